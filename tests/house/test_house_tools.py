"""The study, the search, the campaign and the scenarios, on a house."""

import json

import pytest

from plantctl.settings import load_configuration
from plantctl.userio.toml_files import write_toml
from sim_plant.acceptance.plan import plan_for, plans_for
from sim_plant.acceptance.scenario import scenario_files
from sim_plant.campaign import page
from sim_plant.campaign.cases import Case, CaseGenerator
from sim_plant.campaign.mills import open_keys
from sim_plant.campaign.twins import Outcome, Twins, play_twins
from sim_plant.events import Event
from sim_plant.study.comparison import NO_NEIGHBOURS
from sim_plant.study.harm import Side
from sim_plant.study.runs import play
from sim_plant.tuning import job
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.recipe import Recipe
from tests.acceptance.direct import run_directly
from tests.support.commands import sim_plant
from tests.support.house import EXAMPLE, THREE_BOILER_1S, example, house_of

BOTH = ["Feedwater", "SteamValve"]


def test_three_boiler_1s_are_each_calmer_within_the_headers_and_the_vents_limits(tmp_path):
    flags = ("--days", 0.5, "--json", "--out", tmp_path / "study.html")
    result = sim_plant("study", "--config", THREE_BOILER_1S, *flags)
    study = json.loads(result.stdout)
    assert [one["name"] for one in study["boilers"]] == ["Boiler 1", "Boiler 2", "Boiler 3"]
    for one in study["boilers"]:
        assert one["new"].keys() == study["new"].keys()
        assert 0.3 < one["new"]["level_sd_mm"] / one["existing"]["level_sd_mm"] <= 0.7
        assert one["new"]["receiver_sd_kPa"] <= 1.35 * one["existing"]["receiver_sd_kPa"]
        assert 0 < one["new"]["vented_pct"] <= 1.5
    assert (study["targets_missed"], study["neighbours_simulated"]) == ([], True)
    assert "Boiler 3. Distribution of level" in (tmp_path / "study.html").read_text()
    assert NO_NEIGHBOURS not in result.stderr


@pytest.mark.parametrize("seed", [9, 11])
def test_a_fire_that_comes_back_after_wet_fuel_does_not_drain_a_drum_whose_pump_gives_less_at_a_high_pressure(seed):
    for calmed in play(example()._replace(seed=seed, duration_s=4 * 3600)).boilers[1:]:
        assert calmed.scores().worst_level_mm > -120


def test_a_lone_boilers_study_says_that_it_has_no_neighbours():
    result = sim_plant("study", "--days", 0.01, "--json")
    assert NO_NEIGHBOURS in result.stderr
    assert json.loads(result.stdout).keys() & {"boilers", "neighbours_simulated"} == {"neighbours_simulated"}


def test_the_search_keeps_a_neighbour_under_its_limit_and_says_what_that_costs(tmp_path):
    boilers = [{"name": f"Boiler {number}"} for number in (1, 2, 3)]
    write_toml(tmp_path / "site.toml", {"boilers": [*boilers[:2], boilers[2] | {"loops": []}]})
    write_toml(start := tmp_path / "start.toml", {"site_map": "site.toml", "boilers": boilers})
    keys, limits = ("steam_valve.swing_share", "steam_valve.shrink_pct_per_mm"), {"neighbour_sd_ratio": 1.22}
    asked = {"days": 0.06, "confirm_days": 0.06, "seeds": 1, "trials": 14, "variations": (), "keys": keys}
    limits |= {"feed_travel_ratio": 9, "mirror": -1, "vented_pct": 9, "receiver_sd_ratio": 9}
    recipe, seen, _ = job.prepare(Recipe(plant=str(THREE_BOILER_1S), start=start, limits=limits, **asked))
    result = job.tune(recipe, seen, seen, map, Journal())
    before, found, free = (one.sd_ratios(result.existing) for one in (result.before, result.after, result.unlimited))
    assert found[2] <= 1.22 < min(before[2], free[2])
    assert free[0] < found[0] < 1
    assert not result.limits_missed
    assert "without the neighbours' limit of 1.22" in str(list(job.tables(result))[-1].rows)
    job.write_settings(tuned := tmp_path / "tuned.toml", result)
    assert [one.tuning for one in load_configuration(tuned).settings.boilers] == [
        one.tuning for one in result.found.boilers
    ]


def test_a_campaign_draws_faults_for_every_member_and_a_dcs_for_every_boiler():
    generator = CaseGenerator(run := example(), open_keys(run.plant, str(EXAMPLE / "plant.toml")))
    cases = generator.cases(1, 150)
    assert {event.boiler for case in cases for event in case.events} == {"", "Boiler 1", "Boiler 2", "Boiler 3"}
    assert {"boiler trips", "ExhaustPressure bias", "LetDown stuck", "controller killed"} <= set(generator.families)
    gains = [one.plant.mill.existing.kg_s_per_mm for one in cases[0].of(run).boilers]
    assert gains == [cases[0].drawn(one.site.name)["mill.existing.kg_s_per_mm"] for one in run.boilers]
    assert "mill.feedwater.blowdown_kg_s" in cases[0].drawn("Boiler 2").keys() - cases[0].drawn("Boiler 3").keys()


def test_a_saved_case_of_a_house_is_the_run_that_the_campaign_played(tmp_path):
    run = example()
    for case in CaseGenerator(run).cases(3, 6, "site map + tuning", 2) + CaseGenerator(run).cases(3, 6, "bias"):
        twins = Twins(
            case, Side(0, False, False), Side(120, False, False), 1200, taken=("Boiler2.Feedwater",), member=1
        )
        saved, played = plan_for("case", page.save_scenario(tmp_path, run, twins), run), case.of(run)
        assert (saved.boiler, saved.run.events) == ("Boiler 2", played.events)
        assert [one.remote for one in saved.run.members] == [(), ("Feedwater",), (), ()]
        for ours, theirs in zip(saved.run.members, played.members, strict=True):
            assert (ours.tuning, ours.plant.mill.existing) == (theirs.tuning, theirs.plant.mill.existing)
        assert (saved.run.site != run.site) == bool(played.miswired)


def harmful_house():
    """Two boilers that hold their flow at any cost, beside one with a narrow drum."""
    stiff = {
        "steam_valve": {"swing_share": 0, "shrink_pct_per_mm": 3},
        "letdown": {"opens_below_kPa": 0, "kPa_per_mm": 0},
    }
    settings = {"boilers": [{"name": "A", "tuning": stiff}, {"name": "B", "tuning": stiff}, {"name": "C"}]}
    boilers = [{"name": "A"}, {"name": "B"}, {"name": "C", "mill": {"trip": {"level_mm": 45, "delay_s": 0}}}]
    return house_of(BOTH, BOTH, [], settings=settings, boilers=boilers)


def test_harm_to_a_neighbour_counts_in_a_campaign():
    run, swing = harmful_house(), Event(at_s=20, fault="crusher_start", size=12, for_s=20)
    outcome = Outcome(run, [twins := play_twins(run, Case(0, "swing", 20, (swing,)))])
    assert (twins.member, outcome.totals()["trips_only_ours"]) == (2, 1)
    assert page.as_document(outcome, {0: "saved"})["harmful_cases"][0]["to"] == "C"


@pytest.mark.parametrize(("size", "verdict"), [(3, "passed"), (12, "failed")])
async def test_harm_to_a_neighbour_fails_a_scenario(tmp_path, size, verdict):
    scenario = {
        "title": "A swing",
        "duration_s": 30,
        "event": [{"at_s": 1, "fault": "crusher_start", "size": size}],
        "expect": [{"signal": "Level_mm", "within": 100}, {"signal": "LetDown.Remote", "stays": True}],
    }
    write_toml(path := tmp_path / "swing.toml", scenario)
    result = await run_directly(harmful_house(), path, "A")
    assert all(check.passed for check in result.checks)
    assert (result.verdict, result.cause.startswith("C: The boiler tripped")) == (verdict, verdict == "failed")


def test_a_scenario_is_run_on_each_boiler_that_has_its_loops():
    plans = plans_for(scenario_files(["steam-valve-alone"]), example(), None, False, "")
    assert [(plan.name, bool(plan.skipped)) for plan in plans] == [
        (f"Boiler {number}: steam-valve-alone", number == 1) for number in (1, 2, 3)
    ]
    (leak,) = plans_for(scenario_files(["tube-leak"]), example(), None, False, "3")
    assert {event.boiler for event in leak.run.events if event.fault == "tube_leak"} == {"Boiler 3"}


async def test_a_boilers_trip_is_not_expected_to_shed_the_let_down_valve_of_its_house():
    result = await run_directly(example(), "boiler-trip", "Boiler 2")
    assert (result.verdict, result.reasons) == ("passed", [])
    assert "SteamValve.Remote" in {check.signal for check in result.checks}


def test_what_a_house_vents_is_held_against_the_whole_houses_steam():
    slug, alone = plans_for(scenario_files(["wet-slug", "letdown-alone"]), example(), None, False, "2")
    assert slug.scenario.expect[2].at_most == pytest.approx(15 * (28 + 42 + 65) / 3.6, rel=0.01)
    assert "follows only boilers" in alone.skipped
