"""One tick of the plant: process, instruments, faults, DCS and gateway. The server and the study both drive it."""

import math
from typing import NamedTuple

from sim_plant.compiled import inlined, kernel, rarely
from sim_plant.mill import addresses
from sim_plant.mill.actuators import settled_share
from sim_plant.mill.addresses import ALL
from sim_plant.mill.dcs import Dcs, demands_of, step_dcs, with_trip
from sim_plant.mill.faults import FAULT, FaultTable, amount, is_acting, step_faults
from sim_plant.mill.gateway import (
    Gateway,
    apply_deadband,
    delay_answers,
    deliver,
    forget_writes,
    late_ticks,
    lose_signals,
    note_shown,
    poll,
    repeat_held,
    row_of,
)
from sim_plant.mill.handshake import Handshakes
from sim_plant.mill.header import BOILER, HEADER, Header, share_kg_s, step_header, supply
from sim_plant.mill.instruments import DcsInputs, Transmitters, read_inputs, send_exhaust, sense
from sim_plant.mill.interface import show_loops, show_stems, step_handshakes
from sim_plant.mill.process import (
    Demands,
    Drum,
    Flows,
    Load,
    Process,
    exhaust_kPa,
    flows_of,
    step_process,
    upset_load,
    vented_kg_s,
)
from sim_plant.mill.settings import TICK_S, Mill
from sim_plant.mill.start import Ratings
from sim_plant.mill.stride import StepResponse, Stride, add_tick, drum_now, take_stride
from sim_plant.model.boiler import saturated_steam
from sim_plant.model.layout import Boiler, Floats

PLANT_PACKAGES = ("sim_plant.model", "sim_plant.mill", "opcua_config")
NOISES_PER_TICK = len(Transmitters._fields)
CHANCES_PER_TICK = NOISES_PER_TICK + 1  # for the faults: more noise on each transmitter, and the gateway's jitter


class Design(NamedTuple):
    """What no tick changes."""

    mill: Mill
    ratings: Ratings
    answer: StepResponse
    stride_ticks: int
    delay_ticks: int
    update_ticks: int  # 0 for a gateway that passes every change on at once
    outlet_sag_kPa_per_kg_s: float  # 0 without a superheater
    part: int  # LONE, or in a house BOILER or HEADER


class Memory(NamedTuple):
    """The boiler's constants, and what a tick changes in place."""

    boiler: Boiler
    boiler_state: Floats
    gateway: Gateway
    faults: FaultTable
    header: Header


class Field(NamedTuple):
    """The process, as it truly is."""

    condition: int  # an index into the model's CONDITIONS; the process stands still once it is not 0
    stride: Stride
    process: Process
    receiver_kg_per_kPa: float
    drum: Drum
    flows: Flows
    load: Load
    steam_kg: float
    vented_kg: float


class PlantState(NamedTuple):
    ticks: int
    field: Field
    sensed: Transmitters
    inputs: DcsInputs
    dcs: Dcs
    handshakes: Handshakes


@inlined
def tick(design: Design, memory: Memory, plant: PlantState, load: Load, noise: Floats, chance: Floats) -> PlantState:
    """`load` is as the tick ends. Both noises are unit normal; `chance` is for faults and spare transmitters."""
    mill, gateway, faults = design.mill, memory.gateway, memory.faults
    handshakes, commands = step_handshakes(mill, gateway, plant.handshakes, plant.dcs.tripped)
    if rarely(faults.count):
        was_restarting = is_acting(faults, FAULT.restart, ALL)
        step_faults(faults)
        if was_restarting and not is_acting(faults, FAULT.restart, ALL):
            forget_writes(gateway)
    field, dcs = plant.field, plant.dcs
    if not rarely(field.condition):
        dcs = step_dcs(mill, dcs, plant.inputs, commands, field.process.main_share, memory.header.loading)
        field = _step_field(design, memory, field, demands_of(mill, dcs, plant.inputs, field.process), load)
        dcs = with_trip(dcs) if field.condition else dcs
    sensed = sense(mill.instruments, plant.sensed, true_values(field))
    inputs = read_inputs(mill, memory.boiler, gateway, faults, plant.inputs, plant.ticks + 1, sensed, noise, chance)
    if rarely(mill.exhaust.usual_kPa):
        send_exhaust(mill, gateway, faults, plant.ticks + 1, exhaust_kPa(mill, field.process), noise[1])
    plant = PlantState(ticks=plant.ticks + 1, field=field, sensed=sensed, inputs=inputs, dcs=dcs, handshakes=handshakes)
    _publish(design, memory, plant, chance)
    return plant


@kernel(depends_on=PLANT_PACKAGES, lean=True, no_cfunc_wrapper=True)
def one_tick(
    design: Design, memory: Memory, plant: PlantState, load: Load, noise: Floats, chance: Floats
) -> PlantState:
    """`tick`, for Python to call."""
    return tick(design, memory, plant, load, noise, chance)


@inlined
def true_values(field: Field) -> Transmitters:
    return Transmitters(
        level_mm=field.drum.level_mm,
        drum_kPa=field.drum.drum_kPa,
        receiver_kPa=field.process.receiver_kPa,
        steam_kg_s=field.flows.steam_kg_s,
        feedwater_kg_s=field.flows.feedwater_kg_s,
    )


@inlined
def storage_kg_per_kPa(mill: Mill, boiler: Boiler, receiver_kPa: float) -> float:
    return mill.receiver.volume_m3 * saturated_steam(boiler, receiver_kPa * 1e3)[1] * 1e3


@inlined
def _step_field(design: Design, memory: Memory, field: Field, demands: Demands, load: Load) -> Field:
    mill, faults, flows, storage = design.mill, memory.faults, field.flows, field.receiver_kg_per_kPa
    header = memory.header
    if rarely(design.part == HEADER):
        flows = Flows(header.steam_kg_s, flows.letdown_kg_s, header.safety_kg_s, flows.feedwater_kg_s)
        # A small header behind open valves settles within a tick, and the whole step would overshoot and chatter.
        storage = storage_kg_per_kPa(mill, memory.boiler, field.process.receiver_kPa)
        storage = max(storage, TICK_S * header.kg_s_per_kPa)
    drawn_kg_s, drain_kg_s = flows.steam_kg_s + flows.safety_kg_s, mill.feedwater.blowdown_kg_s
    if rarely(faults.count):
        drawn_kg_s += amount(faults, FAULT.soot_blowing, ALL)
        drain_kg_s += amount(faults, FAULT.tube_leak, ALL) + amount(faults, FAULT.blowdown, ALL)
    heat_W = field.process.furnace_kg_s * design.ratings.heat_W_per_kg_s
    stride, condition = add_tick(design.answer, field.stride, drawn_kg_s, flows.feedwater_kg_s, drain_kg_s, heat_W), 0
    header_kPa = header.kPa if design.part == BOILER else math.nan
    process = step_process(mill, faults, field.process, flows, demands, field.load, storage, header_kPa)
    if stride.ticks == design.stride_ticks:
        stride, condition = take_stride(memory.boiler, memory.boiler_state, design.ratings, design.answer, stride)
        storage = storage_kg_per_kPa(mill, memory.boiler, process.receiver_kPa)
    drum = drum_now(design.answer, stride)
    next_flows = flows_of(mill, process, drum)
    if rarely(design.outlet_sag_kPa_per_kg_s):
        next_flows = _settling(design, process, drum, flows, next_flows)
    if rarely(design.part == BOILER):
        supply(header, next_flows.steam_kg_s, next_flows.safety_kg_s, drum.outlet_kPa - process.receiver_kPa)
    elif rarely(design.part == HEADER):
        step_header(mill, header, process.receiver_kPa)
        next_flows = Flows(flows.steam_kg_s, next_flows.letdown_kg_s, flows.safety_kg_s, flows.feedwater_kg_s)
    return Field(
        condition=condition,
        stride=stride,
        process=process,
        receiver_kg_per_kPa=storage,
        drum=drum,
        flows=next_flows,
        load=upset_load(faults, load) if rarely(faults.count) else load,
        steam_kg=field.steam_kg + flows.steam_kg_s * TICK_S,
        vented_kg=field.vented_kg + vented_kg_s(mill, flows) * TICK_S,
    )


@inlined
def _settling(design: Design, process: Process, drum: Drum, before: Flows, flows: Flows) -> Flows:
    valve, dp_kPa = design.mill.steam_valve, drum.outlet_kPa - process.receiver_kPa
    share = settled_share(valve, process.steam_valve.position, dp_kPa, design.outlet_sag_kPa_per_kg_s)
    return Flows(
        steam_kg_s=before.steam_kg_s + share * (flows.steam_kg_s - before.steam_kg_s),
        letdown_kg_s=flows.letdown_kg_s,
        safety_kg_s=flows.safety_kg_s,
        feedwater_kg_s=flows.feedwater_kg_s,
    )


@inlined
def _publish(design: Design, memory: Memory, plant: PlantState, chance: Floats) -> None:
    gateway, faults, setpoints = memory.gateway, memory.faults, design.mill.setpoints
    handshakes, row = plant.handshakes, row_of(plant.ticks)
    gateway.sent[row, addresses.LEVEL_SETPOINT] = setpoints.level_mm
    gateway.sent[row, addresses.DRUM_SETPOINT] = setpoints.drum_kPa
    gateway.sent[row, addresses.RECEIVER_SETPOINT] = setpoints.receiver_kPa
    gateway.sent[row, addresses.STEAM_SETPOINT] = share_kg_s(design.mill, memory.header.loading)
    gateway.sent[row, addresses.CRUSHERS] = plant.field.load.crushers_running
    gateway.sent[row, addresses.ECHO] = handshakes.watchdog.heartbeat
    gateway.late_ticks = 0 if not rarely(faults.count) else late_ticks(gateway, faults, chance[NOISES_PER_TICK])
    if rarely(faults.count or design.update_ticks):
        note_shown(gateway)
    shown_ticks = plant.ticks - design.delay_ticks - gateway.late_ticks
    deliver(gateway, row_of(shown_ticks))
    if rarely(plant.field.condition):
        lose_signals(gateway)
    gateway.tags[addresses.TRIPPED] = 1.0 if plant.dcs.tripped else 0.0
    show_loops(design.mill, gateway, faults, handshakes, plant.dcs)
    show_stems(design.mill, gateway, plant.field.process)
    if rarely(design.mill.blocks.remote_modes):
        gateway.tags[addresses.DCS_TICK] = int(plant.ticks * TICK_S) % 100
        delay_answers(gateway, row, row_of(shown_ticks + 1))  # as the echo
    if rarely(design.update_ticks):
        poll(gateway, plant.ticks % design.update_ticks == 0, design.mill.gateway.deadband_pct)
    if rarely(faults.count):
        apply_deadband(gateway, faults)
        repeat_held(gateway, faults)
