"""Shrink: the two valves answer a level that has just dropped, since they move it within seconds.

    shrink = lag(level, `shrink.settled_s`) − level

It draws more steam, which lifts the level, and opens the let-down valve sooner. A level that stays low is missing
water, and more steam would only drain the drum, so the steam's headroom then goes. Both biases fade to 0 without a
level, and while the feed may be stuck: a level that then falls for want of water would draw ever more steam.
"""

from dataclasses import dataclass

from plantctl.control.blocks import clamp, is_good, lag, ramp, slew
from plantctl.control.signals import Measurements
from plantctl.control.tuning import LetDownTuning, ShrinkTuning, SteamValveTuning

_FADE_PER_S = 0.2


@dataclass
class Shrink:
    mm: float = 0.0  # negative for swell
    level_mm: float = 0.0
    settled_mm: float = 0.0
    trust: float = 0.0  # fades to 0 while the level is lost
    headroom: float = 1.0  # 1 while there is enough water, 0 when it is short


def step_shrink(tuning: ShrinkTuning, shrink: Shrink, plant: Measurements, may_chase: bool, dt_s: float) -> None:
    if not (may_chase and is_good(plant.level_mm) and is_good(plant.level_setpoint_mm)):
        shrink.trust = slew(shrink.trust, 0.0, _FADE_PER_S, dt_s)
        shrink.headroom = lag(shrink.headroom, 1.0, tuning.settled_s, dt_s)
        return
    if shrink.trust == 0.0:
        shrink.level_mm = shrink.settled_mm = plant.level_mm
    shrink.level_mm = lag(shrink.level_mm, plant.level_mm, tuning.level_lag_s, dt_s)
    shrink.settled_mm = lag(shrink.settled_mm, shrink.level_mm, tuning.settled_s, dt_s)
    shrink.mm = clamp(shrink.settled_mm - shrink.level_mm, -tuning.max_mm, tuning.max_mm)
    shrink.trust = slew(shrink.trust, 1.0, _FADE_PER_S, dt_s)
    headroom = ramp(plant.level_setpoint_mm - shrink.settled_mm, tuning.water_short_mm, 0.5 * tuning.water_short_mm)
    shrink.headroom = slew(shrink.headroom, headroom, _FADE_PER_S, dt_s)


def shrink_steam_pct(tuning: SteamValveTuning, shrink: Shrink) -> float:
    return tuning.shrink_pct_per_mm * shrink.mm * (shrink.trust * shrink.headroom)


def shrink_sooner_kPa(tuning: LetDownTuning, shrink: Shrink) -> float:
    """Negative until the shrink is deeper than usual, so that steam is vented only when that buys level."""
    return tuning.kPa_per_mm * (shrink.trust * shrink.headroom * (shrink.mm - tuning.usual_shrink_mm))
