"""Turns scans into events: one for each change that a person would ask about, none for a scan like the last."""

from collections import defaultdict
from collections.abc import Iterator

from opcua_config.tags import LOOPS
from plantctl.control import tags
from plantctl.control.blocks import is_good
from plantctl.control.events import CUT, DUTY, KINDS, PARKS, SIGNAL, TAKEN_BACK, Cause, does, tag_of, worded
from plantctl.runtime.scan import Event, LoopStatus, Scan

_OVERRUN_REPORT_EVERY_S = 60.0
_CALM_KINDS = {DUTY.name, *(name for name, kind in KINDS.items() if not kind.alarm)}


class Journal:
    def __init__(self, has_the_link: bool = True) -> None:
        """A house has one link, and only its header's journal tells of it."""
        self._has_the_link = has_the_link
        self._loops: dict[str, LoopStatus] = {}
        self._commands: dict[str, float] = {}  # by loop: the last while it was ours
        self._applied: dict[str, float] = {}
        self._linked = False
        self._overruns = 0
        self._next_overrun_report_s = -1e18

    def events(self, scan: Scan) -> Iterator[Event]:
        yield from self._link_events(scan) if self._has_the_link else ()
        if scan.decision.loops != self._loops:
            yield from self._loop_events(scan)
            self._loops = scan.decision.loops
        for name in (name for name, loop in self._loops.items() if loop.is_ours and not scan.link):
            self._commands[name] = getattr(scan.decision.computation.outputs, LOOPS[name].law).command
            if is_good(applied := scan.decision.values[LOOPS[name].applied]):
                self._applied[name] = applied

    def _link_events(self, scan: Scan) -> Iterator[Event]:
        if scan.link is None and not self._linked:
            yield Event("connected", "info", {})
        elif scan.link and self._linked and scan.decision.computation.samples.silence == CUT:
            yield Event("link_cut", "warning", {"cause": scan.link.text})
        self._linked = scan.link is None
        self._overruns += scan.skipped
        if self._overruns and scan.now_s >= self._next_overrun_report_s:
            yield Event("overrun", "warning", {"scans_skipped": self._overruns})
            self._overruns, self._next_overrun_report_s = 0, scan.now_s + _OVERRUN_REPORT_EVERY_S

    def _loop_events(self, scan: Scan) -> Iterator[Event]:
        """Loops with the same news share one event."""
        news: dict[tuple[str, Cause | None], list[str]] = defaultdict(list)
        for name, now in scan.decision.loops.items():
            before = self._loops.get(name, LoopStatus(False, False, None))
            was_ours, is_ours = before.is_ours, now.is_ours
            if was_ours and not is_ours:
                news["shed", now.cause or worded(TAKEN_BACK)].append(name)
            elif now.cause != before.cause and not _is_only_new(now.cause, scan):
                news["not_ready" if now.cause else "ready", now.cause].append(name)
            if is_ours and not was_ours:
                news["remote", None].append(name)
        for (name, cause), loops in news.items():
            if cause is None:
                yield Event(name, "info", {"loops": loops})
            else:
                fields: dict[str, object] = {"loops": loops, "kind": cause.kind, "cause": cause.text}
                fields |= {"subject": cause.subject} if cause.subject else {}
                fields |= self._where_left(loops, cause) if name == "shed" else {}
                yield Event(name, "info" if cause.kind in _CALM_KINDS else "warning", fields)

    def _where_left(self, loops: list[str], cause: Cause) -> dict[str, object]:
        """A loop that we parked is at our last command. Any other is where the DCS last showed it."""
        is_parked = does(cause.number) == PARKS or (cause.kind == SIGNAL.name and tag_of(cause.number) < tags.SIGNALS)
        key, places = ("parked_at", self._commands) if is_parked else ("left_at", self._applied)
        return {key: {name: round(places[name], 2) for name in loops if name in places}}


def _is_only_new(cause: Cause | None, scan: Scan) -> bool:
    """A signal is not believed until its second read, and that is no news."""
    return bool(cause and cause.kind == SIGNAL.name and not scan.decision.faults)
