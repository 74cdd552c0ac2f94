"""The mass and energy balance of the whole boiler, which both models share.

Water, steam and metal are all at the saturation temperature. The pressure depends on how much water and
steam there is, and not on where it is.

    K = V_w·ρ_w·h_w′ + V_s·ρ_s·h_s′ − V + m·C_p·T′     C = V_w·ρ_w′/ρ_w + V_s·ρ_s′/ρ_s     C₃ = (1/ρ_s − 1/ρ_w)/h_c
    dM/dt = q_f − q_s − q_drain
    dP/dt = [(q_f − q_drain)/ρ_w − q_s/ρ_s + C₃·(Q − q_f·(h_w − h_f))] / (C + C₃·K)

A prime is d/dP along the saturation line. All properties come from the tables: the paper's are of two pressures.
"""

import math
from typing import NamedTuple

from sim_plant.compiled import inlined
from sim_plant.model.layout import Boiler, Inputs
from sim_plant.model.steam import Saturation


class Balance(NamedTuple):
    pressure_rate_Pa_s: float
    heat_W: float
    water_m3: float


@inlined
def water_volume_m3(boiler: Boiler, sat: Saturation, mass_kg: float) -> float:
    return (mass_kg - sat.steam_density * boiler.volume_m3) / (sat.water_density - sat.steam_density)


@inlined
def stored_heat_J_Pa(sat: Saturation, water_m3: float, steam_m3: float, metal_J_K: float) -> float:
    """The heat that a vessel takes up as its pressure rises, with nothing boiling: the paper's K."""
    return (
        water_m3 * (sat.water_density * sat.water_enthalpy_slope - 1)
        + steam_m3 * (sat.steam_density * sat.steam_enthalpy_slope - 1)
        + metal_J_K * sat.temperature_slope
    )


@inlined
def shrinkage_m3_Pa(sat: Saturation, water_m3: float, steam_m3: float) -> float:
    """The volume that water and steam give up as their pressure rises: the paper's C."""
    return water_m3 * (sat.water_density_slope * (1 / sat.water_density)) + steam_m3 * (
        sat.steam_density_slope * (1 / sat.steam_density)
    )


@inlined
def balance(
    boiler: Boiler, sat: Saturation, mass_kg: float, drum_steam_kg_s: float, returned_W: float, inputs: Inputs
) -> Balance:
    """The rate of pressure from the heat, or the heat from the rate of pressure if that is given."""
    water_m3 = water_volume_m3(boiler, sat, mass_kg)
    steam_m3 = boiler.volume_m3 - water_m3
    water_m3_kg, steam_m3_kg = 1 / sat.water_density, 1 / sat.steam_density
    growth_m3_J = (steam_m3_kg - water_m3_kg) * (1 / (sat.steam_enthalpy - sat.water_enthalpy))  # C_3
    capacity_m3_Pa = shrinkage_m3_Pa(sat, water_m3, steam_m3) + growth_m3_J * stored_heat_J_Pa(
        sat, water_m3, steam_m3, boiler.metal_J_K
    )
    preheat_W = inputs.feedwater_kg_s * (sat.water_enthalpy - boiler.feedwater_enthalpy_J_kg)
    unfired_m3_s = (
        (inputs.feedwater_kg_s - inputs.drain_kg_s) * water_m3_kg
        - drum_steam_kg_s * steam_m3_kg
        + growth_m3_J * (returned_W - preheat_W)
    )
    if math.isnan(inputs.pressure_rate_Pa_s):
        return Balance((unfired_m3_s + growth_m3_J * inputs.heat_W) / capacity_m3_Pa, inputs.heat_W, water_m3)
    heat_W = (capacity_m3_Pa * inputs.pressure_rate_Pa_s - unfired_m3_s) / growth_m3_J
    return Balance(inputs.pressure_rate_Pa_s, heat_W, water_m3)
