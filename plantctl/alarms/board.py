"""Raises, clears and acknowledges alarms, and keeps them and the sheds over a restart."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

from plantctl.alarms.conditions import Condition, Watch
from plantctl.alarms.history import Alarm, History, Shed, is_open, shows_it_gone
from plantctl.control.events import ALARMS, CRASH, CRASHED, DAMAGE, DISK, KILLED, ROLLBACK, TUNING, worded
from plantctl.runtime.annunciator import Annunciator
from plantctl.runtime.live_tuning import TUNING_FILE
from plantctl.runtime.scan import Event, Scan
from plantctl.runtime.state_folder import StateFile
from plantctl.userio.errors import InputError

_MOST_KEPT = 200
_ALIVE_EVERY_S = 60.0  # dates a crash, where no recording does
_CRASH, _KILL = worded(CRASHED), worded(KILLED)
_RUNNING = "running"
_ALARM_OF_EVENT = {
    "tuning_dropped": TUNING,
    "rollback_not_kept": ROLLBACK,
    "state_unreadable": DAMAGE,
    "recording_unreadable": DAMAGE,
    "killed": CRASH,
}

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
        self._unwritten: dict[object, str] = {}  # why, by file
        self._running_s = self._saved_at_s = 0.0
        self._wall_s = kept.alive_s
        if self._file.noted() or (kept.remote and not kept.notes_its_run):
            known_s = [time_s for time_s in (kept.alive_s, recorded_until_s) if time_s]
            when = {"at_s": max(known_s)} if known_s else {}
            shed: dict[str, object] = {"loops": kept.remote, "kind": _CRASH.kind, "cause": _CRASH.text}
            post(
                Event("shed", "warning", shed | when)
                if kept.remote
                else Event("killed", "warning", {"cause": _KILL.text, **when})
            )
        self._file.note(_RUNNING)  # before any loop can be Ready
        if kept.remote:
            self._save()

    @property
    def alarm_bits(self) -> int:
        """Of those that stand, acknowledged or not: the DCS has an acknowledgement of its own."""
        return sum({1 << ALARMS[kind].bit for kind, _ in self._active if kind in ALARMS})

    def on_scan(self, scan: Scan) -> None:
        dt_s, self._wall_s = scan.decision.computation.dt_s, scan.wall_s
        self._running_s += dt_s
        disk = [Condition(DISK.name, "", cause) for cause in self._unwritten.values()][:1]
        present = {(one.kind, one.subject): one for one in (*self._watch.conditions(scan), *disk)}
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
        fields, time_s = event.fields, event.happened_s(wall_s)
        cause, file = str(fields.get("cause")), fields.get("file")
        if event.name in ("recording_stopped", "state_not_saved"):
            self._unwritten[file] = cause
        elif event.name in ("recording_resumed", "state_saved_again"):
            self._unwritten.pop(file, None)
            self._save()
        elif event.name in _ALARM_OF_EVENT and file != TUNING_FILE:  # which has an alarm of its own
            kept_as = f". It is kept as {fields['kept_as']}" if "kept_as" in fields else ""
            self._raise(Condition(_ALARM_OF_EVENT[event.name].name, str(file or ""), cause + kept_as), time_s)
        elif event.name == "remote":
            self._remote.update(cast(list[str], fields["loops"]))
            self._changed()
        elif event.name == "shed":
            self._note_shed(Shed.model_validate({**fields, "time_s": time_s}), str(fields.get("subject", "")))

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

    def is_going(self, alarm: Alarm) -> bool:
        """Its cause has gone, and it only waits to clear."""
        return alarm.cleared_s is None and (alarm.kind, alarm.subject) in self._gone_s

    def finish(self) -> None:
        self._file.finish()
        if not self._remote:
            self._file.note("")

    def _note_shed(self, shed: Shed, subject: str) -> None:
        self._remote.difference_update(shed.loops)
        self.sheds = [*self.sheds, shed][-_MOST_KEPT:]
        if shed.kind == _CRASH.kind:  # no scan saw it
            self._raise(Condition(shed.kind, "", shed.cause, tuple(shed.loops)), shed.time_s)
        if alarm := self._active.get((shed.kind, subject)):
            alarm.sheds = [*(old for old in alarm.sheds if not set(old.loops) & set(shed.loops)), shed]
        self._changed()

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
        fields: dict[str, object] = {"id": alarm.id, "kind": alarm.kind, "cause": alarm.cause}
        self._post(Event("alarm", "warning", fields | ({"subject": alarm.subject} if alarm.subject else {})))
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
            History(
                format_version=1,
                alarms=alarms,
                sheds=self.sheds,
                remote=remote,
                notes_its_run=True,
                alive_s=self._wall_s,
            )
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
