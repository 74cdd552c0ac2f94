"""The guard: it steps the monitors, says which loops must be let go, and gives each command its bounds.

It is never given the tuning. docs/safety.md says what it checks, and what it cannot see.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import at_least, clamp, is_good, own, reset, several
from plantctl.control.envelope import (
    Bounds,
    drum_margin_used,
    feed_bounds_kg_s,
    letdown_bounds_pct,
    steam_bounds_kg_s,
    steam_valve_bounds,
)
from plantctl.control.events import (
    CAME_BACK_OFF,
    DENIED,
    DOUBTED,
    FIT,
    LOW_LOAD,
    MISSED,
    RIDE_OVER,
    RUNAWAY,
    TIED_HIGH,
    TIED_LOW,
    UNMETERED,
    UNREAD,
    about,
    row_of,
)
from plantctl.control.feed_valve import FeedValve, feed_kg_s_at, feed_opening_pct, opening_bounds, step_feed_valve
from plantctl.control.limits import Limits, limits_of
from plantctl.control.monitors.balance import STILL_S, Balance, could_be_far_off, step_balance
from plantctl.control.monitors.evidence import (
    Claim,
    Claims,
    Evidence,
    is_contradicted,
    judge_swell_afresh,
    looks_reversed,
    step_evidence,
)
from plantctl.control.monitors.outcome import Outcome, step_outcome
from plantctl.control.monitors.recent import Recent, step_recent, usual_share
from plantctl.control.monitors.steam_path import SteamPath, present_ratio, step_steam_path
from plantctl.control.monitors.water import Water, WaterLimits, doubts_feed_meter, is_feed_off, step_water
from plantctl.control.nameplate import Nameplate
from plantctl.control.relations import DROP, FEEDING, MASS, NOT_SEEN, OPENING, SHUT, SWELL
from plantctl.control.signals import Loops, Measurements, amended
from plantctl.control.tags import APPLIED, DRUM, FEEDWATER, LETDOWN, LEVEL, LOOPS, RECEIVER, STEAM, STEAM_VALVE
from plantctl.control.valve import SMALLEST_DP_KPA, Valves, opening_pct_for, share_at, wide_open_kg_s

_LOW_LOAD = (0.2, 0.25)  # of the rated steam: we let go at a setpoint below the first, until it is above the second
_OFF_LINE = 0.4  # of those, for the flow itself, which wet fuel can take far below its setpoint
_FOLLOWED = 0.6  # of those, for a load that is followed, and so dips with the swings
_SWELLS = 0.02  # of the highest feed: a steam flow that has moved by so much in the last minute
_HAS_AGREED_S = 60.0  # a steam path that was right for so long is not wrong by its site map
_UPSET = 0.32  # of the drum's margin
_LIFTED = (0.995, 1.035)  # of the safety valve's setting. It is wide open at 3% over, so more is a wrong reading.


class GuardSetup(NamedTuple):
    size: Nameplate
    valves: Valves  # they turn a flow into an opening, once the meters have corrected them
    feeds_by_valve: bool
    is_on: bool = True  # off only to show what it prevents, and to replay what ran without it
    level_ride_s: float = 3600.0
    highest_receiver_kPa: float = 0.0  # for a boiler of a house, and otherwise 0


class MonitorInputs(NamedTuple):
    """What the monitors are told."""

    plant: Measurements  # with no level that is only held
    asked_kg_s: float  # the steam setpoint, before its ramp
    level_still_s: float
    unseen_dp_kPa: float
    is_a_flow_out_of_range: bool
    applied: Loops[float]
    is_ours: Loops[bool]
    has_setpoint: bool  # for the steam. If not, the plant's is the load that we follow.
    delay_s: float


@dataclass
class Parking:
    """Why a loop must be let go, and for how long it has been parking."""

    reason: int = FIT
    for_s: float = 0.0


@dataclass
class Guard:
    recent: Recent = own(Recent)
    is_on_line: bool = True
    path: SteamPath = own(SteamPath)
    water: Water = own(Water)
    balance: Balance = own(Balance)
    is_riding: bool = False  # the level is bad, and the feed is ours on the balance
    ride_ended: int = FIT
    evidence: Evidence = own(Evidence)
    outcome: Outcome = own(Outcome)
    feed_valve: FeedValve = own(FeedValve)
    feed_kg_s: float = math.nan  # that is applied
    parking: list[Parking] = several(LOOPS, Parking)


def step_monitors(setup: GuardSetup, guard: Guard, seen: MonitorInputs, dt_s: float) -> None:
    size, valves, limits, plant, applied = setup.size, setup.valves, limits_of(setup.size), seen.plant, seen.applied
    balance, has_feed, guard.feed_kg_s = guard.balance, seen.is_ours.feedwater, applied.feedwater
    if setup.feeds_by_valve:
        meter_kg_s = believed_feed_kg_s(guard, plant, has_feed)
        step_feed_valve(valves.feed, guard.feed_valve, applied.feedwater, meter_kg_s, has_feed, dt_s)
        guard.feed_kg_s = feed_kg_s_at(valves.feed, guard.feed_valve, applied.feedwater)
    step_balance(
        size, balance, plant, _can_balance(guard, plant, seen.level_still_s), has_feed, seen.level_still_s, dt_s
    )
    _step_ride(setup, guard, has_feed)
    open_kg_s, opening_pct = _open_kg_s(valves, plant.drum_kPa, plant.receiver_kPa), applied.steam_valve
    known = amended(plant, balance.water_mm, plant.steam_setpoint_kg_s) if guard.is_riding else plant
    fed_kg_s = math.nan if is_feed_off(guard.water) else guard.feed_kg_s
    step_recent(size, valves.steam, guard.recent, known, balance.gap_kg_s, fed_kg_s, opening_pct, open_kg_s, dt_s)
    guard.is_on_line = _is_on_line(size, guard, seen.asked_kg_s, seen.has_setpoint)

    dp_kPa = plant.drum_kPa - plant.receiver_kPa
    if dp_kPa < SMALLEST_DP_KPA:  # the curve itself never reaches zero
        open_kg_s = 0.0
    unseen = seen.unseen_dp_kPa / at_least(SMALLEST_DP_KPA, dp_kPa)
    is_telling = guard.is_on_line and not may_have_lifted(limits, guard.recent, plant)
    step_steam_path(
        size, valves, guard.path, plant.steam_kg_s, open_kg_s, opening_pct, seen.delay_s, unseen, is_telling, dt_s
    )
    water = WaterLimits(limits.feed_error_kg_s, balance.gap_kg_s, limits.gap_kg_s, 0.0, 0.0)
    step_water(water, guard.water, plant, guard.feed_kg_s, seen.has_setpoint, dt_s)
    if guard.is_on_line:
        _step_evidence(setup, guard, seen, open_kg_s, dt_s)
    else:
        reset(guard.water)
    _step_outcome(limits, guard, seen, dt_s)


def step_leaving(
    size: Nameplate,
    guard: Guard,
    plant: Measurements,
    others: Loops[int],
    is_offered: Loops[bool],
    has_drum: bool,
    dt_s: float,
) -> None:
    """`others` are reasons that are not the guard's own, and come first. Some keep a loop only from being offered."""
    low_load, doubt = FIT if guard.is_on_line else LOW_LOAD, DOUBTED if guard.path.doubt_s > 0.0 else FIT
    unmetered = UNMETERED if _needs_steam_flow(limits_of(size), guard.recent, plant, doubt != FIT) else FIT
    runaway, denied = RUNAWAY if guard.outcome.runaway_s > 0.0 else FIT, _denied(guard, SWELL, LEVEL)
    unproven = _denied(guard, DROP, DRUM) or _denied(guard, MASS, STEAM) or (FIT if is_good(plant.level_mm) else UNREAD)
    own = Loops(
        steam_valve=denied or _denied(guard, OPENING, APPLIED + STEAM_VALVE) or doubt or low_load,
        letdown=denied or _denied(guard, SHUT, APPLIED + LETDOWN) or doubt or low_load,
        feedwater=denied
        or _denied(guard, FEEDING, APPLIED + FEEDWATER)
        or guard.ride_ended
        or unmetered
        or runaway
        or low_load,
    )
    for loop in range(LOOPS):
        parking = guard.parking[loop]
        reason = others[loop] or (unproven if is_offered[loop] and has_drum else FIT) or own[loop]
        parking.reason = _root(guard, plant, reason) if has_drum else reason
        parking.for_s = parking.for_s + dt_s if parking.reason else 0.0


def calculated_level_mm(guard: Guard) -> float:
    """NaN unless the feed runs on it. It has no swell."""
    return guard.balance.water_mm if guard.is_riding else math.nan


def bounds_of(setup: GuardSetup, guard: Guard, plant: Measurements, exhaust_kPa: float) -> Loops[Bounds]:
    """In each tag's unit."""
    limits, valves, recent = limits_of(setup.size), setup.valves, guard.recent
    steam = steam_bounds_kg_s(limits, recent, plant, is_feed_off(guard.water))
    feed = feed_bounds_kg_s(limits, recent, plant)
    open_kg_s = present_ratio(setup.size, guard.path) * _open_kg_s(valves, plant.drum_kPa, plant.receiver_kPa)
    rested_kg_s = guard.path.reference * _open_kg_s(valves, plant.drum_setpoint_kPa, plant.receiver_setpoint_kPa)
    least, most = steam_valve_bounds(limits, recent, plant, steam, open_kg_s, rested_kg_s)
    if setup.feeds_by_valve:
        feed = opening_bounds(valves.feed, guard.feed_valve, feed[0], feed[1], limits.most_feed_kg_s)
    openings = opening_pct_for(valves.steam, least), opening_pct_for(valves.steam, most)
    return Loops(openings, letdown_bounds_pct(limits, plant, exhaust_kPa, setup.highest_receiver_kPa), feed)


def parking_place(setup: GuardSetup, guard: Guard, loop: int, letdown_floor_pct: float) -> float:
    """Where the boiler rests, if nothing moves the loop again. The feed also mends a level that the DCS can see."""
    recent, balance, valves = guard.recent, guard.balance, setup.valves
    if loop == STEAM_VALVE:
        return opening_pct_for(valves.steam, usual_share(recent))
    if loop == LETDOWN:
        return at_least(0.0, letdown_floor_pct)
    is_level_believed = not (balance.blind_s or guard.outcome.runaway_s or is_contradicted(guard.evidence, SWELL))
    feed_kg_s = recent.steam_kg_s + balance.gap_kg_s + recent.proportional_kg_s * is_level_believed
    feed_kg_s = clamp(feed_kg_s, 0.0, setup.size.max_feed_kg_s)
    return feed_opening_pct(valves.feed, guard.feed_valve, feed_kg_s) if setup.feeds_by_valve else feed_kg_s


def believed_feed_kg_s(guard: Guard, plant: Measurements, has_feed: bool) -> float:
    """The DCS's own loop on a feed valve needs no meter, so ours must not follow one that lies."""
    return math.nan if has_feed and doubts_feed_meter(guard.water) else plant.feedwater_kg_s


def trusts_flow_meters(guard: Guard, plant: Measurements) -> bool:
    return is_good(plant.feedwater_kg_s + plant.steam_kg_s) and not is_feed_off(guard.water)


def _can_balance(guard: Guard, plant: Measurements, level_still_s: float) -> bool:
    """A feed that is off its command starts no ride. It does not end one, or hide a frozen level."""
    is_needed = guard.is_riding or (level_still_s > STILL_S and is_good(plant.level_mm))
    has_meters = is_good(plant.feedwater_kg_s + plant.steam_kg_s) and (is_needed or not is_feed_off(guard.water))
    return has_meters and not guard.path.doubt_s and guard.is_on_line


def _open_kg_s(valves: Valves, drum_kPa: float, receiver_kPa: float) -> float:
    dp_kPa = drum_kPa - receiver_kPa
    return wide_open_kg_s(valves.steam, dp_kPa, drum_kPa) if is_good(dp_kPa) else math.nan


def may_have_lifted(limits: Limits, recent: Recent, plant: Measurements) -> bool:
    """A safety valve after a superheater draws steam through it, which takes ΔP from the steam valve."""
    low_kPa, high_kPa = _LIFTED[0] * limits.safety_valve_kPa, _LIFTED[1] * limits.safety_valve_kPa
    return low_kPa < plant.drum_kPa < high_kPa or low_kPa < recent.drum_kPa < high_kPa


def _is_on_line(size: Nameplate, guard: Guard, setpoint_kg_s: float, has_setpoint: bool) -> bool:
    least_kg_s = size.rated_steam_kg_s * (_LOW_LOAD[0] if guard.is_on_line else _LOW_LOAD[1])
    if not has_setpoint:
        return not setpoint_kg_s < _FOLLOWED * least_kg_s
    return not (setpoint_kg_s < least_kg_s or guard.recent.steam_kg_s < _OFF_LINE * least_kg_s)


def _needs_steam_flow(limits: Limits, recent: Recent, plant: Measurements, is_doubted: bool) -> bool:
    """The level loop can do without a trusted steam flow only while the boiler is calm."""
    is_level_off = abs(recent.low_mm) > limits.level_off_mm[0]
    if is_good(plant.steam_kg_s):
        return is_doubted and is_level_off
    return is_level_off or drum_margin_used(limits, plant, plant.drum_kPa) > _UPSET


def _step_ride(setup: GuardSetup, guard: Guard, has_feed: bool) -> None:
    """Once it has ended, the level is still calculated while the feed parks."""
    balance = guard.balance
    can_go_on = balance.blind_s <= setup.level_ride_s and not could_be_far_off(setup.size, balance)
    if not has_feed:
        guard.ride_ended = FIT
    elif guard.is_riding and (balance.came_back_wrong or not can_go_on):
        guard.ride_ended = guard.ride_ended or (CAME_BACK_OFF if balance.came_back_wrong else RIDE_OVER)
    guard.is_riding = has_feed and balance.blind_s > 0.0 and (guard.is_riding or can_go_on)


def _step_evidence(setup: GuardSetup, guard: Guard, seen: MonitorInputs, open_kg_s: float, dt_s: float) -> None:
    applied, opening_pct, rated_kg_s = seen.applied, guard.path.opening_pct, setup.size.rated_steam_kg_s
    steam, feed = setup.valves.steam, setup.valves.feed
    feed_kg_s, inverted_kg_s = applied.feedwater, setup.size.max_feed_kg_s - applied.feedwater
    if setup.feeds_by_valve:
        feed_kg_s = feed.rated_kg_s * share_at(feed, applied.feedwater)
        inverted_kg_s = feed.rated_kg_s * share_at(feed, 100.0 - applied.feedwater)
    claims = Claims(
        swell_mm=guard.balance.swell_mm if is_good(seen.plant.steam_kg_s) else math.nan,
        steam_share=Claim(share_at(steam, opening_pct), share_at(steam, 100.0 - opening_pct)),
        wide_open_kg_s=open_kg_s,
        feed_share=Claim(feed_kg_s / rated_kg_s, inverted_kg_s / rated_kg_s),
        letdown_pct=math.nan if seen.is_ours.letdown else applied.letdown,
        is_chasing=seen.is_ours.steam_valve and not guard.outcome.is_asking,
        is_a_flow_out_of_range=seen.is_a_flow_out_of_range,
    )
    if guard.outcome.is_asking and not guard.outcome.asked_s:
        judge_swell_afresh(guard.evidence)
    plant = amended(seen.plant, seen.plant.level_mm - guard.balance.stepped_mm, seen.plant.steam_setpoint_kg_s)
    step_evidence(setup.size, guard.evidence, plant, claims, dt_s)


def _step_outcome(limits: Limits, guard: Guard, seen: MonitorInputs, dt_s: float) -> None:
    """A feed that does not follow, or is at its limit, is a reason, and so are swell and a reading that has stepped.

    The DCS could do no better then.
    """
    away, is_unseen = guard.recent.low_mm / limits.runaway_mm, guard.evidence.verdicts[SWELL] == NOT_SEEN
    room_kg_s = limits.most_feed_kg_s - guard.feed_kg_s if away > 0.0 else guard.feed_kg_s
    is_spent = room_kg_s < limits.feed_error_kg_s and not is_unseen
    has_stepped = abs(guard.balance.stepped_mm) > 0.5 * abs(guard.recent.low_mm)
    falling_kg_s = (guard.recent.steam_kg_s - guard.balance.slow_kg_s) * (1.0 if away > 0.0 else -1.0)
    is_swell = falling_kg_s > _SWELLS * limits.most_feed_kg_s and not is_unseen
    is_explained = (
        is_spent or has_stepped or is_swell or guard.water.feed_error.over_s > 0.0 or not seen.is_ours.feedwater
    )
    can_ask = is_unseen and seen.is_ours.steam_valve and seen.is_ours.feedwater and is_good(seen.plant.level_mm)
    step_outcome(guard.outcome, away, is_unseen, is_explained, can_ask, looks_reversed(guard.evidence), dt_s)


def _root(guard: Guard, plant: Measurements, reason: int) -> int:
    """What follows from a lost or doubted signal is told as that, so that nothing healthy is blamed."""
    row = row_of(reason)
    if row not in (DOUBTED, UNMETERED, DENIED, TIED_HIGH, TIED_LOW):
        return reason
    for tag, value in ((STEAM, plant.steam_kg_s), (DRUM, plant.drum_kPa), (RECEIVER, plant.receiver_kPa)):
        if not is_good(value):
            return about(MISSED, tag)
    is_a_new_fault = guard.path.doubt_s > 0.0 and guard.path.learned_s > _HAS_AGREED_S
    return DOUBTED if is_a_new_fault and row != UNMETERED else reason


def _denied(guard: Guard, relation: int, tag: int) -> int:
    return about(DENIED, tag) if is_contradicted(guard.evidence, relation) else FIT
