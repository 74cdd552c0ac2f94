from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.errors import CheckFailed
from plantctl.common.userio.options import ConfigFile, Confirmed, Endpoint, HandoverWait, LevelLimit, LoopName, StateDir
from plantctl.common.userio.program import JsonFlag, finite


def command(
    loop: LoopName,
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    state_dir: StateDir = None,
    step: Annotated[
        float | None, Option(callback=finite, help="In the loop's unit. Default: 5% of its range; at most 10%.")
    ] = None,
    hold_s: Annotated[float, Option(min=1, max=60, callback=finite, help="Each step; about 4 lags.")] = 10,
    repeats: Annotated[int, Option(min=1, max=10, help="Rounds of four steps.")] = 2,
    level_limit_mm: LevelLimit = 150,
    wait_s: HandoverWait = 600,
    out: Annotated[Path | None, Option(metavar="FILE", help="An offline page of the response and its fit.")] = None,
    yes: Confirmed = False,
    json: JsonFlag = False,
) -> None:
    """Measure a loop's delay, lag, stiction and gain with small steps. This writes to the plant.

    Run it in place of `run`, at a quiet time. It ends with the command where it began.

    Example: plantctl bump-test SteamValve --config boiler1.toml --step 5 --out bump.html
    """
    from plantctl.commission.loop_names import loop_named
    from plantctl.commission.supervised.bump import DEFAULT_STEP, Moves, bump_plan
    from plantctl.commission.supervised.bump_report import print_findings, write_findings
    from plantctl.commission.supervised.conduct import conduct, confirm
    from plantctl.commission.supervised.identify import identify
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    tested = loop_named(configuration.site, loop)
    span = configuration.site.bindings[tested.command].span
    moves = Moves(DEFAULT_STEP * span if step is None else step, hold_s, repeats)
    plan = bump_plan(configuration, tested, moves, level_limit_mm, wait_s)
    confirm(configuration, plan, f"move it by up to {moves.step:g} {tested.unit} for {moves.duration_s:.0f} s", yes)
    trace = conduct(configuration, plan, state_dir)
    tuning, has_feed_valve = configuration.settings.tuning, configuration.site.feeds_by_valve
    found = identify(tested.name, trace, tuning.steam_valve.valve, tuning.feed_valve if has_feed_valve else None)
    print_findings(tested, found, json)
    if out:
        write_findings(out, tested, trace, found)
    if not found.responded:
        raise CheckFailed(
            "the response cannot be told from the load's own swings, so these figures mean nothing. "
            "The valve may be stuck; otherwise try a quieter time, a larger --step or more --repeats"
        )
