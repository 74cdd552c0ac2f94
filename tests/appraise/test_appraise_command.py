import html
import json
import math
import os
import re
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
from sim_plant.datasheet.files import described, write_files
from sim_plant.datasheet.sheet import read_datasheet
from sim_plant.run import load_run
from sim_plant.settings import load_plant
from sim_plant.study.comparison import over_seeds
from sim_plant.study.runs import play
from sim_plant.study.scores import Scores, Tally
from tests.support.house import EXAMPLE
from tests.support.in_process import run_sim_plant

SAMPLES = Path(__file__).parent / "samples"
PROGRAM = typer.Typer()
PROGRAM.command()(appraise)


def appraised(folder, *flags, days=0.05, trials=1):
    """The JSON document, with its options by name."""
    flags = [*flags, "--days", days, "--trials", trials, "--out", folder / "page.html", "--jobs", 1, "--json"]
    with guarding_inputs(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "CASES", 2)
        result = CliRunner().invoke(PROGRAM, list(map(str, flags)), catch_exceptions=False)
    document = json.loads(result.stdout)
    return document | {"options": {option["name"]: option for option in document["options"]}}


def written(path, text):
    path.write_text(text)
    return path


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    return folder, appraised(folder, "--max-drum-kPa", 1650, days=0.2)


def test_on_the_reference_mill_each_step_up_gives_a_calmer_level(reference):
    options = reference[1]["options"]
    names = ("existing", "feedwater-only", "dcs-retuned", "paper", "all-loops", "more-dp")
    sds_mm = [options[name]["level_sd_mm"] for name in names]
    assert options["three-element"]["tuning"]["feedforward_cut"] == 0
    assert sds_mm == sorted(set(sds_mm), reverse=True)
    assert list(reference[1]["left_out"]) == ["faster-gateway"]
    for name, option in options.items():
        assert option["drum_kPa"] in ((1625, 1650) if "more-dp" in name else (1600,))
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


def page_in(folder):
    """Its words, and its plots."""
    page = (folder / "page.html").read_text(encoding="utf-8").partition("<main>")[2].partition("</main>")[0]
    plots = re.compile(r'<script type="application/json">(.*?)</script>')
    return html.unescape(plots.sub("", page)), [*map(json.loads, plots.findall(page))]


def test_a_short_run_orders_nothing_and_no_two_options_share_a_colour(reference):
    page, (against_cost, ranges) = page_in(reference[0])
    assert "Not settled: this run was too short" in page.partition("</p>")[0]
    assert reference[1]["open_because"][0] == "too-short"
    assert not {"★", "`"} & set(page)
    assert "Payback" not in page
    colours = [series["marker"]["color"] for series in against_cost["data"]]
    assert len(set(colours)) == len(reference[1]["options"]) == 9
    assert colours == [series["marker"]["color"] for series in ranges["data"]]


def test_without_a_letdown_valve_the_dcs_is_as_calm_and_that_valve_is_what_to_buy(tmp_path):
    plant = written(tmp_path / "no-letdown-valve.toml", "[mill.letdown_valve]\nrated_kg_s = 0")
    written(tmp_path / "site.toml", 'loops = ["Feedwater", "SteamValve"]')
    settings = written(tmp_path / "settings.toml", 'site_map = "site.toml"')
    document = appraised(tmp_path, "--config", plant, "--settings", settings, days=0.2)
    sds_mm = {name: option["level_sd_mm"] for name, option in document["options"].items()}
    assert sds_mm["new-letdown-valve"] < 0.8 * sds_mm["dcs-retuned"] < 0.8 * sds_mm["no-letdown"]
    assert not {"all-loops", "new-steam-valve", "new-valves"} & sds_mm.keys()
    (valve,) = document["options"]["new-letdown-valve"]["valves"]
    assert (valve["loop"], valve["flow_kg_s"], valve["kv"]) == ("LetDown", 10, 200)
    assert "never guessed" in document["left_out"]["more-dp"]


def test_a_costs_file_of_the_first_release_gives_only_the_trips_that_must_be_prevented(tmp_path):
    document = appraised(tmp_path, "--costs", SAMPLES / "costs-v1.toml")
    ours = document["options"]["all-loops"]
    assert ours["saving_a_season"] is ours["trip_saving_a_season"] is ours["payback_seasons"] is None
    assert ours["trips_to_break_even"] == approx((90_000 / 4 + ours["steam_cost_a_season"]) / 20_000)
    assert "no-trips-a-season" in document["open_because"]
    assert any("plain laws” has no price" in warning for warning in document["warnings"])
    assert "Saving" not in page_in(tmp_path)[0]


STOP_VALVE_ONLY = """
name = "No. 4 <boiler>"
rated_steam = "130 klb/h"
usual_steam = "95 klb/h"
drum_pressure = "310 psig"
header_pressure = "305 psig"
safety_valve_pressure = "360 psig"
feedwater_temperature = "220 F"
drum_diameter = "54 in"
drum_length = "22 ft"
level_trip = "10 in"
steam_valve = false
loops = ["Feedwater"]
"""


@pytest.fixture(scope="module")
def level_only(tmp_path_factory):
    folder = tmp_path_factory.mktemp("level-only")
    paths = write_files(folder, described(read_datasheet(written(folder / "sheet.toml", STOP_VALVE_ONLY))))
    costs = written(folder / "costs.toml", "trips_a_season = 6\n" + (SAMPLES / "costs-v1.toml").read_text())
    return folder, appraised(folder, "--config", paths.plant, "--costs", costs)


def test_a_boiler_without_valves_is_told_what_to_buy_and_its_files_repeat_the_figures(level_only):
    options = level_only[1]["options"]
    assert [len(options[name]["valves"]) for name in ("feedwater-only", "new-steam-valve", "new-valves")] == [0, 1, 2]
    both, files = options["new-valves"], options["new-valves"]["files"]
    assert both["level_sd_mm"] < 0.6 * options["feedwater-only"]["level_sd_mm"]
    assert any(
        "Buy both valves” cannot be recommended: it needs the drum at" in one for one in level_only[1]["warnings"]
    )

    run = load_run(files["plant"], Path(files["settings"]))._replace(duration_s=level_only[1]["simulated_s"])
    steam_valve, rise_kPa = both["valves"][1], run.drum_kPa - options["existing"]["drum_kPa"]
    assert run.plant.mill.steam_valve.actuator[1:] == (steam_valve["stroke_s"], steam_valve["stiction_pct"]) > (8, 0)
    assert steam_valve["dp_kPa"] == approx(rise_kPa / 2)
    assert steam_valve["kv"] == approx(58_970 / (31.6 * math.sqrt(11.2 * rise_kPa / 200)), rel=0.06)
    assert Tally.pooled(map(play, over_seeds(run, 5))).scores() == approx(
        [both[key] for key in Scores._fields], rel=1e-3
    )


def test_the_page_can_be_checked_by_hand_in_the_datasheets_units(level_only):
    page, plots = page_in(level_only[0])
    assert "Is plantctl worth it on No. 4 <boiler>?" in page
    for shown in ("20,000 AUD", "One klb of steam", "Drum pressure (psig)", "Saved on trips", "More steam lost (klb)"):
        assert shown in page
    assert "all loops" not in page.lower()
    assert not re.findall(
        r"\bkg/s|(?<!-)kPa|\bmm\b|\bt\b|tonne|`",
        re.sub(r"\S*/\S*\.toml", "", page)
        + str([one["layout"][axis]["title"] for one in plots for axis in ("xaxis", "yaxis")]),
    )
    for option in level_only[1]["options"].values():
        assert option["trip_saving_a_season"] == approx(6 * 20_000 * option["prevented_share"])
        assert option["saving_a_season"] == approx(option["trip_saving_a_season"] - option["steam_cost_a_season"])
        assert option["range"]["saving_a_season"][1] <= 6 * 20_000


def test_in_a_house_the_neighbour_is_counted_and_may_be_given_a_valve(tmp_path):
    document = appraised(tmp_path, "--config", EXAMPLE / "plant.toml", days=0.04)
    before, ours, bought = (document["options"][name] for name in ("existing", "all-loops", "new-steam-valve"))
    old_mm, new_mm, with_valve_mm = ([one["level_sd_mm"] for one in side["boilers"]] for side in (before, ours, bought))
    assert ours["worst_sd_ratio"] == approx(new_mm[0] / old_mm[0])
    assert with_valve_mm[0] < old_mm[0] < new_mm[0]
    assert [valve["boiler"] for valve in bought["valves"]] == ["Boiler 1"]
    assert "Each boiler's level SD" in page_in(tmp_path)[0]
    run = load_run(bought["files"]["plant"], Path(bought["files"]["settings"]))._replace(
        duration_s=document["simulated_s"]
    )
    assert [one.level_sd_mm for one in Tally.pooled(map(play, over_seeds(run, 5))).of_boilers()] == approx(
        with_valve_mm, rel=0.02
    )


def test_a_site_with_one_loop_a_slow_gateway_a_load_file_and_its_own_units(tmp_path):
    site = '# Mine\nloops = ["Feedwater"]\n[tags.DrumPressureSetpoint]\nconstant = 15\nunit = "bar gauge"\n'
    written(tmp_path / "site.toml", site)
    settings = written(tmp_path / "mine.toml", 'site_map = "site.toml"\n[timing]\nscan_s = 0.5\n[units]\nlevel = "in"')
    plant = written(tmp_path / "<b>plant.toml", "[mill.gateway]\ndelay_s = 1.5")
    load = written(tmp_path / "load.csv", "time_s,demand_kg_s,moisture_pct\n0,32,50\n99,32,50\n107,40,50\n700,30,50")
    flags = ("--config", plant, "--settings", settings, "--load", load, "--max-drum-kPa", 1700)
    document = appraised(tmp_path, *flags)
    options = document["options"]
    assert {loop for option in options.values() for loop in option["loops"] if not option["valves"]} == {"Feedwater"}
    assert options["more-dp"]["title"] == "Level loop alone, higher pressure"
    assert document["simulated_s"] == 700
    assert list(document["left_out"]) == ["all-loops", "no-letdown"]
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


def test_an_options_file_that_has_been_worked_on_is_not_replaced(tmp_path):
    (tmp_path / "appraisal.html").write_text("<html>")
    os.utime(tmp_path / "appraisal.html", (0, 0))
    (site := tmp_path / "appraisal-options/all-loops/site.toml").parent.mkdir(parents=True)
    site.write_text("prefix = 'Mine.'")
    assert (
        "site.toml: has been changed" in run_sim_plant("appraise", "--days", 0.01, "--trials", 1, cwd=tmp_path).stderr
    )
    assert site.read_text() == "prefix = 'Mine.'"
