"""The server's connections under a dropped link, a restart, a hang or a plant that stands still.

Bench tools are told from other clients by their product URI. They are spared, or nobody could end the fault.
"""

import asyncio
import time
from datetime import UTC, datetime
from typing import Any
from weakref import WeakSet

from asyncua import Server, ua
from asyncua.common.utils import ServiceError

from opcua_config.simulator import PRODUCT_URI
from sim_plant.mill.faults import Faults


class Connections:
    def __init__(self, server: Server, letter: str) -> None:
        self._server = server
        self._letter = letter
        self._is_awake = asyncio.Event()
        self._is_awake.set()
        self._spared: WeakSet[Any] = WeakSet()
        self.is_down = False
        self._is_restarting = False
        self._new_session = server.iserver.create_session
        server.iserver.create_session = self._screened_session

    async def follow(self, faults: Faults) -> None:
        is_restarting = faults.acting("restart") or faults.acting("server_dies", self._letter)
        self.is_down = is_restarting or faults.acting("link_drop")
        if self.is_down:
            self.cut()
        if self._is_restarting and not is_restarting:
            await self._forget_sessions()
        self._is_restarting = is_restarting
        if (hangs := faults.acting("server_hangs", self._letter)) == self._is_awake.is_set():
            self._hang() if hangs else self._wake()

    def cut(self, spare_bench_tools: bool = True) -> None:
        for connection in self._open():
            if not (spare_bench_tools and connection.processor.session in self._spared):
                connection.transport.abort()

    def keep_alive(self) -> None:
        for connection in self._open():
            connection.processor.session.touch()
            connection.processor.session_last_activity = time.monotonic()

    def _hang(self) -> None:
        """Requests pile up unread, and are carried out when it wakes."""
        self._is_awake.clear()
        for connection in self._open():
            if connection.processor.session not in self._spared:
                connection.transport.pause_reading()

    def _wake(self) -> None:
        self._is_awake.set()
        for connection in self._open():
            connection.transport.resume_reading()

    def _open(self) -> list[Any]:
        connections = self._server.bserver.clients if self._server.bserver else []
        return [connection for connection in connections if connection.processor.session]

    def _screened_session(self, *arguments: Any, **options: Any) -> Any:
        session = self._new_session(*arguments, **options)
        create = session.create_session

        async def screened(request: ua.CreateSessionParameters, **options: Any) -> Any:
            if request.ClientDescription.ProductUri == PRODUCT_URI:
                self._spared.add(session)
            elif await self._is_awake.wait() and self.is_down:
                raise ServiceError(ua.StatusCodes.BadServerHalted)
            return await create(request, **options)

        session.create_session = screened
        return session

    async def _forget_sessions(self) -> None:
        for session in list(self._server.iserver._external_sessions.values()):
            if session not in self._spared:
                await session.close_session(True)
        await self._server.get_node(ua.ObjectIds.Server_ServerStatus_StartTime).write_value(datetime.now(UTC))
