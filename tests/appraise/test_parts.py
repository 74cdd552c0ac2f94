import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from plantctl.display_units import UnitSettings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from plantctl.userio.toml_files import read_toml
from sim_plant.appraise.advice import approximate
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import peaks_mm, prevented_share, upset_level
from sim_plant.appraise.job import _MARGINS
from sim_plant.appraise.options import limits_for, options_for, searched_values
from sim_plant.appraise.plan import MODEL, plan_for
from sim_plant.appraise.valves import kv
from sim_plant.mill.loads import LoadBlock
from sim_plant.run import DAY_S, load_run
from sim_plant.study.runs import play
from sim_plant.study.scores import Tally, label_of, shown
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.search import Goal, Search

COSTS = Path(__file__).parent / "samples/costs-v1.toml"
REFERENCE = load_run()


def test_the_cases_cover_both_models_and_each_doubt_on_seeds_that_no_search_sees():
    plan = plan_for(REFERENCE, 5)
    for model in ("paper", "astrom-bell"):
        ks = [case(REFERENCE).plant.boiler.k for case in plan.doubts if case.values[MODEL] == model]
        assert (min(ks), max(ks)) == approx((1 / 1.5, 1.5))
    assert not {case.values["seed"] for case in plan.as_given + plan.doubts} & {
        case.values["seed"] for case in plan.trial + plan.check
    }


def test_a_long_load_file_is_split_between_the_search_and_the_judging():
    ends = np.array([0.0, 3 * DAY_S])
    plan = plan_for(REFERENCE._replace(load=LoadBlock(ends, np.array([30, 33]), ends * 0), duration_s=3 * DAY_S), 5)
    assert max(case.values["load"].demand_kg_s.max() for case in plan.trial + plan.check) == approx(32)
    assert min(case.values["load"].demand_kg_s.min() for case in plan.as_given + plan.doubts) == approx(32)


def test_a_model_that_cannot_run_the_plant_is_left_out_aloud():
    plan = plan_for(changed(REFERENCE, {"plant.boiler.astrom_bell.uncondensed_steam_m3": 9.0}), 5)
    assert {case.values[MODEL] for case in plan.doubts} == {"paper"}
    assert "astrom-bell model cannot" in plan.notes[0]


def test_the_search_improves_on_its_start_within_the_limits():
    existing, plan = options_for(REFERENCE).starts["existing"][0], plan_for(REFERENCE, 0.3)
    goal = Goal(list(searched_values("dcs-retuned", existing)), limits_for(existing), _MARGINS, trials=25, reach=3.0)
    found = Search(existing, [plan.trial, plan.trial_on_other_model], map, Journal(), plan.check).best([existing], goal)
    old, new = (Tally.pooled(play(case(one)) for case in plan.as_given).scores() for one in (existing, found))
    assert new.level_sd_mm < 0.96 * old.level_sd_mm
    assert new.feed_travel_kg_s2 <= 1.25 * old.feed_travel_kg_s2


@pytest.mark.parametrize(
    ("peaks", "level"),
    [
        (np.linspace(0.2, 0.4, 101), 0.38),  # the worst tenth
        (np.append(np.full(98, 0.01), [0.3, 0.4]), 0.2),  # calm, with two upsets
        (np.linspace(0.5, 1.5, 101), 1.0),  # trips enough to count
    ],
)
def test_an_upset_is_among_the_worst_periods_and_is_never_noise(peaks, level):
    assert upset_level(peaks) == approx(level)


def test_the_share_prevented_is_bounded_both_ways():
    assert [prevented_share(upsets, 20) for upsets in (0, 5, 30, 2000)] == [1, 0.75, -0.5, -1]


def test_a_fit_that_rules_out_the_other_model_leaves_it_out_of_the_versions():
    plan = plan_for(changed(REFERENCE, {"plant.uncertainty.other_model": False}), 5)
    assert {case.values[MODEL] for case in plan.doubts} == {"paper"}


OLD = {"prevented_share": 0.0, "letdown_t_a_day": 0.0, "safety_valve_t_a_day": 1.0}
NEW = {"prevented_share": 0.75, "letdown_t_a_day": 12.0, "safety_valve_t_a_day": 3.0}


def test_money_by_hand():
    costs = changed(read_toml(COSTS, Costs), {"trips_a_season": 4})
    assert costs.money("all-loops", NEW, OLD) == approx(
        {
            "price": 90_000,
            "steam_lost_t_a_season": (12 * 0.75 + 2) * 150,
            "steam_cost_a_season": 13_200,
            "trips_prevented_a_season": 3,
            "trip_saving_a_season": 60_000,
            "saving_a_season": 46_800,
            "payback_seasons": 90_000 / 46_800,
            "net_gain": 4 * 46_800 - 90_000,
            "trips_to_break_even": (22_500 + 13_200) / 20_000,
        }
    )
    perfect = {"prevented_share": 1.0, "letdown_t_a_day": 0.0, "safety_valve_t_a_day": 0.0}
    assert costs.money("all-loops", perfect, OLD)["saving_a_season"] == 4 * 20_000


def test_without_the_mills_own_trips_there_is_no_money_for_trips():
    money = read_toml(COSTS, Costs).money("all-loops", NEW, OLD)
    known = {key for key, value in money.items() if not math.isnan(value)}
    assert known == {"price", "steam_lost_t_a_season", "steam_cost_a_season", "trips_to_break_even"}


def test_a_valves_kv_by_hand():
    assert kv(1000 / 3600, 1e9, 100, 1000) == approx(1, rel=1e-3)  # the definition: 1 m³/h of water at 1 bar
    assert kv(10, 1500, 1400, 7.6) == kv(10, 1500, 1000, 7.6) == approx(36_000 / (3.16 * 2 / 3 * 86.08), rel=1e-3)


def test_a_spike_too_short_to_trip_the_boiler_is_no_peak():
    level_mm = np.zeros(1200)
    level_mm[100:103], level_mm[700:710] = 300, -200
    assert peaks_mm(level_mm, 5).tolist() == [0, 200]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trip = 20000", "", "trip is missing"),
        ("trip = 20000", 'trip = "20,000"', "line 6"),
        ("all-loops", "all_loops", "Did you mean all-loops"),
        ("trip = 20000", "trip = 20000\ntrips_a_season = -1", "line 7: trips_a_season"),
    ],
)
def test_a_costs_file_invents_no_price(tmp_path, old, new, message):
    (path := tmp_path / "costs.toml").write_text(COSTS.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_toml(path, Costs)


def test_figures_are_rounded_without_an_exponent():
    assert [approximate(value) for value in (123_456, -0.0456, 9.96, 0, math.inf)] == [
        "120,000",
        "−0.046",
        "10",
        "0",
        "–",
    ]


def test_a_studys_scores_are_shown_in_the_engineers_units():
    units = UnitSettings(flow="t/h", pressure="bar gauge", level="cm").resolved()
    keys = ("excursions_low", "steam_mean_kg_s", "receiver_sd_kPa", "feed_travel_kg_s2", "vented_pct")
    assert [(label_of(key, units), shown(key, 10, units)) for key in keys] == [
        ("Excursions below −10 cm", "10"),
        ("Steam (t/h)", "36.00"),
        ("Receiver SD (bar)", "0.100"),
        ("Feed travel (t/h per s)", "36.0000"),
        ("Vented (%)", "10.00"),
    ]
