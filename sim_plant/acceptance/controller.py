"""The controller under test, as a process of its own."""

import asyncio
import json
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from opcua_config.site import SiteMap
from plantctl.common.userio.errors import CheckFailed
from plantctl.common.userio.processes import child, last_words
from plantctl.common.userio.toml_files import write_toml
from plantctl.settings import Configuration, under_test

_POLL_S = 0.01
_ROUTINE_FIELDS = ("event", "level", "timestamp", "kind", "subject")


def _confirmed_copy(site: SiteMap, copy: Path) -> Path:
    """A draft is rehearsed as it stands. Only a comparison with the real DCS may confirm the user's own file."""
    table = site.with_entries({})
    for entry in table["tags"].values():
        entry.pop("confirmed", None)
    write_toml(copy, table)
    return copy


class ControllerProcess:
    """It takes those settings and the site map. Their endpoint, which may be a mill's, it never sees."""

    def __init__(
        self, module: str, config: Configuration, endpoints: list[str], is_real_time: bool, folder: Path | None
    ) -> None:
        self._stack = ExitStack()
        self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="sim-plant-", dir=folder)))
        self._logs: list[Path] = []
        self._process: subprocess.Popen[str] | None = None
        self._is_wanted = False
        path = self._folder / "settings.toml"
        taken = {"site_map": _confirmed_copy(config.site, self._folder / "site.toml"), **under_test(config.settings)}
        write_toml(path, taken | {"endpoint": endpoints, "recording": {"enabled": False}})
        flags = ("--config", path, "--endpoint", ",".join(endpoints), "--state-dir", self._folder)
        self._module, self._arguments = module, ("run" if is_real_time else "bench", *flags)

    async def start(self) -> None:
        await self.kill()
        self._logs.append(self._folder / f"{len(self._logs)}.log")
        self._process = self._stack.enter_context(child(self._module, *self._arguments, log=self._logs[-1]))
        self._is_wanted = True

    def stop(self) -> None:
        """As systemd would. It ends in its own time."""
        self._is_wanted = False
        if self._process:
            self._process.terminate()

    async def kill(self) -> None:
        self._is_wanted = False
        while self._process and self._process.poll() is None:
            self._process.kill()
            await asyncio.sleep(_POLL_S)

    def check(self) -> None:
        if self._is_wanted and self._process and self._process.poll() is not None:
            raise CheckFailed(f"the controller ended by itself: {last_words(self._logs[-1])}")

    def warnings(self) -> list[str]:
        """What it logged about anything that went wrong."""
        said = []
        for line in (line for log in self._logs for line in log.read_text(errors="replace").splitlines()):
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                if entry["level"] != "info":
                    fields = (value for key, value in entry.items() if key not in _ROUTINE_FIELDS)
                    words = (", ".join(value) if isinstance(value, list) else str(value) for value in fields)
                    said.append(": ".join([entry["event"], *words]))
        return said

    def close(self) -> None:
        if self._process:
            self._process.kill()  # a planned stop would wait for a DCS that no longer moves
        self._stack.close()
