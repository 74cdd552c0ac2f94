"""Where one service keeps its retained state and its recording."""

import errno
import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlparse

import platformdirs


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
