"""The page's files and the API's routes."""

import asyncio
import importlib.util
import json
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from http import HTTPStatus
from itertools import accumulate
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from opcua_config.tags import LOOPS, TAGS
from plantctl.console import Json
from plantctl.console.access import json_body, refusal
from plantctl.console.health import BUCKETS_S
from plantctl.console.trend import trend_document
from plantctl.console.wire import Wire
from plantctl.control.events import ALARMS
from plantctl.display_units import TAG_UNITS
from plantctl.userio.errors import InputError
from plantctl.userio.nested import rebuilt

CONTENT_TYPE = CONTENT_TYPE_PLAIN_0_0_4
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


def exposition(status: Json) -> bytes:
    return generate_latest(_Status(status))


class _Status(Collector):
    def __init__(self, status: Json) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status, scan, loops = self._status, self._status["scan"], self._status["loops"]
        yield _gauge("info", "The release and the mode", {(status["version"], status["mode"]): 1}, "version", "mode")
        yield _gauge("scan_running", "The scan is running", {(): scan["running"]})
        yield _gauge("link_up", "There is a link to the gateway", {(): not status["link_problem"]})
        is_fresh = scan["running"] and not (status["link_problem"] or status["freshness_problem"])
        yield _gauge("values_fresh", "Nothing suggests that the gateway's values are old", {(): is_fresh})
        yield CounterMetricFamily("plantctl_scans", "Scans completed", scan["count"])
        yield CounterMetricFamily("plantctl_overruns", "Scans skipped", scan["overruns"])
        yield _histogram("scan_duration_seconds", "Read, laws and Write", scan["duration"])
        yield _histogram("scan_lateness_seconds", "From a scan's deadline to its start", scan["lateness"])
        yield _gauge(
            "loop_ready", "The loop is Ready", {(name,): loop["ready"] for name, loop in loops.items()}, "loop"
        )
        ours = {(name,): loop["control"] == "plantctl" for name, loop in loops.items()}
        yield _gauge("loop_remote", "plantctl has the loop", ours, "loop")
        units = {
            tag: loop["unit"] for name, loop in loops.items() for tag in (LOOPS[name].command, LOOPS[name].applied)
        }
        values = {(name, units.get(name, TAGS[name].unit)): value for name, value in status["values"].items()}
        yield _gauge("tag", "A tag as last read; NaN if bad or doubted", values, "tag", "unit")
        active = [alarm["kind"] for alarm in status["alarms"] if alarm["cleared_s"] is None]
        yield _gauge("alarms_active", "Alarms that stand", {(kind,): active.count(kind) for kind in ALARMS}, "kind")
        unseen = sum(alarm["acknowledged_s"] is None for alarm in status["alarms"])
        yield _gauge("alarms_unacknowledged", "Alarms that nobody has acknowledged", {(): unseen})
        yield _gauge("tuning_changed", "The tuning is not the file's", {(): status["tuning"]["source"] != "file"})


def _gauge(name: str, meaning: str, samples: Mapping[Any, float | None], *labels: str) -> Metric:
    family = GaugeMetricFamily(f"plantctl_{name}", meaning, labels=labels)
    for key, value in samples.items():
        family.add_metric(key, math.nan if value is None else float(value))
    return family


def _histogram(name: str, meaning: str, timings: Json) -> Metric:
    buckets = list(zip([*map(str, BUCKETS_S), "+Inf"], accumulate(timings["counts"]), strict=True))
    return HistogramMetricFamily(f"plantctl_{name}", meaning, buckets, timings["sum_s"])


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
        return web.Response(body=exposition(self._wire.status()), headers={"Content-Type": CONTENT_TYPE})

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
