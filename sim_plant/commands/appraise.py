from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.program import JsonFlag, finite
from sim_plant.hil.flags import PlantFile
from sim_plant.study.flags import Jobs, LoadFile, Scheduler, Seed


def command(
    config: PlantFile = None,
    settings: Annotated[
        Path | None, Option(metavar="FILE", help="The service's settings, with their timing and site map.")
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
    from plantctl.common.pages.page import write_page
    from plantctl.common.userio.files import require_writable
    from plantctl.common.userio.overwriting import refuse_an_input
    from plantctl.common.userio.terminal import print_json, printable, progress, remark
    from plantctl.common.userio.toml_files import read_toml
    from sim_plant.appraise import advice, job, page, saving
    from sim_plant.appraise.costs import Costs
    from sim_plant.appraise.options import options_for
    from sim_plant.appraise.plan import plan_for
    from sim_plant.run import load_run
    from sim_plant.study.page import show
    from sim_plant.study.runs import affordable_days
    from sim_plant.study.workers import open_workers

    prices = read_toml(costs, Costs) if costs else None
    run = load_run(config, settings, load, seed, is_proposal=True)
    options = options_for(run, max_drum_kPa)
    require_writable(out)
    files = saving.places(out, options)
    for path in (out, *(path for own in files.values() for path in own.values())):
        require_writable(path)
        refuse_an_input(path)

    plan = plan_for(run, days or affordable_days(run.plant, job.DAYS))
    remark(f"Tuning and judging: {', '.join(options.starts)}.")
    with open_workers(jobs, scheduler) as workers, progress("Appraising", 1.0) as report:
        appraisal = job.appraise(options, plan, prices, trials, workers, report)

    about = f"{run.about} Load: {load or f'generated from seed {seed}'}."
    write_page(out, page.TITLE, page.blocks(appraisal, files, about))
    for name, result in appraisal.results.items():
        saving.save(name, result, files[name], run, settings)
    if as_json:
        print_json(page.as_document(appraisal, files))
    else:
        for table in page.tables(appraisal):
            show(table)
        lines = [
            *advice.cautions(appraisal),
            "Simulated:",
            *advice.recommendation(appraisal),
            advice.certainty(appraisal),
        ]
        print(printable("\n".join(lines)))
    remark(f"Wrote {out}, and each option's files in {saving.folder_beside(out)}.")
