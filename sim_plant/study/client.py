"""The service as the study runs it: its own `step`, with the simulated gateway in place of OPC UA."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plantctl.control import tags
from plantctl.control.blocks import reset, several
from plantctl.control.conditions import is_due
from plantctl.control.events import FIT, REFUSED, STALE_AFTER, TAKEN_BACK, about, is_same_alarm
from plantctl.control.handover.cuts import silence_for
from plantctl.control.handover.offers import shown_cause
from plantctl.control.handover.phases import REMOTE_MODE, Terms
from plantctl.control.program import Setup
from plantctl.control.signals import Samples
from plantctl.control.step import State
from plantctl.control.tuning import Tuning
from sim_plant.compiled import inlined, rarely
from sim_plant.mill import addresses
from sim_plant.mill.addresses import ALL, SERVER_A, SERVER_B
from sim_plant.mill.faults import FAULT, FaultTable, amount, is_acting
from sim_plant.mill.gateway import Gateway, has_a_false_read, has_statuses, is_unwritten, read, take_write
from sim_plant.mill.settings import TICK_S
from sim_plant.study.compiled_step import step

LINKED, CUT_OFF, STALE = range(3)
_SCANS_LOST = 2.0
_NO_DATA, _HEALTHY = 1.5, 200.0  # ServiceLevels
_PLACES = np.array([addresses.at(name) for name in tags.NAMES])
_ROUNDING = 1e-6
_MOST_RAISED = 32


# What the service's link makes of a fault of the gateway, for runs that have no network. The gateway is a pair.


@inlined
def link_state(faults: FaultTable, terms: Terms) -> int:
    """A's fault lasts until it is noticed, and then for the scans of the changeover. B's matters only with A's."""
    if is_acting(faults, FAULT.link_drop, ALL) or is_acting(faults, FAULT.restart, ALL):
        return CUT_OFF
    lost_s, stale_s = _SCANS_LOST * terms.scan_s, STALE_AFTER * terms.echo_timeout_s
    is_alone = _is_gone(faults, SERVER_B) or is_acting(faults, FAULT.server_stale, SERVER_B)
    if is_acting(faults, FAULT.server_stale, SERVER_A):
        if is_alone or _age_s(faults, FAULT.server_stale) <= stale_s:
            return STALE
        return CUT_OFF if _age_s(faults, FAULT.server_stale) <= stale_s + lost_s else LINKED
    is_low = amount(faults, FAULT.service_level, SERVER_A) < _HEALTHY
    is_changing = (
        0.0 < _age_s(faults, FAULT.server_dies) <= lost_s
        or 0.0 < _age_s(faults, FAULT.server_hangs) <= terms.timeout_s + lost_s
        or (0.0 < _age_s(faults, FAULT.service_level) <= lost_s and is_low and not is_alone)
    )
    return CUT_OFF if is_changing or (is_alone and _is_gone(faults, SERVER_A)) else LINKED


@inlined
def _age_s(faults: FaultTable, kind: int) -> float:
    return float(faults["entries"][kind, SERVER_A]["ticks"] * TICK_S)


@inlined
def _is_gone(faults: FaultTable, server: int) -> bool:
    is_out = is_acting(faults, FAULT.service_level, server) and amount(faults, FAULT.service_level, server) < _NO_DATA
    return is_out or is_acting(faults, FAULT.server_dies, server) or is_acting(faults, FAULT.server_hangs, server)


class Wiring(NamedTuple):
    """What a wrong site map makes of one of our tags: the gateway's `source` × scale + offset."""

    source: int
    scale: float = 1.0
    offset: float = 0.0


RIGHT_WIRING = tuple(Wiring(int(place)) for place in _PLACES)


@dataclass
class Client:
    state: State
    samples: Samples
    is_awaited: list[bool]  # by loop: an operator will hand it over as soon as it is Ready
    wiring: tuple[Wiring, ...] = RIGHT_WIRING
    is_miswired: bool = False
    now_s: float = 0.0
    last_shed_s: float = -math.inf  # but for a trip's
    shed_for: list[int] = several(tags.LOOPS, int)  # by loop: the first cause
    raised: list[int] = several(_MOST_RAISED, int)  # the causes that have raised an alarm, in order, and then FIT
    raised_s: list[float] = several(_MOST_RAISED, float)


@inlined
def step_client(
    setup: Setup, tuning: Tuning, client: Client, gateway: Gateway, faults: FaultTable, is_polled: bool, dt_s: float
) -> None:
    state, samples, writes = client.state, client.samples, client.state.writes
    link = link_state(faults, setup.terms) if rarely(faults.count) else LINKED
    samples.silence = silence_for(setup.terms, state.handover, link == CUT_OFF, dt_s)
    client.now_s += dt_s
    if not rarely(link == STALE):
        _read(client, gateway, faults, is_polled, setup.terms.style == REMOTE_MODE)
    step(setup, tuning, state, samples, dt_s)
    if rarely(link == STALE):
        reset(writes)

    of_the_beat = _refusal(gateway, faults, tags.HEARTBEAT, writes.heartbeat)
    for loop in range(tags.LOOPS):
        of_the_command = _command_refusal(client, gateway, faults, tags.COMMAND + loop, writes.commands[loop])
        of_the_status = _refusal(gateway, faults, tags.COMMAND_STATUS + loop, writes.statuses[loop])
        of_ready = _refusal(gateway, faults, tags.READY + loop, writes.readies[loop])
        samples.orders[loop], offer = (
            of_the_command or of_the_status or of_ready or of_the_beat,
            state.handover.offers[loop],
        )
        if client.is_awaited[loop] and not offer.cause:
            client.is_awaited[loop], gateway.tags[_PLACES[tags.REQUEST + loop]] = False, 1.0
        if offer.is_shed:
            cause = shown_cause(state.handover, offer) or TAKEN_BACK
            client.shed_for[loop] = client.shed_for[loop] or cause
            client.last_shed_s = client.last_shed_s if gateway.tags[addresses.TRIPPED] else client.now_s
    for place in range(state.conditions.count):
        if is_due(state.conditions, place):
            _note_alarm(client, state.conditions.causes[place])


@inlined
def _note_alarm(client: Client, cause: int) -> None:
    for place in range(_MOST_RAISED):
        if not client.raised[place]:
            client.raised[place], client.raised_s[place] = cause, client.now_s
        if is_same_alarm(client.raised[place], cause):
            return


@inlined
def _read(client: Client, gateway: Gateway, faults: FaultTable, is_polled: bool, has_blocks: bool) -> None:
    readings = client.samples.readings
    if rarely(is_polled or client.is_miswired or has_statuses(gateway) or has_a_false_read(faults)):
        for tag in range(tags.ALL):
            wire = client.wiring[tag]
            readings[tag] = read(gateway, faults, wire.source, is_polled) * wire.scale + wire.offset
    else:
        for tag in range(tags.ALL):
            readings[tag] = gateway.tags[_PLACES[tag]]
    if rarely(has_blocks):
        for tag in range(tags.COMMAND, tags.COMMAND + tags.LOOPS):
            readings[tag] = math.nan if is_unwritten(gateway, _PLACES[tag]) else readings[tag]


@inlined
def _command_refusal(client: Client, gateway: Gateway, faults: FaultTable, tag: int, value: float) -> int:
    if not rarely(client.is_miswired) or math.isnan(value):
        return _refusal(gateway, faults, tag, value)
    wire = client.wiring[tag]
    value = (value - wire.offset) / wire.scale
    is_in_range = -_ROUNDING <= (value - gateway.lows[wire.source]) / gateway.spans[wire.source] <= 1.0 + _ROUNDING
    return FIT if is_in_range and take_write(gateway, faults, wire.source, value) else about(REFUSED, tag)


@inlined
def _refusal(gateway: Gateway, faults: FaultTable, tag: int, value: float) -> int:
    return FIT if math.isnan(value) or take_write(gateway, faults, _PLACES[tag], value) else about(REFUSED, tag)
