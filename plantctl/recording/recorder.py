"""Takes scans from the service and writes them on a thread of its own, so that no disk can delay a scan."""

import json
import math
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from plantctl.control.step import State
from plantctl.recording.columns import Entries, Entry, believed, checkpoint_of, column_names, faults_of, row_of
from plantctl.recording.format import APPLICATION_ID, FILE_NAME, FORMAT_VERSION, SCHEMA, pack
from plantctl.runtime.scan import Event, Scan
from plantctl.settings import Configuration, RecordingSettings
from plantctl.userio.nested import plain

_MINUTE_S = 60.0
_MOST_MINUTES_PRUNED = 600  # at one go, so that a lowered limit never holds up the writing
_JOURNAL_LIMIT_BYTES = 1_000_000
_LENGTH_S = f"max(0, min(last_s - first_s, {_MINUTE_S}))"  # of a row of `minutes`
Item = TypeVar("Item")
_WRITE_EVERY_S = 1.0
_WRITE_EARLY_AT_SCANS = 100  # on the bench's fast clock
_MOST_WAITING = 1000  # past this the oldest are dropped, and the recording has a gap
_LAST_WRITE_WAIT_S = 5.0
_CLOCK_SLACK_S = 600.0
_DAY_S = 86_400


# Writes scans and events into the file, and keeps it within its age and size.


class NotOurFile(sqlite3.DatabaseError):
    """Damaged, something else altogether, or from a newer release."""


def recorded_until_s(path: Path) -> float | None:
    """The time of the scan that was written last."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
        for (last_s,) in db.execute("SELECT last_s FROM minutes ORDER BY first_block DESC LIMIT 1"):
            return last_s if isinstance(last_s, float) else None
    return None


class Store:
    """One run's part of the file. A `minute` starts with a checkpoint, from which replay can begin."""

    def __init__(self, path: Path, tags: Sequence[str], about: dict[str, object], limits: RecordingSettings) -> None:
        self._tags = tags
        self._columns = column_names(tags)
        self._about = about
        self._limits = limits
        self._run_id: int | None = None
        self._last: Scan | None = None
        self._minute_began_s = -math.inf
        self._minute_block = 0
        self._extremes: list[list[float]] = []
        self._db = sqlite3.connect(path, timeout=1.0)
        try:
            self._prepare()
            self._recorded_s: float = self._db.execute(f"SELECT total({_LENGTH_S}) FROM minutes").fetchone()[0]
        except BaseException:
            self._db.close()
            raise

    def close(self) -> None:
        self._db.close()

    def add(self, entries: Sequence[Entry], events: Sequence[tuple[float, Event]]) -> None:
        """All or nothing."""
        with self._db:
            for starts_minute, block in self._blocks(entries):
                self._add_block(block, starts_minute)
            self._db.executemany(
                "INSERT INTO events (time_s, name, level, fields) VALUES (?, ?, ?, ?)",
                [
                    (event.happened_s(time_s), event.name, event.level, json.dumps(event.fields, default=str))
                    for time_s, event in events
                ],
            )
        if entries:
            self._prune()

    def _prepare(self) -> None:
        db = self._db
        try:
            if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                db.executescript(SCHEMA)
            identity = db.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError as error:
            raise NotOurFile(str(error)) from None
        if identity != (APPLICATION_ID, FORMAT_VERSION):
            raise NotOurFile("it is not a recording that this release can add to")
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -1000;"
            f"PRAGMA wal_autocheckpoint = 30; PRAGMA journal_size_limit = {_JOURNAL_LIMIT_BYTES};"
        )

    def _blocks(self, entries: Sequence[Entry]) -> Iterator[tuple[bool, list[Entry]]]:
        starts_minute, block = False, list[Entry]()
        for entry in entries:
            if self._needs_checkpoint(entry.scan):
                if block:
                    yield starts_minute, block
                starts_minute, block, self._minute_began_s = True, [], entry.scan.now_s
            block.append(entry)
            self._last = entry.scan
        if block:
            yield starts_minute, block

    def _needs_checkpoint(self, scan: Scan) -> bool:
        last, computation = self._last, scan.decision.computation
        return (
            last is None
            or scan.number != last.number + 1
            or computation.tuning is not last.decision.computation.tuning
            or scan.is_simulated != last.is_simulated
            or scan.now_s - self._minute_began_s >= _MINUTE_S
            or not 0 <= scan.wall_s - last.wall_s < _MINUTE_S  # the wall clock stepped
        )

    def _add_block(self, entries: list[Entry], starts_minute: bool) -> None:
        db, scans = self._db, [entry.scan for entry in entries]
        if self._run_id is None:
            run = (scans[0].wall_s, json.dumps(self._about), json.dumps(self._columns))
            self._run_id = db.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?)", run).lastrowid
        rows = [row_of(entry, self._tags) for entry in entries]
        checkpoint = json.dumps(checkpoint_of(entries[0]), separators=(",", ":")) if starts_minute else None
        block = (checkpoint, _fault_changes(scans), pack(rows))
        times = (self._run_id, rows[0][0], rows[-1][0])
        block_id = db.execute("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?)", times + block).lastrowid
        if starts_minute:
            self._minute_block, self._extremes = block_id or 0, []
        shown = [self._believed(row, scan) for row, scan in zip(rows, scans, strict=True)]
        known = [[value for value in column if value == value] for column in zip(*self._extremes, *shown, strict=True)]
        self._extremes = [[pick(column, default=math.nan) for column in known] for pick in (min, max)]
        minute = (self._minute_block, self._run_id, self._extremes[0][0], rows[-1][0], pack(self._extremes))
        self._recorded_s -= self._length_s(self._minute_block)
        db.execute("INSERT OR REPLACE INTO minutes VALUES (?, ?, ?, ?, ?)", minute)
        self._recorded_s += self._length_s(self._minute_block)

    def _believed(self, row: list[float], scan: Scan) -> list[float]:
        return list(believed(dict(zip(self._columns, row, strict=True)), faults_of(scan)).values())

    def _prune(self) -> None:
        """Age is counted in recorded time, so that no wrong clock can make the recording look old."""
        db, pruned = self._db, 0
        with db:
            while pruned < _MOST_MINUTES_PRUNED:
                two = db.execute("SELECT first_block, run_id FROM minutes ORDER BY first_block LIMIT 2").fetchall()
                rest_s = self._recorded_s - self._length_s(two[0][0])
                if len(two) < 2 or (rest_s < self._limits.max_days * 86400 and self._used_MB() <= self._limits.max_MB):
                    break
                db.execute("DELETE FROM blocks WHERE id < ?", (two[1][0],))
                db.execute("DELETE FROM minutes WHERE first_block = ?", (two[0][0],))
                db.execute("DELETE FROM runs WHERE id < ?", (two[1][1],))
                self._recorded_s, pruned = rest_s, pruned + 1
            if pruned:
                db.execute("DELETE FROM events WHERE time_s < (SELECT min(first_s) FROM minutes)")
        if pruned:
            db.executescript("PRAGMA incremental_vacuum")

    def _length_s(self, first_block: int) -> float:
        query = f"SELECT total({_LENGTH_S}) FROM minutes WHERE first_block = ?"
        return float(self._db.execute(query, (first_block,)).fetchone()[0])

    def _used_MB(self) -> float:
        query = "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        pages, free_pages, page_bytes = self._db.execute(query).fetchone()
        return float((pages - free_pages) * page_bytes / 1e6)


def _fault_changes(scans: list[Scan]) -> str | None:
    """Why each bad tag was bad, by the row at which that changed."""
    changes: dict[int, dict[str, str]] = {}
    before: dict[str, str] = {}
    for row, scan in enumerate(scans):
        faults = faults_of(scan)
        if faults != before:
            changes[row] = before = faults
    return json.dumps(changes) if changes else None


class Recorder:
    def __init__(
        self,
        folder: Path,
        config: Configuration,
        mode: str,
        state: State,
        post: Callable[[Event], None],
        share: float = 1.0,
    ) -> None:
        """`share` is its part of recording.max_MB, which is for the whole house."""
        self.path = folder / FILE_NAME
        self.last_s = recorded_until_s(self.path)  # of the newest scan, also if an earlier run made it
        limits = config.settings.recording
        self._limits = limits._replace(max_MB=limits.max_MB * share)
        self._tags = [*config.site.bindings, *config.site.constants]
        self._about: dict[str, object] = {
            "version": version("plantctl"),
            "mode": mode,
            "endpoint": config.settings.gateway,
            "scan_s": config.settings.timing.scan_s,
            "feeds_by_valve": config.site.feeds_by_valve,
            "shown_in": plain(config.units),
            **({"boiler": config.site.member} if config.site.member else {}),
        }
        self._post = post
        self._entries = Entries(state)
        self._scans: deque[Entry] = deque(maxlen=_MOST_WAITING)
        self._events: deque[tuple[float, Event]] = deque(maxlen=_MOST_WAITING)
        self._store: Store | None = None
        self._failing = False
        self._finishing = False
        self._wake = threading.Event()
        self._writer = threading.Thread(target=self._keep_writing, name="record", daemon=True)
        self._writer.start()

    def on_scan(self, scan: Scan) -> None:
        self._scans.append(self._entries.of(scan))
        if len(self._scans) == _WRITE_EARLY_AT_SCANS:
            self._wake.set()

    def on_event(self, wall_s: float, event: Event) -> None:
        self._events.append((wall_s, event))

    def finish(self) -> None:
        self._finishing = True
        self._wake.set()
        self._writer.join(_LAST_WRITE_WAIT_S)

    def _keep_writing(self) -> None:
        is_last = False
        while not is_last:
            self._wake.wait(_WRITE_EVERY_S)
            self._wake.clear()
            is_last = self._finishing
            self._write_waiting()
        self._close()

    def _write_waiting(self) -> None:
        scans, events = _drained(self._scans), _drained(self._events)
        try:
            self._watch_the_clock([entry.scan for entry in scans])
            self._store = self._store or self._open()
            self._store.add(scans, events)
        except Exception as error:  # whatever it is, this thread must live to report it and to try again
            self._close()
            self._events.extendleft(reversed(events))  # they are few, and tell why there is a gap
            if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_CORRUPT:
                with suppress(OSError):
                    self._put_aside(error)
            if not self._failing:
                self._post(Event("recording_stopped", "error", {"cause": f"{self.path}: {error}"}))
            self._failing = True
        else:
            if self._failing and scans:
                self._post(Event("recording_resumed", "info", {}))
                self._failing = False

    def _watch_the_clock(self, scans: list[Scan]) -> None:
        for scan in scans:
            step_s, self.last_s = scan.wall_s - (self.last_s or scan.wall_s), scan.wall_s
            if not -_CLOCK_SLACK_S < step_s < max(self._limits.max_days * _DAY_S, _CLOCK_SLACK_S):
                cause = (
                    f"the clock is {step_s / _DAY_S:+.3g} days from the last recorded scan; nothing is dropped for it"
                )
                self._post(Event("clock_leapt", "warning", {"cause": cause}))

    def _open(self) -> Store:
        try:
            return Store(self.path, self._tags, self._about, self._limits)
        except NotOurFile as error:
            self._put_aside(error)
            return Store(self.path, self._tags, self._about, self._limits)

    def _put_aside(self, error: Exception) -> None:
        aside = self.path.with_name(f"{FILE_NAME}.damaged-{time.time_ns()}")
        for suffix in ("", "-wal", "-shm"):
            if (part := Path(f"{self.path}{suffix}")).exists():
                part.replace(f"{aside}{suffix}")
        fields: dict[str, object] = {"file": FILE_NAME, "cause": f"{FILE_NAME} cannot be used: {error}"}
        self._post(Event("recording_unreadable", "warning", fields | {"kept_as": str(aside)}))

    def _close(self) -> None:
        if store := self._store:
            self._store = None
            store.close()


def _drained(waiting: deque[Item]) -> list[Item]:
    return [waiting.popleft() for _ in range(len(waiting))]
