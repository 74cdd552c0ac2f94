"""The page's files and the API's routes."""

import asyncio
import importlib.util
import json
import math
from collections.abc import Iterator, Mapping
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

from opcua_config.house import label
from opcua_config.tags import LOOPS, TAGS
from plantctl.console import Json
from plantctl.console.access import json_body, refusal
from plantctl.console.health import BUCKETS_S
from plantctl.console.trend import trend_document
from plantctl.console.wire import Wire
from plantctl.control.events import ALARMS
from plantctl.display_units import TAG_UNITS
from plantctl.settings import member_named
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
_OF_A_MEMBER = {  # each metric's meaning, and its labels
    "values_fresh": ("Nothing suggests that the gateway's values are old",),
    "loop_ready": ("The loop is Ready", "loop"),
    "loop_remote": ("plantctl has the loop", "loop"),
    "tag": ("A tag as last read; NaN if bad or doubted", "tag", "unit"),
    "alarms_active": ("Alarms that stand", "kind"),
    "alarms_unacknowledged": ("Alarms that nobody has acknowledged",),
    "tuning_changed": ("The tuning is not the file's",),
}
_MOST_WAITING_TRENDS = 40
_LONGEST_TREND_S = 31 * 86_400


def exposition(statuses: list[Json]) -> bytes:
    return generate_latest(_Status(statuses))


class _Status(Collector):
    def __init__(self, statuses: list[Json]) -> None:
        self._statuses = statuses

    def collect(self) -> Iterator[Metric]:
        status, scan = self._statuses[-1], self._statuses[-1]["scan"]
        yield _gauge("info", "The release and the mode", {(status["version"], status["mode"]): 1}, "version", "mode")
        yield _gauge("scan_running", "The scan is running", {(): scan["running"]})
        yield _gauge("link_up", "There is a link to the gateway", {(): not status["link_problem"]})
        yield CounterMetricFamily("plantctl_scans", "Scans completed", scan["count"])
        yield CounterMetricFamily("plantctl_overruns", "Scans skipped", scan["overruns"])
        yield _histogram("scan_duration_seconds", "Read, laws and Write", scan["duration"])
        yield _histogram("scan_lateness_seconds", "From a scan's deadline to its start", scan["lateness"])
        by_member = {(one["name"],) if "name" in one else (): _of_a_member(one) for one in self._statuses}
        for name, (meaning, *labels) in _OF_A_MEMBER.items():
            samples = {(*whose, *key): value for whose, own in by_member.items() for key, value in own[name].items()}
            yield _gauge(name, meaning, samples, *["boiler"] * ("name" in status), *labels)


def _of_a_member(status: Json) -> dict[str, dict[tuple[str, ...], Any]]:
    loops, alarms = status["loops"], status["alarms"]
    units = {tag: loop["unit"] for name, loop in loops.items() for tag in (LOOPS[name].command, LOOPS[name].applied)}
    active = [alarm["kind"] for alarm in alarms if alarm["cleared_s"] is None]
    return {
        "values_fresh": {(): status["scan"]["running"] and not (status["link_problem"] or status["freshness_problem"])},
        "loop_ready": {(name,): loop["ready"] for name, loop in loops.items()},
        "loop_remote": {(name,): loop["control"] == "plantctl" for name, loop in loops.items()},
        "tag": {(name, units.get(name, TAGS[name].unit)): value for name, value in status["values"].items()},
        "alarms_active": {(kind,): active.count(kind) for kind in ALARMS},
        "alarms_unacknowledged": {(): sum(alarm["acknowledged_s"] is None for alarm in alarms)},
        "tuning_changed": {(): status["tuning"]["source"] != "file"},
    }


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
            web.get("/api/status", self._status),
            web.get("/api/alarms", self._alarms),
            web.get("/api/tuning", self._tuning),
            web.get("/api/trend", self._trend),
            *(web.post(path, partial(self._act, action)) for path, action in _ACTIONS.items()),
        ]

    def _asked_for(self, request: web.Request) -> list[Json]:
        """The status of the member that it names, or else of all. The header's is last."""
        statuses = self._wire.statuses()
        if not (word := request.query.get("boiler")):
            return statuses
        by_name = {one.get("name", ""): one for one in statuses}
        try:
            return [by_name[member_named(by_name, word)]]
        except InputError as error:
            raise web.HTTPBadRequest(text=f"boiler: {error}") from None

    async def _status(self, request: web.Request) -> web.Response:
        *boilers, status = asked = self._asked_for(request)
        if boilers:
            revisions = {key: sum(one["revisions"][key] for one in asked) for key in ("alarms", "marks")}
            alarms = _of_all([(one["name"], one["alarms"]) for one in asked], "raised_s")
            status |= {"boilers": boilers, "alarms": alarms, "revisions": status["revisions"] | revisions}
        return web.json_response({"api_version": 1, "state_dir": str(self._folder), **status})

    async def _alarms(self, request: web.Request) -> web.Response:
        names = [one.get("name", "") for one in self._asked_for(request)]
        kept = {name: self._wire.documents["alarms", name] for name in names}
        lists = (("alarms", "raised_s"), ("sheds", "time_s"))
        return web.json_response(
            {key: _of_all([(name, one[key]) for name, one in kept.items()], by) for key, by in lists}
        )

    async def _tuning(self, request: web.Request) -> web.Response:
        return web.json_response(self._wire.documents["tuning", self._asked_for(request)[-1].get("name", "")])

    async def _health(self, _: web.Request) -> web.Response:
        if self._wire.statuses()[-1]["scan"]["running"]:
            return web.Response(text="ok\n")
        return web.Response(text="the scan is not running\n", status=HTTPStatus.SERVICE_UNAVAILABLE)

    async def _metrics(self, _: web.Request) -> web.Response:
        return web.Response(body=exposition(self._wire.statuses()), headers={"Content-Type": CONTENT_TYPE})

    async def _act(self, action: str, request: web.Request) -> web.Response:
        try:
            member, peer = self._asked_for(request)[-1].get("name", ""), request.remote or "an unknown address"
            answer = await self._wire.ask(action, await json_body(request), peer, member)
        except TimeoutError:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the service did not answer; look before you try again")
        return web.json_response(answer["body"], status=answer["status"])

    async def _trend(self, request: web.Request) -> web.Response:
        *boilers, status = self._asked_for(request)
        folder = self._recording and self._recording / label(status.get("name", ""))
        others = {one["name"]: self._recording and self._recording / label(one["name"]) for one in boilers}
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
                    trend_document, folder, feeds_by_valve, to_s - span_s, to_s, offset_s, units, others
                )
        except InputError as error:
            return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, str(error))
        finally:
            self._waiting_trends -= 1
        return web.json_response(document, dumps=partial(json.dumps, separators=(",", ":")))


def _of_all(by_member: list[tuple[str, list[Json]]], time_key: str) -> list[Json]:
    """Newest first. In a house, each says whose it is."""
    rows = [row | ({"boiler": name} if name else {}) for name, own in by_member for row in own]
    return sorted(rows, key=lambda row: -row[time_key]) if len(by_member) > 1 else rows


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
