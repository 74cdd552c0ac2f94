"""Turns a column of text into numbers, piece by piece, and keeps count of what was not one."""

from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from plantctl.common.historian.numerals import SPACED, SPACING, WITH_COMMA, WITH_POINT
from plantctl.common.historian.units import is_unit
from plantctl.common.statistics import Floats
from plantctl.common.userio.errors import InputError

_STATES = dict.fromkeys(("true", "on", "yes", "tripped", "trip", "running", "online", "active"), "1")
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
