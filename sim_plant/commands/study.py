import math
from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.errors import InputError
from plantctl.common.userio.program import JsonFlag, finite
from sim_plant.hil.flags import PlantFile
from sim_plant.study.flags import Jobs, LoadFile, Scheduler, Seed, TuningFile

_DAYS, _MOST_SEEDS, _FEWEST_SWEEP_SEEDS = 5, 5, 3
_DAYS_WORTH_WORKERS = 15  # starting them takes as long as studying about five


def command(
    days: Annotated[
        float | None,
        Option(min=0.001, max=3650, callback=finite, help="How long. Default: 5, or the load file's length."),
    ] = None,
    load: LoadFile = None,
    config: PlantFile = None,
    tuning: TuningFile = None,
    seed: Seed = 1,
    seeds: Annotated[
        int | None, Option(min=1, max=1000, help="Share the days among this many seeds. Default: up to 5.")
    ] = None,
    parts: Annotated[bool, Option("--parts", help="Show what each loop, and the blinding, contributes.")] = False,
    warning_s: Annotated[
        float | None,
        Option(min=0, max=60, callback=finite, help="Also try a crusher signal that comes this many seconds early."),
    ] = None,
    sweep: Annotated[
        bool, Option("--sweep", help="Repeat it in some forty hard cases; exit 1 if the DCS does better in any.")
    ] = False,
    out: Annotated[Path | None, Option(metavar="HTML", help="Write a page.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Score the new controllers against the existing ones, on the same simulated load.

    Example: sim-plant study --days 5 --out study.html
    """
    if load and warning_s is not None:
        raise InputError("--warning-s needs a generated load: a load file has no crusher signal")
    if sweep and (parts or warning_s is not None):
        raise InputError("--sweep has its own cases, and takes neither --parts nor --warning-s")

    from sim_plant.run import DAY_S, load_run
    from sim_plant.study import job
    from sim_plant.study.workers import open_workers

    run = load_run(config, tuning, load, seed)
    run = run._replace(duration_s=round(days * DAY_S) if days else run.duration_s or _DAYS * DAY_S)
    if not seeds:  # a file has one load, whatever the seed
        seeds = 1 if load else min(max(math.ceil(run.duration_s / DAY_S), _FEWEST_SWEEP_SEEDS * sweep), _MOST_SEEDS)
    about = f"{run.about} Load: {load or f'generated from seed {seed}'}."
    is_short = run.duration_s * (40 if sweep else 4 if parts else 1) < _DAYS_WORTH_WORKERS * DAY_S
    with open_workers(jobs or (1 if is_short else None), scheduler) as workers:
        if sweep:
            job.sweep_cases(run, seeds, workers, job.Delivery(as_json, out, about))
        else:
            job.compare(run, seeds, parts, warning_s, workers, job.Delivery(as_json, out, about))
