"""The rig behind its gateway: one OPC UA server, or a redundant pair."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Collection, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from opcua_config.house import said_of
from opcua_config.simulator import PRODUCT_URI
from opcua_config.site import SiteMap
from plantctl.control.nameplate import BOILER_1
from plantctl.settings import load_site
from plantctl.userio.errors import InputError
from plantctl.userio.processes import collect_in_small_steps, on_stop_request
from plantctl.userio.terminal import remark, say
from sim_plant.hil.access import Access
from sim_plant.hil.connections import Connections
from sim_plant.hil.controls import Controls, add_bench_nodes
from sim_plant.hil.pacer import Pacer
from sim_plant.hil.rig import Rig
from sim_plant.hil.tag_nodes import TagNodes, checked_write, element_of, status
from sim_plant.mill.addresses import SERVERS
from sim_plant.mill.handshake import SHED_WORDS
from sim_plant.model.boiler import CONDITIONS
from sim_plant.settings import PlantSettings, is_of_size, nameplate_of, nameplates_of

_FULL_SERVICE = 255
_LOOK_EVERY_S = 0.1


class PlantServer:
    def __init__(self, rig: Rig, site: SiteMap, speed: float = 1.0, lockstep: bool = False) -> None:
        self.rig = rig
        self.site = site
        self.pacer = Pacer(self.tick, speed, lockstep)
        self.servers = [first := GatewayServer(self, SERVERS[0])]
        self.opcua, self.tags, self.connections = first.opcua, first.tags, first.connections
        self.after_tick: list[Callable[[], None]] = []
        self.write_requests = self.tag_reads = 0

    @asynccontextmanager
    async def serving(self, host: str = "127.0.0.1", port: int = 0, access: Access | None = None) -> AsyncIterator[str]:
        """Runs the plant and yields its endpoint. Port 0 takes any free one."""
        endpoint = await self.servers[0].start(host, port, access or Access())
        collect_in_small_steps()
        try:
            async with asyncio.TaskGroup() as tasks:
                jobs = (self.pacer.run(), self._keep_alive_while_still())
                running = [tasks.create_task(job) for job in jobs]
                yield endpoint
                for task in running:
                    task.cancel()
        except ExceptionGroup as group:  # the caller's own error is raised as it was
            raise group.exceptions[0] from group.exceptions[0].__cause__
        finally:
            await self.opcua.stop()

    @asynccontextmanager
    async def standby(self, host: str = "127.0.0.1", port: int = 0, access: Access | None = None) -> AsyncIterator[str]:
        """Yields the endpoint of a second server of the same plant."""
        second = GatewayServer(self, SERVERS[1])
        endpoint = await second.start(host, port, access or Access())
        self.servers = [*self.servers, second]
        try:
            yield endpoint
        finally:
            self.servers = self.servers[:1]
            second.connections.cut(spare_bench_tools=False)
            await second.opcua.stop()

    async def tick(self) -> None:
        self.rig.tick()
        for watch in self.after_tick:
            watch()
        await self.publish()

    async def publish(self) -> None:
        for server in self.servers:
            await server.publish()

    async def _keep_alive_while_still(self) -> None:
        """A controller on the plant's clock is silent while the plant waits. That must not cost it its session."""
        while True:
            ticks = self.pacer.ticks
            await asyncio.sleep(1.0)
            for server in self.servers if self.pacer.ticks == ticks else ():
                server.connections.keep_alive()


class GatewayServer:
    def __init__(self, plant: PlantServer, letter: str) -> None:
        self._plant = plant
        self._letter = letter
        self.opcua = Server()
        self.tags = TagNodes(self.opcua, plant.site)
        self.connections = Connections(self.opcua, letter)
        self._read_whole = self.opcua.iserver.attribute_service.read
        self._write_unguarded = self.opcua.iserver.attribute_service.write

    async def start(self, host: str, port: int, access: Access) -> str:
        server, url_host = self.opcua, f"[{host}]" if ":" in host else host
        await self._build(access)
        server.set_endpoint(f"opc.tcp://{url_host}:{port}")
        try:
            await server.start()
        except OSError as error:
            raise InputError(f"cannot listen on {host} port {port}: {error.strerror}") from None
        assert server.bserver
        return f"opc.tcp://{url_host}:{server.bserver.port}"

    async def publish(self) -> None:
        await self._show()
        await self.connections.follow(self._plant.rig.faults)

    async def _show(self, nodes: Collection[ua.NodeId] | None = None) -> None:
        if not self._is_stale:
            rig = self._plant.rig
            values, statuses = rig.of_all(attrgetter("tags")), rig.of_all(attrgetter("statuses"))
            await self.tags.publish(values, statuses, nodes)

    @property
    def _is_stale(self) -> bool:
        return self._plant.rig.faults.acting("server_stale", self._letter)

    def _service_level(self, *_: object) -> ua.DataValue:
        faults = self._plant.rig.faults
        is_low = faults.acting("service_level", self._letter)
        level = round(faults.amount("service_level", self._letter)) if is_low else _FULL_SERVICE
        return ua.DataValue(ua.Variant(level, ua.VariantType.Byte))

    async def _build(self, access: Access) -> None:
        server, plant = self.opcua, self._plant
        server.name, server.product_uri = "sim-plant", PRODUCT_URI
        await server.init()
        await server.set_build_info(PRODUCT_URI, "plantctl", "sim-plant", version("plantctl"), "0", datetime.now(UTC))
        try:
            await access.apply(server, "server" if self._letter == SERVERS[0] else "server-b")
            await self.tags.create()
        except ValueError as error:
            raise InputError(str(error)) from None
        await self.publish()
        controls = Controls(lambda: plant.rig, plant.pacer, plant.publish, plant.site)
        await add_bench_nodes(server, controls.values(), controls.methods())
        server.iserver.set_attribute_value_callback(ua.NodeId(ua.ObjectIds.Server_ServiceLevel), self._service_level)
        server.iserver.attribute_service.read, server.iserver.attribute_service.write = self._read, self._write

    def _read(self, request: ua.ReadParameters) -> list[ua.DataValue]:
        """asyncua would ignore an index range."""
        self._plant.tag_reads += any(item.NodeId in self.tags.bindings for item in request.NodesToRead[:1])
        answers = zip(request.NodesToRead, self._read_whole(request), strict=True)
        return [element_of(answer, item.IndexRange) if item.IndexRange else answer for item, answer in answers]

    async def _write(self, request: ua.WriteParameters, user: User) -> list[ua.StatusCode]:
        """asyncua would take a NaN, an array or a value out of range. Each item gets its own answer."""
        if user.role == UserRole.Admin:  # only the server itself
            return list(await self._write_unguarded(request, user))
        self._plant.write_requests += 1
        answers = [self._write_item(item) for item in request.NodesToWrite]
        written = [item.NodeId for item, answer in zip(request.NodesToWrite, answers, strict=True) if answer.is_good()]
        for server in self._plant.servers:
            await server._show(written)
        return answers

    def _write_item(self, item: ua.WriteValue) -> ua.StatusCode:
        bindings = self.tags.bindings.get(item.NodeId)
        if bindings is None:
            return status("BadNotWritable" if item.NodeId in self.opcua.iserver.aspace else "BadNodeIdUnknown")
        values = checked_write(bindings, item)
        if isinstance(values, ua.StatusCode):
            return values
        if not (self._is_stale or all(self._plant.rig.take_write(name, value) for name, value in values.items())):
            return status("BadNotWritable")
        return ua.StatusCode()


# `sim-plant serve`: the server until it is stopped, with a line for each thing that the DCS would log.


def served_site(site_map: Path | None, plant: PlantSettings) -> SiteMap:
    """Its ranges follow the plant's size, unless the map's own scaling cannot carry those."""
    if plant.boilers:
        return load_site(site_map, *nameplates_of(plant))
    if not is_of_size(plant, BOILER_1):
        with suppress(InputError):
            return load_site(site_map, nameplate_of(plant))
    return load_site(site_map)


async def serve_until_stopped(
    rig: Rig, site: SiteMap, speed: float, lockstep: bool, host: str, port: int, access: Access, is_redundant: bool
) -> None:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # it logs a traceback for each client's slip
    stopped = asyncio.Event()
    on_stop_request(stopped.set)
    server = PlantServer(rig, site, speed, lockstep)
    async with server.serving(host, port, access) as endpoint, AsyncExitStack() as stack:
        if is_redundant:
            endpoint += "\n" + await stack.enter_async_context(server.standby(host, port and port + 1, access))
        say(endpoint)
        known = set(_situation(rig))
        while not stopped.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(stopped.wait(), _LOOK_EVERY_S)
            now = set(_situation(rig))
            for line in sorted(now - known):
                remark(f"{rig.time_s:9.1f} s  {line}")
            known = now


def _situation(rig: Rig) -> Iterator[str]:
    for member in rig.members:
        yield from (said_of(member.name, line) for line in _situation_of_one(member))


def _situation_of_one(rig: Rig) -> Iterator[str]:
    for name, handover in rig.handovers.items():
        if handover.remote or handover.shed_cause:
            yield f"{name} is remote" if handover.remote else f"{name} is shed: {SHED_WORDS[handover.shed_cause]}"
    yield from (f"fault: {fault}" for fault in rig.faults.described())
    if rig.dcs.tripped:
        yield "the boiler has tripped"
    if rig.field.condition:
        yield f"{CONDITIONS[rig.field.condition]}: measurements are Bad until `sim-plant operator reset-trip`"
