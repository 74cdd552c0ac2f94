"""Reads a recording, also while it is being written, a minute at a time so that memory stays flat."""

import json
import math
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantctl.common.events import Event
from plantctl.common.historian.recording_format import APPLICATION_ID, FILE_NAME, FORMAT_VERSION
from plantctl.common.userio.errors import InputError

Floats = NDArray[np.float64]
_SQLITE_HEADER = b"SQLite format 3\0"
_LARGEST_BLOCK_BYTES = 50_000_000
_MOST_MINUTES_IN_FULL = 180
_GAP_S = 10.0


class Run(NamedTuple):
    id: int
    started_s: float
    about: dict[str, Any]  # version, mode, endpoint and scan_s
    columns: list[str]


class Minute(NamedTuple):
    """Unbroken scans under one tuning, with the laws' state before the first of them."""

    run: Run
    checkpoint: dict[str, Any]  # scan, tuning and state
    columns: dict[str, Floats]
    faults: dict[int, dict[str, str]]  # by the row from which they hold


def is_recording(path: Path) -> bool:
    if path.is_dir():
        return (path / FILE_NAME).is_file()
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER


@contextmanager
def open_recording(path: Path) -> Iterator["Recording"]:
    """`path` is the file, or the state folder that holds it."""
    if not is_recording(path):
        raise InputError("is not a plantctl recording" if path.exists() else "does not exist", path)
    path = path / FILE_NAME if path.is_dir() else path
    try:
        with closing(_connect(path)) as db:
            application, format_version = db.execute(
                "SELECT * FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if application != APPLICATION_ID:
                raise InputError("is a database, but not a plantctl recording", path)
            if format_version > FORMAT_VERSION:
                raise InputError(
                    f"has format {format_version}, but this release reads only up to {FORMAT_VERSION}", path
                )
            yield Recording(db)
    except (sqlite3.Error, zlib.error, json.JSONDecodeError) as error:
        raise InputError(f"is damaged: {error}", path) from None


def _connect(path: Path) -> sqlite3.Connection:
    uri = path.resolve().as_uri()
    db = sqlite3.connect(f"{uri}?mode=ro", uri=True)
    try:
        db.execute("PRAGMA user_version")
    except sqlite3.DatabaseError as error:
        db.close()
        if not isinstance(error, sqlite3.OperationalError):
            raise
        return sqlite3.connect(f"{uri}?immutable=1", uri=True)  # a copy in a folder that we may not write to
    return db


class Recording:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def span_s(self) -> tuple[float, float]:
        """The first and last Unix time; NaN if there is no scan."""
        first_s, last_s = self._db.execute("SELECT min(first_s), max(last_s) FROM minutes").fetchone()
        return (math.nan, math.nan) if first_s is None else (first_s, last_s)

    def runs(self) -> dict[int, Run]:
        rows = self._db.execute("SELECT id, started_s, about, columns FROM runs").fetchall()
        return {row[0]: Run(row[0], row[1], json.loads(row[2]), json.loads(row[3])) for row in rows}

    def events(self, from_s: float = -math.inf, to_s: float = math.inf) -> list[tuple[float, Event]]:
        query = "SELECT time_s, name, level, fields FROM events WHERE time_s BETWEEN ? AND ? ORDER BY id"
        rows = self._db.execute(query, (from_s, to_s)).fetchall()
        return [(time_s, Event(name, level, json.loads(fields))) for time_s, name, level, fields in rows]

    def minutes(self, from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[Minute]:
        """Each whole minute that touches the span, in the order of recording."""
        index, runs = self._index(from_s, to_s), self.runs()
        query = (
            "SELECT checkpoint, faults, data FROM blocks WHERE id >= ?1 AND "
            "id < coalesce((SELECT min(first_block) FROM minutes WHERE first_block > ?1), 1 << 62) ORDER BY id"
        )
        for first_block, run_id in index:
            blocks = self._db.execute(query, (first_block,)).fetchall()
            if blocks and blocks[0][0] and run_id in runs:  # or else it was pruned as we read
                yield _minute(runs[run_id], blocks)

    def columns(self, names: Sequence[str], from_s: float = -math.inf, to_s: float = math.inf) -> dict[str, Floats]:
        """Every scan of the span, with `time_s`. A column that a run lacks is NaN."""
        parts = [_picked(minute.columns, names, from_s, to_s) for minute in self.minutes(from_s, to_s)]
        return _joined(parts, names)

    def overview(self, names: Sequence[str], from_s: float = -math.inf, to_s: float = math.inf) -> dict[str, Floats]:
        """For drawing: a long span comes as each minute's extremes, and a gap as a row of NaN."""
        if len(self._index(from_s, to_s)) <= _MOST_MINUTES_IN_FULL:
            return _with_gaps(self.columns(names, from_s, to_s))
        query = "SELECT run_id, extremes FROM minutes WHERE last_s >= ? AND first_s <= ? ORDER BY first_block"
        rows, runs = self._db.execute(query, (from_s, to_s)).fetchall(), self.runs()
        parts = [
            _picked(
                dict(zip(runs[run].columns, _unpack(data, runs[run]), strict=True)),
                names,
                -math.inf,
                math.inf,
            )
            for run, data in rows
            if run in runs
        ]
        return _with_gaps(_joined(parts, names), longest_step_s=61.0)

    def _index(self, from_s: float, to_s: float) -> list[tuple[int, int]]:
        query = "SELECT first_block, run_id FROM minutes WHERE last_s >= ? AND first_s <= ? ORDER BY first_block"
        return self._db.execute(query, (from_s, to_s)).fetchall()


def _unpack(data: bytes, run: Run) -> Floats:
    """A row for each column."""
    planes = np.frombuffer(zlib.decompressobj().decompress(data, _LARGEST_BLOCK_BYTES), np.uint8)
    if not planes.size or planes.size % (8 * len(run.columns)):
        raise zlib.error("a block has the wrong length")
    return np.ascontiguousarray(planes.reshape(8, -1).T).view("<f8").reshape(len(run.columns), -1)


def _minute(run: Run, blocks: list[tuple[str, str | None, bytes]]) -> Minute:
    parts = [_unpack(data, run) for _, _, data in blocks]
    faults: dict[int, dict[str, str]] = {}
    row = 0
    for (_, changes, _), part in zip(blocks, parts, strict=True):
        faults[row] = {}
        faults |= {row + int(offset): named for offset, named in json.loads(changes or "{}").items()}
        row += part.shape[1]
    return Minute(run, json.loads(blocks[0][0]), dict(zip(run.columns, np.hstack(parts), strict=True)), faults)


def _picked(columns: dict[str, Floats], names: Sequence[str], from_s: float, to_s: float) -> Floats:
    time_s = columns["time_s"]
    missing = np.full(len(time_s), np.nan)
    table = np.array([time_s, *(columns.get(name, missing) for name in names)])
    return table[:, (time_s >= from_s) & (time_s <= to_s)]


def _joined(parts: list[Floats], names: Sequence[str]) -> dict[str, Floats]:
    table = np.hstack(parts) if parts else np.empty((len(names) + 1, 0))
    return dict(zip(["time_s", *names], table, strict=True))


def _with_gaps(columns: dict[str, Floats], longest_step_s: float = _GAP_S) -> dict[str, Floats]:
    time_s = columns["time_s"]
    after = np.flatnonzero(np.abs(np.diff(time_s)) > longest_step_s) + 1
    return {
        name: np.insert(values, after, time_s[after - 1] if name == "time_s" else np.nan)
        for name, values in columns.items()
    }
