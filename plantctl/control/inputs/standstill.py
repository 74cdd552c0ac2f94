"""A measurement that is usually noisy, and stands still, is frozen.

Behind a deadband or a coarse scale, a healthy value stands still too. Such a value never makes a step that is small
beside its noise, and that tells the two apart.
"""

import math
from dataclasses import dataclass

from plantctl.control.blocks import at_least, at_most, is_good

_SHORTEST_S = 3.0
_TIMES_LONGEST = 6.0  # of the longest pause that it has lately made
_NOISE_IN_STEPS = 10.0
_SPIKE_IN_STEPS = 100.0  # no step counts for more, so one false read does not make a signal noisy
_NOISE_SHARE = 0.02  # of each new step in the mean
_PAUSES_FADE_S = 600.0
_NO_STEP_YET = 1e9


@dataclass
class Motion:
    """How a signal usually moves."""

    reading: float = math.nan
    step: float = 0.0  # the last one
    least_step: float = _NO_STEP_YET
    noise: float = 0.0  # the mean size of a step that turns straight back
    still_s: float = 0.0
    longest_s: float = 0.0
    is_frozen: bool = False


def step_motion(motion: Motion, reading: float, is_flow: bool, dt_s: float) -> None:
    """A flow meter may cut off to exactly zero."""
    step, motion.reading = reading - motion.reading, reading
    motion.still_s += dt_s
    if step == 0.0:
        is_noisy = motion.noise > _NOISE_IN_STEPS * motion.least_step and not (is_flow and reading == 0.0)
        motion.is_frozen = is_noisy and motion.still_s > max(_SHORTEST_S, _TIMES_LONGEST * motion.longest_s)
        return
    if motion.is_frozen:  # it may have been given a deadband, so how it moves is learned afresh
        motion.least_step, motion.noise = _NO_STEP_YET, 0.0
    elif is_good(step):
        turned_back = at_most(abs(step), abs(motion.step)) * (step * motion.step < 0.0)
        turned_back = at_most(turned_back, _SPIKE_IN_STEPS * motion.least_step)
        motion.least_step = at_most(motion.least_step, abs(step))
        motion.noise += _NOISE_SHARE * (turned_back - motion.noise)
        motion.longest_s = at_least(motion.longest_s * (1.0 - motion.still_s / _PAUSES_FADE_S), motion.still_s)
    motion.step, motion.still_s, motion.is_frozen = step, 0.0, False
