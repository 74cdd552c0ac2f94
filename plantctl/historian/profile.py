"""The strict face of the reader, for inputs and loads: named columns of numbers against `time_s`, with no holes."""

import difflib
import itertools
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plantctl.historian.numerals import decimal_mark, parse_number, readings
from plantctl.historian.roles import name_key, split_unit
from plantctl.historian.rows import Row, Sheet, open_sheet
from plantctl.level_statistics import Floats
from plantctl.userio.errors import InputError

_TIME = "time_s"
_COMMENT = re.compile(r"#(?![A-Z]+[/!?]|#+$)")  # but not #N/A or #REF!, which stand for a lost value


@dataclass(frozen=True)
class Profile:
    time_s: Floats  # strictly increasing; at least one row
    columns: dict[str, Floats]  # all finite; an optional column that the file lacks is absent
    lines: NDArray[np.int64]  # where each row stands in the file


def read_profile(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Profile:
    """Read the columns asked for, in whatever order and letter case the file has them. Others are ignored."""
    sheet = open_sheet(Path(path))
    wanted = list(dict.fromkeys([_TIME, *required]))
    header = max(sheet.head, key=lambda row: len({*map(name_key, row.cells)} & {*map(name_key, wanted)}))
    positions = _positions(sheet, header, wanted, optional)
    table, lines = _numbers(sheet, header, positions)
    kept = _in_time_order(sheet.path, table, lines)
    columns = {name: table[kept, index] for index, name in enumerate(positions)}
    return Profile(columns.pop(_TIME), columns, lines[kept])


def _positions(sheet: Sheet, header: Row, required: Sequence[str], optional: Sequence[str]) -> dict[str, int]:
    keys = [name_key(cell) for cell in header.cells]
    if missing := [name for name in required if name_key(name) not in keys]:
        found = ", ".join(cell for cell in header.cells if cell)
        cause = f"the header has no column {', '.join(missing)}; it has {found:.200}"
        raise InputError(cause, sheet.path, header.line)
    unclaimed = set(keys) - {name_key(name) for name in (*required, *optional)}
    for name in (*required, *optional):
        if keys.count(name_key(name)) > 1:
            raise InputError(f"the column {name} appears twice", sheet.path, header.line)
        if name_key(name) not in keys and (near := difflib.get_close_matches(name_key(name), unclaimed, cutoff=0.8)):
            cause = f"the column {header.cells[keys.index(near[0])]} is not known. Did you mean {name}?"
            raise InputError(cause, sheet.path, header.line)
    return {name: keys.index(name_key(name)) for name in (*required, *optional) if name_key(name) in keys}


def _data_rows(sheet: Sheet, header: Row, positions: dict[str, int]) -> Iterator[Row]:
    rows = itertools.dropwhile(lambda row: row.line <= header.line, sheet.rows())
    for row in itertools.islice(rows, 1):
        stated = {name: row.cells[at] for name, at in positions.items() if at < len(row.cells)}
        is_units = all(name_key(name).endswith(name_key(unit)) and not readings(unit) for name, unit in stated.items())
        if not is_units:
            yield row
    yield from rows


def _numbers(sheet: Sheet, header: Row, positions: dict[str, int]) -> tuple[Floats, NDArray[np.int64]]:
    sample = (cell for row in sheet.head[:100] if row.line > header.line for cell in row.cells)
    mark = "." if sheet.encoding == "xlsx" else decimal_mark(sample, sheet.separator)
    values, lines = array("d"), array("q")
    width, places = len(header.cells), list(positions.values())
    for row in _data_rows(sheet, header, positions):
        try:
            # Plain rows are nearly all rows, and float() reads them ten times as fast.
            plain = [float(row.cells[at]) for at in places] if mark != "," and len(row.cells) == width else None
        except ValueError:
            plain = None
        if plain is None or sum(plain) * 0 != 0:  # the sum is NaN or infinite if any of them is
            if row.cells == header.cells or _COMMENT.match(row.cells[0]):
                continue
            plain = _parse_row(sheet, row, width, positions, mark)
        values.extend(plain)
        lines.append(row.line)
    if not lines:
        raise InputError("has a header but no rows", sheet.path)
    return np.frombuffer(values).reshape(len(lines), -1), np.frombuffer(lines, dtype=np.int64)


def _parse_row(sheet: Sheet, row: Row, width: int, positions: dict[str, int], mark: str | None) -> list[float]:
    if any(row.cells[width:]):
        cause = f"has {len(row.cells)} cells, but the header has {width}"
        raise InputError(cause, sheet.path, row.line)
    numbers = []
    for name, at in positions.items():
        text = row.cells[at] if at < len(row.cells) else ""
        try:
            numbers.append(parse_number(_without_unit(text, name), mark))
        except ValueError as error:
            raise InputError(f"{name} {error}", sheet.path, row.line) from None
    return numbers


def _without_unit(text: str, name: str) -> str:
    """`12 kg/s` is a number in `steam_kg_s`, but `12 t/h` is not."""
    found = re.fullmatch(r"(.*\d) ?([%A-Za-z/]+)", text)
    return found[1] if found and name_key(found[2]) == name_key(name.removeprefix(split_unit(name)[0])) else text


def _in_time_order(path: Path, table: Floats, lines: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which rows to keep: all but exact repeats of the row before."""
    differs = (table[1:] != table[:-1]).any(axis=1)
    time_s = table[:, 0]
    if (stuck := np.flatnonzero(differs & (time_s[1:] <= time_s[:-1]))).size:
        earlier, later = time_s[stuck[0] : stuck[0] + 2]
        how = f"runs backwards, from {earlier:.12g} to {later:.12g}"
        if later == earlier:
            how = f"repeats {later:.12g} with other values; give a step a short ramp"
        raise InputError(f"{_TIME} {how}", path, int(lines[stuck[0] + 1]))
    return np.append(True, differs)
