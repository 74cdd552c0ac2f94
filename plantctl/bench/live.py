"""The live demo's own page: an operator's hands on the simulator, above the service's page, which has none."""

import math
from http import HTTPStatus
from pathlib import Path

from aiohttp import web

from opcua_config.simulator import Refused, Simulator
from plantctl.console.access import guarded_application, json_body, refusal
from plantctl.console.routes import STATIC, file_at
from plantctl.console.tokens import Tokens
from plantctl.settings import PageSettings

_OWN_FILES = Path(__file__).parent / "static"
_USUAL = math.nan
_ACTIONS: dict[str, tuple[object, ...]] = {
    "Hand over": ("HandOver", "all"),
    "Take back": ("TakeBack", "all"),
    "Crusher starts": ("StartFault", "crusher_start", "", _USUAL, 40.0),
    "Crusher stops": ("StartFault", "crusher_stop", "", _USUAL, 40.0),
    "Level signal fails": ("StartFault", "bad_quality", "DrumLevel"),
    "Link drops": ("StartFault", "link_drop"),
    "Tube leak": ("StartFault", "tube_leak"),
    "End all faults": ("EndFault", "all"),
    "Reset a trip": ("ResetTrip",),
}


def demo_application(simulator: Simulator, page_url: str, token: str) -> web.Application:
    async def describe(_: web.Request) -> web.Response:
        return web.json_response({"actions": list(_ACTIONS), "page": page_url})

    async def act(request: web.Request) -> web.Response:
        body = await json_body(request)
        if not (call := _ACTIONS.get(str(body.get("action")) if isinstance(body, dict) else "")):
            return refusal(HTTPStatus.BAD_REQUEST, f"action must be one of: {', '.join(_ACTIONS)}")
        try:
            await simulator.call(str(call[0]), *call[1:])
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
