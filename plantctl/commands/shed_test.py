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
    yes: Confirmed = False,
    json: JsonFlag = False,
) -> None:
    """Prove that the DCS takes a loop back from a dead controller. This writes to the plant.

    Run it in place of `run`. It holds the command, falls silent, times the shed, and sees that the loop stays shed.

    Example: plantctl shed-test LetDown --config boiler1.toml
    """
    from plantctl.commission.loop_names import loop_named
    from plantctl.commission.supervised.conduct import conduct, confirm
    from plantctl.commission.supervised.shed import shed_plan
    from plantctl.common.userio.terminal import print_json
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    plan = shed_plan(configuration, loop_named(configuration.site, loop), level_limit_mm, wait_s)
    confirm(configuration, plan, "hold its command and fall silent until the DCS takes it back", yes)
    result = conduct(configuration, plan, state_dir)
    failures = result.failures()
    if json:
        print_json({"loop": plan.loop.name, "passed": not failures, "failures": failures, **result._asdict()})
    elif result.shed_after_s > 0:
        print(
            f"{'FAILED' if failures else 'Passed'}: the DCS took {plan.loop.name} back {result.shed_after_s:.1f} s "
            f"after our last write, and Applied stepped by {result.bump_pct:.2f}% of its range."
        )
        if not (failures or result.request_cleared):
            print("The block keeps its target mode. Have the operator put it in its own mode before the next step.")
    if failures:
        raise CheckFailed("; ".join(failures))
