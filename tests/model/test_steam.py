import numpy as np
import pytest

from sim_plant.model import steam, tabulate
from sim_plant.model.steady import root


def saturation(pressure_Pa):
    return steam.saturation(tabulate.saturation_table(), pressure_Pa)


def vapour(pressure_Pa, enthalpy_J_kg):
    return steam.vapour(tabulate.superheat_table(), saturation(pressure_Pa), pressure_Pa, enthalpy_J_kg)


def vapour_at(pressure_Pa, temperature_K):
    return vapour(pressure_Pa, root(lambda h: vapour(pressure_Pa, h).temperature - temperature_K, 2.4e6, 4.6e6))


@pytest.mark.parametrize(
    ("pressure_Pa", "expected"),
    [  # IAPWS R6-95, Table 8
        (0.932203564e6, (890.341250, 4.81200360, 749.161585e3, 2774.41078e3, 450)),
        (16.9082693e6, (567.090385, 118.290280, 1686.26976e3, 2550.71625e3, 625)),
    ],
)
def test_saturation_matches_iapws(pressure_Pa, expected):
    assert saturation(pressure_Pa)[::2] == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("pressure_MPa", "temperature_K", "density_kg_m3"),
    [(0.999938125, 500, 4.532), (0.100062559, 900, 0.241), (20.0000690, 900, 52.615)],  # IAPWS R6-95, Table 7
)
def test_superheated_steam_matches_iapws(pressure_MPa, temperature_K, density_kg_m3):
    assert vapour_at(pressure_MPa * 1e6, temperature_K).density == pytest.approx(density_kg_m3, rel=1e-5)


def test_temperatures_match_the_industrial_formulation_that_approximates_it():
    """IAPWS R7-97, Tables 35, 36 and 24."""
    boiling_K = {0.1: 372.755919, 1: 453.035632, 2.63889776: 500, 10: 584.149488, 12.3443146: 600}
    for pressure_MPa, expected_K in boiling_K.items():
        assert saturation(pressure_MPa * 1e6).temperature == pytest.approx(expected_K, rel=1e-4)
    superheated_K = {(3, 3000): 575.373370, (3, 4000): 1010.77577, (5, 3500): 801.299102, (5, 4000): 1015.31583}
    for (pressure_MPa, enthalpy_kJ_kg), expected_K in superheated_K.items():
        assert vapour(pressure_MPa * 1e6, enthalpy_kJ_kg * 1e3).temperature == pytest.approx(expected_K, rel=1e-4)


def test_the_tables_follow_coolprop_between_their_nodes():
    from CoolProp.CoolProp import PropsSI

    random = np.random.default_rng(1)
    for pressure_Pa in np.geomspace(steam.LOWEST_PRESSURE_PA, 20e6, 60):
        sat = saturation(pressure_Pa)
        keys = [("D", 0), ("D", 1), ("H", 0), ("H", 1), ("T", 0)]
        assert sat[::2] == pytest.approx([PropsSI(key, "P", pressure_Pa, "Q", q, "Water") for key, q in keys], rel=2e-5)
        for superheat_J_kg in (random.uniform(-3e5, 0), random.uniform(0, 1e5), random.uniform(1e5, 1.8e6)):
            enthalpy_J_kg = sat.steam_enthalpy + superheat_J_kg
            expected = [PropsSI(key, "P", pressure_Pa, "H", enthalpy_J_kg, "Water") for key in "DT"]
            assert vapour(pressure_Pa, enthalpy_J_kg)[::3] == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize("pressure_Pa", [2e4, 1.6e6, 2.0**23, 19e6])
def test_slopes_are_those_of_the_values(pressure_Pa):
    delta_Pa = pressure_Pa * 1e-7
    above, below = np.array(saturation(pressure_Pa + delta_Pa)), np.array(saturation(pressure_Pa - delta_Pa))
    assert (above - below)[::2] / (2 * delta_Pa) == pytest.approx(saturation(pressure_Pa)[1::2], rel=1e-5)
    for enthalpy_J_kg in (2.2e6, 3.3e6):
        here = vapour(pressure_Pa, enthalpy_J_kg)
        by_P = np.subtract(vapour(pressure_Pa + delta_Pa, enthalpy_J_kg), here)[::3] / delta_Pa
        by_h = np.subtract(vapour(pressure_Pa, enthalpy_J_kg + 1), here)[::3]
        assert by_P == pytest.approx(here[1::3], rel=1e-3)
        assert by_h == pytest.approx(here[2::3], rel=1e-3)
