"""Between tags and the scan: samples go in as its inputs, and its screens come out as values and words."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from opcua_config.binding import Binding
from plantctl.common.display_units import Units
from plantctl.control.program import State
from plantctl.control.screening import FROZEN, GOOD, JUMPED, NOTHING_SEEN, OUT_OF_RANGE, Screen, step_screen
from plantctl.control.signals import Loops, Measurements, Signals
from plantctl.runtime.scan import PEGGED, Cause, Sample
from plantctl.settings import APPLIED_TAGS, PATH_TAGS, SIGNAL_TAGS, Configuration, believable_of

_DOUBTED = "is in doubt: the steam flow, the pressures and the steam valve disagree"


class Screened(NamedTuple):
    values: dict[str, float]  # this scan's good values; NaN for the others
    held: dict[str, float]  # the same, but with the last good value through a blip
    faults: dict[str, str]

    def cause_of(self, name: str) -> Cause:
        return Cause("signal", f"{name} {self.faults[name]}", subject=name)

    def first_lost(self, names: Iterable[str]) -> Cause | None:
        for name in names:
            if math.isnan(self.held.get(name, 0.0)):  # a site may have no steam setpoint
                return self.cause_of(name)
        return None


class Readings:
    """`samples` is empty in a scan that read nothing."""

    def __init__(self, config: Configuration) -> None:
        self._bindings, self._constants = config.site.bindings, config.site.constants
        self._units = config.units
        self._ride_through_s = config.settings.timing.ride_through_s
        flags = [name for name in self._bindings if name not in (*SIGNAL_TAGS, *APPLIED_TAGS)]
        self._believable = {name: believable_of(config.site, name) for name in flags}
        self._flags = dict.fromkeys(flags, NOTHING_SEEN)

    def flags(self, samples: Mapping[str, Sample], dt_s: float) -> Screened:
        """Screens the tags that only the handshake reads, by the scan's own rule."""
        for name, screen in self._flags.items():
            believable, reading = self._believable[name], _number(samples.get(name))
            self._flags[name] = (
                step_screen(believable, screen, reading, self._ride_through_s, dt_s) if samples else NOTHING_SEEN
            )
        return self._added(Screened({}, {}, {}), self._flags.items(), samples)

    def signals(self, samples: Mapping[str, Sample]) -> Measurements:
        return Signals._make([_number(samples.get(name, self._constants.get(name))) for name in SIGNAL_TAGS])

    def applied(self, samples: Mapping[str, Sample]) -> Loops[float]:
        return Loops._make([_number(samples.get(name)) for name in APPLIED_TAGS])

    def all_tags(self, flags: Screened, state: State, samples: Mapping[str, Sample]) -> Screened:
        """A tag that the guard doubts keeps its value, so that the recording can show which one lied."""
        named = zip((*SIGNAL_TAGS, *APPLIED_TAGS), (*state.screens.signals, *state.screens.applied), strict=True)
        doubts = dict.fromkeys(PATH_TAGS, _DOUBTED) if state.guard.path.doubt_s and samples else {}
        seen = Screened(flags.values | self._constants, flags.held | self._constants, flags.faults | doubts)
        return self._added(seen, (pair for pair in named if pair[0] in self._bindings), samples)

    def _added(self, seen: Screened, screens: Iterable[tuple[str, Screen]], samples: Mapping[str, Sample]) -> Screened:
        for name, screen in screens:
            seen.held[name] = screen.held
            seen.values[name] = screen.held if screen.fault == GOOD else math.nan
            if screen.fault != GOOD and samples:
                seen.faults[name] = _fault_words(self._bindings[name], screen.fault, samples[name], self._units)
        return seen


def _number(sample: Sample | None) -> float:
    return math.nan if sample is None or isinstance(sample, str) else float(sample)


def _fault_words(binding: Binding, fault: int, sample: Sample, units: Units) -> str:
    if isinstance(sample, str):
        return sample
    if fault == OUT_OF_RANGE and binding.tag.type == "Boolean":
        return f"reads {sample:g}, which is neither true nor false: give it true_when or bit in the site map"
    if fault == OUT_OF_RANGE:
        unit = units.reading(binding.tag.unit)
        outside = f"is outside {unit.of(binding.low):.5g} to {unit.brief(binding.high)}".rstrip()
        return PEGGED if binding.admits(sample) else outside
    if fault == JUMPED:
        return f"jumped by more than {units.difference(binding.tag.unit).brief(binding.max_jump or 0.0)}"
    if fault == FROZEN:
        return f"has not changed for {binding.frozen_after_s:g} s"
    if math.isfinite(sample):  # the guard kept it from the screen
        return "is frozen: it stands still where it should move"
    return "is not a number" if math.isnan(sample) else "is infinite"
