"""The rig behind an OPC UA server."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from importlib.metadata import version

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole

from opcua_config.simulator import PRODUCT_URI
from opcua_config.site import SiteMap
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.startup import collect_in_small_steps
from sim_plant.hil.access import Access
from sim_plant.hil.bench_nodes import add_bench_nodes
from sim_plant.hil.connections import Connections
from sim_plant.hil.controls import Controls
from sim_plant.hil.pacer import Pacer
from sim_plant.hil.rig import Rig
from sim_plant.hil.standard_nodes import new_server
from sim_plant.hil.tag_nodes import TagNodes, checked_write, element_of, status


class PlantServer:
    def __init__(self, rig: Rig, site: SiteMap, speed: float = 1.0, lockstep: bool = False) -> None:
        self.rig = rig
        self.pacer = Pacer(self.tick, speed, lockstep)
        self.opcua = new_server()
        self.tags = TagNodes(self.opcua, site)
        self.connections = Connections(self.opcua)
        self.after_tick: list[Callable[[], None]] = []
        self.write_requests = self.tag_reads = 0
        self._read_whole = self.opcua.iserver.attribute_service.read
        self._write_unguarded = self.opcua.iserver.attribute_service.write

    @asynccontextmanager
    async def serving(self, host: str = "127.0.0.1", port: int = 0, access: Access | None = None) -> AsyncIterator[str]:
        """Runs the plant and yields its endpoint. Port 0 takes any free one."""
        await self._build(access or Access())
        endpoint = await self._listen(host, port)
        collect_in_small_steps()
        try:
            async with asyncio.TaskGroup() as tasks:
                jobs = (self.pacer.run(), self.connections.keep_alive_while_still(self.pacer))
                running = [tasks.create_task(job) for job in jobs]
                yield endpoint
                for task in running:
                    task.cancel()
        except ExceptionGroup as group:  # the caller's own error is raised as it was
            raise group.exceptions[0] from group.exceptions[0].__cause__
        finally:
            await self.opcua.stop()

    async def tick(self) -> None:
        self.rig.tick()
        for watch in self.after_tick:
            watch()
        await self.publish()

    async def publish(self) -> None:
        await self.tags.publish(self.rig.tags, self.rig.statuses)
        await self.connections.follow(self.rig.faults)

    async def _build(self, access: Access) -> None:
        server = self.opcua
        server.name, server.product_uri = "sim-plant", PRODUCT_URI
        await server.init()
        await server.set_build_info(PRODUCT_URI, "plantctl", "sim-plant", version("plantctl"), "0", datetime.now(UTC))
        try:
            await access.apply(server)
            await self.tags.create()
        except ValueError as error:
            raise InputError(str(error)) from None
        await self.publish()
        controls = Controls(lambda: self.rig, self.pacer, self.publish)
        await add_bench_nodes(server, controls.values(), controls.methods())
        server.iserver.attribute_service.read, server.iserver.attribute_service.write = self._read, self._write

    async def _listen(self, host: str, port: int) -> str:
        server, url_host = self.opcua, f"[{host}]" if ":" in host else host
        server.set_endpoint(f"opc.tcp://{url_host}:{port}")
        try:
            await server.start()
        except OSError as error:
            raise InputError(f"cannot listen on {host} port {port}: {error.strerror}") from None
        assert server.bserver
        return f"opc.tcp://{url_host}:{server.bserver.port}"

    def _read(self, request: ua.ReadParameters) -> list[ua.DataValue]:
        """asyncua would ignore an index range."""
        self.tag_reads += any(item.NodeId in self.tags.bindings for item in request.NodesToRead[:1])
        answers = zip(request.NodesToRead, self._read_whole(request), strict=True)
        return [element_of(answer, item.IndexRange) if item.IndexRange else answer for item, answer in answers]

    async def _write(self, request: ua.WriteParameters, user: User) -> list[ua.StatusCode]:
        """asyncua would take a NaN, an array or a value out of range. Each item gets its own answer."""
        if user.role == UserRole.Admin:  # only the server itself
            return list(await self._write_unguarded(request, user))
        self.write_requests += 1
        return [await self._write_item(item) for item in request.NodesToWrite]

    async def _write_item(self, item: ua.WriteValue) -> ua.StatusCode:
        bindings = self.tags.bindings.get(item.NodeId)
        if bindings is None:
            return status("BadNotWritable" if item.NodeId in self.opcua.iserver.aspace else "BadNodeIdUnknown")
        values = checked_write(bindings, item)
        if isinstance(values, ua.StatusCode):
            return values
        if not all(self.rig.take_write(name, value) for name, value in values.items()):
            return status("BadNotWritable")
        await self.tags.publish(self.rig.tags, self.rig.statuses, only=item.NodeId)
        return ua.StatusCode()
