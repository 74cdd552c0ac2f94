"""Scenarios follow the plant's size, its timing and its handshake."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import plantctl.cli
from plantctl.control import step
from sim_plant.acceptance import runner
from sim_plant.acceptance.plan import plan_for, with_watchdogs_compared
from sim_plant.acceptance.scenario import BUILT_IN
from sim_plant.hil.rig import TRUE_VALUES
from sim_plant.run import Run, load_run
from sim_plant.sizes import sizes_of
from tests.acceptance.direct import run_directly
from tests.support.commands import ROOT
from tests.support.stepped import REMOTE_MODE_PLANT, REMOTE_MODE_SETTINGS

HERE = Path(__file__).parent
RELEASED, RELATIVE = (HERE / "samples" / f"scenario-{name}.toml" for name in ("v1", "v1-relative"))
SLOW_SETTINGS = ROOT / "deploy/examples/slow-gateway.toml"
FILES = {
    "Boiler 1": (None, None),
    "big": ("high-pressure", None),
    "slow": (ROOT / "tuning/slow/plant.toml", SLOW_SETTINGS),
    "blocks": (REMOTE_MODE_PLANT, REMOTE_MODE_SETTINGS),
}


@cache
def setup_of(plant):
    return load_run(*FILES[plant])


def scenario_on(plant, path):
    return plan_for(path.stem, path, setup_of(plant)).scenario


@pytest.mark.parametrize(
    ("plant", "duration_s", "steam_kg_s", "events", "limits"),
    [
        ("Boiler 1", 8, 10.5, [29.4, -4, 27.2, 0.84], [3.5, 22, 180, 1, 2]),
        ("big", 8, 43.8, [29.6, -4, 11.4, 8.15], [3.5, 52.5, 750, 1, 2]),
        ("slow", 22, 10.5, [29.4, -4, 27.2, 0.84], [10.5, 22, 180, 1, 20]),
        ("blocks", 22, 21, [19.3, -4, 20.9, 3.05], [20.5, 28.6, 360, 31, 20]),
    ],
)
def test_what_each_figure_comes_to(tmp_path, plant, duration_s, steam_kg_s, events, limits):
    path = tmp_path / "sample.toml"  # with room for a block's shed
    path.write_text(RELATIVE.read_text("utf-8").replace('from_s = "10 x scan"', ""), "utf-8")
    scenario = scenario_on(plant, path)
    assert scenario.duration_s == duration_s
    assert scenario.plant["mill"]["setpoints"]["steam_kg_s"] == steam_kg_s
    assert [event.size or event.value or event.for_s for event in scenario.event] == events
    assert [expect.within_s or expect.within or expect.at_most for expect in scenario.expect] == limits


@pytest.mark.parametrize(
    ("text", "value"), [("25 % OF Usual-Steam", 3), ("2×watchdog+scan", 6.1), (" − 2 * usual_dp  +5kPa", -195)]
)
def test_figures_as_people_type_them(text, value):
    assert sizes_of(Run().plant, Run().config).figure(text).value == value


def test_plain_numbers_are_the_same_on_every_plant():
    assert all(scenario_on(plant, RELEASED) == scenario_on("Boiler 1", RELEASED) for plant in FILES)


def test_a_leak_asks_as_much_of_a_big_boilers_feed():
    for plant, leak_kg_s, least_feed_kg_s in [("Boiler 1", 3, 13), ("big", 12.5, 54)]:
        scenario = scenario_on(plant, BUILT_IN / "tube-leak.toml")
        assert scenario.event[0].size == leak_kg_s
        assert scenario.expect[2].at_least == least_feed_kg_s


def test_settings_give_the_watchdog_only_where_the_plant_file_does_not(tmp_path, capsys):
    (tmp_path / "quick.toml").write_text("mill.gateway.watchdog_s = 4")
    for config, watchdog_s in [(None, 10), (tmp_path / "quick.toml", 4)]:
        given = with_watchdogs_compared(load_run(config, SLOW_SETTINGS))
        assert sizes_of(given.plant, given.config).figure("watchdog").value == watchdog_s
        assert "for a watchdog of 10 s" in given.about
        assert "timing.dcs_watchdog_s is 10 s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("plant", "scenario"),
    [
        ("Boiler 1", RELEASED),
        *((plant, name) for plant in ("Boiler 1", "big") for name in ("feedwater-alone", "load-drop")),
        *((plant, name) for plant in ("slow", "blocks") for name in ("boiler-trip", "controller-killed", "link-drop")),
        ("blocks", "refused-writes"),
    ],
    ids=lambda value: getattr(value, "stem", value),
)
async def test_the_sound_controller_passes(plant, scenario):
    result = await run_directly(setup_of(plant), scenario)
    assert result.verdict == "passed"
    assert result.reasons == []


@pytest.mark.parametrize(
    ("module", "scenario", "words"),
    [
        ("reversed_gain", "feedwater-alone", "Level_mm stays between 35 and 65 mm"),
        ("no_letdown", "load-drop", "Steam_kg_s stays at least 6 kg/s"),
    ],
)
async def test_a_broken_law_fails_on_boiler_1(monkeypatch, module, scenario, words):
    """test_runs.py has them on the big boiler."""
    monkeypatch.setattr(plantctl.cli, "main", lambda: None)
    for name in ("screen", "step_program"):
        monkeypatch.setattr(step, name, getattr(step, name))  # so that it is put back
    runpy.run_path(str(HERE / "broken" / f"{module}.py"))
    assert words in "\n".join((await run_directly(setup_of("Boiler 1"), scenario)).reasons)


async def test_the_dcs_alone_does_the_same_without_an_idle_controller(monkeypatch):
    alone = (await run_directly(setup_of("big"), RELATIVE)).compared_trace
    monkeypatch.setattr(runner, "_needs_only_the_plant", lambda plan: False)
    attended = (await run_directly(setup_of("big"), RELATIVE)).compared_trace
    assert not alone["LetDown.Ready"].any()
    assert attended["LetDown.Ready"][0]
    assert all(np.array_equal(alone[name], attended[name]) for name in TRUE_VALUES)
