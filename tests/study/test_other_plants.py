"""A study or a search of another boiler or site is of that boiler and that site, or says that it is not."""

import json
import tomllib

import pytest

from plantctl.settings import Settings, load_settings
from sim_plant.mill.settings import Mill
from sim_plant.run import load_run
from sim_plant.settings import load_plant
from sim_plant.study import comparison, page
from sim_plant.study.runs import play
from sim_plant.study.sweep import why_not
from sim_plant.tuning import job
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.recipe import Recipe
from tests.support.commands import sim_plant

BRIEF = {"days": 0.01, "seeds": 1, "confirm_days": 0.01, "trials": 2, "variations": ()}


def written(path, text):
    path.write_text(text)
    return path


def searched(folder, **recipe):
    return job.tune(*job.prepare(Recipe(**BRIEF, **recipe)), map, Journal(folder / "journal"))


@pytest.fixture
def level_only(tmp_path):
    written(tmp_path / "site.toml", 'loops = ["Feedwater"]')
    return written(tmp_path / "settings.toml", 'site_map = "site.toml"')


def test_a_level_only_site_is_promised_the_benefit_of_its_one_loop(level_only, tmp_path):
    flags = ["--tuning", level_only, "--days", 0.1, "--parts", "--json", "--out", tmp_path / "study.html"]
    document = json.loads(sim_plant("study", *flags, check=True).stdout)
    alone = load_run()._replace(duration_s=8640, remote=("Feedwater",))
    assert document["new"]["level_sd_mm"] == pytest.approx(play(alone).scores().level_sd_mm)
    assert list(document["variants"]) == ["Without blinding"]
    assert "The site map has only Feedwater" in (tmp_path / "study.html").read_text(encoding="utf-8")


def test_a_sweep_leaves_out_the_loops_that_the_site_lacks(level_only):
    run = load_run(None, level_only)
    assert why_not("only SteamValve", run) == "the site map has no SteamValve loop"
    assert why_not("only Feedwater", run) == ""


def test_a_search_moves_only_the_keys_of_the_sites_loops(level_only, tmp_path):
    result = searched(tmp_path, start=level_only)
    assert {key.partition(".")[0] for key in result.recipe.keys} == {"feedwater"}
    assert result.after.scores.vented_pct == 0
    assert job.PRICE_KEY not in repr(list(job.blocks(result)))


def test_settings_that_say_nothing_of_size_leave_the_scaling_on(tmp_path, capsys):
    settings = written(tmp_path / "settings.toml", "[tuning.feedwater]\nfeedforward_lag_s = 33")
    without, run = (load_run("high-pressure", file) for file in (None, settings))
    assert run.tuning == without.tuning._replace(feedwater=without.tuning.feedwater._replace(feedforward_lag_s=33))
    assert run.tuning.feedwater.output.high == 71
    assert "has no [nameplate]" in capsys.readouterr().err
    assert "as shipped" not in without.about
    assert "scaled to this boiler" in without.about


def test_another_boilers_settings_are_run_as_they_are_with_a_warning(tmp_path, capsys):
    settings = written(tmp_path / "settings.toml", "[nameplate]\nrated_steam_kg_s = 20")
    assert load_run("high-pressure", settings).tuning == load_settings(settings).tuning
    assert "is for another boiler" in capsys.readouterr().err


def test_more_trips_than_the_existing_controls_are_pointed_out():
    runs = comparison.variants(load_run()._replace(duration_s=60))
    outcomes = comparison.play_all({name: [run] for name, run in runs.items()}, map)
    assert comparison.warnings(outcomes) == []
    outcomes[comparison.NEW].by_seed[0].start_afresh()
    sketches = {name: [comparison.sketch(run)] for name, run in runs.items()}
    blocks = page.blocks(outcomes, sketches, runs[comparison.NEW])
    assert "tripped more often under the new controllers: 1 against 0" in repr(list(blocks))


def test_tuned_settings_carry_the_nameplate_so_that_the_alarm_limits_follow(tmp_path):
    job.write_settings(tmp_path / "tuned.toml", searched(tmp_path, plant="high-pressure"))
    tuned = load_settings(tmp_path / "tuned.toml")
    assert (tuned.nameplate.rated_steam_kg_s, tuned.nameplate.drum_kPa) == (73, 8500)
    assert tuned.alarms.gap_kg_s == pytest.approx(Settings().alarms.gap_kg_s * 73 / 17.5, rel=0.01)
    job.write_settings(tmp_path / "usual.toml", searched(tmp_path))
    assert "nameplate" not in tomllib.loads((tmp_path / "usual.toml").read_text())


def test_the_mills_pressures_follow_the_boilers(tmp_path):
    plant = written(tmp_path / "plant.toml", "boiler.pressure_kPa = 4550\nmill.steam_valve.rated_dp_kPa = 120")
    run = load_run(str(plant), None)._replace(duration_s=3600)
    assert (run.plant.mill.setpoints.drum_kPa, run.plant.mill.steam_valve.rated_dp_kPa) == (4550, 120)
    existing, new = (play(one).scores() for one in comparison.variants(run).values())
    assert existing.trips == new.trips == 0
    assert new.level_sd_mm < existing.level_sd_mm


@pytest.mark.parametrize("text", ["pressure_kPa = 4550\n[mill.safety_valve]\nopens_kPa = 1900", "pressure_kPa = 18000"])
def test_a_mill_that_cannot_follow_stays_as_it_is_with_a_warning(tmp_path, capsys, text):
    assert load_plant(written(tmp_path / "plant.toml", f"[boiler]\n{text}")).mill == Mill()
    assert "runs the drum at 1,600 kPa" in capsys.readouterr().err
