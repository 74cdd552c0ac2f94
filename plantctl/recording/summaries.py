"""Keeps the summaries, with the sheds, alarms and tuning changes, for good: a small file for each day of each run."""

import copy
import secrets
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from opcua_config.tags import LOOPS
from plantctl.control.stations import REMOTE
from plantctl.display_units import TAG_UNITS, Units
from plantctl.recording.columns import doubted_columns, faults_of
from plantctl.recording.summary import Look, Summariser, Summary
from plantctl.runtime.scan import Event, Scan
from plantctl.runtime.state_folder import StateFile
from plantctl.settings import Configuration
from plantctl.userio.errors import InputError
from plantctl.userio.files import read_text

FOLDER = "summaries"
KEPT_EVENTS = ("shed", "alarm", "tuning_changed")
_DAY_S, _SAVE_EVERY_S = 86_400, 60.0
_MOST_ITEMS, _SIZE_LIMIT_BYTES = 1000, 5_000_000


class Happening(BaseModel):
    time_s: float
    name: str
    fields: dict[str, Any]


class Day(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format_version: Literal[1]
    boiler: str = ""
    shown_in: Units = TAG_UNITS
    summaries: list[Summary] = []
    events: list[Happening] = []


def ours_by(modes: Mapping[str, float]) -> tuple[str, ...]:
    return tuple(name for name in LOOPS if modes[name] == REMOTE)


def look_of(scan: Scan) -> Look:
    computation, faults = scan.decision.computation, faults_of(scan)
    outputs, unknown = computation.outputs, doubted_columns(faults)
    return Look(
        scan.wall_s,
        computation.setup,
        {name: value for name, value in scan.decision.values.items() if name not in unknown},
        ours_by({name: getattr(outputs, loop.law).mode for name, loop in LOOPS.items()}),
        outputs.letdown.command,
        bool(faults),
        scan.is_simulated,
        computation.after.conditions.valves.health,
    )


class Keeper:
    """It never reads a file, so nothing that is wrong with an old one can touch the service."""

    def __init__(self, folder: Path, config: Configuration, post: Callable[[Event], None]) -> None:
        self._folder, self._post = folder / FOLDER, post
        self._blank = Day(format_version=1, boiler=config.site.member, shown_in=config.units)
        self._summariser = Summariser()
        self._events: list[Happening] = []
        self._file: StateFile[Day] | None = None
        self._unsure: list[tuple[StateFile[Day], Day]] = []  # days that have ended, until they are seen to be saved
        self._second = self._began_s = self._saved_s = 0.0

    def on_scan(self, scan: Scan) -> None:
        if scan.wall_s // 1 != self._second:
            self._second = scan.wall_s // 1
            self._summariser.add(look_of(scan))
            if abs(scan.wall_s - self._saved_s) >= _SAVE_EVERY_S:
                self._save()

    def on_event(self, wall_s: float, event: Event) -> None:
        if event.name in KEPT_EVENTS:
            self._events.append(Happening(time_s=event.happened_s(wall_s), name=event.name, fields=event.fields))
            self._saved_s = 0.0

    def finish(self) -> None:
        self._save()
        if self._file:
            self._file.finish()

    def _save(self) -> None:
        if not ((summaries := self._summariser.summaries) or self._events):
            return
        self._saved_s, self._unsure = self._second, [(file, day) for file, day in self._unsure if file.is_failing]
        for file, day in self._unsure:
            file.save_soon(day)
        if not self._file:
            began = datetime.fromtimestamp(self._second, UTC)
            name = f"{began:%Y-%m-%dT%H%M%S}-{secrets.token_hex(2)}.json"
            self._file, self._began_s = StateFile(self._folder, name, Day, self._post), self._second
        now = [*summaries[:-1], *copy.deepcopy(summaries[-1:])]
        self._file.save_soon(day := self._blank.model_copy(update={"summaries": now, "events": [*self._events]}))
        if self._second // _DAY_S != self._began_s // _DAY_S or len(summaries) + len(self._events) > _MOST_ITEMS:
            self._unsure.append((self._file, day))
            self._file, self._events, self._summariser.summaries = None, [], []


def stored_days(folder: Path, losses: list[str]) -> Iterator[Day]:
    """In order. Each that cannot be read adds a sentence to `losses`."""
    for path in sorted((folder / FOLDER).glob("*.json")):
        try:
            yield Day.model_validate_json(read_text(path, _SIZE_LIMIT_BYTES))
        except (InputError, ValidationError):
            losses.append(f"{path} is damaged, or from a newer release, and is left out.")
