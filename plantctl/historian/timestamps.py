"""Turns a column of times into seconds. What a date means is settled once the whole column has been seen."""

import datetime
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from plantctl.historian.options import ReadOptions
from plantctl.historian.roles import words_of
from plantctl.historian.values import NumberColumn, Vocabulary
from plantctl.level_statistics import Floats
from plantctl.userio.errors import InputError

# These patterns also run in polars, so they use no look-around.
TIME_OF_DAY = r"[0-9]+:[0-9][0-9]?(?::[0-9][0-9]?(?:[.,:][0-9]+)?)?"
# Times of day without colons, and what gives them their colons: 20241002T111540, and 02.10.2024 11.15.40.
COLONLESS = {
    r"^((?:19|20)\d\d-?[01]\d-?[0-3]\d)[T_ -]?([0-2]\d)-?([0-5]\d)-?([0-5]\d)((?:\.\d+)?(?:Z|[-+][\d:]+)?)$": (
        "${1} ${2}:${3}:${4}${5}"
    ),
    r"^(\d+[-./]\d+[-./]\d+) +(\d\d?)\.(\d\d)\.(\d\d(?:[.,]\d+)?)$": "${1} ${2}:${3}:${4}",
}
CLOCK_MARK = "@"  # stands where the time of day was

_MONTHS = (  # English, then Spanish, Portuguese, French and German where they differ
    "jan ene", "feb fev", "mar mrz", "apr abr avr", "may mai", "jun juin",
    "jul juil", "aug ago aou", "sep set", "oct out okt", "nov", "dec dic dez",
)  # fmt: skip
# An accent that was saved in the wrong encoding leaves ao?t or aoÃ»t. No other month is spelt so nearly alike.
_DAMAGED_MONTH = re.compile(r"(?<![a-z])([a-z]{1,2})(?:[^\x00-\x7f]|\?){1,6}([a-z])[a-z]*", re.IGNORECASE)
_WITHOUT_ACCENT = {"aot": "aout", "fv": "fev", "dc": "dec", "mr": "mar"}
_ZONE = re.compile(
    r"(?<=@)\s*(?P<half>[ap]\.?\s?m\b\.?)?\s*(?P<utc>z\b|utc|gmt)?\s*"
    r"(?:(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?(?![\d/.-]))?(?:\[.*\])?",
    re.IGNORECASE,
)
_OTHER_WORD = re.compile(r"t|st|nd|rd|th|at|de|of|(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]{1,3}[sdet]t")
_EPOCH = datetime.date(1970, 1, 1)
DAY_S = 86400.0
_DISTINCT_DATES_LIMIT = 100_000
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY_S}
_UNIT_WORDS = {
    "ms": "ms|millis.*",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_UNIX_S = (1e8, 5e9)  # 1973 to 2128
_EXCEL_DAYS = (25569.0, 73051.0)  # 1970 to 2100


class Day(NamedTuple):
    midnight_s: dict[str, float]  # Unix time as if the clock were UTC, by each order that gives a real date
    is_dated: bool  # a time of day alone is not
    half: str  # "a", "p", or "" on a 24-hour clock
    utc_offset_s: float | None


def time_kind(cell: str) -> str:
    """Whether a cell is a "stamp" (date and time), a "date", a "clock" (time of day) or none of them ("")."""
    if len(cell) > 80:
        return ""
    if any(re.match(pattern, cell) for pattern in COLONLESS):
        return "stamp"
    rest, has_clock = re.subn(TIME_OF_DAY, CLOCK_MARK, cell, count=1)
    day = read_day(rest)
    if day is None or (not has_clock and re.fullmatch(r"[-+]?[\d ]+([.,]\d*)?([eE].*)?", cell)):
        return ""
    return "clock" if not day.is_dated else "stamp" if has_clock else "date"


def read_moment(text: str, order: str | None) -> datetime.datetime | None:
    """One date that a user typed, with or without a time of day. None if it is unreadable or ambiguous."""
    clock = re.search(TIME_OF_DAY, text)
    day = read_day(re.sub(TIME_OF_DAY, CLOCK_MARK, text, count=1))
    hours, minutes, seconds, *_ = [*map(int, re.findall("[0-9]+", clock[0] if clock else "")), 0, 0, 0]
    if day is None or not day.is_dated or hours > 24 or max(minutes, seconds) > 59:
        return None
    midnights_s = {seconds for found, seconds in day.midnight_s.items() if order in (None, found)}
    if len(midnights_s) != 1:
        return None
    hours = hours % 12 + 12 * (day.half == "p") if day.half else hours
    zone = None if day.utc_offset_s is None else datetime.timezone(datetime.timedelta(seconds=day.utc_offset_s))
    elapsed = datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds + midnights_s.pop())
    return datetime.datetime.combine(_EPOCH, datetime.time(), zone) + elapsed


def read_day(text: str) -> Day | None:
    half, offset_s = "", None
    if zone := _ZONE.search(text):
        text, half = text[: zone.start()] + " " + text[zone.end() :], (zone["half"] or "")[:1].lower()
        if zone["sign"]:
            offset_s = float(zone["sign"] + "60") * (60 * int(zone["hours"]) + int(zone["minutes"] or 0))
        elif zone["utc"]:
            offset_s = 0.0
    if text.strip() == CLOCK_MARK:
        return Day(dict.fromkeys(("dmy", "mdy", "ymd"), 0.0), False, half, offset_s)
    midnights = {order: _midnight_s(*fields) for order, fields in _fields(text).items()}
    real = {order: seconds for order, seconds in midnights.items() if seconds is not None}
    return Day(real, True, half, offset_s) if real else None


def _fields(text: str) -> dict[str, tuple[str, str, str]]:
    """Year, month and day, under each order. Where the text leaves no doubt, all orders agree."""
    text = _DAMAGED_MONTH.sub(lambda found: _WITHOUT_ACCENT.get((found[1] + found[2]).lower(), found[0]), text)
    numbers = re.findall(r"[0-9]+", text)
    words = [word for word in words_of(text) if _month(word) or not _OTHER_WORD.fullmatch(word)]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(words) == 1 and len(numbers) == 2 and (month := _month(words[0])):
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return dict.fromkeys(("dmy", "mdy", "ymd"), (year, month, day))
    if len(numbers) != 3 or any(word not in "年月日" for word in words):
        return {}
    first, second, third = numbers
    if len(first) == 4:
        return dict.fromkeys(("dmy", "mdy", "ymd"), (first, second, third))
    return {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}


def _month(word: str) -> str:
    found = (number for number, names in enumerate(_MONTHS, 1) if word.startswith(tuple(names.split())))
    return str(next(found, ""))


def _midnight_s(year: str, month: str, day: str) -> float | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        date = datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return (date - _EPOCH).total_seconds() if 1899 <= date.year <= 2200 else None


@dataclass
class Times:
    seconds: Floats  # NaN where a row has no time
    form: str  # in words
    is_dated: bool  # Unix seconds, and not seconds from some start
    utc_offsets_s: list[tuple[float, float]] = field(default_factory=list)  # from each time on, if stated
    remarks: list[str] = field(default_factory=list)


class NumericTimes:
    """Plain seconds, Unix time in any unit, or Excel's days."""

    def __init__(self, path: Path, heading: str, numbers: NumberColumn, options: ReadOptions) -> None:
        self._path, self._words, self._numbers, self._unit = (
            path,
            words_of(heading),
            numbers,
            options.time_unit,
        )
        self._pieces: list[Floats] = []

    def add(self, text: pl.Series, lines: pl.Series) -> None:
        self._pieces.append(self._numbers.parse(text, lines))

    def finish(self) -> Times:
        numbers = np.concatenate(self._pieces)
        numbers[np.abs(numbers) > 1e19] = np.nan
        times = self._interpret(numbers)
        times.seconds[np.abs(times.seconds) > _UNIX_S[1]] = np.nan
        return times

    def _interpret(self, numbers: Floats) -> Times:
        known = numbers[np.isfinite(numbers)]
        middle = float(np.median(known)) if known.size else 0.0
        stated = [*self._words, *map(str.casefold, self._numbers.units)]
        named = (unit for unit, words in _UNIT_WORDS.items() if any(re.fullmatch(words, w) for w in stated))
        unit = next(named, None) if self._unit is None else self._unit
        # Seconds are logged to the millisecond at best; a moment of a day needs more places.
        is_fine = bool((np.abs(known * 1000 - np.round(known * 1000)) > 1e-4).any())
        could_be_excel = _EXCEL_DAYS[0] <= middle <= _EXCEL_DAYS[1] and known.min() > _EXCEL_DAYS[0]
        if unit == "excel" or (unit is None and could_be_excel and (is_fine or "date" in self._words)):
            return Times(np.round((numbers - _EXCEL_DAYS[0]) * DAY_S, 3), "Excel's serial dates", True)
        for per_second in (1, 1e3, 1e6, 1e9) if unit is None else (1 / _SECONDS[unit],):
            if _UNIX_S[0] <= middle / per_second <= _UNIX_S[1]:
                return Times(numbers / per_second, "Unix time", True, [(-np.inf, 0.0)])
        form = f"plain numbers in {unit}" if unit else "plain numbers, taken as seconds (or give --time-unit)"
        return Times(numbers * _SECONDS[unit or "s"], form, False)


class WrittenTimes:
    """Dates and times of day. Times of day are read by polars; the few distinct dates, one by one."""

    def __init__(self, path: Path, example: str, options: ReadOptions) -> None:
        self._path, self._order = path, options.date_order
        self._respellings = {old: new for old, new in COLONLESS.items() if re.match(old, example)}
        self._days = Vocabulary()
        self._pieces: list[Floats] = []

    def add(self, text: pl.Series, lines: pl.Series) -> None:
        for old, new in self._respellings.items():
            text = text.str.replace(old, new)
        day, parts = _at_fixed_places(text) or _at_any_place()
        hours, minutes, seconds = (part.cast(pl.Float64).fill_null(0) for part in parts)
        of_day_s = pl.when((minutes < 60) & (seconds < 61)).then(hours * 3600 + minutes * 60 + seconds)
        split = text.to_frame("text").lazy().select(day=day, seconds=of_day_s).collect()
        self._days.add(split["day"])
        self._pieces.append(split["seconds"].to_numpy())
        if len(self._days.texts) > _DISTINCT_DATES_LIMIT:
            raise InputError(f"has more than {_DISTINCT_DATES_LIMIT:,} different dates", self._path, lines[0])

    def finish(self) -> Times:
        codes, seconds = self._days.codes(), np.concatenate(self._pieces)
        days = {text: read_day(text) for text in self._days.texts}
        is_dated = any(day and day.is_dated for day in days.values())
        days = {text: day if day and day.is_dated == is_dated else None for text, day in days.items()}
        if any(day and day.half for day in days.values()):
            half = np.array([{"a": 0, "p": 43200}.get(day.half if day else "", -1) for day in days.values()])[codes]
            seconds = np.where(half < 0, seconds, seconds % 43200 + half)
        if is_dated:
            seconds[seconds > DAY_S] = np.nan
        order, form = self._settle_order(days, codes, seconds)
        seconds += _midnights_s(days, order)[codes]
        if not is_dated:
            return Times(_across_midnights(seconds), "times of day without a date", False)
        return self._in_utc(Times(seconds, form, True), days, codes)

    def _settle_order(self, days: dict[str, Day | None], codes: NDArray[np.int32], seconds: Floats) -> tuple[str, str]:
        written = {text: day for text, day in days.items() if day and _depends_on_order(day)}
        if not written:
            has_names = any(re.search("[^\\W\\d_]{3}.*@", text) for text, day in days.items() if day)
            return "ymd", "dates with named months" if has_names else _ORDERS["ymd"]
        example = next(iter(written)).split(CLOCK_MARK)[0].strip(" T,") or next(iter(written))
        possible = [order for order in _ORDERS if all(order in day.midnight_s for day in written.values())]
        if self._order in possible:
            return self._order, f"{_ORDERS[self._order]}, as given"
        if not possible or (self._order and len(possible) > 1):
            cause = f"are not {_ORDERS[self._order]}" if self._order else "mix day first and month first"
            raise InputError(f"its dates, such as {example}, {cause}", self._path)
        changes = np.flatnonzero(np.diff(codes))
        joins = {}
        for order in possible:
            midnights = _midnights_s(days, order)
            days_s = np.abs(midnights[codes[changes + 1]] - midnights[codes[changes]])
            steps_s = DAY_S - np.abs(seconds[changes + 1] - seconds[changes])
            joins[order] = np.count_nonzero((days_s == DAY_S) & (steps_s <= 6 * 3600))
        best = [order for order in possible if joins[order] == max(joins.values())]
        # With nothing else to go on: only dashes put a short year first, and dots never put the month first.
        usual = [order for order in best if order != "ymd" or "-" in example] or best
        usual = [order for order in usual if order != "mdy" or example.count(".") < 2] or usual
        if len({_midnights_s(days, order).tobytes() for order in usual}) > 1:
            flags = " or ".join(f"--date-order {order} ({_ORDERS[order]})" for order in usual)
            raise InputError(f"the date {example} can be read in more than one way. Give {flags}", self._path)
        reason = ", since only then does one day run into the next" if len(best) < len(possible) else ""
        return usual[0], _ORDERS[usual[0]] + reason

    def _in_utc(self, times: Times, days: dict[str, Day | None], codes: NDArray[np.int32]) -> Times:
        stated = [day.utc_offset_s for day in days.values() if day and day.utc_offset_s is not None]
        if not stated:
            return times
        if len(stated) < sum(map(bool, days.values())) and len(set(stated)) > 1:
            raise InputError("some of its times state an offset from UTC and others do not", self._path)
        offsets = [stated[0] if not day or day.utc_offset_s is None else day.utc_offset_s for day in days.values()]
        offsets_s = np.array(offsets)[codes]
        times.seconds -= offsets_s
        order = np.argsort(times.seconds)[: np.count_nonzero(np.isfinite(times.seconds))]
        starts = order[np.flatnonzero(np.diff(offsets_s[order], prepend=np.inf))]
        times.utc_offsets_s = [(float(times.seconds[at]), float(offsets_s[at])) for at in starts]
        return times


def _at_any_place() -> tuple[pl.Expr, list[pl.Expr]]:
    """A timestamp without its time of day, and that time's hours, minutes and seconds."""
    parts = pl.col("text").str.extract(TIME_OF_DAY, 0).str.splitn(":", 3).struct
    day = pl.col("text").str.replace(TIME_OF_DAY, CLOCK_MARK)
    return day, [parts[0], parts[1], parts[2].str.replace("[,:]", ".")]


def _at_fixed_places(text: pl.Series) -> tuple[pl.Expr, list[pl.Expr]] | None:
    """The same, several times as fast, where every row has hh:mm:ss just where the first one has it."""
    first = re.match(r"([^:]{0,40}[ T])[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?", text[0])
    if first is None:
        return None
    start, end = first.end(1), first.end()
    clock = re.sub("[0-9]", "[0-9]", re.escape(first[0][start:]))
    if not text.str.contains(f"^[^:]{{{start - 1}}}[ T]{clock}(?:$|[^0-9.,:])").all():
        return None
    cut = pl.col("text").str.slice
    return cut(0, start) + CLOCK_MARK + cut(end), [cut(start, 2), cut(start + 3, 2), cut(start + 6, end - start - 6)]


def _depends_on_order(day: Day) -> bool:
    return len(day.midnight_s) < len(_ORDERS) or len(set(day.midnight_s.values())) > 1


def _midnights_s(days: dict[str, Day | None], order: str) -> Floats:
    return np.array([day.midnight_s[order] if day else np.nan for day in days.values()])


def _across_midnights(seconds: Floats) -> Floats:
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=DAY_S)
    return seconds
