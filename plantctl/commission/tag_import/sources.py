"""Tells one kind of export from another by its content."""

from collections.abc import Sequence
from pathlib import Path

from plantctl.commission.tag_import import ifix, intouch, kepware, plain, siemens
from plantctl.commission.tag_import.ignition import read_ignition
from plantctl.commission.tag_import.offered import MOST_TAGS, SIZE_LIMIT_BYTES, Listing
from plantctl.commission.tag_import.table import header_index
from plantctl.historian.rows import Row, open_sheet
from plantctl.userio.errors import InputError

_BYTE_ORDER_MARKS_AND_SPACE = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"
_VENDORS = (
    (intouch.is_intouch, intouch.read_intouch),
    (ifix.is_ifix, ifix.read_ifix),
    (siemens.is_studio, siemens.read_studio),
    (siemens.is_flexible, siemens.read_flexible),
    (kepware.is_kepware, kepware.read_kepware),
    (siemens.is_tia, siemens.read_tia),
)


def read_export(path: Path, prefix: str = "", sheets: Sequence[str] = ()) -> Listing:
    if not path.is_file():
        raise InputError("is not a file" if path.exists() else "does not exist", path)
    with path.open("rb") as file:
        start = file.read(4096).replace(b"\0", b"").lstrip(_BYTE_ORDER_MARKS_AND_SPACE)
    if start.startswith(b"<"):
        raise InputError("is XML; export the tags as JSON, CSV or XLSX", path)
    if start.startswith(b"PK\x03\x04"):
        listing = _read_workbook(path, prefix, sheets)
    elif sheets:
        raise InputError("is not a workbook, so leave out --sheet", path)
    elif start.startswith(b"{") or start[1:].lstrip().startswith((b"{", b"[", b"]")) or path.suffix.lower() == ".json":
        listing = read_ignition(path, prefix)
    else:
        listing = _read_table(path, prefix, None)
    if not listing.tags:
        raise InputError(" ".join(["lists no tags.", *listing.remarks]).removesuffix("."), path)
    if len(listing.tags) > MOST_TAGS:
        raise InputError(f"has more than {MOST_TAGS:,} tags; export only the boiler's", path)
    return listing


def _read_table(path: Path, prefix: str, worksheet: str | None) -> Listing:
    rows = []
    for row in open_sheet(path, SIZE_LIMIT_BYTES, worksheet).rows():
        rows.append(row)
        if len(rows) > MOST_TAGS + 1000:  # with room for titles and sections
            raise InputError(f"has more than {MOST_TAGS:,} tags; export only the boiler's", path)
    read = next((read for is_theirs, read in _VENDORS if is_theirs(rows)), plain.read_plain)
    return read(path, rows, prefix)


def _read_workbook(path: Path, prefix: str, wanted: Sequence[str]) -> Listing:
    from plantctl.historian.workbook import only_table, worksheet_heads

    heads = worksheet_heads(path, SIZE_LIMIT_BYTES)
    lists = {name: head for name, head in heads.items() if _lists_tags([Row(0, cells) for cells in head])}
    chosen = (
        wanted
        or [name for name in lists if name.casefold() in siemens.SHEETS]
        or [only_table(path, lists or heads, "Choose with --sheet")]
    )
    chosen = list({name.casefold(): name for name in chosen}.values())
    listings = [_read_table(path, prefix, name) for name in chosen]
    remarks = [remark for listing in listings for remark in listing.remarks]
    if others := [name for name, head in heads.items() if head and name.casefold() not in map(str.casefold, chosen)]:
        remarks.append(f"Passed over the sheets {', '.join(others)}. To read several, give --sheet for each.")
    return Listing([tag for listing in listings for tag in listing.tags], list(dict.fromkeys(remarks)))


def _lists_tags(head: list[Row]) -> bool:
    return bool(head) and (header_index(head, plain.HEADINGS) is not None or any(test(head) for test, _ in _VENDORS))
