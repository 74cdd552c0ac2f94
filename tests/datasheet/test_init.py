import json
import shutil

import numpy as np
import pytest
from pytest import approx

from plantctl.settings import load_configuration
from plantctl.userio.nested import changed, dotted
from sim_plant.datasheet.files import described, paths_in, settings_beside, write_files
from sim_plant.datasheet.marks import model_of, sources_in
from sim_plant.datasheet.service import MODELS
from sim_plant.datasheet.sheet import read_datasheet
from sim_plant.fit.refined import write_settings
from sim_plant.mill.settings import Feedwater
from sim_plant.run import load_run
from sim_plant.settings import PlantSettings, load_plant
from sim_plant.study.runs import play
from tests.datasheet.sheets import sheet_of, write_sheet
from tests.support.commands import ROOT
from tests.support.drawn_datasheets import drawn_datasheet
from tests.support.in_process import run_plantctl, run_sim_plant


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("init")
    sheet = write_sheet(folder, name="No. 1\nx = 1", drum_pressure="14.987 bar gauge", riser_volume="10.5 m3")
    result = run_sim_plant("init", sheet, "--out", folder / "b", "--json")
    assert result.returncode == 0, result.stderr
    return paths_in(folder / "b"), json.loads(result.stdout)


def test_the_rules_give_back_the_published_boiler_and_the_reference_mill(tmp_path):
    sheet = sheet_of(
        tmp_path, loops=["Feedwater"], safety_valve_pressure="19 bar absolute", level_loop="Inverse feedforward"
    )
    estimated = dotted(model_of(described(sheet).plant, PlantSettings))
    pump = Feedwater(max_kg_s=19.25, full_flow_kPa=1600, shutoff_kPa=2080)  # a tenth over the rating
    reference = dotted(changed(PlantSettings(), {"mill.feedwater": pump}))
    for key in (key for key in reference if not key.startswith("uncertainty.") and not isinstance(reference[key], str)):
        assert estimated[key] == approx(reference[key], rel=0.03), key


def test_an_ordinary_three_element_loop_is_assumed(made):
    existing = load_plant(made[0].plant).mill.existing
    assert (existing.feedforward_lag_s, existing.feedforward_cut) == (10, 0)


@pytest.mark.parametrize("blowdown", ["4%", "1.8 t/h"])
def test_a_sheet_states_its_blowdown_its_transmitters_and_its_level_loop(tmp_path, blowdown):
    stated = {"blowdown": blowdown, "level_transmitters": 2, "level_loop": "single-element"}
    paths = write_files(tmp_path, described(sheet_of(tmp_path, loops=["Feedwater"], **stated)))
    feedwater, (settings, site) = load_plant(paths.plant).mill.feedwater, load_configuration(paths.settings)
    assert feedwater.blowdown_kg_s == 0.5
    assert settings.alarms.usual_gap_kg_s == 0.5
    assert feedwater.by_valve
    assert site.feeds_by_valve
    assert [name for name in site.bindings if "Level." in name] == ["DrumLevel.A", "DrumLevel.B"]
    tally = play(load_run(str(paths.plant), paths.settings)._replace(duration_s=1800))
    assert tally.given_back.total() == 0
    assert tally.scores().trips == 0


def test_every_value_says_where_it_is_from(made):
    paths, _ = made
    plant, settings, site = (sources_in(str(path)) for path in paths)
    assert [key for key, source in (plant | settings | site).items() if not source] == ["format_version", "site_map"]
    assert plant["boiler.riser_volume_m3"] == "From riser_volume"
    assert plant["boiler.riser_metal_kg"].startswith("Estimated: 3,880 kg for each m³")
    assert site["tags.DrumPressure.range"].startswith("Estimated")


def test_the_service_takes_the_files_in_the_engineers_units(made):
    paths, _ = made
    assert run_plantctl("check", "--config", paths.settings).returncode == 0
    config = load_configuration(paths.settings)
    assert config.settings.nameplate.max_feed_kg_s == approx(19.25, rel=0.01)
    assert config.units.flow.text(12, 1) == "43.2 t/h"
    assert config.units.pressure.name == "bar g"


def test_the_three_strongest_estimates_are_named_and_a_known_value_is_not(made):
    strongest = made[1]["matter_most"]
    spreads_mm = [np.ptp(one["level_sd_mm"]) for one in strongest]
    assert len(strongest) == 3
    assert spreads_mm == sorted(spreads_mm, reverse=True)
    assert "largest_swing" in {one["key"]: one["how_to_get"] for one in strongest}["load.pulse_kg_s"]
    assert "boiler.riser_volume_m3" not in load_plant(made[0].plant).uncertain_values()


def test_files_that_are_there_are_kept(made):
    folder = made[0].plant.parent
    refused = run_sim_plant("init", folder.parent / "datasheet.toml", "--out", folder)
    assert refused.returncode == 2
    assert "--overwrite" in refused.stderr


# The first once chattered between its valve and its small superheater, and the second's level loop hunted.
@pytest.mark.parametrize("seed", [1037, 1033])
def test_a_drawn_boiler_works_as_it_comes(tmp_path, seed):
    (path := tmp_path / "drawn.toml").write_text(drawn_datasheet(seed) + 'level_loop = "inverse-feedforward"')
    paths = write_files(tmp_path, described(read_datasheet(path)))
    for model in MODELS:
        run = changed(load_run(str(paths.plant), paths.settings), {"plant.boiler.model": model})
        ours, dcs = (play(run._replace(duration_s=5400, remote=loops)) for loops in (run.remote, ()))
        assert not ours.given_back
        assert ours.scores().level_sd_mm < 0.6 * dcs.scores().level_sd_mm
        assert ours.scores().vented_pct < 2


def test_a_boiler_that_follows_its_header_needs_no_steam_setpoint(tmp_path):
    paths = write_files(tmp_path, described(sheet_of(tmp_path, firing_holds="header", usual_steam="35 t/h")))
    site, run = load_configuration(paths.settings).site, load_run(str(paths.plant), paths.settings)
    assert "SteamFlowSetpoint" not in site.bindings
    assert site.constants == {"DrumPressureSetpoint": 1600}
    ours, dcs = (play(run._replace(duration_s=5400, remote=loops)) for loops in (run.remote, ()))
    assert run.plant.mill.firing.holds_header
    assert not ours.given_back
    assert ours.scores().level_sd_mm < 0.6 * dcs.scores().level_sd_mm


def test_settings_follow_a_fitted_plant_but_keep_what_the_user_changed(made, tmp_path):
    paths = paths_in(shutil.copytree(made[0].plant.parent, tmp_path / "b"))
    paths.settings.write_text(paths.settings.read_text().replace("usual_gap_kg_s = 0.0", "usual_gap_kg_s = 0.25"))
    before, refined = load_plant(paths.plant), tmp_path / "fitted" / "settings.toml"
    fitted = changed(before, {"boiler.k": 2.5, "mill.instruments.feedwater_offset_kg_s": 0.4})
    remarks = write_settings(refined, settings_beside(str(paths.plant)), before, fitted)
    old, new = (load_configuration(path).settings for path in (paths.settings, refined))
    assert new.tuning.feedwater.swell_mm_per_kg_s > 1.2 * old.tuning.feedwater.swell_mm_per_kg_s
    assert new.alarms.usual_gap_kg_s == 0.25
    assert new.site_map.resolve() == paths.site
    assert remarks == [f"{refined} keeps your alarms.usual_gap_kg_s = 0.25. The fitted plant suggests 0.4."]
    assert sources_in(str(refined)) == sources_in(str(paths.settings))


def test_a_lone_boilers_let_down_valve_may_have_a_job(tmp_path):
    sheet = (ROOT / "tests/formats/v1/datasheet.toml").read_text()
    (tmp_path / "sheet.toml").write_text(f'letdown_flow = "18 t/h"\n{sheet}')
    run_sim_plant("init", "sheet.toml", "--out", ".", cwd=tmp_path, check=True)
    run = load_run(tmp_path / "plant.toml", tmp_path / "settings.toml")
    valve = run.plant.mill.letdown_valve
    assert (run.site.letdown_role, valve.duty_kg_s, run.settings.alarms.letdown_rated_kg_s) == (
        "minimum",
        5,
        valve.rated_kg_s,
    )
