"""The models against solutions that were found independently."""

import numpy as np
import pytest

from sim_plant import BoilerSettings, build, simulate, steady_heat_W, steady_state
from sim_plant.model.boiler import advance, read
from sim_plant.model.layout import BUBBLES, MASS, VARIABLES
from tests.model.boilers import variant


@pytest.mark.parametrize(
    ("steam_kg_s", "heat_MW", "downcomer_kg_s", "top_void", "drum_water_kg"),
    [(4, 9.572, 896, 0.372, 4106), (12, 28.715, 1169, 0.579, 3514), (17.5, 41.876, 1262, 0.651, 3107)],
)
def test_steady_figures_of_an_independent_solution(steam_kg_s, heat_MW, downcomer_kg_s, top_void, drum_water_kg):
    boiler = build()
    run = simulate(boiler, [0], steam_kg_s, steam_kg_s, heat_MW * 1e6)
    assert steady_heat_W(boiler, steam_kg_s, 1.6e6) / 1e6 == pytest.approx(heat_MW, abs=5e-4)
    assert (run.downcomer_kg_s[0], run.drum_water_kg[0]) == pytest.approx((downcomer_kg_s, drum_water_kg), abs=0.5)
    assert run.state[-1] == pytest.approx(top_void, abs=5e-4)


def spike(name, **changes):
    boiler, steam_kg_s, heat_W = variant(name, **changes)
    return simulate(boiler, [0, 10, 18, 26, 60], [12, 12, 18, 12, 12], steam_kg_s, heat_W, report_s=range(61))


def test_the_spike_of_an_independent_solution():
    run = spike("boiler1")
    assert run.level_m[[16, 18, 19, 23]] * 1e3 == pytest.approx([49.18, 69.16, 72.85, 44.88], abs=0.2)
    assert run.pressure_Pa[[16, 18, 19, 23]] / 1e3 == pytest.approx([1586.57, 1576.17, 1570.61, 1555.86], abs=0.01)
    assert run.downcomer_kg_s[[16, 18, 19, 23]] == pytest.approx([1194.6, 1212.7, 1231.4, 1228.6], abs=1)


def test_options_change_the_swell_as_they_should():
    peak_m = spike("boiler1").level_m.max()
    assert spike("downcomer water").level_m.max() / peak_m == pytest.approx(0.63, abs=0.01)
    assert spike("k = 0").level_m.max() < peak_m < spike("boiler1", k=2).level_m.max()
    assert spike("boiler1", drum_shape="flat").level_m.max() == pytest.approx(peak_m, rel=0.004)
    assert spike("astrom-bell").level_m.max() == pytest.approx(peak_m, rel=0.03)


def test_astrom_bell_meets_the_computed_steam_step_of_unit_p16_g16():
    boiler, _, _ = variant("high-pressure astrom-bell", superheater=None, drum_shape="flat")
    state = steady_state(boiler, 49.9, 8.5e6, level_m=0.2045)
    heat_W = steady_heat_W(boiler, 49.9, 8.5e6)
    run = simulate(boiler, [0, 5, 15, 30, 60, 120, 200], 59.9, 49.9, heat_W, state=state, quality=True)

    start = (heat_W, run.quality[0, 0], run.downcomer_kg_s[0], state[VARIABLES + BUBBLES])
    assert start == pytest.approx((85.95e6, 0.051, 1195.0, 4.884), rel=1e-3)
    assert run.pressure_Pa / 1e6 == pytest.approx([8.5, 8.4776, 8.4327, 8.3653, 8.2302, 7.9585, 7.5943], abs=3e-4)
    assert (run.level_m - 0.2045) * 1e3 == pytest.approx([0, 31.9, 48.2, 41.8, 17.6, -31.0, -93.4], abs=0.15)


def modelica_start_up(model):
    """Time, pressure and liquid volume in the Modelica Standard Library's DrumBoiler example.

    Its one vessel is split freely into drum and risers: neither pressure nor inventory depends on how.
    """
    vessel = {"drum_volume_m3": 90, "drum_area_m2": 40, "riser_volume_m3": 10, "downcomer_water": False}
    metal = {"drum_metal_kg": 270e3, "riser_metal_kg": 30e3, "metal_heat_capacity_J_kg_K": 500}
    loop = {"downcomer_area_m2": 5, "k": 0, "astrom_bell": {"uncondensed_steam_m3": 0, "residence_s": 0.1}}
    settings = BoilerSettings(model=model, pressure_kPa=9000, feedwater_enthalpy_kJ_kg=500, **vessel, **metal, **loop)
    boiler = build(settings)
    state = steady_state(boiler, 0, 1e5)
    start = read(boiler, state)
    state[VARIABLES + MASS] = 67 * start.water_density_kg_m3 + 33 * start.steam_density_kg_m3

    rows, integral_m3, dt_s = [], 0.0, 0.1
    for time_s in (np.arange(54_001) * dt_s).tolist():
        now = read(boiler, state)
        gap_kg_m3 = now.water_density_kg_m3 - now.steam_density_kg_m3
        liquid_m3 = (state[VARIABLES + MASS] - 100 * now.steam_density_kg_m3) / gap_kg_m3
        rows.append((time_s, now.pressure_Pa, liquid_m3))
        middle_s = time_s + dt_s / 2
        steam_kg_s = min(middle_s / 900, 1) * 180 / 9e6 * (now.pressure_Pa - 5e4)
        feedwater_kg_s = min(max(10 * (67 - liquid_m3 + integral_m3), 0.0), 500.0)
        integral_m3 += (67 - liquid_m3) / 120 * dt_s
        assert advance(boiler, state, steam_kg_s, feedwater_kg_s, 0.0, min(middle_s / 3600, 1) * 400e6, dt_s) == 0
    return np.transpose(rows)


@pytest.mark.parametrize("model", ["paper", "astrom-bell"])
def test_the_modelica_start_up_every_nine_minutes(model):
    """The Modelica Association's reference results for version 4.0.0 of the library."""
    _, pressure_Pa, liquid_m3 = modelica_start_up(model)[:, 5400::5400]
    published_MPa = [0.31715, 1.8619, 3.5431, 5.0208, 6.4211, 7.8317, 8.9318, 8.9642, 8.9648, 8.9648]
    published_m3 = [68.512, 63.950, 66.814, 66.383, 66.374, 66.367, 66.537, 66.989, 67.000, 67.000]
    assert pressure_Pa / 1e6 == pytest.approx(published_MPa, rel=1e-3)
    assert liquid_m3 == pytest.approx(published_m3, abs=0.015)
