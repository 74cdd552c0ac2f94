"""What is wrong at each scan, before any delay."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime

from opcua_config.tags import LOOPS, TAGS, loops_with
from plantctl.alarms.kinds import KINDS, Condition
from plantctl.common.display_units import TAG_UNITS, Unit, Units
from plantctl.control.blocks import AT_ZERO, each, step_gauge
from plantctl.control.guard import steam_path
from plantctl.control.guard.rules import Guard
from plantctl.control.loops import DECLARATIONS
from plantctl.control.screening import GOOD, held_value
from plantctl.control.valve import share_at, wide_open_kg_s
from plantctl.runtime.controller import PATH_SUSPECTS
from plantctl.runtime.scan import Cause, Computation, Decision, Scan
from plantctl.settings import SIGNAL_TAGS, AlarmSettings

LASTING = ("load", "duty")  # these may stand for months, so they are news only as they shed a loop
VENT_WINDOW_S = 7200.0

_SMOOTHING_S = 10.0
_LEAST_DP = 0.4  # of the valve's rated ΔP: below it, the flow says little about the opening
_FLICKER_S = 1.0  # of bad readings not yet forgiven
_DAY_S = 86_400
_CHECKS_NEEDING = {"the steam path": steam_path.SIGNALS, "the water balance": ("steam_kg_s", "feedwater_kg_s")}

Expiries = Callable[[], Mapping[str, float]]
"""When each certificate in use runs out, by its name."""


class Watch:
    def __init__(self, settings: AlarmSettings, expiries: Expiries, units: Units = TAG_UNITS) -> None:
        self._settings = settings
        self._expiries = expiries
        self._units = units
        self._loops: Iterable[str] = LOOPS
        self._steam_error = self._vented = AT_ZERO

    def condition_of(self, cause: Cause, loops: Iterable[str] = ()) -> Condition | None:
        if cause.kind == "signal" and cause.subject in SIGNAL_TAGS:
            return Condition("signal", cause.subject, f"{cause.text}. {_without(cause.subject, self._loops)}")
        return Condition(cause.kind, cause.subject, cause.text, tuple(loops)) if cause.kind in KINDS else None

    def conditions(self, scan: Scan) -> Iterator[Condition]:
        decision, self._loops = scan.decision, scan.decision.loops
        is_seeing = not (scan.link or decision.stale)  # either would explain all that the values seem to show
        if is_seeing and decision.values["Tripped"] != 1.0:  # after a trip nothing balances, and one alarm is enough
            yield from _found_by(decision.computation.after.guard, self._units.flow)
            yield from self._of_the_valves(decision.computation)
        for cause in _causes(decision, is_seeing):
            loops = [name for name, loop in decision.loops.items() if loop.cause == cause]
            if condition := self.condition_of(cause, loops):
                yield condition
        for name in (name for name, loop in decision.loops.items() if loop.is_limited):
            loop = loops_with(decision.computation.setup.roles.feeds_by_valve)[name]
            if not math.isnan(applied := decision.values[loop.applied]):
                yield Condition(
                    "limit", name, f"the DCS goes no further than {self._units.reading(loop.unit).brief(applied)}"
                )
        for name, expires_s in self._expiries().items():
            if expires_s - scan.wall_s < self._settings.certificate_days * _DAY_S:
                day = datetime.fromtimestamp(expires_s, UTC).date()
                yield Condition("certificate", name, f"the {name} certificate is valid only until {day}")

    def _of_the_valves(self, computation: Computation) -> Iterator[Condition]:
        limits, curve, dt_s = self._settings, computation.tuning.steam_valve.valve, computation.dt_s
        screens = computation.after.screens
        plant, applied = each(held_value, (screens.signals,)), each(held_value, (screens.applied,))

        dp_kPa = plant.drum_kPa - plant.receiver_kPa
        is_telling = dp_kPa > _LEAST_DP * curve.rated_dp_kPa
        share = plant.steam_kg_s / wide_open_kg_s(curve, dp_kPa, plant.drum_kPa) if is_telling else math.nan
        error_pct = 100 * (share - share_at(curve, applied.steam_valve))
        self._steam_error = step_gauge(self._steam_error, error_pct, limits.steam_error_pct, _SMOOTHING_S, dt_s)
        if self._steam_error.over_s:
            cause = f"the steam flow is {self._steam_error.value:+.0f}% of capacity from what the opening should pass"
            yield Condition("valve", "SteamValve", cause)

        duty_pct = computation.after.adapters.duty_pct
        opening_pct = max(applied.letdown - duty_pct, 0.0) if duty_pct > 0.0 else applied.letdown
        vented_pct = opening_pct * limits.letdown_rated_kg_s / (plant.steam_setpoint_kg_s or math.nan)
        self._vented = step_gauge(self._vented, vented_pct, limits.vent_budget_pct, VENT_WINDOW_S, dt_s)
        if self._vented.over_s:
            cause = f"the let-down valve has vented about {self._vented.value:.1f}% of the steam over two hours"
            yield Condition("vent", "", cause)


def _found_by(guard: Guard, flow: Unit) -> Iterator[Condition]:
    path, feed_error, gap = guard.path, guard.water.feed_error, guard.water.gap
    if path.doubt_s:
        measured, expected = flow.text(path.measured_kg_s, 1), flow.number(path.curve_kg_s, 1)
        cause = f"the steam flow reads {measured}, where the valve should pass {expected}"
        yield Condition("doubt", PATH_SUSPECTS, cause)
    if feed_error.over_s:
        error = flow.text(feed_error.value, 1, "+")
        cause = f"FeedwaterFlow is {error} from its setpoint: the meter, the valve or the pump"
        yield Condition("valve", "Feedwater", cause)
    if gap.over_s:
        cause = f"feedwater less steam has been {flow.text(gap.value, 1, '+')} from the usual for ten minutes"
        yield Condition("water", "", f"{cause}: a leak, or a wrong FeedwaterFlow, SteamFlow or DrumLevel")


def _causes(decision: Decision, is_seeing: bool) -> list[Cause]:
    causes = [loop.cause for loop in decision.loops.values() if loop.cause and loop.cause.kind not in LASTING]
    if of_the_gateway := list(filter(_is_of_the_gateway, causes)):
        return of_the_gateway
    if decision.stale and not any(cause.kind in ("start", "rival") for cause in causes):
        return [decision.stale]
    return [*causes, *_lost_signals(decision)] if is_seeing else causes


def _is_of_the_gateway(cause: Cause) -> bool:
    return cause.kind in ("echo", "stale") or cause.subject in ("Heartbeat", "HeartbeatEcho")


def _lost_signals(decision: Decision) -> Iterator[Cause]:
    """Whether or not a loop is shed for them."""
    for name, screen in zip(SIGNAL_TAGS, decision.computation.after.screens.signals, strict=True):
        if name in decision.values and screen.bad_s > (_FLICKER_S if screen.fault == GOOD else 0.0):
            fault = "is bad most of the time" if screen.fault == GOOD else decision.faults[name]
            yield Cause("signal", f"{name} {fault}", name)
    for permit in (LOOPS[name].permit for name in decision.loops):
        if permit in decision.faults:
            yield Cause("signal", f"{permit} {decision.faults[permit]}", permit)


def _without(tag: str, loops: Iterable[str]) -> str:
    """What is blind without this tag."""
    signal, effects = str(TAGS[tag].signal), []
    for name in loops:
        declared = getattr(DECLARATIONS, LOOPS[name].law)
        if effect := "stays with the DCS" if signal in declared.needs else declared.does_without.get(signal):
            effects.append(f"{name} {effect}")
    effects += [f"{check} is not checked" for check, signals in _CHECKS_NEEDING.items() if signal in signals]
    return f"Without it, {'; '.join(effects) or 'this site loses nothing'}"
