"""Everything that physically surrounds the boiler: valves, receiver, other boilers, feeders and furnace."""

import math
from typing import NamedTuple

from sim_plant.compiled import inlined, rarely
from sim_plant.mill.actuators import (
    Stem,
    fed_kg_s,
    flow_share,
    move,
    move_with_faults,
    pumped_kg_s,
    wide_open_steam_kg_s,
)
from sim_plant.mill.addresses import ALL, FEEDWATER, LETDOWN, STEAM_VALVE
from sim_plant.mill.dynamics import lagged, limited
from sim_plant.mill.faults import FAULT, FaultTable, amount
from sim_plant.mill.settings import TICK_S, Mill

_WETTEST_PCT = 80.0
_MAIN_LAG_S = 30.0
_TRACE_KPA = 1e-9  # processors are slow with the tiniest numbers


class Demands(NamedTuple):
    """What the DCS sends to the field."""

    steam_valve_pct: float
    letdown_pct: float
    feedwater_kg_s: float
    fuel_kg_s: float


class Load(NamedTuple):
    """What nobody in the control room chooses."""

    demand_kg_s: float
    moisture_pct: float
    crushers_running: float = math.nan


class Drum(NamedTuple):
    """The boiler as the mill sees it, or how much that changes."""

    level_mm: float
    drum_kPa: float
    outlet_kPa: float
    density_over_rated: float


class Process(NamedTuple):
    receiver_kPa: float
    others_integral_kg_s: float
    others_kg_s: float
    steam_valve: Stem
    letdown: Stem
    feedwater: Stem
    feeder_kg_s: float
    furnace_kg_s: float
    main_share: float = 1.0  # the low-pressure main's pressure over its setpoint
    exhaust_rise_kPa: float = 0.0


class Flows(NamedTuple):
    steam_kg_s: float
    letdown_kg_s: float
    safety_kg_s: float
    feedwater_kg_s: float


@inlined
def bagasse_quality(moisture_pct: float) -> float:
    """Net calorific value against that at 50% moisture, less the poor burning of very wet fuel."""
    too_wet_pct = moisture_pct - 53.0
    burns = max(1.0 - 0.02 * too_wet_pct * math.sqrt(too_wet_pct), 0.0) if too_wet_pct > 0.0 else 1.0
    return (17832.5 - 207.63 * moisture_pct) / 7451.0 * burns


@inlined
def upset_load(faults: FaultTable, load: Load) -> Load:
    crushers_kg_s = amount(faults, FAULT.crusher_start, ALL) - amount(faults, FAULT.crusher_stop, ALL)
    return Load(
        demand_kg_s=max(load.demand_kg_s + crushers_kg_s, 0.0),
        moisture_pct=min(load.moisture_pct + amount(faults, FAULT.wet_slug, ALL), _WETTEST_PCT),
        crushers_running=load.crushers_running,
    )


@inlined
def flows_of(mill: Mill, process: Process, drum: Drum) -> Flows:
    valve, safety = mill.steam_valve, mill.safety_valve
    wide_open_kg_s = wide_open_steam_kg_s(valve, drum.outlet_kPa - process.receiver_kPa, drum.density_over_rated)
    letdown_share = 0.01 * process.letdown.position * process.receiver_kPa / mill.receiver.rated_kPa
    safety_share = limited((drum.drum_kPa - safety.opens_kPa) / (safety.full_kPa - safety.opens_kPa), 0.0, 1.0)
    feedwater, feedwater_kg_s = mill.feedwater, process.feedwater.position
    if rarely(feedwater.by_valve or feedwater.shutoff_kPa):
        most_kg_s = pumped_kg_s(feedwater, drum.drum_kPa, mill.setpoints.drum_kPa)
        feedwater_kg_s = fed_kg_s(feedwater, process.feedwater, most_kg_s)
    return Flows(
        steam_kg_s=flow_share(valve, process.steam_valve.position) * wide_open_kg_s,
        letdown_kg_s=letdown_share * mill.letdown_valve.rated_kg_s,
        safety_kg_s=safety_share * safety.full_kg_s,
        feedwater_kg_s=feedwater_kg_s,
    )


@inlined
def vented_kg_s(mill: Mill, flows: Flows) -> float:
    """What the low-pressure main has asked for is no loss."""
    return max(flows.letdown_kg_s - mill.letdown_valve.duty_kg_s, 0.0) + flows.safety_kg_s


@inlined
def step_process(
    mill: Mill,
    faults: FaultTable,
    process: Process,
    flows: Flows,
    demands: Demands,
    load: Load,
    receiver_kg_per_kPa: float,
    header_kPa: float,
) -> Process:
    """`header_kPa` is NaN, but for a boiler of a house, which does not work that pressure out for itself."""
    draw_kg_s = load.demand_kg_s * process.receiver_kPa / mill.receiver.rated_kPa
    net_kg_s = flows.steam_kg_s + process.others_kg_s - draw_kg_s - flows.letdown_kg_s

    others = mill.other_boilers
    proportional_kg_s = others.kg_s_per_kPa * (mill.setpoints.receiver_kPa - process.receiver_kPa)
    unlimited_kg_s = others.base_kg_s + proportional_kg_s + process.others_integral_kg_s
    wanted_kg_s = limited(unlimited_kg_s, 0.0, others.max_kg_s)
    winds_up = (unlimited_kg_s - wanted_kg_s) * proportional_kg_s > 0.0
    only_droops = rarely(mill.firing.holds_header)  # two integrals on one pressure would fight
    integrated_kg_s = 0.0 if winds_up or only_droops else proportional_kg_s * TICK_S / others.integral_s

    feeder_kg_s = lagged(process.feeder_kg_s, demands.fuel_kg_s, mill.firing.feeder_lag_s)
    burning_kg_s = feeder_kg_s * bagasse_quality(load.moisture_pct)
    if rarely(faults.count):
        wanted_kg_s *= 1 - amount(faults, FAULT.other_boiler_trip, ALL) / 100
        burning_kg_s *= 1 - amount(faults, FAULT.lost_fire, ALL) / 100
    steam_valve, letdown, feedwater = _move_stems(mill, faults, process, demands)
    main_share = process.main_share
    if rarely(mill.letdown_valve.duty_kg_s):
        main_share = lagged(main_share, flows.letdown_kg_s / mill.letdown_valve.duty_kg_s, _MAIN_LAG_S)
    exhaust, rise_kPa = mill.exhaust, process.exhaust_rise_kPa
    if rarely(exhaust.usual_kPa):
        more_kg_s = max(flows.letdown_kg_s - mill.letdown_valve.duty_kg_s, 0.0)
        rise_kPa = lagged(rise_kPa, exhaust.kPa_per_kg_s * more_kg_s + _TRACE_KPA, exhaust.lag_s)
    receiver_kPa = process.receiver_kPa + net_kg_s * TICK_S / receiver_kg_per_kPa
    return Process(
        receiver_kPa=header_kPa if rarely(header_kPa > 0.0) else receiver_kPa,
        others_integral_kg_s=process.others_integral_kg_s + integrated_kg_s,
        others_kg_s=lagged(process.others_kg_s, wanted_kg_s, others.lag_s),
        steam_valve=steam_valve,
        letdown=letdown,
        feedwater=feedwater,
        feeder_kg_s=feeder_kg_s,
        furnace_kg_s=lagged(process.furnace_kg_s, burning_kg_s, mill.firing.furnace_lag_s),
        main_share=main_share,
        exhaust_rise_kPa=rise_kPa,
    )


@inlined
def _move_stems(mill: Mill, faults: FaultTable, process: Process, demands: Demands) -> tuple[Stem, Stem, Stem]:
    steam_valve = (mill.steam_valve.actuator, process.steam_valve, demands.steam_valve_pct, 100.0)
    letdown = (mill.letdown_valve.actuator, process.letdown, demands.letdown_pct, 100.0)
    feedwater = (mill.feedwater.actuator, process.feedwater, demands.feedwater_kg_s, mill.feedwater.max_kg_s)
    if not rarely(faults.count):
        return move(*steam_valve), move(*letdown), move(*feedwater)
    pump_kg_s = mill.feedwater.max_kg_s * (1 - amount(faults, FAULT.weak_pump, ALL) / 100)
    return (
        move_with_faults(faults, STEAM_VALVE.actuator, 100.0, *steam_valve),
        move_with_faults(faults, LETDOWN.actuator, 100.0, *letdown),
        move_with_faults(faults, FEEDWATER.actuator, pump_kg_s, *feedwater),
    )


@inlined
def exhaust_kPa(mill: Mill, process: Process) -> float:
    return mill.exhaust.usual_kPa + process.exhaust_rise_kPa
