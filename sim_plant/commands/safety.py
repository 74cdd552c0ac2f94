"""The commands that try the service against faults."""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.files import require_writable, write_text
from plantctl.userio.options import BoilerFlag
from plantctl.userio.program import JsonFlag, finite
from plantctl.userio.terminal import print_json, print_table, progress, remark, say
from sim_plant.commands.flags import AllowUnsecured, Host, Jobs, Pki, PlantFile, Port, Scheduler, Seed, User, access_for

_MOST_USUAL_JOBS = 4
_CASES_WORTH_WORKERS = 150


def run_scenarios(
    scenarios: Annotated[
        list[str] | None,
        Argument(metavar="[SCENARIO]...", help="Files, folders or built-in names. Default: all built-in ones."),
    ] = None,
    settings: Annotated[
        Path | None,
        Option(metavar="FILE", help="The service's settings: their tuning, timing and site map are tested."),
    ] = None,
    config: PlantFile = None,
    boiler: BoilerFlag = "",
    report: Annotated[Path, Option(metavar="FILE", help="The page to sign.")] = Path("acceptance.html"),
    junit: Annotated[Path | None, Option(metavar="FILE", help="Also write JUnit XML.")] = None,
    json: JsonFlag = False,
    only_list: Annotated[bool, Option("--list", help="Check and list the scenarios, and run nothing.")] = False,
    seed: Annotated[int | None, Option(min=0, help="In place of each scenario's own.")] = None,
    jobs: Annotated[int | None, Option(min=1, max=64, help="Benches at once. Default: one a core, up to 4.")] = None,
    controller: Annotated[
        str, Option(metavar="MODULE", help="The Python module to start; it takes plantctl's commands.")
    ] = "plantctl",
    outside: Annotated[
        bool, Option("--outside", help="Start no controller: listen on --port for one, and run in real time.")
    ] = False,
    wait_s: Annotated[
        float, Option(min=1, max=86400, callback=finite, help="How long a controller may take to become Ready.")
    ] = 120.0,
    port: Port = 4840,
    host: Host = "127.0.0.1",
    pki: Pki = None,
    user: User = None,
    allow_unsecured: AllowUnsecured = False,
) -> None:
    """Run scripted acceptance tests against the real service over OPC UA, and write a report to sign.

    It starts a simulator of its own and connects to no other server. It exits with 1 unless every scenario
    that applies passes.

    Example: sim-plant test --settings boiler1.toml --junit results.xml
    """
    from sim_plant.acceptance.bench import BenchOptions
    from sim_plant.acceptance.plan import plans_for, with_watchdogs_compared
    from sim_plant.acceptance.report import as_json, as_junit, write_report
    from sim_plant.acceptance.scenario import BUILT_IN, scenario_files
    from sim_plant.acceptance.suite import run_suite
    from sim_plant.run import load_run

    if outside and (controller != "plantctl" or (jobs or 1) > 1):
        raise InputError("--outside goes with neither --controller nor --jobs")
    if not outside and (port, host, pki, user) != (4840, "127.0.0.1", None, None):
        raise InputError("--port, --host, --pki and --user are for --outside")
    given = load_run(config, settings) if outside else with_watchdogs_compared(load_run(config, settings))
    plans = plans_for(scenario_files(scenarios or []), given, seed, outside, boiler)
    if only_list:
        rows = [
            [plan.name, plan.scenario.title, f"{plan.scenario.duration_s:g}", plan.scenario.clock] for plan in plans
        ]
        header = ("name", "title", "duration_s", "clock")
        if json:
            print_json({"scenarios": [{"name": p.name, **p.scenario.model_dump(exclude_unset=True)} for p in plans]})
        else:
            print_table("Scenarios", header, rows)
            say(f"The built-in files are in {BUILT_IN}")
        return
    for path in filter(None, (report, junit)):
        require_writable(path)

    access = access_for(host, pki, user, allow_unsecured)
    options = BenchOptions(None if outside else controller, host, port if outside else 0, access, wait_s)
    jobs = 1 if outside else jobs or min(os.cpu_count() or 1, _MOST_USUAL_JOBS)
    outcome = run_suite(given, plans, options, jobs)
    if junit:
        write_text(junit, as_junit(outcome))
    write_report(report, outcome, settings)
    if json:
        print_json(as_json(outcome))
    else:
        rows = [[result.plan.name, result.verdict, "\n".join(result.reasons)] for result in outcome.results]
        print_table("Simulated", ("Scenario", "Verdict", "Why"), rows)
        say(f"{outcome.headline()} It took {outcome.took_s:.0f} s. The report is {report}")
    if not outcome.has_passed:
        raise CheckFailed(f"not accepted: {outcome.headline()}")


def campaign(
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
    from plantctl.evidence import write_evidence
    from plantctl.pages.page import print_on_terminal
    from sim_plant.campaign import page, twins
    from sim_plant.campaign.cases import CaseGenerator
    from sim_plant.campaign.mills import open_keys
    from sim_plant.campaign.page import save_harmful
    from sim_plant.run import load_run
    from sim_plant.study.workers import open_workers

    run = load_run(config, settings, seed=seed)._replace(has_guard=not no_guard)
    drawn = CaseGenerator(run, open_keys(run.plant, config)).cases(seed, cases, family, faults)
    require_writable(out)
    jobs = jobs or (1 if cases + near < _CASES_WORTH_WORKERS else None)
    with open_workers(jobs, scheduler) as workers, progress("Trying faults", cases + near) as report:
        outcome = twins.conduct(run, drawn, near, workers, report)

    folder = out.with_name(f"{out.stem}-harmful")
    given_files = (("--config", config), ("--settings", settings))
    flags = shlex.join(str(word) for pair in given_files if pair[1] for word in pair)
    files = save_harmful(folder, outcome, flags)
    about = f"{run.about}{' The guard is left out.' * no_guard} Seed {seed}. Faults in each case: {faults}."
    write_evidence(
        out,
        "Fault campaign: does plantctl do harm?",
        page.blocks(outcome, files, about, flags, settings),
        page.stamp(outcome, family),
    )
    if as_json:
        print_json(page.as_document(outcome, files))
    else:
        for table in page.harmful_tables(outcome, files):
            print_on_terminal(table)
        say(f"Simulated: {page.headline(outcome)}")
    remark(f"Wrote {out}" + (f", and the harmful cases in {folder}." if files else "."))
    if files:
        raise CheckFailed(f"{len(files)} of the cases did harm")
    if why := page.shows_little(outcome):
        raise CheckFailed(why)


COMMANDS = {"test": run_scenarios, "campaign": campaign}
