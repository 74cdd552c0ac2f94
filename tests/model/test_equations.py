"""The model works in volumes. Here the paper's equations, in its own masses and symbols, check it."""

import math

import numpy as np
import pytest

from sim_plant import BoilerSettings, build, simulate, steady_state
from sim_plant.model import drum
from sim_plant.model.boiler import read
from sim_plant.model.equations import rates
from sim_plant.model.layout import (
    BUBBLES,
    MOMENTUM,
    OUTLET_DROP,
    OUTLET_ENTHALPY,
    PRESSURE,
    VARIABLES,
    VOIDS,
    Inputs,
)
from sim_plant.model.steam import saturation
from sim_plant.model.superheater import inflow, outlet_steam
from tests.model.boilers import HIGH_PRESSURE, variant


def derivative(boiler, y, inputs):
    dy = np.empty_like(y)
    _, downcomer_kg_s = rates(boiler, y, inputs, dy, np.empty_like(y), np.empty_like(y))
    return dy, downcomer_kg_s


def masses(boiler, y):
    """Drum water, steam under the surface, and each section's steam."""
    sat = saturation(boiler.saturation_table, y[PRESSURE])
    steam_kg = sat.steam_density * np.array([y[BUBBLES], *y[VOIDS:] * 1.5])
    return np.array([drum.drum_water_m3(boiler, sat, y) * sat.water_density, *steam_kg])


@pytest.mark.parametrize("seed", range(5))
def test_the_drum_and_risers_far_from_equilibrium(seed):
    random, boiler = np.random.default_rng(seed), build()
    y = steady_state(boiler, 12)[VARIABLES:]
    y *= random.uniform(0.8, 1.2, len(y))
    q_s, q_f, Q = random.uniform(8, 16), random.uniform(8, 16), random.uniform(20e6, 40e6)
    dy, f_star = derivative(boiler, y, Inputs(q_s, q_f, 0.0, Q, math.nan))

    rho_w, d_rho_w, rho_s, d_rho_s, h_w, d_h_w, h_s, d_h_s, _, d_T = saturation(boiler.saturation_table, y[PRESSURE])
    M_wD, M_sBW, *M_s = masses(boiler, y)
    M_s = np.array(M_s)
    M_w, M_sD = rho_w * (1.5 - M_s / rho_s), rho_s * (10.2 - M_wD / rho_w)
    K1 = M_sD * d_h_s + M_wD * d_h_w - 10.2 + 7400 * 470 * d_T
    K2 = M_s * d_h_s + M_w * d_h_w - 1.5 + 40_700 / 7 * 470 * d_T
    C1 = M_sD / rho_s**2 * d_rho_s + M_wD / rho_w**2 * d_rho_w
    C2 = M_s / rho_s**2 * d_rho_s + M_w / rho_w**2 * d_rho_w
    C3 = (1 / rho_s - 1 / rho_w) / (h_s - h_w)
    dP = (-q_s / rho_s + q_f / rho_w + C3 * (Q - q_f * (h_w - 399_900))) / (C1 + C2.sum() + C3 * (K1 + K2.sum()))
    f_cd, f_l = (K1 * dP + q_f * (h_w - 399_900)) / (h_s - h_w), (Q / 7 - K2 * dP) / (h_s - h_w)
    f_w, f_s, dM_s = f_star, 0.0, []
    for i in range(7):
        f_w = ((f_w - f_l[i]) / rho_w + (f_l[i] + f_s) / rho_s - C2[i] * dP) / (1 / rho_w + M_s[i] / M_w[i] / rho_s)
        dM_s.append(f_s + f_l[i] - M_s[i] / M_w[i] * f_w)
        f_s = M_s[i] / M_w[i] * f_w
    friction = 10 * (f_star**2 / (rho_w * 0.62) + f_w**2 / (rho_w * 1.5) + f_s**2 / (rho_s * 1.5))

    moved = (masses(boiler, y + 1e-4 * dy) - masses(boiler, y - 1e-4 * dy)) / 2e-4
    assert moved == pytest.approx([q_f + f_w - f_star + f_cd, 2 * f_s - 2 * M_sBW / 0.56, *dM_s], rel=1e-6)
    assert dy[PRESSURE] == pytest.approx(dP)
    assert y[MOMENTUM] == pytest.approx(7 * f_star + M_w.sum() * f_w / (rho_w * 1.5) + M_s.sum() * f_s / (rho_s * 1.5))
    assert dy[MOMENTUM] == pytest.approx((rho_w * 10.5 - M_w.sum() - M_s.sum()) * 9.81 - friction)


def test_a_superheater_without_metal_is_the_papers():
    boiler = build(BoilerSettings(**{**HIGH_PRESSURE, "superheater": {**HIGH_PRESSURE["superheater"], "metal_kg": 0}}))
    y = steady_state(boiler, 50)[VARIABLES:]
    y[OUTLET_ENTHALPY] += 1e5
    dy, _ = derivative(boiler, y, Inputs(58.0, 50.0, 0.0, 70e6, math.nan))

    sat = saturation(boiler.saturation_table, y[PRESSURE])
    rho, by_P, by_h, *_ = outlet_steam(boiler, y[PRESSURE] - y[OUTLET_DROP], y[OUTLET_ENTHALPY])
    q_s, V = inflow(boiler, sat, y[OUTLET_DROP])[0], 25
    gained = q_s * (sat.steam_enthalpy - y[OUTLET_ENTHALPY]) + boiler.superheater_heat_share * 70e6
    dh = (gained + (q_s - 58) / by_P) / (rho * V + V * by_h / by_P)
    assert dy[OUTLET_ENTHALPY] == pytest.approx(dh)
    assert dy[PRESSURE] - dy[OUTLET_DROP] == pytest.approx((rho * V * dh - gained) / V)


def test_the_superheater_meets_its_rating_and_cools_as_more_is_drawn():
    boiler, steam_kg_s, heat_W = variant("high-pressure")
    run = simulate(boiler, [0, 1, 60], [steam_kg_s, 55, 55], steam_kg_s, heat_W)
    assert (run.outlet_pressure_Pa[0], run.outlet_temperature_K[0]) == pytest.approx((8.2e6, 773.15))
    assert run.outlet_temperature_K[-1] < 773.15 - 2
    assert run.pressure_Pa[-1] - run.outlet_pressure_Pa[-1] == pytest.approx(300e3 * (55 / 50) ** 2, rel=0.03)


def test_without_a_superheater_the_outlet_is_the_drum():
    boiler = build()
    now = read(boiler, steady_state(boiler, 12))
    assert now.outlet_pressure_Pa == now.pressure_Pa
    assert now.outlet_density_kg_m3 == now.steam_density_kg_m3
    assert now.outlet_temperature_K == pytest.approx(474.52, abs=0.01)


def test_level_and_volume_are_inverses_from_bottom_to_top():
    boiler = build()
    assert drum.half_height_m(boiler) == pytest.approx(0.686, abs=5e-4)
    for level_m in np.linspace(-1, 1, 201) * drum.half_height_m(boiler):
        assert drum.surface_level_m(boiler, drum.volume_below_m3(boiler, level_m)) == pytest.approx(level_m, abs=1e-8)
