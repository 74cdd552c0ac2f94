"""The safety valve and the lowest header pressure, from the datasheet to the guard, the scores and the search."""

import json
from pathlib import Path

import pytest

from plantctl.settings import load_settings
from plantctl.userio.nested import changed
from sim_plant.datasheet.files import described, write_files
from sim_plant.datasheet.sheet import read_datasheet
from sim_plant.run import DAY_S, load_run
from sim_plant.settings import load_plant, nameplate_of
from sim_plant.study.runs import play
from sim_plant.study.scores import Limits, missed
from sim_plant.tuning import job
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.recipe import Recipe
from tests.datasheet.sheets import sheet_of
from tests.support.drawn_datasheets import drawn_datasheet
from tests.support.in_process import run_plantctl, run_sim_plant

TIGHT = (Path(__file__).parent / "samples/tight-safety-valve.toml").read_text()


def made(folder, datasheet):
    (path := folder / "datasheet.toml").write_text(datasheet)
    return write_files(folder, described(read_datasheet(path)))


def day_of(paths, seed=1):
    return load_run(str(paths.plant), paths.settings, None, seed)._replace(duration_s=DAY_S)


def both_sides(run):
    return play(run).scores(), play(run._replace(remote=())).scores()


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    return made(tmp_path_factory.mktemp("tight"), TIGHT)


@pytest.fixture(scope="module")
def with_floor(tmp_path_factory):
    return made(tmp_path_factory.mktemp("floor"), TIGHT + 'lowest_header_pressure = "18.2 bar gauge"\n')


def test_init_passes_both_limits_on(with_floor):
    nameplate = load_settings(with_floor.settings).nameplate
    assert (nameplate.safety_valve_kPa, nameplate.lowest_receiver_kPa) == pytest.approx((2551.3, 1921.3), abs=0.1)
    assert "assumed" not in run_plantctl("check", "--config", with_floor.settings, check=True).stderr


def test_a_safety_valve_that_is_not_stated_is_assumed_and_that_is_said(tmp_path):
    paths = write_files(tmp_path, described(sheet_of(tmp_path, loops=["Feedwater"])))
    assert load_plant(paths.plant).mill.safety_valve.opens_kPa == 1728
    (bare := tmp_path / "bare.toml").write_text("[nameplate]\ndrum_kPa = 2000")
    for path, kPa in ((paths.settings, 1728), (bare, 2160)):
        assert f"safety_valve_kPa is {kPa}, the 8% over" in run_plantctl("check", "--config", path, check=True).stderr


def test_a_plant_file_passes_on_its_own_safety_valve_and_not_the_reference_mills(tmp_path):
    (path := tmp_path / "plant.toml").write_text("boiler.pressure_kPa = 4000")
    assert nameplate_of(load_plant(path)).safety_valve_kPa == 4320
    assert nameplate_of(load_plant("high-pressure")).safety_valve_kPa == 10_000


def test_a_tight_safety_valve_stays_shut_and_the_end_of_a_wet_slug_swells_the_level_as_under_the_dcs(tight):
    ours, dcs = both_sides(day_of(tight, seed=3))
    assert ours.safety_valve_s_per_day <= dcs.safety_valve_s_per_day
    assert ours.level_sd_mm < 0.6 * dcs.level_sd_mm
    untold = play(changed(day_of(tight, seed=3), {"settings.nameplate.safety_valve_kPa": 5000.0})).scores()
    assert "safety_valve_s_per_day" in missed(Limits(), dcs, untold)
    assert abs(ours.worst_level_mm) < 1.1 * abs(dcs.worst_level_mm) < abs(untold.worst_level_mm)


def test_a_safety_valve_that_lifts_after_a_superheater_is_no_reason_to_doubt_the_steam_path(tmp_path):
    tally = play(day_of(made(tmp_path, drawn_datasheet(17)), seed=7)._replace(duration_s=DAY_S // 2))
    assert tally.scores().safety_valve_s_per_day > 100
    assert dict(tally.given_back) == {}


def test_the_header_keeps_to_its_lowest_pressure_and_the_study_says_so(tight, with_floor):
    def studied(paths):
        flags = ("--config", paths.plant, "--tuning", paths.settings, "--days", 1, "--json")
        return json.loads(run_sim_plant("study", *flags, check=True).stdout)

    free, held = studied(tight), studied(with_floor)
    assert free["new"]["lowest_receiver_kPa"] < 1900 < 1921.3 < held["new"]["lowest_receiver_kPa"]
    assert "lowest_receiver_kPa" not in held["targets_missed"] + free["targets_missed"]
    assert held["level_sd_ratio"] < 0.6


@pytest.mark.parametrize(("key", "no_limit"), [("safety_valve_kPa", 5000.0), ("lowest_receiver_kPa", 0.0)])
def test_a_search_refuses_a_tuning_that_breaks_a_pressure_limit(with_floor, key, no_limit):
    loose = Limits(vented_pct=9, receiver_sd_ratio=9, feed_travel_ratio=9, steam_valve_travel_pct_s=9, mirror=-1)
    asked = Recipe(plant=str(with_floor.plant), start=with_floor.settings, limits=loose._replace(steam_ratio=0.5))
    recipe, run, _ = job.prepare(asked.model_copy(update={"days": 1, "seeds": 1, "variations": ()}))
    untold = changed(run, {f"settings.nameplate.{key}": no_limit})
    search, goal = job.search_for(recipe, run, map, Journal())
    kept, broken = (search.trial(one, goal, {}) for one in (run, untold))
    assert max(kept.overshoots) <= 0 < max(broken.overshoots)


def test_settings_that_allow_for_a_higher_safety_valve_are_studied_as_they_are_and_mended_by_a_search(tmp_path, capsys):
    (plant := tmp_path / "plant.toml").write_text("mill.safety_valve = { opens_kPa = 1700, full_kPa = 1750 }")
    (settings := tmp_path / "settings.toml").write_text("format_version = 1")
    assert load_run(str(plant), settings).settings.nameplate.safety_valve_kPa == 1900
    assert "opens at 1700 kPa" in capsys.readouterr().err
    assert load_run(str(plant), None).settings.nameplate.safety_valve_kPa == 1700
    brief = Recipe(plant=str(plant), start=settings, days=0.01, seeds=1, confirm_days=0.01, trials=2, variations=())
    job.write_settings(tmp_path / "tuned.toml", job.tune(*job.prepare(brief), map, Journal(tmp_path / "journal")))
    assert load_settings(tmp_path / "tuned.toml").nameplate.safety_valve_kPa == 1700
