"""Reading a user's small text file, and writing any file so that a crash never leaves half of it."""

import math
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import charset_normalizer

from plantctl.common.userio.errors import InputError
from plantctl.common.userio.overwriting import note_input, refuse_an_input, refuse_another_kind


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
