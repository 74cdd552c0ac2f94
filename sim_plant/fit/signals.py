"""From a historian's rows to a value each second, and the filters for such signals. Time is the last axis."""

from dataclasses import replace

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve1d, median_filter, rank_filter, uniform_filter1d

from plantctl.historian.record import Signal
from plantctl.level_statistics import Floats

SWING_S = 120  # what is faster than this is a swing, and what is slower is drift
LONGEST_ROW_S = 60.0
_SPIKE_MOVES = 5.0


def lagged(values: Floats, lag_s: float) -> Floats:
    """A first-order lag. A recursive one, in steps as long as the lag itself, would be some percent off."""
    size = values.shape[-1]
    there_and_back = rfft(np.concatenate([values, values[..., ::-1]], axis=-1))
    return np.asarray(irfft(there_and_back / (1 + 2j * np.pi * rfftfreq(2 * size) * lag_s))[..., :size])


def as_corners(values: Floats) -> Floats:
    """Corners for straight lines that enclose the same area as the smooth curve through `values`."""
    return np.asarray(convolve1d(values, np.array([-1, 14, -1]) / 12, mode="nearest"))


def smoothed(values: Floats, width_s: int) -> Floats:
    """A triangular mean, centred so that it delays nothing."""
    return np.asarray(uniform_filter1d(uniform_filter1d(values, width_s | 1), width_s | 1))


def swings(values: Floats) -> Floats:
    return values - smoothed(values, SWING_S)


def without_spikes(signal: Signal) -> Signal:
    """A spike is a row or two that jump out and back, by several times both the moves around it and the usual."""
    rows = np.flatnonzero(np.isfinite(signal.values))
    good = signal.values[rows]
    moves = np.abs(np.diff(good, prepend=good[:1]))
    if not moves.any():
        return signal
    usual = np.maximum(np.percentile(moves[moves > 0], 99), rank_filter(moves, -4, size=11, mode="constant"))
    values = signal.values.copy()
    values[rows[np.abs(good - median_filter(good, size=5, mode="mirror")) > _SPIKE_MOVES * usual]] = np.nan
    return replace(signal, values=values)


def own_rows(signal: Signal) -> Signal:
    """The good ones. An export that repeats a value until the historian has a new one says nothing in between."""
    good = np.isfinite(signal.values)
    time_s, values = signal.time_s[good], signal.values[good]
    is_new = np.diff(values, prepend=np.nan) != 0
    if is_new.mean() < 0.5:
        is_new[-1] = True
        time_s, values = time_s[is_new], values[is_new]
    return Signal(time_s, values, signal.longest_hold_s)


def is_even(time_s: Floats) -> bool:
    steps_s = np.diff(time_s)
    return bool(steps_s.size and np.mean(np.abs(steps_s / np.median(steps_s) - 1) < 0.25) > 0.95)


def is_compressed(time_s: Floats) -> bool:
    """And not just stamped by a clock that jitters."""
    return time_s.size > 2 and bool(np.divide(*np.percentile(np.diff(time_s), [95, 5])) > 3)


def with_corners(signal: Signal) -> Signal:
    """A historian with a deadband keeps no small move. Until just before its next row, a value had moved by less."""
    time_s, steps_s, moves = signal.time_s, np.diff(signal.time_s), np.diff(signal.values)
    if not is_compressed(time_s):
        return signal
    scan_s = np.percentile(steps_s, 2)
    waited = (steps_s > 1.5 * scan_s) & (steps_s < 0.95 * steps_s.max())  # the longest wait ends in a row regardless
    deadband, usual = np.percentile(np.abs(moves[waited]), [10, 30]) if waited.any() else (0.0, 0.0)
    late = np.flatnonzero((steps_s > 1.5 * scan_s) & (np.abs(moves) > deadband) & (deadband > 0.7 * usual))
    corners_s, corners = time_s[late + 1] - scan_s, signal.values[late] + np.copysign(deadband, moves[late])
    return replace(
        signal, time_s=np.insert(time_s, late + 1, corners_s), values=np.insert(signal.values, late + 1, corners)
    )


def between_rows(signal: Signal, time_s: Floats) -> Floats:
    """Even rows sample a smooth signal. Uneven ones are a historian's corners, with straight lines between them."""
    first, last = np.searchsorted(signal.time_s, [time_s[0], time_s[-1]], side="right")
    rows = slice(max(first - 1, 0), last + 1)
    rows_s, values = signal.time_s[rows], signal.values[rows]
    if is_even(rows_s) and np.diff(rows_s).max() <= LONGEST_ROW_S:
        return np.asarray(CubicSpline(rows_s, values)(time_s))
    return np.interp(time_s, rows_s, values)
