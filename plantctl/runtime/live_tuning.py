"""The tuning in force: the settings file's, with any later changes on top, and the history of those."""

import asyncio
import hashlib
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from plantctl.control.tuning import Tuning
from plantctl.control.vetting import Load
from plantctl.defaults import default_tuning
from plantctl.runtime.scan import Event
from plantctl.runtime.state_folder import StateFile
from plantctl.settings import Configuration, Settings, objections_to, require_fit
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, dotted
from plantctl.userio.toml_files import validate

TUNING_FILE = "tuning.json"
_MOST_CHANGES = 200
_DEFAULTS_MOVED = "the defaults follow the nameplate, the laws and timing.scan_s"
_BACK_TO, _FILE = "back-to-", "file"  # a note of a rollback that the disk had no room for


class Conflict(InputError):
    """The request was made for a state of things that has since passed."""


class Difference(BaseModel):
    key: str
    old: float
    new: float


class Change(BaseModel):
    revision: int
    time_s: float
    who: str
    why: str
    differences: list[Difference]
    overrides: dict[str, float]  # all that differs from the file once it is made


class _File(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format_version: Literal[1]
    file_tuning: dict[str, float]  # where the settings file departed from the shipped tuning
    default_tuning: dict[str, float] | None = None  # the same of its defaults
    changes: list[Change]


def differences(old: Tuning, new: Tuning) -> list[Difference]:
    before = dotted(old)
    return [
        Difference(key=key, old=before[key], new=value) for key, value in dotted(new).items() if value != before[key]
    ]


class LiveTuning:
    def __init__(
        self, config: Configuration, folder: Path | None, post: Callable[[Event], None], read_only: str = ""
    ) -> None:
        self.from_file = self.in_force = config.settings.tuning
        self.changes: list[Change] = []
        self.unused_keys = config.settings.unused_keys
        self.load_now: Callable[[], Load | None] = lambda: None
        self._config = config
        laws, nameplate, scan_s = config.settings.laws, config.settings.nameplate, config.settings.timing.scan_s
        self._defaults = default_tuning(laws, nameplate, scan_s, bool(config.site.name))
        self._file = StateFile(folder, TUNING_FILE, _File, post, read_only)
        self._post = post
        self._is_kept = False  # the disk has the history, and the settings file's tuning as it is now

        self._one_at_a_time = asyncio.Lock()

    @property
    def revision(self) -> int:
        return self.changes[-1].revision if self.changes else 0

    @property
    def overrides(self) -> dict[str, float]:
        return self.changes[-1].overrides if self.changes else {}

    @property
    def fingerprint(self) -> str:
        """Changes whenever a request could do something else. A revision starts again at 0 if the history is lost."""
        return hashlib.sha256(repr((self.in_force, self.from_file, self.changes[-1:])).encode()).hexdigest()[:16]

    def load(self, wall_s: float) -> Tuning:
        """The later decision wins: an edit to the file's tuning ends the changes that were made before it."""
        kept = self._file.load()
        self.changes = kept.changes if kept else []
        if not self._file.noted().startswith(f"{self.revision}-"):  # that rollback has since been stored in full
            self._file.note("")
        if kept:
            self._roll_back_as_noted(kept, wall_s)
            try:
                moved, then, now = self._moved_since(kept.file_tuning), self._defaults_of(kept), dotted(self._defaults)
                if any((item.old, item.new) != (then[item.key], now[item.key]) for item in moved):
                    raise InputError("the settings file's tuning was edited")
                self.in_force = self.checked(self.overrides, self.from_file)
                self._is_kept = kept == self._content(self.changes)
                if moved := [item for item in moved if item.key not in self.overrides]:
                    self.changes = self._with(moved, self.in_force, wall_s, "the settings file", _DEFAULTS_MOVED)
                    self._announce()
            except InputError as error:
                self._go_by_the_file(kept.file_tuning, wall_s, str(error))
        elif problem := self._file.problem:
            self._dropped(f"{problem}, so any change that it held is not in force")
        if self.overrides:
            self._post(Event("tuning_not_the_files", "info", {"revision": self.revision, **self.overrides}))
        return self.in_force

    def keep(self) -> None:
        """Store what the disk lacks, so that the next start can tell whether the settings file was edited."""
        if not self._is_kept:
            self._file.save_soon(self._content(self.changes))
            self._file.finish()

    def checked(self, values: Mapping[str, float], over: Tuning | None = None, is_new: bool = True) -> Tuning:
        """`values` laid over the tuning in force, checked by the settings file's rules and, if new, at the load."""
        nested: dict[str, Any] = {}
        if unused := sorted(self.unused_keys.intersection(values)):
            whose = (
                "a boiler: say which" if self._config.site.boilers else "a refinement, and the paper's laws are running"
            )
            raise InputError(f"tuning.{unused[0]} belongs to {whose}")
        for key, value in (dotted(over or self.in_force) | dict(values)).items():
            *tables, name = key.split(".")
            table = nested
            for step in tables:
                table = table.setdefault(step, {})
                if not isinstance(table, dict):
                    raise InputError(f"tuning.{key} is not a known key")
            table[name] = value
        tuning = validate({"tuning": nested}, Settings).tuning
        require_fit(tuning, self._config)
        if is_new and (load := self.load_now()):
            # What the tuning in force cannot do either is no reason to refuse a change of something else.
            old, new = (objections_to(one, self._config, load) for one in (self.in_force, tuning))
            if problems := [words for key, words in new.items() if words != old.get(key)]:
                raise InputError("; ".join(problems))
        return tuning

    def as_of(self, revision: int | None) -> Tuning:
        """Revision 0 is the file's tuning; None is the one before the last change, be that an edit of the file."""
        if revision == 0:
            return self.from_file
        if not self.changes or revision not in (None, *(change.revision for change in self.changes)):
            raise InputError(f"there is no revision {revision}" if self.changes else "there is no change to roll back")
        return self.checked(self._undoing(self.revision - 1 if revision is None else revision), is_new=False)

    async def change(
        self,
        based_on: int,
        tuning: Callable[[], Tuning],
        wall_s: float,
        who: str,
        why: str,
        fingerprint: str | None = None,
        is_rollback: bool = False,
    ) -> Change:
        """Nothing new is in force until it is on the disk, so that no restart undoes it. A rollback needs no disk."""
        async with self._one_at_a_time:
            if based_on != self.revision or fingerprint not in (None, self.fingerprint):
                by = f", by {self.changes[-1].who}" if self.changes else ""
                raise Conflict(f"the tuning is now at revision {self.revision}{by}; look at it again first")
            new = tuning()
            if new == self.in_force:
                raise InputError("that is the tuning already in force")
            changes = self._with(differences(self.in_force, new), new, wall_s, who, why)
            try:
                await asyncio.to_thread(self._file.save, self._content(changes))
                self._is_kept = True
            except InputError as error:
                if not is_rollback:
                    raise
                await asyncio.to_thread(self._note_rollback, new, str(error))
            self.in_force, self.changes = new, changes
            self._announce()
            return changes[-1]

    def _undoing(self, revision: int) -> dict[str, float]:
        """The values that lead back to it."""
        later = [change for change in reversed(self.changes) if change.revision > revision]
        then = {item.key: item.old for change in later for item in change.differences}
        then |= next((change.overrides for change in self.changes if change.revision == revision), {})
        return {key: then[key] for key in then.keys() & dotted(self.in_force).keys() - self.unused_keys}

    def _note_rollback(self, wanted: Tuning, failure: str) -> None:
        """The note names the stored revision that it is made from, and the one that it goes back to."""
        self._is_kept, kept = False, self._file.load()
        stored = [change.revision for change in kept.changes] if kept else [0]
        same = (
            to for to in range(stored[0] - 1, stored[-1] + 1) if changed(self.in_force, self._undoing(to)) == wanted
        )
        to = _FILE if wanted == self.from_file else next(same, None)
        if to is None or not self._file.note(f"{stored[-1]}-{_BACK_TO}{to}"):
            self._post(Event("rollback_not_kept", "warning", {"cause": failure}))

    def _roll_back_as_noted(self, kept: _File, wall_s: float) -> None:
        if noted := re.fullmatch(rf"{self.revision}-{_BACK_TO}({_FILE}|\d+)", self._file.noted()):
            stated = changed(Tuning(), kept.file_tuning)
            old = changed(stated, self.overrides)
            new = stated if noted[1] == _FILE else changed(old, self._undoing(int(noted[1])))
            why = "rolled back while the disk was full"
            self.changes = self._with(differences(old, new), new, wall_s, "an earlier run", why, stated)
            self._announce()

    def _defaults_of(self, kept: _File) -> dict[str, float]:
        """A file that does not say was made under those of a quick scan."""
        if kept.default_tuning is None:
            return dotted(default_tuning(self._config.settings.laws, self._config.settings.nameplate))
        return dotted(Tuning()) | kept.default_tuning

    def _moved_since(self, file_tuning_then: dict[str, float]) -> list[Difference]:
        then, now = dotted(Tuning()) | file_tuning_then, dotted(self.from_file)
        return [Difference(key=key, old=then[key], new=new) for key, new in now.items() if new != then[key]]

    def _go_by_the_file(self, file_tuning_then: dict[str, float], wall_s: float, why: str) -> None:
        overrides = self.overrides
        moved = self._moved_since(file_tuning_then | overrides)
        self.changes = self._with(moved, self.from_file, wall_s, "the settings file", why)
        self._announce()
        if ended := [f"{item.key} is {item.new:g}, not {item.old:g}" for item in moved if item.key in overrides]:
            self._dropped(f"{why}, so {'; '.join(ended)}")

    def _dropped(self, cause: str) -> None:
        self._post(Event("tuning_dropped", "warning", {"cause": cause}))

    def _with(
        self, moves: list[Difference], new: Tuning, wall_s: float, who: str, why: str, stated: Tuning | None = None
    ) -> list[Change]:
        overrides = _values(differences(stated or self.from_file, new))
        change = Change(
            revision=self.revision + 1, time_s=wall_s, who=who, why=why, differences=moves, overrides=overrides
        )
        return [*self.changes, change][-_MOST_CHANGES:]

    def _content(self, changes: list[Change]) -> _File:
        stated, defaults = (_values(differences(Tuning(), one)) for one in (self.from_file, self._defaults))
        return _File(format_version=1, file_tuning=stated, default_tuning=defaults, changes=changes)

    def _announce(self) -> None:
        fields = self.changes[-1].model_dump(include={"revision", "who", "why"})
        moves = [f"{item.key} {item.old:g} → {item.new:g}" for item in self.changes[-1].differences]
        self._post(Event("tuning_changed", "info", {**fields, "changes": moves}))


def _values(moves: list[Difference]) -> dict[str, float]:
    return {item.key: item.new for item in moves}
