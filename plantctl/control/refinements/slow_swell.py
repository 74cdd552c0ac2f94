"""Slow swell: the level also stays up while the steam flow stays high, and while the drum's pressure is low.

    swing = `lasting_share`·(recent steam − usual steam) − `squeeze_kg_s_per_kPa`·(drum − usual drum)

Recent is lagged by `feedforward_lag_s`, and usual by `usual_s`. Each part goes to 0 when its signal is lost.
"""

from dataclasses import dataclass

from plantctl.control.blocks import fade, is_good, lag, reset
from plantctl.control.events import FIT
from plantctl.control.signals import Measurements
from plantctl.control.stations import Loop
from plantctl.control.tuning import FeedwaterTuning


@dataclass
class SlowSwell:
    recent_kg_s: float = 0.0
    usual_kg_s: float = 0.0
    usual_kPa: float = 0.0
    drum_high_kPa: float = 0.0
    had_steam: bool = False
    had_pressure: bool = False


def step_slow_swell(tuning: FeedwaterTuning, swell: SlowSwell, plant: Measurements, loop: Loop, dt_s: float) -> None:
    """A signal that has just come back starts again from its present value."""
    if loop.fault != FIT:
        reset(swell)
        return
    has_steam, has_pressure = is_good(plant.steam_kg_s), is_good(plant.drum_kPa)
    if has_steam and swell.had_steam:
        swell.recent_kg_s = lag(swell.recent_kg_s, plant.steam_kg_s, tuning.feedforward_lag_s, dt_s)
        swell.usual_kg_s = lag(swell.usual_kg_s, swell.recent_kg_s, tuning.usual_s, dt_s)
    else:
        swell.recent_kg_s = swell.usual_kg_s = plant.steam_kg_s if has_steam else 0.0
    if has_pressure:
        usual_kPa = swell.usual_kPa if swell.had_pressure else plant.drum_kPa - swell.drum_high_kPa
        swell.usual_kPa = lag(usual_kPa, plant.drum_kPa, tuning.usual_s, dt_s)
        swell.drum_high_kPa = plant.drum_kPa - swell.usual_kPa
    else:
        swell.drum_high_kPa = fade(swell.drum_high_kPa, tuning.swell_decay_s, dt_s)
    swell.had_steam, swell.had_pressure = has_steam, has_pressure


def slow_swing_kg_s(tuning: FeedwaterTuning, swell: SlowSwell) -> float:
    lasting_kg_s = tuning.lasting_share * (swell.recent_kg_s - swell.usual_kg_s)
    return lasting_kg_s - tuning.squeeze_kg_s_per_kPa * swell.drum_high_kPa
