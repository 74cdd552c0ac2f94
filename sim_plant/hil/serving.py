"""`sim-plant serve`: the server until it is stopped, with a line for each thing that the DCS would log."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import AsyncExitStack, suppress
from pathlib import Path

from opcua_config.site import SiteMap
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.processes import on_stop_request
from plantctl.common.userio.terminal import remark
from plantctl.control.nameplate import BOILER_1
from plantctl.settings import load_site
from sim_plant.hil.access import Access
from sim_plant.hil.rig import Rig
from sim_plant.hil.server import PlantServer
from sim_plant.mill.handshake import SHED_WORDS
from sim_plant.model.boiler import CONDITIONS
from sim_plant.settings import PlantSettings, is_of_size, nameplate_of

_LOOK_EVERY_S = 0.1


def served_site(site_map: Path | None, plant: PlantSettings) -> SiteMap:
    """Its ranges follow the plant's size, unless the map's own scaling cannot carry those."""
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
        print(endpoint, flush=True)
        known = set(_situation(rig))
        while not stopped.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(stopped.wait(), _LOOK_EVERY_S)
            now = set(_situation(rig))
            for line in sorted(now - known):
                remark(f"{rig.time_s:9.1f} s  {line}")
            known = now


def _situation(rig: Rig) -> Iterator[str]:
    for name, handover in rig.handovers.items():
        if handover.remote or handover.shed_cause:
            yield f"{name} is remote" if handover.remote else f"{name} is shed: {SHED_WORDS[handover.shed_cause]}"
    yield from (f"fault: {fault}" for fault in rig.faults.described())
    if rig.dcs.tripped:
        yield "the boiler has tripped"
    if rig.field.condition:
        yield f"{CONDITIONS[rig.field.condition]}: measurements are Bad until `sim-plant operator reset-trip`"
