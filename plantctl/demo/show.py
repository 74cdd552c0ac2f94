"""The demo from start to end, with or without the live page after it."""

import asyncio
import json
import math
import shutil
import sys
import tempfile
from http import HTTPStatus
from pathlib import Path
from typing import Any

from aiohttp import web

from opcua_config.simulator import Refused, Simulator
from opcua_config.site import SiteMap
from plantctl.console.access import guarded_application, json_body, refusal, serving
from plantctl.console.listening import Tokens, listening, tokens_in
from plantctl.console.routes import STATIC, file_at
from plantctl.demo.processes import SETTINGS, Demo, both_halves, describe, started, stay
from plantctl.demo.result import HEADER, caveat, conclude, headline, rows_of
from plantctl.settings import PageSettings, load_configuration
from plantctl.userio.nested import plain
from plantctl.userio.processes import on_stop_request
from plantctl.userio.terminal import print_json, print_table, remark, say
from plantctl.userio.toml_files import toml_document, write_toml

_OWN_FILES = Path(__file__).parent / "static"
_USUAL, _BOILER = math.nan, object()
_ACTIONS: dict[str, tuple[object, ...]] = {
    "Hand over": ("HandOver", "all"),
    "Take back": ("TakeBack", "all"),
    "Crusher starts": ("StartFault", "crusher_start", "", _USUAL, 40.0),
    "Crusher stops": ("StartFault", "crusher_stop", "", _USUAL, 40.0),
    "Level signal fails": ("StartFault", "bad_quality", "DrumLevel", _USUAL, math.inf, _BOILER),
    "Link drops": ("StartFault", "link_drop"),
    "Tube leak": ("StartFault", "tube_leak", "", _USUAL, math.inf, _BOILER),
    "End all faults": ("EndFault", "all"),
    "Reset a trip": ("ResetTrip", _BOILER),
}
_NOTABLY_SLOWER = 1.25


# The live demo's own page: an operator's hands on the simulator, above the service's page, which has none.


def demo_application(simulator: Simulator, page_url: str, token: str, boiler: str = "") -> web.Application:
    """In a house, what strikes one boiler strikes this one."""
    actions = {f"{boiler}: {name}" if boiler and call[-1] is _BOILER else name: call for name, call in _ACTIONS.items()}

    async def describe(_: web.Request) -> web.Response:
        return web.json_response({"actions": list(actions), "page": page_url})

    async def act(request: web.Request) -> web.Response:
        body = await json_body(request)
        if not (call := actions.get(str(body.get("action")) if isinstance(body, dict) else "")):
            return refusal(HTTPStatus.BAD_REQUEST, f"action must be one of: {', '.join(actions)}")
        try:
            await simulator.call(str(call[0]), *(boiler if one is _BOILER else one for one in call[1:]))
        except Refused as error:
            return refusal(HTTPStatus.CONFLICT, str(error))
        return web.json_response({})

    application = guarded_application(PageSettings(), Tokens(token), frames=page_url)
    files = (_OWN_FILES / "demo.js", STATIC / "api.js", STATIC / "dom.js", STATIC / "page.css")
    application.add_routes(
        [
            web.get("/", file_at(_OWN_FILES / "index.html")),
            *(web.get(f"/static/{path.name}", file_at(path)) for path in files),
            web.get("/api/demo", describe),
            web.post("/api/demo", act),
        ]
    )
    return application


class Show:
    def __init__(
        self, half_s: float, speed: float, seed: int, out: Path, as_json: bool, datasheet: str | None = None
    ) -> None:
        out.mkdir(parents=True, exist_ok=True)
        self.has_result = False
        self._datasheet = datasheet
        self._folder = Path(tempfile.mkdtemp(prefix="run-", dir=out))  # new, so that no run has another's state
        self._page = out.resolve() / "demo.html"
        self._half_s, self._speed, self._seed, self._as_json = half_s, speed, seed, as_json

    async def once(self) -> None:
        site = await self._prepare({})
        async with started(self._half_s, self._speed, self._seed, self._folder) as demo:
            await self._compare(demo, site)

    async def live(self, port: int) -> None:
        with listening(PageSettings(), port) as listener:
            origin = f"http://127.0.0.1:{listener.getsockname()[1]}"
            site = await self._prepare({"page": {"framed_by": [origin, origin.replace("127.0.0.1", "localhost")]}})
            token, flags = tokens_in(self._folder).change, ("--http-port", 0)
            boiler = max(site.boilers or [site], key=lambda one: len(one.loops)).name
            async with started(self._half_s, self._speed, self._seed, self._folder, *flags) as demo:
                await self._compare(demo, site)
                page_url = _page_url(demo.children[-1].log)
                async with serving(demo_application(demo.simulator, page_url, token, boiler), listener):
                    remark(f"Now live, until Ctrl-C. Open {origin}/#token={token}\nThe service's own page: {page_url}")
                    await stay(demo)

    def discard(self) -> None:
        shutil.rmtree(self._folder)

    async def _prepare(self, more: dict[str, Any]) -> SiteMap:
        """Writes the settings, with these keys too."""
        settings = self._folder / SETTINGS
        if self._datasheet:
            if task := asyncio.current_task():
                on_stop_request(task.cancel)
            await describe(self._datasheet, self._folder)
        if more or not self._datasheet:
            write_toml(settings, (toml_document(settings, may_be_replaced=True)[0] if self._datasheet else {}) | more)
        return load_configuration(settings).site

    async def _compare(self, demo: Demo, site: SiteMap) -> None:
        run = await both_halves(demo, site, self._half_s)
        results, plant_s = conclude(run, site, self._folder, self._page), 2 * self._half_s
        self.has_result = True
        if run.took_s > _NOTABLY_SLOWER * plant_s / self._speed + 2:
            remark(f"This machine kept up {plant_s / run.took_s:.0f} times real time, so the plant waited for it.")
        if self._as_json:
            where = {"page": str(self._page), "recording": str(self._folder)}
            boilers = [{"name": name, **plain(one)} for name, one in results.items()]
            print_json(
                {
                    **({"boilers": boilers} if site.boilers else plain(results[""])),
                    "simulated": True,
                    "plant_s": plant_s,
                    **where,
                }
            )
        else:
            print_table("", HEADER, rows_of(results))
            say(headline(results), caveat(run), f"Trend: {self._page}")
        sys.stdout.flush()


def _page_url(log: Path) -> str:
    events = (json.loads(line) for line in log.read_text().splitlines() if line.startswith("{"))
    return str(next(event["url"] for event in events if event["event"] == "page"))
