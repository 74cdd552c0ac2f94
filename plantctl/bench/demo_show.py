"""The demo from start to end, with or without the live page after it."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from plantctl.bench.demo import Demo, both_halves, started, stay
from plantctl.bench.demo_result import HEADER, caveat, conclude
from plantctl.bench.live import demo_application
from plantctl.common.nested import plain
from plantctl.common.userio.terminal import print_json, print_table, remark
from plantctl.common.userio.toml_files import write_toml
from plantctl.console.access import serving
from plantctl.console.port import listening
from plantctl.console.tokens import tokens_in
from plantctl.settings import PageSettings

_NOTABLY_SLOWER = 1.25


class Show:
    def __init__(self, half_s: float, speed: float, seed: int, out: Path, as_json: bool) -> None:
        out.mkdir(parents=True, exist_ok=True)
        self.has_result = False
        self._folder = Path(tempfile.mkdtemp(prefix="run-", dir=out))  # new, so that no run has another's state
        self._page = out.resolve() / "demo.html"
        self._half_s, self._speed, self._seed, self._as_json = half_s, speed, seed, as_json

    async def once(self) -> None:
        async with started(self._half_s, self._speed, self._seed, self._folder) as demo:
            await self._compare(demo)

    async def live(self, port: int) -> None:
        with listening(PageSettings(), port) as listener:
            origin, settings = f"http://127.0.0.1:{listener.getsockname()[1]}", self._folder / "settings.toml"
            write_toml(settings, {"page": {"framed_by": [origin, origin.replace("127.0.0.1", "localhost")]}})
            token, flags = tokens_in(self._folder).change, ("--config", settings, "--http-port", 0)
            async with started(self._half_s, self._speed, self._seed, self._folder, *flags) as demo:
                await self._compare(demo)
                page_url = _page_url(demo.children[-1].log)
                async with serving(demo_application(demo.simulator, page_url, token), listener):
                    remark(f"Now live, until Ctrl-C. Open {origin}/#token={token}\nThe service's own page: {page_url}")
                    await stay(demo)

    def discard(self) -> None:
        shutil.rmtree(self._folder)

    async def _compare(self, demo: Demo) -> None:
        run = await both_halves(demo, self._half_s)
        result, plant_s = conclude(run, self._folder, self._page), 2 * self._half_s
        self.has_result = True
        if run.took_s > _NOTABLY_SLOWER * plant_s / self._speed + 2:
            remark(f"This machine kept up {plant_s / run.took_s:.0f} times real time, so the plant waited for it.")
        if self._as_json:
            where = {"page": str(self._page), "recording": str(self._folder)}
            print_json({**plain(result), "simulated": True, "plant_s": plant_s, **where})
        else:
            print_table("", HEADER, result.rows())
            print(result.headline(), caveat(run), f"Trend: {self._page}", sep="\n")
        sys.stdout.flush()


def _page_url(log: Path) -> str:
    events = (json.loads(line) for line in log.read_text().splitlines() if line.startswith("{"))
    return str(next(event["url"] for event in events if event["event"] == "page"))
