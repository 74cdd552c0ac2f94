"""Puts rows in time order: newest first, repeated times, and the hour that a clock repeats in autumn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantctl.level_statistics import Floats, mean

HOUR_S = 3600.0
_LONGEST_HOLD_S = 8 * HOUR_S  # historians store a point at least this often, however still the signal is


class Ordered(NamedTuple):
    time_s: Floats  # strictly increasing
    rows: NDArray[np.intp] | slice  # which row each time comes from
    remarks: list[str]


class Interleaved(ValueError):
    """The rows that share each time belong to different signals."""


def is_newest_first(time_s: Floats) -> bool:
    steps = np.diff(time_s)
    return bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))


def repeated_hours(time_s: Floats, values: Floats) -> set[float]:
    """The start of each hour that the clock went through twice. Exports that merely overlap repeat values too."""
    steps = np.diff(time_s)
    set_back = np.flatnonzero((steps <= -HOUR_S / 2) & (steps >= -HOUR_S))
    doubled = np.flatnonzero(steps == 0)  # as a sort by local time leaves that hour
    doubled_hours, counts = np.unique(time_s[doubled] // HOUR_S, return_counts=True)
    hours = set(doubled_hours[counts > 3].tolist())
    hours = {hour for hour in hours if not hours & {hour - 1, hour + 1}}
    if doubled.size > 0.45 * time_s.size:  # a coarse clock doubles every time
        hours.clear()
    if np.count_nonzero(steps < 0) <= 10:  # more is a shuffled file
        hours |= set((time_s[set_back + 1] // HOUR_S).tolist())
    return {hour * HOUR_S for hour in sorted(hours)[:10] if _is_lived_twice(time_s, values, hour * HOUR_S)}


def unfold(time_s: Floats, hour_s: float) -> Floats:
    """The times as a clock that was not set back would have shown them."""
    inside, again = _second_pass(time_s, hour_s)
    later = time_s >= hour_s + HOUR_S
    later[inside[again]] = True
    return time_s + later * HOUR_S


def in_order(time_s: Floats, values: Floats) -> Ordered:
    """Of rows with one time the last stands, unless the clock is simply coarser than the rows."""
    if (np.diff(time_s) > 0).all():
        return Ordered(time_s, slice(None), [])
    was_unsorted = (np.diff(time_s) < 0).any()
    remarks = ["Rows out of time order were sorted."] if was_unsorted else []
    rows = np.argsort(time_s, kind="stable")
    time_s, values = time_s[rows], values[rows]
    is_last = np.append(np.diff(time_s) > 0, True)
    conflicts = np.count_nonzero(~is_last[:-1] & (np.abs(np.diff(values)) > 0))
    distinct_s = time_s[is_last]
    if distinct_s.size < 2 or conflicts < 0.8 * distinct_s.size:
        return Ordered(distinct_s, rows[is_last], remarks)
    counts = np.diff(np.flatnonzero(is_last), prepend=-1)
    lag = max(int(np.median(counts)), 1)
    if was_unsorted or _mean_change(values, lag) < 0.5 * _mean_change(values, 1):
        raise Interleaved
    tick_s = np.append(np.diff(distinct_s), np.inf).clip(max=np.median(np.diff(distinct_s)))
    place = np.arange(time_s.size) - np.repeat(np.cumsum(counts) - counts, counts)
    remarks.append(f"About {lag} rows share each time; they were spread evenly up to the next.")
    return Ordered(time_s + place * np.repeat(tick_s / counts, counts), rows, remarks)


def longest_hold_s(time_s: Floats, values: Floats) -> float:
    """The longest time between rows that is not a gap.

    In an evenly spaced record that is five steps. A compressed one is silent while its signal is still, so there
    it is five times the slowest pace that it keeps up for three rows running, from 10 minutes to 8 hours.
    """
    steps = np.diff(time_s)[np.isfinite(values[:-1])]
    if steps.size == 0:
        return np.inf
    usual = float(np.median(steps))
    pace = np.minimum(np.minimum(steps[2:], steps[1:-1]), steps[:-2]).max(initial=usual)
    if pace <= 3 * usual and np.mean(np.abs(steps - usual) <= usual / 2) >= 0.9:
        return 5 * usual
    return max(5 * usual, float(np.clip(5 * pace, 600, _LONGEST_HOLD_S)))


def _mean_change(values: Floats, lag: int) -> float:
    return mean(np.abs(values[lag:] - values[:-lag]))


def _second_pass(time_s: Floats, hour_s: float) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The rows of an hour, and which of them come from the second time through it."""
    inside = np.flatnonzero((time_s >= hour_s) & (time_s < hour_s + HOUR_S))
    steps = np.diff(time_s[inside], prepend=-np.inf)
    return inside, np.cumsum(steps < 0) > 0 if (steps < 0).any() else steps == 0


def _is_lived_twice(time_s: Floats, values: Floats, hour_s: float) -> bool:
    inside, again = _second_pass(time_s, hour_s)
    first, second = inside[~again], inside[again]
    if second.size < 2 or np.ptp(time_s[second]) < HOUR_S / 4 or not 0.25 < second.size / first.size < 4:
        return False
    _, in_first, in_second = np.intersect1d(time_s[first], time_s[second], return_indices=True)
    if in_first.size == 0:
        return bool(time_s[first[0]] < time_s[second[-1]])
    return not np.array_equal(values[first[in_first]], values[second[in_second]], equal_nan=True)
