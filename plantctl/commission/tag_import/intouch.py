"""InTouch's DBDump: a section for each kind of tag, under a header of its own that starts with a colon."""

import re
from collections.abc import Sequence
from pathlib import Path

from plantctl.commission.tag_import.offered import Listing, OfferedTag
from plantctl.commission.tag_import.table import HEADER_WITHIN_ROWS, Entry, Table, is_true
from plantctl.historian.rows import Row

_SECTION = re.compile(r":(?:io|memory)(disc|int|real|msg)", re.IGNORECASE)
_TYPES = {"disc": "Boolean", "int": "Int32", "real": "Float", "msg": "String"}
_HEADINGS = {
    "name": "name",
    "unit": "engunits",
    "low": "mineu",
    "high": "maxeu",
    "raw_low": "minraw",
    "raw_high": "maxraw",
    "read_only": "readonly",
    "item": "itemname",
    "alarm_comment": "alarmcomment",
}
_UNSET_RANGE = (-32768, 32767)


def is_intouch(rows: Sequence[Row]) -> bool:
    starts = (row.cells[0] for row in rows[:HEADER_WITHIN_ROWS])
    return any(start.casefold().startswith((":mode=", ":ioaccess")) or _SECTION.fullmatch(start) for start in starts)


def read_intouch(path: Path, rows: Sequence[Row], prefix: str) -> Listing:
    starts = [at for at, row in enumerate(rows) if row.cells[0].startswith(":")]
    tags, remarks, passed_over = [], [], []
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        (title, *headings), body = rows[start].cells, rows[start + 1 : end]
        body = [row for row in body if not row.cells[0].startswith(";")]  # a comment
        if kind := _SECTION.fullmatch(title):
            table = Table(path, Row(rows[start].line, ["Name", *headings]), body, _HEADINGS)
            tags += [_tag(entry, _TYPES[kind[1].casefold()], prefix) for entry in table.entries()]
            remarks += table.remarks()
        elif body:
            passed_over.append(f"{title} ({len(body)})")
    if passed_over:
        remarks.append(f"Passed over the rows of these sections, which hold no values: {', '.join(passed_over)}.")
    return Listing(tags, list(dict.fromkeys(remarks)))


def _tag(entry: Entry, wire_type: str, prefix: str) -> OfferedTag:
    span, note = entry.span(entry["low"], entry["high"])
    raw, _ = entry.span(entry["raw_low"], entry["raw_high"])
    if span and raw and span != raw:
        note = (
            f"InTouch scales it from {raw[0]:g} to {raw[1]:g} counts. If the gateway serves {entry['item']} straight"
            " from the PLC, give raw and scaled."
        )
    read_only = is_true(entry["read_only"])
    return OfferedTag(
        name=entry["name"],
        node=f"s={prefix}{entry['name']}",
        type=wire_type,
        unit=entry["unit"],
        description=entry.description or entry["alarm_comment"],
        writable=None if read_only is None else not read_only,
        span=None if span == _UNSET_RANGE else span,
        note=note,
    )
