"""The shift report: from the real service's folder, from scans alone, and on an on-and-off trial."""

import json
import math
import shutil

import pytest
from pytest import approx

from opcua_config.site import SiteMap
from plantctl.commission.comparison import ShadowSummary
from plantctl.commission.shift.benefit import benefit_of
from plantctl.recording.recorder import Recorder
from plantctl.recording.summaries import FOLDER, Keeper
from plantctl.runtime.controller import Controller
from plantctl.settings import Configuration, Settings
from sim_plant.run import load_run
from tests.support.in_process import run_plantctl, run_sim_plant
from tests.support.loop import new_rig
from tests.support.processes import controller, operator, simulator, wait_for
from tests.support.recordings import START_S, WatchedLoop
from tests.support.summaries import trial

MINIMUM = SiteMap(letdown_role="minimum")
SETTINGS = Settings(nameplate={"level_trip_mm": 250}, timing={"scan_s": 0.5})
DUTY = {"letdown_valve": {"duty_kg_s": 4}}


def report(*words):
    return json.loads(run_plantctl("report", *words, "--json", check=True).stdout)


@pytest.fixture(scope="module")
def shift(tmp_path_factory):
    """200 s with the DCS, 600 s ours, and 200 s with the feed alone. It passes midnight at 500 s."""
    folder, config = tmp_path_factory.mktemp("shift"), Configuration(SETTINGS, MINIMUM)
    loop = WatchedLoop(new_rig(site=MINIMUM, mill=DUTY), Controller(config), 0.5)
    loop.wall_offset_s = START_S + 3 * 3600 - 500
    keepers = [Keeper(folder, config, loop.post), Recorder(folder, config, "control", loop.controller.state, loop.post)]
    loop.observers += keepers
    loop.run(200).hand_over()
    for _ in range(3):
        wait_for(lambda: not keepers[1]._scans)  # the service never runs this fast
        loop.run(200)
    loop.rig.faults.start("bad_quality", "ReceiverPressure", math.nan, math.inf)
    loop.run(200)
    for keeper in keepers:
        keeper.finish()
    return folder, loop.rig


def test_a_shift_is_split_by_who_had_control_and_the_factorys_make_up_is_not_called_vented(shift):
    (folder, rig), found = shift, report(shift[0])
    assert {name: loop["remote_pct"] for name, loop in found["loops"].items()} == approx(
        {"SteamValve": 60, "LetDown": 60, "Feedwater": 80}, abs=1
    )
    assert [(one["loops"], one["title"]) for one in found["sheds"]] == [
        (["LetDown", "SteamValve"], "Signal lost: ReceiverPressure")
    ]
    hours = {control: 3600 * figures["hours"] for control, figures in found["level"].items()}
    assert hours == approx({"plantctl": 600, "some loops": 200, "DCS": 200}, abs=6)
    assert found["threshold_mm"] == 5 / 8 * 250
    assert found["extra_letdown_pct"] == approx(100 * rig.field.vented_kg / rig.field.steam_kg, abs=0.5)
    assert found["loops"]["SteamValve"]["travel"] > 200
    assert found["benefit"]["why_not"].startswith("there is no settled time")
    assert len(list((folder / FOLDER).iterdir())) == 2


@pytest.mark.parametrize("gone", [FOLDER, "recording.sqlite*"])
def test_the_summaries_alone_and_the_scans_alone_give_the_same_report(shift, tmp_path, gone):
    part = shutil.copytree(shift[0], tmp_path / "part", ignore=shutil.ignore_patterns(gone))
    whole, found = report(shift[0]), report(part)
    assert (len(found["sheds"]), found["extra_letdown_t"]) == (1, approx(whole["extra_letdown_t"], rel=0.01))
    for key in ("remote_pct", "travel"):
        assert found["loops"]["SteamValve"][key] == approx(whole["loops"]["SteamValve"][key], rel=0.01)
    assert found["level"]["plantctl"]["sd_mm"] == approx(whole["level"]["plantctl"]["sd_mm"], rel=0.01)


def test_a_span_is_cut_to_the_second_while_there_are_scans_and_a_damaged_day_is_named(shift, tmp_path):
    last = report(shift[0], "--last-h", 300 / 3600)
    assert (last["to_s"] - last["from_s"], last["loops"]["LetDown"]["remote_pct"]) == approx((300, 34), abs=2)
    assert (
        "nothing recorded in that span" in run_plantctl("report", shift[0], "--from", "2030-01-01", cwd=tmp_path).stderr
    )
    spoilt = shutil.copytree(shift[0], tmp_path / "spoilt")
    (day := min((spoilt / FOLDER).iterdir())).write_text("{")
    found = report(spoilt)
    assert str(day) in found["warnings"][0]
    assert found["loops"]["Feedwater"]["remote_pct"] == approx(80, abs=1)


def test_a_comparison_takes_its_threshold_its_sides_and_the_valves_job_from_the_recording(shift, tmp_path):
    run_plantctl("export", shift[0], "--out", csv := tmp_path / "scans.csv", check=True)
    for path in (shift[0], csv):
        found = report("--before", path, "--after", path, "--letdown-kg-s", 10)
        assert [3600 * found[side]["hours"]["used"] for side in ("before", "after")] == approx([200, 800], abs=6)
        assert found["after"]["letdown_mean_pct"] > 30
        assert abs(found["after"]["vented_pct"]) < 5
        assert found["threshold_mm"] == (250 if path == csv else 5 / 8 * 250)


def test_a_shadow_run_does_not_say_that_we_would_have_shut_a_valve_with_a_job():
    controller = Controller(Configuration(Settings(), MINIMUM), is_shadow=True)
    loop = WatchedLoop(new_rig(site=MINIMUM, mill=DUTY), controller, observers=[summary := ShadowSummary(MINIMUM)])
    loop.run(20)
    assert summary.by_loop["LetDown"].ours.least >= summary.by_loop["LetDown"].theirs.least > 30


def test_the_real_services_folder_gives_a_page_that_says_simulated(tmp_path):
    with (
        simulator(tmp_path, "--lockstep", "--speed", 20) as endpoint,
        operator(endpoint) as panel,
        controller(folder := tmp_path / "state", endpoint, command="bench") as service,
    ):
        panel.hand_over()
        wait_for(lambda: any((folder / FOLDER).glob("*.json")) and report(folder)["loops"]["Feedwater"]["remote_h"])
        service.terminate()
        service.wait()
    ended = run_plantctl("report", folder, cwd=tmp_path, check=True)
    page = (tmp_path / "plantctl-report.html").read_text()
    assert all(words in text for text in (page, ended.stdout) for words in ("Simulated shift report", "Stopped"))
    run_plantctl("export", folder, "--out", csv := tmp_path / "scans.csv", check=True)
    run_sim_plant("record", "--days", 0.05, "--out", sample := tmp_path / "sample.csv", check=True)
    assert all(report("--before", path, "--after", path)["is_simulated"] for path in (folder, csv, sample))


def test_an_on_and_off_trial_gives_an_interval_but_not_if_we_had_the_calm_hours():
    fair, unfair = (
        benefit_of(trial(load_run(), [(turn % 2, ours if turn % 2 else 1.0) for turn in range(16)], 1800))
        for ours in (1.0, 0.3)
    )
    assert 30 < fair.interval_pct[0] < fair.reduction_pct < fair.interval_pct[1] < 80
    assert unfair.why_not.startswith("the loads differed")
    assert unfair.interval_pct is None
