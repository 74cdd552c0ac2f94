"""Runs many scenarios on several benches at once: one in this process, and each other in a helper process.

They share a private folder, from which each bench takes the next plan and to which it returns the result.
"""

import asyncio
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from plantctl.common.userio.errors import CheckFailed
from plantctl.common.userio.processes import child, last_words, on_stop_request
from plantctl.common.userio.terminal import remark
from sim_plant.acceptance.bench import Listening, open_bench
from sim_plant.acceptance.plan import Plan, Setup
from sim_plant.acceptance.runner import Result, run_scenario

_LOOK_EVERY_S = 0.2
_USUAL_LOCKSTEP_SPEED = 30.0
_USUAL_START_S = 3.0


def expected_wall_s(plan: Plan) -> float:
    """Only for ordering the work and showing progress."""
    speed = 1.0 if plan.conditions.is_real_time else _USUAL_LOCKSTEP_SPEED
    runs = 0 if plan.skipped else 2 if plan.scenario.compare and plan.scenario.compare.tuning else 1
    return runs * (_USUAL_START_S + plan.scenario.duration_s / speed)


async def run_suite(
    setup: Setup, plans: list[Plan], listening: Listening, jobs: int, on_results: Callable[[list[Result]], None]
) -> list[Result]:
    """`on_results` is called often, with the results so far in the order in which they came."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sim-plant-")))
        _store(folder / "setup", (setup, listening))
        for number, plan in enumerate(sorted(plans, key=expected_wall_s, reverse=True) if jobs > 1 else plans):
            _store(folder / f"{number:06}.plan", plan)
        logs = [folder / f"helper{number}.log" for number in range(1, min(jobs, len(plans)))]
        helpers = {log: stack.enter_context(child(__name__, folder, log=log)) for log in logs}
        own_share = asyncio.create_task(_work(folder))
        results: list[Result] = []
        try:
            while len(results) < len(plans):
                await asyncio.sleep(_LOOK_EVERY_S)
                if own_share.done():
                    own_share.result()
                for log in (log for log, helper in helpers.items() if helper.poll()):
                    raise CheckFailed(f"a helper process ended early: {last_words(log)}")
                results += map(_taken, _files(folder, ".result"))
                on_results(results)
            for helper in helpers.values():
                helper.kill()  # it has no controller any more
            await own_share
        finally:
            own_share.cancel()
            await asyncio.wait([own_share])
    order = [plan.name for plan in plans]
    return sorted(results, key=lambda result: order.index(result.plan.name))


async def _work(folder: Path) -> None:
    setup, listening = pickle.loads((folder / "setup").read_bytes())
    async with open_bench(setup, listening) as bench:
        if not setup.controller:
            remark(f"Waiting for an outside controller at {bench.endpoint}")
        for path in _files(folder, ".plan"):
            try:
                mine = path.rename(path.with_suffix(".taken"))  # only one bench can
            except FileNotFoundError:
                continue
            _store(path.with_suffix(".result"), await run_scenario(bench, _taken(mine)))


def _files(folder: Path, suffix: str) -> list[Path]:
    return sorted(folder.glob(f"*{suffix}"))


def _store(path: Path, content: object) -> None:
    draft = path.with_suffix(".part")
    draft.write_bytes(pickle.dumps(content))
    draft.rename(path)


def _taken(path: Path) -> Any:
    content = pickle.loads(path.read_bytes())
    path.unlink()
    return content


async def _help(folder: Path) -> None:
    work = asyncio.create_task(_work(folder))
    on_stop_request(work.cancel)
    with suppress(asyncio.CancelledError):
        await work


if __name__ == "__main__":
    asyncio.run(_help(Path(sys.argv[1])))
