from typing import Annotated

from typer import Option

from plantctl.common.userio.errors import CheckFailed
from plantctl.common.userio.options import ConfigFile, Endpoint
from plantctl.common.userio.program import JsonFlag, finite


def command(
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    duration: Annotated[float, Option(min=0.5, max=600, callback=finite, metavar="S", help="How long to read.")] = 5,
    shadow: Annotated[bool, Option("--shadow", help="Only what would stop `run --shadow` blocks.")] = False,
    json: JsonFlag = False,
) -> None:
    """Check each of a gateway's servers and every tag on it, without writing anything. Exits 1 if something blocks.

    Example: plantctl probe --config boiler1.toml
    """
    import asyncio

    from plantctl.assembly import require_fit_to_start
    from plantctl.commission.probe.result import probed, show
    from plantctl.common.userio.terminal import print_json, progress
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    require_fit_to_start(configuration, writes=False)
    with progress("Reading", duration) as report:
        document = asyncio.run(probed(configuration, duration, shadow, report))
    if json:
        print_json(document)
    else:
        show(document, configuration.units)
    if blocking := [problem for problem in document["problems"] if problem["blocks"]]:
        names = ", ".join(dict.fromkeys(problem["tag"] for problem in blocking))
        raise CheckFailed(f"blocked by {names}" if document["tags"] else blocking[0]["problem"])
