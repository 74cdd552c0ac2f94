"""The figures by which a drum level is judged.

NaN marks a sample that is unknown, and every function leaves such samples out. `weights` is the time for which
each sample stands (see `hold_times_s`); without it, samples count equally. With nothing to go on, a figure is NaN.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

REARM_MM = 10.0


class Excursions(NamedTuple):
    low: int
    high: int


def hold_times_s(time_s: ArrayLike, longest_hold_s: float = math.inf) -> Floats:
    """How long each sample stands: until the next one.

    The last sample, and one that is followed by a gap of more than `longest_hold_s`, stand for one usual step.
    """
    steps_s = np.diff(_floats(time_s))
    held = steps_s <= longest_hold_s
    usual_step_s = float(np.median(steps_s[held][:: 1 + steps_s.size // 100_000])) if held.any() else 0.0
    return np.append(np.where(held, steps_s, usual_step_s), usual_step_s)[: np.size(time_s)]


def mean(values: ArrayLike, weights: ArrayLike | None = None) -> float:
    known_weights, known = _known(weights, values)
    return _average(known, known_weights)


def standard_deviation(values: ArrayLike, weights: ArrayLike | None = None) -> float:
    known_weights, known = _known(weights, values)
    return math.sqrt(_average((known - _average(known, known_weights)) ** 2, known_weights))


def correlation(first: ArrayLike, second: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Pearson's coefficient. That of feedwater flow with level is the "mirror"."""
    known_weights, x, y = _known(weights, first, second)
    if x.size == 0 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return math.nan
    x, y = x - _average(x, known_weights), y - _average(y, known_weights)
    spread = math.sqrt(_average(x * x, known_weights) * _average(y * y, known_weights))
    return _average(x * y, known_weights) / spread


def excursions(level_mm: ArrayLike, threshold_mm: float, rearm_mm: float = REARM_MM) -> Excursions:
    """How often the level went below -threshold and above +threshold.

    It must come back `rearm_mm` inside the threshold before it can count again, so that noise on one excursion
    does not make many. A record that starts outside starts with one.
    """
    level = _floats(level_mm)
    return Excursions(_rises(-level, threshold_mm, rearm_mm), _rises(level, threshold_mm, rearm_mm))


def fraction_outside(values: ArrayLike, threshold: float, weights: ArrayLike | None = None) -> float:
    """The share of the time spent beyond ±threshold."""
    known_weights, known = _known(weights, values)
    return _average((np.abs(known) > threshold).astype(np.float64), known_weights)


def histogram(values: ArrayLike, edges: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """The paper's histogram: the share of the time in each bin, after the mean is removed."""
    known_weights, known = _known(weights, values)
    centred = known - _average(known, known_weights)
    totals, _ = np.histogram(centred, _floats(edges), weights=known_weights)
    return _floats(totals) / (known_weights.sum() or math.nan)


def travel_per_s(time_s: ArrayLike, values: ArrayLike, longest_hold_s: float = math.inf) -> float:
    """Mean absolute change per second, a measure of wear. A change across a gap or a NaN is not counted."""
    steps_s, moves = np.diff(_floats(time_s)), np.abs(np.diff(_floats(values)))
    seen = np.isfinite(moves) & (steps_s <= longest_hold_s)
    return float(moves[seen].sum() / (steps_s[seen].sum() or math.nan))


def _rises(values: Floats, threshold: float, rearm: float) -> int:
    beyond = values > threshold
    deciding = beyond[beyond | (values <= threshold - rearm)]
    return int(np.count_nonzero(deciding[:1]) + np.count_nonzero(deciding[1:] & ~deciding[:-1]))


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def _known(weights: ArrayLike | None, *series: ArrayLike) -> list[Floats]:
    """The weights, then each series, at the samples that have weight and where every series is known."""
    arrays = [np.ones(np.shape(series[0])) if weights is None else _floats(weights), *map(_floats, series)]
    known = np.logical_and.reduce([arrays[0] > 0, *map(np.isfinite, arrays)])
    return arrays if known.all() else [array[known] for array in arrays]


def _average(values: Floats, weights: Floats) -> float:
    return float((values * weights).sum() / weights.sum()) if values.size else math.nan
