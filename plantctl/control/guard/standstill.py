"""A measurement that stands still is frozen if it is usually noisy, or if the flows say that it should have moved.

Behind a deadband or a coarse scale, a healthy value stands still too. Such a value never makes a step that is small
beside its noise, and that tells the two apart.
"""

import math
from typing import NamedTuple

from plantctl.control.blocks import fade, is_good, lag
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Measurements, Signals

_NEVER, _ALWAYS, _UNLESS_ZERO = range(3)  # a flow meter may cut off to exactly zero
_WATCHED = {
    "level_mm": _ALWAYS,
    "drum_kPa": _ALWAYS,
    "receiver_kPa": _ALWAYS,
    "steam_kg_s": _UNLESS_ZERO,
    "feedwater_kg_s": _UNLESS_ZERO,
}
WHEN: Signals[int] = Signals._make(_WATCHED.get(name, _NEVER) for name in Signals._fields)

_SHORTEST_S = 3.0
_TIMES_LONGEST = 6.0  # of the longest pause that it has lately made
_NOISE_IN_STEPS = 10.0
_NOISE_SHARE = 0.02  # of each new step in the mean
_PAUSES_FADE_S = 600.0
_NO_STEP_YET = 1e9

_WATER_KG_PER_MM_M2 = 0.85
_SWELL_AT_RATING = 0.4  # of the trip level
_FLOWS_FADE_S = 300.0
_MISSED_MOVE = 1 / 8  # of the trip level


class Motion(NamedTuple):
    """How a signal usually moves."""

    reading: float = math.nan
    step: float = 0.0  # the last one
    least_step: float = _NO_STEP_YET
    noise: float = 0.0  # the mean size of a step that turns straight back
    still_s: float = 0.0
    longest_s: float = 0.0
    is_frozen: bool = False


class MissedMove(NamedTuple):
    """What the flows have done since the level last changed."""

    steam_kg_s: float = math.nan  # lagged, from its value then
    stored_kg: float = 0.0
    is_frozen: bool = False


def step_motion(when: int, motion: Motion, reading: float, dt_s: float) -> Motion:
    if when == _NEVER:
        return motion
    step = reading - motion.reading
    least_step, noise, longest_s = motion.least_step, motion.noise, motion.longest_s
    if step == 0.0:
        still_s = motion.still_s + dt_s
        is_noisy = noise > _NOISE_IN_STEPS * least_step and (when == _ALWAYS or reading != 0.0)
        is_frozen = is_noisy and still_s > max(_SHORTEST_S, _TIMES_LONGEST * longest_s)
        return Motion(reading, motion.step, least_step, noise, still_s, longest_s, is_frozen)
    if motion.is_frozen:  # it may have been given a deadband, so how it moves is learned afresh
        least_step, noise = _NO_STEP_YET, 0.0
    elif is_good(step):
        # A product, since no processor can predict a branch on noise.
        turned_back = min(abs(step), abs(motion.step)) * (step * motion.step < 0.0)
        least_step, noise = min(least_step, abs(step)), noise + _NOISE_SHARE * (turned_back - noise)
        paused_s = motion.still_s + dt_s
        longest_s = max(longest_s * (1.0 - paused_s / _PAUSES_FADE_S), paused_s)
    return Motion(reading, step, least_step, noise, 0.0, longest_s, False)


def step_missed_move(
    size: Nameplate, missed: MissedMove, level: Motion, plant: Measurements, usual_gap_kg_s: float, dt_s: float
) -> MissedMove:
    if level.still_s == 0.0 or not is_good(missed.steam_kg_s):
        return MissedMove(steam_kg_s=plant.steam_kg_s, stored_kg=0.0, is_frozen=False)
    gap_kg_s = plant.feedwater_kg_s - plant.steam_kg_s - usual_gap_kg_s
    if missed.is_frozen or not is_good(gap_kg_s):
        return missed
    stored_kg = fade(missed.stored_kg, _FLOWS_FADE_S, dt_s) + gap_kg_s * dt_s
    swell_mm = _SWELL_AT_RATING * size.level_trip_mm * (plant.steam_kg_s - missed.steam_kg_s) / size.rated_steam_kg_s
    moved_mm = swell_mm + stored_kg / (_WATER_KG_PER_MM_M2 * size.drum_area_m2)
    least_mm = _MISSED_MOVE * size.level_trip_mm
    return MissedMove(
        steam_kg_s=lag(missed.steam_kg_s, plant.steam_kg_s, _FLOWS_FADE_S, dt_s),
        stored_kg=stored_kg,
        is_frozen=level.still_s > _SHORTEST_S and abs(moved_mm) > least_mm + min(2.0 * level.least_step, least_mm),
    )
