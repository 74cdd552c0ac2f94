"""The closed loop of a house: each member's own loop in turn, a tick at a time."""

from typing import NamedTuple

from opcua_config.site import READ_BY_ALL
from plantctl.control.blocks import reset
from plantctl.control.house import tell_boiler, tell_header
from plantctl.control.program import Setup
from plantctl.control.tuning import Tuning
from sim_plant.compiled import inlined, kernel
from sim_plant.mill import addresses
from sim_plant.mill.addresses import NO_STATUS
from sim_plant.mill.gateway import read
from sim_plant.mill.header import BOILER, relay_heartbeat
from sim_plant.mill.tick import Design, Memory, PlantState
from sim_plant.study.client import Client
from sim_plant.study.loop import PARTS, TICKS_PER_S, Drive, Trace, run_stretch
from sim_plant.study.shelves import Shelf, fetch, put

_READ_BY_ALL = tuple(map(addresses.at, READ_BY_ALL))


class Member(NamedTuple):
    """Most of the arguments of `run_stretch`. Beside a `Design`, numba would type them anew at each call."""

    memory: Memory
    setup: Setup
    tuning: Tuning
    client: Client
    scan_ticks: int
    drive: Drive
    trace: Trace


@kernel(
    depends_on=[*PARTS, "sim_plant.study.loop", "sim_plant.study.shelves"], lean=True, nogil=True, no_cfunc_wrapper=True
)
def run_house(
    shelves: tuple[Shelf, Shelf, Shelf], design: Design, header: Member, like: PlantState, seconds: int
) -> int:
    """The header is the last member. It stops at the end of a second in which a boiler trips, and returns how many."""
    designs, members, plants = shelves
    for second in range(seconds):
        has_tripped = False
        for done in range(second * TICKS_PER_S, (second + 1) * TICKS_PER_S):
            reset(header.client.samples.house)
            for place in range(len(members)):
                own, one, before = (
                    fetch(designs, place, design),
                    fetch(members, place, header),
                    fetch(plants, place, like),
                )
                if own.part == BOILER:
                    _brief(one, header)
                plant, _ = run_stretch(
                    own,
                    one.memory,
                    before,
                    one.setup,
                    one.tuning,
                    one.client,
                    one.scan_ticks,
                    one.drive,
                    one.trace,
                    done,
                    done + 1,
                )
                put(plants, place, plant)
                has_tripped |= plant.dcs.tripped and not before.dcs.tripped
                if own.part == BOILER:
                    tell_header(header.client.samples.house, one.setup.terms, one.client.state)
        if has_tripped:
            return second + 1
    return seconds


@inlined
def _brief(boiler: Member, header: Member) -> None:
    gateway, of_header = boiler.memory.gateway, header.memory.gateway
    relay_heartbeat(of_header, gateway)
    for tag in _READ_BY_ALL:
        gateway.tags[tag], gateway.statuses[tag] = read(of_header, header.memory.faults, tag, False), NO_STATUS
    tell_boiler(boiler.client.samples.house, header.setup.terms, header.client.state)
