"""What is wrong in this scan, and whether it has been so for long enough to raise its alarm."""

import math
from dataclasses import dataclass

from plantctl.control import events, tags
from plantctl.control.blocks import own, several
from plantctl.control.events import about, has_alarm, is_like, is_same_alarm, on_delay_s, tag_of
from plantctl.control.handover.offers import is_limited, shown_cause
from plantctl.control.handover.phases import Handover
from plantctl.control.inputs.screening import GOOD, Screens, fresh, held_applied, held_signals
from plantctl.control.monitors.valves import Valves, step_valves
from plantctl.control.program import Program, Setup
from plantctl.control.valve import ValveCurve

ABSENT, PRESENT, SHED = range(3)

_MOST = 40  # more than can stand at once
_FLICKER_S = 1.0  # of bad readings not yet forgiven


@dataclass
class Conditions:
    """The first `count` of each list stand, one for each alarm."""

    count: int = 0
    causes: list[int] = several(_MOST, int)
    held_s: list[float] = several(_MOST, float)
    marks: list[int] = several(_MOST, int)
    valves: Valves = own(Valves)


def step_conditions(
    setup: Setup,
    curve: ValveCurve,
    now: Conditions,
    screens: Screens,
    program: Program,
    handover: Handover,
    is_connected: bool,
    dt_s: float,
) -> None:
    for place in range(now.count):
        now.marks[place] = ABSENT
    is_seeing = is_connected and not handover.stale  # either would explain all that the values seem to show
    if is_seeing and fresh(screens[tags.TRIPPED]) != 1.0:  # after a trip nothing balances, and one alarm is enough
        plant, applied = held_signals(screens), held_applied(screens)
        step_valves(setup.valves, curve, now.valves, plant, applied, program.adapters.duty_pct, dt_s)
        _note_monitors(now, program, dt_s)
    if not _note_loops(setup, now, handover, dt_s) and is_seeing:
        _note_signals(setup, now, screens, dt_s)
    for loop in range(tags.LOOPS):
        offer = handover.offers[loop]
        if is_limited(offer) and screens[tags.APPLIED + loop].fault == GOOD:
            _note(now, about(events.HELD_AT_LIMIT, tags.APPLIED + loop), PRESENT, dt_s)
        if offer.is_shed:
            _note(now, shown_cause(handover, offer), SHED, dt_s)
    _drop_absent(now)


def is_due(now: Conditions, place: int) -> bool:
    return now.marks[place] == SHED or now.held_s[place] >= on_delay_s(now.causes[place])


def _note_monitors(now: Conditions, program: Program, dt_s: float) -> None:
    for over_s, cause in (
        (program.guard.path.doubt_s, events.PATH_OFF),
        (program.guard.water.feed_error.over_s, about(events.FEED_OFF, tags.APPLIED + tags.FEEDWATER)),
        (program.guard.water.gap.over_s, events.UNBALANCED),
        (now.valves.steam_error_pct.over_s, about(events.STEAM_OFF, tags.APPLIED + tags.STEAM_VALVE)),
        (now.valves.vented_pct.over_s, events.VENTING),
    ):
        if over_s:
            _note(now, cause, PRESENT, dt_s)


def _note_loops(setup: Setup, now: Conditions, handover: Handover, dt_s: float) -> bool:
    """Each loop's cause. Returns whether the gateway is at fault, which then hides all else."""
    has_cause = is_gateways = is_starting = False
    for loop in range(tags.LOOPS):
        cause = shown_cause(handover, handover.offers[loop])
        if cause and setup.terms.listed[tags.COMMAND + loop]:
            has_cause, is_gateways = True, is_gateways or _is_of_the_gateway(cause)
            is_starting = is_starting or is_like(cause, events.STARTING) or is_like(cause, events.RIVALLED)
    if handover.stale and not is_gateways and not is_starting:
        _note(now, handover.stale, PRESENT, dt_s)
    elif has_cause:
        for loop in tags.IN_HANDOVER_ORDER:
            cause = shown_cause(handover, handover.offers[loop])
            if math.isfinite(on_delay_s(cause)) and (_is_of_the_gateway(cause) or not is_gateways):
                _note(now, cause, PRESENT, dt_s)
    return is_gateways


def _is_of_the_gateway(cause: int) -> bool:
    is_of_the_beat = is_like(cause, events.LOST) and tags.HEARTBEAT <= tag_of(cause) <= tags.ECHO
    return is_of_the_beat or is_like(cause, events.ECHO_LATE) or is_like(cause, events.ALL_STILL)


def _note_signals(setup: Setup, now: Conditions, screens: Screens, dt_s: float) -> None:
    """Whether or not a loop is shed for them."""
    for tag in range(tags.SIGNALS):
        screen = screens[tag]
        if screen.bad_s > 0.0 and (screen.fault != GOOD or screen.bad_s > _FLICKER_S):
            _note(now, about(events.FLICKERS if screen.fault == GOOD else events.LOST, tag), PRESENT, dt_s)
    for tag in range(tags.PERMIT, tags.PERMIT + tags.LOOPS):
        if setup.terms.listed[tag] and screens[tag].fault != GOOD:
            _note(now, about(events.LOST, tag), PRESENT, dt_s)


def _note(now: Conditions, cause: int, mark: int, dt_s: float) -> None:
    """The first cause of an alarm in a scan gives it its words, unless a later one sheds a loop."""
    if not has_alarm(cause):
        return
    place = 0
    while place < now.count and not is_same_alarm(now.causes[place], cause):
        place += 1
    if place == now.count:
        now.count, now.held_s[place], now.marks[place] = now.count + 1, 0.0, ABSENT
    if now.marks[place] == ABSENT:
        now.held_s[place] += dt_s
    if mark > now.marks[place]:
        now.causes[place], now.marks[place] = cause, mark


def _drop_absent(now: Conditions) -> None:
    kept = 0
    for place in range(now.count):
        if now.marks[place] != ABSENT:
            now.causes[kept], now.held_s[kept], now.marks[kept] = now.causes[place], now.held_s[place], now.marks[place]
            kept += 1
    now.count = kept
