"""`sim-plant test`: the whole job, from the plans to the reports."""

import asyncio
import os
import time
from datetime import UTC, datetime
from pathlib import Path

from plantctl.common.userio.errors import InputError
from plantctl.common.userio.processes import on_stop_request
from plantctl.common.userio.terminal import progress, remark
from sim_plant.acceptance.bench import Listening
from sim_plant.acceptance.plan import Plan, Setup
from sim_plant.acceptance.runner import Result
from sim_plant.acceptance.suite import expected_wall_s, run_suite
from sim_plant.acceptance.summary import Outcome


def require_writable(path: Path) -> None:
    """So that minutes of testing do not end in a report that cannot be saved."""
    nearest = next(place for place in (path.absolute(), *path.absolute().parents) if place.exists())
    if nearest.is_dir() == (nearest == path.absolute()) or not os.access(nearest, os.W_OK):
        raise InputError("cannot be written", path)


def run_with_progress(setup: Setup, plans: list[Plan], listening: Listening, jobs: int) -> Outcome:
    began, began_s, told = datetime.now(UTC), time.monotonic(), 0

    def tell(results: list[Result]) -> None:
        nonlocal told
        for number, result in enumerate(results[told:], told + 1):
            line = f"[{number}/{len(plans)}] {result.plan.name}: {result.verdict} ({result.took_s:.0f} s)"
            remark("\n    ".join([line, *result.reasons]))
        told = len(results)
        report(sum(expected_wall_s(result.plan) for result in results))

    async def run() -> list[Result]:
        suite = asyncio.create_task(run_suite(setup, plans, listening, jobs, tell))
        on_stop_request(suite.cancel)
        return await suite

    with progress(f"Running {len(plans)} scenarios", sum(map(expected_wall_s, plans))) as report:
        try:
            return Outcome(setup, asyncio.run(run()), began, time.monotonic() - began_s)
        except asyncio.CancelledError:
            remark(f"Stopped after {told} of {len(plans)} scenarios, so no report was written.")
            raise KeyboardInterrupt from None
