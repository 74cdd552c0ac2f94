"""What the laws have learned, kept over a restart. Losing it costs a few minutes of settling and nothing more."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from plantctl.common.events import Event
from plantctl.common.nested import changed
from plantctl.control.blocks import clamp
from plantctl.control.loops import DECLARATIONS
from plantctl.control.program import Program
from plantctl.runtime.scan import Scan
from plantctl.runtime.state_file import StateFile

_SAVE_EVERY_S = 60.0
_RETAINED = {name: value for loop in DECLARATIONS for name, value in loop.retains.items()}


def learned(state: Program) -> dict[str, float]:
    return {name: attrgetter(value.place)(state) for name, value in _RETAINED.items()}


def resumed(stored: Mapping[str, float]) -> Program:
    known = {_RETAINED[name]: number for name, number in stored.items() if name in _RETAINED}
    return changed(Program(), {value.place: clamp(number, *value.limits) for value, number in known.items()})


class _File(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format_version: Literal[1]
    endpoint: str
    learned: dict[str, float]


class Retained:
    def __init__(self, folder: Path | None, endpoint: str, post: Callable[[Event], None], read_only: str = "") -> None:
        self._file = StateFile(folder, "retained.json", _File, post, read_only)
        self._endpoint = endpoint
        self._post = post
        self._state: Program | None = None
        self._next_save_s: float | None = None

    def load(self) -> Program:
        kept = self._file.load()
        if kept and kept.endpoint != self._endpoint:  # what was learned on the bench must not reach the mill
            self._post(Event("retained_state_ignored", "info", {"cause": f"it is from {kept.endpoint}"}))
            return Program()
        return resumed(kept.learned) if kept else Program()

    def on_scan(self, scan: Scan) -> None:
        self._state = scan.decision.computation.after.program
        self._next_save_s = self._next_save_s or scan.now_s + _SAVE_EVERY_S
        if scan.now_s >= self._next_save_s:
            self._next_save_s = None
            self.save(self._state)

    def on_event(self, wall_s: float, event: Event) -> None:
        """Events are not retained."""

    def save(self, state: Program) -> None:
        self._file.save_soon(_File(format_version=1, endpoint=self._endpoint, learned=learned(state)))

    def finish(self) -> None:
        if self._state:
            self.save(self._state)
        self._file.finish()
