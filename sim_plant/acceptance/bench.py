"""A plant behind its server with a controller in the loop, driven in plant time. One server serves run after run."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import NamedTuple

from opcua_config.tags import LOOPS
from plantctl.common.userio.errors import CheckFailed
from sim_plant import operator
from sim_plant.acceptance.controller import ControllerProcess
from sim_plant.acceptance.plan import Conditions, Setup
from sim_plant.acceptance.scenario import CONTROLLER_ACTIONS, Event
from sim_plant.acceptance.trace import Trace
from sim_plant.hil.access import Access
from sim_plant.hil.rig import CONTROLLERS_TAGS, Rig
from sim_plant.hil.server import PlantServer
from sim_plant.mill.loads import repeated, steady_load
from sim_plant.mill.settings import TICK_S
from sim_plant.settings import PlantSettings, as_site

_LOOK_EVERY_S = 0.2
_HUNG_AFTER_S = 120.0  # of wall time: far longer than a busy machine takes to start a controller
_STEADY_READY_S = 3  # of plant time: long enough for a controller to notice that the plant is a new one


class Listening(NamedTuple):
    host: str = "127.0.0.1"
    port: int = 0
    access: Access = Access()
    wait_s: float = 120.0  # for a controller to become Ready


class Bench:
    def __init__(self, setup: Setup, server: PlantServer, endpoint: str, wait_s: float) -> None:
        self.setup = setup
        self.server = server
        self.endpoint = endpoint
        self.trace = Trace()
        self.controller: ControllerProcess | None = None
        self.longest_pause_s = 0.0  # between two ticks, on the wall clock
        self._wait_s = wait_s
        self._standby = AsyncExitStack()
        self._is_tracing = False
        self._last_tick_s = time.monotonic()
        server.after_tick.append(self._after_tick)

    @property
    def rig(self) -> Rig:
        return self.server.rig

    async def begin(self, conditions: Conditions) -> None:
        """A new plant in steady state and a new controller. Time zero is when its loops have been handed over."""
        await self.end()
        await self._connect(steady_rig(conditions.plant, conditions.seed), conditions)
        await self._until_ready(conditions.remote if conditions.is_mistaken else self.setup.config.site.loops)
        for loop in conditions.remote:
            operator.hand_over(self.rig, loop)
        await self._until_remote(conditions.remote)
        conditions.begin(self.rig)
        self.trace, self._is_tracing, self.longest_pause_s = Trace(), True, 0.0
        self.trace.take(self.rig)

    async def _connect(self, rig: Rig, conditions: Conditions) -> None:
        before, server = self.rig, self.server
        server.rig = rig
        if self.setup.controller:
            server.pacer.reset(1.0 if conditions.is_real_time else math.inf, lockstep=not conditions.is_real_time)
            endpoints = [self.endpoint]
            if conditions.has_a_standby:
                endpoints.append(await self._standby.enter_async_context(server.standby()))
            self.controller = ControllerProcess(
                self.setup.controller, conditions.config, endpoints, conditions.is_real_time
            )
        else:  # it stays connected, and would take a heartbeat that jumped for a second controller's
            for name in CONTROLLERS_TAGS:
                self.rig.write(name, before.tags[name])
        await server.publish()
        if self.controller:
            await self.controller.start()

    async def end(self) -> None:
        self._is_tracing = False
        if controller := self.controller:
            self.controller = None
            controller.close()
            self.server.connections.cut(spare_bench_tools=False)
            await asyncio.sleep(TICK_S / 10)  # lets the server drop what those connections had still asked of it
        await self.server.pacer.hold_after(0.0)
        await self._standby.aclose()

    async def run(self, duration_s: float) -> None:
        pacer = self.server.pacer
        await pacer.hold_after(duration_s)
        began_s = time.monotonic()
        while not pacer.is_held:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY_S):
                    await pacer.until_held()
            self._check_controller(max(began_s, self._last_tick_s))

    async def apply(self, event: Event) -> None:
        if event.do in CONTROLLER_ACTIONS:
            await self._act_on_controller(event.do)
        else:
            event.apply_to(self.rig)

    async def _act_on_controller(self, action: str) -> None:
        assert self.controller
        if action == "stop_controller":
            self.controller.stop()
        elif action == "kill_controller":
            await self.controller.kill()
        else:
            await self.controller.start()
            # How long Python takes to start depends on the machine's load, so the plant waits for its first sign.
            signs, began_s = self._signs_of_a_controller(), time.monotonic()
            while self._signs_of_a_controller() == signs and not self.server.connections.is_down:
                await asyncio.sleep(TICK_S / 10)
                self._check_controller(began_s)
            self._last_tick_s = time.monotonic()

    def _signs_of_a_controller(self) -> int:
        """It writes nothing to a block that was left with a remote target."""
        return self.server.tag_reads if self.rig.mill.blocks.remote_modes else self.server.write_requests

    def _check_controller(self, waiting_since_s: float) -> None:
        if self.controller:
            self.controller.check()
        if time.monotonic() - waiting_since_s > _HUNG_AFTER_S:
            raise CheckFailed(f"the controller did not scan for {_HUNG_AFTER_S:g} s")

    async def _until_ready(self, loops: tuple[str, ...]) -> None:
        ready_s, waiting = 0, list(loops)
        for _ in range(math.ceil(self._wait_s) + _STEADY_READY_S):
            await self.run(1.0)
            mill, still_s = self.rig.mill, self.rig.state.handshakes.watchdog.still_s
            is_beating = mill.blocks.remote_modes or still_s < mill.gateway.watchdog_s / 2
            waiting = [name for name in loops if not (is_beating and self.rig.tags[LOOPS[name].ready])]
            ready_s = 0 if waiting else ready_s + 1
            if ready_s >= _STEADY_READY_S:
                return
        said = self.controller.warnings()[-1:] if self.controller else []
        late = f"no controller held {', '.join(waiting) or 'its loops'} Ready within {self._wait_s:g} s"
        raise CheckFailed(". It said: ".join([late, *said]))

    async def _until_remote(self, loops: tuple[str, ...]) -> None:
        """The heartbeat's logic answers in a tick. A block waits for the next write."""
        for _ in range(round(self.rig.mill.gateway.watchdog_s / TICK_S) if self.rig.mill.blocks.remote_modes else 1):
            await self.run(TICK_S)
            if not (refused := [loop for loop in loops if not self.rig.handovers[loop].remote]):
                return
        raise CheckFailed(f"the DCS did not hand over {', '.join(refused)}")

    def _after_tick(self) -> None:
        now_s = time.monotonic()
        self.longest_pause_s, self._last_tick_s = max(self.longest_pause_s, now_s - self._last_tick_s), now_s
        if self._is_tracing:
            self.trace.take(self.rig)


@asynccontextmanager
async def open_bench(setup: Setup, listening: Listening | None = None) -> AsyncIterator[Bench]:
    host, port, access, wait_s = listening or Listening()
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # it logs a traceback for each client that is killed
    server = PlantServer(steady_rig(as_site(setup.plant, setup.config.site), seed=0), setup.config.site)
    await server.pacer.hold_at(0.0)
    async with server.serving(host, port, access) as endpoint:
        bench = Bench(setup, server, endpoint, wait_s)
        try:
            yield bench
        finally:
            await bench.end()


def steady_rig(plant: PlantSettings, seed: int) -> Rig:
    return Rig(plant, repeated(steady_load(plant.load)), seed)
