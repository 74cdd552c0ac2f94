"""Tells a table's headings from its title rows, its row of units and its data."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from plantctl.historian.numerals import readings
from plantctl.historian.roles import is_unit, name_key, split_unit, words_of
from plantctl.historian.rows import Row, Sheet
from plantctl.historian.timestamps import time_kind
from plantctl.userio.errors import InputError

_TIME_WORD = re.compile(
    r"(date|local|utc|unix|event)?time(stamp)?(utc)?|date|stamp|epoch|unix|elapsed|utc|seconds?|secs?|minutes|hours"
    r"|zeit(stempel)?|datum|fecha|hora|heure|tiempo|tempo"
)


@dataclass(frozen=True)
class Header:
    """Each list has one entry per column. Without a header, they are all empty."""

    names: list[str]
    units: list[str]
    notes: list[tuple[str, ...]]  # further rows of headings, such as descriptions
    lines: frozenset[int]  # of the rows that all this came from


def is_time_name(name: str) -> bool:
    words = words_of(split_unit(name)[0])
    return words in (["t"], ["ts"], ["dt"]) or any(map(_TIME_WORD.fullmatch, words[:1] + words[-1:]))


def find_header(sheet: Sheet, time_at: int, timed: list[Row]) -> tuple[Header, list[Row]]:
    """The headings and the first rows of data, given the rows that have a time at `time_at`."""
    timed = [row for row in timed if _filled(row) > 1 and not row.cells[0].startswith("#")]
    if not timed:
        raise InputError("has no rows with both a time and a value", sheet.path)
    # A title row such as "From, 2024-10-02" may pass for data, but not once the headings are known.
    headings = [
        row
        for row in sheet.head
        if row.line < timed[len(timed) // 2].line
        and is_time_name("".join(row.cells[time_at:][:1]))
        and _filled(row) > 1
        and not any(map(time_kind, row.cells))
    ]
    heading = max(headings, key=lambda row: (_filled(row), not any(map(readings, row.cells))), default=None)
    body = [row for row in timed if heading is None or row.line > heading.line]
    above = [row for row in sheet.head if row.line < body[0].line]
    used = sorted({at for row in body for at, cell in enumerate(row.cells) if cell} - {time_at})
    rows = _heading_rows(above, heading, time_at, used)
    width = max(len(row.cells) for row in rows or body)
    padded = [row.cells + [""] * (width - len(row.cells)) for row in rows]
    unit_rows = [cells for cells in padded if _is_unit_row(cells, time_at)]
    name_rows = [cells for cells in padded if cells not in unit_rows] or [[""] * width]
    names = [name or next(filter(None, others), "") for name, *others in zip(*name_rows, strict=True)]
    for row in rows:
        if heading and row.line == heading.line:
            names[time_at] = row.cells[time_at]
    notes = [tuple(cells[at] for cells in name_rows[1:] if cells[at]) for at in range(width)]
    units = [unit.strip("()[] ") if unit[:1] in "([" else unit for unit in (unit_rows or [[""] * width])[0]]
    if len(used) == 1 and used[0] < width and not unit_rows:
        units[used[0]] = _unit_in_titles(above)
    if time_at >= width:
        raise InputError(f"has {len(body[0].cells)} cells, but the header has {width}", sheet.path, body[0].line)
    return Header(names, units, notes, frozenset(row.line for row in rows)), body


def _heading_rows(above: list[Row], heading: Row | None, time_at: int, used: list[int]) -> list[Row]:
    """The rows that say something about each column, as a title does not."""

    def spans_table(row: Row) -> bool:
        named = sum(bool(row.cells[at]) for at in used if at < len(row.cells))
        return 2 * named > len(used) and not any(map(time_kind, row.cells))

    below = [row for row in above if heading and row.line >= heading.line]
    rows = [row for row in below if row is heading or spans_table(row) or _is_unit_row(row.cells, time_at)]
    earlier = [row for row in above[: len(above) - len(below)] if not any(map(time_kind, row.cells))]
    if heading and earlier and _filled(earlier[-1]) > 1 and _filled(heading) >= 2 * len({*heading.cells} - {""}):
        return [_under_tags(earlier[-1], heading), *rows[1:]]
    for row in reversed(earlier):
        has_names = any(not _is_unit_row(found.cells, time_at) for found in rows)
        label = name_key("".join(row.cells[time_at:][:1]))
        is_labelled = re.fullmatch(r"|tag(name)?s?|name|description", label)
        could_name = not has_names and not any(map(readings, row.cells))
        if (spans_table(row) and (is_labelled or could_name)) or _is_unit_row(row.cells, time_at):
            rows.insert(0, row)
    return rows


def _under_tags(tags: Row, heading: Row) -> Row:
    """Headings such as Time, Value, Time, Value, each with the tag that stands above it or to its left."""
    above = tags.cells + [""] * len(heading.cells)
    spread: Iterator[str] = itertools.accumulate(above, lambda left, cell: cell or left)
    return Row(
        heading.line, [cell and f"{tag} {cell}".strip() for tag, cell in zip(spread, heading.cells, strict=False)]
    )


def _unit_in_titles(above: list[Row]) -> str:
    """The export of a single tag may open with a line such as `Units: cm`."""
    stated = (re.fullmatch(r"(?i)[#\s]*(?:eng\w*\W*)?units?[\s:=]+(\S+)\s*", " ".join(row.cells)) for row in above)
    return next((found[1] for found in stated if found and is_unit(found[1])), "")


def _is_unit_row(cells: list[str], time_at: int) -> bool:
    stated = [cell for at, cell in enumerate(cells) if cell and at != time_at]
    is_labelled = re.fullmatch(r"(eng(ineering)?)?units?|uom", name_key(cells[0]))
    units = sum(is_unit(cell) or cell[0] + cell[-1] in ("[]", "()") for cell in stated)
    return bool(is_labelled) or 2 * units >= len(stated) > 0


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))
