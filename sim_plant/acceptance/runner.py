"""Runs one scenario on a bench, and gives its verdict."""

import asyncio
import time
from typing import Literal, NamedTuple

from plantctl.display_units import TAG_UNITS, Units
from plantctl.userio.errors import CommandError
from sim_plant.acceptance.bench import Bench, start_load, steady_rig
from sim_plant.acceptance.judge import Check, Terms, judge
from sim_plant.acceptance.plan import Plan, with_the_dcs_alone
from sim_plant.acceptance.trace import Trace, sample_at
from sim_plant.events import CONTROLLER_ACTIONS
from sim_plant.hil.rig import TRUE_VALUES
from sim_plant.mill.settings import TICK_S
from sim_plant.model.boiler import CONDITIONS
from sim_plant.run import Run
from sim_plant.study.harm import Side, harm_done

_STARVED_AFTER_S = 0.5  # a pause this long between two ticks would also have cost a controller its scans
_TRIES_WHEN_STARVED = 3
_MOST_LOG_LINES = 20
_TICKS_AT_A_TIME = 100


class Result(NamedTuple):
    plan: Plan
    verdict: Literal["passed", "failed", "error", "skipped"]  # an error is a run that gave no verdict
    cause: str = ""
    checks: tuple[Check, ...] = ()
    trace: Trace | None = None
    compared_trace: Trace | None = None
    log: tuple[str, ...] = ()
    took_s: float = 0.0

    @property
    def reasons(self) -> list[str]:
        missed = [f"{check.signal} {check.expected}: {check.found}" for check in self.checks if not check.passed]
        return [self.cause, *missed] if self.cause else missed


async def run_scenario(bench: Bench, plan: Plan) -> Result:
    """A failure on the wall clock counts only if the bench itself kept time."""
    if plan.skipped:
        return Result(plan, "skipped", plan.skipped)
    began_s = time.monotonic()
    for _ in range(_TRIES_WHEN_STARVED):
        result, pause_s = await _try(bench, plan)
        if result.verdict != "failed" or not plan.is_real_time or pause_s < _STARVED_AFTER_S:
            break
    else:
        cause = f"this machine is too busy to test in real time: the bench itself stood still for {pause_s:.1f} s"
        result = result._replace(verdict="error", cause=cause)
    return result._replace(took_s=time.monotonic() - began_s)


def checks_of(plan: Plan, trace: Trace, compared: Trace | None, units: Units = TAG_UNITS) -> tuple[Check, ...]:
    scenario, loops = plan.scenario, plan.starred
    terms = Terms(scenario.compare.name if scenario.compare else "", plan.under_test.plant, units)
    return tuple(
        judge(expect, signal, trace, compared, terms) for expect in scenario.expect for signal in expect.signals(loops)
    )


async def _try(bench: Bench, plan: Plan) -> tuple[Result, float]:
    compared = None
    try:
        await _play(bench, plan, plan.run)
        trace, pause_s, began_tick = bench.trace, bench.longest_pause_s, bench.rig.load_began_tick
        condition = bench.rig.boilers.get(plan.boiler, bench.rig).field.condition
        trace.close(bench.rig)
        log = tuple(bench.controller.warnings()[:_MOST_LOG_LINES]) if bench.controller else ()
        if plan.compared and _needs_only_the_plant(plan):
            await bench.end()
            compared = await _play_alone(plan, plan.compared, began_tick)
        elif plan.compared:
            await _play(bench, plan, plan.compared)
            compared, pause_s = bench.trace, max(pause_s, bench.longest_pause_s)
    except CommandError as error:
        return Result(plan, "error", str(error)), 0.0
    finally:
        await bench.end()
    checks = checks_of(plan, trace, compared)
    cause = f"the plant left the model's range: {CONDITIONS[condition]}" if condition else ""
    cause = "; ".join(filter(None, [cause, *await _harm_to_others(plan, trace, began_tick)]))
    has_passed = not cause and all(check.passed for check in checks)
    return Result(plan, "passed" if has_passed else "failed", cause, checks, trace, compared, log), pause_s


async def _harm_to_others(plan: Plan, trace: Trace, began_tick: int) -> list[str]:
    """In a house, as a campaign judges it. The DCS's own run is needed only if some member fared badly."""
    trips_mm = {one.site.member: one.plant.mill.trip.level_mm for one in plan.run.members}
    if not any(harm_done(side, Side(0.0, False, False), trips_mm[name]) for name, side in trace.sides.items()):
        return []
    alone = (await _play_alone(plan, with_the_dcs_alone(plan.run), began_tick)).sides
    return [
        f"{name}: {harm}"
        for name, side in trace.sides.items()
        if (harm := harm_done(side, alone[name], trips_mm[name]))
    ]


async def _play(bench: Bench, plan: Plan, run: Run) -> None:
    await bench.begin(run, plan.is_real_time, plan.scenario, plan.boiler)
    now = 0
    for event in run.events:
        await bench.run((sample_at(event.at_s) - now) * TICK_S)
        now = sample_at(event.at_s)
        await bench.apply(event)
    await bench.run((sample_at(plan.scenario.duration_s) - now) * TICK_S)


def _needs_only_the_plant(plan: Plan) -> bool:
    """A controller that is given no loop moves no true value, so such a second run can do without one."""
    compared = {expect.signal for expect in plan.scenario.expect if expect.needs_second_run}
    return bool(plan.scenario.compare and plan.scenario.compare.dcs_only) and compared <= TRUE_VALUES.keys()


async def _play_alone(plan: Plan, run: Run, began_tick: int) -> Trace:
    """Time zero comes at the same tick as in the first run, so that both have the same noise."""
    rig, trace, scenario = steady_rig(run), Trace(plan.boiler), plan.scenario
    for _ in range(began_tick):
        rig.tick()
    start_load(rig, run, scenario)
    trace.take(rig)
    waiting = [event for event in reversed(run.events) if event.do not in CONTROLLER_ACTIONS]
    for tick in range(sample_at(scenario.duration_s)):
        while waiting and sample_at(waiting[-1].at_s) == tick:
            waiting.pop().apply_to(rig)
        rig.tick()
        trace.take(rig)
        if tick % _TICKS_AT_A_TIME == 0:
            await asyncio.sleep(0)  # the server may have an outside controller to answer
    trace.close(rig)
    return trace
