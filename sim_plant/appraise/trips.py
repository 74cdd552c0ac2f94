"""Trips are too rare to count, so their rate is extrapolated from the level's highest peaks.

Beyond the lowest of those peaks, the rate is taken to fall exponentially, by a factor of e for each mean excess.
"""

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from sim_plant.model.layout import Floats

PEAK_S = 600  # longer than a swing and its aftermath, so that one upset gives one peak
_FEWEST_PEAKS = 9


def peaks_mm(level_mm: Floats, delay_s: float) -> Floats:
    """The furthest that the level stayed for as long as a trip takes, in each PEAK_S. It has a value a second."""
    held_mm = minimum_filter1d(np.abs(level_mm), int(delay_s) + 1)
    return np.maximum.reduceat(held_mm, np.arange(0, len(held_mm), PEAK_S))


def estimated_trips(peaks: Floats, trip_mm: float, counted: int) -> float:
    """In the time that the peaks cover. Never fewer than were counted."""
    if len(peaks) < _FEWEST_PEAKS:
        return float(counted)
    count = round(math.sqrt(len(peaks)))
    threshold_mm, *highest_mm = np.sort(peaks)[-count - 1 :]
    mean_excess_mm = float(np.mean(highest_mm) - threshold_mm)
    if threshold_mm >= trip_mm or mean_excess_mm <= 0:
        return float(counted)
    return max(float(counted), count * math.exp((threshold_mm - trip_mm) / mean_excess_mm))
