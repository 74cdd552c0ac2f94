import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from plantctl.display_units import UnitSettings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from plantctl.userio.toml_files import read_toml
from sim_plant.appraise.advice import approximate, certainty
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Result, estimated_trips, peaks_mm
from sim_plant.appraise.job import _MARGINS, Appraisal, best_of, choose
from sim_plant.appraise.options import limits_for, options_for, searched_values
from sim_plant.appraise.plan import MODEL, plan_for
from sim_plant.mill.loads import LoadBlock
from sim_plant.run import DAY_S, load_run
from sim_plant.study.runs import play
from sim_plant.study.scores import Tally, label_of, shown
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.search import Goal, Search

COSTS = Path(__file__).parent / "samples/costs-v1.toml"
REFERENCE = load_run()


def level(sd_mm, excursions_a_day):
    return {"level_sd_mm": sd_mm, "excursions_a_day": excursions_a_day, "trips_a_day": 0.0, "trips": 0}


@pytest.mark.parametrize(
    ("existing", "retuned", "ours", "wanted"),
    [
        (level(26, 30), level(17, 30), level(9, 0), "all-loops"),
        (level(26, 30), level(10, 0.5), level(5, 0), "dcs-retuned"),  # calm enough
        (level(26, 30), level(16, 20), level(15, 18), "dcs-retuned"),  # nearly as good
        (level(26, 30), level(16, 20), level(15, 3), "all-loops"),
        (level(26, 30), level(20, 30), level(14, 60), "dcs-retuned"),  # ours strays more
        (level(12, 0), level(9, 0), level(5, 0), "existing"),
    ],
)
def test_without_money_the_simplest_option_that_will_do_is_chosen(existing, retuned, ours, wanted):
    assert best_of({"existing": existing, "dcs-retuned": retuned, "all-loops": ours}) == wanted


def results_over(doubts, retuned_in, given_back=()):
    def result(figures, by_case=None, given_back=()):
        return Result(REFERENCE, 5.0, figures, by_case or [figures] * len(doubts), [], list(given_back))

    return {
        "existing": result(level(26, 30)),
        "dcs-retuned": result(level(18, 30), [level(9, 2) if retuned_in(one) else level(18, 30) for one in doubts]),
        "all-loops": result(level(9, 2), given_back=given_back),
    }


@pytest.mark.parametrize(
    ("retuned_in", "hinge", "words"),
    [
        (lambda case: False, None, "comes out on 20 of the 20"),
        (lambda case: case.values[MODEL] == "paper", "boiler.model", "which of the two boiler models"),
        (lambda case: case.factors["boiler.k"] < 1, "boiler.k", "how far the level swells"),
    ],
)
def test_it_says_when_the_ranges_do_not_settle_it_and_what_would(retuned_in, hinge, words):
    plan = plan_for(REFERENCE, 5)
    choice = choose(results := results_over(plan.doubts, retuned_in), plan.doubts)
    assert choice.name == "all-loops"
    assert choice.is_settled == (not hinge)
    assert choice.hinges_on == hinge
    assert words in certainty(Appraisal(results, choice, {}, plan, None, 1))


def test_an_option_that_lets_go_of_a_loop_is_never_recommended():
    doubts = plan_for(REFERENCE, 5).doubts
    assert choose(results_over(doubts, lambda case: False, ["LetDown was given back"]), doubts).name == "dcs-retuned"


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
    existing, plan = options_for(REFERENCE, None).starts["existing"][0], plan_for(REFERENCE, 0.3)
    goal = Goal(list(searched_values(existing)), limits_for(existing), _MARGINS, trials=25, reach=3.0)
    found = Search(existing, [plan.trial, plan.trial_on_other_model], map, Journal(), plan.check).best([existing], goal)
    old, new = (Tally.pooled(play(case(one)) for case in plan.as_given).scores() for one in (existing, found))
    assert new.level_sd_mm < 0.96 * old.level_sd_mm
    assert new.feed_travel_kg_s2 <= 1.25 * old.feed_travel_kg_s2


def test_trips_are_extrapolated_from_the_peaks_and_are_never_fewer_than_were_counted():
    count = 10_000
    peaks = 50 - 20 * np.log((np.arange(count) + 0.5) / count)  # the quantiles of an exponential tail
    assert estimated_trips(peaks, 300, 0) == approx(count * math.exp(-250 / 20), rel=0.05)
    assert estimated_trips(peaks, 300, 2) == 2
    assert estimated_trips(peaks[:3], 300, 0) == 0


def test_a_spike_too_short_to_trip_the_boiler_is_no_peak():
    level_mm = np.zeros(1200)
    level_mm[100:103], level_mm[700:710] = 300, -200
    assert peaks_mm(level_mm, 5).tolist() == [0, 200]


def test_money_by_hand():
    old = {"trips_a_day": 0.02, "vented_t_a_day": 0.0, "safety_valve_t_a_day": 0.0}
    new = {"trips_a_day": 0.0, "vented_t_a_day": 14.0, "safety_valve_t_a_day": 2.0}
    assert read_toml(COSTS, Costs).money("all-loops", new, old) == approx(
        {
            "price": 90_000,
            "steam_cost_a_season": (12 * 0.75 + 2) * 150 * 8,
            "trip_saving_a_season": 60_000,
            "saving_a_season": 46_800,
            "payback_seasons": 90_000 / 46_800,
            "net_gain": 4 * 46_800 - 90_000,
            "trips_to_break_even": (22_500 + 13_200) / 20_000,
        }
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trip = 20000", "", "trip is missing"),
        ("trip = 20000", 'trip = "20,000"', "line 6"),
        ("all-loops", "all_loops", "Did you mean all-loops"),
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
    keys = ("excursions_low", "steam_mean_kg_s", "receiver_sd_kPa", "vented_pct")
    assert [(label_of(key, units), shown(key, 10, units)) for key in keys] == [
        ("Excursions below −10 cm", "10"),
        ("Steam (t/h)", "36.00"),
        ("Receiver SD (bar)", "0.100"),
        ("Vented (%)", "10.00"),
    ]
