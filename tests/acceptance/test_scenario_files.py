import json

import pytest

from opcua_config.site import SiteMap
from plantctl.settings import load_configuration
from sim_plant.acceptance.judge import judge
from sim_plant.acceptance.plan import plan_for
from sim_plant.acceptance.scenario import BUILT_IN, scenario_files
from sim_plant.acceptance.trace import SIGNALS
from sim_plant.hil.controls import Controls
from sim_plant.hil.pacer import Pacer
from sim_plant.mill.faults import KINDS
from sim_plant.run import load_run
from sim_plant.settings import PlantSettings
from sim_plant.sizes import sizes_of
from tests.acceptance.test_judge import Made
from tests.hil.in_process import run
from tests.support.commands import ROOT

HEAD = 'title = "t"\nduration_s = 10\n'
SIZES = sizes_of(PlantSettings(), load_configuration(None)).named
FINE = '[[expect]]\nsignal = "Tripped"\nstays = false\n'


def expect(signal, rest):
    return f'[[expect]]\nsignal = "{signal}"\n{rest}\n'


def plans(settings=None, controller="plantctl"):
    given = load_run(None, settings)
    return [plan_for(name, path, given, is_outside=not controller) for name, path in scenario_files([]).items()]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            expect("Levle_mm", "within = 1"),
            "line 4: expect[1].signal = 'Levle_mm': 'Levle_mm' is not a signal. Did you mean Level_mm?",
        ),
        (expect("CrushersRunning", "within = 1"), "expect[1].signal"),
        (expect("__import__('os').getpid()", "within = 1"), "is not a signal"),
        (FINE + expect("Level_mm", "withn = 1"), "line 8: expect[2].withn is not a known key. Did you mean within?"),
        (expect("Level_mm", ""), "expect[1]: give within"),
        (expect("Level_mm", "within = nan"), "expect[1].within"),
        (expect("Level_mm", 'within = "150 mm"'), "expect[1].within"),
        (
            expect("Level_mm", 'within = "25% of levl trip"'),
            "line 5: expect[1].within = '25% of levl trip': 'levl trip'",
        ),
        (expect("Level_mm", 'within = "25% of usual steam"'), "is in kg/s, but this takes mm"),
        (expect("Level_mm", 'within = "level trip +"'), "'' cannot be read"),
        (expect("Level_mm", 'within = "12,5% of level trip"'), "cannot be read"),
        (expect("Level_mm", 'within = "2 s of level trip"'), "needs a size in kg/s"),
        (expect("Level_mm", 'within = "-level trip"'), "should be greater than or equal to 0"),
        (expect("Level_mm", 'within = 1\nfrom_s = "4 x watchdog"'), "expect[1].from_s: it reaches past"),
        (expect("Level_mm", "within = 1\nor_within_pct = 50"), "expect[1].or_within_pct: there is no [compare]"),
        (expect("Level_mm", "at_most = 1\nor_within_pct = 50"), "or_within_pct goes with within"),
        (FINE + '[[event]]\nfault = "wet_slug"\nsize = "usual steam"', "but this takes a plain number"),
        (FINE + '[plant]\nmill.setpoints.steam_kg_s = "level trip"', "mill.setpoints.steam_kg_s = 'level trip'"),
        (expect("Level_mm", "at_least = 2\nat_most = 1"), "expect[1]: at_least is above at_most"),
        (expect("Level_mm", "stays = true"), "expect[1]: stays does not apply to Level_mm"),
        (expect("Tripped", "at_most = 0"), "expect[1]: at_most does not apply to Tripped"),
        (expect("Tripped", "becomes = true"), "expect[1]: becomes goes with within_s"),
        (expect("Tripped", "becomes = true\nfrom_s = 8\nwithin_s = 3"), "expect[1].within_s: it reaches past"),
        (expect("Level_mm", "within = 1\nfrom_s = 10"), "expect[1].from_s: it leaves no time"),
        (expect("Level_mm", "within = 1\nfrom_s = 5\nto_s = 4"), "expect[1].to_s: it leaves no time"),
        (expect("Level_mm", 'measure = "step_pct"\nat_most = 2'), "expect[1]: measure: Level_mm has no range"),
        (expect("Level_mm", 'measure = "sd"\ncompared = "ratio"\nat_most = 1'), "expect[1].compared: there is no"),
        ("", "expect is missing"),
        (FINE + '[[event]]\nfault = "tube_leek"', "line 7: event[1].fault = 'tube_leek': 'tube_leek' is not a fault"),
        (FINE + '[[event]]\nfault = "freeze"\ntarget = "DrumLevl"', "event[1]: 'DrumLevl' is not a target of freeze"),
        (FINE + '[[event]]\nfault = "delay"\nsize = 99', "event[1]: delay needs a size from 0 to 10 s"),
        (FINE + '[[event]]\ndo = "trip"\nat_s = 10', "event[1].at_s: it is not before duration_s"),
        (FINE + '[[event]]\ndo = "trip"\nsize = 1', "event[1]: size does not apply to trip"),
        (FINE + '[[event]]\ndo = "kill_controller"', 'event[1].do: kill_controller needs clock = "wall"'),
        (FINE + '[[event]]\ndo = "setpoint"\ntarget = "DrumLevel"\nvalue = 900', "event[1]: DrumLevelSetpoint cannot"),
        (FINE + '[start]\nload = "missing.csv"', "start.load should be"),
        (FINE + '[start]\nremote = ["Fedwater"]', "start.remote"),
        (FINE + "[plant]\nmill.gateway.dealy_s = 1", "plant.mill.gateway.dealy_s is not a known key"),
        (FINE + '[compare]\nname = "x"\ntuning.feedwatr.x = 1', "compare.tuning.feedwatr is not a known key"),
        ("format_version = 2\n" + FINE, "line 3: format_version is 2"),
        ("[[expect]\n", "is not valid TOML"),
    ],
    ids=lambda text: "" if "\n" in text else text[:40],
)
def test_a_bad_scenario_is_refused_before_anything_runs_with_its_file_and_key(tmp_path, text, words):
    path = tmp_path / "mine.toml"
    path.write_text(HEAD + text)
    ended = run("test", "blowdown", path, "--report", tmp_path / "report.html")
    assert ended.code == 2
    assert list(tmp_path.iterdir()) == [path]
    assert ended.err.startswith(f"sim-plant: {path}")
    assert words in ended.err


def test_a_misspelt_name_an_empty_folder_and_a_report_that_could_not_be_saved(tmp_path):
    for arguments, words in [
        (["tube-leek"], "Did you mean tube-leak?"),
        ([tmp_path], "holds no .toml file"),
        (["blowdown", "--report", tmp_path], "cannot be written"),
    ]:
        ended = run("test", *arguments)
        assert ended.code == 2
        assert words in ended.err


def test_a_file_saved_on_windows_reads_as_the_clean_one(tmp_path):
    saved = tmp_path / "load-drop.toml"
    saved.write_text((BUILT_IN / saved.name).read_text(encoding="utf-8"), encoding="utf-8-sig", newline="\r\n")
    clean, windows = (json.loads(run("test", name, "--list", "--json").out) for name in ("load-drop", saved))
    assert clean == windows
    assert "ΔP" in clean["scenarios"][0]["title"]


def test_the_built_in_scenarios_cover_every_fault_and_each_loop_alone():
    built_in = plans()
    assert len(built_in) >= 20
    assert not any(plan.skipped for plan in built_in)
    assert {event.fault for plan in built_in for event in plan.scenario.event} >= set(KINDS) - {
        "hands_off"
    }  # few sites have a permit
    assert {plan.run.remote for plan in built_in} >= {("LetDown",), ("Feedwater",), ("SteamValve",)}


@pytest.mark.parametrize("level_mm", [401, -401])
def test_no_built_in_scenario_passes_a_level_beyond_the_trip_or_a_trip(level_mm):
    for plan in plans():
        samples = round(10 * plan.scenario.duration_s)
        wrecked, worse = Made([0] * samples + [level_mm]), Made([10 * level_mm] * (samples + 1))
        of = {name: [one for one in plan.scenario.expect if one.signal == name] for name in ("Level_mm", "Tripped")}
        bounds = [one for one in of["Level_mm"] if one.measure == "value" and not one.from_s and not one.to_s]
        assert not all(judge(one, "Level_mm", wrecked, worse).passed for one in bounds), plan.name
        assert not all(judge(one, "Tripped", Made([0] * samples + [1])).passed for one in of["Tripped"]), plan.name


def test_swings_follow_the_plants_largest(tmp_path):
    (tmp_path / "plant.toml").write_text("load.pulse_kg_s = [2, 6]")
    plan = plan_for("swings", BUILT_IN / "ordinary-swings.toml", load_run(tmp_path / "plant.toml", None))
    assert [event.size for event in plan.scenario.event] == [4, 4]


def test_what_cannot_be_done_to_an_outside_controller_or_a_smaller_site_is_skipped(tmp_path):
    not_outside = [plan.name for plan in plans(controller=None) if plan.skipped and "second server" not in plan.skipped]
    assert not_outside == ["controller-killed", "feedwater-alone-leak", "tube-leak-blinding", "tube-leak-low-load"]
    (tmp_path / "site.toml").write_text(f'site_map = "{ROOT}/deploy/examples/level-only-site.toml"')
    skipped = {plan.name: plan.skipped for plan in plans(tmp_path / "site.toml")}
    assert skipped["letdown-alone"] == skipped["load-drop"] == "the site map has no LetDown loop"
    assert skipped["feedwater-alone"] == skipped["level-bad-quality"] == ""
    assert skipped["feedwater-alone-swings"] == skipped["feedwater-alone-leak"] == ""
    (tmp_path / "site.toml").write_text(f'site_map = "{ROOT}/deploy/examples/header-site.toml"')
    assert [plan.name for plan in plans(tmp_path / "site.toml") if plan.skipped] == ["steam-valve-alone"]


def test_the_manual_names_every_fault_size_true_value_and_node():
    manual = (ROOT / "docs/hardware-in-the-loop.md").read_text("utf-8")
    controls = Controls(None, Pacer(None, 1, False), None, SiteMap())
    names = [*KINDS, *SIZES, *(name for name in SIGNALS if "_" in name), *controls.values()]
    assert [name for name in [*names, *controls.methods()] if f"`{name}`" not in manual] == []
