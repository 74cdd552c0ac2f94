"""A table's body as columns of text, a piece at a time, and those as numbers."""

import io
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from plantctl.historian.numerals import SPACED, SPACING, WITH_COMMA, WITH_POINT
from plantctl.historian.roles import is_unit
from plantctl.historian.rows import ROW_LIMIT, Row, Sheet, split_rows, text_blocks
from plantctl.level_statistics import Floats
from plantctl.userio.errors import InputError

_ROWS_PER_FRAME = 50_000
_STATES = dict.fromkeys(("true", "on", "yes", "tripped", "trip", "running", "online", "active"), "1")


# Streams the body of a table as polars frames of text, so that memory holds only one piece of a file at a time.


class Vocabulary:
    """A long column of few distinct texts, such as dates or qualities, kept as small numbers."""

    def __init__(self) -> None:
        self.texts: dict[str, int] = {}
        self._pieces: list[NDArray[np.int32]] = []

    def add(self, column: pl.Series) -> None:
        distinct = column.unique(maintain_order=True).to_list()
        codes = [self.texts.setdefault(text, len(self.texts)) for text in distinct]
        self._pieces.append(column.replace_strict(distinct, codes, return_dtype=pl.Int32).to_numpy())

    def codes(self) -> NDArray[np.int32]:
        """For each row, the position of its text in `texts`."""
        return np.concatenate(self._pieces)

    def counts(self, rows: NDArray[np.bool_]) -> dict[str, int]:
        found = np.bincount(self.codes()[rows], minlength=len(self.texts)).tolist()
        return {text: count for text, count in zip(self.texts, found, strict=True) if count}

    def is_among(self, texts: set[str]) -> NDArray[np.bool_]:
        return np.array([text in texts for text in self.texts], dtype=bool)[self.codes()]


def body_frames(sheet: Sheet, first_line: int, width: int, positions: Iterable[int]) -> Iterator[pl.DataFrame]:
    """Frames with a column `line`, and one of stripped text named by each position."""
    names = [str(at) for at in sorted({*positions, width})]  # a cell past the last column betrays a bad row
    rows = 0
    for piece in _pieces(sheet, first_line, width, names):
        frame = piece.with_columns(pl.col(names).str.strip_chars().fill_null(""))
        if (rows := rows + frame.height) > ROW_LIMIT:
            raise InputError(f"has more than the limit of {ROW_LIMIT:,} rows; export a part of it", sheet.path)
        overlong = frame.filter(pl.col(str(width)) != "")
        if overlong.height:
            cause = f"has more cells than the table's {width} columns"
            hint = "; do its numbers have decimal commas without quotes?" if sheet.separator == "," else ""
            raise InputError(cause + hint, sheet.path, overlong["line"][0])
        yield frame


def _pieces(sheet: Sheet, first_line: int, width: int, names: Sequence[str]) -> Iterator[pl.DataFrame]:
    if sheet.encoding == "xlsx" or sheet.rewrite:
        yield from _from_rows((row for row in sheet.rows() if row.line >= first_line), names)
        return
    line = 1
    for block in text_blocks(sheet.path, sheet.encoding):
        if line < first_line:
            *skipped, block = block.split("\n", first_line - line)
            line += len(skipped)
        if not block:
            continue
        lines = block.count("\n") + (not block.endswith("\n"))
        frame = _parse_quickly(block, sheet.separator, width, names)
        if frame is not None and frame.height == lines:
            yield frame.with_row_index("line", line)
        else:
            yield from _from_rows(split_rows(io.StringIO(block), sheet.separator, sheet.path, line), names)
        line += lines


def _parse_quickly(block: str, separator: str, width: int, names: Sequence[str]) -> pl.DataFrame | None:
    """None for what only the csv module reads well: stray quotes, and cells padded with spaces."""
    if separator == " " or not separator.isascii() or ('"' in block and f'{separator} "' in block):
        return None
    heading = separator.join(map(str, range(width + 1))) + "\n"
    try:
        scan = pl.scan_csv(
            (heading + block).encode(), separator=separator, infer_schema=False, truncate_ragged_lines=True
        )
        return scan.select(names).collect()
    except pl.exceptions.PolarsError:
        return None


def _from_rows(rows: Iterator[Row], names: Sequence[str]) -> Iterator[pl.DataFrame]:
    while batch := list(itertools.islice(rows, _ROWS_PER_FRAME)):
        columns = [
            pl.Series(str(at), [row.cells[at] if at < len(row.cells) else "" for row in batch], pl.String)
            for at in map(int, names)
        ]
        yield pl.DataFrame([pl.Series("line", [row.line for row in batch], pl.UInt32), *columns])


_STATES |= dict.fromkeys(("false", "off", "no", "normal", "stopped", "offline", "inactive"), "0")
_WITH_UNIT = r"^(.*[0-9]) ?([%A-Za-z][A-Za-z/()]*)$"


class NumberColumn:
    def __init__(self, path: Path, file_mark: str | None, is_forced: bool = False, is_state: bool = False) -> None:
        self.words: Counter[str] = Counter()  # what stood in place of numbers
        self.units: set[str] = set()  # written in the cells
        self._path, self._file_mark, self._is_state = path, file_mark, is_state
        self._mark = file_mark if is_forced else None  # a column's own cells outrank the rest of the file

    def parse(self, text: pl.Series, lines: pl.Series) -> Floats:
        """NaN stands for a cell that is empty or holds no finite number."""
        if self._is_state:
            text = text.str.to_lowercase().replace(_STATES)
        else:
            self._mark = self._mark or _proven_mark(text.head(1000))
        numbers = self._plain(text)
        if not numbers.has_nulls() and np.isfinite(values := numbers.to_numpy()).all():
            return values
        unread = numbers.is_null() & (text != "")
        if unread.any():
            at = unread.arg_true()
            numbers = numbers.scatter(at, self._decorated(text.gather(at), lines.gather(at)))
        finite = numbers.is_finite().fill_null(value=False)
        self.words.update(dict(text.filter(~finite & (text != "")).value_counts(sort=True).head(20).rows()))
        return np.where(finite.to_numpy(), numbers.to_numpy(), np.nan)

    def _plain(self, text: pl.Series) -> pl.Series:
        if (self._mark or self._file_mark) == ",":
            text = text.str.replace(".", "?", literal=True)  # may group thousands: left for a closer look
            text = text.str.replace(",", ".", literal=True) if self._mark else text
        return text.cast(pl.Float64, strict=False)

    def _decorated(self, text: pl.Series, lines: pl.Series) -> pl.Series:
        """Numbers with grouped thousands, a unit, an accountant's minus or the other decimal mark."""
        text = text.str.normalize("NFKC")
        suffixes = text.str.extract(_WITH_UNIT, 2)
        if units := [unit for unit in suffixes.drop_nulls().unique().head(100) if is_unit(unit)]:
            self.units.update(units)
            text = text.str.extract(_WITH_UNIT, 1).zip_with(suffixes.is_in(units).fill_null(value=False), text)
        text = text.str.strip_prefix("'").str.replace("−", "-", literal=True)
        text = text.str.replace(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$", "-${1}${2}")
        text = text.str.replace_all(SPACING, "").zip_with(_matches(text, SPACED), text)
        self._mark = self._mark or _proven_mark(text)
        with_point = _reading(text, WITH_POINT, grouping=",")
        with_comma = _reading(text, WITH_COMMA, grouping=".")
        mark = self._mark or self._file_mark
        if mark is None and (doubtful := (with_point != with_comma) & text.str.contains(",")).any():
            at = doubtful.arg_true()[0]
            cause = f"{text[at]!r} may mean {with_comma[at]:g} or {with_point[at]:g}"
            raise InputError(f"{cause}. Give --decimal comma or --decimal point", self._path, lines[at])
        first, second = (with_comma, with_point) if mark == "," else (with_point, with_comma)
        return first.zip_with(first.is_not_null(), second)


def _matches(text: pl.Series, pattern: str) -> pl.Series:
    return text.str.contains(f"^(?:{pattern})$")


def _reading(text: pl.Series, pattern: str, grouping: str) -> pl.Series:
    plain = text.str.replace_all(grouping, "", literal=True).str.replace(",", ".", literal=True)
    return plain.cast(pl.Float64, strict=False).set(~_matches(text, pattern), None)


def _proven_mark(text: pl.Series) -> str | None:
    point, comma = _matches(text, WITH_POINT), _matches(text, WITH_COMMA)
    only_point, only_comma = (point & ~comma).sum(), (comma & ~point).sum()
    return None if only_point == only_comma else "." if only_point > only_comma else ","
