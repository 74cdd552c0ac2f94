"""From screened values to each loop's command: the guard, the laws and the output stations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control import tags
from plantctl.control.blocks import ROUNDING_S, own, several
from plantctl.control.events import FIT, PARKS, does
from plantctl.control.guard.rules import Guard, GuardSetup, Seen, guarded_limits, step_guard, trusts_flow_meters
from plantctl.control.handover.phases import Handover, Terms
from plantctl.control.inputs.screening import (
    GOOD,
    JUMPED,
    Believable,
    Screen,
    Screens,
    derive,
    fresh,
    held_applied,
    held_signals,
    lost,
)
from plantctl.control.load import FollowedLoad, LoadSetup, step_load
from plantctl.control.loops import DECLARATIONS
from plantctl.control.monitors.valves import ValveLimits
from plantctl.control.monitors.water import doubts_feed_meter
from plantctl.control.outputs import Adapters, Roles, Sending, as_the_laws_take, as_the_site_takes, step_adapters
from plantctl.control.signals import Loops
from plantctl.control.stations import FREE, REMOTE, Loop, Station, step_station
from plantctl.control.strategy import Strategy, step_strategy
from plantctl.control.tags import FEEDWATER, LETDOWN, STEAM_VALVE
from plantctl.control.tuning import Tuning

_NEEDS: Loops[tuple[int, ...]] = Loops._make(loop.needs for loop in DECLARATIONS)


class Setup(NamedTuple):
    """What stays the same from one start of the service to the next."""

    laws: int
    believable: tuple[Believable, ...]  # by tag
    terms: Terms
    guard: GuardSetup
    valves: ValveLimits
    roles: Roles
    load: LoadSetup


@dataclass
class Program:
    guard: Guard = own(Guard)
    strategy: Strategy = own(Strategy)
    stations: list[Station] = several(tags.LOOPS, Station)
    adapters: Adapters = own(Adapters)
    load: FollowedLoad = own(FollowedLoad)


def step_program(
    setup: Setup,
    tuning: Tuning,
    program: Program,
    screens: Screens,
    handover: Handover,
    is_connected: bool,
    is_retuned: bool,
    dt_s: float,
) -> None:
    offers, guard, adapters, roles = handover.offers, program.guard, program.adapters, setup.roles
    has_setpoint = not setup.load.is_followed
    if not has_setpoint:
        step_load(setup.load, program.load, screens[tags.STEAM].held, offers[STEAM_VALVE].mode == REMOTE, dt_s)
        derive(screens[tags.STEAM_SETPOINT], program.load.setpoint_kg_s)
    plant, as_read, doubts_meter = held_signals(screens), held_applied(screens), doubts_feed_meter(guard.water)
    step_adapters(
        roles, tuning.feed_valve, adapters, program.stations, as_read, plant.feedwater_kg_s, doubts_meter, dt_s
    )
    applied = as_the_laws_take(roles, tuning.feed_valve, adapters, as_read)

    limits, has_meters = Loops(tuning.steam_valve.output, tuning.letdown.output, tuning.feedwater.output), True
    if setup.guard.is_on:
        permitted = Loops(
            offers[STEAM_VALVE].is_permitted, offers[LETDOWN].is_permitted, offers[FEEDWATER].is_permitted
        )
        shown_mm = _shown_mm(screens[tags.LEVEL])
        seen = Seen(plant, shown_mm, applied, permitted, handover.delay_s, is_connected, has_setpoint)
        plant = step_guard(setup.guard, tuning.steam_valve, guard, seen, dt_s)
        is_parking = Loops(
            _is_parking(guard, screens, STEAM_VALVE, _NEEDS.steam_valve),
            _is_parking(guard, screens, LETDOWN, _NEEDS.letdown),
            _is_parking(guard, screens, FEEDWATER, _NEEDS.feedwater),
        )
        limits = guarded_limits(setup.guard.size, tuning.steam_valve.valve, guard, plant, is_parking, limits)
        has_meters = trusts_flow_meters(guard, plant)

    loops = Loops(
        _loop_now(setup, program, screens, handover, STEAM_VALVE, _NEEDS.steam_valve, applied.steam_valve),
        _loop_now(setup, program, screens, handover, LETDOWN, _NEEDS.letdown, applied.letdown),
        _loop_now(setup, program, screens, handover, FEEDWATER, _NEEDS.feedwater, applied.feedwater),
    )
    demands = step_strategy(
        setup.laws, tuning, program.strategy, plant, loops, has_meters, has_setpoint, handover.delay_s, dt_s
    )
    sending, pump_kg_s = Sending(limits, loops, demands), setup.guard.size.max_feed_kg_s
    limits, loops, demands = as_the_site_takes(roles, tuning.feed_valve, adapters, sending, as_read, pump_kg_s, dt_s)
    step_station(
        limits.steam_valve, program.stations[STEAM_VALVE], loops.steam_valve, demands.steam_valve, is_retuned, dt_s
    )
    step_station(limits.letdown, program.stations[LETDOWN], loops.letdown, demands.letdown, is_retuned, dt_s)
    step_station(limits.feedwater, program.stations[FEEDWATER], loops.feedwater, demands.feedwater, is_retuned, dt_s)


def has_failed(program: Program) -> bool:
    stations = program.stations
    return not math.isfinite(stations[STEAM_VALVE].command + stations[LETDOWN].command + stations[FEEDWATER].command)


def _shown_mm(level: Screen) -> float:
    """A DCS believes a level that has jumped with Good status, though our laws do not."""
    return level.reading if level.fault == JUMPED else fresh(level)


def _is_parking(guard: Guard, screens: Screens, loop: int, needs: tuple[int, ...]) -> bool:
    """A loop parks while it rides through a bad signal, so that it is parked by the time that the signal is lost."""
    is_parking = guard.leaving[loop].reason != FIT
    for tag in needs:
        is_parking = is_parking or screens[tag].fault != GOOD
    return is_parking


def _loop_now(
    setup: Setup,
    program: Program,
    screens: Screens,
    handover: Handover,
    loop: int,
    needs: tuple[int, ...],
    applied: float,
) -> Loop:
    mode, leaving, station, fault = handover.offers[loop].mode, program.guard.leaving[loop], program.stations[loop], FIT
    for tag in needs:
        fault = fault or lost(screens, tag)
    if mode != FREE:
        fault = fault or lost(screens, tags.APPLIED + loop)
    if leaving.reason and not fault:
        is_parking = mode == REMOTE and does(leaving.reason) == PARKS
        fault = FIT if is_parking and leaving.for_s <= setup.terms.ride_through_s + ROUNDING_S else leaving.reason
    return Loop(
        mode, applied, fault, running=station.fault == FIT, last_mode=station.mode, last_command=station.command
    )
