"""iFIX's database export: a section for each type of block, under a row of headings and a row of keys."""

from collections.abc import Sequence
from pathlib import Path

from plantctl.commission.tag_import.offered import Listing, OfferedTag
from plantctl.commission.tag_import.table import Entry, find_table, has_heading
from plantctl.historian.rows import Row

_KEYS = {"name": "atag", "block": "aname", "description": "adesc", "unit": "aegudesc", "low": "aelo", "high": "aehi"}
_BLOCK_TYPES = {"A": "Float", "D": "Boolean"}  # as in AI, AO, DI and DO


def is_ifix(rows: Sequence[Row]) -> bool:
    return has_heading(rows, "atag")


def read_ifix(path: Path, rows: Sequence[Row], prefix: str) -> Listing:
    table = find_table(path, [row for row in rows if not row.cells[0].startswith("[")], _KEYS)
    return Listing([_ifix_tag(entry, prefix) for entry in table.entries()], [])


def _ifix_tag(entry: Entry, prefix: str) -> OfferedTag:
    span, note = entry.span(entry["low"], entry["high"])
    return OfferedTag(
        name=entry["name"],
        node=f"s={prefix}{entry['name']}",
        type=_BLOCK_TYPES.get(entry["block"][:1], ""),
        unit=entry["unit"],
        description=entry["description"],
        span=span,
        note=note,
    )
