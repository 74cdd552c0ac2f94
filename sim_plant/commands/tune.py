from pathlib import Path
from typing import Annotated, Any

from typer import Option

from plantctl.common.userio.errors import CheckFailed
from plantctl.common.userio.options import Overwrite
from plantctl.common.userio.program import JsonFlag, finite
from plantctl.common.userio.terminal import print_json, remark
from sim_plant.hil.flags import PlantFile
from sim_plant.study.flags import Jobs, LoadFile, Scheduler, TuningFile


def _figure(meaning: str, most: float, least: float = 0.0) -> Any:
    return Option(min=least, max=most, callback=finite, help=meaning)


def command(
    out: Annotated[Path, Option(metavar="FILE", help="Where to write the settings.")] = Path("tuned.toml"),
    recipe: Annotated[Path | None, Option(metavar="FILE", help="A whole search. Flags override it.")] = None,
    config: PlantFile = None,
    load: LoadFile = None,
    tuning: TuningFile = None,
    vented_pct: Annotated[float | None, _figure("The most steam to vent. Default: 1.5.", 50)] = None,
    receiver_sd_ratio: Annotated[float | None, _figure("Of the existing controls'. Default: 1.25.", 100)] = None,
    feed_travel_ratio: Annotated[float | None, _figure("Of the existing controls'. Default: 0.5.", 100)] = None,
    valve_travel_pct_s: Annotated[float | None, _figure("The steam valve's wear. Default: 1.", 100)] = None,
    trials: Annotated[int | None, Option(min=1, max=100_000, help="The most tunings to try. Default: 150.")] = None,
    days: Annotated[float | None, _figure("Of generated load, for each trial. Default: 10.", 3650, 0.001)] = None,
    seed: Annotated[int | None, Option(min=0, max=2**31, help="Of the loads and the noise. Default: 1000.")] = None,
    page: Annotated[Path | None, Option(metavar="HTML", help="The page. Default: beside the settings.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: JsonFlag = False,
) -> None:
    """Search for the tuning that gives the calmest level within your limits, and confirm it on other loads.

    It writes settings for `plantctl run`, and a page of level against steam vented. After Ctrl-C, the same
    command goes on where it stopped. The exit code is 1 if a limit is missed on the other loads.

    Example: sim-plant tune --config my-boiler.toml --vented-pct 2 --out tuned.toml
    """
    from plantctl.common.nested import changed
    from plantctl.common.pages.page import write_page
    from plantctl.common.userio.files import refuse_to_overwrite
    from sim_plant.study.page import show
    from sim_plant.study.tuning import confirmation, job
    from sim_plant.study.tuning.journal import Journal
    from sim_plant.study.tuning.recipe import load_recipe
    from sim_plant.study.workers import open_workers

    flags = {
        "plant": config,
        "load": load,
        "start": tuning,
        "limits.vented_pct": vented_pct,
        "limits.receiver_sd_ratio": receiver_sd_ratio,
        "limits.feed_travel_ratio": feed_travel_ratio,
        "limits.steam_valve_travel_pct_s": valve_travel_pct_s,
        "trials": trials,
        "days": days,
        "seed": seed,
    }
    asked = changed(load_recipe(recipe), {key: value for key, value in flags.items() if value is not None})
    page, journal_path = job.places(out, page)
    prepared = job.prepare(asked)
    refuse_to_overwrite(overwrite, out)  # now that every input is known
    try:
        with open_workers(jobs, scheduler) as workers:
            result = job.tune(*prepared, workers, Journal(journal_path))
    except KeyboardInterrupt:
        remark("Stopped. The same command goes on from the last finished trial.")
        raise
    write_page(page, "A tuning, and its price", confirmation.blocks(result))
    job.write_settings(out, result)
    journal_path.unlink()
    if as_json:
        print_json(confirmation.as_document(result))
    else:
        for table in confirmation.tables(result):
            show(table)
    remark(f"Wrote {out} and {page}.")
    if result.limits_missed:
        raise CheckFailed(f"on loads that the search did not see, the tuning misses: {', '.join(result.limits_missed)}")
