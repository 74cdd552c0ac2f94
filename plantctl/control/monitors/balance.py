"""The water balance: where the flows say that the level is. It stands in for a level that is lost, and for no other.

    water' = (feed − steam − gap) / (0.85·drum area) + surprise / 120 s + the lasting swell's change
    gap'   = −0.85·drum area·surprise / (120 s·the time for which it has been learned, up to an hour)

The surprise is the level, less its swell and the water. It stops while the level is lost or stands still. A level
that steps as water cannot is taken to be lying, and the step is no surprise.
"""

import math
from dataclasses import dataclass

from plantctl.control.blocks import at_least, at_most, clamp, fade, follow, is_good, lag
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Measurements

STILL_S = 3.0  # a level that has read the same for longer says nothing
RETAINED_S = 600.0  # the most that a gap from an earlier run counts for

_KG_PER_MM_M2 = 0.85
_WATER_S, _MEMORY_S = 120.0, 3600.0
_FIRST_MEMORY_S = 300.0  # what it is worth to know that a gap is small
_SWELL_RISE_S, _SWELL_DECAY_S, _UNREST_S, _STEP_FADES_S = 4.0, 15.0, 10.0, 600.0
_CALM_AFTER_S, _CALM_COUNTS, _CALM_MEMORY_S = 1.5, 400.0, 1500.0
_FOR_EVER_S = 1e6
_LASTING = 1.3  # times the passing swell. The two models have 0.8 and 2.3.
# Shares of the rated steam.
_CALM_FLOW, _MOST_GAP = 0.015, 0.15
# Shares of the trip level.
_SWELL_AT_RATING = 0.4
_CALM_LEVEL, _STEP, _MOST_SURPRISE, _MISSED_MOVE, _AGREES = 0.04, 0.05, 0.15, 0.125, 0.25
_DOUBT_PER_MEMORY, _MOST_DOUBT = 0.1, 0.5


@dataclass
class Balance:
    water_mm: float = math.nan  # the level without its passing swell
    swell_mm: float = 0.0
    gap_kg_s: float = 0.0  # the feed less the steam, at a steady level: blowdown, and the meters' errors
    learned_s: float = 0.0
    calm_s: float = 0.0
    quick_kg_s: float = math.nan  # the steam, lagged
    slow_kg_s: float = math.nan
    feed_kg_s: float = math.nan
    level_mm: float = math.nan  # as last measured
    unrest_mm: float = 0.0  # its usual change from one look to the next
    stepped_mm: float = 0.0
    unexplained_mm: float = 0.0  # how far the level has lately moved against the flows
    moved_at_mm: float = 0.0  # the surprise when the level last moved
    has_missed_a_move: bool = False
    blind_s: float = 0.0
    blind_from_kg_s: float = math.nan
    came_back_wrong: bool = False  # at the last look


def step_balance(
    size: Nameplate,
    balance: Balance,
    plant: Measurements,
    has_meters: bool,
    has_feed: bool,
    still_s: float,
    dt_s: float,
) -> None:
    """`still_s` is for how long the level has read the same."""
    kg_per_mm, trip_mm = _KG_PER_MM_M2 * size.drum_area_m2, size.level_trip_mm
    balance.quick_kg_s = follow(balance.quick_kg_s, plant.steam_kg_s, _SWELL_RISE_S, dt_s)
    before_kg_s, balance.slow_kg_s = (
        balance.slow_kg_s,
        follow(balance.slow_kg_s, plant.steam_kg_s, _SWELL_DECAY_S, dt_s),
    )
    balance.feed_kg_s = follow(balance.feed_kg_s, plant.feedwater_kg_s, _SWELL_DECAY_S, dt_s)
    balance.swell_mm = _swell_mm(size, balance.quick_kg_s - balance.slow_kg_s) if is_good(plant.steam_kg_s) else 0.0
    if has_meters:
        balance.water_mm += (plant.feedwater_kg_s - plant.steam_kg_s - balance.gap_kg_s) / kg_per_mm * dt_s
        balance.water_mm += _LASTING * _swell_mm(size, balance.slow_kg_s - before_kg_s)
    _note_steps(trip_mm, balance, plant.level_mm, dt_s)
    balance.came_back_wrong = False
    if not is_good(plant.level_mm):
        balance.blind_s = balance.blind_s + dt_s if has_meters and is_good(balance.water_mm) else _FOR_EVER_S
        return

    off_mm = plant.level_mm - balance.swell_mm - balance.water_mm
    if balance.blind_s:
        balance.stepped_mm *= abs(off_mm - balance.stepped_mm) < abs(off_mm)  # or it has been mended
        balance.came_back_wrong = abs(off_mm - balance.stepped_mm) > _AGREES * trip_mm
    if not (has_meters and is_good(off_mm)) or balance.came_back_wrong or balance.blind_s >= _FOR_EVER_S:
        balance.water_mm, balance.stepped_mm, off_mm = plant.level_mm - balance.swell_mm, 0.0, 0.0
    balance.blind_s, balance.blind_from_kg_s = 0.0, balance.slow_kg_s
    surprise_mm = off_mm - balance.stepped_mm
    balance.has_missed_a_move = still_s > STILL_S and abs(surprise_mm - balance.moved_at_mm) > _MISSED_MOVE * trip_mm
    if has_meters and not has_feed:
        _learn_while_calm(size, balance, plant, dt_s)
    if has_meters and still_s <= STILL_S:
        balance.moved_at_mm = surprise_mm
        mended_mm = clamp(surprise_mm, -_MOST_SURPRISE * trip_mm, _MOST_SURPRISE * trip_mm) * dt_s / _WATER_S
        balance.water_mm += mended_mm
        known = balance.learned_s / _MEMORY_S  # a gap that is not yet learned explains the rest
        balance.unexplained_mm = fade(balance.unexplained_mm, _MEMORY_S, dt_s) + known * mended_mm
        balance.gap_kg_s -= kg_per_mm * mended_mm / at_least(balance.learned_s, _FIRST_MEMORY_S)
        balance.learned_s = at_most(balance.learned_s + dt_s, _MEMORY_S)
    balance.gap_kg_s = clamp(balance.gap_kg_s, -_MOST_GAP * size.rated_steam_kg_s, _MOST_GAP * size.rated_steam_kg_s)


def could_be_far_off(size: Nameplate, balance: Balance) -> bool:
    """The gap's error adds up, and so does that of another load's lasting swell.

    A level that was drifting has misled both the water and the gap, and what looks like its loss may be its repair.
    """
    drift = _DOUBT_PER_MEMORY * balance.blind_s / at_least(balance.learned_s, _FIRST_MEMORY_S)
    swell_mm = _swell_mm(size, abs(balance.slow_kg_s - balance.blind_from_kg_s))
    return not drift + (swell_mm + 2.0 * abs(balance.unexplained_mm)) / size.level_trip_mm < _MOST_DOUBT


def _swell_mm(size: Nameplate, swing_kg_s: float) -> float:
    return _SWELL_AT_RATING * size.level_trip_mm * swing_kg_s / size.rated_steam_kg_s


def _note_steps(trip_mm: float, balance: Balance, level_mm: float, dt_s: float) -> None:
    step_mm, balance.level_mm = level_mm - balance.level_mm, level_mm
    if is_good(step_mm):
        most_mm = _STEP * trip_mm + 3.0 * balance.unrest_mm
        balance.stepped_mm = fade(balance.stepped_mm, _STEP_FADES_S, dt_s) + (
            step_mm if abs(step_mm) > most_mm else 0.0
        )
        balance.unrest_mm = lag(balance.unrest_mm, at_most(abs(step_mm), most_mm), _UNREST_S, dt_s)


def _learn_while_calm(size: Nameplate, balance: Balance, plant: Measurements, dt_s: float) -> None:
    """A DCS that holds a steady level on steady flows shows the gap at once."""
    unrest_kg_s = abs(plant.steam_kg_s - balance.slow_kg_s) + abs(plant.feedwater_kg_s - balance.feed_kg_s)
    is_level = abs(plant.level_mm - plant.level_setpoint_mm) < _CALM_LEVEL * size.level_trip_mm
    balance.calm_s = balance.calm_s + dt_s if is_level and unrest_kg_s < _CALM_FLOW * size.rated_steam_kg_s else 0.0
    if balance.calm_s > _CALM_AFTER_S and balance.learned_s < _CALM_MEMORY_S:
        balance.learned_s += _CALM_COUNTS * dt_s
        shown_kg_s = plant.feedwater_kg_s - plant.steam_kg_s
        balance.gap_kg_s += (shown_kg_s - balance.gap_kg_s) * _CALM_COUNTS * dt_s / balance.learned_s
