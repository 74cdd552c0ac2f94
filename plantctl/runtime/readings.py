"""Between tags and `step`: samples go in by their places, and its screens come out as values and words."""

import math
from collections.abc import Mapping

from opcua_config.binding import Binding
from plantctl.common.display_units import Units
from plantctl.control import tags
from plantctl.control.inputs.screening import FROZEN, GOOD, JUMPED, OUT_OF_RANGE
from plantctl.control.step import State
from plantctl.runtime.scan import PEGGED, Sample
from plantctl.settings import PATH_TAGS, Configuration

_DOUBTED = "is in doubt: the steam flow, the pressures and the steam valve disagree"


class Readings:
    """`samples` is empty in a scan that read nothing."""

    def __init__(self, config: Configuration) -> None:
        self._bindings, self._constants = config.site.bindings, config.site.constants
        self._units = config.units
        self._read = [(tag, name) for tag, name in enumerate(tags.NAMES) if name in self._bindings]
        self._for_display = [name for name in self._bindings if name not in tags.NAMES]

    def by_place(self, samples: Mapping[str, Sample]) -> list[float]:
        readings = [math.nan] * tags.ALL
        for tag, name in self._read if samples else ():
            readings[tag] = _number(samples[name])
        return readings

    def screened(self, state: State, samples: Mapping[str, Sample]) -> tuple[dict[str, float], dict[str, str]]:
        """Each tag's good value, or NaN and why. One that is only doubted keeps its value, to show which one lied."""
        values = self._constants | {name: _number(samples.get(name)) for name in self._for_display}
        faults = dict.fromkeys(PATH_TAGS, _DOUBTED) if state.program.guard.path.doubt_s and samples else {}
        faults |= {name: words for name in self._for_display if isinstance(words := samples.get(name), str)}
        screens = state.inputs.screens
        for tag, name in self._read:
            fault = screens.faults[tag]
            values[name] = screens.newest[tag] if fault == GOOD and samples else math.nan
            if fault != GOOD and samples:
                faults[name] = _fault_words(self._bindings[name], fault, samples[name], self._units)
        return values, faults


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
