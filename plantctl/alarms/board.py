"""Raises, clears and acknowledges alarms, and keeps them and the sheds over a restart."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

from plantctl.alarms.conditions import Condition, Watch
from plantctl.alarms.history import Alarm, History, Shed, is_open, shows_it_gone
from plantctl.control.events import ALARMS, CRASHED, DISK, TUNING, worded
from plantctl.runtime.annunciator import Annunciator
from plantctl.runtime.scan import Event, Scan
from plantctl.runtime.state_folder import StateFile
from plantctl.userio.errors import InputError

_MOST_KEPT = 200
_ALIVE_EVERY_S = 60.0  # dates a crash, where no recording does
_CRASH = worded(CRASHED)
_Key = tuple[str, str]


class Board:
    """`recorded_until_s` is the time of the last scan that an earlier run recorded."""

    def __init__(
        self, watch: Watch, folder: Path | None, post: Callable[[Event], None], recorded_until_s: float | None = None
    ) -> None:
        self.revision = 0  # of anything that a viewer shows
        self._watch = watch
        self._post = post
        self._file = StateFile(folder, "alarms.json", History, post)
        kept = self._file.load() or History(format_version=1)
        self.alarms, self.sheds = kept.alarms, kept.sheds
        self._remote: set[str] = set()
        self._active = {(alarm.kind, alarm.subject): alarm for alarm in self.alarms if alarm.cleared_s is None}
        self._gone_s: dict[_Key, float] = {}  # for which a standing alarm's cause has been
        self._disk: list[Condition] = []
        self._running_s = self._saved_at_s = 0.0
        self._wall_s = kept.alive_s
        if kept.remote:
            known_s = [time_s for time_s in (kept.alive_s, recorded_until_s) if time_s]
            when = {"at_s": max(known_s)} if known_s else {}
            post(Event("shed", "warning", {"loops": kept.remote, "kind": _CRASH.kind, "cause": _CRASH.text, **when}))

    @property
    def alarm_bits(self) -> int:
        """Of those that stand, acknowledged or not: the DCS has an acknowledgement of its own."""
        return sum({1 << ALARMS[kind].bit for kind, _ in self._active if kind in ALARMS})

    def on_scan(self, scan: Scan) -> None:
        dt_s, self._wall_s = scan.decision.computation.dt_s, scan.wall_s
        self._running_s += dt_s
        present = {(one.kind, one.subject): one for one in (*self._watch.conditions(scan), *self._disk)}
        for key, condition in present.items():
            if condition.is_shed or (condition.is_due and key not in self._active):
                self._raise(condition, scan.wall_s)
        absent = [key for key in self._active if key not in present]
        gone = [key for key in absent if shows_it_gone(scan, self._active[key], self._running_s)]
        self._gone_s = {key: self._gone_s.get(key, 0.0) + dt_s for key in gone}
        for key in gone:
            if key[0] not in ALARMS or self._gone_s[key] >= ALARMS[key[0]].off_delay_s:
                self._clear(key, scan.wall_s)
        if self._remote and self._running_s - self._saved_at_s >= _ALIVE_EVERY_S:
            self._save()

    def on_event(self, wall_s: float, event: Event) -> None:
        loops, cause = cast(list[str], event.fields.get("loops")), str(event.fields.get("cause"))
        if event.name == "recording_stopped":
            self._disk = [Condition(DISK.name, "", cause)]
        elif event.name == "recording_resumed":
            self._disk = []
        elif event.name == "tuning_dropped":
            self._raise(Condition(TUNING.name, "", cause), wall_s)
        elif event.name == "remote":
            self._remote.update(loops)
            self._changed()
        elif event.name == "shed":
            kind, time_s = str(event.fields["kind"]), event.happened_s(wall_s)
            self._remote.difference_update(loops)
            self.sheds = [*self.sheds, Shed(time_s=time_s, loops=loops, kind=kind, cause=cause)][-_MOST_KEPT:]
            if kind == _CRASH.kind:  # no scan saw it
                self._raise(Condition(kind, "", cause, tuple(loops)), time_s)
            self._changed()

    def acknowledge(self, ids: Sequence[int], who: str, wall_s: float) -> None:
        """Only by number, so that nobody acknowledges an alarm that they have not seen, but for its earlier times."""
        wanted = set(ids)
        if unknown := wanted - {alarm.id for alarm in self.alarms}:
            raise InputError(f"there is no alarm {min(unknown)}")
        for alarm in reversed(self.alarms):
            if wanted & {alarm.id, alarm.repeated_as} and alarm.acknowledged_s is None:
                wanted.add(alarm.id)
                alarm.acknowledged_s, alarm.acknowledged_by = wall_s, who
                self._post(Event("alarm_acknowledged", "info", {"id": alarm.id, "who": who}))
        self._changed()

    def finish(self) -> None:
        self._file.finish()

    def _raise(self, condition: Condition, wall_s: float) -> None:
        """A new shed calls again under an acknowledged alarm. One that nobody has seen yet never stands twice."""
        key = (condition.kind, condition.subject)
        if active := self._active.get(key):
            if active.acknowledged_s is None:
                return
            active.cleared_s = wall_s
        number = self.alarms[-1].id + 1 if self.alarms else 1
        self._active[key] = alarm = Alarm(id=number, raised_s=wall_s, **condition._asdict())
        self._gone_s.pop(key, None)
        for unseen in (old for old in self.alarms if (old.kind, old.subject) == key and is_open(old)):
            unseen.repeated_as, alarm.times = number, alarm.times + unseen.times
        too_old, recent = self.alarms[:-_MOST_KEPT], self.alarms[-_MOST_KEPT:]
        self.alarms = [*filter(is_open, too_old), *recent, alarm]
        self._post(Event("alarm", "warning", {"id": alarm.id, "kind": alarm.kind, "cause": alarm.cause}))
        self._changed()

    def _clear(self, key: _Key, wall_s: float) -> None:
        alarm = self._active.pop(key)
        alarm.cleared_s = wall_s
        self._post(Event("alarm_cleared", "info", {"id": alarm.id}))
        self._changed()

    def _changed(self) -> None:
        self.revision += 1
        self._save()

    def _save(self) -> None:
        self._saved_at_s, alarms = self._running_s, [alarm.model_copy() for alarm in self.alarms]
        remote = sorted(self._remote)
        self._file.save_soon(
            History(format_version=1, alarms=alarms, sheds=self.sheds, remote=remote, alive_s=self._wall_s)
        )


# Repeats the alarm board on the DCS's screens.


class Repeater:
    def __init__(self, board: Board, annunciator: Annunciator) -> None:
        self._board = board
        self._annunciator = annunciator

    def on_scan(self, scan: Scan) -> None:
        self._annunciator.alarm_bits = self._board.alarm_bits

    def on_event(self, wall_s: float, event: Event) -> None:
        """The board has them."""
