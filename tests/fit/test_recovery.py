import numpy as np
import pytest
from pytest import approx

from plantctl.userio.nested import changed
from sim_plant.fit.cautions import warnings_of
from sim_plant.fit.history import ROLES
from sim_plant.fit.job import fit_record
from sim_plant.fit.search import searched
from sim_plant.fit.signals import lagged
from sim_plant.mill.settings import OtherBoilers
from sim_plant.settings import PlantSettings
from tests.fit.plants import TRUTH, as_record, by_swinging_door, calm_load, compressed, signals_of


def test_known_values_are_recovered_from_a_noisy_record():
    fit = fit_record(as_record(signals_of(TRUTH, 2)), PlantSettings())
    found = {estimate.unknown.key: estimate for estimate in fit.chosen.estimates}
    assert fit.model == "paper"
    for key, true in TRUTH.items():
        low, high = found[key].interval
        assert found[key].start < low < true < high, key
        assert found[key].unknown.value_in(fit.plant) == approx(true, rel=0.3), key
    assert fit.plant.boiler.k == approx(1.6, rel=0.08)
    assert "boiler.k" not in fit.undetermined
    assert fit.chosen.after.mse_mm2 < 0.3 * fit.comparison.fits["astrom-bell"].after.mse_mm2
    assert warnings_of(fit) == []


def test_the_other_model_wins_on_its_own_plant():
    truth = {"boiler.model": "astrom-bell", "boiler.astrom_bell.residence_s": 4.5, "boiler.downcomer_water": False}
    fit = fit_record(as_record(signals_of(truth, 1)), PlantSettings())
    assert fit.plant.boiler.model == "astrom-bell"
    assert fit.plant.boiler.astrom_bell.residence_s == approx(4.5, rel=0.2)


def test_a_record_without_swings_determines_nothing_of_the_boiler():
    still = {"load.fast_drift_kg_s": 0.0, "load.pulse_kg_s": (0.0, 0.0), "load.moisture_drift_pct": 0.0}
    fit = fit_record(as_record(signals_of(TRUTH | still | {"load.slug_pct": (0.0, 0.0)}, 1)), PlantSettings())
    assert {unknown.key for unknown in searched(fit.plant)} <= set(fit.undetermined)
    assert fit.plant.mill.instruments.feedwater_offset_kg_s == approx(1.5, abs=0.1)
    assert (fit.plant.boiler.k, fit.plant.mill.instruments.level_lag_s) == (1, 0)
    assert "model explains" in warnings_of(fit)[0]


def test_noise_alone_is_not_fitted():
    noise = np.random.default_rng(1).standard_normal((4, 3600))
    signals = dict(zip(ROLES, noise * [[3], [0.05], [0.05], [0.3]] + [[0], [12], [12], [1600]], strict=True))
    fit = fit_record(as_record(signals), PlantSettings())
    assert fit.plant.boiler.model == "paper"
    assert fit.plant.boiler.k == 1
    assert "no swings" in warnings_of(fit)[0]
    assert fit.plant.load == PlantSettings().load


def test_another_boilers_level_is_not_believed():
    signals = signals_of(TRUTH, 1)
    signals["level"] = np.roll(signals["level"], 1000)
    fit = fit_record(as_record(signals), PlantSettings())
    assert "boiler.k" in fit.undetermined
    assert fit.plant.boiler.k == 1
    assert "explains under 50%" in warnings_of(fit)[0]


DCS = {
    "mill.existing.kg_s_per_mm": 0.09,
    "mill.existing.level_integral_s": 170.0,
    "mill.existing.feedforward_lag_s": 12.0,
    "mill.existing.feedforward_cut": 0.0,
}


@pytest.mark.parametrize("form", [as_record, lambda signals: compressed(signals, by_swinging_door)])
def test_a_calm_record_gives_the_boiler_and_the_dcs_from_its_few_upsets(form):
    fit = fit_record(form(signals_of(TRUTH | DCS, 4, calm_load(4, 7, seed=1))), PlantSettings())
    found = {estimate.unknown.key: estimate for estimate in fit.estimates}
    for key in ("boiler.k", *list(DCS)[:3]):
        true = (TRUTH | DCS)[key]
        assert found[key].interval[0] <= true <= found[key].interval[1], key
        assert found[key].unknown.value_in(fit.plant) == approx(true, rel=0.35), key
    assert found["boiler.k"].is_determined == (form is as_record)
    assert fit.has_its_load
    assert max(fit.plant.load.pulse_kg_s) == approx(11, rel=0.2)
    assert fit.plant.load.pulse_gap_s > 400
    assert not fit.plant.uncertainty.other_model


def test_a_single_element_loop_on_a_curved_valve_is_fitted():
    valve = {"mill.feedwater.by_valve": True, "mill.feedwater.rangeability": 30.0}
    signals = signals_of(valve | {"mill.existing.kg_s_per_mm": 0.02}, 1.5)
    fit = fit_record(as_record(signals), changed(PlantSettings(), valve))
    assert fit.plant.mill.existing.kg_s_per_mm == approx(0.02, rel=0.1)


def test_a_feed_that_no_level_loop_gives_leaves_the_dcs_as_it_was():
    signals = signals_of(TRUTH, 1)
    signals["feedwater"] = np.roll(signals["feedwater"], 1000)
    fit = fit_record(as_record(signals), PlantSettings())
    assert fit.plant.mill.existing == PlantSettings().mill.existing
    assert any("in manual" in warning for warning in warnings_of(fit))


def rejection(to_kg_s):
    """Two hours with one lasting drop of the load."""
    noise = np.random.default_rng(1).standard_normal((4, 7200)) * [[3], [0.05], [0.05], [0.3]]
    step = np.interp(np.arange(7200), [2100, 2130], [0, 1])
    slow, drop_kg_s = lagged(step, 30), 12 - to_kg_s
    values = [-300 * (step - slow), 12 - drop_kg_s * step, 12 - drop_kg_s * slow, 1600 + 20 * drop_kg_s * slow]
    return as_record(dict(zip(ROLES, values + noise, strict=True)))


def test_a_lasting_step_gives_a_load_with_its_front_at_the_load_that_it_started_from():
    fit = fit_record(rejection(5), PlantSettings())
    assert fit.has_its_load
    assert fit.plant.mill.setpoints.steam_kg_s == approx(12, abs=0.1)
    assert np.ptp(fit.replica.load.demand_kg_s) > 5
    assert {unknown.key for unknown in searched(fit.plant)} <= set(fit.undetermined)
    assert all(words in " ".join(warnings_of(fit)) for words in ("a single upset", "moves by 7", "stays there"))


def test_a_load_that_the_mill_cannot_repeat_is_owned_up_to_and_the_starts_is_kept():
    alone = {"mill.other_boilers": OtherBoilers(0.0, 0.0, 0.0), "mill.receiver.volume_m3": 1e5, "load.mean_kg_s": 12.0}
    start = changed(PlantSettings(), alone | {"uncertainty.load_swing": 1.5})
    fit = fit_record(rejection(5), start)
    assert (fit.plant.load, fit.plant.uncertainty.load_swing) == (start.load, 1.5)
    assert any("does not repeat" in warning and "demand of zero" in warning for warning in warnings_of(fit))
