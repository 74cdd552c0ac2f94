"""The commands that say what plantctl gains on a boiler."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.files import refuse_an_input, refuse_to_overwrite, require_writable
from plantctl.userio.options import Overwrite
from plantctl.userio.program import JsonFlag, finite
from plantctl.userio.terminal import print_json, progress, remark, say
from sim_plant.commands.flags import Jobs, LoadFile, PlantFile, Scheduler, Seed, TuningFile

_DAYS, _MOST_SEEDS, _FEWEST_SWEEP_SEEDS = 5, 5, 3
_DAYS_WORTH_WORKERS = 15  # starting them takes as long as studying about five


def study(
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
    is_short = (
        run.duration_s * (40 if sweep else 4 if parts else 1) * len(run.members) ** 2 < _DAYS_WORTH_WORKERS * DAY_S
    )
    with open_workers(jobs or (1 if is_short else None), scheduler) as workers:
        if sweep:
            job.sweep_cases(run, seeds, workers, job.Delivery(as_json, out, about))
        else:
            job.compare(run, seeds, parts, warning_s, workers, job.Delivery(as_json, out, about))


def _figure(meaning: str, most: float, least: float = 0.0) -> Any:
    return Option(min=least, max=most, callback=finite, help=meaning)


def tune(
    out: Annotated[Path, Option(metavar="FILE", help="Where to write the settings.")] = Path("tuned.toml"),
    recipe: Annotated[Path | None, Option(metavar="FILE", help="A whole search. Flags override it.")] = None,
    config: PlantFile = None,
    load: LoadFile = None,
    tuning: TuningFile = None,
    vented_pct: Annotated[float | None, _figure("The most steam to vent. Default: 1.5.", 50)] = None,
    receiver_sd_ratio: Annotated[float | None, _figure("Of the existing controls'. Default: 1.25.", 100)] = None,
    feed_travel_ratio: Annotated[
        float | None, _figure("Of the existing controls'. Default: 0.5; with fewer loops, 1.25.", 100)
    ] = None,
    valve_travel_pct_s: Annotated[float | None, _figure("The steam valve's wear. Default: 1.", 100)] = None,
    neighbour_sd_ratio: Annotated[
        float | None, _figure("In a house: a neighbour's level SD, over its present one. Default: 1.25.", 100, 0.5)
    ] = None,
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
    from plantctl.pages.page import print_on_terminal, write_page
    from plantctl.userio.nested import changed, dotted
    from plantctl.userio.toml_files import toml_document
    from sim_plant.study.workers import open_workers
    from sim_plant.tuning import job
    from sim_plant.tuning.job import as_document, blocks, tables
    from sim_plant.tuning.journal import Journal
    from sim_plant.tuning.recipe import load_recipe

    flags = {
        "plant": config,
        "load": load,
        "start": tuning,
        "limits.vented_pct": vented_pct,
        "limits.receiver_sd_ratio": receiver_sd_ratio,
        "limits.feed_travel_ratio": feed_travel_ratio,
        "limits.steam_valve_travel_pct_s": valve_travel_pct_s,
        "limits.neighbour_sd_ratio": neighbour_sd_ratio,
        "trials": trials,
        "days": days,
        "seed": seed,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    asked = changed(load_recipe(recipe), given)
    page, journal_path = job.places(out, page)
    prepared = job.prepare(asked, {*given, *(dotted(toml_document(recipe)[0]) if recipe else ())})
    refuse_to_overwrite(overwrite, out)  # now that every input is known
    try:
        with open_workers(jobs, scheduler) as workers:
            result = job.tune(*prepared, workers, Journal(journal_path))
    except KeyboardInterrupt:
        remark("Stopped. The same command goes on from the last finished trial.")
        raise
    write_page(page, "A tuning, and its price", blocks(result))
    job.write_settings(out, result)
    journal_path.unlink()
    if as_json:
        print_json(as_document(result))
    else:
        for table in tables(result):
            print_on_terminal(table)
    remark(f"Wrote {out} and {page}.")
    if result.limits_missed:
        raise CheckFailed(f"on loads that the search did not see, the tuning misses: {', '.join(result.limits_missed)}")


def appraise(
    config: PlantFile = None,
    settings: Annotated[
        Path | None,
        Option(metavar="FILE", help="The service's settings. Default: those that init wrote beside the plant file."),
    ] = None,
    load: LoadFile = None,
    costs: Annotated[Path | None, Option(metavar="FILE", help="Your prices. Without them, no money is shown.")] = None,
    max_drum_kPa: Annotated[
        float | None,
        Option("--max-drum-kPa", min=100, callback=finite, help="The highest drum setpoint that you allow, absolute."),
    ] = None,
    seed: Seed = 1,
    days: Annotated[
        float | None,
        Option(
            min=0.001, max=365, callback=finite, help="To judge each option on. Default: 5; with a superheater, 2.5."
        ),
    ] = None,
    trials: Annotated[int, Option(min=1, max=10_000, help="The most tunings to try for each option.")] = 60,
    out: Annotated[
        Path, Option(metavar="HTML", help="The page. Each option's files are saved in a folder beside it.")
    ] = Path("appraisal.html"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Say whether plantctl is worth it on your boiler, against retuning the DCS and the other choices.

    Every option is tuned by the same search, which takes a few minutes.

    Example: sim-plant appraise --config plant.toml --costs costs.toml --max-drum-kPa 1650
    """
    from plantctl.pages.page import print_on_terminal, write_page
    from plantctl.userio.toml_files import read_toml
    from sim_plant.appraise import advice, job, page, saving, tables
    from sim_plant.appraise.costs import Costs
    from sim_plant.appraise.options import options_for
    from sim_plant.appraise.plan import plan_for
    from sim_plant.datasheet.files import settings_beside
    from sim_plant.run import load_run
    from sim_plant.study.runs import affordable_days
    from sim_plant.study.workers import open_workers

    prices = read_toml(costs, Costs) if costs else None
    settings = settings or settings_beside(config)
    run = load_run(config, settings, load, seed, is_proposal=True)
    options = options_for(run, max_drum_kPa or 0.0)
    require_writable(out)
    files = saving.places(out, options)
    for path in (out, *(path for own in files.values() for path in own.values())):
        require_writable(path)
        refuse_an_input(path)
    saving.refuse_to_lose_edits(out, files)

    plan = plan_for(run, days or affordable_days(run.plant, job.DAYS))
    remark(f"Tuning and judging: {', '.join(options.starts)}.")
    with open_workers(jobs, scheduler) as workers, progress("Appraising", 1.0) as report:
        results = job.tune_and_judge(options, plan, trials, workers, report)
    appraisal = job.appraise(options, plan, trials, results, prices)

    about = f"{run.about} Load: {load or f'generated from seed {seed}'}."
    write_page(out, page.title(run), page.blocks(appraisal, files, about))
    for name, result in appraisal.results.items():
        saving.save(name, result, files[name], run, settings)
    if as_json:
        print_json(page.as_document(appraisal, files))
    else:
        for table in tables.tables(appraisal):
            print_on_terminal(table)
        answer = [advice.headline(appraisal), *advice.reasons(appraisal), *advice.certainty(appraisal)]
        say("\n".join([*advice.cautions(appraisal), "Simulated:", *answer]))
    remark(f"Wrote {out}, and each option's files in {saving.folder_beside(out)}.")


COMMANDS = {"study": study, "tune": tune, "appraise": appraise}
