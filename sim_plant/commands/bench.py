from pathlib import Path
from typing import Annotated

from typer import Argument

from plantctl.common.userio.options import Endpoint
from plantctl.common.userio.program import JsonFlag, command_group
from sim_plant.hil.flags import ClientSettings

command = command_group("Freeze, step, speed up, save or restore a running simulator.", "sim-plant bench step 10")


@command.command()
def status(endpoint: Endpoint = None, settings: ClientSettings = None, json: JsonFlag = False) -> None:
    """Show the clock, the loops, the faults and the true values.

    Example: sim-plant bench status --json
    """
    from plantctl.common.userio.terminal import print_json, print_table
    from sim_plant.hil import remote

    now = remote.with_simulator(endpoint, settings, remote.status_of)
    if json:
        print_json(now)
        return
    pace = "frozen" if now["frozen"] else "in lockstep" if now["lockstep"] else f"at {now['speed']:g} times real time"
    rows = [["Boiler", "tripped" if now["tripped"] else now["condition"]]]
    for name, loop in now["loops"].items():
        shed = f"; last shed because {loop['last_shed']}" if loop["last_shed"] else ""
        rows.append([name, "Remote" if loop["remote"] else ("Ready" if loop["ready"] else "not Ready") + shed])
    rows += [["Fault", fault] for fault in now["faults"]]
    rows += [[name, f"{value:.1f}"] for name, value in now["values"].items()]
    print_table(f"{now['time_s']:g} s, {pace}", ("Simulated", "Now"), rows)


@command.command()
def freeze(endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Stop the plant's clock.

    Example: sim-plant bench freeze
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "Freeze")
    print("Frozen.")


@command.command()
def resume(endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Let a frozen plant run on.

    Example: sim-plant bench resume
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "Resume")
    print("Running.")


@command.command()
def step(
    seconds: Annotated[float, Argument(help="Of plant time.")] = 0.1,
    endpoint: Endpoint = None,
    settings: ClientSettings = None,
) -> None:
    """Run for a while at the set speed, and then freeze.

    Example: sim-plant bench step 10
    """
    from sim_plant.hil import remote

    print(remote.with_simulator(endpoint, settings, lambda simulator: remote.step(simulator, seconds)))


@command.command()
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
    print(f"At most {times:g} times real time.")


@command.command()
def save(file: Path, endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Save the plant's whole state.

    Example: sim-plant bench save before-leak.json
    """
    from plantctl.common.userio.files import write_text
    from plantctl.common.userio.terminal import printable
    from sim_plant.hil import remote

    write_text(file, remote.call(endpoint, settings, "Save"))
    print(printable(f"Saved {file}."))


@command.command()
def restore(file: Path, endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Put the plant back exactly as it was saved.

    Example: sim-plant bench restore before-leak.json
    """
    from opcua_config.simulator import SNAPSHOT_LIMIT_BYTES, Refused, Simulator
    from plantctl.common.userio.errors import InputError
    from plantctl.common.userio.files import read_text
    from sim_plant.hil import remote

    text = read_text(file, SNAPSHOT_LIMIT_BYTES)

    async def restored_time_s(simulator: Simulator) -> float:
        try:
            return float(await simulator.call("Restore", text))
        except Refused as error:
            raise InputError(str(error), file) from None

    print(f"Restored to {remote.with_simulator(endpoint, settings, restored_time_s):.1f} s.")
