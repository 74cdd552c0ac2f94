"""The event log, on standard error: readable on a terminal, JSON lines elsewhere."""

import logging
import os
import queue
import threading
from contextlib import suppress
from datetime import UTC, datetime

import structlog

from plantctl.runtime.scan import Event, Scan

_MOST_WAITING_LINES = 1000
_LAST_LINES_WAIT_S = 1.0


class EventLog(logging.Handler):
    """A thread does the writing. If nobody reads the pipe, lines are dropped and counted."""

    def __init__(self, descriptor: int = 2) -> None:
        super().__init__(logging.WARNING)
        self._descriptor = descriptor
        self._lines: queue.Queue[str | None] = queue.Queue(_MOST_WAITING_LINES)
        self._dropped = 0
        # Either one escapes what a terminal would obey.
        renderer = (
            structlog.dev.ConsoleRenderer(repr_native_str=True)
            if os.isatty(descriptor)
            else structlog.processors.JSONRenderer()
        )
        self._log = structlog.wrap_logger(
            structlog.ReturnLogger(), processors=[structlog.processors.add_log_level, renderer]
        )
        self._writer = threading.Thread(target=self._write_lines, name="log", daemon=True)
        self._writer.start()

    def on_scan(self, scan: Scan) -> None:
        """Scans are not logged."""

    def on_event(self, wall_s: float, event: Event) -> None:
        timestamp = datetime.fromtimestamp(wall_s, UTC).isoformat(timespec="milliseconds")
        lost = {"lines_dropped_before": self._dropped} if self._dropped else {}
        try:
            self._lines.put_nowait(
                getattr(self._log, event.level)(event.name, timestamp=timestamp, **event.fields, **lost)
            )
            self._dropped = 0
        except queue.Full:
            self._dropped += 1

    def emit(self, record: logging.LogRecord) -> None:
        """The libraries' own warnings take the same way out."""
        self.on_event(record.created, Event("library", "warning", {"from": record.name, "text": record.getMessage()}))

    def finish(self) -> None:
        with suppress(queue.Full):
            self._lines.put(None, timeout=_LAST_LINES_WAIT_S)
            self._writer.join(_LAST_LINES_WAIT_S)

    def _write_lines(self) -> None:
        # os.write holds no lock, so a line that is stuck here cannot hang the interpreter's exit.
        while (line := self._lines.get()) is not None:
            with suppress(OSError):
                os.write(self._descriptor, f"{line}\n".encode(errors="replace"))
