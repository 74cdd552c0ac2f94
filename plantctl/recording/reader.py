"""Reads a recording, also while it is being written, a minute at a time so that memory stays flat."""

import json
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from plantctl.level_statistics import Floats
from plantctl.recording.format import APPLICATION_ID, FILE_NAME, FORMAT_VERSION
from plantctl.runtime.scan import Event
from plantctl.userio.errors import InputError
from plantctl.userio.files import note_input

LAST_KEY = 1 << 62
_MOST_KEYS_TRIED = 20_000  # in a row: several damaged pages' worth
DAMAGE = (zlib.error, ValueError, TypeError, LookupError, AttributeError)  # what a row of nonsense raises
_LARGEST_BLOCK_BYTES = 50_000_000

_SQLITE_HEADER = b"SQLite format 3\0"
_MOST_LOSSES_NAMED = 10


def readable_rows(
    db: sqlite3.Connection, table: str, columns: str, first_key: int = -LAST_KEY, end_key: int = LAST_KEY
) -> Iterator[tuple[Any, ...] | None]:
    """Each row with its key first, and None wherever a damaged page was stepped over."""
    query = f"SELECT rowid, {columns} FROM {table} WHERE rowid >= ? AND rowid < ? ORDER BY rowid LIMIT ?"
    key, failures, at_once = first_key, 0, 1000
    while key < end_key and failures < _MOST_KEYS_TRIED:
        try:
            rows = db.execute(query, (key, end_key, at_once)).fetchall()
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_CORRUPT:
                raise
            if at_once == 1:
                yield from () if failures else [None]
                key, failures = max(key + 1, 1), failures + 1
            at_once = 1
            continue
        yield from rows
        if len(rows) < at_once:
            return
        key, failures = rows[-1][0] + 1, 0


class Run(NamedTuple):
    id: int
    started_s: float
    about: dict[str, Any]  # version, mode, endpoint and scan_s
    columns: list[str]


class Minute(NamedTuple):
    """Unbroken scans under one tuning, with the laws' state before the first of them."""

    run: Run
    checkpoint: dict[str, Any]  # scan, tuning and state; empty in what follows a damaged block
    columns: dict[str, Floats]
    faults: dict[int, dict[str, str]]  # by the row from which they hold


class Block(NamedTuple):
    run: Run
    checkpoint: dict[str, Any]
    table: Floats  # a row for each column, the first being the time
    faults: dict[int, dict[str, str]]


def unpack(data: bytes, run: Run) -> Floats:
    stream = zlib.decompressobj()
    planes = np.frombuffer(stream.decompress(data, _LARGEST_BLOCK_BYTES), np.uint8)
    if not (stream.eof and planes.size):  # only a whole stream has had its checksum checked
        raise zlib.error("a block is cut short")
    return np.ascontiguousarray(planes.reshape(8, -1).T).view("<f8").reshape(len(run.columns), -1)


def read_block(run: Run, checkpoint: str | None, faults: str | None, data: bytes) -> Block:
    """Raises one of DAMAGE. A damaged checkpoint costs only the replay."""
    state: dict[str, Any] = {}
    with suppress(*DAMAGE):
        stored = json.loads(checkpoint or "{}")
        state = stored if stored.keys() >= {"scan", "state"} else {}
    changes = {int(row): dict(named) for row, named in json.loads(faults or "{}").items()}
    return Block(run, state, unpack(data, run), {0: {}} | changes)


def minute_of(blocks: Sequence[Block]) -> Minute:
    faults: dict[int, dict[str, str]] = {}
    start, first = 0, blocks[0]
    for block in blocks:
        faults |= {start + row: named for row, named in block.faults.items()}
        start += block.table.shape[1]
    columns = dict(zip(first.run.columns, np.hstack([block.table for block in blocks]), strict=True))
    return Minute(first.run, first.checkpoint, columns, faults)


class _Entry(NamedTuple):
    """A row of `minutes`."""

    first_block: int
    end_block: int
    first_s: float
    last_s: float


def utc_text(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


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
        if members := sorted(file.parent.name for file in path.glob(f"*/{FILE_NAME}")):
            raise InputError(f"has no recording of its own. Name one of its folders: {', '.join(members)}", path)
        raise InputError("is not a plantctl recording" if path.exists() else "does not exist", path)
    path = path / FILE_NAME if path.is_dir() else path
    note_input(path, Path(f"{path}-wal"), Path(f"{path}-shm"))
    try:
        with closing(_connect(path)) as db:
            db.text_factory = lambda text: text.decode(errors="replace")
            application, format_version = db.execute(
                "SELECT * FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if application != APPLICATION_ID:
                raise InputError("is a database, but not a plantctl recording", path)
            if format_version > FORMAT_VERSION:
                raise InputError(
                    f"has format {format_version}, but this release reads only up to {FORMAT_VERSION}", path
                )
            yield Recording(db, path)
    except sqlite3.Error as error:
        raise InputError(f"is damaged: {error}", path) from None


def _connect(path: Path) -> sqlite3.Connection:
    uri = path.resolve().as_uri()
    db = sqlite3.connect(f"{uri}?mode=ro", uri=True)
    try:
        db.execute("PRAGMA writable_schema = ON")  # lets a copy that was cut short open; nothing can be written
        db.execute("PRAGMA user_version")
    except sqlite3.DatabaseError as error:
        db.close()
        if not isinstance(error, sqlite3.OperationalError):
            raise
        return sqlite3.connect(f"{uri}?immutable=1", uri=True)  # a copy in a folder that we may not write to
    return db


class Recording:
    """Reading goes on past whatever is damaged, and notes it for `losses`."""

    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self.lost: list[tuple[float, float]] = []  # each from the last good scan to the next
        self._db = db
        self._path = path
        self._has_read = False
        self._damaged_lists: set[str] = set()

    def losses(self) -> list[str]:
        """In sentences for the user."""
        spans = [f"from {utc_text(from_s)} to {utc_text(to_s)}" for from_s, to_s in self.lost[:_MOST_LOSSES_NAMED]]
        if more := len(self.lost) - len(spans):
            spans.append(f"in {more:,} more spans, up to {utc_text(self.lost[-1][1])}")
        parts = [*(f"the scans {span}" for span in spans), *sorted(self._damaged_lists)]
        return [f"{self._path} is damaged: {part} are left out." for part in parts]

    def require_something_read(self) -> None:
        if self.lost and not self._has_read:
            span = f"{utc_text(self.lost[0][0])} to {utc_text(self.lost[-1][1])}"
            raise InputError(f"is damaged: nothing from {span} can be used", self._path)

    def span_s(self) -> tuple[float, float]:
        """The first and last Unix time; NaN if there is no scan."""
        index = self._index(-math.inf, math.inf)
        first_s = min((entry.first_s for entry in index), default=math.nan)
        return first_s, max((entry.last_s for entry in index), default=math.nan)

    def count_minutes(self, from_s: float, to_s: float) -> int:
        return len(self._index(from_s, to_s))

    def runs(self) -> dict[int, Run]:
        runs = {}
        for row in filter(None, readable_rows(self._db, "runs", "started_s, about, columns")):
            with suppress(*DAMAGE):  # its blocks are then lost
                runs[row[0]] = Run(row[0], row[1], dict(json.loads(row[2])), list(json.loads(row[3])))
        return runs

    def events(self, from_s: float = -math.inf, to_s: float = math.inf) -> list[tuple[float, Event]]:
        first, last = -LAST_KEY, LAST_KEY - 1
        with suppress(sqlite3.DatabaseError):  # the index only saves time
            query = "SELECT coalesce(min(id), 0), coalesce(max(id), -1) FROM events WHERE time_s BETWEEN ? AND ?"
            first, last = self._db.execute(query, (from_s, to_s)).fetchone()
        events = []
        for row in readable_rows(self._db, "events", "time_s, name, level, fields", first, last + 1):
            try:
                _, time_s, name, level, fields = row or ()
                if from_s <= time_s <= to_s:
                    events.append((time_s, Event(name, level, dict(json.loads(fields)))))
            except DAMAGE:
                self._damaged_lists.add("some events")
        return events

    def stretches(self, from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[Minute]:
        """Each whole minute that touches the span, in the order of recording. Damage cuts one into pieces."""
        for minute in self._pieces(from_s, to_s):
            self._has_read = True
            yield minute

    def minutes(self, from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[Minute]:
        """The stretches that can be replayed. The others count as lost."""
        for minute in self._pieces(from_s, to_s):
            if minute.checkpoint:
                self._has_read = True
                yield minute
            else:
                self._lose(*minute.columns["time_s"][[0, -1]].tolist())
        self.require_something_read()

    def columns(self, names: Sequence[str], from_s: float = -math.inf, to_s: float = math.inf) -> dict[str, Floats]:
        """Every scan of the span, with `time_s`. A column that a run lacks is NaN."""
        return joined((minute.columns for minute in self.stretches(from_s, to_s)), names, from_s, to_s)

    def extremes(self, from_s: float, to_s: float) -> Iterator[dict[str, Floats]]:
        """Each minute's columns, as their least and their most."""
        runs = self.runs()
        for entry in self._index(from_s, to_s):
            try:
                (row,) = readable_rows(self._db, "minutes", "run_id, extremes", entry.first_block, entry.end_block)
                _, run_id, data = row or ()
                columns = dict(zip(runs[run_id].columns, unpack(data, runs[run_id]), strict=True))
            except DAMAGE:
                self._lose(entry.first_s, entry.last_s)
            else:
                self._has_read = True
                yield columns

    def _index(self, from_s: float, to_s: float) -> list[_Entry]:
        rows = list(readable_rows(self._db, "minutes", "first_s, last_s"))
        whole = [row for row in rows if row and all(isinstance(at, float) and 0 <= at < 1e11 for at in row[1:])]
        if rows and not whole:
            raise sqlite3.DatabaseError("its list of minutes cannot be read")
        if len(whole) < len(rows):
            self._damaged_lists.add("some entries of its list of minutes")
        ends = [*(row[0] for row in whole[1:]), LAST_KEY]
        entries = (_Entry(row[0], end, *row[1:]) for row, end in zip(whole, ends, strict=False))
        return [entry for entry in entries if entry.last_s >= from_s and entry.first_s <= to_s]

    def _pieces(self, from_s: float, to_s: float) -> Iterator[Minute]:
        index, runs = self._index(from_s, to_s), self.runs()
        for entry in index:
            piece: list[Block] = []
            good_s, is_broken = entry.first_s, False
            for block in self._blocks(entry, runs):
                if piece and (block is None or block.checkpoint or block.run is not piece[0].run):
                    yield minute_of(piece)
                    piece = []
                if block:
                    if is_broken:
                        self._lose(good_s, float(block.table[0, 0]))
                    piece.append(block)
                    good_s = float(block.table[0, -1])
                is_broken = block is None
            if piece:
                yield minute_of(piece)
            if is_broken:
                self._lose(good_s, max(good_s, entry.last_s))

    def _blocks(self, entry: _Entry, runs: dict[int, Run]) -> Iterator[Block | None]:
        """None stands for damage. There are no blocks at all if the minute was dropped as we read."""
        columns, expected = "run_id, checkpoint, faults, data", entry.first_block
        for row in readable_rows(self._db, "blocks", columns, entry.first_block, entry.end_block):
            if row and row[0] != expected:
                yield None
            expected = row[0] + 1 if row else expected
            try:
                _, run_id, checkpoint, faults, data = row or ()
                block = read_block(runs[run_id], checkpoint, faults, data)
            except DAMAGE:
                block = None
            yield block

    def _lose(self, from_s: float, to_s: float) -> None:
        if self.lost and 0 <= from_s - self.lost[-1][1] < 1.0:
            from_s = self.lost.pop()[0]
        self.lost.append((from_s, to_s))


def joined(
    parts: Iterable[Mapping[str, Floats]], names: Sequence[str], from_s: float = -math.inf, to_s: float = math.inf
) -> dict[str, Floats]:
    """These columns of each part and `time_s`, end to end."""
    tables = [np.empty((len(names) + 1, 0))]
    for columns in parts:
        time_s = columns["time_s"]
        missing = np.full(len(time_s), np.nan)
        table = np.array([time_s, *(columns.get(name, missing) for name in names)])
        tables.append(table[:, (time_s >= from_s) & (time_s <= to_s)])
    return dict(zip(["time_s", *names], np.hstack(tables), strict=True))
