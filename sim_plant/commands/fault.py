import math
from typing import Annotated

from typer import Argument, Option

from plantctl.common.userio.options import Endpoint
from plantctl.common.userio.program import command_group, finite
from sim_plant.hil.flags import ClientSettings

command = command_group("Start and end faults in a running simulator.", "sim-plant fault start tube_leak --size 2")
_Target = Annotated[str, Argument(help="The tag or the loop, for a fault that has one.", show_default=False)]


@command.command()
def start(
    kind: Annotated[str, Argument(help="See `sim-plant fault list`.")],
    target: _Target = "",
    size: Annotated[float | None, Option(callback=finite, help="In the fault's unit. Default: its usual.")] = None,
    for_s: Annotated[float | None, Option(callback=finite, help="Plant seconds. Default: until it is ended.")] = None,
    endpoint: Endpoint = None,
    settings: ClientSettings = None,
) -> None:
    """Start a fault, or change the size of one that is present.

    Example: sim-plant fault start bias DrumLevel --size 50 --for-s 60
    """
    from sim_plant.hil import remote

    numbers = (math.nan if size is None else size, math.inf if for_s is None else for_s)
    print(f"Started: {remote.call(endpoint, settings, 'StartFault', kind, target, *numbers)}.")


@command.command()
def end(
    kind: Annotated[str, Argument(help="A fault that is present, or all.")] = "all",
    target: _Target = "",
    endpoint: Endpoint = None,
    settings: ClientSettings = None,
) -> None:
    """End one fault, or all of them.

    Example: sim-plant fault end bias DrumLevel
    """
    from sim_plant.hil import remote

    remote.call(endpoint, settings, "EndFault", kind, target)
    print("Ended.")


@command.command("list")
def list_kinds() -> None:
    """List the faults that can be started.

    Example: sim-plant fault list
    """
    from plantctl.common.userio.terminal import print_table
    from sim_plant.mill.fault_kinds import KINDS

    rows = [[name, kind.family, kind.meaning, kind.target_words, kind.size_words] for name, kind in KINDS.items()]
    print_table("Faults", ("Kind", "Family", "What happens", "Target", "Size"), rows)
