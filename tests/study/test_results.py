"""What the shipped tuning achieves, on loads that its recipe never used."""

import pytest
from pytest import approx

from plantctl.control.tuning import Tuning
from plantctl.settings import Settings
from plantctl.userio.nested import changed, dotted
from plantctl.userio.toml_files import read_toml
from sim_plant.mill.loads import read_load
from sim_plant.run import DAY_S, Run, load_run, run_of
from sim_plant.settings import PlantSettings
from sim_plant.study.comparison import over_seeds
from sim_plant.study.runs import play
from sim_plant.study.scores import COSTS, Limits, Tally, missed
from sim_plant.study.sweep import compare
from sim_plant.study.variations import CASES
from sim_plant.study.workers import open_workers
from sim_plant.tuning.job import prepare, search_for
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.recipe import load_recipe
from tests.support.commands import ROOT, outside_file

SHIFT = Run(seed=1, duration_s=6 * 3600)


def scores(run, seeds=1):
    return Tally.pooled(map(play, over_seeds(run, seeds))).scores()


def both(run, seeds=1):
    return scores(run._replace(remote=()), seeds), scores(run, seeds)


def test_over_six_plant_hours_the_new_controllers_at_least_halve_the_level_deviation():
    existing, new = both(SHIFT)
    assert new.level_sd_mm <= 0.5 * existing.level_sd_mm
    assert not play(SHIFT).given_back


def test_every_target_is_met_over_five_days():
    existing, new = both(SHIFT._replace(duration_s=5 * DAY_S), seeds=5)
    assert existing.level_sd_mm == approx(25.8, rel=0.03)
    assert missed(Limits(), existing, new) == []


def test_on_the_reference_load_the_baseline_is_as_published_and_every_target_is_met():
    existing, new = both(SHIFT._replace(load=read_load(outside_file("reference/load_6h.csv"))))
    assert (existing.level_sd_mm, existing.receiver_sd_kPa, existing.mirror) == approx((25.0, 61, -0.85), rel=0.02)
    assert existing.excursions_low == approx(9, abs=1)
    assert existing.feed_travel_kg_s2 == approx(0.088, rel=0.03)
    assert missed(Limits(), existing, new) == []


@pytest.mark.parametrize("case", ["as given", "Åström–Bell"])
def test_the_papers_plain_laws_nearly_halve_the_deviation_inside_the_cost_limits(case):
    existing, new = both(CASES[case](run_of(PlantSettings(), Settings(laws="paper"), 1, 5 * DAY_S)), seeds=5)
    assert new.level_sd_mm <= 0.55 * existing.level_sd_mm
    assert not set(missed(Limits(), existing, new)) & {*COSTS, "trips"}


def test_the_shipped_tuning_is_the_default_and_is_near_its_recipes_start_and_calmer(tmp_path):
    """The search takes too long to repeat. The tests above show that the tuning meets the targets."""
    shipped = read_toml(ROOT / "tuning/shipped.toml", Settings).tuning
    assert shipped == Tuning()
    recipe, seen, _ = prepare(load_recipe(ROOT / "tuning/recipe.toml"))
    for key, value in dotted(seen.tuning).items():
        reach = recipe.reach if key in recipe.keys else 1
        assert value / reach <= dotted(shipped)[key] <= value * reach, key
    search, goal = search_for(
        recipe.model_copy(update={"variations": (), "days": 10, "seeds": 10}), seen, map, Journal()
    )
    assert search.trial(seen.tuned(shipped), goal, {}).badness < search.trial(seen, goal, {}).badness


def test_no_case_is_worse_than_the_dcs():
    with open_workers(1) as workers:
        pairs = compare(CASES, SHIFT._replace(duration_s=DAY_S), 3, workers)
    assert {name: pair.worse for name, pair in pairs.items() if pair.worse} == {}


def test_the_sweep_catches_a_gain_that_is_not_cut_on_a_boiler_that_dips():
    with open_workers(1) as workers:
        pairs = compare(
            {"dips": CASES["Åström–Bell"]},
            changed(SHIFT, {"settings.tuning.dip.min_share": 1.0, "has_guard": False}),
            3,
            workers,
        )
    assert "level_sd_mm" in pairs["dips"].worse


def test_a_true_warning_helps_and_a_wrong_one_changes_nothing():
    day = SHIFT._replace(duration_s=DAY_S)
    plain, true, wrong = (scores(day._replace(warning_s=s, wrong_warning=w)) for s, w in ((None, 0), (4, 0), (4, 1)))
    assert true.level_sd_mm < 0.99 * plain.level_sd_mm
    assert true.vented_pct < plain.vented_pct
    assert wrong.level_sd_mm == approx(plain.level_sd_mm, rel=0.002)


def test_a_boiler_of_another_size_is_calmed_by_the_scaled_tuning():
    existing, new = both(load_run("high-pressure", None, None, seed=1)._replace(duration_s=7200))
    assert new.level_sd_mm < 0.7 * existing.level_sd_mm
    assert new.steam_mean_kg_s == approx(50, rel=0.02)
