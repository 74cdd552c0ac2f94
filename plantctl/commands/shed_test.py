from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.errors import CheckFailed
from plantctl.common.userio.options import ConfigFile, Confirmed, Endpoint, HandoverWait, LevelLimit, LoopName, StateDir
from plantctl.common.userio.program import JsonFlag


def command(
    loop: LoopName,
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    state_dir: StateDir = None,
    level_limit_mm: LevelLimit = 150,
    wait_s: HandoverWait = 600,
    out: Annotated[Path | None, Option(metavar="FILE", help="An offline page of the result, to sign.")] = None,
    yes: Confirmed = False,
    json: JsonFlag = False,
) -> None:
    """Prove that the DCS takes a loop back from a dead controller. This writes to the plant.

    Run it in place of `run`. It holds the command, falls silent, times the shed, and sees that the loop stays shed.
    With a redundant gateway, it first changes over to the other server.

    Example: plantctl shed-test LetDown --config boiler1.toml --out shed.html
    """
    from plantctl.commission.loop_names import loop_named
    from plantctl.commission.supervised.conduct import conduct, confirm
    from plantctl.commission.supervised.shed import shed_plan
    from plantctl.commission.supervised.shed_report import findings, write_findings
    from plantctl.common.nested import plain
    from plantctl.common.userio.terminal import print_json
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    plan = shed_plan(configuration, loop_named(configuration.site, loop), level_limit_mm, wait_s)
    then = ", change over to the other server," if len(configuration.settings.endpoints) > 1 else ""
    confirm(configuration, plan, f"hold its command{then} and fall silent until the DCS takes it back", yes)
    result = conduct(configuration, plan, state_dir)
    failures = result.failures()
    if json:
        print_json({"loop": plan.loop.name, "passed": not failures, "failures": failures, **plain(result)})
    else:
        print(*findings(plan.loop, result), sep="\n")
    if out:
        write_findings(out, configuration, config, plan.loop, result)
    if failures:
        raise CheckFailed("; ".join(failures))
