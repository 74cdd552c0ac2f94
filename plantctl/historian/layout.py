"""Works out from the first rows of a table where its times, values, units and qualities stand."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from opcua_config.units import spelling
from plantctl.historian.header import Header, find_header, is_time_name
from plantctl.historian.numerals import readings
from plantctl.historian.quality import is_quality_word
from plantctl.historian.roles import is_unit, name_key, split_unit, stated_unit, words_of
from plantctl.historian.rows import Row, Sheet
from plantctl.historian.timestamps import time_kind
from plantctl.userio.errors import InputError, did_you_mean

_COLUMN_LIMIT = 2000
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,13}([.,][0-9]+)?")
_TAG = re.compile(
    r"(tag|point|item|signal|variable|var|pen|channel|parameter|metric|sensor|node|attribute)(name|id|index|path)?"
    r"|name|id|path"
)
_VALUE = re.compile(r"(var|num|numeric|float|raw|tag)?(value|val|valor|valeur|wert|reading)|v|pv|avg|average")
_QUALITY = re.compile(
    r"(opc|data)?(quality|qual|status|sts|q|flags?|validity|valid|isgood|good|questionable|substituted)(code|detail|string)?"
)
_UNIT = re.compile(r"(eng|engineering)?units?|uom|eu")
_DESCRIPTION = re.compile(r"desc(ription|riptor)?")


@dataclass(frozen=True)
class Column:
    """One signal's place in the table. Positions count from 0."""

    name: str
    unit: str
    aliases: tuple[str, ...]  # the heading as written, and any description
    value_at: int
    time_at: tuple[int, ...]  # two positions where date and time of day stand apart
    quality_at: tuple[int, ...] = ()
    unit_at: int | None = None
    tag: str | None = None  # in a long table, which rows are this signal's; in lower case


@dataclass(frozen=True)
class Layout:
    header: Header
    body: list[Row]  # the first rows of data
    columns: list[Column]  # a long table has one, which stands for each of its tags
    tag_at: int | None = None
    description_at: int | None = None

    @property
    def width(self) -> int:
        return len(self.header.names)

    @property
    def shape(self) -> str:
        if self.tag_at is not None:
            return "one row per tag and time"
        several_clocks = len({column.time_at for column in self.columns}) > 1
        return "a time column per tag" if several_clocks else "one column per tag"


def find_layout(sheet: Sheet, time_column: str | None) -> Layout:
    if max(len(row.cells) for row in sheet.head) > _COLUMN_LIMIT:
        raise InputError(f"has more than the limit of {_COLUMN_LIMIT:,} columns", sheet.path)
    kinds = [[_kind(cell) for cell in row.cells] for row in sheet.head]
    time_at = _named_position(sheet, time_column) if time_column else _time_position(sheet, kinds)
    is_time = ("number",) if _usual_kind(kinds, time_at) == "number" else ("stamp", "date", "clock")
    timed = [row for row, found in zip(sheet.head, kinds, strict=True) if "".join(found[time_at:][:1]) in is_time]
    header, body = find_header(sheet, time_at, timed)
    lines = {row.line for row in body}
    kinds = [found for row, found in zip(sheet.head, kinds, strict=True) if row.line in lines]
    usual = [_usual_kind(kinds, at) for at in range(len(header.names))]
    clocks = _clocks(header, usual, time_at, only_this=time_column is not None)
    others = [at for at in range(len(usual)) if not any(at in clock for clock in clocks)]
    others = [at for at in others if usual[at] not in ("stamp", "date", "clock")]
    parts = {at: _part(header.names[at], [cell for row in body for cell in row.cells[at:][:1]]) for at in others}
    main_clock = next(clock for clock in clocks if time_at in clock)
    layout = _long(header, body, parts, usual, main_clock) or _wide(header, body, parts, usual, clocks)
    if not layout.columns:
        raise InputError("has times but no column of values", sheet.path, body[0].line)
    return layout


def _kind(cell: str) -> str:
    if _PLAIN_NUMBER.fullmatch(cell):  # most cells, and much the quickest to tell
        return "number"
    number, _, unit = cell.partition(" ")
    is_number = readings(cell) or (readings(number) and is_unit(unit))
    return "" if not cell else time_kind(cell) or ("number" if is_number else "text")


def _usual_kind(kinds: list[list[str]], at: int) -> str:
    """What a column holds. Status words and headings do not make it a column of text."""
    counts = Counter(row[at] for row in kinds if at < len(row) and row[at])
    return max(counts, key=lambda kind: (kind != "text", counts[kind]), default="")


def _named_position(sheet: Sheet, name: str) -> int:
    for row in sheet.head:
        for at, cell in enumerate(row.cells):
            if cell and name_key(name) in (name_key(cell), name_key(split_unit(cell)[0])) and not readings(cell):
                return at
    if name.isdecimal() and 1 <= int(name) <= max(len(row.cells) for row in sheet.head):
        return int(name) - 1
    names = max((row.cells for row in sheet.head), key=len)
    raise InputError(f"has no time column {name!r}. {did_you_mean(name, names)}", sheet.path)


def _time_position(sheet: Sheet, kinds: list[list[str]]) -> int:
    times = Counter(at for row in kinds for at, kind in enumerate(row) if kind in ("stamp", "date", "clock"))
    rows_with_numbers = sum("number" in row for row in kinds)
    if usual := [at for at, count in times.items() if 2 * count >= max(rows_with_numbers, *times.values())]:
        return min(usual)
    for row in sheet.head:
        for at, cell in enumerate(row.cells):
            if is_time_name(cell) and _usual_kind(kinds, at) == "number" and sum(map(bool, row.cells)) > 1:
                return at
    first = [max(readings(row.cells[0]).values()) for row in sheet.head if readings(row.cells[0])]
    has_heading = any(row[:2] == ["text", "text"] for row in kinds[:20])
    in_order = len(set(first)) > 1 and first in (sorted(first), sorted(first, reverse=True))
    if in_order and (not has_heading or min(first) > 25_000):  # such as Excel's days, or Unix seconds
        return 0
    example = ", ".join(sheet.head[len(sheet.head) // 2].cells)
    if not rows_with_numbers:
        raise InputError(f"has no rows of times and numbers, only such as {example!r:.80}", sheet.path)
    cause = f"has no column that reads as times, in rows such as {example!r:.80}. Name it with --time-column"
    raise InputError(cause, sheet.path)


def _clocks(header: Header, usual: list[str], time_at: int, only_this: bool) -> list[tuple[int, ...]]:
    """The positions of each column of times, or of each date with its time of day."""
    clocks: list[tuple[int, ...]] = []
    for at, kind in enumerate(usual):
        before = usual[at - 1] if clocks and clocks[-1] == (at - 1,) else ""
        if kind == "clock" and before in ("date", "stamp"):
            clocks[-1] = (at - 1, at)
        elif kind == "date" and before == "clock":
            clocks[-1] = (at, at - 1)
        elif (
            at == time_at
            or kind in ("stamp", "date", "clock")
            or (kind == usual[time_at] and is_time_name(header.names[at]))
        ):
            clocks.append((at,))
    return [clock for clock in clocks if time_at in clock] if only_this else clocks


def _part(name: str, cells: list[str]) -> str:
    """Whether a column holds values, or says something about them."""
    filled, words = [cell for cell in cells if cell], words_of(name) or [""]
    ends = ("".join(words), "".join(words[-2:]), words[0], words[-1])
    if any(map(_UNIT.fullmatch, ends)) and not any(map(readings, filled)):
        return "unit"
    is_measured = any(not value.is_integer() for cell in filled for value in readings(cell).values())
    if any(map(_QUALITY.fullmatch, ends)) and not is_measured:
        return "quality"
    if not name and filled and not any(map(readings, filled)):
        if all(is_unit(cell) for cell in filled):
            return "unit"
        if 2 * sum(map(is_quality_word, filled)) > len(filled):
            return "quality"
    return "value"


def _long(
    header: Header, body: list[Row], parts: dict[int, str], usual: list[str], clock: tuple[int, ...]
) -> Layout | None:
    def named(pattern: re.Pattern[str]) -> list[int]:
        return [at for at in parts if pattern.fullmatch(name_key(split_unit(header.names[at])[0]))]

    plain = [at for at, part in parts.items() if part == "value"]
    values = named(_VALUE) or [at for at in plain if usual[at] == "number" and not header.names[at]][:1]
    tags = sorted(named(_TAG), key=lambda at: usual[at] != "text")
    tags = tags or [at for at in plain if usual[at] == "text" and values and at < values[0]]
    if not values or not tags:
        return None
    qualities = tuple(at for at, part in parts.items() if part == "quality")
    unit_at = next((at for at, part in parts.items() if part == "unit"), None)
    unit = stated_unit(header.units[values[0]], header.names[values[0]])
    column = Column("", unit, (), values[0], clock, qualities, unit_at)
    return Layout(header, body, [column], tags[0], next(iter(named(_DESCRIPTION)), None))


def _wide(
    header: Header, body: list[Row], parts: dict[int, str], usual: list[str], clocks: list[tuple[int, ...]]
) -> Layout:
    # Of times that stand side by side, such as local and UTC, the first serves.
    clocks = [clock for clock in clocks if not any(max(other) + 1 == min(clock) for other in clocks)]
    columns = {}
    for at in (at for at, part in parts.items() if part == "value" and (usual[at] or header.names[at])):
        clock = max((clock for clock in clocks if clock[0] < at), default=clocks[0])
        written = header.names[at]
        heading = re.sub(r"(?i)^value\s*\((.+)\)$|(.+?)[ _.]value(?: ?y)?$", r"\1\2", written)
        name = split_unit(heading)[0]
        if len(clocks) > 1 and _VALUE.fullmatch(name_key(name)):  # the tag's name heads its times
            name = re.sub(r"(?i)[ _.]*(date)?time(stamp)?$", "", header.names[clock[0]]) or name
        notes = header.notes[at]
        unit = stated_unit(header.units[at], heading, *notes)
        columns[at] = Column(name or f"column {at + 1}", unit, (written, *notes), at, clock)
    for at, part in parts.items():
        for owner in _owners(header, at, parts, columns) if part != "value" else ():
            column = columns[owner]
            if part == "quality":
                columns[owner] = replace(column, quality_at=(*column.quality_at, at))
            else:
                stated = (cell for row in body for cell in row.cells[at:][:1] if spelling(cell))
                columns[owner] = replace(column, unit=next(stated, column.unit), unit_at=at)
    return Layout(header, body, list(columns.values()))


def _owners(header: Header, at: int, parts: dict[int, str], columns: dict[int, Column]) -> list[int]:
    """The value columns that a column of units or qualities speaks of."""
    subject = re.sub(r"(?i)[^\W\d_][a-z]*", _unless_marker, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.names[at]))
    on_left = [owner for owner in columns if owner < at][-1:]
    if len(columns) == 1 and parts[at] == "unit":
        return list(columns)
    if key := re.sub(r"^(boiler)?\d*$", "", name_key(subject)):
        named = [owner for owner, column in columns.items() if key in map(name_key, (column.name, *column.aliases))]
        left = name_key(columns[on_left[0]].name) if on_left else ""
        return named or (on_left if left and (key in left or left in key) else [])
    is_only_one = list(parts.values()).count(parts[at]) == 1
    return list(columns) if is_only_one and parts[at] == "quality" else on_left


def _unless_marker(word: re.Match[str]) -> str:
    text = word[0].casefold()
    is_marker = _QUALITY.fullmatch(text) or _UNIT.fullmatch(text)
    return "" if is_marker or text in ("opc", "data", "code", "detail", "string", "is", "eng") else text


def unread_texts(sheet: Sheet, layout: Layout) -> list[str]:
    """Whatever may speak of a column without being known to: titles, comments, footers, and columns of words."""
    body, read = {row.line for row in layout.body}, {column.unit_at for column in layout.columns} | {layout.tag_at}
    titles = [" ".join(row.cells) for row in sheet.head if row.line not in body and row.line not in layout.header.lines]
    cells = (cell for row in layout.body for at, cell in enumerate(row.cells) if at not in read)
    words = [cell for cell in dict.fromkeys(cells) if _kind(cell) == "text"]
    return [*titles, *words, *(line for line in sheet.elsewhere() if not re.match(r"[^a-zA-Z]*\d\d\W\d", line))]
