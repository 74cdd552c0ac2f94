"""The page's two tokens, kept in the state folder where only the service's user can read them."""

import re
import secrets
from pathlib import Path
from typing import NamedTuple

from plantctl.common.userio.errors import InputError
from plantctl.common.userio.files import read_text, write_text

CHANGE_FILE, READ_FILE = "page.token", "page-read.token"
_SHAPE = re.compile(r"[\w.~+/=-]{16,200}", re.ASCII)


class Tokens(NamedTuple):
    """An empty one opens nothing."""

    change: str = ""
    read: str = ""


def checked_token(text: str, source: Path | str) -> str:
    if not _SHAPE.fullmatch(token := text.strip()):
        raise InputError("a token is one word of 16 to 200 letters and digits", source)
    return token


def read_token(path: Path) -> str:
    return checked_token(read_text(path, 1000), path)


def tokens_in(folder: Path) -> Tokens:
    """Made at the first start. To change one, delete its file and restart."""
    for name in (CHANGE_FILE, READ_FILE):
        if not (folder / name).exists():
            write_text(folder / name, f"{secrets.token_urlsafe(24)}\n", mode=0o600)
    return Tokens(read_token(folder / CHANGE_FILE), read_token(folder / READ_FILE))
