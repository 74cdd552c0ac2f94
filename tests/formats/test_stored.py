"""What a release stored opens, whole, in every later one. Never edit a sample: add a folder for a new version.

Scenarios, snapshots, recipes and the tuner's journal have their samples beside their own tests.
"""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from opcua_config.site import SiteMap
from plantctl.alarms.board import Board
from plantctl.alarms.conditions import Watch
from plantctl.commission.replay import replay, replayed_minutes
from plantctl.control.signals import Loops
from plantctl.recording.columns import read_checkpoint
from plantctl.recording.earlier import as_of_today
from plantctl.recording.reader import open_recording
from plantctl.runtime.live_tuning import LiveTuning
from plantctl.runtime.retained import Retained
from plantctl.settings import DEFAULT_ENDPOINT, AlarmSettings, Settings, load_configuration
from plantctl.userio.nested import changed, plain
from plantctl.userio.toml_files import read_toml
from sim_plant.acceptance.plan import plan_for
from sim_plant.run import load_run
from sim_plant.settings import PlantSettings
from sim_plant.study.runs import play
from tests.support.in_process import run_plantctl


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "v1", tmp_path / "v1")


def only_keys_of(written, loaded):
    if not isinstance(written, dict):
        return loaded
    return {key: only_keys_of(value, loaded[key]) for key, value in written.items()}


@pytest.mark.parametrize(("name", "model"), [("settings", Settings), ("site", SiteMap), ("plant", PlantSettings)])
def test_every_key_of_a_toml_file_keeps_its_value(stored, name, model):
    path = stored / f"{name}.toml"
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert written.pop("format_version") == 1
    assert only_keys_of(written, plain(read_toml(path, model))) == written


def test_retained_state(stored):
    state = Retained(stored, DEFAULT_ENDPOINT, pytest.fail).load()
    assert (state.strategy.steam_valve.trim, state.strategy.feed_integral_kg_s) == approx((0.9996205, 0.0005918956))


def test_alarms_and_sheds(stored):
    board = Board(Watch(AlarmSettings(), dict), stored, pytest.fail)
    assert [(alarm.cause, alarm.cleared_s) for alarm in board.alarms] == [
        ("DrumLevel has status BadSensorFailure", None)
    ]
    assert [shed.loops for shed in board.sheds] == [["Feedwater"], ["LetDown", "SteamValve"]]


def test_a_change_of_tuning(stored):
    tuning = LiveTuning(load_configuration(None), stored, lambda event: None)
    assert tuning.load(0.0).feedwater.kg_s_per_mm == 0.25
    assert [(change.revision, change.why) for change in tuning.changes] == [(1, "a trial")]


def test_a_recording_and_its_replay(stored):
    with open_recording(stored) as recording:
        assert {"tuning_changed", "shed", "alarm"} <= {event.name for _, event in recording.events()}
        assert recording.columns(["Feedwater.Remote"])["Feedwater.Remote"].tolist().count(1.0) > 20
        replayed = replay(recording.minutes())
    assert replayed.scans == 163


def largest_differences(minutes, other=None):
    """Between the commands that were recorded and those of today's decision, as shares of their ranges."""
    largest = dict.fromkeys(Loops._fields, 0.0)
    for minute, outputs, _ in replayed_minutes(minutes, other):
        for loop, span in zip(Loops._fields, (100, 100, 17), strict=True):
            differences = np.abs(outputs[f"out.{loop}.command"] - minute.columns[f"out.{loop}.command"]) / span
            largest[loop] = max(largest[loop], np.quantile(differences, 0.9))
    return max(largest.values())


@pytest.mark.parametrize("first_minute", [0, 1])
def test_a_recording_of_swings_and_faults_replays_nearly_as_it_ran_from_any_checkpoint(stored, first_minute):
    with open_recording(stored / "swings") as recording:
        minutes = list(recording.minutes())[first_minute:]
    assert all(np.ptp(minutes[0].columns[f"out.{loop}.command"]) > 1 for loop in Loops._fields)
    other = changed(Settings(), {"tuning.feedwater.kg_s_per_mm": 0.03})
    assert largest_differences(minutes) < 0.01 < largest_differences(minutes, other)


def test_a_recording_that_names_no_safety_valve_replays_with_the_one_that_its_run_allowed_for(stored):
    with open_recording(stored / "high-pressure") as recording:
        minutes = list(recording.minutes())
    assert read_checkpoint(as_of_today(minutes[0]).checkpoint).setup.guard.size.safety_valve_kPa == 8500 * 1900 / 1600
    assert replay(minutes).scans > 200
    assert replay(minutes).differing_scans == 0


@pytest.mark.parametrize("folder", ["swings", "summarised"])
def test_a_state_folder_gives_its_shift_report(stored, folder):
    found = json.loads(run_plantctl("report", stored / folder, "--json", check=True).stdout)
    assert [loop["remote_pct"] > 10 for loop in found["loops"].values()] == [True] * 3
    assert found["warnings"] == []


def test_what_the_second_releases_init_tune_and_campaign_wrote_still_runs(stored):
    folder = stored / "second-release"
    run = load_run(folder / "plant.toml", folder / "tuned.toml")
    for name, loaded in (("tuned", run.settings.tuning), ("plant", run.plant.mill)):
        written = tomllib.loads((folder / f"{name}.toml").read_text())["tuning" if name == "tuned" else "mill"]
        assert only_keys_of(written, plain(loaded)) == written
    assert not play(run._replace(duration_s=3600)).given_back
    assert len(plan_for("case", folder / "campaign-1-27.toml", load_run()).run.events) == 1


def test_the_second_releases_state_folder_keeps_its_tuning_its_alarms_and_every_scan(stored, tmp_path):
    state = stored / "second-release" / "state"
    assert LiveTuning(load_configuration(None), state, lambda event: None).load(0.0).feedwater.kg_s_per_mm == 0.2
    assert "SteamFlow" in Board(Watch(AlarmSettings(), dict), state, pytest.fail).alarms[0].cause
    assert Retained(state, "opc.tcp://127.0.0.1:48511", pytest.fail).load().strategy.steam_valve.trim != 1.0
    run_plantctl("export", state, "--out", tmp_path / "scans.csv", check=True)
    assert len((tmp_path / "scans.csv").read_text().splitlines()) == 1 + 5860
