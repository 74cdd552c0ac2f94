"""The demo's run: two processes, the same load twice, and an operator who hands the loops over in between."""

import asyncio
import json
import logging
import math
import subprocess
import time
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from asyncua import ua

from opcua_config.house import label
from opcua_config.simulator import Simulator, connect_to_simulator
from opcua_config.site import SiteMap
from plantctl.recording.reader import open_recording
from plantctl.runtime.session import explain
from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.processes import child, last_words, on_stop_request
from plantctl.userio.terminal import progress, remark

SETTINGS = "settings.toml"
_POLL_S = 0.1
_RECORDED_WITHIN_S = 20.0


class Totals(NamedTuple):
    steam_kg: float
    vented_kg: float


class DemoRun(NamedTuple):
    half_s: float
    took_s: float
    before: Totals
    after: Totals


class _Child(NamedTuple):
    name: str
    process: "subprocess.Popen[str]"
    log: Path

    def check(self) -> None:
        if self.process.poll() is not None:
            raise CheckFailed(f"the {self.name} ended early: {last_words(self.log)}")


class Demo(NamedTuple):
    simulator: Simulator
    children: list[_Child]
    folder: Path


async def describe(datasheet: str, folder: Path) -> None:
    """Has the simulator write its plant file, settings and site map there."""
    remark("Describing the plant from its datasheet. The first time compiles its study, which can take a minute.")
    with child("sim_plant", "init", datasheet, "--out", folder, log=(log := folder / "init.log")) as process:
        await asyncio.to_thread(process.wait)
    if process.returncode:
        raise (InputError if process.returncode == InputError.exit_code else CheckFailed)(last_words(log))


@asynccontextmanager
async def started(half_s: float, speed: float, seed: int, folder: Path, *flags: object) -> AsyncIterator[Demo]:
    """Both processes, with `flags` for the controller. `folder` may have their files, and gets their logs and state."""
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
    task = asyncio.current_task()
    assert task
    on_stop_request(task.cancel)
    with ExitStack() as stack:

        def start(name: str, module: str, *arguments: object) -> _Child:
            log = folder / f"{name}.log"
            return _Child(name, stack.enter_context(child(module, *arguments, log=log)), log)

        remark("Starting the simulated boiler. The first start compiles it, which can take half a minute.")
        serving = ("--port", 0, "--lockstep", "--speed", speed, "--seed", seed, "--repeat-load-s", half_s)
        plant = ("--config", folder / "plant.toml", "--site-map", folder / "site.toml")
        children = [
            start("simulator", "sim_plant", "serve", *serving, *(plant if (folder / "plant.toml").exists() else ()))
        ]
        endpoint = await _endpoint_of(children[0])
        try:
            async with connect_to_simulator(endpoint) as simulator:
                await simulator.call("HoldAt", half_s)
                flags += ("--config", folder / SETTINGS, "--endpoint", endpoint, "--state-dir", folder)
                children.append(start("controller", "plantctl", "bench", *flags))
                remark(f"The controller is connecting to {endpoint}.")
                yield Demo(simulator, children, folder)
        except (OSError, ua.UaError) as error:
            await asyncio.sleep(_POLL_S)
            children[0].check()
            raise CheckFailed(f"the link to the simulator failed: {explain(error)}") from None


async def stay(demo: Demo) -> None:
    """Go on in real time, until cancelled."""
    await demo.simulator.call("SetSpeed", 1.0)
    await _run_to(demo.simulator, math.inf, demo.children, lambda _: None)


async def _endpoint_of(simulator: _Child) -> str:
    assert simulator.process.stdout
    if endpoint := (await asyncio.to_thread(simulator.process.stdout.readline)).strip():
        return endpoint
    raise CheckFailed(f"the simulator did not start: {last_words(simulator.log)}")


async def both_halves(demo: Demo, site: SiteMap, half_s: float) -> DemoRun:
    """Returns once the recording has both."""
    simulator, children, began_s = demo.simulator, demo.children, time.monotonic()
    with progress(f"{half_s / 60:.3g} plant minutes under the DCS's own controls", half_s) as report:
        before = await _run_to(simulator, half_s, children, report)
    await simulator.call("HandOver", "all")
    remark(f"Handed over {', '.join(site.qualified_loops)}.")
    with progress("The same load under plantctl", half_s) as report:
        both = await _run_to(simulator, 2 * half_s, children, lambda time_s: report(time_s - half_s))
    # A loop that is shed never comes back unasked, so one that is remote now was remote throughout.
    for name, loop in json.loads(await simulator.read("Status"))["loops"].items():
        if name in site.qualified_loops and not loop["remote"]:
            raise CheckFailed(f"{name} did not stay in remote, so there is no result. See {children[-1].log}")
    after = Totals(both.steam_kg - before.steam_kg, both.vented_kg - before.vented_kg)
    run = DemoRun(half_s, time.monotonic() - began_s, before, after)
    for _ in range(round(_RECORDED_WITHIN_S / _POLL_S)):
        if min(_recorded_s(demo.folder / label(one.member)) for one in site.members) >= 2 * half_s - 0.15:
            break
        await asyncio.sleep(_POLL_S)
    return run


def _recorded_s(folder: Path) -> float:
    with suppress(InputError), open_recording(folder) as recording:
        first_s, last_s = recording.span_s()
        return last_s - first_s
    return 0.0


async def _run_to(
    simulator: Simulator, end_s: float, children: list[_Child], report: Callable[[float], None]
) -> Totals:
    await simulator.call("HoldAt", end_s)
    while (time_s := await simulator.read("Time_s")) < end_s - 1e-6:
        for running in children:
            running.check()
        report(time_s)
        await asyncio.sleep(_POLL_S)
    return Totals(await simulator.read("SteamTotal_kg"), await simulator.read("VentedTotal_kg"))
