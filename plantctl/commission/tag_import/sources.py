"""Tells one kind of export from another by its content."""

from pathlib import Path

from plantctl.commission.tag_import.ignition import read_ignition
from plantctl.commission.tag_import.offered import MOST_TAGS, OfferedTag
from plantctl.commission.tag_import.sheets import read_sheet
from plantctl.common.userio.errors import InputError

_BYTE_ORDER_MARKS_AND_SPACE = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


def read_export(path: Path, prefix: str = "") -> list[OfferedTag]:
    if not path.is_file():
        raise InputError("is not a file" if path.exists() else "does not exist", path)
    with path.open("rb") as file:
        start = file.read(4096).replace(b"\0", b"").lstrip(_BYTE_ORDER_MARKS_AND_SPACE)
    if start.startswith(b"<"):
        raise InputError("is XML; export the tags as JSON or CSV", path)
    is_json = start.startswith(b"{") or start[1:].lstrip().startswith((b"{", b"[", b"]"))
    tags = read_ignition(path, prefix) if is_json or path.suffix.lower() == ".json" else read_sheet(path, prefix)
    if not tags:
        raise InputError("lists no tags", path)
    if len(tags) > MOST_TAGS:
        raise InputError(f"has more than {MOST_TAGS:,} tags; export only the boiler's", path)
    return tags
