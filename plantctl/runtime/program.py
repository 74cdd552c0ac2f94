"""Calls `step` so that no failure of a law reaches the plant, and takes from its state what is shown and recorded."""

import traceback
from typing import NamedTuple

from plantctl.control.blocks import is_good
from plantctl.control.events import CUT, DOUBTED, is_like, row_of
from plantctl.control.feed_valve import feed_opening_pct
from plantctl.control.guard import calculated_level_mm, parking_place
from plantctl.control.handover.cuts import step_cut
from plantctl.control.handover.phases import is_remote
from plantctl.control.monitors.steam_path import agrees_again
from plantctl.control.program import Setup
from plantctl.control.relations import RELATIONS, VERDICTS
from plantctl.control.signals import Loops, Samples
from plantctl.control.step import State, conclude, enforce, give_up, run_laws, screen, step
from plantctl.control.tags import NAMES, STEAM_VALVE
from plantctl.control.tuning import Tuning
from plantctl.control.vetting import Load


class Output(NamedTuple):
    """A loop's output station."""

    command: float
    offset: float
    mode: int
    fault: int


class Outputs(NamedTuple):
    """What the laws gave."""

    steam_valve: Output
    letdown: Output
    feedwater: Output
    steam_target_kg_s: float
    swell_mm: float
    blinded_level_mm: float
    letdown_below_kPa: float
    steam_backoff: float  # 0 for the full law, 1 for the gentle one
    feed_gain: float  # the share of its tuned gain at which the level loop runs
    calculated_level_mm: float  # NaN unless the feed runs on it


class Handed(NamedTuple):
    """What the handover told the laws."""

    modes: Loops[int]
    permitted: Loops[bool]
    delay_s: float


def compute(setup: Setup, tuning: Tuning, state: State, samples: Samples, dt_s: float) -> str:
    """Returns what to say if the laws have failed."""
    try:
        step(setup, tuning, state, samples, dt_s)
    except Exception as error:
        give_up(state.program)
        conclude(setup, state, samples, dt_s)
        return where_and_what(error)
    return "to give a finite command"


def run_laws_as_handed(
    setup: Setup, tuning: Tuning, state: State, samples: Samples, handed: Handed, dt_s: float
) -> None:
    """A scan without its handshake, for replay."""
    handover = state.handover
    handover.delay_s = handed.delay_s
    for offer, mode, is_permitted in zip(handover.offers, handed.modes, handed.permitted, strict=True):
        offer.mode, offer.is_permitted = mode, is_permitted
    dt_s = step_cut(setup.terms, handover, samples.silence, dt_s)
    if samples.silence != CUT:
        screen(setup, state, samples, dt_s)
        run_laws(setup, tuning, state, samples, dt_s)
        enforce(setup, state)


def where_and_what(error: Exception) -> str:
    return f"in {traceback.extract_tb(error.__traceback__)[-1].name}: {error!r}"


def outputs_of(state: State) -> Outputs:
    strategy, feedwater = state.program.strategy, state.program.strategy.feedwater
    steam_valve, letdown, feed = (
        Output(one.command, one.offset, one.mode, row_of(one.fault)) for one in state.program.stations
    )
    return Outputs(
        steam_valve,
        letdown,
        feed,
        steam_target_kg_s=strategy.steam_valve.target_kg_s,
        swell_mm=feedwater.swell.mm,
        blinded_level_mm=feedwater.level_mm - feedwater.swell.mm,
        letdown_below_kPa=strategy.letdown.below_kPa,
        steam_backoff=strategy.steam_valve.backoff,
        feed_gain=strategy.feed_gain,
        calculated_level_mm=calculated_level_mm(state.program.guard),
    )


def present_load(setup: Setup, state: State) -> Load | None:
    """As it has lately been. None while the boiler is off line, or its steam is not known."""
    program, guard = state.program, state.program.guard
    steam_kg_s, setpoints = guard.recent.steam_kg_s, program.setpoints
    if not (guard.is_on_line and is_good(steam_kg_s)):
        return None
    # Where the DCS has a setpoint, that is the load: the flow only swings about it.
    load_kg_s = steam_kg_s if setup.load.is_followed or not is_good(setpoints.steam_kg_s) else setpoints.steam_kg_s
    return Load(
        f"the present load of {load_kg_s:.3g} kg/s",
        up_to_kg_s=load_kg_s,
        down_to_kg_s=load_kg_s,
        drum_kPa=setpoints.drum_kPa,
        dp_kPa=setpoints.drum_kPa - setpoints.receiver_kPa,
        opening_pct=parking_place(setup.guard, guard, STEAM_VALVE, 0.0),
        feed_opening_pct=feed_opening_pct(setup.guard.valves.feed, guard.feed_valve, load_kg_s),
    )


def ready_in_s(setup: Setup, state: State, loop: int) -> float | None:
    """For a loop that only time keeps from being Ready."""
    offer, path = state.handover.offers[loop], state.program.guard.path
    if offer.cause and not offer.objection and not is_remote(offer):
        return max(setup.terms.heal_s - offer.well_s, 0.0)
    return path.doubt_s + setup.terms.heal_s if is_like(offer.objection, DOUBTED) and agrees_again(path) else None


def verdicts_of(setup: Setup, state: State) -> dict[str, str]:
    """On the site map, by each signal that it has."""
    judged = zip(RELATIONS, state.program.guard.evidence.verdicts, strict=True)
    found = [
        (relation.tags, verdict)
        for relation, verdict in judged
        if all(setup.terms.listed[tag] for tag in relation.tags)
    ]
    return {
        NAMES[tag]: VERDICTS[verdict]
        for tag, verdict in sorted((tag, verdict) for tags, verdict in found for tag in tags)
    }


def handed_of(state: State) -> Handed:
    offers = state.handover.offers
    modes, permitted = [offer.mode for offer in offers], [offer.is_permitted for offer in offers]
    return Handed(Loops._make(modes), Loops._make(permitted), state.handover.delay_s)
