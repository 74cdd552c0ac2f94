"""What the page needs to listen: its socket, its TLS, and two tokens that only the service's user can read."""

import os
import re
import secrets
import socket
import ssl
from pathlib import Path
from typing import NamedTuple

from plantctl.settings import PageSettings
from plantctl.userio.errors import InputError
from plantctl.userio.files import read_text, write_text

CHANGE_FILE, READ_FILE = "page.token", "page-read.token"
_SHAPE = re.compile(r"[\w.~+/=-]{16,200}", re.ASCII)


def tls_context(page: PageSettings) -> ssl.SSLContext | None:
    if not page.certificate:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(page.certificate, page.private_key, password="")
    except OSError as error:
        cause = "they are not a matching pair in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"page: {page.certificate} and {page.private_key} cannot be used: {cause}") from None
    return context


def listening(page: PageSettings, port: int) -> socket.socket:
    """The service holds the port, so that it stays ours while the page's process is replaced."""
    try:
        return socket.create_server((page.host, port), family=socket.AF_INET6 if ":" in page.host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise InputError(f"the page cannot listen on {page.host} port {port}: {cause}") from None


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
