"""Results that are slow to make, kept in the user's cache directory. Any fault there is only a miss."""

import contextlib
import hashlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

import platformdirs
from filelock import FileLock

ENTRIES_KEPT = 400
_SUFFIX = ".cached"
_FAULTS = (OSError, RuntimeError)  # the second is raised for a user who has no home directory
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT_S = 300.0  # for a process that has been suspended


def folder() -> Path:
    return platformdirs.user_cache_path("plantctl") / "compiled"


def load(name: str, key: str) -> bytes | None:
    """What was stored under this name and key, if it is there and whole."""
    try:
        path = _path(name, key)
        stored = path.read_bytes()
    except _FAULTS:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() != checksum:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # marks it as in use
    return content


def store(name: str, key: str, content: bytes) -> None:
    with contextlib.suppress(*_FAULTS):
        path = _path(name, key)
        draft = path.with_name(f"draft-{secrets.token_hex(8)}{_SUFFIX}")  # pruned too, if a crash leaves it
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
        _prune(path.parent)


@contextlib.contextmanager
def taking_turns(name: str, key: str) -> Iterator[None]:
    """Around loading an entry or else making it: wait for any process that is making it, and so not repeat its work."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(*_FAULTS):
            if not (path := _path(name, key)).exists():
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                turn = path.with_name(f"making-{path.name}")  # pruned too, if a crash leaves it
                stack.enter_context(FileLock(turn, _LONGEST_WAIT_S))
                stack.callback(_remove, turn)
        yield


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _path(name: str, key: str) -> Path:
    return folder() / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}{_SUFFIX}"


def _prune(directory: Path) -> None:
    """Drop the entries that have gone unused for longest. A process that wants one makes it again."""
    entries = sorted(directory.glob(f"*{_SUFFIX}"), key=lambda entry: entry.stat().st_mtime)
    for entry in entries[:-ENTRIES_KEPT]:
        _remove(entry)
