"""The DCS's own loops and its trip: the baseline, and the fallback when it sheds a loop."""

import math
from typing import NamedTuple

from sim_plant.compiled import inlined, rarely
from sim_plant.mill.dynamics import lagged, limited, limited_pi, rate_limited
from sim_plant.mill.header import MOST_STEAM, share_kg_s
from sim_plant.mill.instruments import DcsInputs
from sim_plant.mill.process import Demands, Process
from sim_plant.mill.settings import TICK_S, Limits, Mill

_MAIN_INTEGRAL_S = 60.0
_RETURNS_PCT_S = 0.2  # of a steam valve that has no loop, to its usual opening


class RemoteCommand(NamedTuple):
    remote: bool
    command: float


class RemoteCommands(NamedTuple):
    steam_valve: RemoteCommand
    letdown: RemoteCommand
    feedwater: RemoteCommand


class LevelLoop(NamedTuple):
    feedwater_kg_s: float
    steam_kg_s: float
    level_mm: float
    integral_kg_s: float
    was_remote: bool


class FiringLoop(NamedTuple):
    fuel_kg_s: float
    steam_kg_s: float
    integral_kg_s: float


class Dcs(NamedTuple):
    steady_opening_pct: float
    steam_valve_pct: float
    letdown_pct: float
    level: LevelLoop
    firing: FiringLoop
    beyond_limit_s: float
    tripped: bool
    duty_pct: float = 0.0  # the integral of the low-pressure main's controller


@inlined
def demands_of(mill: Mill, dcs: Dcs, plant: DcsInputs, process: Process) -> Demands:
    """The feed's flow loop brings its meter to the setpoint. In manual it holds its valve."""
    feedwater_kg_s = dcs.level.feedwater_kg_s - (0.0 if mill.feedwater.by_valve else plant.feed_error_kg_s)
    feedwater_kg_s = process.feedwater.aim if rarely(math.isnan(feedwater_kg_s)) else feedwater_kg_s
    return Demands(dcs.steam_valve_pct, dcs.letdown_pct, feedwater_kg_s, dcs.firing.fuel_kg_s)


@inlined
def applied_of(mill: Mill, dcs: Dcs) -> tuple[float, float, float]:
    """For the steam valve, the let-down valve and the feedwater, in their tags' units."""
    return dcs.steam_valve_pct, dcs.letdown_pct, dcs.level.feedwater_kg_s / _kg_s_per_feed_unit(mill)


@inlined
def step_dcs(
    mill: Mill, dcs: Dcs, plant: DcsInputs, ours: RemoteCommands, main_share: float = 1.0, loading: float = math.nan
) -> Dcs:
    """`loading` is the master's, in a house."""
    existing, setpoint_kg_s = mill.existing, share_kg_s(mill, loading)
    beyond_limit_s = dcs.beyond_limit_s + TICK_S if abs(plant.trip_level_mm) > mill.trip.level_mm else 0.0
    tripped = dcs.tripped or beyond_limit_s > mill.trip.delay_s

    if ours.steam_valve.remote:
        steam_valve_pct = ours.steam_valve.command
    elif rarely(mill.firing.holds_header):
        steam_valve_pct = rate_limited(dcs.steam_valve_pct, dcs.steady_opening_pct, _RETURNS_PCT_S)
    elif rarely(math.isnan(plant.steam_kg_s)):
        steam_valve_pct = dcs.steam_valve_pct
    else:
        shortfall = (setpoint_kg_s - plant.steam_kg_s) / setpoint_kg_s
        moved_pct = dcs.steam_valve_pct + dcs.steady_opening_pct * shortfall * TICK_S / existing.steam_integral_s
        # A valve shed below the limit stays there until the loop opens it: a jump to the limit would bump.
        steam_valve_pct = max(moved_pct, min(existing.steam_min_pct, dcs.steam_valve_pct))
    steam_valve_pct = _within(mill.blocks.steam_valve, steam_valve_pct)
    letdown_pct, duty_pct = _step_letdown(mill, dcs, ours.letdown, main_share)

    level = step_level(mill, dcs.level, plant, ours.feedwater)
    firing = _step_firing(mill, dcs.firing, plant, tripped, loading)
    return Dcs(
        steady_opening_pct=dcs.steady_opening_pct,
        steam_valve_pct=steam_valve_pct,
        letdown_pct=letdown_pct,
        level=level,
        firing=firing,
        beyond_limit_s=beyond_limit_s,
        tripped=tripped,
        duty_pct=duty_pct,
    )


@inlined
def with_trip(dcs: Dcs) -> Dcs:
    return Dcs(
        steady_opening_pct=dcs.steady_opening_pct,
        steam_valve_pct=dcs.steam_valve_pct,
        letdown_pct=dcs.letdown_pct,
        level=dcs.level,
        firing=dcs.firing,
        beyond_limit_s=dcs.beyond_limit_s,
        tripped=True,
        duty_pct=dcs.duty_pct,
    )


@inlined
def _within(limits: Limits, opening_pct: float) -> float:
    return limited(opening_pct, limits.low, min(limits.high, 100.0))


@inlined
def _kg_s_per_feed_unit(mill: Mill) -> float:
    """A loop on a feed valve works in the kg/s that a linear valve would pass."""
    return 0.01 * mill.feedwater.max_kg_s if rarely(mill.feedwater.by_valve) else 1.0


@inlined
def _step_letdown(mill: Mill, dcs: Dcs, ours: RemoteCommand, main_share: float) -> tuple[float, float]:
    """The opening, and the next integral of the main's pressure controller."""
    valve, limits = mill.letdown_valve, mill.blocks.letdown
    if not rarely(valve.duty_kg_s):
        closing_pct = rate_limited(dcs.letdown_pct, 0.0, mill.existing.letdown_closes_pct_s)
        return _within(limits, ours.command if ours.remote else closing_pct), 0.0
    proportional_pct = 100.0 * valve.duty_kg_s / valve.rated_kg_s * (1.0 - main_share)
    increment_pct = proportional_pct * TICK_S / _MAIN_INTEGRAL_S
    own_pct, duty_pct = limited_pi(proportional_pct, dcs.duty_pct, increment_pct, 0.0, 100.0)
    if not ours.remote:
        own_pct = rate_limited(dcs.letdown_pct, own_pct, mill.existing.letdown_closes_pct_s)
    elif not mill.blocks.letdown_is_minimum:
        own_pct, duty_pct = ours.command, ours.command - proportional_pct
    elif ours.command > own_pct:
        own_pct, duty_pct = ours.command, dcs.duty_pct  # it rests while it is not the one selected
    return _within(limits, own_pct), duty_pct


@inlined
def step_level(mill: Mill, loop: LevelLoop, plant: DcsInputs, ours: RemoteCommand) -> LevelLoop:
    existing, limits, unit_kg_s = mill.existing, mill.blocks.feedwater, _kg_s_per_feed_unit(mill)
    least_kg_s, most_kg_s = limits.low * unit_kg_s, min(limits.high * unit_kg_s, mill.feedwater.max_kg_s)
    steam_kg_s = _filtered(loop.steam_kg_s, plant.steam_kg_s, existing.feedforward_lag_s)
    level_mm = _filtered(loop.level_mm, plant.level_mm, existing.level_lag_s)
    proportional_kg_s = existing.kg_s_per_mm * (mill.setpoints.level_mm - level_mm)
    direct_kg_s = steam_kg_s - existing.feedforward_cut * (plant.steam_kg_s - steam_kg_s) + proportional_kg_s
    if rarely(mill.feedwater.by_valve or math.isnan(steam_kg_s)):
        direct_kg_s = proportional_kg_s
    is_switched = math.isnan(steam_kg_s) != math.isnan(loop.steam_kg_s)  # the feedforward, out or in
    has_no_slave = math.isnan(plant.feed_error_kg_s) and not mill.feedwater.by_valve
    if (
        ours.remote
        or loop.was_remote
        or rarely(is_switched or has_no_slave or math.isnan(direct_kg_s + loop.integral_kg_s))
    ):
        feed_kg_s = limited(ours.command * unit_kg_s, least_kg_s, most_kg_s) if ours.remote else loop.feedwater_kg_s
        integral_kg_s = feed_kg_s - direct_kg_s
    else:
        increment_kg_s = proportional_kg_s * TICK_S / existing.level_integral_s
        feed_kg_s, integral_kg_s = limited_pi(direct_kg_s, loop.integral_kg_s, increment_kg_s, least_kg_s, most_kg_s)
    return LevelLoop(
        feedwater_kg_s=feed_kg_s,
        steam_kg_s=steam_kg_s,
        level_mm=level_mm,
        integral_kg_s=integral_kg_s,
        was_remote=ours.remote,
    )


@inlined
def _filtered(value: float, target: float, lag_s: float) -> float:
    """It starts afresh after a Bad input."""
    return target if rarely(math.isnan(value)) else lagged(value, target, lag_s)


@inlined
def _step_firing(mill: Mill, loop: FiringLoop, plant: DcsInputs, tripped: bool, loading: float) -> FiringLoop:
    firing, steam_kg_s = mill.firing, loop.steam_kg_s
    if not rarely(math.isnan(plant.steam_kg_s)):
        steam_kg_s = lagged(steam_kg_s, plant.steam_kg_s, firing.steam_lag_s)
    if tripped:
        return FiringLoop(fuel_kg_s=0.0, steam_kg_s=steam_kg_s, integral_kg_s=0.0)
    proportional_kg_s = firing.kg_s_per_kPa * (mill.setpoints.drum_kPa - plant.drum_kPa)
    direct_kg_s = steam_kg_s + proportional_kg_s
    if rarely(firing.holds_header):
        asked_kg_s = firing.kg_s_per_kPa * (mill.setpoints.receiver_kPa - plant.receiver_kPa)
        if loading >= 0.0:  # the fuel is the boiler's share, whatever the integral holds
            asked_kg_s = share_kg_s(mill, loading) - (0.0 if math.isnan(loop.integral_kg_s) else loop.integral_kg_s)
        direct_kg_s = proportional_kg_s = _overridden_kg_s(mill, plant, steam_kg_s, asked_kg_s)
    if rarely(math.isnan(direct_kg_s + loop.integral_kg_s)):  # in manual, or just back from it
        return FiringLoop(fuel_kg_s=loop.fuel_kg_s, steam_kg_s=steam_kg_s, integral_kg_s=loop.fuel_kg_s - direct_kg_s)
    fuel_kg_s, integral_kg_s = limited_pi(
        direct_kg_s,
        loop.integral_kg_s,
        proportional_kg_s * TICK_S / firing.integral_s,
        firing.min_kg_s,
        firing.max_kg_s,
    )
    return FiringLoop(fuel_kg_s=fuel_kg_s, steam_kg_s=steam_kg_s, integral_kg_s=integral_kg_s)


@inlined
def _overridden_kg_s(mill: Mill, plant: DcsInputs, steam_kg_s: float, asked_kg_s: float) -> float:
    """The firing's proportional term, cut near the safety valve and near the feed pump's capacity. NaN cuts nothing."""
    highest_kPa = 0.5 * (mill.setpoints.drum_kPa + mill.safety_valve.opens_kPa)
    asked_kg_s = limited(asked_kg_s, -math.inf, mill.firing.kg_s_per_kPa * (highest_kPa - plant.drum_kPa))
    return limited(asked_kg_s, -math.inf, MOST_STEAM * mill.feedwater.max_kg_s - steam_kg_s)
