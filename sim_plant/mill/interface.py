"""Between the DCS's loops and their tags, in either style of handshake."""

from sim_plant.compiled import inlined, rarely
from sim_plant.mill import addresses
from sim_plant.mill.addresses import LoopPlaces
from sim_plant.mill.dcs import Dcs, RemoteCommand, RemoteCommands, applied_of
from sim_plant.mill.faults import FAULT, FaultTable, is_acting
from sim_plant.mill.gateway import Gateway
from sim_plant.mill.handshake import (
    PLAIN_GOOD,
    Handover,
    Handshakes,
    answer_status,
    step_block,
    step_handover,
    step_watchdog,
)
from sim_plant.mill.process import Process
from sim_plant.mill.settings import TICK_S, Mill

_NOT_READY_FROM = 10.0  # of a loop's Reason. Only a live controller may say that it is Ready, or in control.


@inlined
def step_handshakes(
    mill: Mill, gateway: Gateway, before: Handshakes, tripped: bool
) -> tuple[Handshakes, RemoteCommands]:
    watchdog = step_watchdog(before.watchdog, gateway.tags[addresses.HEARTBEAT])
    terms = (mill, tripped, watchdog.still_s)
    steam_valve, to_steam_valve = _step_loop(gateway, addresses.STEAM_VALVE, before.steam_valve, *terms)
    letdown, to_letdown = _step_loop(gateway, addresses.LETDOWN, before.letdown, *terms)
    feedwater, to_feedwater = _step_loop(gateway, addresses.FEEDWATER, before.feedwater, *terms)
    return (
        Handshakes(watchdog=watchdog, steam_valve=steam_valve, letdown=letdown, feedwater=feedwater),
        RemoteCommands(steam_valve=to_steam_valve, letdown=to_letdown, feedwater=to_feedwater),
    )


@inlined
def _step_loop(
    gateway: Gateway, loop: LoopPlaces, before: Handover, mill: Mill, tripped: bool, still_s: float
) -> tuple[Handover, RemoteCommand]:
    tags, shed_s = gateway.tags, mill.gateway.watchdog_s
    is_requested = tags[loop.request] != 0.0
    if rarely(mill.blocks.remote_modes):
        still_s = unwritten_s = gateway.unwritten_s[loop.command]
        status = tags[loop.command_status] if mill.blocks.needs_status else PLAIN_GOOD
        handover = step_block(before, is_requested, status, unwritten_s, tripped, shed_s)
        tags[loop.request] = is_requested and (mill.blocks.returns or handover.remote or not before.remote)
        tags[loop.ready] = unwritten_s < 0.5 * shed_s  # no such tag is served, but the bench judges by it
        gateway.unwritten_s[loop.command] = unwritten_s + TICK_S
    else:
        handover = step_handover(before, is_requested, tags[loop.ready] != 0.0, tripped, still_s, shed_s)
        tags[loop.request] = handover.remote  # a request that is not granted, or is shed, is cleared
    if rarely(still_s > shed_s) and tags[loop.reason] < _NOT_READY_FROM:
        tags[loop.reason] = 0.0
    return handover, RemoteCommand(remote=handover.remote, command=tags[loop.command])


@inlined
def show_loops(mill: Mill, gateway: Gateway, faults: FaultTable, handshakes: Handshakes, dcs: Dcs) -> None:
    steam_valve, letdown, feedwater = applied_of(mill, dcs)
    _show_loop(mill, gateway, faults, addresses.STEAM_VALVE, handshakes.steam_valve, steam_valve)
    _show_loop(mill, gateway, faults, addresses.LETDOWN, handshakes.letdown, letdown)
    _show_loop(mill, gateway, faults, addresses.FEEDWATER, handshakes.feedwater, feedwater)


@inlined
def show_stems(mill: Mill, gateway: Gateway, process: Process) -> None:
    gateway.tags[addresses.STEAM_VALVE.position] = process.steam_valve.position
    gateway.tags[addresses.LETDOWN.position] = process.letdown.position
    gateway.tags[addresses.FEEDWATER.position] = 100.0 * process.feedwater.position / mill.feedwater.max_kg_s


@inlined
def _show_loop(
    mill: Mill, gateway: Gateway, faults: FaultTable, loop: LoopPlaces, handover: Handover, applied: float
) -> None:
    tags = gateway.tags
    tags[loop.remote], tags[loop.applied] = handover.remote, applied
    is_hands_off = rarely(faults.count) and is_acting(faults, FAULT.hands_off, loop.actuator)
    tags[loop.permit] = 0.0 if is_hands_off else 1.0
    if rarely(mill.blocks.remote_modes):
        tags[loop.applied_status] = answer_status(handover, tags[loop.request] != 0.0, tags[loop.command], applied)
