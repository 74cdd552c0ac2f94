"""The water: the feed must follow its setpoint, and in the long run equal the steam.

Neither sheds a loop. A leak, a weak pump or a drifting level misleads the DCS no less, so letting go would not help.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import Gauge, follow, own, step_gauge
from plantctl.control.events import FEED_ALARM_S
from plantctl.control.signals import Measurements

_FEED_LAG_S = 10.0
_BALANCE_LAG_S = 120.0
_EARLIER_S = 600.0  # also the lag under a load that is followed, which never rests
_DISPLACED_KG_PER_KG_S = 320.0  # the bubbles of more steam push water out, and wet fuel lets it back in
_SURPLUS = 0.5  # of the gap's limit


class WaterLimits(NamedTuple):
    feed_error_kg_s: float
    usual_gap_kg_s: float
    gap_kg_s: float
    soot_blowing_kg_s: float = 0.0
    soot_blowing_s: float = 0.0


@dataclass
class Water:
    feed_error: Gauge = own(Gauge)
    gap: Gauge = own(Gauge)
    surplus_s: float = 0.0  # for which there has been more feed than steam, as while soot is blown
    load_kg_s: float = math.nan
    earlier_load_kg_s: float = math.nan


def step_water(
    limits: WaterLimits, water: Water, plant: Measurements, applied_kg_s: float, has_setpoint: bool, dt_s: float
) -> None:
    step_gauge(water.feed_error, plant.feedwater_kg_s - applied_kg_s, limits.feed_error_kg_s, _FEED_LAG_S, dt_s)
    most_kg_s, lag_s = limits.gap_kg_s, _BALANCE_LAG_S
    water.surplus_s = 0.0 if water.gap.value < _SURPLUS * limits.gap_kg_s else water.surplus_s + dt_s
    if 0.0 < water.surplus_s < limits.soot_blowing_s:
        most_kg_s += limits.soot_blowing_kg_s
    water.load_kg_s = follow(water.load_kg_s, plant.steam_kg_s, lag_s, dt_s)
    water.earlier_load_kg_s = follow(water.earlier_load_kg_s, plant.steam_kg_s, _EARLIER_S, dt_s)
    load_kg_s, lag_s = (water.load_kg_s, lag_s) if has_setpoint else (plant.steam_setpoint_kg_s, _EARLIER_S)
    displaced_kg_s = _DISPLACED_KG_PER_KG_S * (load_kg_s - water.earlier_load_kg_s) / (0.5 * (lag_s + _EARLIER_S))
    most_kg_s += abs(displaced_kg_s) if displaced_kg_s * water.gap.value < 0.0 else 0.0
    step_gauge(water.gap, plant.feedwater_kg_s - plant.steam_kg_s - limits.usual_gap_kg_s, most_kg_s, lag_s, dt_s)


def is_feed_off(water: Water) -> bool:
    return water.feed_error.over_s >= FEED_ALARM_S


def doubts_feed_meter(water: Water) -> bool:
    """At once, and well before either alarm."""
    return water.feed_error.over_s + water.gap.over_s > 0.0
