"""The service's side of `step`: tags by name go in, and writes and causes in words come out. No I/O and no clock."""

import math
import random
from collections.abc import Mapping

from opcua_config.binding import Binding
from opcua_config.tags import TAGS
from plantctl.control import tags
from plantctl.control.events import (
    CUT,
    GIVEN_BACK,
    NO_LINK,
    NOT_UNDER_TEST,
    OTHER_PLANT,
    REFUSED,
    Cause,
    about,
    tag_of,
    worded,
)
from plantctl.control.handover.cuts import silence_for
from plantctl.control.handover.offers import has_let_go, is_limited, shown_cause
from plantctl.control.handover.phases import is_ready, is_remote
from plantctl.control.inputs.screening import FROZEN, GOOD, JUMPED, OUT_OF_RANGE
from plantctl.control.signals import House, Samples
from plantctl.control.step import State, new_state
from plantctl.control.tuning import Tuning
from plantctl.control.vetting import Load
from plantctl.display_units import Units
from plantctl.runtime.annunciator import Annunciator
from plantctl.runtime.program import compute, handed_of, outputs_of, present_load
from plantctl.runtime.scan import PEGGED, Computation, Decision, Limited, LoopStatus, Sample
from plantctl.settings import PATH_TAGS, Configuration
from plantctl.step_setup import setup_of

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


class Controller:
    def __init__(self, config: Configuration, is_shadow: bool = False, seed: int | None = None) -> None:
        self.setup, self.tuning = setup_of(config, is_shadow), config.settings.tuning
        self.state = new_state(self.setup, random.getrandbits(31) if seed is None else seed)
        self.annunciator = Annunciator(config.site)
        self.withheld: set[str] = set()  # loops that may not become Ready
        self.manual: dict[str, float] = {}  # commands that take the place of a law's
        self.is_silent = False  # on purpose, as if dead
        self._loops = {name: tags.LOOP_NAMES.index(name) for name in config.site.loops}
        self._readings = Readings(config)
        self._next = Samples()  # gathers what is asked between two scans
        self._told: dict[tuple[int, int], Cause] = {}  # the words of each loop's causes from outside
        self._causes: dict[int, Cause] = {}  # each loop's last, as it was worded then
        self._cut = worded(CUT)  # the cause of the last
        self._must_forget = False

    @property
    def has_let_go(self) -> bool:
        """After `stop`: there is nothing more to wait for."""
        return has_let_go(self.setup.terms, self.state.handover, self.state.inputs.screens)

    @property
    def house(self) -> House:
        """What the next scan will be told of the other members."""
        return self._next.house

    def retune(self, tuning: Tuning) -> None:
        """Takes effect whole at the next scan, without a bump."""
        self.tuning, self._next.is_retuned = tuning, True

    def load_now(self) -> Load | None:
        return present_load(self.setup, self.state)

    def stop(self) -> None:
        self._next.is_stopping = True

    def forget(self) -> None:
        """What the laws have learned is not of this plant. It costs a scan, so that a replay forgets it too."""
        self._must_forget = True

    def give_back(self, loop: str, who: str) -> None:
        self._order(self._loops[loop], worded(GIVEN_BACK, who=who))

    def refused(self, refusals: Mapping[str, str]) -> None:
        """The items of the last Write that the server did not accept, with its reasons."""
        for name, reason in refusals.items():
            for loop_name, loop in self._loops.items():
                if TAGS[name].loop in (None, loop_name) and not TAGS[name].for_display:
                    self._order(loop, worded(about(REFUSED, tags.NAMES.index(name)), error=reason))

    def decide(self, now_s: float, dt_s: float, samples: dict[str, Sample]) -> Decision:
        if self._must_forget:
            self._must_forget = False
            return self.fall_silent(worded(OTHER_PLANT), dt_s)
        if silence_for(self.setup.terms, self.state.handover, False, dt_s):
            return self.fall_silent(self._cut, dt_s)
        decision, writes = self._scan(dt_s, samples), self.state.writes
        written = {} if self.state.handover.silence else self.annunciator.writes(now_s, decision.loops)
        for loop in self._loops.values():  # a status goes after the value that it vouches for
            for role, values in (
                (tags.COMMAND, writes.commands),
                (tags.COMMAND_STATUS, writes.statuses),
                (tags.READY, writes.readies),
            ):
                if not math.isnan(values[loop]):
                    written[tags.NAMES[role + loop]] = values[loop]
        if not math.isnan(writes.heartbeat):
            written["Heartbeat"] = writes.heartbeat  # last, so that a split Write delivers it last
        return decision._replace(writes=written)

    def fall_silent(self, cause: Cause, dt_s: float) -> Decision:
        """A scan with no samples to decide on. The loops stay ours through a short cut of the link."""
        self._next.silence = cause.number
        if cause.number == NO_LINK:
            self._cut, self._next.silence = cause, silence_for(self.setup.terms, self.state.handover, True, dt_s)
        self._told |= {(loop, cause.number): cause for loop in self._loops.values()}
        return self._scan(dt_s, {})

    def _order(self, loop: int, cause: Cause) -> None:
        if not self._next.orders[loop]:
            self._next.orders[loop], self._told[loop, cause.number] = cause.number, cause

    def _scan(self, dt_s: float, samples: dict[str, Sample]) -> Decision:
        given, self._next = self._next, Samples(is_stopping=self._next.is_stopping)
        if given.silence == CUT:  # what was asked waits for the link
            self._next.orders, self._next.is_retuned = [*given.orders], given.is_retuned
        given.readings, state = self._readings.by_place(samples), self.state
        for name, loop in self._loops.items():
            given.is_limited[loop] = isinstance(samples.get(tags.NAMES[tags.APPLIED + loop]), Limited)
            given.manual[loop] = self.manual.get(name, math.nan)
            given.orders[loop] = NOT_UNDER_TEST if name in self.withheld else given.orders[loop]
        failure = compute(self.setup, self.tuning, state, given, dt_s)
        values, faults = self._readings.screened(state, samples)
        stale = self._worded(state.handover.stale, faults, failure) if state.handover.stale else None
        loops = {name: self._status(loop, faults, failure, stale) for name, loop in self._loops.items()}
        computation = Computation(self.setup, self.tuning, given, dt_s, state, handed_of(state), outputs_of(state))
        return Decision(values, faults, computation, loops, {}, stale)

    def _status(self, loop: int, faults: Mapping[str, str], failure: str, stale: Cause | None) -> LoopStatus:
        offer = self.state.handover.offers[loop]
        if offer.objection or loop not in self._causes:
            self._causes[loop] = self._told.get((loop, offer.cause)) or self._worded(offer.cause, faults, failure)
        cause = self._causes[loop] if shown_cause(self.state.handover, offer) == offer.cause else stale
        is_calculated = loop == tags.FEEDWATER and self.state.program.guard.is_riding
        return LoopStatus(
            is_ready(offer), is_remote(offer), cause if offer.cause else None, is_limited(offer), is_calculated
        )

    def _worded(self, cause: int, faults: Mapping[str, str], failure: str) -> Cause:
        fault, timeout_s = faults.get(tags.NAMES[tag_of(cause)], "is lost"), self.setup.terms.echo_timeout_s
        return worded(cause, fault=fault, error=failure, timeout_s=timeout_s)
