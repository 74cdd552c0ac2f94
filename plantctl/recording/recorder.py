"""Takes scans from the service and writes them on a thread of its own, so that no disk can delay a scan."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from plantctl.common.events import Event
from plantctl.common.historian.recording_format import FILE_NAME
from plantctl.common.nested import plain
from plantctl.control.step import State
from plantctl.recording.columns import Entries, Entry
from plantctl.recording.store import NotOurFile, Store, recorded_until_s
from plantctl.runtime.scan import Scan
from plantctl.settings import Configuration

Item = TypeVar("Item")
_WRITE_EVERY_S = 1.0
_WRITE_EARLY_AT_SCANS = 100  # on the bench's fast clock
_MOST_WAITING = 1000  # past this the oldest are dropped, and the recording has a gap
_LAST_WRITE_WAIT_S = 5.0
_CLOCK_SLACK_S = 600.0
_DAY_S = 86_400


class Recorder:
    def __init__(
        self, folder: Path, config: Configuration, mode: str, state: State, post: Callable[[Event], None]
    ) -> None:
        self.path = folder / FILE_NAME
        self.last_s = recorded_until_s(self.path)  # of the newest scan, also if an earlier run made it
        self._limits = config.settings.recording
        self._tags = [*config.site.bindings, *config.site.constants]
        self._about: dict[str, object] = {
            "version": version("plantctl"),
            "mode": mode,
            "endpoint": config.settings.gateway,
            "scan_s": config.settings.timing.scan_s,
            "feeds_by_valve": config.site.feeds_by_valve,
            "shown_in": plain(config.units),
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
        self._post(Event("recording_unreadable", "warning", {"cause": str(error), "kept_as": str(aside)}))

    def _close(self) -> None:
        if store := self._store:
            self._store = None
            store.close()


def _drained(waiting: deque[Item]) -> list[Item]:
    return [waiting.popleft() for _ in range(len(waiting))]
