"""What the default tuning achieves behind a slow gateway, on loads that its recipe never used."""

import pytest
from pytest import approx

from plantctl.commission.probe.link import simulated_sd_shares
from plantctl.control.events import VALVES_MAX_AGE_S
from plantctl.userio.nested import changed
from sim_plant.run import DAY_S, load_run
from sim_plant.study.comparison import Outcome, given_back, over_seeds
from sim_plant.study.runs import play
from sim_plant.study.scores import Limits, missed
from tests.support.commands import ROOT


@pytest.fixture(scope="module")
def example():
    run = load_run(str(ROOT / "tuning/slow/plant.toml"), ROOT / "deploy/examples/slow-gateway.toml", None, seed=1)
    return run._replace(duration_s=3 * DAY_S)


@pytest.fixture(scope="module")
def existing(example):
    return scores(example._replace(remote=()))


def scores(run):
    outcome = Outcome([play(one) for one in over_seeds(run, 3)])
    assert not given_back(outcome)
    return outcome.scores


def test_the_example_more_than_halves_the_deviation_inside_every_cost_limit(example, existing):
    assert (example.settings.timing.scan_s, example.plant.mill.gateway.delay_s) == (1, 1.5)
    assert missed(Limits(level_sd_ratio=0.47), existing, scores(example)) == []


def test_at_the_oldest_data_allowed_the_loops_beat_the_dcs_by_what_the_probe_says(example, existing):
    oldest = changed(example, {"plant.mill.gateway.delay_s": VALVES_MAX_AGE_S - example.settings.timing.scan_s})
    sides = scores(oldest), scores(oldest._replace(remote=("Feedwater",)))
    shares = [side.level_sd_mm / existing.level_sd_mm for side in sides]
    assert shares == approx(simulated_sd_shares(VALVES_MAX_AGE_S), abs=0.015)
    assert sides[0].excursions_low < existing.excursions_low
