"""LabVIEW's measurement files (.lvm): segments of data, each of which may have a header of `key, values` rows."""

import datetime
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from plantctl.historian.rows import Row, Sheet
from plantctl.userio.errors import InputError

_X = "X_Value"
_KEYS = ("Date", "Time", "Y_Unit_Label", "X_Dimension", "X0", "Delta_X")


def is_measurement_file(sheet: Sheet) -> bool:
    return any(row.cells[0] == "LabVIEW Measurement" for row in sheet.head[:10])


def measurement_table(sheet: Sheet) -> Sheet:
    headings = next((at for at, row in enumerate(sheet.head) if row.cells[0] == _X), None)
    if headings is None:
        raise InputError(f"is a LabVIEW file, but has no row of channel names that starts with {_X}", sheet.path)
    is_rebuilt = any(not row.cells[0] for row in sheet.head[headings:])
    vendor = "a LabVIEW file" + " whose empty times are rebuilt from Delta_X" * is_rebuilt
    return replace(sheet, vendor=vendor).rewritten(lambda rows: _Segments(sheet.path).table(rows))


class _Segments:
    """Joins them on one clock, in seconds from the first one's start."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._header: dict[str, Row] = {}
        self._channels: tuple[list[str], list[str]] | None = None  # names and units
        self._x0: float | None = None
        self._origin_s = math.nan  # when the clock read zero
        self._offset_s = 0.0  # from the segment's X values to the clock
        self._next_x = 0.0

    def table(self, rows: Iterator[Row]) -> Iterator[Row]:
        is_data = False
        for row in rows:
            key = row.cells[0]
            if key == _X:
                yield from self._headings(row)
                self._start_segment()
                is_data = True
            elif key == "Channels":  # the first row of a segment's header
                self._header, is_data = {}, False
            elif key == "***Start_Special***":
                next((row for row in rows if row.cells[0] == "***End_Special***"), None)
            elif key in _KEYS:
                self._header[key] = row
            elif is_data and self._channels and not key[:1].isalpha() and not key.startswith("***"):
                yield self._timed(row, self._channels[0])

    def _stated(self, key: str) -> list[str]:
        return [cell for cell in self._header[key].cells[1:] if cell] if key in self._header else []

    def _first(self, key: str) -> str:
        return next(iter(self._stated(key)), "")

    def _headings(self, row: Row) -> Iterator[Row]:
        if other := [name for name in self._stated("X_Dimension") if name != "Time"]:
            raise InputError(f"its X values are {other[0]!r:.40}, not time", self._path, row.line)
        names = row.cells[: row.cells.index("Comment")] if "Comment" in row.cells else row.cells
        labels = self._header.get("Y_Unit_Label", Row(0, [])).cells + [""] * len(names)
        units = ["s" if name == _X else label and f"[{label}]" for name, label in zip(names, labels, strict=False)]
        if self._channels is None:
            self._channels = names, units
            yield Row(row.line - 1, ["Time" if name == _X else name for name in names])
            yield Row(row.line, units)
        elif self._channels != (names, units):
            raise InputError(
                "a segment has other channels or units than the first; save it alone", self._path, row.line
            )

    def _start_segment(self) -> None:
        """Either its X values go on from the last segment's, or they start afresh at its own Date and Time."""
        x0 = _number(self._first("X0") or "0")
        start_s = _moment_s(self._first("Date"), self._first("Time"))
        if self._x0 is None:
            self._origin_s, self._next_x = start_s - x0, x0
        elif x0 > self._x0:
            self._next_x = x0
        elif start_s - self._origin_s > self._offset_s + self._x0:
            self._offset_s, self._next_x = start_s - self._origin_s - x0, x0
        self._x0 = x0

    def _timed(self, row: Row, names: list[str]) -> Row:
        cells = [cell.replace(",", ".") for cell in row.cells[: len(names)]]  # it never groups thousands
        if not cells[0] and names.count(_X) == 1:
            cells[0] = repr(self._next_x)
            self._next_x += self._step_s(row)
        for at, name in enumerate(names[: len(cells)]):
            if name == _X and math.isfinite(x := _number(cells[at])):
                cells[at] = f"{x + self._offset_s:.6f}"
        return Row(row.line, cells)

    def _step_s(self, row: Row) -> float:
        steps = self._stated("Delta_X")
        if len(set(steps)) != 1 or not 0 < _number(steps[0]) < math.inf:
            stated = ", ".join(dict.fromkeys(steps))
            cause = f"has no time, and Delta_X is {stated!r:.60}, which is not one step for all channels"
            raise InputError(cause, self._path, row.line)
        return _number(steps[0])


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _moment_s(date: str, time: str) -> float:
    """From 2024/10/02 and 08:15:40,25."""
    clock = re.fullmatch(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)", time)
    try:
        day = datetime.date.fromisoformat(date.replace("/", "-"))
    except ValueError:
        return math.nan
    return (
        86400 * day.toordinal() + 3600 * int(clock[1]) + 60 * int(clock[2]) + _number(clock[3]) if clock else math.nan
    )
