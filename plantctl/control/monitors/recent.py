"""What the plant has done lately, from which the bounds and the parking places follow."""

import math
from dataclasses import dataclass

from plantctl.control.blocks import fade, follow, is_good, ramp
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Measurements
from plantctl.control.valve import ValveCurve, share_at

_DRUM_LAG_S = 10.0
_AHEAD_S = 40.0  # a late and sudden relief swells the level as much as a safety valve does
_LEVEL_LAG_S = 2.0
_SETTLED_LAG_S = 30.0
_STEAM_LAG_S = 60.0
_INTEGRAL_LAG_S = 240.0
_OPENING_LAG_S = 300.0
_FAR = (0.2, 0.3)  # of the trip level: beyond what the level loop alone leaves of a swing
_FAR_FADES_S = 900.0  # or the feed would sag again before the law's own integral had caught up
PLAIN_KG_S_PER_MM_M2 = 0.005  # mends an error in about three minutes


@dataclass
class Recent:
    steam_kg_s: float = math.nan
    proportional_kg_s: float = 0.0  # of a plain three-element level loop
    integral_kg_s: float = math.nan  # what that loop would need besides, to give the feed that is applied
    low_mm: float = 0.0  # how far the level has settled below its setpoint
    replaced_kg_s: float = math.nan  # the steam that the feed makes up for, as last measured
    passed_kg_s: float = math.nan  # by the steam valve's curve
    wide_open_kg_s: float = math.nan
    low_excursion: float = 0.0  # 1 while the level is far below its setpoint and −1 far above, and then fading
    drum_kPa: float = math.nan
    ahead_kPa: float = math.nan  # where the drum's pressure is heading


def step_recent(
    size: Nameplate,
    curve: ValveCurve,
    recent: Recent,
    plant: Measurements,
    gap_kg_s: float,
    applied_kg_s: float,
    opening_pct: float,
    wide_open_kg_s: float,
    dt_s: float,
) -> None:
    steam_kg_s = plant.steam_kg_s if is_good(plant.steam_kg_s) else applied_kg_s - gap_kg_s
    recent.steam_kg_s = follow(recent.steam_kg_s, steam_kg_s, _STEAM_LAG_S, dt_s)
    plain_kg_s = PLAIN_KG_S_PER_MM_M2 * size.drum_area_m2 * (plant.level_setpoint_mm - plant.level_mm)
    plain_kg_s = plain_kg_s if is_good(plain_kg_s) else 0.0
    recent.proportional_kg_s = follow(recent.proportional_kg_s, plain_kg_s, _LEVEL_LAG_S, dt_s)
    besides_kg_s = applied_kg_s - recent.steam_kg_s - recent.proportional_kg_s
    recent.integral_kg_s = follow(recent.integral_kg_s, besides_kg_s, _INTEGRAL_LAG_S, dt_s)
    recent.replaced_kg_s = follow(recent.replaced_kg_s, plant.feedwater_kg_s - gap_kg_s, _SETTLED_LAG_S, dt_s)

    recent.low_excursion = _step_low_excursion(recent.low_excursion, recent.low_mm / size.level_trip_mm, dt_s)
    low_mm = plant.level_setpoint_mm - plant.level_mm
    recent.low_mm = follow(recent.low_mm, low_mm if is_good(low_mm) else 0.0, _SETTLED_LAG_S, dt_s)

    passed_kg_s = share_at(curve, opening_pct) * wide_open_kg_s
    recent.passed_kg_s = follow(recent.passed_kg_s, passed_kg_s, _OPENING_LAG_S, dt_s)
    recent.wide_open_kg_s = follow(recent.wide_open_kg_s, wide_open_kg_s, _OPENING_LAG_S, dt_s)
    recent.drum_kPa = follow(recent.drum_kPa, plant.drum_kPa, _DRUM_LAG_S, dt_s)
    recent.ahead_kPa = plant.drum_kPa + _AHEAD_S * (plant.drum_kPa - recent.drum_kPa) / _DRUM_LAG_S


def _step_low_excursion(low_excursion: float, low_share: float, dt_s: float) -> float:
    now, faded = ramp(abs(low_share), _FAR[0], _FAR[1]), fade(low_excursion, _FAR_FADES_S, dt_s)
    return math.copysign(now, low_share) if now > abs(faded) else faded


def usual_share(recent: Recent) -> float:
    """The fixed opening that would have passed the same steam, as a share of wide open. The plain mean passes more."""
    return recent.passed_kg_s / recent.wide_open_kg_s
