"""The DCS's own loops and its trip: the baseline, and the fallback when it sheds a loop."""

from typing import NamedTuple

from sim_plant.compiled import inlined
from sim_plant.mill.dynamics import lagged, limited, rate_limited
from sim_plant.mill.instruments import Transmitters
from sim_plant.mill.process import Demands
from sim_plant.mill.settings import TICK_S, Mill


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


@inlined
def demands_of(dcs: Dcs) -> Demands:
    return Demands(dcs.steam_valve_pct, dcs.letdown_pct, dcs.level.feedwater_kg_s, dcs.firing.fuel_kg_s)


@inlined
def step_dcs(mill: Mill, dcs: Dcs, plant: Transmitters, ours: RemoteCommands) -> Dcs:
    existing = mill.existing
    beyond_limit_s = dcs.beyond_limit_s + TICK_S if abs(plant.level_mm) > mill.trip.level_mm else 0.0
    tripped = dcs.tripped or beyond_limit_s > mill.trip.delay_s

    if ours.steam_valve.remote:
        steam_valve_pct = limited(ours.steam_valve.command, 0.0, 100.0)
    else:
        shortfall = (mill.setpoints.steam_kg_s - plant.steam_kg_s) / mill.setpoints.steam_kg_s
        moved_pct = dcs.steam_valve_pct + dcs.steady_opening_pct * shortfall * TICK_S / existing.steam_integral_s
        # A valve shed below the limit stays there until the loop opens it: a jump to the limit would bump.
        steam_valve_pct = limited(moved_pct, min(existing.steam_min_pct, dcs.steam_valve_pct), 100.0)

    if ours.letdown.remote:
        letdown_pct = limited(ours.letdown.command, 0.0, 100.0)
    else:
        letdown_pct = rate_limited(dcs.letdown_pct, 0.0, existing.letdown_closes_pct_s)

    level = _step_level(mill, dcs.level, plant, ours.feedwater)
    firing = _step_firing(mill, dcs.firing, plant, tripped)
    return Dcs(
        steady_opening_pct=dcs.steady_opening_pct,
        steam_valve_pct=steam_valve_pct,
        letdown_pct=letdown_pct,
        level=level,
        firing=firing,
        beyond_limit_s=beyond_limit_s,
        tripped=tripped,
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
    )


@inlined
def _step_level(mill: Mill, loop: LevelLoop, plant: Transmitters, ours: RemoteCommand) -> LevelLoop:
    existing, max_kg_s = mill.existing, mill.feedwater.max_kg_s
    steam_kg_s = lagged(loop.steam_kg_s, plant.steam_kg_s, existing.feedforward_lag_s)
    level_mm = lagged(loop.level_mm, plant.level_mm, existing.level_lag_s)
    proportional_kg_s = existing.kg_s_per_mm * (mill.setpoints.level_mm - level_mm)
    direct_kg_s = steam_kg_s - existing.feedforward_cut * (plant.steam_kg_s - steam_kg_s) + proportional_kg_s
    if ours.remote or loop.was_remote:
        feed_kg_s = limited(ours.command, 0.0, max_kg_s) if ours.remote else loop.feedwater_kg_s
        integral_kg_s = feed_kg_s - direct_kg_s
    else:
        increment_kg_s = proportional_kg_s * TICK_S / existing.level_integral_s
        feed_kg_s, integral_kg_s = _limited_pi(direct_kg_s, loop.integral_kg_s, increment_kg_s, 0.0, max_kg_s)
    return LevelLoop(
        feedwater_kg_s=feed_kg_s,
        steam_kg_s=steam_kg_s,
        level_mm=level_mm,
        integral_kg_s=integral_kg_s,
        was_remote=ours.remote,
    )


@inlined
def _step_firing(mill: Mill, loop: FiringLoop, plant: Transmitters, tripped: bool) -> FiringLoop:
    firing = mill.firing
    steam_kg_s = lagged(loop.steam_kg_s, plant.steam_kg_s, firing.steam_lag_s)
    if tripped:
        return FiringLoop(fuel_kg_s=0.0, steam_kg_s=steam_kg_s, integral_kg_s=0.0)
    proportional_kg_s = firing.kg_s_per_kPa * (mill.setpoints.drum_kPa - plant.drum_kPa)
    fuel_kg_s, integral_kg_s = _limited_pi(
        steam_kg_s + proportional_kg_s,
        loop.integral_kg_s,
        proportional_kg_s * TICK_S / firing.integral_s,
        firing.min_kg_s,
        firing.max_kg_s,
    )
    return FiringLoop(fuel_kg_s=fuel_kg_s, steam_kg_s=steam_kg_s, integral_kg_s=integral_kg_s)


@inlined
def _limited_pi(direct: float, integral: float, increment: float, low: float, high: float) -> tuple[float, float]:
    """The output and the next integral, which rests while it would push further into a limit."""
    output = limited(direct + integral, low, high)
    winds_up = (direct + integral - output) * increment > 0.0
    return output, integral if winds_up else integral + increment
