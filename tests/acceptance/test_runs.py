"""Scenarios against the real service and against broken copies of it, through the pytest fixture, on a big boiler."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from sim_plant.acceptance import runner
from sim_plant.acceptance.bench import BenchOptions
from sim_plant.acceptance.plan import plan_for
from sim_plant.acceptance.scenario import BUILT_IN
from sim_plant.acceptance.trace import SIGNALS
from sim_plant.testing import _served_bench, bench, bench_settings  # noqa: F401

HERE = Path(__file__).parent
REPEATABLE = [name for name in SIGNALS if not name.startswith("Heartbeat")]  # which starts at a random count


@pytest.fixture(scope="session")
def bench_plant():
    return "high-pressure"


@pytest.fixture
def using(bench, monkeypatch):  # noqa: F811
    def use(module="plantctl"):
        monkeypatch.setenv("PYTHONPATH", str(HERE / "broken"), prepend=os.pathsep)
        monkeypatch.setattr(bench._bench, "options", BenchOptions(module))
        return bench

    return use


@pytest.mark.parametrize(
    ("module", "scenario", "words"),
    [
        ("reversed_gain", "feedwater-alone", "Level_mm stays between 35 and 65 mm"),
        ("no_letdown", "load-drop", "Steam_kg_s stays at least 25 kg/s"),
        ("ignores_quality", HERE / "short-uncertain.toml", "Remote becomes false within 3.5 s of 5 s: did not"),
    ],
)
def test_a_broken_controller_is_caught_by_the_scenario_meant_for_it(using, module, scenario, words):
    """test_other_plants.py and test_command.py show that the sound controller passes them."""
    with pytest.raises(AssertionError, match=f"{Path(scenario).stem}: failed") as caught:
        using(module).assert_passes(scenario)
    assert words in str(caught.value)


def test_a_controller_that_cannot_start_gives_no_verdict(using):
    with pytest.raises(AssertionError, match=r"error\s+the controller ended by itself: .*No module named"):
        using("no_such_controller").assert_passes("blowdown")


def test_the_fixture_scales_the_settings_and_the_figures_to_the_plant(using, monkeypatch):
    """The sample expects a lost level to shed the feed, so it takes the changelog's upgrade step."""
    given = (on := using())._bench.given
    monkeypatch.setattr(on._bench, "given", changed(given, {"settings.timing.level_ride_s": 0.0}))
    assert on.size("25% of usual steam") == 12.5
    on.assert_passes(HERE / "samples" / "scenario-v1-relative.toml")


def test_a_seed_gives_the_same_trace_however_the_controller_is_held_up(using):
    def trace_of(seed, held_up=False):
        on = using()
        on.start(load="swings", seed=seed)
        on.start_fault("jitter")
        on.start_fault("noise", "DrumLevel", 10)
        if held_up:  # for longer than a scan's timeout
            process = on._bench.controller._process
            process.send_signal(signal.SIGSTOP)
            on._loop.call_soon_threadsafe(on._loop.call_later, 1.2, process.send_signal, signal.SIGCONT)
        on.run(3)
        on.do("take_back", "LetDown")
        on.run(1)
        assert on.read("LetDown.Remote") == 0
        assert on.read("Feedwater.Remote") == 1
        assert on.trace.time_s[-1] == 4
        return np.array([on.trace[name] for name in REPEATABLE])

    first = trace_of(3)
    assert np.array_equal(first, trace_of(3, held_up=True))
    assert not np.array_equal(first, trace_of(4))


def test_the_fixture_must_be_started(using):
    with pytest.raises(InputError, match=r"call bench.start\(\) first"):
        using().run(1)


@pytest.mark.parametrize(
    ("tries", "verdict"),
    [
        ([("failed", 0.1)], "failed"),
        ([("failed", 2.0), ("passed", 0.1)], "passed"),
        ([("failed", 2.0)] * 3, "error"),
    ],
)
async def test_a_failure_in_real_time_counts_only_if_the_bench_kept_time(using, monkeypatch, tries, verdict):
    plan, left = plan_for("link-drop", BUILT_IN / "link-drop.toml", using()._bench.given), list(tries)

    async def one_try(*_):
        found, pause_s = left.pop(0)
        return runner.Result(plan, found), pause_s

    monkeypatch.setattr(runner, "_try", one_try)
    assert (await runner.run_scenario(None, plan)).verdict == verdict
    assert left == []
