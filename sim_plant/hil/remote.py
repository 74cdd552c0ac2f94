"""How the bench, operator and fault commands reach a running simulator."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

from asyncua import ua

from opcua_config.house import HEADER
from opcua_config.simulator import Simulator, connect_to_simulator
from opcua_config.tags import HEADERS_LOOPS
from plantctl.settings import load_configuration, member_named
from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.terminal import progress
from sim_plant.operator import loops_named

Result = TypeVar("Result")
_POLL_S = 0.05
_LONGEST_STILL_S = 15.0  # longer than a tick at the lowest speed


def with_simulator(
    endpoint: str | None, settings: Path | None, job: Callable[[Simulator], Awaitable[Result]]
) -> Result:
    """Any server that is not the simulator is refused before `job` begins."""
    chosen = load_configuration(settings, endpoint).settings.servers[0]
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

    async def connected() -> Result:
        async with connect_to_simulator(chosen.endpoint, chosen.security) as simulator:
            return await job(simulator)

    try:
        return asyncio.run(connected())
    except (OSError, ua.UaError) as error:
        cause = "nothing is listening; start `sim-plant serve`" if isinstance(error, ConnectionRefusedError) else error
        raise CheckFailed(f"no link to the simulator at {chosen.endpoint}: {str(cause) or 'no answer'}") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def call(endpoint: str | None, settings: Path | None, method: str, *arguments: object) -> Any:
    return with_simulator(endpoint, settings, lambda simulator: simulator.call(method, *arguments))


async def status_of(simulator: Simulator) -> dict[str, Any]:
    return dict(json.loads(await simulator.read("Status")))


async def step(simulator: Simulator, duration_s: float) -> str:
    end_s = await simulator.call("Step", duration_s)
    with progress(f"Running for {duration_s:g} s", duration_s) as report:
        while not await simulator.read("Frozen"):
            if not await _has_ticked(simulator):
                raise CheckFailed("the plant is not moving: in lockstep it moves only for a controller")
            report(duration_s - (end_s - await simulator.read("Time_s")))
    return f"Frozen at {await simulator.read('PlantTime_s'):.1f} s."


async def hand_over(simulator: Simulator, loop: str, boiler: str = "") -> str:
    if not (loops := loops_meant(await status_of(simulator), loop, boiler)):
        raise InputError(f"the simulator's site map has no such loop{boiler and f' for {boiler}'}")
    await simulator.call("HandOver", loop, boiler)
    if not await _has_ticked(simulator) or await simulator.read("Frozen"):
        return f"Asked for {', '.join(loops)}. The DCS will answer when the plant moves."
    status = await status_of(simulator)
    while any(_is_on_its_way(status, loop) for loop in loops) and await _has_ticked(simulator):
        status = await status_of(simulator)
    refusals = [f"{loop} ({_why_not(status, loop)})" for loop in loops if not status["loops"][loop]["remote"]]
    if refusals:
        raise CheckFailed(f"the DCS did not hand over {', '.join(refusals)}")
    return f"Remote: {', '.join(name for name, one in status['loops'].items() if one['remote'])}."


def loops_meant(status: dict[str, Any], loop: str, boiler: str) -> list[str]:
    names = loops_named(loop)
    whose = (
        boiler
        and names != list(HEADERS_LOOPS)
        and member_named([*status["boilers"], HEADER] if "boilers" in status else [], boiler)
    )
    return [
        name
        for name, one in status["loops"].items()
        if name.rpartition(".")[2] in names and (not whose or one["of"] == whose)
    ]


def _is_on_its_way(status: dict[str, Any], loop: str) -> bool:
    """A block takes its remote mode only at a write. A controller gives up on one that does not."""
    one = status["loops"][loop]
    return bool(
        one["requested"] and one["ready"] and not (one["remote"] or _is_tripped(status, loop) or status["frozen"])
    )


def _is_tripped(status: dict[str, Any], loop: str) -> bool:
    return bool(status["loops"][loop].get("tripped", status["tripped"]))


def _why_not(status: dict[str, Any], loop: str) -> str:
    if _is_tripped(status, loop):
        return "the boiler is tripped"
    if status["loops"][loop]["requested"]:
        return "nothing writes its input: take it back, and wait until it is Ready"
    return "the heartbeat is not moving" if status["loops"][loop]["ready"] else "it is not Ready"


async def _has_ticked(simulator: Simulator) -> bool:
    """Waits until the plant has moved or is frozen."""
    began_s = await simulator.read("Time_s")
    for _ in range(round(_LONGEST_STILL_S / _POLL_S)):
        await asyncio.sleep(_POLL_S)
        if await simulator.read("Time_s") != began_s or await simulator.read("Frozen"):
            return True
    return False
