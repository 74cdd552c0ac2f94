"""Valves and the feedwater flow loop: how each follows its demand, and what it then passes."""

import math
from typing import NamedTuple

from sim_plant.compiled import inlined
from sim_plant.mill.dynamics import lagged, limited, rate_limited
from sim_plant.mill.faults import FAULT, FaultTable, amount, is_acting
from sim_plant.mill.settings import Actuator, Feedwater, SteamValve

_ROOT_SMOOTHING_KPA = 5.0
_FEED_VALVE_DP = 0.2  # of the drum's pressure setpoint, where the pump has no curve
_SEATED = 1e-9  # processors are slow with the tiniest numbers


class Stem(NamedTuple):
    position: float
    aim: float  # the demand that last overcame the stiction


@inlined
def move(actuator: Actuator, stem: Stem, demand: float, span: float) -> Stem:
    demand = limited(demand, 0.0, span)
    if demand == 0.0 and stem.position < _SEATED:
        return Stem(position=0.0, aim=0.0)
    slips = abs(demand - stem.aim) >= 0.01 * actuator.stiction_pct * span or demand == 0.0
    aim = demand if slips else stem.aim
    position = rate_limited(stem.position, lagged(stem.position, aim, actuator.lag_s), span / actuator.stroke_s)
    return Stem(position=position, aim=aim)


@inlined
def move_with_faults(
    faults: FaultTable, loop: int, most: float, actuator: Actuator, stem: Stem, demand: float, span: float
) -> Stem:
    """`most` is what a weak pump leaves of the span."""
    if is_acting(faults, FAULT.stuck, loop):
        return stem
    if is_acting(faults, FAULT.fail_open, loop):
        demand = span
    if is_acting(faults, FAULT.fail_shut, loop):
        demand = 0.0
    slowness = amount(faults, FAULT.slow, loop) or 1.0
    faulty = Actuator(
        lag_s=actuator.lag_s * slowness,
        stroke_s=actuator.stroke_s * slowness,
        stiction_pct=max(actuator.stiction_pct, amount(faults, FAULT.sticky, loop)),
    )
    return move(faulty, stem, min(demand, most), span)


@inlined
def flow_share(valve: SteamValve | Feedwater, opening_pct: float) -> float:
    """Of the wide-open flow. An equal-percentage valve's curve is shifted so that it shuts tight."""
    if valve.rangeability == 1.0:
        return 0.01 * opening_pct
    return float(valve.rangeability ** (0.01 * opening_pct) - 1.0) / (valve.rangeability - 1.0)


def opening_pct_passing(valve: SteamValve | Feedwater, share: float) -> float:
    if valve.rangeability == 1.0:
        return 100.0 * share
    return 100.0 * math.log(1.0 + share * (valve.rangeability - 1.0), valve.rangeability)


@inlined
def smooth_root(dp_kPa: float) -> float:
    """√ΔP with a finite slope at zero, and no reverse flow."""
    return max(dp_kPa, 0.0) / math.sqrt(math.sqrt(dp_kPa * dp_kPa + _ROOT_SMOOTHING_KPA**2))


@inlined
def wide_open_steam_kg_s(valve: SteamValve, dp_kPa: float, density_over_rated: float) -> float:
    return valve.rated_kg_s * math.sqrt(density_over_rated / valve.rated_dp_kPa) * smooth_root(dp_kPa)


@inlined
def settled_share(valve: SteamValve, opening_pct: float, dp_kPa: float, sag_kPa_per_kg_s: float) -> float:
    """How far towards its new flow the valve may go in one tick, when that flow itself takes away its ΔP.

    A small superheater behind an open valve settles within a tick, and the whole step would overshoot and chatter.
    """
    root_dp = math.sqrt(math.sqrt(dp_kPa * dp_kPa + _ROOT_SMOOTHING_KPA**2))
    kg_s_per_kPa = flow_share(valve, opening_pct) * valve.rated_kg_s / (math.sqrt(valve.rated_dp_kPa) * root_dp)
    return 1.0 / max(kg_s_per_kPa * sag_kPa_per_kg_s, 1.0)


@inlined
def pumped_kg_s(feedwater: Feedwater, drum_kPa: float, setpoint_kPa: float) -> float:
    """The most that the feed pump gives. Its head falls with the square of its flow."""
    full_kPa, shutoff_kPa = feedwater.full_flow_kPa, feedwater.shutoff_kPa
    if not shutoff_kPa:
        if not feedwater.by_valve:
            return feedwater.max_kg_s
        full_kPa, shutoff_kPa = setpoint_kPa, (1.0 + _FEED_VALVE_DP) * setpoint_kPa
    return feedwater.max_kg_s * math.sqrt(max(shutoff_kPa - drum_kPa, 0.0) / (shutoff_kPa - full_kPa))


@inlined
def fed_kg_s(feedwater: Feedwater, stem: Stem, most_kg_s: float) -> float:
    """A valve's stem counts in the kg/s that a linear one would pass."""
    if not feedwater.by_valve:
        return min(stem.position, most_kg_s)
    return flow_share(feedwater, 100.0 * stem.position / feedwater.max_kg_s) * most_kg_s
