from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.program import finite
from sim_plant.hil.flags import AllowUnsecured, Host, Pki, PlantFile, Port, User, access_for


def command(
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
    import asyncio

    from sim_plant.hil.rig import Replayable, Rig
    from sim_plant.hil.serving import serve_until_stopped, served_site
    from sim_plant.mill.loads import endless_load
    from sim_plant.settings import as_site, load_plant

    access = access_for(host, pki, user, allow_unsecured)
    settings = load_plant(config)
    site = served_site(site_map, settings)
    rig = Rig(as_site(settings, site), Replayable(lambda: endless_load(load, settings.load, seed, repeat_load_s)), seed)
    asyncio.run(serve_until_stopped(rig, site, speed, lockstep, host, port, access, redundant))
