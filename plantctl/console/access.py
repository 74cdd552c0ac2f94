"""Who may ask what: Host, Origin, tokens, and limits on bodies and connections."""

import asyncio
import hmac
import json
import socket
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from http import HTTPStatus
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from opcua_config.certificates import is_loopback
from plantctl.console.listening import Tokens
from plantctl.settings import PageSettings

MOST_CONNECTIONS = 100
LARGEST_BODY_BYTES = 16_384
_TLS_HANDSHAKE_S = 5.0


def refusal(status: int, cause: str) -> web.Response:
    challenge = {"WWW-Authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else {}
    return web.json_response({"error": cause}, status=status, headers=challenge)


def guarded_application(page: PageSettings, tokens: Tokens, frames: str = "'none'") -> web.Application:
    names = {name.casefold() for name in (page.host, *page.names)}
    headers = {
        # plotly sets its styles from script.
        "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        f"base-uri 'none'; form-action 'none'; frame-src {frames}; "
        f"""frame-ancestors {" ".join(page.framed_by) or "'none'"}""",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "no-referrer",
        "Cache-Control": "no-cache",
    }

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            response = _foreign(request, names) or _unauthorised(request, page, tokens) or await handler(request)
        except web.HTTPError as error:
            response = refusal(error.status, error.text or error.reason)
        response.headers.update(headers)
        return response

    return web.Application(middlewares=[guard], client_max_size=LARGEST_BODY_BYTES)


async def json_body(request: web.Request) -> object:
    try:
        body = json.loads(await request.read())
        if _depth(body) <= 3:
            return body
    except (ValueError, RecursionError):
        pass
    raise web.HTTPBadRequest(text="the body is not JSON, or is nested more than 3 deep")


@asynccontextmanager
async def serving(
    application: web.Application, listener: socket.socket, tls: ssl.SSLContext | None = None
) -> AsyncIterator[None]:
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.2, auto_decompress=False)
    await runner.setup()

    def accept() -> asyncio.Protocol:
        """Past the limit the oldest connection goes, so that stalled clients cannot lock an operator out."""
        assert runner.server
        transports = [known.transport for known in runner.server.connections if known.transport]
        for transport in transports[: 1 - MOST_CONNECTIONS]:
            transport.abort()
        return runner.server()

    loop, handshake_s = asyncio.get_running_loop(), _TLS_HANDSHAKE_S if tls else None
    server = await loop.create_server(accept, sock=listener, ssl=tls, ssl_handshake_timeout=handshake_s, backlog=20)
    try:
        yield
    finally:
        server.close()
        await runner.cleanup()


def _foreign(request: web.Request, names: set[str]) -> web.Response | None:
    """A web site that the operator visits may aim their browser at us, by its own name or by ours."""
    host = request.headers.get("Host", "")
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        name = ""
    if "@" in host or not (name in names or is_loopback(name)):
        return refusal(HTTPStatus.FORBIDDEN, "that Host is not one of this page's names; see page.names")
    if request.headers.get("Origin") not in (None, f"{request.scheme}://{host}"):
        return refusal(HTTPStatus.FORBIDDEN, "requests from another origin are refused")
    return None


def _unauthorised(request: web.Request, page: PageSettings, tokens: Tokens) -> web.Response | None:
    is_change = request.method not in ("GET", "HEAD")
    holds_no_data = request.path == "/" or request.path.startswith("/static/")
    if _bears(request, [tokens.change]) or (
        not is_change and (is_loopback(page.host) or holds_no_data or _bears(request, tokens))
    ):
        return None
    cause = "a change needs the token" if is_change else "off loopback, reading needs a token"
    if not tokens.change:
        cause += ", and this service has none: its log says why"
    elif "Authorization" in request.headers:
        cause += ", and that one is only for reading" if _bears(request, tokens) else ", and that one is wrong"
    return refusal(HTTPStatus.UNAUTHORIZED, cause)


def _bears(request: web.Request, accepted: Iterable[str]) -> bool:
    given = request.headers.get("Authorization", "").encode(errors="replace")
    return any(token and hmac.compare_digest(given, f"Bearer {token}".encode()) for token in accepted)


def _depth(value: object) -> int:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return 0 if items is None else 1 + max(map(_depth, items), default=0)
