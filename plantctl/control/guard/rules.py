"""The guard's part in a scan: which loops must be let go, and the limits of each command."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import clamp, is_good, own, reset, several
from plantctl.control.events import DOUBTED, FIT, LOW_LOAD, NO_PERMIT, UNMETERED
from plantctl.control.guard.bounds import feed_bounds_kg_s, needs_steam_flow, opening_bounds
from plantctl.control.guard.pressure import may_have_lifted
from plantctl.control.guard.ramps import Setpoints, step_ramps
from plantctl.control.monitors.recent import Recent, parking_places, step_recent
from plantctl.control.monitors.steam_path import SteamPath, present_ratio, step_steam_path
from plantctl.control.monitors.water import Water, WaterLimits, is_feed_off, step_water
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Loops, Measurements
from plantctl.control.tags import FEEDWATER, LETDOWN, LOOPS, STEAM_VALVE
from plantctl.control.tuning import OutputLimits, SteamValveTuning
from plantctl.control.valve import SMALLEST_DP_KPA, ValveCurve, opening_pct_for, wide_open_kg_s

_LOW_LOAD = (0.2, 0.25)  # of the rated steam: we let go at a setpoint below the first, until it is above the second
_OFF_LINE = 0.4  # of those, for the flow itself, which wet fuel can take far below its setpoint
_FOLLOWED = 0.6  # of those, for a load that is followed, and so dips with the swings
_PARKING_PER_S = 0.19  # of the range: under 2% in the usual scan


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


@dataclass
class Leaving:
    """Why a loop must be let go, and for how long it has been parking."""

    reason: int = FIT
    for_s: float = 0.0


@dataclass
class Guard:
    setpoints: Setpoints = own(Setpoints)
    wide_open_kg_s: float = math.nan
    recent: Recent = own(Recent)
    is_on_line: bool = True
    path: SteamPath = own(SteamPath)
    water: Water = own(Water)
    leaving: list[Leaving] = several(LOOPS, Leaving)


def step_guard(setup: GuardSetup, tuning: SteamValveTuning, guard: Guard, seen: Seen, dt_s: float) -> Measurements:
    """Returns the plant as the laws see it."""
    size, applied, curve = setup.size, seen.applied, tuning.valve
    plant = step_ramps(size, guard.setpoints, seen.plant, dt_s)
    dp_kPa = plant.drum_kPa - plant.receiver_kPa
    guard.wide_open_kg_s = wide_open_kg_s(curve, dp_kPa, plant.drum_kPa) if is_good(dp_kPa) else math.nan
    if seen.connected:
        step_recent(size, curve, guard.recent, plant, seen.shown_mm, applied, guard.wide_open_kg_s, dt_s)
    else:
        reset(guard.recent)
    guard.is_on_line = _is_on_line(size, guard.is_on_line, seen, guard.recent)
    passable_kg_s = 0.0 if dp_kPa < SMALLEST_DP_KPA else guard.wide_open_kg_s  # the curve itself never reaches zero
    is_telling = guard.is_on_line and not may_have_lifted(size, guard.recent, plant)
    step_steam_path(
        size, tuning, guard.path, plant.steam_kg_s, passable_kg_s, applied.steam_valve, seen.delay_s, is_telling, dt_s
    )
    if guard.is_on_line:
        step_water(setup.water, guard.water, plant, applied.feedwater, seen.has_setpoint, dt_s)
    else:
        reset(guard.water)
    doubt = DOUBTED if guard.path.doubt_s > 0.0 else FIT
    unmetered = UNMETERED if needs_steam_flow(size, guard.recent, plant, doubt != FIT) else FIT
    _step_leaving(guard.leaving[STEAM_VALVE], doubt, seen.permitted.steam_valve, guard.is_on_line, dt_s)
    _step_leaving(guard.leaving[LETDOWN], doubt, seen.permitted.letdown, guard.is_on_line, dt_s)
    _step_leaving(guard.leaving[FEEDWATER], unmetered, seen.permitted.feedwater, guard.is_on_line, dt_s)
    return plant


def trusts_flow_meters(guard: Guard, plant: Measurements) -> bool:
    return is_good(plant.feedwater_kg_s + plant.steam_kg_s) and not is_feed_off(guard.water)


def guarded_limits(
    size: Nameplate,
    curve: ValveCurve,
    guard: Guard,
    plant: Measurements,
    is_parking: Loops[bool],
    limits: Loops[OutputLimits],
) -> Loops[OutputLimits]:
    open_kg_s = present_ratio(size, guard.path) * guard.wide_open_kg_s
    least, most = opening_bounds(size, guard.recent, plant, is_feed_off(guard.water), open_kg_s)
    openings, places = (
        (opening_pct_for(curve, least), opening_pct_for(curve, most)),
        parking_places(curve, guard.recent),
    )
    return Loops(
        _narrowed(limits.steam_valve, openings, is_parking.steam_valve, places.steam_valve),
        _narrowed(limits.letdown, (math.nan, math.nan), is_parking.letdown, places.letdown),
        _narrowed(limits.feedwater, feed_bounds_kg_s(size, guard.recent), is_parking.feedwater, places.feedwater),
    )


def _is_on_line(size: Nameplate, was_on_line: bool, seen: Seen, recent: Recent) -> bool:
    least_kg_s = size.rated_steam_kg_s * (_LOW_LOAD[0] if was_on_line else _LOW_LOAD[1])
    if not seen.has_setpoint:
        return not seen.plant.steam_setpoint_kg_s < _FOLLOWED * least_kg_s
    return not (seen.plant.steam_setpoint_kg_s < least_kg_s or recent.steam_kg_s < _OFF_LINE * least_kg_s)


def _step_leaving(leaving: Leaving, own_reason: int, is_permitted: bool, is_on_line: bool, dt_s: float) -> None:
    leaving.reason = (own_reason or (FIT if is_on_line else LOW_LOAD)) if is_permitted else NO_PERMIT
    leaving.for_s = 0.0 if leaving.reason == FIT else leaving.for_s + dt_s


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
