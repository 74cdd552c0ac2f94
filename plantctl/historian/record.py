"""What the reader hands back: signals in the project's units, and an account of how they were read."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plantctl.level_statistics import Floats, hold_times_s

_EPOCH = datetime.datetime(1970, 1, 1)
WITNESSES = ("tripped", "running", "steam")
_SHARE_OF_FULL_STEAM = 0.2
_SHORTEST_STOP_S = 300.0  # a briefer collapse of steam flow is a load swing, the very thing to be judged


@dataclass(frozen=True)
class Signal:
    """Each value stands until the next, but never across a gap."""

    time_s: Floats  # strictly increasing
    values: Floats  # NaN where the value is unknown
    longest_hold_s: float  # a longer time between two rows is a gap

    def hold_times_s(self) -> Floats:
        return hold_times_s(self.time_s, self.longest_hold_s)

    def at(self, time_s: Floats) -> Floats:
        """The value that stood at each of these times; NaN before the start, in a gap and past the end."""
        if np.array_equal(time_s, self.time_s):
            return self.values
        if self.time_s.size == 0:
            return np.full(time_s.shape, np.nan)
        rows = np.searchsorted(self.time_s, time_s, side="right") - 1
        is_held = time_s - self.time_s[rows] <= self.hold_times_s()[rows]
        return np.where((rows >= 0) & (is_held | np.isinf(self.longest_hold_s)), self.values[rows], np.nan)

    def between(self, start_s: float, end_s: float) -> "Signal":
        """The part from `start_s` up to `end_s`. It opens with the value that stood then."""
        first, last = np.searchsorted(self.time_s, [start_s, end_s])
        time_s, values = self.time_s[first:last], self.values[first:last]
        is_held = 0 < first < self.time_s.size and self.time_s[first] > start_s
        if is_held and self.time_s[first] - self.time_s[first - 1] <= self.longest_hold_s:
            time_s, values = np.append(start_s, time_s), np.append(self.values[first - 1], values)
        return replace(self, time_s=time_s, values=values)


@dataclass(frozen=True)
class Source:
    """Where a signal came from, and what became of its rows."""

    column: str
    unit: str  # as the file, a flag or the reader had it
    rows_used: int
    rows_dropped: Mapping[str, int]  # by cause


@dataclass(frozen=True)
class Clock:
    """How seconds relate to the times that the file shows."""

    is_dated: bool = False  # Unix seconds, and not seconds from some start
    knows_utc: bool = False  # otherwise the seconds count local time as if it were UTC
    offsets_s: list[tuple[float, float]] = field(default_factory=list)  # from each time on: shown minus seconds

    def offset_s(self, time_s: float) -> float:
        started = [offset for start, offset in self.offsets_s if start <= time_s]
        return started[-1] if started else self.offsets_s[0][1] if self.offsets_s else 0.0

    def show(self, time_s: float) -> str:
        if not self.is_dated:
            return f"{time_s:.10g} s"
        offset_s = self.offset_s(time_s)
        moment = _EPOCH + datetime.timedelta(seconds=round(time_s + offset_s))
        zone = datetime.timezone(datetime.timedelta(seconds=offset_s)) if self.knows_utc else None
        return moment.replace(tzinfo=zone).isoformat(" ")

    def seconds(self, moment: datetime.datetime) -> float:
        """The inverse of `show`. A moment without an offset is read on the file's own clock."""
        if moment.tzinfo:
            return moment.timestamp()
        shown_s = (moment - _EPOCH).total_seconds()
        return shown_s - self.offset_s(shown_s - self.offset_s(shown_s))


@dataclass(frozen=True)
class Record:
    path: Path
    form: str  # how the file was saved, in words
    clock: Clock
    signals: Mapping[str, Signal]  # by role
    sources: Mapping[str, Source]  # by role
    remarks: list[str]  # whatever was assumed, repaired or left out
    is_simulated: bool = False

    def account(self) -> list[str]:
        """What was understood, in sentences for the user."""
        start_s = min(signal.time_s[0] for signal in self.signals.values())
        end_s = max(signal.time_s[-1] for signal in self.signals.values())
        lines = [
            f"{self.form}{', which is SIMULATED' * self.is_simulated}.",
            f"From {self.clock.show(start_s)} to {self.clock.show(end_s)}.",
        ]
        for role, source in self.sources.items():
            unit = f" in {source.unit}" if source.unit else ""
            dropped = ", ".join(f"{count:,} {cause}" for cause, count in source.rows_dropped.items())
            rows = f"{source.rows_used:,} rows used, " + (f"dropped: {dropped}" if dropped else "none dropped")
            lines.append(f'{role} is "{source.column}"{unit}: {rows}.')
        first = next(iter(self.signals.values()))
        if np.isfinite(first.longest_hold_s):
            step_s = np.median(np.diff(first.time_s[:100_000])) if first.time_s.size > 1 else 0
            lines.append(f"Rows are mostly {step_s:.4g} s apart; more than {first.longest_hold_s:.5g} s is a gap.")
        return lines + self.remarks


# When the boiler was off line. Its level then says nothing about its controls.


def is_off_line(signals: Mapping[str, Signal], time_s: Floats, min_steam_kg_s: float | None) -> NDArray[np.bool_]:
    off_line = np.zeros(time_s.size, dtype=bool)
    if "tripped" in signals:
        off_line |= signals["tripped"].at(time_s) >= 0.5
    if "running" in signals:
        off_line |= signals["running"].at(time_s) < 0.5
    if "steam" in signals and min_steam_kg_s != 0 and np.isfinite(signals["steam"].values).any():
        steam = signals["steam"]
        least = min_steam_kg_s or _SHARE_OF_FULL_STEAM * float(np.nanpercentile(steam.values, 95))
        stopped = lasting(steam.values < least, steam.hold_times_s(), _SHORTEST_STOP_S)
        off_line |= Signal(steam.time_s, stopped.astype(np.float64), steam.longest_hold_s).at(time_s) == 1
    return off_line


def lasting(condition: NDArray[np.bool_], holds_s: Floats, shortest_s: float) -> NDArray[np.bool_]:
    """Where the condition is met without a break for at least `shortest_s`."""
    runs = np.cumsum(~condition)
    return np.asarray(condition & (np.bincount(runs, holds_s * condition)[runs] >= shortest_s))
