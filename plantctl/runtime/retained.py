"""What the laws have learned, kept over a restart. Losing it costs a few minutes of settling and nothing more."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from plantctl.control.blocks import clamp
from plantctl.control.loops import DECLARATIONS
from plantctl.control.program import Program
from plantctl.runtime.scan import Event, Scan
from plantctl.runtime.state_folder import StateFile
from plantctl.userio.nested import changed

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
    is_simulated: bool | None = None
    learned: dict[str, float]


class Retained:
    """It is the boiler's, at any address. But what was learned on the simulator must not reach the mill."""

    def __init__(
        self, folder: Path | None, endpoints: tuple[str, ...], post: Callable[[Event], None], read_only: str = ""
    ) -> None:
        self._file = StateFile(folder, "retained.json", _File, post, read_only)
        self._endpoints = endpoints
        self._post = post
        self._is_simulated: bool | None = None
        self._state: Program | None = None
        self._next_save_s: float | None = None

    def load(self) -> Program:
        if not (kept := self._file.load()):
            return Program()
        if kept.is_simulated is None and kept.endpoint not in self._endpoints:  # it may be the simulator's
            self._post(Event("retained_state_ignored", "info", {"cause": f"it is from {kept.endpoint}"}))
            return Program()
        self._is_simulated = kept.is_simulated
        return resumed(kept.learned)

    def fits(self, is_simulated: bool) -> bool:
        """Asked of each server that is taken into use."""
        was_simulated, self._is_simulated = self._is_simulated, is_simulated
        if was_simulated in (None, is_simulated):
            return True
        cause = f"it is from {'the simulator' if was_simulated else 'a real plant'}"
        self._post(Event("retained_state_ignored", "info", {"cause": cause}))
        return False

    def on_scan(self, scan: Scan) -> None:
        self._state = scan.decision.computation.after.program
        self._next_save_s = self._next_save_s or scan.now_s + _SAVE_EVERY_S
        if scan.now_s >= self._next_save_s:
            self._next_save_s = None
            self.save(self._state)

    def on_event(self, wall_s: float, event: Event) -> None:
        """Events are not retained."""

    def save(self, state: Program) -> None:
        where, is_simulated = self._endpoints[0], self._is_simulated
        self._file.save_soon(_File(format_version=1, endpoint=where, is_simulated=is_simulated, learned=learned(state)))

    def finish(self) -> None:
        if self._state:
            self.save(self._state)
        self._file.finish()
