"""KEPServerEX's CSV export. The server does any scaling, so a client sees the scaled type, in engineering units."""

import re
from collections.abc import Sequence
from pathlib import Path

from plantctl.commission.tag_import import plain
from plantctl.commission.tag_import.offered import Listing, OfferedTag
from plantctl.commission.tag_import.table import Entry, find_table, has_heading, is_writable
from plantctl.historian.rows import Row

NAMESPACE = "KEPServerEX"
_HEADINGS = plain.HEADINGS | {"scaling": "scaling", "scaled_type": "scaleddatatype"}
# Logix gives an array's size in braces, and one element in brackets: AI[3].PV.
# The other drivers give the size in brackets, after a register: 40001[10], N7:0[4], DB1,REAL0[8].
_ARRAY = re.compile(r".*\{\d+\}|(\d+|[A-Z]+\d*:\d+|DB\d+[.,]\w+|[A-Z]{1,2}\d+) ?(\[\d+\]){1,2}", re.IGNORECASE)


def is_kepware(rows: Sequence[Row]) -> bool:
    return has_heading(rows, "respectdatatype scanrate")


def read_kepware(path: Path, rows: Sequence[Row], prefix: str) -> Listing:
    table = find_table(path, rows, _HEADINGS)
    tags = [
        plain.plain_tag(path, entry, prefix) if entry["node"][:2] in ("ns", "s=", "i=") else _tag(entry, prefix)
        for entry in table.entries()
        if not entry["name"].startswith(";")  # a comment
    ]
    remarks = table.remarks()
    if not prefix and any(tag.namespace == NAMESPACE for tag in tags):
        remarks.append("A Kepware export does not name its channel and device: give them as --prefix Channel1.Device1.")
    return Listing(tags, remarks)


def _tag(entry: Entry, prefix: str) -> OfferedTag:
    is_scaled = entry["scaling"].casefold() not in ("", "none")
    is_array = _ARRAY.fullmatch(entry["node"]) or "array" in entry["type"].casefold()
    return OfferedTag(
        name=entry["name"],
        node=f"s={prefix}{entry['name']}",
        namespace=NAMESPACE,
        type="array" if is_array else (entry["scaled_type"] or "Double") if is_scaled else entry["type"],
        unit=entry["unit"],
        description=entry.description,
        writable=is_writable(entry["access"]),
        note="Its scaled type is not stated: Kepware's default is assumed." * (is_scaled and not entry["scaled_type"]),
    )
