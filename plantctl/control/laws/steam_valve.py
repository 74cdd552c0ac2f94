"""The steam valve: keeps the mill's load swings out of the drum by holding the flow through it.

    shift   = `swing_share`·(√(ΔP / usual ΔP) − 1) + `drum_pct_per_kPa`·lag(drum − its setpoint, `drum_lag_s`)
    target  = steam setpoint·(1 + shift), but no more than the feed can replace
    opening = the valve's curve, inverted for target / trim at this ΔP
    trim'   = `trim_per_s`·trim·(measured flow − the curve's flow) / steam setpoint

Without the let-down valve, chasing ΔP deepens the low excursions, so ΔP is then lagged by `gentle_dp_lag_s`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import clamp, is_good, lag, ramp, slew
from plantctl.control.events import FIT
from plantctl.control.signals import Measurements
from plantctl.control.stations import FREE, REMOTE, Loop
from plantctl.control.tuning import SteamValveTuning
from plantctl.control.valve import SMALLEST_DP_KPA, opening_pct_for, share_at, wide_open_kg_s

TRIM_LIMITS = (0.25, 2.0)
_TRIM_FADES_IN = (0.2, 0.4)  # of the rated ΔP: below it, noise swamps what the flow says about the valve
_BACKOFF_PER_S = 0.1


class SteamValveAdjustments(NamedTuple):
    shifts_pct: tuple[float, ...]  # added to the shift
    headroom: float  # the share of the spare feed that the target may use


@dataclass
class SteamValveLaw:
    demand_pct: float = 0.0
    target_kg_s: float = 0.0
    drum_high_kPa: float = 0.0
    dp_kPa: float = 0.0
    slow_dp_kPa: float = 0.0
    backoff: float = 1.0  # 0 for the full law, 1 for the gentle one
    opening_pct: float = 0.0  # where the valve should be by now
    trim: float = 1.0  # the real valve's flow over the curve's


def step_steam_valve(
    tuning: SteamValveTuning,
    law: SteamValveLaw,
    plant: Measurements,
    loop: Loop,
    adjust: SteamValveAdjustments,
    has_letdown: bool,
    highest_feed_kg_s: float,
    dt_s: float,
) -> None:
    if loop.fault != FIT:
        law.demand_pct, law.target_kg_s, law.backoff = 0.0, 0.0, 1.0
        return
    dp_kPa, drum_high_kPa = plant.drum_kPa - plant.receiver_kPa, plant.drum_kPa - plant.drum_setpoint_kPa
    opening_pct = loop.applied if is_good(loop.applied) else loop.last_command
    if not loop.running:
        law.dp_kPa, law.slow_dp_kPa, law.drum_high_kPa, law.opening_pct = dp_kPa, dp_kPa, drum_high_kPa, opening_pct
    law.dp_kPa = lag(law.dp_kPa, dp_kPa, tuning.dp_lag_s, dt_s)
    law.slow_dp_kPa = lag(law.slow_dp_kPa, law.dp_kPa, tuning.gentle_dp_lag_s, dt_s)
    law.drum_high_kPa = lag(law.drum_high_kPa, drum_high_kPa, tuning.drum_lag_s, dt_s)
    law.opening_pct = lag(law.opening_pct, opening_pct, tuning.valve_lag_s, dt_s)
    backoff = 0.0 if has_letdown else 1.0
    law.backoff = slew(law.backoff, backoff, _BACKOFF_PER_S, dt_s) if loop.last_mode == loop.mode == REMOTE else backoff
    seen_dp_kPa = max(law.dp_kPa + law.backoff * (law.slow_dp_kPa - law.dp_kPa), SMALLEST_DP_KPA)

    usual_dp_kPa = max(plant.drum_setpoint_kPa - plant.receiver_setpoint_kPa, SMALLEST_DP_KPA)
    shift_pct = 100.0 * tuning.swing_share * (math.sqrt(seen_dp_kPa / usual_dp_kPa) - 1.0)
    shift_pct += tuning.drum_pct_per_kPa * law.drum_high_kPa
    for more_pct in adjust.shifts_pct:
        shift_pct += more_pct
    shift_kg_s = 0.01 * clamp(shift_pct, -tuning.max_shift_pct, tuning.max_shift_pct) * plant.steam_setpoint_kg_s
    spare_feed_kg_s = max(0.01 * tuning.max_pct_of_feed * highest_feed_kg_s - plant.steam_setpoint_kg_s, 0.0)
    law.target_kg_s = plant.steam_setpoint_kg_s + min(shift_kg_s, adjust.headroom * spare_feed_kg_s)

    if loop.mode != FREE:
        law.trim = _trimmed(tuning, law.trim, plant, law.opening_pct, dt_s)
    share = law.target_kg_s / (law.trim * wide_open_kg_s(tuning.valve, seen_dp_kPa, plant.drum_kPa))
    law.demand_pct = opening_pct_for(tuning.valve, share)


def flow_scale_kg_s(tuning: SteamValveTuning, plant: Measurements) -> float:
    """The steam setpoint, kept from zero so that it can be divided by."""
    return max(plant.steam_setpoint_kg_s, 0.2 * tuning.valve.rated_kg_s)


def _trimmed(tuning: SteamValveTuning, trim: float, plant: Measurements, opening_pct: float, dt_s: float) -> float:
    """Learns from the applied opening, not from the flow's error, so a saturated valve cannot wind it up."""
    dp_kPa = plant.drum_kPa - plant.receiver_kPa
    expected_kg_s = trim * share_at(tuning.valve, opening_pct) * wide_open_kg_s(tuning.valve, dp_kPa, plant.drum_kPa)
    error = (plant.steam_kg_s - expected_kg_s) / flow_scale_kg_s(tuning, plant)
    trust = ramp(dp_kPa / tuning.valve.rated_dp_kPa, _TRIM_FADES_IN[0], _TRIM_FADES_IN[1])
    return clamp(trim * (1.0 + trust * tuning.trim_per_s * error * dt_s), TRIM_LIMITS[0], TRIM_LIMITS[1])
