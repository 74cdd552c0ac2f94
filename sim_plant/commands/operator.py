from typing import Annotated

from typer import Argument

from plantctl.common.userio.options import Endpoint
from plantctl.common.userio.program import command_group
from sim_plant.hil.flags import ClientSettings

command = command_group("Act as the operator of a running simulator's DCS.", "sim-plant operator hand-over")
_Loop = Annotated[str, Argument(help="LetDown, Feedwater, SteamValve or all.")]


@command.command()
def hand_over(loop: _Loop = "all", endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Ask the DCS to give a loop to the controller. Exits with 1 if it does not.

    Example: sim-plant operator hand-over Feedwater
    """
    from sim_plant.hil import remote
    from sim_plant.mill.names import loops_named

    loops = loops_named(loop)
    print(remote.with_simulator(endpoint, settings, lambda simulator: remote.hand_over(simulator, loops)))


@command.command()
def take_back(loop: _Loop = "all", endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Give a loop back to the DCS's own controller.

    Example: sim-plant operator take-back
    """
    from sim_plant.hil import remote
    from sim_plant.mill.names import loops_named

    loops = loops_named(loop)
    remote.call(endpoint, settings, "TakeBack", loop)
    print(f"Taken back: {', '.join(loops)}.")


@command.command(context_settings={"ignore_unknown_options": True})  # so that -50 is a value
def setpoint(
    name: Annotated[str, Argument(help="DrumLevel, DrumPressure, ReceiverPressure or SteamFlow.")],
    value: Annotated[float, Argument(help="In mm, kPa absolute or kg/s.")],
    endpoint: Endpoint = None,
    settings: ClientSettings = None,
) -> None:
    """Change one of the DCS's setpoints.

    Example: sim-plant operator setpoint DrumLevel -50
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "SetSetpoint", name, value)
    print(f"The setpoint is {value:g}.")


@command.command()
def trip(endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Trip the boiler: the DCS cuts the fuel and sheds every loop.

    Example: sim-plant operator trip
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "Trip")
    print("Tripped.")


@command.command()
def reset_trip(endpoint: Endpoint = None, settings: ClientSettings = None) -> None:
    """Reset a trip, once the level is back within its limits.

    After an empty or flooded drum, the boiler starts again from its steady state.

    Example: sim-plant operator reset-trip
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "ResetTrip")
    print("The trip is reset.")
