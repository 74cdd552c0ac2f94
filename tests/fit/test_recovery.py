import numpy as np
from pytest import approx

from sim_plant.fit.history import ROLES
from sim_plant.fit.job import fit_record
from sim_plant.fit.search import searched
from sim_plant.settings import PlantSettings
from tests.fit.plants import TRUTH, as_record, signals_of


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
    assert fit.warnings == []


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
    assert "too calm" in fit.warnings[0]


def test_noise_alone_is_not_fitted():
    noise = np.random.default_rng(1).standard_normal((4, 3600))
    signals = dict(zip(ROLES, noise * [[3], [0.05], [0.05], [0.3]] + [[0], [12], [12], [1600]], strict=True))
    fit = fit_record(as_record(signals), PlantSettings())
    assert fit.plant.boiler.model == "paper"
    assert fit.plant.boiler.k == 1
    assert "no swings" in fit.warnings[0]


def test_another_boilers_level_is_not_believed():
    signals = signals_of(TRUTH, 1)
    signals["level"] = np.roll(signals["level"], 1000)
    fit = fit_record(as_record(signals), PlantSettings())
    assert "boiler.k" in fit.undetermined
    assert fit.plant.boiler.k == 1
    assert "explains under 50%" in fit.warnings[0]
