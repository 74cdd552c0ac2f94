"""Where one service keeps its retained state and its recording."""

import errno
import fcntl
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Generic, TypeVar
from urllib.parse import urlparse

import platformdirs
from pydantic import BaseModel

from plantctl.runtime.scan import Event
from plantctl.userio.errors import InputError
from plantctl.userio.files import read_text, replacing

Content = TypeVar("Content", bound=BaseModel)
_SIZE_LIMIT_BYTES = 5_000_000
_LAST_SAVE_WAIT_S = 2.0


def default_folder(endpoints: tuple[str, ...]) -> Path:
    """One for each gateway, so that the bench's recording and the mill's never mix. A second server moves nothing."""
    home = platformdirs.user_state_path("plantctl")
    folders = [home / re.sub(r"[^\w.-]", "_", urlparse(endpoint).netloc) for endpoint in endpoints]
    return next(filter(Path.exists, folders), folders[0])


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Raises BlockingIOError if another service has the folder, and another OSError if it cannot be written."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not os.access(folder, os.W_OK):  # an old lock opens in a folder that takes no new file
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        yield


# A small JSON file that outlives the service: written whole or not at all, and never in the scan's way.


class StateFile(Generic[Content]):
    """With no folder, nothing is kept. With a reason in `read_only`, the file is only read."""

    def __init__(
        self, folder: Path | None, name: str, model: type[Content], post: Callable[[Event], None], read_only: str = ""
    ) -> None:
        self.problem = ""  # why `load` gave nothing, though something may be stored
        self._name, self._path = name, folder and folder / name
        self._read_only = read_only if folder else "this service has no state folder of its own"
        self._model = model
        self._post = post
        self._waiting: deque[Content] = deque(maxlen=1)
        self._saver: threading.Thread | None = None
        self._lock = threading.Lock()  # never held across a write
        self.is_failing = False

    def load(self) -> Content | None:
        """A damaged file is put aside. One that cannot be read may be whole, so it is left alone. Both are reported."""
        if not self._path:
            return None
        path = self._path
        try:
            path.open("rb").close()
            self._remove_drafts(path)
            return self._model.model_validate_json(read_text(path, _SIZE_LIMIT_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            self.problem = self._read_only = f"{path} cannot be read: {error.strerror}"
        except ValueError:
            self.problem = f"{path.name} is damaged, or from a newer release"
            if not self._read_only:
                with suppress(OSError):
                    path = path.replace(f"{path}.damaged-{time.time_ns()}")
        cause = f"{self.problem}; starting without it"
        self._post(Event("state_unreadable", "warning", {"file": self._name, "cause": cause, "kept_as": str(path)}))
        return None

    def save(self, content: Content) -> None:
        """Waits for the disk, and raises InputError."""
        if self._read_only or not self._path:
            raise InputError(f"it could not be kept over a restart, since {self._read_only}")
        with replacing(self._path, is_state=True) as file:
            file.write(content.model_dump_json(indent=1))

    def save_soon(self, content: Content) -> None:
        with self._lock:
            self._waiting.append(content)
            if not (self._read_only or self._saver):
                self._saver = threading.Thread(target=self._save_waiting, name="keep", daemon=True)
                self._saver.start()

    def finish(self) -> None:
        if saver := self._saver:
            saver.join(_LAST_SAVE_WAIT_S)

    def note(self, word: str) -> bool:
        """Leaves this word beside the file in place of any other, as an empty file's name, which a full disk takes.

        Returns whether it could.
        """
        if self._read_only or not self._path:
            return False
        new = self._path.with_suffix(f".note.{word}") if word else None
        try:
            if new:
                new.touch()
            for old in set(self._notes()) - {new}:
                old.unlink()
        except OSError:
            return False
        return True

    def noted(self) -> str:
        return max((path.suffix[1:] for path in self._notes()), default="")

    def _notes(self) -> list[Path]:
        with suppress(OSError):
            return list(self._path.parent.glob(f"{self._path.stem}.note.*")) if self._path else []
        return []

    def _remove_drafts(self, path: Path) -> None:
        """Those that a kill in mid-save left."""
        with suppress(OSError):
            for draft in () if self._read_only else path.parent.glob(f".{path.name}.*.part"):
                draft.unlink()

    def _save_waiting(self) -> None:
        while content := self._next():
            try:
                self.save(content)
                if self.is_failing:
                    self._post(Event("state_saved_again", "info", {"file": self._name}))
                self.is_failing = False
            except InputError as error:
                if not self.is_failing:
                    self._post(Event("state_not_saved", "warning", {"file": self._name, "cause": str(error)}))
                self.is_failing = True

    def _next(self) -> Content | None:
        with self._lock:
            if self._waiting:
                return self._waiting.pop()
            self._saver = None
            return None
