"""The paper's risers, loop momentum and steam under the surface.

Written in volumes: perfect mixing then says that the flow through a face carries the void of the section
that it comes from, and nothing is divided by a mass that may vanish in a trip.

    b_i = (Q/n − K_i·dP/dt)/h_c                              boiling in section i, kg/s
    U_i = U_(i−1) + b_i·(1/ρ_s − 1/ρ_w) − C_i·dP/dt          the volume through its top, with the upstream void φ̂_i
    d(ρ_s·φ_i·V_i)/dt = ρ_s·(φ̂_(i−1)·U_(i−1) − φ̂_i·U_i) + b_i
    p = L·f_d + M_w·f_w/(ρ_w·A_R) + M_s·f_s/(ρ_s·A_R)        the state, since the printed form is implicit in f_d
    dp/dt = (ρ_w·V_R − M_w − M_s)·g − k_d·f_d|f_d|/(ρ_w·A_DC) − k_w·f_w|f_w|/(ρ_w·A_R) − k_s·f_s|f_s|/(ρ_s·A_R)
    dM_b/dt = 2·f_s − 2·M_b/(k·a)                            the steam under the surface

In a reversed flow the drum supplies water, and steam that goes up the downcomers joins M_b. A section loses its steam
in no less than 0.5 s, or it would go negative; the rest condenses in the drum.
"""

from sim_plant.compiled import inlined
from sim_plant.model.layout import BUBBLES, COLLAPSE_S, GRAVITY_M_S2, MOMENTUM, VOIDS, Boiler, Floats
from sim_plant.model.pressure import Balance, shrinkage_m3_Pa, stored_heat_J_Pa
from sim_plant.model.steam import Saturation


@inlined
def riser_inertia_kg_m2(boiler: Boiler, sat: Saturation, steam_m3: float, exit_void: float) -> float:
    """The risers' momentum for each m³/s that leaves them."""
    water_kg, steam_kg = sat.water_density * (boiler.riser_volume_m3 - steam_m3), sat.steam_density * steam_m3
    return (water_kg + (steam_kg - water_kg) * exit_void) * (1 / boiler.riser_area_m2)


@inlined
def loop_force_N(
    boiler: Boiler,
    sat: Saturation,
    steam_m3: float,
    exit_void: float,
    inflow_m3_s: float,
    outflow_m3_s: float,
) -> tuple[float, float]:
    """Buoyancy less friction, and how much the friction grows for each further m³/s around the loop."""
    buoyancy_N = GRAVITY_M_S2 * (
        sat.water_density * (boiler.driving_column_m3 - boiler.riser_volume_m3)
        + (sat.water_density - sat.steam_density) * steam_m3
    )
    downcomer_drag = boiler.downcomer_drag_per_m2 * sat.water_density * abs(inflow_m3_s)
    riser_drag = abs(outflow_m3_s) * (
        boiler.riser_water_drag_per_m2 * sat.water_density * (1 - exit_void) * (1 - exit_void)
        + boiler.riser_steam_drag_per_m2 * sat.steam_density * exit_void * exit_void
    )
    force_N = buoyancy_N - downcomer_drag * inflow_m3_s - riser_drag * outflow_m3_s
    return force_N, 2 * (downcomer_drag + riser_drag)


@inlined
def rates(
    boiler: Boiler, sat: Saturation, whole: Balance, y: Floats, dy: Floats, decay: Floats, carry: Floats
) -> float:
    """Fill in this model's part of `dy`, `decay` and `carry`. Returns the downcomer flow in kg/s."""
    top = VOIDS + boiler.sections - 1
    section_m3 = boiler.riser_volume_m3 / boiler.sections
    per_section_m3 = boiler.sections / boiler.riser_volume_m3
    pressure_rate = whole.pressure_rate_Pa_s

    # Boiling is the m³/s of steam made in each m³ of riser. It and the shrinkage are linear in the void.
    steam_m3_J = (1 / sat.steam_density) * (1 / (sat.steam_enthalpy - sat.water_enthalpy))
    stored_W = pressure_rate * stored_heat_J_Pa(sat, boiler.riser_volume_m3, 0.0, boiler.riser_metal_J_K)
    boiling_of_water = (whole.heat_W - stored_W) * (steam_m3_J * (1 / boiler.riser_volume_m3))
    boiling_per_void = pressure_rate * (steam_m3_J * stored_heat_J_Pa(sat, 1.0, -1.0, 0.0))
    water_shrinkage = pressure_rate * shrinkage_m3_Pa(sat, 1.0, 0.0)
    steam_shrinkage = pressure_rate * shrinkage_m3_Pa(sat, 0.0, 1.0)
    net_of_water = 1 - sat.steam_density * (1 / sat.water_density)

    void_sum = expansion_m3_s = 0.0
    for i in range(VOIDS, top + 1):
        void = y[i]
        boiling = max(boiling_of_water + boiling_per_void * void, void * (-1 / COLLAPSE_S))
        shrinkage = water_shrinkage + (steam_shrinkage - water_shrinkage) * void
        expansion_m3_s += section_m3 * (net_of_water * boiling - shrinkage)
        void_sum += void
        dy[i] = boiling - steam_shrinkage * void
        decay[i] = expansion_m3_s  # kept here until the inflow is known
    steam_m3 = void_sum * section_m3

    # The momentum is linear in the flows, which differ by the expansion. Backward flow draws drum water.
    downcomer_inertia = boiler.downcomer_length_m * sat.water_density
    impulse = y[MOMENTUM] + downcomer_inertia * expansion_m3_s
    exit_void = y[top] if impulse > 0 else 0.0
    per_inertia = 1 / (downcomer_inertia + riser_inertia_kg_m2(boiler, sat, steam_m3, exit_void))
    outflow_m3_s: float = impulse * per_inertia
    inflow_m3_s = outflow_m3_s - expansion_m3_s
    dy[MOMENTUM], damping = loop_force_N(boiler, sat, steam_m3, exit_void, inflow_m3_s, outflow_m3_s)
    decay[MOMENTUM] = damping * per_inertia

    # Flows are from here on in section volumes per second.
    flow_below = inflow_m3_s * per_section_m3
    steam_below = min(flow_below, 0.0) * y[VOIDS]
    to_drum_m3_s = outflow_m3_s * exit_void - steam_below * section_m3
    for i in range(VOIDS, top + 1):
        flow = (inflow_m3_s + decay[i]) * per_section_m3
        steam = flow * (y[i] if flow > 0 else y[i + 1] if i < top else 0.0)
        dy[i] += steam_below - steam
        decay[i] = max(flow, 0.0) - min(flow_below, 0.0)
        carry[i] = max(flow_below, 0.0)
        flow_below, steam_below = flow, steam

    decay[BUBBLES] = 1 / boiler.bubble_lag_s
    dy[BUBBLES] = 2 * to_drum_m3_s - (decay[BUBBLES] + steam_shrinkage) * y[BUBBLES]
    return inflow_m3_s * sat.water_density
