"""Logs that are not one plain table. Each vendor's is known by its first rows, and rewritten as one."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

from plantctl.historian import labview
from plantctl.historian.numerals import readings
from plantctl.historian.rows import Row, Sheet

_TAGS = ["tagname", "ttagindex"]
_VALUES = ["date", "time", "millitm", "tagindex", "value"]
_SECONDS = re.compile(r"\d+:\d\d:\d\d(?![.,\d])")
_YOKOGAWA_ROWS = ("Ch", "Tag", "Unit")
_INFLUX_OWN = ("", "result", "table", "_start", "_stop", "_time", "_field", "_value", "unit", "units")


def as_plain_table(sheet: Sheet) -> Sheet:
    if any(_opens(row, _TAGS) or _opens(row, _VALUES) for row in sheet.head[:10]):
        return replace(sheet, vendor="a FactoryTalk datalog").rewritten(_factorytalk_rows)
    if sheet.head[0].cells[0] == "YREC" or ["Sampling Data"] in (list(filter(None, row.cells)) for row in sheet.head):
        return replace(sheet, vendor="a Yokogawa recorder's file").rewritten(_yokogawa_rows)
    if any({"table", "_time"} <= set(row.cells) for row in sheet.head[:10]):
        return replace(sheet, vendor="InfluxDB's annotated form").rewritten(_influx_rows)
    return labview.measurement_table(sheet) if labview.is_measurement_file(sheet) else sheet


def _yokogawa_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """A preamble has a row each for the channels' numbers, tags and units. The columns keep their places."""
    stated: dict[str, list[str]] = {}
    for row in rows:
        stated[row.cells[0]] = row.cells[1:]
        if row.cells[0] == "Sampling Data":
            break
    channels = list(zip_longest(*(stated.get(key, []) for key in _YOKOGAWA_ROWS), fillvalue=""))
    yield Row(row.line - 1, ["Time", *(tag or f"Ch {number}" for number, tag, _ in channels)])
    yield Row(row.line, ["Unit", *(unit for *_, unit in channels)])
    yield from (Row(row.line, row.cells[: len(channels) + 1]) for row in rows)


def _influx_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """Each table has its own header. A signal is named by its measurement, its other tags and its field."""
    header: list[str] = []
    for row in rows:
        if "_time" in row.cells:
            yield from () if header else [Row(row.line, ["Time", "Tag", "Value", "Unit"])]
            header = row.cells
        elif header and not row.cells[0].startswith("#"):
            cells = dict(zip_longest(header, row.cells[: len(header)], fillvalue=""))
            others = {key: cell for key, cell in cells.items() if key not in _INFLUX_OWN}
            pivoted = {key: cell for key, cell in others.items() if not cell or readings(cell)}
            fields = {cells.get("_field", ""): cells["_value"]} if "_value" in cells else pivoted
            tags = [cell for key, cell in others.items() if key not in fields]
            for field, value in fields.items():
                name = ".".join(part for part in (*tags, field) if part not in ("", "value"))
                yield Row(row.line, [cells["_time"], name, value, cells.get("unit") or cells.get("units", "")])


def _opens(row: Row, headings: list[str]) -> bool:
    return [cell.lstrip(";").casefold() for cell in row.cells[: len(headings)]] == headings


def _factorytalk_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """A table gives each tag an index, and then comes a row for each index and time.

    Files that were joined each have their own table of tags. Without one, a tag is known by its index.
    """
    names: dict[str, str] = {}
    section = ""
    for row in rows:
        if not row.cells[0][:1].isdigit() and _opens(row, _TAGS):
            names, section = {}, "tags"
        elif not row.cells[0][:1].isdigit() and _opens(row, _VALUES):
            section = "values"
            yield Row(row.line, ["Date", "Time", "Tag", "Value", "Quality"])
        elif section == "tags" and len(row.cells) > 1:
            names[row.cells[1]] = row.cells[0]
        elif section == "values":
            date, time, milliseconds, index, value, status, *_ = *row.cells, *[""] * 5
            if milliseconds.isdecimal():
                time = _SECONDS.sub(rf"\g<0>.{milliseconds:0>3}", time)
            # A status is a letter for what was wrong: uninitialised, stale, in error or disabled.
            yield Row(row.line, [date, time, names.get(index, index), value, "Bad" if status.isalpha() else "Good"])
