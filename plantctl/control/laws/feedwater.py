"""The level loop: sets the feedwater flow, blind to the swell that feedwater is far too slow to correct.

    swell = `swell_mm_per_kg_s`·(lag(steam, `swell_rise_s`) − lag(steam, `swell_decay_s`))
    error = level setpoint − (lag(level, `level_lag_s`) − swell)
    feed  = lag(steam, `feedforward_lag_s`) + `kg_s_per_mm`·(error + ∫ error dt / `integral_s`)

So that it cannot hide a real loss of water, the swell is at most `max_swell_mm`, and is gone at an error of
`unblinded_at_mm`. Without the steam flow, the loop goes on from the level alone. A calculated level has no swell.
"""

from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import clamp, fade, is_good, lag, own, ramp, reset
from plantctl.control.events import FIT
from plantctl.control.signals import Measurements
from plantctl.control.stations import REMOTE, Loop, would_wind_up
from plantctl.control.tuning import FeedwaterTuning


class FeedwaterAdjustments(NamedTuple):
    gain: float  # multiplies kg_s_per_mm, and feedforward_lag_s too: a weaker feedback needs a quicker feedforward
    swing_kg_s: float  # added to the swing that causes swell
    bias_kg_s: float  # added to the feed


@dataclass
class Swell:
    mm: float = 0.0
    fast_kg_s: float = 0.0
    slow_kg_s: float = 0.0
    had_steam: bool = False


@dataclass
class FeedwaterLaw:
    demand_kg_s: float = 0.0
    level_mm: float = 0.0
    feedforward_kg_s: float = 0.0
    proportional_kg_s: float = 0.0
    swell: Swell = own(Swell)


def step_feedwater(
    tuning: FeedwaterTuning,
    law: FeedwaterLaw,
    integral_kg_s: float,
    plant: Measurements,
    calculated_mm: float,
    loop: Loop,
    adjust: FeedwaterAdjustments,
    has_letdown: bool,
    dt_s: float,
) -> None:
    if loop.fault != FIT:
        reset(law)
        return
    level_mm = calculated_mm if is_good(calculated_mm) else plant.level_mm
    law.level_mm = lag(law.level_mm, level_mm, tuning.level_lag_s, dt_s) if loop.running else level_mm
    _step_swell(tuning, law.swell, plant, adjust.swing_kg_s, has_letdown, dt_s)
    law.feedforward_kg_s = _feedforward_kg_s(tuning, law.feedforward_kg_s, plant, loop, adjust.gain, dt_s)
    law.proportional_kg_s = adjust.gain * tuning.kg_s_per_mm * (plant.level_setpoint_mm - (law.level_mm - law.swell.mm))
    law.demand_kg_s = law.feedforward_kg_s + law.proportional_kg_s + integral_kg_s + adjust.bias_kg_s


def step_integral(
    tuning: FeedwaterTuning, integral_kg_s: float, law: FeedwaterLaw, loop: Loop, sent_kg_s: float, dt_s: float
) -> float:
    """It rests while `sent_kg_s` is not applied, and fades while the level is not answering us at all."""
    if loop.fault != FIT:
        return integral_kg_s
    if loop.mode != REMOTE:
        return fade(integral_kg_s, tuning.integral_s, dt_s)
    if would_wind_up(tuning.output, loop.applied, sent_kg_s, law.proportional_kg_s):
        return integral_kg_s
    return integral_kg_s + law.proportional_kg_s * dt_s / tuning.integral_s


def _step_swell(
    tuning: FeedwaterTuning, swell: Swell, plant: Measurements, more_kg_s: float, has_letdown: bool, dt_s: float
) -> None:
    if not is_good(plant.steam_kg_s):
        swell.mm, swell.had_steam = fade(swell.mm, tuning.swell_decay_s, dt_s), False
        return
    if not swell.had_steam:
        swell.fast_kg_s, swell.slow_kg_s, swell.had_steam = plant.steam_kg_s, plant.steam_kg_s, True
    swell.fast_kg_s = lag(swell.fast_kg_s, plant.steam_kg_s, tuning.swell_rise_s, dt_s)
    swell.slow_kg_s = lag(swell.slow_kg_s, plant.steam_kg_s, tuning.swell_decay_s, dt_s)
    mm = tuning.swell_mm_per_kg_s * (swell.fast_kg_s - swell.slow_kg_s + more_kg_s)
    # Without the let-down valve nothing cushions a load drop, and hiding its shrink deepens the low excursions.
    mm = clamp(mm, -tuning.max_swell_mm if has_letdown else 0.0, tuning.max_swell_mm)
    off_mm = abs(plant.level_mm - plant.level_setpoint_mm)
    swell.mm = mm * ramp(off_mm, tuning.unblinded_at_mm, 0.5 * tuning.unblinded_at_mm) if is_good(off_mm) else 0.0


def _feedforward_kg_s(
    tuning: FeedwaterTuning, before_kg_s: float, plant: Measurements, loop: Loop, gain: float, dt_s: float
) -> float:
    if is_good(plant.steam_kg_s):
        lag_s = gain * tuning.feedforward_lag_s
        return lag(before_kg_s, plant.steam_kg_s, lag_s, dt_s) if loop.running else plant.steam_kg_s
    # It holds while we have the loop. Otherwise the DCS's own feed is the best guess of the steam flow.
    if not loop.running:
        return loop.applied if is_good(loop.applied) else 0.5 * (tuning.output.low + tuning.output.high)
    if loop.mode == REMOTE or not is_good(loop.applied):
        return before_kg_s
    return lag(before_kg_s, loop.applied, tuning.feedforward_lag_s, dt_s)
