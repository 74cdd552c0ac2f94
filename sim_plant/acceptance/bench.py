"""A plant behind its server with a controller in the loop, driven in plant time. One server serves run after run."""

import asyncio
import json
import logging
import math
import subprocess
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

from opcua_config.house import qualified
from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.settings import Configuration, under_test
from plantctl.userio.errors import CheckFailed
from plantctl.userio.processes import child, last_words
from plantctl.userio.terminal import remark
from plantctl.userio.toml_files import write_toml
from sim_plant.acceptance.plan import needs_a_standby
from sim_plant.acceptance.scenario import Scenario
from sim_plant.acceptance.trace import Trace
from sim_plant.events import CONTROLLER_ACTIONS, Event
from sim_plant.hil.access import Access
from sim_plant.hil.rig import CONTROLLERS_TAGS, Rig
from sim_plant.hil.server import PlantServer
from sim_plant.mill.loads import generated_load, repeated, steady_load
from sim_plant.mill.settings import TICK_S
from sim_plant.run import Run
from sim_plant.study.runs import noise_by_tick

_POLL_S = 0.01
_ROUTINE_FIELDS = ("event", "level", "timestamp", "kind", "subject")
_LOOK_EVERY_S = 0.2
_HUNG_AFTER_S = 120.0  # of wall time: far longer than a busy machine takes to start a controller
_STEADY_READY_S = 3  # of plant time: long enough for a controller to notice that the plant is a new one


def _confirmed_copy(site: SiteMap, copy: Path) -> Path:
    """A draft is rehearsed as it stands. Only a comparison with the real DCS may confirm the user's own file."""
    table = site.with_entries({})
    for entry in (entry for member in (table, *table.get("boilers", ())) for entry in member.get("tags", {}).values()):
        entry.pop("confirmed", None)
    write_toml(copy, table)
    return copy


class ControllerProcess:
    """It takes those settings and the site map. Their endpoint, which may be a mill's, it never sees."""

    def __init__(
        self, module: str, config: Configuration, endpoints: list[str], is_real_time: bool, folder: Path | None
    ) -> None:
        self._stack = ExitStack()
        self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="sim-plant-", dir=folder)))
        self._logs: list[Path] = []
        self._process: subprocess.Popen[str] | None = None
        self._is_wanted = False
        path = self._folder / "settings.toml"
        taken = {"site_map": _confirmed_copy(config.site, self._folder / "site.toml"), **under_test(config.settings)}
        write_toml(path, taken | {"endpoint": endpoints, "recording": {"enabled": False}})
        flags = ("--config", path, "--endpoint", ",".join(endpoints), "--state-dir", self._folder)
        self._module, self._arguments = module, ("run" if is_real_time else "bench", *flags)

    async def start(self) -> None:
        await self.kill()
        self._logs.append(self._folder / f"{len(self._logs)}.log")
        self._process = self._stack.enter_context(child(self._module, *self._arguments, log=self._logs[-1]))
        self._is_wanted = True

    def stop(self) -> None:
        """As systemd would. It ends in its own time."""
        self._is_wanted = False
        if self._process:
            self._process.terminate()

    async def kill(self) -> None:
        self._is_wanted = False
        while self._process and self._process.poll() is None:
            self._process.kill()
            await asyncio.sleep(_POLL_S)

    def check(self) -> None:
        if self._is_wanted and self._process and self._process.poll() is not None:
            raise CheckFailed(f"the controller ended by itself: {last_words(self._logs[-1])}")

    def warnings(self) -> list[str]:
        """What it logged about anything that went wrong."""
        said = []
        for line in (line for log in self._logs for line in log.read_text(errors="replace").splitlines()):
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                if entry["level"] != "info":
                    fields = (value for key, value in entry.items() if key not in _ROUTINE_FIELDS)
                    words = (", ".join(value) if isinstance(value, list) else str(value) for value in fields)
                    said.append(": ".join([entry["event"], *words]))
        return said

    def close(self) -> None:
        if self._process:
            self._process.kill()  # a planned stop would wait for a DCS that no longer moves
        self._stack.close()


class BenchOptions(NamedTuple):
    controller: str | None = "plantctl"  # the module to start, or None for an outside controller
    host: str = "127.0.0.1"
    port: int = 0
    access: Access = Access()
    wait_s: float = 120.0  # for a controller to become Ready
    folder: Path | None = None  # for the controllers' temporary files


class Bench:
    def __init__(self, given: Run, options: BenchOptions, server: PlantServer, endpoint: str) -> None:
        self.given = given
        self.options = options
        self.server = server
        self.endpoint = endpoint
        self.trace = Trace()
        self.controller: ControllerProcess | None = None
        self.longest_pause_s = 0.0  # between two ticks, on the wall clock
        self._standby = AsyncExitStack()
        self._is_tracing = False
        self._last_tick_s = time.monotonic()
        server.after_tick.append(self._after_tick)

    @property
    def rig(self) -> Rig:
        return self.server.rig

    async def begin(
        self, run: Run, is_real_time: bool = False, scenario: Scenario | None = None, boiler: str = ""
    ) -> None:
        """A new plant in steady state and a new controller. Time zero is when its loops have been handed over."""
        await self.end()
        await self._connect(steady_rig(run), run, is_real_time)
        is_mistaken = scenario and scenario.changes_the_controller  # then a loop may rightly not be Ready
        wanted = [(rig, loop) for rig, one in zip(self.rig.members, run.members, strict=True) for loop in one.remote]
        mapped = [
            (rig, loop) for rig, site in zip(self.rig.members, run.site.members, strict=True) for loop in site.loops
        ]
        await self._until_ready(wanted if is_mistaken else mapped)
        for rig, loop in wanted:
            rig.write(LOOPS[loop].request, 1.0)
        await self._until_remote(wanted)
        start_load(self.rig, run, scenario)
        self.trace, self._is_tracing, self.longest_pause_s = Trace(boiler), True, 0.0
        self.trace.take(self.rig)

    async def _connect(self, rig: Rig, run: Run, is_real_time: bool) -> None:
        before, server = self.rig, self.server
        server.rig = rig
        if module := self.options.controller:
            server.pacer.reset(1.0 if is_real_time else math.inf, lockstep=not is_real_time)
            endpoints = [self.endpoint]
            if needs_a_standby(run):
                endpoints.append(await self._standby.enter_async_context(server.standby()))
            self.controller = ControllerProcess(module, run.config, endpoints, is_real_time, self.options.folder)
        else:  # it stays connected, and would take a heartbeat that jumped for a second controller's
            for (new, old), name in product(zip(rig.members, before.members, strict=True), CONTROLLERS_TAGS):
                new.write(name, old.tags[name])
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

    async def _until_ready(self, loops: list[tuple[Rig, str]]) -> None:
        ready_s, waiting = 0, list[str]()
        for _ in range(math.ceil(self.options.wait_s) + _STEADY_READY_S):
            await self.run(1.0)
            mill, still_s = self.rig.mill, self.rig.state.handshakes.watchdog.still_s
            is_beating = mill.blocks.remote_modes or still_s < mill.gateway.watchdog_s / 2
            waiting = [
                qualified(rig.name, name) for rig, name in loops if not (is_beating and rig.tags[LOOPS[name].ready])
            ]
            ready_s = 0 if waiting else ready_s + 1
            if ready_s >= _STEADY_READY_S:
                return
        said = self.controller.warnings()[-1:] if self.controller else []
        late = f"no controller held {', '.join(waiting) or 'its loops'} Ready within {self.options.wait_s:g} s"
        raise CheckFailed(". It said: ".join([late, *said]))

    async def _until_remote(self, loops: list[tuple[Rig, str]]) -> None:
        """The heartbeat's logic answers in a tick. A block waits for the next write."""
        for _ in range(round(self.rig.mill.gateway.watchdog_s / TICK_S) if self.rig.mill.blocks.remote_modes else 1):
            await self.run(TICK_S)
            if not (refused := [qualified(rig.name, loop) for rig, loop in loops if not rig.handovers[loop].remote]):
                return
        raise CheckFailed(f"the DCS did not hand over {', '.join(refused)}")

    def _after_tick(self) -> None:
        now_s = time.monotonic()
        self.longest_pause_s, self._last_tick_s = max(self.longest_pause_s, now_s - self._last_tick_s), now_s
        if self._is_tracing:
            self.trace.take(self.rig)


@asynccontextmanager
async def open_bench(given: Run, options: BenchOptions) -> AsyncIterator[Bench]:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # it logs a traceback for each client that is killed
    server = PlantServer(steady_rig(given), given.site)
    await server.pacer.hold_at(0.0)
    async with server.serving(options.host, options.port, options.access) as endpoint:
        bench = Bench(given, options, server, endpoint)
        if not options.controller:
            remark(f"Waiting for an outside controller at {endpoint}")
        try:
            yield bench
        finally:
            await bench.end()


def steady_rig(run: Run) -> Rig:
    return Rig(run.plant, repeated(steady_load(run.plant.load)), run.seed)


def start_load(rig: Rig, run: Run, scenario: Scenario | None) -> None:
    """It is time zero."""
    rig.play(repeated(run.load) if run.load else generated_load(run.plant.load, run.seed))
    for place, one in enumerate(rig.members):
        one.given_noise = noise_by_tick(run.seed, place) if scenario and scenario.start.noise == "study" else iter(())
