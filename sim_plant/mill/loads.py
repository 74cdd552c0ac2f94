"""The factory's steam demand and the bagasse's moisture: generated from a seed, or read from a file."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantctl.control.ranges import Within
from plantctl.userio.errors import InputError
from sim_plant.compiled import kernel
from sim_plant.model.layout import Floats

Samples = NDArray[np.float64]
_Flow = Annotated[float, Within(0.0, 1000.0)]
_Points = Annotated[float, Within(0.0, 30.0)]
_Moisture = Annotated[float, Within(0.0, 80.0)]
_Time = Annotated[float, Within(1.0, 1e9)]

BLOCK_S = 21_600
_SEAM_S = 10.0
_USUAL_CRUSHERS = 2.0
_FILE_LIMITS = {"demand_kg_s": (0.0, 1000.0), "moisture_pct": (0.0, 80.0)}
_SEARCHED_SHARE = 2 / 3


# Two first-order lags in a row, over an array. SciPy's filter would do, but takes 1.5 s to import.


@kernel(depends_on=[], lean=True, fastmath=False)  # so that a seed gives the same load on every processor
def pass_through_lags(values: Floats, gain: float, first_kept: float, second_kept: float, memory: Floats) -> None:
    """Filter `values` in place. The two numbers in `memory` carry the lags on to the next array."""
    pending, later = memory[0], memory[1]
    for i in range(len(values)):
        values[i] = value = pending + gain * values[i]
        pending, later = later + (first_kept + second_kept) * value, -(first_kept * second_kept) * value
    memory[0], memory[1] = pending, later


class LoadPattern(NamedTuple):
    """The statistics of a generated load. All are assumed."""

    mean_kg_s: _Flow = 32.0
    slow_drift_kg_s: _Flow = 1.0
    slow_drift_s: _Time = 1800.0
    fast_drift_kg_s: _Flow = 1.8
    fast_drift_s: _Time = 15.0
    fast_drift_lag_s: _Time = 2.0
    pulse_kg_s: tuple[_Flow, _Flow] = (4.0, 12.0)
    pulse_ramp_s: tuple[_Time, _Time] = (6.0, 8.0)
    pulse_hold_s: _Time = 12.0
    pulse_longest_hold_s: _Time = 90.0
    pulse_gap_s: _Time = 70.0
    moisture_pct: _Moisture = 50.0
    moisture_limits_pct: tuple[_Moisture, _Moisture] = (42.0, 60.0)
    moisture_drift_pct: _Points = 1.5
    moisture_drift_s: _Time = 900.0
    moisture_drift_lag_s: _Time = 30.0
    slug_pct: tuple[_Points, _Points] = (3.0, 7.0)
    slug_hold_s: tuple[_Time, _Time] = (120.0, 420.0)
    slug_rise_s: _Time = 30.0
    slug_fall_s: _Time = 60.0
    slug_gap_s: _Time = 7200.0
    cycle_down_kg_s: _Flow = 0.0
    cycle_up_kg_s: _Flow = 0.0
    cycle_ramp_s: _Time = 900.0  # from the lowest to the highest
    cycle_hold_s: _Time = 2700.0


class LoadBlock(NamedTuple):
    """A stretch of load, straight between rows. Each block starts on the row at which the last one ended."""

    time_s: Samples
    demand_kg_s: Samples
    moisture_pct: Samples


class _Pulse(NamedTuple):
    gap_s: float
    rise_s: float
    hold_s: float
    fall_s: float
    height: float


def generated_load(pattern: LoadPattern, seed: int, block_s: int = BLOCK_S) -> Iterator[LoadBlock]:
    """An endless load, a row a second, in blocks so that a season needs no more memory than a shift."""
    slow, fast, crushers, wetness, slugs = np.random.default_rng(seed).spawn(5)
    parts = zip(
        _drift(slow, pattern.slow_drift_kg_s, pattern.slow_drift_s, 0.0, block_s),
        _drift(fast, pattern.fast_drift_kg_s, pattern.fast_drift_s, pattern.fast_drift_lag_s, block_s),
        _pulse_train(_crusher_pulses(crushers, pattern), block_s),
        _drift(wetness, pattern.moisture_drift_pct, pattern.moisture_drift_s, pattern.moisture_drift_lag_s, block_s),
        _pulse_train(_wet_slugs(slugs, pattern), block_s),
        strict=True,
    )
    for index, (slow_kg_s, fast_kg_s, pulses_kg_s, drift_pct, slugs_pct) in enumerate(parts):
        time_s = _block_times(index, block_s)
        yield LoadBlock(
            time_s,
            np.maximum(pattern.mean_kg_s + _cycle_kg_s(pattern, time_s) + slow_kg_s + fast_kg_s + pulses_kg_s, 0.0),
            np.clip(pattern.moisture_pct + drift_pct + slugs_pct, *pattern.moisture_limits_pct),
        )


def crusher_signal(pattern: LoadPattern, seed: int, lead_s: float) -> Iterator[Samples]:
    """How many crushers are told to run, `lead_s` before `generated_load` shows it. It says nothing of size."""
    pulses = _crusher_pulses(np.random.default_rng(seed).spawn(5)[2], pattern)
    edges_s, counts, end_s = [-math.inf], [_USUAL_CRUSHERS], -lead_s
    for index in itertools.count():
        time_s = _block_times(index)
        while end_s <= time_s[-1]:
            pulse = next(pulses)
            _, start_s, _, stop_s, end_s = itertools.accumulate(pulse[:4], initial=end_s)
            edges_s += [start_s, stop_s]
            counts += [_USUAL_CRUSHERS + float(np.sign(pulse.height)), _USUAL_CRUSHERS]
        yield np.array(counts)[np.searchsorted(edges_s, time_s, side="right") - 1]
        del edges_s[:-3], counts[:-3]


def read_load(path: Path) -> LoadBlock:
    from plantctl.historian.profile import read_profile

    profile = read_profile(path, list(_FILE_LIMITS))
    for name, (low, high) in _FILE_LIMITS.items():
        values = profile.columns[name]
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            cause = f"{name} is {values[row]:g}, outside {low:g} to {high:g}"
            raise InputError(cause, path, int(profile.lines[row]))
    if profile.time_s[-1] - profile.time_s[0] < 1.0:
        raise InputError("a load needs rows that span at least a second", path)
    return LoadBlock(profile.time_s - profile.time_s[0], *(profile.columns[name] for name in _FILE_LIMITS))


def first_part(load: Iterator[LoadBlock], duration_s: float) -> LoadBlock:
    """The start of an endless load, as one block."""
    blocks = [next(load)]
    while blocks[-1].time_s[-1] < duration_s:
        blocks.append(LoadBlock(*(column[1:] for column in next(load))))
    whole = LoadBlock(*map(np.concatenate, zip(*blocks, strict=True)))
    time_s = np.append(whole.time_s[whole.time_s < duration_s], duration_s)
    return LoadBlock(time_s, *(np.interp(time_s, whole.time_s, column) for column in whole[1:]))


def repeated(block: LoadBlock, period_s: float | None = None) -> Iterator[LoadBlock]:
    """The block over and over, with a short ramp back to its first row so that the seam is no step."""
    time_s = np.append(block.time_s, period_s or block.time_s[-1] + _SEAM_S)
    columns = [np.append(column, column[0]) for column in block[1:]]
    return (LoadBlock(time_s + turn * time_s[-1], *columns) for turn in itertools.count())


def steady_load(pattern: LoadPattern) -> LoadBlock:
    return LoadBlock(np.array([0.0, 1e6]), np.full(2, pattern.mean_kg_s), np.full(2, pattern.moisture_pct))


def endless_load(
    path: Path | None, pattern: LoadPattern, seed: int, repeat_s: float | None = None
) -> Iterator[LoadBlock]:
    """The file's load if there is one, or else a generated one. The name "steady" needs no file."""
    if path is None:
        load = generated_load(pattern, seed)
    else:
        load = repeated(steady_load(pattern) if str(path) == "steady" and not path.exists() else read_load(path))
    return repeated(first_part(load, max(repeat_s - _SEAM_S, repeat_s / 2)), repeat_s) if repeat_s else load


class LoadCursor:
    """Reads an endless load at times that never go back."""

    def __init__(self, load: Iterator[LoadBlock]) -> None:
        self._load = load
        self._block = next(load)

    def at(self, time_s: float) -> tuple[float, float]:
        """Demand and moisture."""
        while time_s > self._block.time_s[-1]:
            self._block = next(self._load)
        times, demands, moistures = self._block
        return float(np.interp(time_s, times, demands)), float(np.interp(time_s, times, moistures))


def _block_times(index: int, block_s: int = BLOCK_S) -> Samples:
    return np.arange(index * block_s, (index + 1) * block_s + 1, dtype=np.float64)


def _cycle_kg_s(pattern: LoadPattern, time_s: Samples) -> Samples | float:
    """Down, up and down again, over and over. It starts at the mean, on its way down."""
    down_kg_s, up_kg_s, ramp_s = pattern.cycle_down_kg_s, pattern.cycle_up_kg_s, pattern.cycle_ramp_s
    if not down_kg_s + up_kg_s:
        return 0.0
    corners_s = np.cumsum([0.0, ramp_s, pattern.cycle_hold_s, ramp_s, pattern.cycle_hold_s])
    since_top_s = (time_s + ramp_s * up_kg_s / (down_kg_s + up_kg_s)) % corners_s[-1]
    return np.asarray(np.interp(since_top_s, corners_s, [up_kg_s, -down_kg_s, -down_kg_s, up_kg_s, up_kg_s]))


def _drift(random: np.random.Generator, sd: float, memory_s: float, lag_s: float, block_s: int) -> Iterator[Samples]:
    """An Ornstein–Uhlenbeck process from zero, then a first-order lag."""

    kept, lag_kept = math.exp(-1.0 / memory_s), math.exp(-1.0 / lag_s) if lag_s else 0.0
    gain = sd * math.sqrt(1.0 - kept**2) * (1.0 - lag_kept)
    memory, last = np.zeros(2), 0.0
    while True:
        values = random.standard_normal(block_s)
        pass_through_lags(values, gain, kept, lag_kept, memory)
        yield np.concatenate(([last], values))
        last = values[-1]


def _between(random: np.random.Generator, ends: tuple[float, float]) -> float:
    return ends[0] + (ends[1] - ends[0]) * random.random()


def _crusher_pulses(random: np.random.Generator, pattern: LoadPattern) -> Iterator[_Pulse]:
    while True:
        ramp_s = _between(random, pattern.pulse_ramp_s)
        hold_s = min(random.exponential(pattern.pulse_hold_s), pattern.pulse_longest_hold_s)
        height_kg_s = math.copysign(_between(random, pattern.pulse_kg_s), random.random() - 0.5)
        yield _Pulse(random.exponential(pattern.pulse_gap_s), ramp_s, hold_s, ramp_s, height_kg_s)


def _wet_slugs(random: np.random.Generator, pattern: LoadPattern) -> Iterator[_Pulse]:
    while True:
        gap_s, hold_s = random.exponential(pattern.slug_gap_s), _between(random, pattern.slug_hold_s)
        yield _Pulse(gap_s, pattern.slug_rise_s, hold_s, pattern.slug_fall_s, _between(random, pattern.slug_pct))


def _pulse_train(pulses: Iterator[_Pulse], block_s: int) -> Iterator[Samples]:
    corners_s, heights = [0.0], [0.0]
    for index in itertools.count():
        time_s = _block_times(index, block_s)
        while corners_s[-1] < time_s[-1]:
            pulse = next(pulses)
            corners_s += list(itertools.accumulate(pulse[:4], initial=corners_s[-1]))[1:]
            heights += [0.0, pulse.height, pulse.height, 0.0]
        yield np.interp(time_s, corners_s, heights)
        del corners_s[:-5], heights[:-5]


def part(load: LoadBlock, first_s: float, last_s: float) -> LoadBlock:
    inside = load.time_s[(load.time_s > first_s) & (load.time_s < last_s)]
    time_s = np.concatenate([[first_s], inside, [last_s]])
    return LoadBlock(time_s - first_s, *(np.interp(time_s, load.time_s, column) for column in load[1:]))


def split(load: LoadBlock) -> tuple[LoadBlock, LoadBlock]:
    """The first part, for the search, and the rest, for the confirmation."""
    end_s = float(load.time_s[-1])
    return part(load, 0.0, _SEARCHED_SHARE * end_s), part(load, _SEARCHED_SHARE * end_s, end_s)
