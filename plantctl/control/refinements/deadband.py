"""Deadband: small changes of feed are made only slowly, which saves most of the feed valve's wear.

    feed = lag(demand, `feedwater.slack_s`), but never further from the demand than `feedwater.slack_kg_s`

Both shrink with the level loop's gain, so that the band stays the same in millimetres. It needs no signal.
"""

from plantctl.control.blocks import clamp, lag
from plantctl.control.stations import Loop
from plantctl.control.tuning import FeedwaterTuning


def step_deadband(
    tuning: FeedwaterTuning, feed_kg_s: float, demand_kg_s: float, loop: Loop, gain: float, dt_s: float
) -> float:
    if not loop.running:
        return demand_kg_s
    band_kg_s = gain * tuning.slack_kg_s
    lagged_kg_s = lag(feed_kg_s, demand_kg_s, gain * tuning.slack_s, dt_s)
    return clamp(lagged_kg_s, demand_kg_s - band_kg_s, demand_kg_s + band_kg_s)
