"""The guard's part in a scan: which readings are frozen, which loops must be let go, and the limits of each command."""

import math
from typing import NamedTuple

from plantctl.control.blocks import clamp, each, is_good, usually
from plantctl.control.guard.bounds import feed_bounds_kg_s, needs_steam_flow, opening_bounds
from plantctl.control.guard.pressure import may_have_lifted
from plantctl.control.guard.ramps import ramped
from plantctl.control.guard.recent import Recent, parking_places, step_recent
from plantctl.control.guard.standstill import WHEN, MissedMove, Motion, step_missed_move, step_motion
from plantctl.control.guard.steam_path import SteamPath, present_ratio, step_steam_path
from plantctl.control.guard.water import Water, WaterLimits, is_feed_off, step_water
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Loops, Measurements, Signals, for_all_loops, for_all_signals
from plantctl.control.stations import DOUBTED, FIT, LOW_LOAD, NO_PERMIT, UNMETERED
from plantctl.control.tuning import OutputLimits, SteamValveTuning
from plantctl.control.valve import SMALLEST_DP_KPA, ValveCurve, opening_pct_for, wide_open_kg_s

_LOW_LOAD = (0.2, 0.25)  # of the rated steam: we let go at a setpoint below the first, until it is above the second
_OFF_LINE = 0.4  # of those, for the flow itself, which wet fuel can take far below its setpoint
_FOLLOWED = 0.6  # of those, for a load that is followed, and so dips with the swings
_PARKING_PER_S = 0.19  # of the range: under 2% in the usual scan
_IS_LEVEL = for_all_signals(False)._replace(level_mm=True)


class GuardSetup(NamedTuple):
    size: Nameplate
    water: WaterLimits
    is_on: bool = True  # off only to show what it prevents, and to replay what ran without it


class Seen(NamedTuple):
    """What the guard is told of one scan."""

    plant: Measurements
    shown_mm: float  # the level on which the DCS would act
    applied: Loops[float]
    permitted: Loops[bool]
    delay_s: float
    connected: bool
    has_setpoint: bool  # for the steam. If not, the plant's is the load that we follow.


class Stillness(NamedTuple):
    motions: Signals[Motion] = for_all_signals(Motion())
    level: MissedMove = MissedMove()


class Leaving(NamedTuple):
    """Why a loop must be let go, and for how long it has been parking."""

    reason: int = FIT
    for_s: float = 0.0


class Guard(NamedTuple):
    plant: Measurements = for_all_signals(math.nan)  # as the laws see it
    wide_open_kg_s: float = math.nan
    recent: Recent = Recent()
    is_on_line: bool = True
    path: SteamPath = SteamPath()
    water: Water = Water()
    leaving: Loops[Leaving] = for_all_loops(Leaving())


_NOTHING_RECENT, _NO_WATER = Recent(), Water()


def step_stillness(setup: GuardSetup, before: Stillness, readings: Measurements, dt_s: float) -> Stillness:
    motions, gap_kg_s = each(step_motion, (WHEN, before.motions, readings), dt_s), setup.water.usual_gap_kg_s
    return Stillness(motions, step_missed_move(setup.size, before.level, motions.level_mm, readings, gap_kg_s, dt_s))


def unless_frozen(stillness: Stillness, readings: Measurements) -> Measurements:
    moving: Measurements = each(_unless_frozen, (stillness.motions, readings, _IS_LEVEL), stillness.level.is_frozen)
    return moving


def step_guard(setup: GuardSetup, tuning: SteamValveTuning, before: Guard, seen: Seen, dt_s: float) -> Guard:
    size, applied, curve = setup.size, seen.applied, tuning.valve
    plant = ramped(size, before.plant, seen.plant, dt_s)
    dp_kPa = plant.drum_kPa - plant.receiver_kPa
    open_kg_s = wide_open_kg_s(curve, dp_kPa, plant.drum_kPa) if is_good(dp_kPa) else math.nan
    recent = _NOTHING_RECENT
    if seen.connected:
        recent = step_recent(size, curve, before.recent, plant, seen.shown_mm, applied, open_kg_s, dt_s)
    is_on_line = _is_on_line(size, before.is_on_line, seen, recent)
    passable_kg_s = 0.0 if dp_kPa < SMALLEST_DP_KPA else open_kg_s  # the curve itself never reaches zero
    is_telling = is_on_line and not may_have_lifted(size, recent, plant)
    path = step_steam_path(
        size, tuning, before.path, plant.steam_kg_s, passable_kg_s, applied.steam_valve, seen.delay_s, is_telling, dt_s
    )
    water = _NO_WATER
    if is_on_line:
        water = step_water(setup.water, before.water, plant, applied.feedwater, seen.has_setpoint, dt_s)
    doubt = DOUBTED if path.doubt_s > 0.0 else FIT
    unmetered = UNMETERED if needs_steam_flow(size, recent, plant, doubt != FIT) else FIT
    reasons = Loops(steam_valve=doubt, letdown=doubt, feedwater=unmetered)
    leaving = each(_step_leaving, (before.leaving, reasons, seen.permitted), is_on_line, dt_s)
    return Guard(plant, open_kg_s, recent, is_on_line, path, water, leaving)


def trusts_flow_meters(guard: Guard) -> bool:
    return is_good(guard.plant.feedwater_kg_s + guard.plant.steam_kg_s) and not is_feed_off(guard.water)


def guarded_limits(
    size: Nameplate,
    curve: ValveCurve,
    guard: Guard,
    is_parking: Loops[bool],
    limits: Loops[OutputLimits],
) -> Loops[OutputLimits]:
    open_kg_s = present_ratio(size, guard.path) * guard.wide_open_kg_s
    least, most = opening_bounds(size, guard.recent, guard.plant, is_feed_off(guard.water), open_kg_s)
    bounds = Loops(
        steam_valve=(opening_pct_for(curve, least), opening_pct_for(curve, most)),
        letdown=(math.nan, math.nan),
        feedwater=feed_bounds_kg_s(size, guard.recent),
    )
    narrowed: Loops[OutputLimits] = each(_narrowed, (limits, bounds, is_parking, parking_places(curve, guard.recent)))
    return narrowed


def _is_on_line(size: Nameplate, was_on_line: bool, seen: Seen, recent: Recent) -> bool:
    least_kg_s = size.rated_steam_kg_s * (_LOW_LOAD[0] if was_on_line else _LOW_LOAD[1])
    if not usually(seen.has_setpoint):
        return not seen.plant.steam_setpoint_kg_s < _FOLLOWED * least_kg_s
    return not (seen.plant.steam_setpoint_kg_s < least_kg_s or recent.steam_kg_s < _OFF_LINE * least_kg_s)


def _unless_frozen(motion: Motion, reading: float, is_level: bool, level_missed_a_move: bool) -> float:
    return math.nan if motion.is_frozen or (is_level and level_missed_a_move) else reading


def _step_leaving(before: Leaving, own_reason: int, is_permitted: bool, is_on_line: bool, dt_s: float) -> Leaving:
    reason = (own_reason or (FIT if is_on_line else LOW_LOAD)) if is_permitted else NO_PERMIT
    return Leaving(reason, 0.0 if reason == FIT else before.for_s + dt_s)


def _narrowed(limits: OutputLimits, bounds: tuple[float, float], is_parking: bool, place: float) -> OutputLimits:
    """Never beyond the tuning's own limits. A bound that is not known does not bind."""
    low, high, rate_per_s = bounds[0], bounds[1], limits.rate_per_s
    if is_parking:
        low, high, rate_per_s = place, place, _PARKING_PER_S * (limits.high - limits.low)
    if not is_good(low + high):
        return limits
    return OutputLimits(
        clamp(low, limits.low, limits.high), clamp(high, limits.low, limits.high), rate_per_s, limits.fade_s
    )
