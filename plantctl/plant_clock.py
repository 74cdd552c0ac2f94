"""`plantctl bench`: the service on the simulator's clock, in place of the real one."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from asyncua import ua

from opcua_config.simulator import NotTheSimulator, Simulator, connect_to_simulator, require_simulator
from plantctl.assembly import CONTROL, Mode, assembled
from plantctl.runtime.clock import network_timeout
from plantctl.runtime.service import Service
from plantctl.runtime.session import explain
from plantctl.settings import Configuration
from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.processes import on_stop_request

_REAL_TIMEOUT_S = 60.0
_ROUNDING_S = 1e-6


class PlantClock:
    """To sleep is to let the plant run. In lockstep it runs at no other time, so a busy machine changes nothing."""

    def __init__(self, simulator: Simulator, plant_time_s: float) -> None:
        self._simulator = simulator
        self._now_s = plant_time_s
        self._epoch_s = round(time.time() - plant_time_s)
        self._waits = 0
        self._network_is_idle = asyncio.Event()
        self._network_is_idle.set()
        self._released = False

    def now_s(self) -> float:
        return self._now_s

    def wall_s(self) -> float:
        return self._epoch_s + self._now_s

    def release(self) -> None:
        """Stop waiting for the plant, so that a service can end while the plant is held."""
        self._released = True

    async def sleep_until(self, time_s: float) -> None:
        await asyncio.sleep(0)  # lets a try to connect begin, so that it is waited for
        await self._network_is_idle.wait()
        while self._now_s < time_s - _ROUNDING_S:
            self._now_s = await self._simulator.call("RunUntil", time_s)
            if self._released:
                self._now_s = max(self._now_s, time_s)

    @asynccontextmanager
    async def timeout(self, duration_s: float) -> AsyncIterator[None]:
        """Plant time does not pass during a wait for the network, so only a real hang ends one."""
        self._waits += 1
        self._network_is_idle.clear()
        try:
            async with network_timeout(max(duration_s, _REAL_TIMEOUT_S)):
                yield
        finally:
            self._waits -= 1
            if not self._waits:
                self._network_is_idle.set()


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
