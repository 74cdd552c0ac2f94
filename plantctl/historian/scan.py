"""Reads the chosen columns of a table in one pass, as they stand in the file."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from opcua_config.units import spelling
from plantctl.historian.layout import Column, Layout
from plantctl.historian.numerals import decimal_mark
from plantctl.historian.options import ReadOptions
from plantctl.historian.quality import good_by_convention, good_by_majority
from plantctl.historian.roles import ROLES, STATE, split_unit, stated_unit
from plantctl.historian.rows import Sheet
from plantctl.historian.timestamps import NumericTimes, Times, WrittenTimes, time_kind
from plantctl.historian.values import NumberColumn, Vocabulary, body_frames
from plantctl.level_statistics import Floats
from plantctl.userio.errors import InputError

Mask = NDArray[np.bool_]
_TAG_LIMIT = 5000


@dataclass
class Scanned:
    """One signal, with an entry for each of its rows."""

    column: Column  # with the unit that its cells state
    times: Times  # shared by the signals of one time column
    values: Floats
    is_empty: Mask
    is_bad: Mask
    words: Counter[str]
    remarks: list[str]
    untimed: int = 0  # rows already dropped for having no time

    def keep(self, rows: Mask | NDArray[np.intp] | slice) -> None:
        self.times = replace(self.times, seconds=self.times.seconds[rows])
        self.values, self.is_empty, self.is_bad = self.values[rows], self.is_empty[rows], self.is_bad[rows]


def columns_of(sheet: Sheet, layout: Layout) -> list[Column]:
    """Every signal in the table. A long one may list tag after tag, so all of it is searched."""
    if layout.tag_at is None:
        return layout.columns
    template, found = layout.columns[0], {}
    positions = {"tag": layout.tag_at, "unit": template.unit_at, "description": layout.description_at}
    wanted = [pl.lit("").alias(key) if at is None else pl.col(str(at)).alias(key) for key, at in positions.items()]
    used = [at for at in (*positions.values(), template.time_at[0]) if at is not None]
    for frame in body_frames(sheet, layout.body[0].line, layout.width, used):
        timed = frame.filter(pl.col(str(template.time_at[0])).str.contains("[0-9]"))
        for tag, unit, description in timed.select(wanted).unique("tag", keep="first", maintain_order=True).rows():
            if tag and (key := tag.lower()) not in found:  # historians ignore the case of a tag
                name, own_unit = split_unit(tag)
                unit = stated_unit(unit, tag) if spelling(unit) else own_unit or template.unit
                found[key] = replace(template, name=name, unit=unit, aliases=(tag, description), tag=key)
        if len(found) > _TAG_LIMIT:
            raise InputError(f"has more than the limit of {_TAG_LIMIT:,} tags", sheet.path)
    return list(found.values()) or [replace(template, name=layout.header.names[template.value_at])]


def scan(
    sheet: Sheet,
    layout: Layout,
    chosen: Mapping[str, Column],
    options: ReadOptions,
    on_line: Callable[[int], None],
) -> dict[str, Scanned]:
    mark = _file_mark(sheet, layout, options)
    clocks = {(c.time_at, c.tag): _TimeReader(sheet, layout, c, mark, options) for c in chosen.values()}
    readers = {role: _ValueReader(sheet, layout, role, column, mark, options) for role, column in chosen.items()}
    positions = {at for c in chosen.values() for at in (c.value_at, c.unit_at, *c.time_at, *c.quality_at)}
    used = [at for at in positions | {layout.tag_at} if at is not None]
    for frame in body_frames(sheet, layout.body[0].line, layout.width, used):
        _refuse_changed_header(sheet, layout, chosen, frame)
        if layout.tag_at is not None:
            frame = frame.with_columns(tag=pl.col(str(layout.tag_at)).str.to_lowercase())
        for (time_at, tag), clock in clocks.items():
            mine = {role: c for role, c in chosen.items() if (c.time_at, c.tag) == (time_at, tag)}
            cells = [str(at) for at in (*time_at, *(column.value_at for column in mine.values()))]
            is_mine = pl.col("tag") == tag if tag else pl.any_horizontal(pl.col(set(cells)) != "")
            if (rows := frame.filter(is_mine)).height:
                clock.add(rows)
                for role in mine:
                    readers[role].add(rows)
        on_line(frame["line"][-1])
    times = {key: clocks.pop(key).finish() for key in list(clocks)}
    return {role: readers.pop(role).finish(times[c.time_at, c.tag]) for role, c in chosen.items()}


def _file_mark(sheet: Sheet, layout: Layout, options: ReadOptions) -> str | None:
    if options.decimal and sheet.encoding != "xlsx":
        return {"point": ".", "comma": ","}[options.decimal]
    return decimal_mark((cell for row in layout.body[:100] for cell in row.cells), sheet.separator)


def _refuse_changed_header(sheet: Sheet, layout: Layout, chosen: Mapping[str, Column], frame: pl.DataFrame) -> None:
    """Exports that were pasted together repeat their header, and may not agree on the order of the columns."""
    names = layout.header.names
    for column in chosen.values():
        time_at, value_at = column.time_at[0], column.value_at
        if names[time_at] and names[value_at]:
            if not (is_header := frame[str(time_at)] == names[time_at]).any():
                continue
            again = frame.filter(is_header)
            changed = again.filter(~pl.col(str(value_at)).is_in([names[value_at], layout.header.units[value_at]]))
            if changed.height:
                cause = "a second header has other columns than the first; save each part as its own file"
                raise InputError(cause, sheet.path, changed["line"][0])


class _TimeReader:
    def __init__(self, sheet: Sheet, layout: Layout, column: Column, mark: str | None, options: ReadOptions) -> None:
        self._sheet, self._column, self._width = sheet, column, layout.width
        self._lines: list[pl.Series] = []
        self._has_digits: list[pl.Series] = []
        at = column.time_at[0]
        example = next((cell for row in layout.body for cell in row.cells[at:][:1] if cell), "")
        self._times: WrittenTimes | NumericTimes
        if time_kind(example):
            self._times = WrittenTimes(sheet.path, example, options)
        else:
            heading = f"{layout.header.names[at]} {layout.header.units[at]}"
            numbers = NumberColumn(sheet.path, mark, is_forced=options.decimal is not None)
            self._times = NumericTimes(sheet.path, heading, numbers, options)

    def add(self, rows: pl.DataFrame) -> None:
        text, *time_of_day = (rows[str(at)] for at in self._column.time_at)
        if time_of_day:  # a spreadsheet gives a date a time of its own
            text = text.str.replace(r"[ T]+[0-9]+:[0-9:.]+( ?[AP]M)?$", "") + " " + time_of_day[0]
        self._times.add(text, rows["line"])
        self._lines.append(rows["line"])
        self._has_digits.append(text.str.contains(r"^[^#].*[0-9]"))

    def finish(self) -> Times:
        if not self._lines:
            return Times(np.empty(0), "", False)
        times = self._times.finish()
        # A footer or a damaged row is dropped and counted. Many of them mean that the form is misunderstood.
        unread = np.flatnonzero(np.isnan(times.seconds) & pl.concat(self._has_digits).to_numpy())
        if not unread.size:
            return times
        line = pl.concat(self._lines)[int(unread[0])]
        row = next(body_frames(self._sheet, line, self._width, self._column.time_at))
        cell = " ".join(row[str(at)][0] for at in self._column.time_at)
        cause = f"the time {cell!r:.60} cannot be read" + f", nor can {unread.size - 1:,} more" * (unread.size > 1)
        if unread.size > max(5, 0.01 * times.seconds.size):
            raise InputError(cause, self._sheet.path, line)
        return replace(times, remarks=[f"Line {line} is left out: {cause}."])


class _ValueReader:
    def __init__(
        self, sheet: Sheet, layout: Layout, role: str, column: Column, mark: str | None, options: ReadOptions
    ) -> None:
        self._path, self._column, self._good = sheet.path, column, options.good_quality
        is_forced = options.decimal is not None
        self._numbers = NumberColumn(sheet.path, mark, is_forced, is_state=ROLES[role].quantity is STATE)
        self._values, self._is_empty = [np.empty(0)], [np.empty(0, dtype=bool)]
        self._headings = layout.header.names
        self._qualities = {at: Vocabulary() for at in column.quality_at}

    def add(self, rows: pl.DataFrame) -> None:
        text = rows[str(self._column.value_at)]
        values = self._numbers.parse(text, rows["line"])
        self._values.append(values)
        self._is_empty.append((text == "").to_numpy())
        for at, vocabulary in self._qualities.items():
            vocabulary.add(rows[str(at)])
        if self._column.unit_at is not None:
            self._numbers.units.update(rows[str(self._column.unit_at)].filter(np.isfinite(values)).unique())

    def finish(self, times: Times) -> Scanned:
        column, values = self._column, np.concatenate(self._values)
        in_cells = {spelling(unit): unit for unit in sorted(self._numbers.units) if spelling(unit)}
        has_own_column = column.unit_at is not None and bool(in_cells)
        units = in_cells | (
            {spelling(column.unit): column.unit} if spelling(column.unit) and not has_own_column else {}
        )
        if len(units) > 1:
            raise InputError(f"{column.name} is in more than one unit: {', '.join(units.values())}", self._path)
        unit = next(iter(units.values()), "")
        column = replace(column, unit=stated_unit(unit, "".join(column.aliases[:1])) if has_own_column else unit)
        is_bad, remarks = self._bad_quality(np.isfinite(values))
        return Scanned(column, times, values, np.concatenate(self._is_empty), is_bad, self._numbers.words, remarks)

    def _bad_quality(self, has_value: Mask) -> tuple[Mask, list[str]]:
        is_bad, unknown = np.zeros(has_value.size, dtype=bool), []
        for at, column in self._qualities.items() if has_value.any() else ():
            counts = column.counts(has_value)
            given = {entry for entry in counts if entry.casefold() in map(str.casefold, self._good)}
            if good := given or good_by_convention(set(counts), self._headings[at]):
                is_bad |= has_value & ~column.is_among(good)
            else:
                unknown.append(column)
        if not unknown or is_bad.any():  # a historian may say the same thing in several codes
            return is_bad, []
        counts = unknown[0].counts(has_value)
        found = f"{self._column.name} has the qualities {', '.join(map(repr, list(counts)[:10]))}"
        if (usual := good_by_majority(counts)) is None:
            raise InputError(f"{found}. Say which is good with --good-quality", self._path)
        remark = f"{found}; the usual {usual!r} is taken as good (or give --good-quality)."
        return has_value & ~unknown[0].is_among({"", usual}), [remark]
