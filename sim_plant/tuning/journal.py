"""Every finished trial, on disk. The optimiser is deterministic, so a search resumes by being told them again."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from plantctl.userio.errors import InputError
from plantctl.userio.nested import plain
from sim_plant.run import Run
from sim_plant.study.scores import Scores

FORMAT_VERSION = 1
_HEADING = json.dumps({"journal": "sim-plant tune", "format_version": FORMAT_VERSION}) + "\n"


def fingerprint(groups: Sequence[Sequence[Run]]) -> str:
    """Of all that decides these runs' scores, the release included."""
    digest = hashlib.sha256(version("plantctl").encode())
    for group in groups:
        for run in group:
            digest.update(repr(run._replace(load=None, about="")).encode())
            for column in run.load or ():
                digest.update(column.tobytes())
        digest.update(b"|")
    return digest.hexdigest()[:32]


class Played(NamedTuple):
    scores: list[Scores]  # of each group of runs
    given_back: int = 0  # the groups in which a loop was
    boilers_sd_mm: Sequence[Sequence[float]] = ()  # in a house: by group, and then by boiler


class Journal:
    """One line of JSON for each trial. A line that a crash cut short is a trial to be run again."""

    def __init__(self, path: Path | None = None) -> None:
        """Without a path, it is kept in memory."""
        self.path = path
        self._known: dict[str, Played] = {}
        if path is None:
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+", encoding="utf-8", errors="replace") as file:
            file.seek(0)
            if (heading := file.readline(len(_HEADING))) not in ("", _HEADING):
                raise InputError("is not a journal that this release can resume; move it away", path)
            for line in file:
                with suppress(ValueError, KeyError, TypeError, RecursionError):
                    entry = json.loads(line)
                    scores = [Scores(**scores) for scores in entry["scores"]]
                    self._known[entry["trial"]] = Played(
                        scores, int(entry.get("given_back", 0)), entry.get("boilers_sd_mm", ())
                    )
            file.write("\n" if heading else _HEADING)

    def __len__(self) -> int:
        return len(self._known)

    def recall(self, trial: str) -> Played | None:
        return self._known.get(trial)

    def note(self, trial: str, played: Played) -> None:
        self._known[trial] = played
        if self.path:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(json.dumps({"trial": trial, **plain(played)}) + "\n")
