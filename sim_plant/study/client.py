"""The service as the study runs it: its own scan, behind a compiled stand-in for the link and the handshake.

The stand-in lets go when the real handshake would, and a test holds the two together under every gateway fault. It
never offers a loop again, since nobody is here to hand one over. It also notes when the first alarm would be raised.
"""

import math
from typing import NamedTuple

from plantctl.control.guard.water import BALANCE_ALARM_S, FEED_ALARM_S
from plantctl.control.program import Inputs, Setup, State
from plantctl.control.screening import ALARM_DELAY_S, ROUNDING_S, Believable, held_value
from plantctl.control.signals import Loops, Signals
from plantctl.control.stations import (
    APPLIED_TOLERANCE,
    FAULT_WORDS,
    FIT,
    NO_PERMIT,
    READBACK_TOLERANCE,
    REMOTE,
    TRACKING,
    Station,
)
from plantctl.control.tuning import Tuning
from plantctl.settings import LOOP_NAMES, SIGNAL_TAGS
from sim_plant.compiled import inlined, rarely
from sim_plant.mill import places
from sim_plant.mill.faults import FAULT, FaultTable, is_acting
from sim_plant.mill.gateway import Gateway, take_write
from sim_plant.mill.places import ALL, LoopPlaces
from sim_plant.study.compiled_scan import each, scan

# Why a loop was let go: a station's fault, or one of these.
CAUSE_WORDS = (*FAULT_WORDS, "the link was lost", "the heartbeat's echo was too old", "writes did not reach the DCS")
NO_LINK, NO_ECHO, UNDELIVERED = range(len(FAULT_WORDS), len(CAUSE_WORDS))

_SIGNALS: Signals[int] = Signals._make(map(places.at, SIGNAL_TAGS))
_LOOPS: Loops[LoopPlaces] = Loops._make(places.LOOP_PLACES[name] for name in LOOP_NAMES)


class Client(NamedTuple):
    setup: Setup
    tuning: Tuning
    scan_ticks: int
    scan_s: float
    echo_timeout_s: float


class Offered(NamedTuple):
    """One loop's side of the handshake."""

    cause: int = FIT  # for which Ready has dropped
    unread_s: float = 0.0  # for which Command has not shown what we write
    unapplied_s: float = 0.0
    unshed_s: float = 0.0  # for which the DCS has kept a loop that we let go


class ClientState(NamedTuple):
    control: State = State()
    beats: float = 0.0
    loops: Loops[Offered] = Loops(Offered(), Offered(), Offered())
    amiss_s: float = 0.0  # for which the guard or the screening has found something
    alarm_s: float = math.inf  # when the first alarm was raised


@inlined
def step_client(client: Client, state: ClientState, gateway: Gateway, faults: FaultTable) -> ClientState:
    connected = not (
        faults.count and (is_acting(faults, FAULT.link_drop, ALL) or is_acting(faults, FAULT.restart, ALL))
    )
    delay_s = (state.beats + 1.0 - gateway.tags[places.ECHO]) * client.scan_s
    inputs = Inputs(
        readings=each(_read, (_SIGNALS,), gateway),
        applied=each(_applied, (_LOOPS,), gateway),
        modes=each(_mode, (_LOOPS, state.loops), gateway),
        delay_s=min(delay_s, client.echo_timeout_s),
        connected=connected,
        retuned=False,
        permitted=each(_is_permitted, (_LOOPS,), gateway),
    )
    control = scan(client.setup, client.tuning, state.control, inputs, client.scan_s)

    common = NO_ECHO if delay_s > client.echo_timeout_s + ROUNDING_S else FIT
    if not connected:
        common = NO_LINK
    elif rarely(faults.count) and max(each(_unshed_s, (state.loops,))) > client.echo_timeout_s:
        common = UNDELIVERED  # only a still heartbeat can make the DCS take it
    elif not take_write(gateway, faults, places.HEARTBEAT, state.beats + 1.0):
        common = UNDELIVERED
    tables = (_LOOPS, state.loops, state.control.stations, control.stations, client.setup.believable_applied)
    loops = each(_answer, tables, client, gateway, faults, common)
    amiss_s, alarm_s = state.amiss_s + client.scan_s if rarely(_is_amiss(control)) else 0.0, state.alarm_s
    if rarely(amiss_s > ALARM_DELAY_S or _has_alarm(control, loops, state.loops)):
        alarm_s = min(alarm_s, state.beats * client.scan_s)
    return ClientState(control=control, beats=state.beats + 1.0, loops=loops, amiss_s=amiss_s, alarm_s=alarm_s)


@inlined
def _is_amiss(control: State) -> bool:
    plant = each(held_value, (control.screens.signals,))
    measured = plant.level_mm + plant.drum_kPa + plant.receiver_kPa + plant.steam_kg_s + plant.feedwater_kg_s
    return math.isnan(measured) or control.guard.path.doubt_s > 0.0


@inlined
def _has_alarm(control: State, loops: Loops[Offered], before: Loops[Offered]) -> bool:
    water, is_shed = control.guard.water, each(_is_alarming_shed, (loops, before))
    return max(is_shed) or water.feed_error.over_s > FEED_ALARM_S or water.gap.over_s > BALANCE_ALARM_S


@inlined
def _is_alarming_shed(offered: Offered, before: Offered) -> bool:
    return offered.cause != before.cause and offered.cause != NO_PERMIT


@inlined
def _unshed_s(offered: Offered) -> float:
    return offered.unshed_s


@inlined
def _read(tag: int, gateway: Gateway) -> float:
    return math.nan if rarely(gateway.statuses[tag]) else float(gateway.tags[tag])


@inlined
def _applied(loop: LoopPlaces, gateway: Gateway) -> float:
    return float(gateway.tags[loop.applied])


@inlined
def _is_permitted(loop: LoopPlaces, gateway: Gateway) -> bool:
    return bool(gateway.tags[loop.permit] == 1.0)


@inlined
def _mode(loop: LoopPlaces, offered: Offered, gateway: Gateway) -> int:
    return REMOTE if offered.cause == FIT and gateway.tags[loop.remote] else TRACKING


@inlined
def _answer(
    loop: LoopPlaces,
    offered: Offered,
    before: Station,
    station: Station,
    believable: Believable,
    client: Client,
    gateway: Gateway,
    faults: FaultTable,
    common: int,
) -> Offered:
    cause, unread_s, unapplied_s = offered.cause or common or station.fault, 0.0, 0.0
    if rarely(faults.count):
        span, written = believable.high - believable.low, (before.command, station.command)
        if not _explains(written, gateway.tags[loop.command], READBACK_TOLERANCE * span):
            unread_s = offered.unread_s + client.scan_s
        if station.mode == REMOTE and not _explains(written, gateway.tags[loop.applied], APPLIED_TOLERANCE * span):
            unapplied_s = offered.unapplied_s + client.scan_s
        if max(unread_s, unapplied_s) > client.echo_timeout_s + ROUNDING_S:
            cause = cause or UNDELIVERED
    if common != NO_LINK:
        is_taken = take_write(gateway, faults, loop.command, gateway.tags[loop.applied] if cause else station.command)
        is_taken &= take_write(gateway, faults, loop.ready, 0.0 if cause else 1.0)
        cause = cause or (FIT if is_taken else UNDELIVERED)
    unshed_s = offered.unshed_s + client.scan_s if cause and gateway.tags[loop.remote] else 0.0
    return Offered(cause=cause, unread_s=unread_s, unapplied_s=unapplied_s, unshed_s=unshed_s)


@inlined
def _explains(written: tuple[float, float], shown: float, tolerance: float) -> bool:
    return min(written) - tolerance <= shown <= max(written) + tolerance
