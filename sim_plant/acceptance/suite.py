"""Runs many scenarios: all on one bench, or each on a bench of its own in the study's workers."""

import asyncio
import signal
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from plantctl.userio.processes import on_stop_request
from plantctl.userio.terminal import progress, remark
from sim_plant.acceptance.bench import BenchOptions, open_bench
from sim_plant.acceptance.plan import Plan
from sim_plant.acceptance.report import Outcome
from sim_plant.acceptance.runner import Result, run_scenario
from sim_plant.run import Run
from sim_plant.study.workers import local_workers

_USUAL_LOCKSTEP_SPEED = 30.0
_USUAL_START_S = 3.0


def run_suite(given: Run, plans: list[Plan], options: BenchOptions, jobs: int) -> Outcome:
    began, began_s, results = datetime.now(UTC), time.monotonic(), dict[str, Result]()

    def tell(result: Result) -> None:
        results[result.plan.name] = result
        line = f"[{len(results)}/{len(plans)}] {result.plan.name}: {result.verdict} ({result.took_s:.0f} s)"
        remark("\n    ".join([line, *result.reasons]))
        report(sum(_expected_wall_s(one.plan) for one in results.values()))

    with (
        progress(f"Running {len(plans)} scenarios", sum(map(_expected_wall_s, plans))) as report,
        tempfile.TemporaryDirectory(prefix="sim-plant-", ignore_cleanup_errors=True) as folder,
    ):
        options = options._replace(folder=Path(folder))  # a worker that is stopped cannot tidy up
        try:
            if min(jobs, len(plans)) == 1:
                asyncio.run(_on_one_bench(given, options, plans, tell))
            else:
                signal.signal(signal.SIGTERM, signal.default_int_handler)
                with local_workers(min(jobs, len(plans))) as workers:
                    for result in workers(
                        partial(_alone, given, options), sorted(plans, key=_expected_wall_s, reverse=True)
                    ):
                        tell(result)
        except (asyncio.CancelledError, KeyboardInterrupt):
            remark(f"Stopped after {len(results)} of {len(plans)} scenarios, so no report was written.")
            raise KeyboardInterrupt from None
    in_order = [results[plan.name] for plan in plans]
    return Outcome(given, options.controller, in_order, began, time.monotonic() - began_s)


def _expected_wall_s(plan: Plan) -> float:
    """Only for ordering the work and showing progress."""
    speed = 1.0 if plan.is_real_time else _USUAL_LOCKSTEP_SPEED
    runs = 0 if plan.skipped else 2 if plan.scenario.compare and plan.scenario.compare.tuning else 1
    return runs * (_USUAL_START_S + plan.scenario.duration_s / speed)


async def _on_one_bench(given: Run, options: BenchOptions, plans: list[Plan], tell: Callable[[Result], None]) -> None:
    if task := asyncio.current_task():
        on_stop_request(task.cancel)
    async with open_bench(given, options) as bench:
        for plan in plans:
            tell(await run_scenario(bench, plan))


def _alone(given: Run, options: BenchOptions, plan: Plan) -> Result:
    async def run() -> Result:
        async with open_bench(given, options) as bench:
            return await run_scenario(bench, plan)

    return asyncio.run(run())
