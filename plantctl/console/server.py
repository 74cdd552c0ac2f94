"""The page's process. The service starts it, and sends its orders as the first line."""

import asyncio
import os
import socket
from pathlib import Path

from plantctl.console.access import guarded_application, serving
from plantctl.console.listening import Tokens, tls_context
from plantctl.console.routes import Routes
from plantctl.console.wire import Wire, decoded, messages_from_service
from plantctl.settings import PageSettings

_NICENESS = 5  # the scan comes first


async def serve() -> None:
    os.nice(_NICENESS)
    reader = await messages_from_service()
    orders = decoded(await reader.readline())
    page, wire = PageSettings.model_validate(orders["page"]), Wire(orders["scan_s"], orders["timeout_s"])
    application = guarded_application(page, Tokens(*orders["tokens"]))
    application.add_routes(Routes(wire, Path(orders["folder"]), orders["is_own_folder"]).table())

    async def answer_browsers() -> None:
        await wire.has_status.wait()
        async with serving(application, socket.socket(fileno=orders["descriptor"]), tls_context(page)):
            await asyncio.Future()

    tasks = [asyncio.create_task(wire.listen(reader)), asyncio.create_task(answer_browsers())]
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    done.pop().result()


if __name__ == "__main__":
    asyncio.run(serve())
