"""The state in which a boiler stays put."""

import math
from collections.abc import Callable

import numpy as np

from plantctl.userio.errors import InputError
from sim_plant.model import astrom_bell, drum, layout, risers, superheater
from sim_plant.model.conditions import CONDITIONS, DRUM_EMPTY, OUTLET_PRESSURE_LOW, RISERS_DRY, condition
from sim_plant.model.layout import BUBBLES, VOIDS, Boiler, Floats
from sim_plant.model.steam import HIGHEST_PRESSURE_PA, LOWEST_PRESSURE_PA, Saturation, saturation


class _Unreachable(Exception):
    """Says why there is no steady state."""


def root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a function crosses zero upwards, by secants within a bracket: importing SciPy would double a short run."""
    point, last_point, last_value = (low + high) / 2, math.nan, math.nan
    for _ in range(100):
        value = rising(point)
        low, high = (low, point) if value > 0 else (point, high)
        step = value * (last_point - point) / (value - last_value) if value != last_value else math.nan
        if value == 0 or abs(step) <= 1e-14 * abs(point):
            break
        last_point, last_value = point, value
        point = point + step if low < point + step < high else (low + high) / 2
    return point


def steady_state(boiler: Boiler, steam_kg_s: float, pressure_Pa: float | None = None, level_m: float = 0.0) -> Floats:
    """The state at which `boiler` makes this steam for ever. The drum pressure defaults to the nominal."""
    pressure_Pa = boiler.nominal_pressure_Pa if pressure_Pa is None else pressure_Pa
    state = np.zeros(layout.VARIABLES + VOIDS + boiler.sections)
    try:
        _settle(boiler, steam_kg_s, pressure_Pa, level_m, state[layout.VARIABLES :])
    except _Unreachable as cause:
        point = f"{steam_kg_s:g} kg/s of steam, {pressure_Pa / 1e3:g} kPa and a level of {level_m * 1e3:g} mm"
        raise InputError(f"there is no steady state at {point}: {cause}") from None
    state[layout.NEXT_STEP] = boiler.max_step_s
    return state


def _settle(boiler: Boiler, steam_kg_s: float, pressure_Pa: float, level_m: float, y: Floats) -> None:
    if not 0 <= steam_kg_s < 1e6:
        raise _Unreachable("the steam flow is out of range")
    if not LOWEST_PRESSURE_PA <= pressure_Pa <= HIGHEST_PRESSURE_PA:
        raise _Unreachable("the pressure is off the steam tables")
    if not abs(level_m) < drum.half_height_m(boiler):
        raise _Unreachable("the level is outside the drum")
    sat = saturation(boiler.saturation_table, pressure_Pa)
    heat_W = steam_kg_s * (sat.steam_enthalpy - boiler.feedwater_enthalpy_J_kg)
    boiling_kg_s = heat_W / (sat.steam_enthalpy - sat.water_enthalpy)

    y[layout.PRESSURE] = pressure_Pa
    if boiler.is_astrom_bell:
        _settle_astrom_bell(boiler, sat, boiling_kg_s, steam_kg_s, y)
    else:
        _settle_risers(boiler, sat, boiling_kg_s, y)
    if boiler.has_superheater:
        _settle_superheater(boiler, sat, steam_kg_s, y)

    in_drum_m3 = drum.volume_below_m3(boiler, level_m) - y[BUBBLES]
    if in_drum_m3 <= 0:
        raise _Unreachable(f"{CONDITIONS[DRUM_EMPTY]}, with nothing but steam under the surface")
    in_risers_m3 = (1 - drum.riser_void(boiler, sat, y)) * boiler.riser_volume_m3
    water_m3 = in_drum_m3 + in_risers_m3 + boiler.downcomer_water_m3
    y[layout.MASS] = sat.water_density * water_m3 + sat.steam_density * (boiler.volume_m3 - water_m3)
    if code := condition(boiler, y):
        raise _Unreachable(CONDITIONS[code])


def _settle_risers(boiler: Boiler, sat: Saturation, boiling_kg_s: float, y: Floats) -> None:
    height = np.arange(1, boiler.sections + 1) / boiler.sections
    steam_m3_s, boiled_m3_s = boiling_kg_s / sat.steam_density, boiling_kg_s / sat.water_density
    expansion_m3_s = steam_m3_s - boiled_m3_s

    def retarding_N(inflow_m3_s: float) -> float:
        if boiling_kg_s:
            y[VOIDS:] = height * steam_m3_s / (inflow_m3_s + height * expansion_m3_s)
        held_m3 = y[VOIDS:].mean() * boiler.riser_volume_m3
        return -risers.loop_force_N(boiler, sat, held_m3, y[-1], inflow_m3_s, inflow_m3_s + expansion_m3_s)[0]

    fastest_m3_s = 1000 * boiler.riser_area_m2
    slowest_m3_s = boiled_m3_s if boiling_kg_s else -fastest_m3_s
    if retarding_N(slowest_m3_s) > 0:
        raise _Unreachable(CONDITIONS[RISERS_DRY])
    inflow_m3_s = root(retarding_N, slowest_m3_s, fastest_m3_s)
    inertia = risers.riser_inertia_kg_m2(boiler, sat, y[VOIDS:].mean() * boiler.riser_volume_m3, y[-1])
    downcomers = boiler.downcomer_length_m * sat.water_density * inflow_m3_s
    y[layout.MOMENTUM] = downcomers + inertia * (inflow_m3_s + expansion_m3_s)
    y[BUBBLES] = 2 * boiler.bubble_lag_s * steam_m3_s


def _settle_astrom_bell(boiler: Boiler, sat: Saturation, boiling_kg_s: float, steam_kg_s: float, y: Floats) -> None:
    def surplus_kg_s(quality: float) -> float:
        void = astrom_bell.mean_void(sat, quality)[0]
        return quality * astrom_bell.downcomer_flow_kg_s(boiler, sat, void) - boiling_kg_s

    if surplus_kg_s(1.0) <= 0:
        raise _Unreachable(CONDITIONS[RISERS_DRY])
    y[layout.EXIT_QUALITY] = root(surplus_kg_s, 0.0, 1.0)
    quenched_m3 = boiler.bubble_lag_s * (boiling_kg_s - steam_kg_s) / sat.steam_density
    y[BUBBLES] = max(boiler.uncondensed_steam_m3 - quenched_m3, 0.0)


def _settle_superheater(boiler: Boiler, sat: Saturation, steam_kg_s: float, y: Floats) -> None:
    def surplus_kg_s(drop_Pa: float) -> float:
        return superheater.inflow(boiler, sat, drop_Pa)[0] - steam_kg_s

    if surplus_kg_s(y[layout.PRESSURE]) <= 0:
        raise _Unreachable(CONDITIONS[OUTLET_PRESSURE_LOW])
    y[layout.OUTLET_DROP] = root(surplus_kg_s, 0.0, y[layout.PRESSURE])
    raised_J_kg = sat.steam_enthalpy - boiler.feedwater_enthalpy_J_kg
    y[layout.OUTLET_ENTHALPY] = sat.steam_enthalpy + boiler.superheater_heat_share * raised_J_kg
