"""Filters for signals that have a value each second. Time is the last axis."""

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.ndimage import convolve1d, uniform_filter1d

from plantctl.common.statistics import Floats

SWING_S = 120  # what is faster than this is a swing, and what is slower is drift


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
