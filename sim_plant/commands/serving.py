"""The commands that serve the simulator, and act on one that is running."""

import asyncio
import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantctl.userio.errors import InputError
from plantctl.userio.files import read_text, write_text
from plantctl.userio.options import BoilerFlag, Endpoint
from plantctl.userio.program import JsonFlag, command_group, finite
from plantctl.userio.terminal import print_json, print_table, say
from sim_plant.commands.flags import AllowUnsecured, ClientSettings, Host, Pki, PlantFile, Port, User, access_for

bench = command_group("Freeze, step, speed up, save or restore a running simulator.", "sim-plant bench step 10")
operator = command_group("Act as the operator of a running simulator's DCS.", "sim-plant operator hand-over")
_Loop = Annotated[str, Argument(help="LetDown, Feedwater, SteamValve or all.")]
fault = command_group("Start and end faults in a running simulator.", "sim-plant fault start tube_leak --size 2")
_Target = Annotated[str, Argument(help="The tag or the loop, for a fault that has one.", show_default=False)]


def serve(
    port: Port = 4840,
    speed: Annotated[float, Option(min=0.01, max=1e4, callback=finite, help="Times real time.")] = 1.0,
    load: Annotated[
        Path | None, Option(help="A load file, repeated when it ends, or `steady`. Default: generated swings.")
    ] = None,
    config: PlantFile = None,
    site_map: Annotated[Path | None, Option(help="Serve the tags as this site map describes them.")] = None,
    seed: Annotated[int, Option(min=0, help="Of the generated load and the noise.")] = 1,
    repeat_load_s: Annotated[
        float | None,
        Option(min=2, max=1e6, callback=finite, help="Play this much of the load over and over."),
    ] = None,
    lockstep: Annotated[bool, Option("--lockstep", help="Move only when a bench controller has scanned.")] = False,
    redundant: Annotated[bool, Option("--redundant", help="Also serve a second server, B, on the next port.")] = False,
    host: Host = "127.0.0.1",
    pki: Pki = None,
    user: User = None,
    allow_unsecured: AllowUnsecured = False,
) -> None:
    """Run the simulated boiler, mill and DCS behind an OPC UA server.

    It prints each endpoint on a line once it is listening.

    Example: sim-plant serve --port 4840
    """
    from sim_plant.hil.rig import Replayable, Rig
    from sim_plant.hil.server import serve_until_stopped, served_site
    from sim_plant.mill.loads import endless_load
    from sim_plant.settings import as_site, load_plant

    access = access_for(host, pki, user, allow_unsecured)
    settings = load_plant(config)
    site = served_site(site_map, settings)
    rig = Rig(as_site(settings, site), Replayable(lambda: endless_load(load, settings.load, seed, repeat_load_s)), seed)
    asyncio.run(serve_until_stopped(rig, site, speed, lockstep, host, port, access, redundant))


@bench.command()
def status(endpoint: Endpoint = None, settings: ClientSettings = None, json: JsonFlag = False) -> None:
    """Show the clock, the loops, the faults and the true values.

    Example: sim-plant bench status --json
    """
    from sim_plant.hil import remote

    now = remote.with_simulator(endpoint, settings, remote.status_of)
    if json:
        print_json(now)
        return
    pace = "frozen" if now["frozen"] else "in lockstep" if now["lockstep"] else f"at {now['speed']:g} times real time"
    boilers = now.get("boilers", {"Boiler": now})
    rows = [
        [name, "tripped" if one["tripped"] else now["condition"] if one is now else "on line"]
        for name, one in boilers.items()
    ]
    for name, loop in now["loops"].items():
        shed = f"; last shed because {loop['last_shed']}" if loop["last_shed"] else ""
        rows.append([name, "Remote" if loop["remote"] else ("Ready" if loop["ready"] else "not Ready") + shed])
    rows += [["Fault", fault] for fault in now["faults"]]
    rows += [[name, f"{value:.1f}"] for name, value in now["values"].items()]
    print_table(f"{now['time_s']:g} s, {pace}", ("Simulated", "Now"), rows)


@bench.command()
def freeze(endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Stop the plant's clock.

    Example: sim-plant bench freeze
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "Freeze")
    say("Frozen.")


@bench.command()
def resume(endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Let a frozen plant run on.

    Example: sim-plant bench resume
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "Resume")
    say("Running.")


@bench.command()
def step(
    seconds: Annotated[float, Argument(help="Of plant time.")] = 0.1,
    endpoint: Endpoint = None,
    settings: ClientSettings = None,
) -> None:
    """Run for a while at the set speed, and then freeze.

    Example: sim-plant bench step 10
    """
    from sim_plant.hil import remote

    say(remote.with_simulator(endpoint, settings, lambda simulator: remote.step(simulator, seconds)))


@bench.command()
def speed(
    times: Annotated[float, Argument(help="Times real time.")],
    endpoint: Endpoint = None,
    settings: ClientSettings = None,
) -> None:
    """Change how fast the plant runs.

    Example: sim-plant bench speed 10
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "SetSpeed", times)
    say(f"At most {times:g} times real time.")


@bench.command()
def save(file: Path, endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Save the plant's whole state.

    Example: sim-plant bench save before-leak.json
    """
    from sim_plant.hil import remote

    write_text(file, remote.call(endpoint, settings, "Save"))
    say(f"Saved {file}.")


@bench.command()
def restore(file: Path, endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Put the plant back exactly as it was saved.

    Example: sim-plant bench restore before-leak.json
    """
    from opcua_config.simulator import SNAPSHOT_LIMIT_BYTES, Refused, Simulator
    from sim_plant.hil import remote

    text = read_text(file, SNAPSHOT_LIMIT_BYTES)

    async def restored_time_s(simulator: Simulator) -> float:
        try:
            return float(await simulator.call("Restore", text))
        except Refused as error:
            raise InputError(str(error), file) from None

    say(f"Restored to {remote.with_simulator(endpoint, settings, restored_time_s):.1f} s.")


@operator.command()
def hand_over(
    loop: _Loop = "all", boiler: BoilerFlag = "", endpoint: Endpoint = None, settings: ClientSettings = None
) -> None:
    """Ask the DCS to give a loop to the controller. Exits with 1 if it does not.

    Example: sim-plant operator hand-over Feedwater
    """
    from sim_plant.hil import remote
    from sim_plant.operator import loops_named

    loops_named(loop)  # a slip is named without a simulator
    say(remote.with_simulator(endpoint, settings, lambda simulator: remote.hand_over(simulator, loop, boiler)))


@operator.command()
def take_back(
    loop: _Loop = "all", boiler: BoilerFlag = "", endpoint: Endpoint = None, settings: ClientSettings = None
) -> None:
    """Give a loop back to the DCS's own controller.

    Example: sim-plant operator take-back
    """
    from sim_plant.hil import remote
    from sim_plant.operator import loops_named

    loops_named(loop)
    remote.call(endpoint, settings, "TakeBack", loop, boiler)
    loops = remote.loops_meant(remote.with_simulator(endpoint, settings, remote.status_of), loop, boiler)
    say(f"Taken back: {', '.join(loops)}.")


@operator.command(context_settings={"ignore_unknown_options": True})  # so that -50 is a value
def setpoint(
    name: Annotated[str, Argument(help="DrumLevel, DrumPressure, ReceiverPressure or SteamFlow.")],
    value: Annotated[float, Argument(help="In mm, kPa absolute or kg/s.")],
    boiler: BoilerFlag = "",
    endpoint: Endpoint = None,
    settings: ClientSettings = None,
) -> None:
    """Change one of the DCS's setpoints.

    Example: sim-plant operator setpoint DrumLevel -50
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "SetSetpoint", name, value, boiler)
    say(f"The setpoint is {value:g}.")


@operator.command()
def trip(boiler: BoilerFlag = "", endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Trip the boiler: the DCS cuts the fuel and sheds every loop.

    Example: sim-plant operator trip
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "Trip", boiler)
    say("Tripped.")


@operator.command()
def reset_trip(boiler: BoilerFlag = "", endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Reset a trip, once the level is back within its limits.

    After an empty or flooded drum, the boiler starts again from its steady state.

    Example: sim-plant operator reset-trip
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "ResetTrip", boiler)
    say("The trip is reset.")


@fault.command()
def start(
    kind: Annotated[str, Argument(help="See `sim-plant fault list`.")],
    target: _Target = "",
    size: Annotated[float | None, Option(callback=finite, help="In the fault's unit. Default: its usual.")] = None,
    for_s: Annotated[float | None, Option(callback=finite, help="Plant seconds. Default: until it is ended.")] = None,
    boiler: BoilerFlag = "",
    endpoint: Endpoint = None,
    settings: ClientSettings = None,
) -> None:
    """Start a fault, or change the size of one that is present.

    Example: sim-plant fault start bias DrumLevel --size 50 --for-s 60
    """
    from sim_plant.hil import remote

    numbers = (math.nan if size is None else size, math.inf if for_s is None else for_s)
    say(f"Started: {remote.call(endpoint, settings, 'StartFault', kind, target, *numbers, boiler)}.")


@fault.command()
def end(
    kind: Annotated[str, Argument(help="A fault that is present, or all.")] = "all",
    target: _Target = "",
    boiler: BoilerFlag = "",
    endpoint: Endpoint = None,
    settings: ClientSettings = None,
) -> None:
    """End one fault, or all of them.

    Example: sim-plant fault end bias DrumLevel
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "EndFault", kind, target, boiler)
    say("Ended.")


@fault.command("list")
def list_kinds() -> None:
    """List the faults that can be started.

    Example: sim-plant fault list
    """
    from sim_plant.mill.faults import KINDS

    rows = [[name, kind.family, kind.meaning, kind.target_words, kind.size_words] for name, kind in KINDS.items()]
    print_table("Faults", ("Kind", "Family", "What happens", "Target", "Size"), rows)


COMMANDS = {"serve": serve, "bench": bench, "operator": operator, "fault": fault}
