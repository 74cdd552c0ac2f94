"""Who is told of one decision's scans and events."""

from collections import deque
from contextlib import suppress

from plantctl.runtime.clock import Clock
from plantctl.runtime.journal import Journal
from plantctl.runtime.scan import Event, Observer, Scan


class Audience:
    """`boiler` is its name in a house, which each of its events then bears."""

    def __init__(self, clock: Clock, boiler: str = "") -> None:
        self.clock = clock
        self.observers: list[Observer] = []
        self._whose = {"boiler": boiler} if boiler else {}
        self._journal = Journal(has_the_link=not boiler)
        self._posted: deque[Event] = deque(maxlen=1000)

    def post(self, event: Event) -> None:
        """Announce an event after the next scan. Safe from any thread."""
        self._posted.append(event._replace(fields={**self._whose, **event.fields}))

    def publish(self, scan: Scan) -> None:
        for event in self._journal.events(scan):
            self.post(event)
        self._show(scan)
        self.announce_posted()

    def announce_posted(self) -> None:
        while self._posted:
            event, wall_s = self._posted.popleft(), self.clock.wall_s()
            for observer in self.observers:
                with suppress(Exception):
                    observer.on_event(wall_s, event)

    def _show(self, scan: Scan) -> None:
        """An observer that fails is dropped: it must not take control down with it."""
        for observer in list(self.observers):
            try:
                observer.on_scan(scan)
            except Exception as error:
                self.observers.remove(observer)
                fields: dict[str, object] = {"observer": type(observer).__name__, "cause": repr(error)}
                self.post(Event("observer_failed", "error", fields))
