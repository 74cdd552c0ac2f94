import json
from pathlib import Path

import pytest
import typer
from pytest import approx
from typer.testing import CliRunner

from plantctl.settings import load_configuration
from plantctl.userio.errors import InputError
from plantctl.userio.files import guarding_inputs
from sim_plant.appraise import plan
from sim_plant.commands.benefit import appraise
from sim_plant.run import load_run
from sim_plant.settings import load_plant
from sim_plant.study.comparison import over_seeds
from sim_plant.study.runs import play
from sim_plant.study.scores import Scores, Tally

SAMPLES = Path(__file__).parent / "samples"
PROGRAM = typer.Typer()
PROGRAM.command()(appraise)


def appraised(folder, *flags, days=0.1, trials=1):
    """The JSON document, with its options by name."""
    flags = [*flags, "--days", days, "--trials", trials, "--out", folder / "page.html", "--jobs", 1, "--json"]
    with guarding_inputs(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "CASES", 4)
        result = CliRunner().invoke(PROGRAM, list(map(str, flags)), catch_exceptions=False)
    document = json.loads(result.stdout)
    return document | {"options": {option["name"]: option for option in document["options"]}}


def written(path, text):
    path.write_text(text)
    return path


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    return folder, appraised(folder, "--max-drum-kPa", 1650, days=0.25)


def test_on_the_reference_mill_each_step_up_gives_a_calmer_level(reference):
    options = reference[1]["options"]
    names = ("existing", "feedwater-only", "dcs-retuned", "paper", "all-loops", "more-dp")
    sds_mm = [options[name]["level_sd_mm"] for name in names]
    assert sds_mm == sorted(set(sds_mm), reverse=True)
    assert list(reference[1]["left_out"]) == ["faster-gateway"]
    for name, option in options.items():
        assert option["drum_kPa"] == (1650 if "more-dp" in name else 1600)
        assert all(option["range"][key][0] <= option[key] <= option["range"][key][1] for key in Scores._fields)
        assert option["range"]["level_sd_mm"][1] > 1.1 * option["range"]["level_sd_mm"][0]
        assert "price" not in option


@pytest.mark.parametrize("name", ["dcs-retuned", "feedwater-only", "paper", "more-dp"])
def test_a_study_of_an_options_files_gives_its_figures(reference, name):
    option = reference[1]["options"][name]
    settings = Path(option["files"]["settings"]) if option["loops"] else None
    run = load_run(option["files"]["plant"], settings)._replace(duration_s=reference[1]["simulated_s"])
    scores = Tally.pooled(map(play, over_seeds(run if settings else run._replace(remote=()), 5))).scores()
    assert scores == approx([option[key] for key in Scores._fields])


def test_the_page_opens_with_the_recommendation_and_warns_of_the_higher_pressure(reference):
    page = (reference[0] / "page.html").read_text(encoding="utf-8").partition("<main>")[2].partition("</main>")[0]
    assert "raise the drum pressure" in page.partition("</p>")[0].lower()
    assert "change of operating point" in page
    assert "Payback" not in page


def test_it_recommends_against_plantctl_where_retuning_the_dcs_wins(tmp_path):
    plant = written(tmp_path / "no-letdown-valve.toml", "[mill.letdown_valve]\nrated_kg_s = 0")
    written(tmp_path / "site.toml", 'loops = ["Feedwater", "SteamValve"]')
    settings = written(tmp_path / "settings.toml", 'site_map = "site.toml"')
    document = appraised(tmp_path, "--config", plant, "--settings", settings, days=0.25)
    retuned, existing = (document["options"].pop(name) for name in ("dcs-retuned", "existing"))
    assert document["recommended"] == "dcs-retuned"
    assert "do not buy plantctl" in document["recommendation"]
    assert retuned["level_sd_mm"] < min(option["level_sd_mm"] for option in document["options"].values())
    assert retuned["feed_travel_kg_s2"] <= 1.25 * existing["feed_travel_kg_s2"]
    assert retuned["steam_valve_travel_pct_s"] <= 1
    assert "never guessed" in document["left_out"]["more-dp"]


def test_trips_make_a_change_pay_and_an_option_without_a_price_is_not_chosen(tmp_path):
    plant = written(tmp_path / "tight.toml", "[mill.trip]\nlevel_mm = 60")
    document = appraised(tmp_path, "--config", plant, "--costs", SAMPLES / "costs-v1.toml")
    chosen, existing = document["options"]["all-loops"], document["options"]["existing"]
    assert document["recommended"] == "all-loops"
    assert existing["trips"] > chosen["trips"]
    assert chosen["payback_seasons"] == approx(90_000 / chosen["saving_a_season"])
    assert document["options"]["paper"]["payback_seasons"] is None
    assert any("plain laws” has no price" in warning for warning in document["warnings"])


def test_a_site_with_one_loop_a_slow_gateway_a_load_file_and_its_own_units(tmp_path):
    site = '# Mine\nloops = ["Feedwater"]\n[tags.DrumPressureSetpoint]\nconstant = 15\nunit = "bar gauge"\n'
    written(tmp_path / "site.toml", site)
    settings = written(tmp_path / "mine.toml", 'site_map = "site.toml"\n[timing]\nscan_s = 0.5\n[units]\nlevel = "in"')
    plant = written(tmp_path / "<b>plant.toml", "[mill.gateway]\ndelay_s = 1.5")
    load = written(tmp_path / "load.csv", "time_s,demand_kg_s,moisture_pct\n0,32,50\n99,32,50\n107,40,50\n700,30,50")
    flags = ("--config", plant, "--settings", settings, "--load", load, "--max-drum-kPa", 1700)
    document = appraised(tmp_path, *flags)
    options = document["options"]
    assert {loop for option in options.values() for loop in option["loops"]} == {"Feedwater"}
    assert document["simulated_s"] == 700
    assert list(document["left_out"]) == ["no-letdown"]
    assert any("shorter than a day" in warning for warning in document["warnings"])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Level SD (in)" in page
    assert "&lt;b&gt;plant" in page
    assert "<b>plant" not in page

    quick, raised = options["faster-gateway"]["files"], options["more-dp"]
    assert load_configuration(Path(quick["settings"])).settings.timing.scan_s == 0.1
    assert load_plant(quick["plant"]).mill.gateway.delay_s == 0.4
    constants = load_configuration(Path(raised["files"]["settings"])).site.constants
    assert constants["DrumPressureSetpoint"] == approx(raised["drum_kPa"], abs=0.1)
    assert "# Mine" in Path(quick["site"]).read_text()


def test_it_refuses_at_once_to_write_over_its_input_or_to_reach_the_safety_valve(reference, tmp_path):
    folder, document = reference
    with pytest.raises(InputError, match="one of this command's inputs"):
        appraised(folder, "--settings", document["options"]["all-loops"]["files"]["settings"])
    with pytest.raises(InputError, match="safety valve opens, 1900 kPa"):
        appraised(tmp_path, "--max-drum-kPa", 1900)
