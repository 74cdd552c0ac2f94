"""Siemens' lists: TIA Portal's PLC and HMI tags, WinCC's Configuration Studio, and WinCC flexible."""

import re
from collections.abc import Sequence
from pathlib import Path

from plantctl.commission.tag_import.offered import Listing, OfferedTag
from plantctl.commission.tag_import.table import (
    COMMON_HEADINGS,
    HEADER_WITHIN_ROWS,
    Entry,
    Table,
    columns_of,
    find_table,
    has_heading,
    is_true,
)
from plantctl.historian.rows import Row
from plantctl.userio.errors import InputError

SHEETS = ("plc tags", "hmi tags", "dmtag")  # the others of such a workbook hold constants, connections and properties
_HEADINGS = COMMON_HEADINGS | {
    "writable": "hmiwriteable hmiwritable",
    "elements": "arraycount arrayelements numberofelements",
    "is_scaled": "linearscaling",
    "plc_tag": "plctag",
}
_TYPES = {
    "int": "Int16",
    "binary tag": "Boolean",
    "signed 8-bit value": "SByte",
    "unsigned 8-bit value": "Byte",
    "signed 16-bit value": "Int16",
    "unsigned 16-bit value": "UInt16",
    "signed 32-bit value": "Int32",
    "unsigned 32-bit value": "UInt32",
    "floating-point number 32-bit ieee 754": "Float",
    "floating-point number 64-bit ieee 754": "Double",
}
_SDF_HEADER = ["Name", "Address", "Data type", "", "", "", "Comment"]
_SDF_ADDRESS = re.compile(r"%[IQMEA][BWD]?\d+(\.\d)?")
_STUDIO_KEY = re.compile(r"\[(\w+)\]\[\d+\].*")  # [NAME][100][1]
_STUDIO_HEADINGS = {"NAME": "Name", "TYPE": "Data type", "COMMENT": "Comment", "SCALEVALID": "Linear scaling"}
_FLEXIBLE_LEGEND = re.compile(r"#\s*(?:Column|Spalte) +([A-Z])\s*[:=]\s*([^(,;.]*).*", re.IGNORECASE | re.DOTALL)


def is_tia(rows: Sequence[Row]) -> bool:
    return has_heading(rows, "logicaladdress hmivisible plctag acquisitionmode formatadaptation") or _is_sdf(rows)


def read_tia(path: Path, rows: Sequence[Row], prefix: str) -> Listing:
    if not _is_sdf(rows):
        return _listing([find_table(path, rows, _HEADINGS)], prefix)
    header = _SDF_HEADER + [""] * (len(rows[0].cells) - len(_SDF_HEADER))
    return _listing([Table(path, Row(0, header), rows, _HEADINGS)], prefix)


def _is_sdf(rows: Sequence[Row]) -> bool:
    """A PLC tag table saved as SDF has no header."""
    cells = rows[0].cells
    return len(cells) >= len(_SDF_HEADER) and bool(_SDF_ADDRESS.fullmatch(cells[1]))


def is_studio(rows: Sequence[Row]) -> bool:
    return any(_STUDIO_KEY.fullmatch(row.cells[0]) for row in rows[1:HEADER_WITHIN_ROWS])


def read_studio(path: Path, rows: Sequence[Row], prefix: str) -> Listing:
    """Each section has a title, a row of keys that are the same in every language, and a row of headings."""
    starts = [at - 1 for at, row in enumerate(rows[:-1]) if at and _STUDIO_KEY.fullmatch(row.cells[0])]
    tables, passed_over = [], []
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        title, keys, headings = rows[start : start + 3]
        names = [_STUDIO_HEADINGS.get(_STUDIO_KEY.sub(r"\1", key)) for key in keys.cells] + [None] * len(headings.cells)
        header = Row(headings.line, [name or heading for name, heading in zip(names, headings.cells, strict=False)])
        # A structure's own tag holds no value, but its elements do.
        holds_values = re.fullmatch(r"(?i)dmtag|dm(?!.*type).*(element|member).*", title.cells[0])
        if holds_values and "name" in columns_of(header, _HEADINGS):
            tables.append(Table(path, header, rows[start + 3 : end], _HEADINGS))
        elif end > start + 3:
            passed_over.append(f"{title.cells[0]} ({end - start - 3})")
    listing = _listing(tables, prefix)
    if passed_over:
        listing.remarks.append(f"Passed over the rows of these sections: {', '.join(passed_over)}.")
    return listing


def is_flexible(rows: Sequence[Row]) -> bool:
    return bool(_legend(rows))


def read_flexible(path: Path, rows: Sequence[Row], prefix: str) -> Listing:
    """There is no header, but comments that say what each column holds."""
    legend, body = _legend(rows), [row for row in rows if not row.cells[0].startswith(("#", "//"))]
    width = max([max(legend) + 1, *(len(row.cells) for row in body)])
    header = Row(0, [legend.get(at, "") for at in range(width)])
    if "name" not in columns_of(header, _HEADINGS):
        raise InputError(
            f"its comments name the columns {', '.join(legend.values())}, but none as the tag's name", path
        )
    return _listing([Table(path, header, body, _HEADINGS)], prefix)


def _legend(rows: Sequence[Row]) -> dict[int, str]:
    found = (_FLEXIBLE_LEGEND.fullmatch(" ".join(row.cells)) for row in rows[: 10 * HEADER_WITHIN_ROWS])
    return {ord(line[1].upper()) - ord("A"): line[2].strip() for line in found if line}


def _listing(tables: list[Table], prefix: str) -> Listing:
    tags = [_tag(entry, prefix) for table in tables for entry in table.entries()]
    return Listing(tags, [remark for table in tables for remark in table.remarks()])


def _tag(entry: Entry, prefix: str) -> OfferedTag:
    is_array = entry["elements"] not in ("", "0", "1")
    scaling = "WinCC scales it. If the gateway serves it straight from the PLC, give raw and scaled."
    return OfferedTag(
        name=entry["name"],
        node=f"s={prefix}{entry['name']}",
        type="array" if is_array else _TYPES.get(entry["type"].casefold(), entry["type"]),
        unit=entry["unit"],
        description=entry.description,
        writable=is_true(entry["writable"]),
        note=scaling if is_true(entry["is_scaled"]) else "",
    )
