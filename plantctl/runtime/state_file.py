"""A small JSON file that outlives the service: written whole or not at all, and never in the scan's way."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel

from plantctl.common.events import Event
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.files import read_text, write_text

Content = TypeVar("Content", bound=BaseModel)
_SIZE_LIMIT_BYTES = 5_000_000
_LAST_SAVE_WAIT_S = 2.0


class StateFile(Generic[Content]):
    """With no folder, nothing is kept."""

    def __init__(self, folder: Path | None, name: str, model: type[Content], post: Callable[[Event], None]) -> None:
        self._path = folder and folder / name
        self._model = model
        self._post = post
        self._waiting: deque[Content] = deque(maxlen=1)
        self._saver: threading.Thread | None = None
        self._lock = threading.Lock()  # never held across a write
        self._failing = False

    def load(self) -> Content | None:
        """A file that cannot be used is put aside and reported."""
        if not self._path or not self._path.exists():
            return None
        with suppress(OSError):
            for draft in self._path.parent.glob(f".{self._path.name}.*.part"):  # left by a kill in mid-save
                draft.unlink()
        try:
            return self._model.model_validate_json(read_text(self._path, _SIZE_LIMIT_BYTES))
        except ValueError:
            aside = self._path
            with suppress(OSError):
                aside = self._path.replace(f"{self._path}.damaged-{time.time_ns()}")
            cause = f"{self._path.name} is damaged, or from a newer release; starting without it"
            self._post(Event("state_unreadable", "warning", {"cause": cause, "kept_as": str(aside)}))
            return None

    def save(self, content: Content) -> None:
        """Waits for the disk, and raises InputError."""
        if not self._path:
            raise InputError("this service has no state folder of its own")
        write_text(self._path, content.model_dump_json(indent=1))

    def save_soon(self, content: Content) -> None:
        with self._lock:
            self._waiting.append(content)
            if self._path and not self._saver:
                self._saver = threading.Thread(target=self._save_waiting, name="keep", daemon=True)
                self._saver.start()

    def finish(self) -> None:
        if saver := self._saver:
            saver.join(_LAST_SAVE_WAIT_S)

    def _save_waiting(self) -> None:
        while content := self._next():
            try:
                self.save(content)
                self._failing = False
            except InputError as error:
                if not self._failing:
                    self._post(Event("state_not_saved", "warning", {"cause": str(error)}))
                self._failing = True

    def _next(self) -> Content | None:
        with self._lock:
            if self._waiting:
                return self._waiting.pop()
            self._saver = None
            return None
