import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.errors import CheckFailed
from plantctl.common.userio.program import JsonFlag
from sim_plant.hil.flags import PlantFile
from sim_plant.study.flags import Jobs, Scheduler, Seed

_CASES_WORTH_WORKERS = 150
_MOST_NOT_IN_REMOTE = 0.1


def command(
    config: PlantFile = None,
    settings: Annotated[
        Path | None, Option(metavar="FILE", help="The service's settings, with their laws, tuning and site map.")
    ] = None,
    cases: Annotated[int, Option(min=1, max=200_000, help="How many to draw.")] = 1000,
    seed: Seed = 1,
    faults: Annotated[int, Option(min=1, max=2, help="In each case.")] = 1,
    family: Annotated[
        str,
        Option(metavar="PATTERN", help='Only families with this in their name, as "burnout" or "DrumLevel*Bad".'),
    ] = "",
    near: Annotated[int, Option(min=0, max=200_000, help="Then try this many more, around the worst ones.")] = 0,
    no_guard: Annotated[bool, Option("--no-guard", help="Leave the guard out, to see what it prevents.")] = False,
    out: Annotated[
        Path, Option(metavar="HTML", help="The page. Harmful cases are saved as scenarios in a folder beside it.")
    ] = Path("campaign.html"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Try thousands of faults, each against the DCS alone. Exits 1 if plantctl leaves the boiler worse off in any.

    Example: sim-plant campaign --settings boiler1.toml --cases 5000
    """
    from plantctl.common.pages.page import write_page
    from plantctl.common.userio.files import require_writable
    from plantctl.common.userio.terminal import print_json, progress, remark
    from sim_plant.campaign import job, page
    from sim_plant.campaign.cases import CaseGenerator
    from sim_plant.campaign.mills import open_keys
    from sim_plant.campaign.saving import save_harmful
    from sim_plant.run import load_run
    from sim_plant.study.page import show
    from sim_plant.study.workers import open_workers

    run = load_run(config, settings, seed=seed)._replace(has_guard=not no_guard)
    drawn = CaseGenerator(run, open_keys(run.plant, config)).cases(seed, cases, family, faults)
    require_writable(out)
    jobs = jobs or (1 if cases + near < _CASES_WORTH_WORKERS else None)
    with open_workers(jobs, scheduler) as workers, progress("Trying faults", cases + near) as report:
        outcome = job.conduct(run, drawn, near, workers, report)

    folder = out.with_name(f"{out.stem}-harmful")
    given_files = (("--config", config), ("--settings", settings))
    flags = shlex.join(str(word) for pair in given_files if pair[1] for word in pair)
    files = save_harmful(folder, outcome, flags)
    about = f"{run.about}{' The guard is left out.' * no_guard} Seed {seed}. Faults in each case: {faults}."
    write_page(out, "Does plantctl do harm?", page.blocks(outcome, files, about, flags))
    if as_json:
        print_json(page.as_document(outcome, files))
    else:
        for table in page.harmful_tables(outcome, files):
            show(table)
        print(f"Simulated: {page.headline(outcome)}")
    remark(f"Wrote {out}" + (f", and the harmful cases in {folder}." if files else "."))
    if files:
        raise CheckFailed(f"{len(files)} of the cases did harm")
    if (not_in_remote := outcome.totals()["not_in_remote"]) > _MOST_NOT_IN_REMOTE * len(outcome.played):
        raise CheckFailed(
            f"this shows little: in {not_in_remote} cases a loop had been let go before the fault. "
            "Do the settings fit this plant?"
        )
