"""Reading a user's small text file, and writing any file so that a crash never leaves half of it."""

import codecs
import math
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import charset_normalizer

from plantctl.userio.errors import InputError

_PAGE, _TABLE, _TOML, _JSON, _XML, _PEM = "a page", "a table", "a TOML file", "a JSON file", "an XML file", "a PEM file"
_OPENINGS = {
    "a recording or another database": r"SQLite format 3",
    "a binary file": r"[^\0]*\0",
    _PAGE: r"\s*<(!doctype html|html)",
    _XML: r"\s*<[?\w]",
    _PEM: r"\s*-----BEGIN",
    _JSON: r"\s*(\{|\[\s*\{)",
    _TOML: r"(\s*+#.*+)*+\s*+(\[[\w.\[\]\"' -]+\]\s*$|[\w.-]+ *=)",
}
_SUFFIXES = {".html": _PAGE, ".htm": _PAGE, ".csv": _TABLE, ".toml": _TOML, ".json": _JSON, ".xml": _XML, ".pem": _PEM}
_SNIFFED_BYTES = 65_536
_inputs: list[set[Path]] = []  # of the command that is running, if one is


# What a command may never write over, whatever its flags say: its own inputs, and a file of another kind.


@contextmanager
def guarding_inputs() -> Iterator[None]:
    _inputs.append(set())
    try:
        yield
    finally:
        _inputs.pop()


def note_input(*paths: Path) -> None:
    for noted in _inputs:
        noted.update(path.absolute() for path in paths)


def refuse_an_input(path: Path) -> None:
    if path.is_file() and any(read.exists() and path.samefile(read) for noted in _inputs for read in noted):
        raise InputError("is one of this command's inputs, and is left as it is. Choose another name", path)


def refuse_another_kind(path: Path, draft: Path) -> None:
    if path.is_file() and path.stat().st_size and draft.stat().st_size:
        old, new = _kind_of(path, path.suffix), _kind_of(draft, path.suffix)
        if old != new:
            raise InputError(f"is {old}, and is not replaced by {new}. Choose another name, or delete it", path)


def _kind_of(path: Path, suffix: str) -> str:
    """By how it begins, and failing that by its name."""
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = start.decode("utf-16" if is_wide else "utf-8-sig", "replace")
    for kind, opening in _OPENINGS.items():
        if re.match(opening, text, re.IGNORECASE | re.MULTILINE):
            return kind
    commas = {line.count(",") for line in text.splitlines()[:2]}
    return _SUFFIXES.get(suffix.lower()) or (_TABLE if len(commas) == 1 and any(commas) else "some other text")


def encoding_of(data: bytes) -> str | None:
    """By the library's own ranking, a short file in UTF-8 with a − or a Δ would be Latin-1, and a dull one Chinese."""
    among = ["utf_8", "cp1252", *(["utf_16", "utf_16_le", "utf_16_be", "utf_32"] if b"\0" in data[:4] else [])]
    fitting = charset_normalizer.from_bytes(data, cp_isolation=among, threshold=math.inf, preemptive_behaviour=False)
    return min((match.encoding for match in fitting), key=lambda name: not name.startswith("utf"), default=None)


def read_text(path: Path, limit_bytes: int, may_be_replaced: bool = False) -> str:
    """The text of a file as editors save it: UTF-8 or UTF-16 with or without a BOM, or Windows' Latin-1."""
    if not may_be_replaced:
        note_input(path)
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(data) > limit_bytes:
        raise InputError(f"is larger than the limit of {limit_bytes:,} bytes", path)
    encoding = encoding_of(data)
    if encoding is None or "\0" in (text := data.decode(encoding)):
        raise InputError("is not a text file", path)
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: Path, mode: int = 0o666, is_state: bool = False) -> Iterator[TextIO]:
    """Open a text file that takes the place of `path` only once it is whole and on the disk.

    It never replaces an input of the command or a file of another kind, unless it `is_state` that the program keeps.
    """
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
            with path.open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
                yield file
        else:
            yield from _draft_then_rename(path.resolve(), mode, is_state)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def _draft_then_rename(path: Path, mode: int, is_state: bool) -> Iterator[TextIO]:
    if not is_state:
        refuse_an_input(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        with os.fdopen(descriptor, "w", encoding="utf-8", errors="surrogateescape", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not is_state:
            refuse_another_kind(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, mode: int = 0o666) -> None:
    with replacing(path, mode) as file:
        file.write(text)


def refuse_to_overwrite(allowed: bool, *paths: Path) -> None:
    """For files that hold somebody's work, or a key."""
    for path in paths:
        refuse_an_input(path)
        if path.is_file() and not allowed:
            raise InputError("is already there; give --overwrite to replace it", path)


def spreadsheet_text(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text and never runs as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def require_writable(path: Path) -> None:
    """So that minutes of testing do not end in a report that cannot be saved."""
    nearest = next(place for place in (path.absolute(), *path.absolute().parents) if place.exists())
    if nearest.is_dir() == (nearest == path.absolute()) or not os.access(nearest, os.W_OK):
        raise InputError("cannot be written", path)
