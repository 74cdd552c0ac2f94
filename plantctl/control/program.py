"""From screened values to each loop's command and its envelope: the guard, the laws and the output stations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control import tags
from plantctl.control.blocks import ROUNDING_S, is_good, own, reset, several
from plantctl.control.envelope import Bounds, Envelope, step_envelope
from plantctl.control.events import FIT, NO_PERMIT, PARKS, does
from plantctl.control.guard import (
    Guard,
    GuardSetup,
    MonitorInputs,
    believed_feed_kg_s,
    bounds_of,
    calculated_level_mm,
    parking_place,
    step_leaving,
    step_monitors,
    trusts_flow_meters,
)
from plantctl.control.handover.phases import Handover, Terms
from plantctl.control.inputs.screening import (
    OUT_OF_RANGE,
    Believable,
    Inputs,
    Screens,
    fresh,
    held_applied,
    held_signals,
    is_bad,
    level_still_s,
    lost,
    unseen_dp_kPa,
)
from plantctl.control.limits import PARKING, PULLING, limits_of
from plantctl.control.loops import DECLARATIONS
from plantctl.control.monitors.outcome import asking_kg_s
from plantctl.control.monitors.valves import ValveLimits
from plantctl.control.monitors.water import WaterLimits, is_feed_off
from plantctl.control.outputs import Adapters, Roles, Sending, as_the_laws_take, as_the_site_takes, step_adapters
from plantctl.control.setpoints import FollowedLoad, LoadSetup, Setpoints, step_load, step_ramps
from plantctl.control.signals import HEADER, Loops, Measurements, Samples, amended
from plantctl.control.stations import FREE, REMOTE, TRACKING, Loop, Station, step_station
from plantctl.control.strategy import Given, Strategy, step_strategy
from plantctl.control.tags import FEEDWATER, LETDOWN, STEAM_VALVE
from plantctl.control.ties import Tie, step_tie
from plantctl.control.tuning import OutputLimits, Tuning

_SLOW_TASK_S = 1.0
_NEEDS: Loops[tuple[int, ...]] = Loops._make(loop.needs for loop in DECLARATIONS)


class Setup(NamedTuple):
    """What stays the same from one start of the service to the next."""

    laws: int
    believable: Believable
    terms: Terms
    guard: GuardSetup
    water: WaterLimits  # these two are for alarms alone
    valves: ValveLimits
    roles: Roles
    load: LoadSetup


@dataclass
class Program:
    waited_s: float = _SLOW_TASK_S
    slow_dt_s: float = 0.0  # the slow task's period in a scan in which it runs, and otherwise 0
    setpoints: Setpoints = own(Setpoints)
    guard: Guard = own(Guard)
    strategy: Strategy = own(Strategy)
    stations: list[Station] = several(tags.LOOPS, Station)
    ties: list[Tie] = several(tags.LOOPS, Tie)
    envelopes: list[Envelope] = several(tags.LOOPS, Envelope)
    adapters: Adapters = own(Adapters)
    load: FollowedLoad = own(FollowedLoad)


def step_program(
    setup: Setup, tuning: Tuning, program: Program, inputs: Inputs, handover: Handover, samples: Samples, dt_s: float
) -> None:
    offers, guard, adapters, roles = handover.offers, program.guard, program.adapters, setup.roles
    screens, is_retuned, is_header = inputs.screens, samples.is_retuned, setup.terms.part == HEADER
    _time_slow_task(program, screens, dt_s)
    has_setpoint = not setup.load.is_followed
    if not has_setpoint:
        load_kg_s = samples.house.steam_kg_s if is_header else screens.held[tags.STEAM]
        step_load(setup.load, program.load, load_kg_s, offers[STEAM_VALVE].mode == REMOTE, dt_s)
        screens.held[tags.STEAM_SETPOINT] = program.load.setpoint_kg_s  # from here on, as if it had been read
    plant, as_read, has_meters = held_signals(screens), held_applied(screens), True
    if setup.guard.is_on:
        plant = _step_guard(setup, program, inputs, handover, samples.silence == FIT, dt_s)
        has_meters = trusts_flow_meters(guard, plant)

    meter_kg_s = believed_feed_kg_s(guard, plant, program.stations[FEEDWATER].mode == REMOTE)
    step_adapters(roles, tuning.feed_valve, adapters, program.stations, as_read, meter_kg_s, dt_s)
    applied = as_the_laws_take(roles, tuning.feed_valve, adapters, as_read)
    loops = Loops(
        _loop_now(setup, program, screens, handover, STEAM_VALVE, _NEEDS.steam_valve, applied.steam_valve),
        _loop_now(setup, program, screens, handover, LETDOWN, _NEEDS.letdown, applied.letdown),
        _loop_now(setup, program, screens, handover, FEEDWATER, _NEEDS.feedwater, applied.feedwater),
    )
    for_the_laws, is_asking, calculated_mm = plant, guard.outcome.is_asking, calculated_level_mm(guard)
    given = Given(has_meters, is_feed_off(guard.water), is_asking, has_setpoint, handover.delay_s, calculated_mm)
    if guard.is_riding or is_asking:
        level_mm = math.nan if guard.is_riding else plant.level_mm
        steam_kg_s = asking_kg_s(guard.outcome, setup.guard.size.rated_steam_kg_s, plant.steam_setpoint_kg_s)
        for_the_laws = amended(plant, level_mm, steam_kg_s)
    demands = Loops(steam_valve=0.0, letdown=samples.house.request_pct, feedwater=0.0)
    if not is_header:
        demands = step_strategy(setup.laws, tuning, program.strategy, for_the_laws, loops, given, dt_s)
    limits = Loops(tuning.steam_valve.output, tuning.letdown.output, tuning.feedwater.output)
    sending, pump_kg_s = Sending(limits, loops, demands), setup.guard.size.max_feed_kg_s
    limits, loops, demands = as_the_site_takes(roles, tuning.feed_valve, adapters, sending, as_read, pump_kg_s, dt_s)
    stations = program.stations
    step_station(limits.steam_valve, stations[STEAM_VALVE], loops.steam_valve, demands.steam_valve, is_retuned, dt_s)
    step_station(limits.letdown, stations[LETDOWN], loops.letdown, demands.letdown, is_retuned, dt_s)
    step_station(limits.feedwater, stations[FEEDWATER], loops.feedwater, demands.feedwater, is_retuned, dt_s)
    if setup.guard.is_on:
        bounds = bounds_of(setup.guard, guard, plant, screens.held[tags.EXHAUST])
        _bound(setup, program, screens, handover, STEAM_VALVE, _NEEDS.steam_valve, bounds.steam_valve, dt_s)
        _bound(setup, program, screens, handover, LETDOWN, _NEEDS.letdown, bounds.letdown, dt_s)
        _bound(setup, program, screens, handover, FEEDWATER, _NEEDS.feedwater, bounds.feedwater, dt_s)
        if program.slow_dt_s:
            _step_ties(setup, program, limits, bounds, has_meters)


def has_failed(program: Program) -> bool:
    stations = program.stations
    return not math.isfinite(stations[STEAM_VALVE].command + stations[LETDOWN].command + stations[FEEDWATER].command)


def _time_slow_task(program: Program, screens: Screens, dt_s: float) -> None:
    """The monitors' lags are long, so they run once a second, and in every scan only while a signal is in trouble."""
    program.waited_s, program.slow_dt_s = program.waited_s + dt_s, 0.0
    if program.waited_s > _SLOW_TASK_S - 0.5 * dt_s or not screens.is_clear:
        program.waited_s, program.slow_dt_s = 0.0, program.waited_s


def _step_guard(
    setup: Setup, program: Program, inputs: Inputs, handover: Handover, is_connected: bool, dt_s: float
) -> Measurements:
    """Returns the plant as the laws see it."""
    screens, offers, ties = inputs.screens, handover.offers, program.ties
    guard, plant = program.guard, step_ramps(setup.guard.size, program.setpoints, held_signals(screens), dt_s)
    if not is_connected:
        reset(guard.recent)
    modes = Loops(offers[STEAM_VALVE].mode, offers[LETDOWN].mode, offers[FEEDWATER].mode)
    if program.slow_dt_s:
        seen = MonitorInputs(
            plant=amended(plant, fresh(screens, tags.LEVEL), plant.steam_setpoint_kg_s),
            asked_kg_s=screens.held[tags.STEAM_SETPOINT],
            level_still_s=level_still_s(inputs),
            unseen_dp_kPa=unseen_dp_kPa(inputs),
            is_a_flow_out_of_range=OUT_OF_RANGE in (screens.faults[tags.STEAM], screens.faults[tags.FEED]),
            applied=held_applied(screens),
            is_ours=_in_mode(modes, REMOTE),
            has_setpoint=not setup.load.is_followed,
            delay_s=handover.delay_s,
        )
        step_monitors(setup.guard, guard, seen, program.slow_dt_s)
    others = Loops(
        ties[STEAM_VALVE].cause if offers[STEAM_VALVE].is_permitted else NO_PERMIT,
        ties[LETDOWN].cause if offers[LETDOWN].is_permitted else NO_PERMIT,
        ties[FEEDWATER].cause if offers[FEEDWATER].is_permitted else NO_PERMIT,
    )
    step_leaving(setup.guard.size, guard, plant, others, _in_mode(modes, TRACKING), setup.terms.part != HEADER, dt_s)
    return plant


def _in_mode(modes: Loops[int], mode: int) -> Loops[bool]:
    return Loops(modes.steam_valve == mode, modes.letdown == mode, modes.feedwater == mode)


def _is_needed(setup: Setup, program: Program, tag: int) -> bool:
    """Not so a tag that the site lacks, or a level for which the water balance stands in."""
    return setup.terms.listed[tag] and not (tag == tags.LEVEL and program.guard.is_riding)


def _loop_now(
    setup: Setup,
    program: Program,
    screens: Screens,
    handover: Handover,
    loop: int,
    needs: tuple[int, ...],
    applied: float,
) -> Loop:
    mode, parking, station, fault = handover.offers[loop].mode, program.guard.parking[loop], program.stations[loop], FIT
    if not screens.is_clear:
        for tag in needs:
            fault = fault or (lost(screens, tag) if _is_needed(setup, program, tag) else FIT)
    if mode != FREE:
        fault = fault or lost(screens, tags.APPLIED + loop)
    if parking.reason and not fault:
        is_parking = mode == REMOTE and does(parking.reason) == PARKS
        fault = FIT if is_parking and parking.for_s <= setup.terms.ride_through_s + ROUNDING_S else parking.reason
    return Loop(
        mode, applied, fault, running=station.fault == FIT, last_mode=station.mode, last_command=station.command
    )


def _bound(
    setup: Setup,
    program: Program,
    screens: Screens,
    handover: Handover,
    loop: int,
    needs: tuple[int, ...],
    bounds: Bounds,
    dt_s: float,
) -> None:
    """A loop parks while it rides through a bad signal, so that it is parked by the time that the signal is lost."""
    envelope, rate_per_s, is_parking = program.envelopes[loop], PULLING[loop], program.guard.parking[loop].reason != FIT
    if not screens.is_clear:
        for tag in needs:
            is_parking = is_parking or (is_bad(screens, tag) and _is_needed(setup, program, tag))
    place = parking_place(setup.guard, program.guard, loop, handover.duty.floor_pct) if is_parking else math.nan
    if is_good(place):
        bounds, rate_per_s = (place, place), PARKING
    if program.stations[loop].mode == TRACKING:  # the DCS's own value is always allowed
        step_envelope(envelope, bounds, program.stations[loop].command, 0.0)
    else:
        span = setup.guard.size.max_feed_kg_s if loop == FEEDWATER and not setup.roles.feeds_by_valve else 100.0
        step_envelope(envelope, bounds, envelope.last, rate_per_s * span * dt_s)


def _step_ties(
    setup: Setup, program: Program, limits: Loops[OutputLimits], bounds: Loops[Bounds], has_meters: bool
) -> None:
    """While the feed may be stuck, only our steam valve can save the level, so it stays ours."""
    away = program.guard.recent.low_mm / limits_of(setup.guard.size).level_away_mm
    for loop in range(0 if has_meters else FEEDWATER, tags.LOOPS):
        step_tie(limits[loop], program.ties[loop], program.stations[loop], loop, bounds[loop], away, program.slow_dt_s)
