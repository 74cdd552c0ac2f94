"""The page's files and the API's routes."""

import asyncio
import importlib.util
import json
import math
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from plantctl.common.display_units import TAG_UNITS
from plantctl.common.nested import rebuilt
from plantctl.common.userio.errors import InputError
from plantctl.console import Json, metrics
from plantctl.console.access import json_body, refusal
from plantctl.console.trend import trend_document
from plantctl.console.wire import Wire

STATIC = Path(__file__).parent / "static"
_ACTIONS = {
    "/api/alarms/acknowledge": "acknowledge",
    "/api/loops/give-back": "give_back",
    "/api/tuning/check": "check",
    "/api/tuning": "change",
    "/api/tuning/rollback": "rollback",
    "/api/tuning/rollback/check": "check_rollback",
}
_MOST_WAITING_TRENDS = 40
_LONGEST_TREND_S = 31 * 86_400


def file_at(path: Path) -> Handler:
    async def send(_: web.Request) -> web.FileResponse:
        return web.FileResponse(path)

    return send


class Routes:
    def __init__(self, wire: Wire, folder: Path, is_own_folder: bool) -> None:
        self._wire = wire
        self._folder = folder
        self._recording = folder if is_own_folder else None
        self._trend_turn = asyncio.Lock()
        self._waiting_trends = 0

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", file_at(STATIC / "index.html")),
            web.get("/static/plotly.js", file_at(_plotly_script())),
            *(web.get(f"/static/{path.name}", file_at(path)) for path in STATIC.iterdir()),
            web.get("/healthz", self._health),
            web.get("/metrics", self._metrics),
            web.get("/api/status", self._showing(self._status)),
            web.get("/api/alarms", self._showing(lambda: self._wire.documents["alarms"])),
            web.get("/api/tuning", self._showing(lambda: self._wire.documents["tuning"])),
            web.get("/api/trend", self._trend),
            *(web.post(path, partial(self._act, action)) for path, action in _ACTIONS.items()),
        ]

    def _status(self) -> Json:
        return {"api_version": 1, "state_dir": str(self._folder), **self._wire.status()}

    def _showing(self, document: Callable[[], Json]) -> Handler:
        async def show(_: web.Request) -> web.Response:
            return web.json_response(document())

        return show

    async def _health(self, _: web.Request) -> web.Response:
        if self._wire.status()["scan"]["running"]:
            return web.Response(text="ok\n")
        return web.Response(text="the scan is not running\n", status=HTTPStatus.SERVICE_UNAVAILABLE)

    async def _metrics(self, _: web.Request) -> web.Response:
        return web.Response(
            body=metrics.exposition(self._wire.status()), headers={"Content-Type": metrics.CONTENT_TYPE}
        )

    async def _act(self, action: str, request: web.Request) -> web.Response:
        try:
            answer = await self._wire.ask(action, await json_body(request), request.remote or "an unknown address")
        except TimeoutError:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the service did not answer; look before you try again")
        return web.json_response(answer["body"], status=answer["status"])

    async def _trend(self, request: web.Request) -> web.Response:
        status = self._wire.status()
        feeds_by_valve = status["loops"].get("Feedwater", {}).get("unit") == "%"
        units = rebuilt(TAG_UNITS, status["shown_in"])
        to_s = _number(request, "to_s", status["time_s"], 0, 1e11)
        span_s = _number(request, "span_s", 900, 1, _LONGEST_TREND_S)
        offset_s = _number(request, "utc_offset_s", 0, -86_400, 86_400)
        if self._waiting_trends >= _MOST_WAITING_TRENDS:
            return refusal(HTTPStatus.TOO_MANY_REQUESTS, "too many trends are waiting; try again")
        self._waiting_trends += 1
        try:
            async with self._trend_turn:
                document = await asyncio.to_thread(
                    trend_document, self._recording, feeds_by_valve, to_s - span_s, to_s, offset_s, units
                )
        except InputError as error:
            return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, str(error))
        finally:
            self._waiting_trends -= 1
        return web.json_response(document, dumps=partial(json.dumps, separators=(",", ":")))


def _number(request: web.Request, name: str, default: float, low: float, high: float) -> float:
    try:
        value = float(request.query.get(name, default))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise web.HTTPBadRequest(text=f"{name} must be a number from {low:g} to {high:g}")
    return value


def _plotly_script() -> Path:
    """From the installed package, since a mill has no internet; found without the cost of importing it."""
    package = importlib.util.find_spec("plotly")
    assert package
    assert package.origin
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
