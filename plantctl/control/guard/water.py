"""The water: the feed must follow its setpoint, and in the long run equal the steam.

Neither sheds a loop. A leak, a weak pump or a drifting level misleads the DCS no less, so letting go would not help.
"""

from typing import NamedTuple

from plantctl.control.blocks import AT_ZERO, Gauge, is_good, step_gauge, usually
from plantctl.control.signals import Measurements

FEED_ALARM_S = 30.0
BALANCE_ALARM_S = 600.0  # a slug of wet fuel makes the drum take in water for nearly this long

_FEED_LAG_S = 10.0
_BALANCE_LAG_S = 120.0
_DISPLACED = 2.0  # times the rise: more bubbles push water out, and a falling load takes it back
_SURPLUS = 0.5  # of the gap's limit


class WaterLimits(NamedTuple):
    feed_error_kg_s: float
    usual_gap_kg_s: float
    gap_kg_s: float
    soot_blowing_kg_s: float = 0.0
    soot_blowing_s: float = 0.0


class Water(NamedTuple):
    feed_error: Gauge = AT_ZERO
    gap: Gauge = AT_ZERO
    surplus_s: float = 0.0  # for which there has been more feed than steam, as while soot is blown


def step_water(
    limits: WaterLimits, water: Water, plant: Measurements, applied_kg_s: float, rise_kg_s: float, dt_s: float
) -> Water:
    """`rise_kg_s` is how far a load that is followed has lately risen."""
    error_kg_s = plant.feedwater_kg_s - applied_kg_s
    gap_kg_s = plant.feedwater_kg_s - plant.steam_kg_s - limits.usual_gap_kg_s
    surplus_s, most_kg_s = 0.0, limits.gap_kg_s
    if not usually(water.gap.value < _SURPLUS * limits.gap_kg_s):
        surplus_s = water.surplus_s + dt_s
        most_kg_s += limits.soot_blowing_kg_s if surplus_s < limits.soot_blowing_s else 0.0
    if not usually(rise_kg_s * water.gap.value >= 0.0):
        most_kg_s += _DISPLACED * abs(rise_kg_s) if is_good(rise_kg_s) else 0.0
    return Water(
        feed_error=step_gauge(water.feed_error, error_kg_s, limits.feed_error_kg_s, _FEED_LAG_S, dt_s),
        gap=step_gauge(water.gap, gap_kg_s, most_kg_s, _BALANCE_LAG_S, dt_s),
        surplus_s=surplus_s,
    )


def is_feed_off(water: Water) -> bool:
    return water.feed_error.over_s >= FEED_ALARM_S


def doubts_feed_meter(water: Water) -> bool:
    """At once, and well before either alarm."""
    return water.feed_error.over_s + water.gap.over_s > 0.0
