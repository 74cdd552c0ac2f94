"""The paper's superheater: one well-mixed volume, in pressure and enthalpy.

The paper leaves the flow into it and its heat as inputs. Here the flow follows the pressure drop from the
drum, the heat is a fixed share of the risers', and the tubes' metal is at the steam's temperature.

    V·(∂ρ/∂P·dP_o/dt + ∂ρ/∂h·dh/dt) = q_s − q_out            q_s ∝ √(ρ_s·(P − P_o))
    ρ·V·dh/dt − V·dP_o/dt + m·C_p·dT_o/dt = q_s·(h_s − h) + Q_SH

`metal_kg = 0` gives the paper's equations, in which a shut valve overheats it within seconds.
"""

import math

from sim_plant.compiled import inlined
from sim_plant.model.layout import OUTLET_DROP, OUTLET_ENTHALPY, PRESSURE, Boiler, Floats
from sim_plant.model.pressure import Balance
from sim_plant.model.steam import Saturation, Vapour, saturation, vapour


@inlined
def outlet_steam(boiler: Boiler, pressure_Pa: float, enthalpy_J_kg: float) -> Vapour:
    sat = saturation(boiler.saturation_table, pressure_Pa)
    return vapour(boiler.superheat_table, sat, pressure_Pa, enthalpy_J_kg)


@inlined
def inflow(boiler: Boiler, sat: Saturation, drop_Pa: float) -> tuple[float, float]:
    """The kg/s from the drum, and its slope per Pa: a square root, straightened near zero."""
    squared = drop_Pa * drop_Pa + boiler.superheater_laminar_Pa * boiler.superheater_laminar_Pa
    per_Pa = boiler.superheater_conductance_m2 * math.sqrt(sat.steam_density / math.sqrt(squared))
    return per_Pa * drop_Pa, per_Pa * (1 - drop_Pa * drop_Pa / (2 * squared))


@inlined
def exchange(boiler: Boiler, sat: Saturation, y: Floats) -> tuple[float, float]:
    """The kg/s that leave the drum, and the W that steam brings beyond saturation when it flows back."""
    inflow_kg_s = inflow(boiler, sat, y[OUTLET_DROP])[0]
    return inflow_kg_s, max(-inflow_kg_s, 0.0) * (y[OUTLET_ENTHALPY] - sat.steam_enthalpy)


@inlined
def rates(
    boiler: Boiler, sat: Saturation, whole: Balance, steam_kg_s: float, y: Floats, dy: Floats, decay: Floats
) -> None:
    """Fill in the superheater's part of `dy` and `decay`, by solving its two balances together."""
    steam = outlet_steam(boiler, y[PRESSURE] - y[OUTLET_DROP], y[OUTLET_ENTHALPY])
    inflow_kg_s, inflow_per_Pa = inflow(boiler, sat, y[OUTLET_DROP])
    volume_m3, metal_J_K = boiler.superheater_volume_m3, boiler.superheater_metal_J_K

    mass_by_pressure = volume_m3 * steam.density_by_pressure
    mass_by_enthalpy = volume_m3 * steam.density_by_enthalpy
    heat_by_pressure = metal_J_K * steam.temperature_by_pressure - volume_m3
    heat_by_enthalpy = metal_J_K * steam.temperature_by_enthalpy + volume_m3 * steam.density
    determinant = mass_by_pressure * heat_by_enthalpy - mass_by_enthalpy * heat_by_pressure

    gained_kg_s, forward_kg_s = inflow_kg_s - steam_kg_s, max(inflow_kg_s, 0.0)
    fired_W = boiler.superheater_heat_share * whole.heat_W
    gained_W = fired_W + forward_kg_s * (sat.steam_enthalpy - y[OUTLET_ENTHALPY])
    pressure_rate_Pa_s = (gained_kg_s * heat_by_enthalpy - gained_W * mass_by_enthalpy) / determinant
    dy[OUTLET_DROP] = whole.pressure_rate_Pa_s - pressure_rate_Pa_s
    dy[OUTLET_ENTHALPY] = (gained_W * mass_by_pressure - gained_kg_s * heat_by_pressure) / determinant
    decay[OUTLET_DROP] = inflow_per_Pa * heat_by_enthalpy / determinant
    decay[OUTLET_ENTHALPY] = forward_kg_s * mass_by_pressure / determinant
