"""A pytest fixture, `bench`, for tests of your own. Load it with `pytest_plugins = ["sim_plant.testing"]`.

The fixtures and the public methods of `PytestBench` are a public API, described in docs/hardware-in-the-loop.md.
"""

import asyncio
import math
import threading
from collections.abc import Coroutine, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

import pytest

from plantctl.settings import member_named
from plantctl.userio.errors import InputError
from plantctl.userio.toml_files import validate
from sim_plant import operator
from sim_plant.acceptance.bench import Bench, BenchOptions, open_bench
from sim_plant.acceptance.plan import (
    boiler_of,
    plans_for,
    replanted,
    retuned,
    started,
    with_watchdogs_compared,
)
from sim_plant.acceptance.runner import run_scenario
from sim_plant.acceptance.scenario import Start, scenario_files
from sim_plant.acceptance.trace import Trace
from sim_plant.events import Event
from sim_plant.run import load_run
from sim_plant.sizes import sizes_of

__all__ = ["PytestBench", "bench", "bench_plant", "bench_settings"]

Result = TypeVar("Result")


class PytestBench:
    """The simulated plant and the real service in lockstep. Time passes only in `run`."""

    def __init__(self, bench: Bench, loop: asyncio.AbstractEventLoop) -> None:
        self._bench = bench
        self._loop = loop
        self._boiler = ""

    @property
    def trace(self) -> Trace:
        """Every signal since `start`, a sample each 0.1 s."""
        return self._bench.trace

    def start(
        self,
        load: str = "steady",
        remote: Sequence[str] = "all",
        seed: int = 1,
        plant: dict[str, Any] | None = None,
        tuning: dict[str, Any] | None = None,
        boiler: str = "",
    ) -> None:
        """Start a new plant and a new controller, and hand over the `remote` loops.

        In a house, signals, faults and actions are then those of this `boiler`, by default the first, and the header.
        """
        given, start = self._bench.given, validate({"load": str(load), "remote": remote, "seed": seed}, Start)
        boiler = boiler and member_named([site.name for site in given.site.boilers], boiler)
        self._boiler = name = boiler_of(given, boiler).site.name
        run = given._replace(plant=replanted(given, plant or {}, name), settings=retuned(given, tuning or {}, name))
        self._wait_for(self._bench.begin(started(run, start, Path()), boiler=name))

    def run(self, duration_s: float) -> None:
        self._require_started()
        self._wait_for(self._bench.run(duration_s))

    def read(self, signal: str) -> float:
        self._require_started()
        return float(self.trace[signal][-1])

    def size(self, words: str, unit: str | None = None) -> float:
        """A figure that follows the plant, as in a scenario: "25% of usual steam"."""
        boiler = boiler_of(self._bench.given, self._boiler)
        return sizes_of(boiler.plant, boiler.config).figure(words, unit).value

    def start_fault(self, kind: str, target: str = "", size: float = math.nan, for_s: float = math.inf) -> None:
        self._require_started()
        operator.start_fault(self._bench.rig, kind, target, size, for_s, self._boiler)

    def end_fault(self, kind: str = "all", target: str = "") -> None:
        operator.end_fault(self._bench.rig, kind, target, "" if kind == "all" else self._boiler)

    def do(self, action: str, target: str | None = None, value: float | None = None) -> None:
        """An operator's action, as in a scenario: hand_over, take_back, setpoint, trip or reset_trip."""
        self._require_started()
        keys = {"do": action, "target": target, "value": value, "boiler": self._boiler}
        event = validate({key: given for key, given in keys.items() if given is not None}, Event)
        if str(event.do).endswith("controller"):
            raise InputError(f"{action} needs the wall clock: put it in a scenario")
        self._wait_for(self._bench.apply(event))

    def assert_passes(self, scenario: str | Path) -> None:
        """Run a scenario file, a folder of them or a built-in one."""
        for plan in plans_for(scenario_files([str(scenario)]), self._bench.given, None, False, ""):
            result = self._wait_for(run_scenario(self._bench, plan))
            if result.verdict == "skipped":
                pytest.skip(result.cause)
            assert result.verdict == "passed", "\n".join([f"{plan.name}: {result.verdict}", *result.reasons])

    def _require_started(self) -> None:
        if not self._bench.controller:
            raise InputError("call bench.start() first")

    def _wait_for(self, job: Coroutine[Any, Any, Result]) -> Result:
        running = asyncio.run_coroutine_threadsafe(job, self._loop)
        try:
            return running.result()
        finally:
            running.cancel()  # after Ctrl-C


@pytest.fixture(scope="session")
def bench_settings() -> Path | None:
    """Override this to test your own settings file: its tuning, timing and site map."""
    return None


@pytest.fixture(scope="session")
def bench_plant() -> Path | str | None:
    """Override this to test on your own plant file."""
    return None


@pytest.fixture(scope="session")
def _served_bench(bench_settings: Path | None, bench_plant: Path | str | None) -> Iterator[PytestBench]:
    """The server has a thread of its own, so that the controller keeps its link while a test thinks."""
    given = with_watchdogs_compared(load_run(bench_plant, Path(bench_settings) if bench_settings else None))
    opened: Future[PytestBench] = Future()
    finished: Future[None] = Future()

    async def serve() -> None:
        try:
            async with open_bench(given, BenchOptions()) as served:
                opened.set_result(PytestBench(served, asyncio.get_running_loop()))
                await asyncio.wrap_future(finished)
        except Exception as error:
            if opened.done():
                raise
            opened.set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="bench", daemon=True)
    thread.start()
    yield opened.result()
    finished.set_result(None)
    thread.join()


@pytest.fixture
def bench(_served_bench: PytestBench) -> Iterator[PytestBench]:
    yield _served_bench
    _served_bench._wait_for(_served_bench._bench.end())
