"""What is wrong in this scan, and whether it has been so for long enough to raise its alarm."""

import math
from dataclasses import dataclass

from plantctl.control import events, tags
from plantctl.control.blocks import is_good, own, reset, several
from plantctl.control.events import FIT, about, has_alarm, is_like, is_same_alarm, on_delay_s, tag_of
from plantctl.control.guard import Guard, may_have_lifted
from plantctl.control.handover.offers import is_limited, shown_cause
from plantctl.control.handover.phases import Handover
from plantctl.control.inputs.screening import GOOD, Inputs, Screens, fresh, held_applied, held_signals, is_bad
from plantctl.control.limits import limits_of
from plantctl.control.monitors.evidence import is_contradicted
from plantctl.control.monitors.valves import (
    ValveGauges,
    fair_feed_kg_s,
    feed_flow_pct,
    feed_stem_pct,
    steam_stem_pct,
    step_health,
    step_valves,
)
from plantctl.control.monitors.water import Water, is_feed_off, step_water
from plantctl.control.monitors.wear import is_known
from plantctl.control.program import Program, Setup
from plantctl.control.relations import MASS, SWELL
from plantctl.control.stations import REMOTE

ABSENT, PRESENT, SHED = range(3)

_MEASURED = (*range(tags.SIGNALS), *range(tags.LEVEL_CHANNEL, tags.ALL))
_MOST = 48  # more than can stand at once
_STEAM_OFF_S = 25.0  # before its alarm's own delay
_FLICKER_S = 1.0  # of bad readings not yet forgiven


@dataclass
class Conditions:
    """The first `count` of each list stand, one for each alarm."""

    count: int = 0
    causes: list[int] = several(_MOST, int)
    held_s: list[float] = several(_MOST, float)
    marks: list[int] = several(_MOST, int)
    valves: ValveGauges = own(ValveGauges)
    water: Water = own(Water)


def step_conditions(
    setup: Setup,
    now: Conditions,
    inputs: Inputs,
    program: Program,
    handover: Handover,
    is_connected: bool,
    dt_s: float,
) -> None:
    screens = inputs.screens
    if not (program.slow_dt_s or now.count or _is_any_loop_troubled(handover)):
        return
    for place in range(now.count):
        now.marks[place] = ABSENT
    is_seeing = is_connected and not handover.stale  # either would explain all that the values seem to show
    if is_seeing and fresh(screens, tags.TRIPPED) != 1.0:  # after a trip nothing balances, and one alarm is enough
        if program.slow_dt_s:
            has_lifted = may_have_lifted(limits_of(setup.guard.size), program.guard.recent, held_signals(screens))
            _step_gauges(setup, now, screens, program, has_lifted)
            _step_health(setup, now, screens, program, has_lifted, handover.delay_s)
        _note_monitors(setup, now, screens, program, dt_s)
        _note_level(now, inputs, program, dt_s)
    if not _note_loops(setup, now, handover, dt_s) and is_seeing and not screens.is_clear:
        _note_signals(setup, now, screens, dt_s)
    for loop in range(tags.LOOPS):
        offer = handover.offers[loop]
        if is_limited(offer) and not is_bad(screens, tags.APPLIED + loop):
            _note(now, about(events.HELD_AT_LIMIT, tags.APPLIED + loop), PRESENT, dt_s)
        if offer.is_shed:
            _note(now, shown_cause(handover, offer), SHED, dt_s)
    _drop_absent(now)


def is_due(now: Conditions, place: int) -> bool:
    return now.marks[place] == SHED or now.held_s[place] >= on_delay_s(now.causes[place])


def has_stem(setup: Setup, loop: int) -> bool:
    """Whether a tag gives a position that should equal the command. Under a flow loop, the command is no opening."""
    return setup.terms.listed[tags.POSITION + loop] and (loop != tags.FEEDWATER or setup.roles.feeds_by_valve)


def _is_any_loop_troubled(handover: Handover) -> bool:
    is_troubled = handover.stale != FIT
    for offer in handover.offers:
        is_troubled = is_troubled or offer.cause != FIT or offer.is_shed or is_limited(offer)
    return is_troubled


def _step_gauges(setup: Setup, now: Conditions, screens: Screens, program: Program, has_lifted: bool) -> None:
    """By the limits under `[alarms]`, which protect nothing."""
    plant, curve, dt_s = held_signals(screens), setup.guard.valves.steam, program.slow_dt_s
    applied, is_ours = held_applied(screens), program.stations[tags.LETDOWN].mode == REMOTE
    duty_pct = program.adapters.duty_pct if is_ours else applied.letdown

    step_valves(setup.valves, curve, now.valves, plant, applied, duty_pct, has_lifted, dt_s)
    feed_kg_s = fair_feed_kg_s(
        plant, program.guard.feed_kg_s, setup.guard.size.max_feed_kg_s, setup.roles.feeds_by_valve
    )
    step_water(setup.water, now.water, plant, feed_kg_s, not setup.load.is_followed, dt_s)
    if not (setup.guard.is_on and program.guard.is_on_line):
        reset(now.water)


def _step_health(
    setup: Setup, now: Conditions, screens: Screens, program: Program, has_lifted: bool, delay_s: float
) -> None:
    guard, valves, plant = program.guard, setup.guard.valves, held_signals(screens)
    do_flows_tell = guard.is_on_line and not (_is_path_lost(screens) or _is_path_doubted(now, guard))
    for loop in range(tags.LOOPS):
        command_pct, answer_pct = fresh(screens, tags.APPLIED + loop), math.nan
        if has_stem(setup, loop):
            answer_pct = fresh(screens, tags.POSITION + loop)
        elif loop == tags.STEAM_VALVE and do_flows_tell and not has_lifted:
            answer_pct = steam_stem_pct(valves.steam, plant)
        elif (
            loop == tags.FEEDWATER and do_flows_tell and not (is_bad(screens, tags.FEED) or now.water.feed_error.over_s)
        ):
            answer_pct = feed_stem_pct(valves.feed, plant)
            if not setup.roles.feeds_by_valve:  # then it is the DCS's flow loop that is judged
                most_kg_s = setup.guard.size.max_feed_kg_s
                command_pct, answer_pct = 100.0 * command_pct / most_kg_s, feed_flow_pct(plant, command_pct, most_kg_s)
        health, lag_s = now.valves.health[loop], valves.feed.lag_s if loop == tags.FEEDWATER else valves.steam_lag_s
        step_health(
            setup.valves, health, command_pct, answer_pct, has_stem(setup, loop), lag_s, delay_s, program.slow_dt_s
        )


def _note_monitors(setup: Setup, now: Conditions, screens: Screens, program: Program, dt_s: float) -> None:
    """A check says nothing while a signal that it rests on is in question: that signal's own alarm is the true one."""
    guard, water = program.guard, now.water
    if not _is_path_lost(screens):
        if guard.path.doubt_s:
            _note(now, events.PATH_OFF if is_good(guard.path.measured_kg_s) else events.DOUBTED, PRESENT, dt_s)
        if now.valves.steam_error_pct.over_s > _STEAM_OFF_S:
            _note(now, events.STEAM_OFF, PRESENT, dt_s)
    is_feed_read = not is_bad(screens, tags.FEED)
    if water.feed_error.over_s and is_feed_read and not is_bad(screens, tags.APPLIED + tags.FEEDWATER):
        _note(now, about(events.FEED_OFF, tags.APPLIED + tags.FEEDWATER), PRESENT, dt_s)
    if water.gap.over_s and is_feed_read and not (is_feed_off(water) or _are_flows_in_question(now, screens, guard)):
        _note(now, events.UNBALANCED, PRESENT, dt_s)
    if now.valves.vented_pct.over_s:
        _note(now, events.VENTING, PRESENT, dt_s)
    for loop in range(tags.LOOPS):
        health = now.valves.health[loop]
        if health.stem_error_pct.over_s and not is_bad(screens, tags.POSITION + loop):
            _note(now, about(events.STEM_OFF, tags.POSITION + loop), PRESENT, dt_s)
        elif health.verdict and is_known(health.wear):
            _note(
                now,
                about(events.WORN if has_stem(setup, loop) else events.WORN_BY_FLOW, tags.APPLIED + loop),
                PRESENT,
                dt_s,
            )


def _is_path_lost(screens: Screens) -> bool:
    return is_bad(screens, tags.STEAM) or is_bad(screens, tags.DRUM) or is_bad(screens, tags.RECEIVER)


def _is_path_doubted(now: Conditions, guard: Guard) -> bool:
    return guard.path.doubt_s > 0.0 or now.valves.steam_error_pct.over_s > _STEAM_OFF_S


def _are_flows_in_question(now: Conditions, screens: Screens, guard: Guard) -> bool:
    """A DCS corrects the steam flow and the level for the drum's pressure."""

    is_denied = is_contradicted(guard.evidence, SWELL) or is_contradicted(guard.evidence, MASS)
    return is_bad(screens, tags.STEAM) or is_bad(screens, tags.DRUM) or _is_path_doubted(now, guard) or is_denied


def _note_level(now: Conditions, inputs: Inputs, program: Program, dt_s: float) -> None:
    if program.guard.is_riding and math.isnan(inputs.screens.held[tags.LEVEL]):
        _note(now, events.ON_THE_BALANCE, PRESENT, dt_s)
    if inputs.level.is_split:
        _note(now, about(events.SPLIT, tags.LEVEL), PRESENT, dt_s)
    for channel in range(tags.CHANNELS):
        if inputs.level.is_out[channel] and is_good(inputs.level.readings[channel] + inputs.screens.held[tags.LEVEL]):
            _note(now, about(events.OUTVOTED, tags.LEVEL_CHANNEL + channel), PRESENT, dt_s)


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
    for tag in _MEASURED:
        is_good_now = screens.faults[tag] == GOOD
        if not is_good_now or screens.bad_s[tag] > _FLICKER_S:
            _note(now, about(events.FLICKERS if is_good_now else events.LOST, tag), PRESENT, dt_s)
    for tag in range(tags.PERMIT, tags.PERMIT + tags.LOOPS):
        if setup.terms.listed[tag] and is_bad(screens, tag):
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
