import datetime
import json
import re

import numpy as np
import pytest
from pytest import approx

from plantctl.historian.profile import read_profile
from plantctl.userio.nested import changed
from plantctl.userio.toml_files import write_toml
from sim_plant.campaign.mills import GAIN, LAG, ON_BAD_INPUT, open_keys
from sim_plant.datasheet.marks import sources_in
from sim_plant.fit.house import as_if_alone
from sim_plant.fit.sample import write_record
from sim_plant.run import load_run
from sim_plant.settings import load_plant
from tests.fit.plants import signals_of
from tests.support.commands import sim_plant
from tests.support.house import EXAMPLE
from tests.support.in_process import run_sim_plant
from tests.support.loop import new_rig
from tests.support.recordings import Stored, WatchedLoop


def test_a_simulated_record_is_fitted_and_study_repeats_its_swings(tmp_path):
    (tmp_path / "true.toml").write_text("[boiler]\nk = 1.6\n[load]\npulse_kg_s = [2, 6]\nfast_drift_kg_s = 0.9\n")
    made = sim_plant("record", "--config", "true.toml", "--days", 0.043, "--out", "<b>.csv", cwd=tmp_path)
    assert made.returncode == 0
    assert (tmp_path / "<b>.csv").read_text().startswith("SIMULATED")

    fitted = sim_plant("fit", "<b>.csv", "--json", cwd=tmp_path)
    assert fitted.returncode == 0
    document, plant = json.loads(fitted.stdout), load_plant(tmp_path / "fitted" / "plant.toml")
    assert document["models"]["paper"]["mse_mm2"] < document["models"]["astrom-bell"]["mse_mm2"]
    assert document["models"]["paper"]["values"]["boiler.k"]["value"] == approx(plant.boiler.k, rel=1e-3)
    assert plant.boiler.k == approx(1.6, rel=0.15)
    assert plant.load.pulse_kg_s == approx((2, 6), rel=0.2)
    assert sources_in(str(tmp_path / "fitted" / "plant.toml"))["boiler.k"].startswith("Determined by the record: ")
    assert 1 < plant.uncertainty.k < 1.3
    assert "mill.instruments.level_offset_mm" in document["undetermined"]
    assert document["load"]["steam"]["swing_correlation"] > 0.99
    assert "&lt;b&gt;.csv" in (tmp_path / "fitted" / "fit.html").read_text()

    studied = sim_plant("study", "--config", "fitted/plant.toml", "--load", "fitted/load.csv", "--json", cwd=tmp_path)
    recorded_mm = document["load"]["level"]["recorded_sd"]
    assert json.loads(studied.stdout)["existing"]["level_sd_mm"] == approx(recorded_mm, rel=0.1)
    assert json.loads(studied.stdout)["new"] == document["benefit"]["new"]
    assert GAIN not in open_keys(plant, str(tmp_path / "fitted" / "plant.toml"))

    again = sim_plant("fit", "<b>.csv", cwd=tmp_path)
    assert again.returncode == 2
    assert "--overwrite" in again.stderr


@pytest.mark.parametrize(
    ("heading", "flag"),
    [("other", "--column steam="), ("steam_kg_s,Drum pressure", "--column pressure=none")],
)
def test_no_steam_flow_or_a_doubtful_pressure_names_its_flag_and_writes_nothing(tmp_path, heading, flag):
    cells = ",12" * len(heading.split(","))
    (record := tmp_path / "r.csv").write_text(f"time_s,level_mm,{heading}\n0,-1{cells}\n1,2{cells}\n")
    refused = run_sim_plant("fit", record, "--out", tmp_path / "fitted")
    assert refused.returncode == 2
    assert flag in refused.stderr
    assert not (tmp_path / "fitted").exists()


def test_level_and_steam_alone_give_the_load_and_a_rough_boiler(tmp_path):
    signals = signals_of({"boiler.k": 3.0}, 1.01)
    kept = {role: signals[role] for role in ("level", "steam")}
    write_record(tmp_path / "r.csv", kept, datetime.datetime(2000, 1, 1), 2)
    fitted = run_sim_plant("fit", tmp_path / "r.csv", "--out", tmp_path, "--json")
    document = json.loads(fitted.stdout)
    assert document["missing_signals"] == ["feedwater", "pressure"]
    assert document["model"] == "paper"
    assert set(document["undetermined"]) == {*document["models"]["paper"]["values"], *document["level_loop"]["values"]}
    assert {GAIN, LAG, ON_BAD_INPUT} <= set(
        open_keys(load_plant(tmp_path / "plant.toml"), str(tmp_path / "plant.toml"))
    )
    plant = load_plant(tmp_path / "plant.toml")
    assert 1.5 < plant.boiler.k < 6
    assert plant.mill.instruments.steam_lag_s == 0
    assert list(document["load"]) == ["steam", "level"]
    assert document["load"]["steam"]["swing_correlation"] > 0.99
    assert np.ptp(read_profile(tmp_path / "load.csv", ["moisture_pct"]).columns["moisture_pct"]) == 0
    assert "no feedwater flow" in fitted.stderr
    assert "no drum pressure" in (tmp_path / "fit.html").read_text()


def test_a_shadow_runs_recording_ends_in_a_predicted_benefit(tmp_path):
    mill = {"existing": {"kg_s_per_mm": 0.08}, "setpoints": {"receiver_kPa": 1485.0}}
    with Stored(tmp_path) as stored:
        WatchedLoop(new_rig(boiler={"k": 1.6}, mill=mill), None, 1.0, observers=[stored]).run(3700)
    fitted = run_sim_plant("fit", tmp_path, "--out", tmp_path / "fitted", check=True)
    plant = load_plant(tmp_path / "fitted" / "plant.toml")
    assert (plant.boiler.k, plant.mill.existing.kg_s_per_mm) == approx((1.6, 0.08), rel=0.15)
    assert plant.mill.setpoints.drum_kPa - plant.mill.setpoints.receiver_kPa == approx(115, abs=8)
    before_mm, after_mm = map(float, re.search(r"level's SD from ([\d.]+) to ([\d.]+) mm", fitted.stdout).groups())
    assert after_mm < 0.6 * before_mm
    assert "The predicted benefit" in (tmp_path / "fitted" / "fit.html").read_text()


def test_of_a_houses_state_folder_the_boilers_own_recording_is_read(tmp_path):
    (own := tmp_path / "Boiler2").mkdir()
    with Stored(own) as stored:
        WatchedLoop(new_rig(), None, 1.0, observers=[stored]).run(70)
    flags = ("--config", EXAMPLE / "plant.toml", "--boiler", 2, "--out", tmp_path / "fitted")
    assert f"{own}: a fit needs 6 unbroken periods" in run_sim_plant("fit", tmp_path, *flags).stderr


def test_one_boiler_of_a_house_is_fitted_in_its_place(tmp_path):
    house = load_plant(EXAMPLE / "plant.toml")
    write_toml(tmp_path / "true.toml", changed(as_if_alone(house, "2", None)[0], {"boiler.k": 1.6}))
    run_sim_plant("record", "--config", "true.toml", "--days", 0.043, "--out", "2.csv", cwd=tmp_path, check=True)
    flags = ("fit", "2.csv", "--config", EXAMPLE / "plant.toml")
    assert "--boiler: Boiler 1, Boiler 2" in run_sim_plant(*flags, cwd=tmp_path).stderr
    run_sim_plant(*flags, "--boiler", 2, cwd=tmp_path, check=True)
    fitted = load_run(tmp_path / "fitted/plant.toml", tmp_path / "fitted/settings.toml").plant
    assert fitted.boilers[1].boiler.k == approx(1.6, rel=0.15)
    assert (fitted.boilers[::2], fitted.load) == (house.boilers[::2], house.load)
    assert not (tmp_path / "fitted/load.csv").exists()
