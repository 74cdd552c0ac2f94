"""Runs the page in a process of its own, and starts it again if it ends. The scan never waits for it."""

import asyncio
import json
import os
import socket
import sys
from asyncio.subprocess import PIPE, Process
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from plantctl.console import Json
from plantctl.console.backend import Backend
from plantctl.console.listening import CHANGE_FILE, Tokens, listening, tokens_in
from plantctl.runtime.scan import Event
from plantctl.settings import PageSettings, Settings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import plain

_NEWS_EVERY_S = 0.2
_MOST_UNREAD_BYTES = 2_000_000
_LONGEST_REQUEST_BYTES = 200_000
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 60.0


@asynccontextmanager
async def hosting(
    backend: Backend, port: int, settings: Settings, folder: Path, is_own: bool, post: Callable[[Event], None]
) -> AsyncIterator[None]:
    """A folder that is not our own still gives its tokens, so that alarms can be acknowledged, but no trend."""
    page, tokens = settings.page, Tokens()
    fields: Json = {}
    try:
        tokens, fields["token_file"] = tokens_in(folder), str(folder / CHANGE_FILE)
    except (InputError, OSError) as error:
        post(Event("page_has_no_token", "error", {"cause": f"{error}; the page can change nothing"}))
    orders: Json = {
        "page": plain(page),
        "tokens": tokens,
        "folder": str(folder),
        "is_own_folder": is_own,
        "scan_s": settings.timing.scan_s,
        "timeout_s": settings.timing.timeout_s,
    }

    async def host() -> None:
        with await _listener(page, port, post) as listener:
            post(Event("page", "info", {"url": _url(page, listener), **fields}))
            await _keep_running(backend, orders | {"descriptor": listener.fileno()}, post)

    task = asyncio.create_task(host())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


async def _listener(page: PageSettings, port: int, post: Callable[[Event], None]) -> socket.socket:
    """Waits for a port that is busy, or for an address that the host does not have yet. Control needs no page."""
    told = ""
    while True:
        try:
            # Once the scan runs, it may not wait for a name to be resolved.
            return await asyncio.to_thread(listening, page, port) if told else listening(page, port)
        except InputError as error:
            if str(error) != told:
                post(Event("page_failed", "error", {"cause": f"{error}; it keeps trying"}))
            told = str(error)
        await asyncio.sleep(_FIRST_PAUSE_S)


def _url(page: PageSettings, listener: socket.socket) -> str:
    host = f"[{page.host}]" if ":" in page.host else page.host
    return f"{'https' if page.certificate else 'http'}://{host}:{listener.getsockname()[1]}/"


async def _keep_running(backend: Backend, orders: Json, post: Callable[[Event], None]) -> None:
    pause_s, loop = _FIRST_PAUSE_S, asyncio.get_running_loop()
    while True:
        began_s = loop.time()
        try:
            cause = await _run_once(backend, orders)
        except Exception as error:
            cause = repr(error)
        post(Event("page_failed", "error", {"cause": cause}))
        pause_s = _FIRST_PAUSE_S if loop.time() - began_s > _LONGEST_PAUSE_S else pause_s
        await asyncio.sleep(pause_s)
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


async def _run_once(backend: Backend, orders: Json) -> str:
    """Returns why the process ended."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "plantctl.console.server"),
        stdin=PIPE,  # it ends when this closes, however we die
        stdout=PIPE,
        stderr=PIPE,
        limit=_LONGEST_REQUEST_BYTES,
        pass_fds=[orders["descriptor"]],
        start_new_session=True,
        env={name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        | {"OPENBLAS_NUM_THREADS": "1"},
    )
    told: dict[tuple[str, str], int] = {}
    last_line = deque([b""], maxlen=1)
    _send(process, orders)
    jobs = (_tell(backend, process, told), _answer(backend, process, told), _overhear(process, last_line))
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        with suppress(ProcessLookupError):
            process.kill()
        await asyncio.wait(tasks)
        _, errors = await process.communicate()
    last_line.extend(errors.splitlines())
    return done.pop().result() or f"it ended with {process.returncode}: {last_line[0].decode(errors='replace').strip()}"


async def _tell(backend: Backend, process: Process, told: dict[tuple[str, str], int]) -> str:
    assert process.stdin
    while process.stdin.transport.get_write_buffer_size() < _MOST_UNREAD_BYTES:
        _send(process, *backend.news(told))
        await asyncio.sleep(_NEWS_EVERY_S)
    return "it stopped reading"


async def _answer(backend: Backend, process: Process, told: dict[tuple[str, str], int]) -> str:
    assert process.stdout
    async for line in process.stdout:
        request = json.loads(line)
        # A change that is on the disk must also come into force, whatever becomes of the page.
        status, body = await asyncio.shield(backend.answer(*(request[key] for key in ("action", "body", "peer", "of"))))
        _send(process, *backend.news(told), {"answer": request["id"], "status": status, "body": body})
    return ""


async def _overhear(process: Process, last_line: deque[bytes]) -> str:
    assert process.stderr
    async for line in process.stderr:
        last_line.append(line)
    return ""


def _send(process: Process, *messages: Json) -> None:
    assert process.stdin
    if not process.stdin.is_closing():
        process.stdin.writelines(f"{json.dumps(message)}\n".encode() for message in messages)
