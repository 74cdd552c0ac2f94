import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantctl.common.userio.errors import CheckFailed, InputError
from plantctl.common.userio.program import JsonFlag, finite
from sim_plant.hil.flags import AllowUnsecured, Host, Pki, PlantFile, Port, User, access_for

_MOST_USUAL_JOBS = 4


def command(
    scenarios: Annotated[
        list[str] | None,
        Argument(metavar="[SCENARIO]...", help="Files, folders or built-in names. Default: all built-in ones."),
    ] = None,
    settings: Annotated[
        Path | None,
        Option(metavar="FILE", help="The service's settings: their tuning, timing and site map are tested."),
    ] = None,
    config: PlantFile = None,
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
    from plantctl.common.userio.files import require_writable, write_text
    from plantctl.common.userio.terminal import print_json, print_table, printable
    from sim_plant.acceptance.bench import BenchOptions
    from sim_plant.acceptance.plan import plan_for, with_watchdogs_compared
    from sim_plant.acceptance.report import write_report
    from sim_plant.acceptance.scenario import BUILT_IN, scenario_files
    from sim_plant.acceptance.suite import run_suite
    from sim_plant.acceptance.summary import as_json, as_junit
    from sim_plant.run import load_run

    if outside and (controller != "plantctl" or (jobs or 1) > 1):
        raise InputError("--outside goes with neither --controller nor --jobs")
    if not outside and (port, host, pki, user) != (4840, "127.0.0.1", None, None):
        raise InputError("--port, --host, --pki and --user are for --outside")
    given = load_run(config, settings) if outside else with_watchdogs_compared(load_run(config, settings))
    plans = [plan_for(name, path, given, seed, outside) for name, path in scenario_files(scenarios or []).items()]
    if only_list:
        rows = [
            [plan.name, plan.scenario.title, f"{plan.scenario.duration_s:g}", plan.scenario.clock] for plan in plans
        ]
        header = ("name", "title", "duration_s", "clock")
        if json:
            print_json({"scenarios": [{"name": p.name, **p.scenario.model_dump(exclude_unset=True)} for p in plans]})
        else:
            print_table("Scenarios", header, rows)
            print(printable(f"The built-in files are in {BUILT_IN}"))
        return
    for path in filter(None, (report, junit)):
        require_writable(path)

    access = access_for(host, pki, user, allow_unsecured)
    options = BenchOptions(None if outside else controller, host, port if outside else 0, access, wait_s)
    jobs = 1 if outside else jobs or min(os.cpu_count() or 1, _MOST_USUAL_JOBS)
    outcome = run_suite(given, plans, options, jobs)
    if junit:
        write_text(junit, as_junit(outcome))
    write_report(report, outcome)
    if json:
        print_json(as_json(outcome))
    else:
        rows = [[result.plan.name, result.verdict, "\n".join(result.reasons)] for result in outcome.results]
        print_table("Simulated", ("Scenario", "Verdict", "Why"), rows)
        print(printable(f"{outcome.headline()} It took {outcome.took_s:.0f} s. The report is {report}"))
    if not outcome.has_passed:
        raise CheckFailed(f"not accepted: {outcome.headline()}")
