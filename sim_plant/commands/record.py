import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.files import refuse_to_overwrite
from plantctl.common.userio.options import Overwrite
from plantctl.common.userio.program import finite
from plantctl.common.userio.terminal import progress, remark
from sim_plant.hil.flags import PlantFile
from sim_plant.study.flags import LoadFile, Seed


def command(
    out: Annotated[Path, Option(metavar="CSV", help="Where to write the record.")],
    config: PlantFile = None,
    tuning: Annotated[
        Path | None,
        Option(metavar="FILE", help="Hand the loops to the service, with these settings. Default: the DCS keeps them."),
    ] = None,
    load: LoadFile = None,
    days: Annotated[float, Option(min=0.001, max=42, callback=finite, help="How long.")] = 1.0,
    every: Annotated[int, Option(metavar="S", min=1, max=3600, help="Seconds between rows.")] = 2,
    start: Annotated[
        datetime.datetime, Option(metavar="DATE", formats=["%Y-%m-%d"], help="The first row's date.")
    ] = datetime.datetime(2000, 1, 1),
    seed: Seed = 1,
    overwrite: Overwrite = False,
) -> None:
    """Write a simulated plant's record, with its transmitters' lags and noise, as a historian would export it.

    It is sample data for `sim-plant fit` and `plantctl report`. Its first line says that it is simulated.

    Example: sim-plant record --days 1 --out simulated.csv
    """
    refuse_to_overwrite(overwrite, out)

    from sim_plant.fit.sample import as_measured, whole_trace, write_record
    from sim_plant.mill.loads import read_load
    from sim_plant.run import DAY_S, Run, load_run
    from sim_plant.settings import load_plant

    run = load_run(config, tuning) if tuning else Run(load_plant(config), remote=())
    run = run._replace(seed=seed, duration_s=round(days * DAY_S), load=read_load(load) if load else None)
    with progress("Simulating", run.duration_s) as advance:
        trace, tally = whole_trace(run, advance)
    rows = write_record(out, as_measured(run, trace), start, every)
    remark(f"Wrote {rows:,} simulated rows to {out}.")
    if tally.trips:
        remark(f"The boiler tripped {tally.trips} times, and each time started again at once.")
    for loop, what in tally.given_back:
        remark(f"{loop} {what}.")
