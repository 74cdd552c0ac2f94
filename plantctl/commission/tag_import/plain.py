"""A list of tags that someone made: a column of names, and any others that we know by their headings."""

import re
from collections.abc import Sequence
from pathlib import Path

from opcua_config.tag_map import NODE_PATTERN
from plantctl.commission.tag_import.offered import Listing, OfferedTag
from plantctl.commission.tag_import.table import (
    COMMON_HEADINGS,
    Entry,
    UnreadableNumber,
    find_table,
    is_writable,
    number,
)
from plantctl.historian.rows import Row
from plantctl.userio.errors import InputError

HEADINGS = COMMON_HEADINGS | {
    "node": "nodeid node opcuanodeid opcnodeid opcuaaddress opcaddress address",
    "namespace": "namespace namespaceuri nsu",
    "access": "clientaccess access accessrights rw readwrite",
    "raw_low": "rawlow rawmin minraw rawzero rawlo rawzeroscale",
    "raw_high": "rawhigh rawmax maxraw rawfull rawhi rawfullscale",
    "low": "scaledlow scaledmin englow engmin eulow eulo eumin mineu engzero engzeroscale rangelow rangelo rangemin"
    " lowrange minrange lrv low min",
    "high": "scaledhigh scaledmax enghigh engmax euhigh euhi eumax maxeu engfull engfullscale rangehigh rangehi"
    " rangemax highrange maxrange urv high max",
    "range": "range eurange",
}
_NODE_ID = re.compile(r"(?:ns=\d+;|nsu=(?P<namespace>[^;]+);)?(?P<node>.*)", re.DOTALL)
_RANGE = re.compile(r"(.*?\d)\s*(?:to|\.\.\.?|…|~|–|-)\s*(.+)")  # -300 to 300


def read_plain(path: Path, rows: Sequence[Row], prefix: str) -> Listing:
    table = find_table(path, rows, HEADINGS)
    entries = (entry for entry in table.entries() if not entry["name"].startswith(";"))
    return Listing([plain_tag(path, entry, prefix) for entry in entries], table.remarks())


def plain_tag(path: Path, entry: Entry, prefix: str) -> OfferedTag:
    address = _NODE_ID.fullmatch(entry["node"])
    assert address
    raw = scaled = span = None
    note = ""
    if entry["raw_low"] or entry["raw_high"]:
        raw, scaled = _scaling(path, entry, "raw_low", "raw_high"), _scaling(path, entry, "low", "high")
    elif entry["range"] and not entry["high"]:
        ends = _RANGE.fullmatch(entry["range"][:100].removesuffix(entry["unit"]).strip())
        span, note = entry.span(ends[1], ends[2]) if ends else entry.span(entry["range"], "")
    else:
        span, note = entry.span(entry["low"], entry["high"])
    return OfferedTag(
        name=entry["name"],
        node=address["node"] if NODE_PATTERN.fullmatch(address["node"]) else f"s={prefix}{entry['name']}",
        namespace=address["namespace"] or entry["namespace"],
        type=entry["type"],
        unit=entry["unit"],
        description=entry.description,
        writable=is_writable(entry["access"]),
        raw=raw,
        scaled=scaled,
        span=span,
        note=note,
    )


def _scaling(path: Path, entry: Entry, low: str, high: str) -> tuple[float, float]:
    try:
        return number(entry[low]), number(entry[high])
    except UnreadableNumber as error:
        raise InputError(f"{error}, in its scaling", path, entry.line) from None
