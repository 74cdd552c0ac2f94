"""The usable parts of a record: every signal good, and the boiler on line."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve1d, median_filter, uniform_filter1d

from plantctl.historian.record import Record, Signal, is_off_line
from plantctl.level_statistics import Floats
from plantctl.userio.errors import InputError

SWING_S = 120  # what is faster than this is a swing, and what is slower is drift
ROLES = ("level", "steam", "feedwater", "pressure")
MAY_LACK = ("feedwater", "pressure")
OPTIONAL_ROLES = ("tripped", "running")
WINDOW_S = 600
RUN_IN_S = 60  # at a window's start, while the model forgets that it started steady
LONGEST_ROW_S = 60.0
_FEWEST_WINDOWS = 6
_MOST_WINDOWS = 36
_BRIDGED_ROWS = 3
_SPIKE_MOVES = 5.0


# Filters for signals that have a value each second. Time is the last axis.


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


class Stretch(NamedTuple):
    """Unbroken time, with a value each second."""

    time_s: Floats
    level_mm: Floats
    steam_kg_s: Floats
    feedwater_kg_s: Floats
    pressure_kPa: Floats


class Span(NamedTuple):
    start_s: float
    seconds: int


@dataclass(frozen=True)
class History:
    signals: Mapping[str, Signal]  # by role, with their good rows only
    spans: list[Span]  # each at least a window long
    row_s: float  # the usual time between rows, at the sparsest of level, steam and pressure
    spikes: int  # rows that were left out as such
    drum_kPa: float  # assumed, if the record has no pressure

    @property
    def lacks(self) -> list[str]:
        return [role for role in MAY_LACK if role not in self.signals]

    @property
    def usable_s(self) -> int:
        return sum(span.seconds for span in self.spans)

    def stretch(self, span: Span) -> Stretch:
        time_s = span.start_s + np.arange(span.seconds, dtype=np.float64)
        values = {role: _between_rows(signal, time_s) for role, signal in self.signals.items()}
        # The DCS keeps the drum's water and its pressure in the long run. What it does sooner is not known.
        values.setdefault("feedwater", smoothed(values["steam"], SWING_S))
        values.setdefault("pressure", np.full(span.seconds, self.drum_kPa))
        return Stretch(time_s, *(values[role] for role in ROLES))

    def windows(self) -> list[Span]:
        return [
            Span(span.start_s + offset_s, WINDOW_S)
            for span in self.spans
            for offset_s in range(0, span.seconds - WINDOW_S + 1, WINDOW_S)
        ]

    @cached_property
    def means(self) -> Stretch:
        """With a value for each window."""
        return Stretch(*np.transpose([np.mean(self.stretch(window), axis=1) for window in self.windows()]))

    def split(self) -> tuple[list[Span], list[Span]]:
        """The first two thirds of the windows, to fit, and the last, to check."""
        windows = self.windows()
        cut = len(windows) * 2 // 3
        return windows[:cut], windows[cut:]

    def some_of(self, windows: list[Span]) -> list[Stretch]:
        """As many as are worth their time, evenly spread."""
        picks = np.linspace(0, len(windows) - 1, min(len(windows), _MOST_WINDOWS)).round()
        return [self.stretch(windows[int(pick)]) for pick in picks]


def usable_history(record: Record, min_steam_kg_s: float | None = None, drum_kPa: float = math.nan) -> History:
    tamed = {role: _without_spikes(record.signals[role]) for role in ROLES if role in record.signals}
    signals = {role: _good_rows(signal) for role, signal in tamed.items()}
    spikes = sum(np.isfinite(record.signals[role].values).sum() - signals[role].values.size for role in signals)
    sparsest = max(signals, key=lambda role: _row_s(signals[role]))
    if (sparse_s := _row_s(signals[sparsest])) > LONGEST_ROW_S:
        cause = f"the rows of {sparsest} are {sparse_s:.4g} s apart, which hides the swings"
        raise InputError(f"{cause}. Export it raw, at 1 to 5 s a row", record.path)
    row_s = max(1.0, *(_row_s(signals[role]) for role in signals if role != "feedwater"))
    time_s = signals["level"].time_s
    breaks = [_breaks(signal) for signal in tamed.values()]
    off_line = time_s[is_off_line(record.signals, time_s, min_steam_kg_s)]
    starts_s, ends_s = np.concatenate([*breaks, [off_line - RUN_IN_S, off_line + RUN_IN_S]], axis=1)
    order = np.argsort(starts_s)
    from_s, to_s = np.maximum.accumulate(ends_s[order])[:-1], starts_s[order][1:]
    is_long = to_s - from_s >= WINDOW_S - 1
    spans = [Span(start, int(end - start) + 1) for start, end in zip(from_s[is_long], to_s[is_long], strict=True)]
    history = History(signals, spans, row_s, int(spikes), drum_kPa)
    if (found := len(history.windows())) < _FEWEST_WINDOWS:
        raise InputError(
            f"a fit needs {_FEWEST_WINDOWS} unbroken periods of {WINDOW_S // 60} minutes with the boiler on line and "
            f"{', '.join(signals)} all good and moving, but it has {found}",
            record.path,
        )
    return history


def _without_spikes(signal: Signal) -> Signal:
    """A spike is a row or two that jump out and back, by several times all but the largest 1% of the moves."""
    rows = np.flatnonzero(np.isfinite(signal.values))
    good = signal.values[rows]
    moves = np.abs(np.diff(good))
    if not moves.any():
        return signal
    values, limit = signal.values.copy(), _SPIKE_MOVES * np.percentile(moves[moves > 0], 99)
    values[rows[np.abs(good - median_filter(good, size=5, mode="mirror")) > limit]] = np.nan
    return replace(signal, values=values)


def _good_rows(signal: Signal) -> Signal:
    good = np.isfinite(signal.values)
    return signal if good.all() else Signal(signal.time_s[good], signal.values[good], signal.longest_hold_s)


def _row_s(signal: Signal) -> float:
    return float(np.median(np.diff(signal.time_s))) if signal.time_s.size > 1 else 0.0


def _breaks(signal: Signal) -> Floats:
    """The starts and the ends of the times in which a signal is missing, bad or frozen. A lone bad row is bridged."""
    rows = np.flatnonzero(np.isfinite(signal.values))
    time_s, values = signal.time_s[rows], signal.values[rows]
    longest_s = np.where(np.diff(rows) > 1, _BRIDGED_ROWS * max(_row_s(signal), 1.0), signal.longest_hold_s)
    holes = np.flatnonzero(np.diff(time_s) > longest_s)
    changed_s = np.append(time_s[np.diff(values, prepend=np.nan) != 0], time_s[-1])
    frozen = np.flatnonzero(np.diff(changed_s) >= WINDOW_S)
    starts_s = [-np.inf, *time_s[holes], *changed_s[frozen], time_s[-1]]
    return np.array([starts_s, [time_s[0], *time_s[holes + 1], *changed_s[frozen + 1], np.inf]])


def _between_rows(signal: Signal, time_s: Floats) -> Floats:
    """Even rows sample a smooth signal. Uneven ones are a historian's corners, with straight lines between them."""
    first, last = np.searchsorted(signal.time_s, [time_s[0], time_s[-1]], side="right")
    rows = slice(max(first - 1, 0), last + 1)
    rows_s, values = signal.time_s[rows], signal.values[rows]
    steps_s = np.diff(rows_s)
    if np.mean(np.abs(steps_s / np.median(steps_s) - 1) < 0.25) > 0.95 and steps_s.max() <= LONGEST_ROW_S:
        return np.asarray(CubicSpline(rows_s, values)(time_s))
    return np.interp(time_s, rows_s, values)
