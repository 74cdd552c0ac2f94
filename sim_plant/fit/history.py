"""The usable parts of a record, and the periods in them that have most to tell."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plantctl.historian.record import Record, Signal, is_off_line
from plantctl.historian.roles import ROLES as KNOWN
from plantctl.level_statistics import Floats
from plantctl.userio.errors import InputError
from sim_plant.fit.signals import (
    LONGEST_ROW_S,
    SWING_S,
    between_rows,
    is_compressed,
    own_rows,
    smoothed,
    swings,
    with_corners,
    without_spikes,
)

ROLES = ("level", "steam", "feedwater", "pressure")
MAY_LACK = ("feedwater", "pressure")
OPTIONAL_ROLES = ("tripped", "running", "in_control", "receiver")
WINDOW_S = 600
RUN_IN_S = 60  # at a window's start, while the model forgets that it started steady
TELLING_SHARE = 0.03  # of the roughest period's swings, in power
LASTING_SHARE = 0.25  # of the usual steam, from which a lasting change is another load
SPARSE_ROW_S = {"pressure": 12.0, "feedwater": 20.0}  # beyond which a stand-in is nearer the truth than the rows are
_FEWEST_WINDOWS = 6
_MOST_UPSETS = 54
_BRIDGED_ROWS = 3
_MINUTES = WINDOW_S // RUN_IN_S
_WEIGHTS = np.append(0.0, np.hanning(_MINUTES + 1)[1:-1] ** 2)  # of each minute of a window, as its errors are tapered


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

    @property
    def time_s(self) -> Floats:
        return self.start_s + np.arange(self.seconds, dtype=np.float64)


@dataclass(frozen=True)
class History:
    signals: Mapping[str, Signal]  # by role, with their good rows only
    spans: list[Span]  # each at least a window long
    upsets: list[Span]  # windows, from the roughest
    rows_s: Mapping[str, float]  # by role, the time between rows in the upsets. It has the roles that were too sparse.
    compressed: list[str]  # the roles whose rows a historian has thinned
    spikes: int  # rows that were left out as such
    drum_kPa: float  # assumed, if the record has no pressure
    is_the_dcss: bool  # or else plantctl had a loop for nearly all of the record

    @property
    def lacks(self) -> list[str]:
        return [role for role in MAY_LACK if role not in self.signals]

    @property
    def row_s(self) -> float:
        """Of the sparsest signal that must show the swings."""
        return max(1.0, *(self.rows_s[role] for role in self.signals if role != "feedwater"))

    @property
    def usable_s(self) -> int:
        return sum(span.seconds for span in self.spans)

    def stretch(self, span: Span) -> Stretch:
        time_s = span.time_s
        values = {role: between_rows(signal, time_s) for role, signal in self.signals.items()}
        # The DCS keeps the drum's water and its pressure in the long run. What it does sooner is not known.
        values.setdefault("feedwater", smoothed(values["steam"], SWING_S))
        values.setdefault("pressure", np.full(span.seconds, self.drum_kPa))
        return Stretch(time_s, *(values[role] for role in ROLES))

    @cached_property
    def means(self) -> Stretch:
        """With a value for each window's length of the usable time."""
        return self._means(_windows(self.spans))

    @property
    def usual_spans(self) -> list[Span]:
        """Those that give the operating point. A few upsets may have left the load elsewhere for most of the time."""
        steam_kg_s = self.means.steam_kg_s
        has_moved = len(self.upsets) < _FEWEST_WINDOWS and np.ptp(steam_kg_s) > LASTING_SHARE * steam_kg_s.mean()
        return [Span(one.start_s, RUN_IN_S) for one in self.upsets] if has_moved else _windows(self.spans)

    @property
    def usual(self) -> Stretch:
        if (spans := self.usual_spans) == _windows(self.spans):
            return self.means
        return self._means(spans)._replace(level_mm=self.means.level_mm)

    def split(self) -> tuple[list[Stretch], list[Stretch]]:
        """The upsets to fit, and every third, by size, to check. A lone one must do for both."""
        checked = self.upsets[1::3]
        fitted = [one for one in self.upsets if one not in checked]
        return [*map(self.stretch, sorted(fitted))], [*map(self.stretch, sorted(checked or fitted))]

    def _means(self, spans: Sequence[Span]) -> Stretch:
        return Stretch(*np.transpose([np.mean(self.stretch(span), axis=1) for span in spans]))


def usable_history(record: Record, min_steam_kg_s: float | None = None, drum_kPa: float = math.nan) -> History:
    tamed = {role: without_spikes(record.signals[role]) for role in ROLES if role in record.signals}
    spikes = sum(
        np.isfinite(record.signals[role].values).sum() - np.isfinite(tamed[role].values).sum() for role in tamed
    )
    rows = {role: own_rows(signal) for role, signal in tamed.items()}
    time_s = tamed["level"].time_s
    off_line_s = time_s[is_off_line(record.signals, time_s, min_steam_kg_s)]
    breaks = {role: _breaks(signal, rows["level" if role == "steam" else "steam"]) for role, signal in tamed.items()}
    breaks[""] = np.array([off_line_s - RUN_IN_S, off_line_s + RUN_IN_S])

    rough = _upsets(rows["steam"], _between([one for role, one in breaks.items() if role not in MAY_LACK]))
    rows_s = {role: _row_s(signal, rough) for role, signal in rows.items()}
    for role in (role for role in ROLES if role not in MAY_LACK and rows_s[role] > LONGEST_ROW_S):
        cause = f"the rows of the {KNOWN[role].label} are {rows_s[role]:.4g} s apart, which hides the swings"
        raise InputError(f"{cause}. Export it raw, at 1 to 5 s a row", record.path)
    for role in (role for role in MAY_LACK if rows_s.get(role, 0.0) > max(SPARSE_ROW_S[role], 1.5 * rows_s["steam"])):
        del rows[role], breaks[role]

    spans = _between([*breaks.values(), _times_in_control(record)])
    if not (is_the_dcss := len(_windows(spans)) >= _FEWEST_WINDOWS):
        spans = _between([*breaks.values()])
    if (found := len(_windows(spans))) < _FEWEST_WINDOWS:
        raise InputError(
            f"a fit needs {_FEWEST_WINDOWS} unbroken periods of {WINDOW_S // 60} minutes with the boiler on line and "
            f"{', '.join(rows)} all good and moving, but it has {found}",
            record.path,
        )
    signals = {role: with_corners(signal) for role, signal in rows.items()}
    compressed = [role for role, signal in rows.items() if is_compressed(signal.time_s)]
    upsets = _upsets(signals["steam"], spans)
    return History(signals, spans, upsets, rows_s, compressed, int(spikes), drum_kPa, is_the_dcss)


def _windows(spans: Sequence[Span]) -> list[Span]:
    return [
        Span(span.start_s + offset_s, WINDOW_S)
        for span in spans
        for offset_s in range(0, span.seconds - WINDOW_S + 1, WINDOW_S)
    ]


def _upsets(steam: Signal, spans: Sequence[Span]) -> list[Span]:
    found = sorted((pair for span in spans for pair in _placed(steam, span)), reverse=True)[:_MOST_UPSETS]
    return [window for power, window in found if power >= TELLING_SHARE * found[0][0]]


def _placed(steam: Signal, span: Span) -> Iterator[tuple[float, Span]]:
    """The windows that, without overlapping, have most of the steam's swings in their middles; and how much."""
    squares = swings(between_rows(steam, span.time_s))[: span.seconds // RUN_IN_S * RUN_IN_S] ** 2
    powers = np.correlate(squares.reshape(-1, RUN_IN_S).mean(axis=1), _WEIGHTS, "valid").tolist()
    best = [0.0] * (len(powers) + _MINUTES)  # the most that can be had from each minute on
    for minute in reversed(range(len(powers))):
        best[minute] = max(best[minute + 1], powers[minute] + best[minute + _MINUTES])
    minute = 0
    while minute < len(powers):
        if is_taken := powers[minute] + best[minute + _MINUTES] >= best[minute + 1]:
            yield powers[minute], Span(span.start_s + minute * RUN_IN_S, WINDOW_S)
        minute += _MINUTES if is_taken else 1


def _row_s(signal: Signal, upsets: Sequence[Span]) -> float:
    """A compressed tag is silent while it is calm, so what counts is the pace that it can keep in an upset."""
    ends = np.searchsorted(signal.time_s, [(start_s, start_s + seconds) for start_s, seconds in upsets])
    steps_s = np.concatenate(
        [np.diff(signal.time_s[max(first - 1, 0) : last + 1]) for first, last in ends] or [np.empty(0)]
    )
    steps_s = steps_s if steps_s.size else np.diff(signal.time_s)
    return float(np.percentile(steps_s, 5)) if steps_s.size else 0.0


def _between(breaks: Sequence[Floats]) -> list[Span]:
    starts_s, ends_s = np.concatenate(breaks, axis=1)
    order = np.argsort(starts_s)
    from_s, to_s = np.maximum.accumulate(ends_s[order])[:-1], starts_s[order][1:]
    is_long = to_s - from_s >= WINDOW_S - 1
    return [Span(start, int(end - start) + 1) for start, end in zip(from_s[is_long], to_s[is_long], strict=True)]


def _times_in_control(record: Record) -> Floats:
    """With the time that the DCS takes to settle afterwards."""
    if not (state := record.signals.get("in_control")):
        return np.empty((2, 0))
    is_ours = state.values >= 0.5
    return np.array([state.time_s[is_ours], np.append(state.time_s[1:], np.inf)[is_ours] + WINDOW_S])


def _breaks(signal: Signal, witness: Signal) -> Floats:
    """The starts and the ends of the times in which a signal is missing, bad or frozen. A lone bad row is bridged.

    A signal that stands still is frozen only if the witness swings meanwhile. Otherwise the boiler is calm.
    """
    rows = np.flatnonzero(np.isfinite(signal.values))
    time_s, values = signal.time_s[rows], signal.values[rows]
    steps_s = np.diff(time_s)
    bridged_s = _BRIDGED_ROWS * max(np.median(steps_s) if steps_s.size else 0.0, 1.0)
    holes = np.flatnonzero(steps_s > np.where(np.diff(rows) > 1, bridged_s, signal.longest_hold_s))
    changed_s = np.append(time_s[np.diff(values, prepend=np.nan) != 0], time_s[-1])

    def is_witnessed(still: np.intp) -> bool:
        seen = witness.values[
            slice(*np.searchsorted(witness.time_s, [changed_s[still], changed_s[still + 1] - RUN_IN_S]))
        ]
        return bool(seen.size and np.ptp(seen) > np.ptp(witness.values) / 4)

    stills = np.flatnonzero(np.diff(changed_s) >= WINDOW_S)
    frozen = stills[np.fromiter(map(is_witnessed, stills), bool)]
    starts_s = [-np.inf, *time_s[holes], *changed_s[frozen], time_s[-1]]
    return np.array([starts_s, [time_s[0], *time_s[holes + 1], *changed_s[frozen + 1], np.inf]])
