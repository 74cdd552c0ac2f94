from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from plantctl.common.userio.errors import InputError
from plantctl.common.userio.program import JsonFlag, finite
from plantctl.common.userio.service_only import require_full_install

_SHORTEST_HALF_S = 10  # the controller needs a few seconds to become Ready
_LONGEST_HALF_S = 86_400


def command(
    duration: Annotated[float, Option(min=1, callback=finite, metavar="S", help="Wall seconds for both halves.")] = 48,
    speed: Annotated[float, Option(min=0.1, max=1e4, callback=finite, metavar="X", help="Times real time.")] = 25,
    out: Annotated[Path, Option(metavar="DIR", help="For the page, the recording and the logs.")] = Path("demo-output"),
    seed: Annotated[int, Option(min=0, help="Of the load.")] = 1,
    live: Annotated[bool, Option("--live", help="Then go on in real time with the operator's page.")] = False,
    http_port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="For the live page. Default: a free port.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Start a simulated boiler and the controller, hand the loops over, and show the level calm down.

    The plant waits for each scan, so a slow machine takes longer and gets the same result.

    Example: plantctl demo --duration 30 --live
    """
    import asyncio

    from plantctl.bench.demo_show import Show

    require_full_install()  # the simulator is another process, which would fail later
    half_s = float(round(duration * speed / 2))
    if not _SHORTEST_HALF_S <= half_s <= _LONGEST_HALF_S:
        limits = f"{2 * _SHORTEST_HALF_S} and {2 * _LONGEST_HALF_S:,}"
        raise InputError(f"--duration × --speed must be between {limits} plant seconds")
    show = Show(half_s, speed, seed, out, json)
    try:
        asyncio.run(show.live(http_port or 0) if live or http_port is not None else show.once())
    except asyncio.CancelledError:
        if not show.has_result:
            show.discard()
            raise Exit(130) from None
