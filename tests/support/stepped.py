"""The real service over real OPC UA, on a clock that the test steps. A busy machine changes no result."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.assembly import CONTROL
from plantctl.runtime.clock import network_timeout
from plantctl.runtime.house import controller_for
from plantctl.runtime.link import Link
from plantctl.runtime.service import Service
from plantctl.settings import Configuration, Settings
from sim_plant.hil.server import PlantServer
from tests.support.commands import ROOT
from tests.support.loop import new_rig, write

FOREIGN_SITE = ROOT / "deploy" / "examples" / "foreign-site.toml"
REMOTE_MODE_SETTINGS = FOREIGN_SITE.with_name("remote-mode.toml")
REMOTE_MODE_PLANT = FOREIGN_SITE.with_name("remote-mode-plant.toml")
WRITE_REQUEST = b"\x01\x00\xa1\x02"  # its type id, at byte 24 of an unencrypted message
REAL_HANG_S = 60


def is_write(data):
    return data[24:28] == WRITE_REQUEST


def port_of(endpoint):
    return int(endpoint.rpartition(":")[2])


class Hosted:
    """A simulator in the test's own process. It ticks only when told to."""

    def __init__(self, site=None, access=None, prepare=None, is_redundant=False, **plant):
        self.rig = new_rig(site=site, **plant)
        self.server = PlantServer(self.rig, site or SiteMap(), 1e4, True)
        self._access, self._is_redundant = access, is_redundant
        if prepare:
            create = self.server.tags.create

            async def prepare_then_create():
                await prepare(self.server.opcua)
                await create()

            self.server.tags.create = prepare_then_create

    async def __aenter__(self):
        # In a task of its own, since a fixture's set-up and teardown run in different ones.
        started, self._done = asyncio.Future(), asyncio.Event()

        async def serve():
            async with self.server.serving(access=self._access) as endpoint, AsyncExitStack() as stack:
                if self._is_redundant:
                    self.standby = await stack.enter_async_context(self.server.standby(access=self._access))
                started.set_result(endpoint)
                await self._done.wait()

        self._task = asyncio.create_task(serve())
        await asyncio.wait([started, self._task], return_when=asyncio.FIRST_COMPLETED)
        self.endpoint = started.result() if started.done() else self._task.result()
        self.port = port_of(self.endpoint)
        return self

    async def __aexit__(self, *_):
        self._done.set()
        await self._task

    async def tick(self):
        await self.server.tick()

    def sessions(self):
        return len(self.server.opcua.iserver._external_sessions)


class SteppedClock:
    def __init__(self, plant):
        self.plant = plant
        self.ticks = 0
        self.wall_offset_s = 1.8e9
        self.allowed = asyncio.Semaphore(0)
        self._timeouts, self._idle = {}, asyncio.Event()
        self._idle.set()

    def now_s(self):
        return self.ticks / 10

    def wall_s(self):
        return self.wall_offset_s + self.now_s()

    async def pass_time(self, seconds):
        for _ in range(round(seconds * 10)):
            self.ticks += 1
            await self.plant.tick()

    async def sleep_until(self, time_s):
        await asyncio.sleep(0)
        await self.allowed.acquire()
        await self._idle.wait()
        await self.pass_time(time_s - self.now_s())

    @asynccontextmanager
    async def timeout(self, duration_s):
        async with network_timeout(REAL_HANG_S) as timeout:
            self._timeouts[timeout] = self.now_s() + duration_s
            self._idle.clear()
            try:
                yield
            except asyncio.CancelledError:
                if timeout.expired():
                    await self.pass_time(self._timeouts[timeout] - self.now_s())
                raise
            finally:
                del self._timeouts[timeout]
                if not self._timeouts:
                    self._idle.set()

    def expire(self):
        """What is waiting for the network now will wait in vain."""
        for timeout in self._timeouts:
            if not timeout.expired():
                timeout.reschedule(0)


class SteppedService:
    def __init__(self, plant, endpoint=None, site=None, mode=CONTROL, **settings):
        self.config = Configuration(Settings(endpoint=endpoint or plant.endpoint, **settings), site or SiteMap())
        self.clock = SteppedClock(plant)
        link = Link(self.config, self.clock, mode.gateway)
        self.service = Service(
            self.config.settings.timing, self.clock, link, controller_for(self.config, mode.controller)
        )
        self.service.observers.append(self)
        self.events, self.last = [], None
        self._scanned = asyncio.Event()

    def on_scan(self, scan):
        self.last = scan
        self._scanned.set()

    def on_event(self, wall_s, event):
        self.events.append(event)

    async def __aenter__(self):
        self._task = asyncio.create_task(self.service.run())
        self._task.add_done_callback(lambda _: self._scanned.set())
        return self

    async def __aexit__(self, *_):
        self.service.stop()
        while not self._task.done():
            await self.scan()
        await self._task
        await asyncio.sleep(0)

    async def scan(self):
        if self._task.done():
            self._task.result()
            raise AssertionError("the service has ended")
        self._scanned.clear()
        self.clock.allowed.release()
        await self._scanned.wait()

    async def run(self, seconds):
        end_s = self.clock.now_s() + seconds
        while self.clock.now_s() < end_s - 1e-6:
            await self.scan()

    async def until(self, condition, within_s):
        """Returns the plant time that it took."""
        began_s = self.clock.now_s()
        while not condition():
            await self.scan()
            assert self.clock.now_s() - began_s <= within_s + 1e-6, self.last.decision.loops
        return self.clock.now_s() - began_s

    def ready(self):
        return {name for name, loop in (self.last.decision.loops if self.last else {}).items() if not loop.cause}

    def remote(self):
        return {name for name, loop in LOOPS.items() if self.clock.plant.rig.tags[loop.remote]}

    async def until_ready(self, within_s=10):
        await self.until(lambda: self.ready() == set(self.config.site.loops), within_s)

    async def hand_over(self):
        await self.until_ready()
        write(self.clock.plant.rig, {LOOPS[name].request: 1.0 for name in self.config.site.loops})
        await self.run(0.5)
        await self.until(lambda: self.remote() == set(self.config.site.loops), within_s=1)
        self.events.clear()

    def sheds(self):
        return [(event.fields["loops"], event.fields["cause"]) for event in self.events if event.name == "shed"]
