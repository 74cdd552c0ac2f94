"""One scan, from samples to writes and alarms. The service, replay and the study all call `step`."""

import math
from dataclasses import dataclass

from plantctl.control import tags
from plantctl.control.blocks import clamp, own, reset
from plantctl.control.conditions import PRESENT, Conditions, step_conditions
from plantctl.control.envelope import enveloped
from plantctl.control.events import CUT, FIT, LAW_FAILED, OTHER_PLANT
from plantctl.control.handover.cuts import step_cut
from plantctl.control.handover.following import note
from plantctl.control.handover.offers import answer, listen
from plantctl.control.handover.phases import Handover, new_handover
from plantctl.control.inputs.screening import Expected, Inputs, step_screens, step_stillness
from plantctl.control.limits import limits_of
from plantctl.control.program import Program, Setup, has_failed, step_program
from plantctl.control.signals import Samples, Writes
from plantctl.control.tuning import Tuning


@dataclass
class State:
    """All that the decision remembers of one boiler, with the last scan's writes and alarm conditions."""

    handover: Handover
    inputs: Inputs = own(Inputs)
    program: Program = own(Program)
    writes: Writes = own(Writes)
    conditions: Conditions = own(Conditions)


def new_state(setup: Setup, seed: int = 0, least_scans: int = 0) -> State:
    """Two controllers need different seeds, to tell their heartbeats apart. It remembers `least_scans` of writes."""
    return State(new_handover(setup.terms, seed, least_scans))


def step(setup: Setup, tuning: Tuning, state: State, samples: Samples, dt_s: float) -> None:
    """It changes only `state`, and the same arguments always change it alike."""
    dt_s = step_cut(setup.terms, state.handover, samples.silence, dt_s)
    if samples.silence == CUT:
        sit_out(state)
        return
    screen(setup, state, samples, dt_s)
    listen(setup.terms, state.handover, state.inputs.screens, samples, dt_s)
    run_laws(setup, tuning, state, samples, dt_s)
    conclude(setup, state, samples, dt_s)


def sit_out(state: State) -> None:
    """Nothing is written, and nothing is news."""
    reset(state.writes)
    for offer in state.handover.offers:
        offer.is_shed = False
    for place in range(state.conditions.count):
        state.conditions.marks[place] = PRESENT


def screen(setup: Setup, state: State, samples: Samples, dt_s: float) -> None:
    inputs = state.inputs
    if samples.silence:
        reset(inputs)  # nothing is held over a lost link: what comes after it is news
        return
    terms, balance, expected = setup.terms, state.program.guard.balance, Expected(math.nan, math.inf, False)
    if setup.guard.is_on:
        step_stillness(terms.listed, inputs, samples.readings, dt_s)
        within_mm = limits_of(setup.guard.size).channels_within_mm
        expected = Expected(balance.water_mm + balance.swell_mm, within_mm, balance.has_missed_a_move)
    step_screens(setup.believable, terms.listed, inputs, samples.readings, expected, terms.ride_through_s, dt_s)


def run_laws(setup: Setup, tuning: Tuning, state: State, samples: Samples, dt_s: float) -> None:
    if samples.silence == OTHER_PLANT:
        reset(state.program)
    step_program(setup, tuning, state.program, state.inputs, state.handover, samples, dt_s)
    if has_failed(state.program):
        give_up(state.program)


def give_up(program: Program) -> None:
    """Laws that have failed shed their loops, and start again from nothing."""
    reset(program)
    for station in program.stations:
        station.fault = LAW_FAILED


def conclude(setup: Setup, state: State, samples: Samples, dt_s: float) -> None:
    screens, program, handover = state.inputs.screens, state.program, state.handover
    is_slow = program.slow_dt_s > 0.0
    answer(setup.terms, handover, screens, samples, program.stations, program.envelopes, state.writes, is_slow, dt_s)
    step_conditions(setup, state.conditions, state.inputs, program, handover, samples.silence == FIT, dt_s)
    enforce(setup, state)


def enforce(setup: Setup, state: State) -> None:
    """The envelope is last. It holds the law's command, and then what is to be written, which may be another."""
    commands = state.writes.commands
    for loop in range(tags.LOOPS):
        envelope, station, wire = state.program.envelopes[loop], state.program.stations[loop], setup.terms.wires[loop]
        station.command = enveloped(envelope, station.command)
        if not math.isnan(commands[loop]):
            commands[loop] = envelope.last = clamp(enveloped(envelope, commands[loop]), wire.low, wire.high)
            note(state.handover.offers[loop].written, state.handover.now_s, commands[loop])
