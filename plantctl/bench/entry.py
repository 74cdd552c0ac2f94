"""Runs the service against the simulator, on the simulator's clock."""

import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from asyncua import ua

from opcua_config.simulator import NotTheSimulator, connect_to_simulator, require_simulator
from plantctl.assembly import CONTROL, Mode, assembled
from plantctl.bench.plant_clock import PlantClock
from plantctl.common.userio.errors import CheckFailed, InputError
from plantctl.common.userio.processes import on_stop_request
from plantctl.runtime.service import Service
from plantctl.runtime.session import explain
from plantctl.settings import Configuration


@asynccontextmanager
async def bench_service(
    config: Configuration, folder: Path, mode: Mode = CONTROL, http_port: int | None = None
) -> AsyncIterator[Service]:
    endpoint, security = config.settings.servers[0]
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
    try:
        async with AsyncExitStack() as stack:
            simulator = await stack.enter_async_context(connect_to_simulator(endpoint, security))
            clock = PlantClock(simulator, await simulator.read("Time_s"))
            # Each later connection is checked too, in case something else has taken the port.
            service = await stack.enter_async_context(
                assembled(config, clock, folder, mode, http_port, require_simulator)
            )

            def stop() -> None:
                clock.release()
                service.stop()

            on_stop_request(stop)
            yield service
    except NotTheSimulator as error:
        raise InputError(str(error)) from None
    except (OSError, ua.UaError) as error:
        raise CheckFailed(f"no link to the simulator at {endpoint}: {explain(error)}") from None
