"""What both handshakes do alike in a scan: `listen` before the laws have run, and `answer` after."""

import math

from plantctl.control import tags
from plantctl.control.blocks import ROUNDING_S, reset
from plantctl.control.envelope import Envelope
from plantctl.control.events import (
    ALL_STILL,
    AWAITING_ECHO,
    FIT,
    IN_SHADOW,
    LISTENING,
    NOT_FOLLOWED,
    NOT_SHOWN,
    PARKS,
    STOPPING,
    TICK_STILL,
    TRIPPED,
    UNECHOED,
    UNREAD,
    WITHHOLDS,
    about,
    does,
    is_like,
)
from plantctl.control.handover import heartbeat, remote_mode
from plantctl.control.handover.following import (
    FOLLOWS,
    IGNORED,
    LIMITED,
    ON_TRIAL,
    Exchange,
    applied_within,
    is_on_trial,
    shortfall,
    shown_within,
    step_following,
    step_minimum_role,
    step_sole_role,
    window_from_s,
)
from plantctl.control.handover.phases import (
    HEARTBEAT,
    OURS,
    REMOTE_MODE,
    SHADOW,
    Handover,
    Offer,
    Terms,
    is_ready,
    is_remote,
    is_shown,
    next_phase,
    step_data_age,
)
from plantctl.control.inputs.screening import Screens, fresh, has_moved, is_bad, lost
from plantctl.control.signals import BOILER, Samples, Writes
from plantctl.control.stations import FREE, REMOTE, TRACKING, Station

_PARTING_S = 0.7  # of parking: short, since a person is waiting for the loop
_PARTING_SCANS = 2
_SIGNS_OF_LIFE = (*range(tags.TRANSMITTERS), *range(tags.APPLIED, tags.APPLIED + tags.LOOPS))


def listen(terms: Terms, handover: Handover, screens: Screens, samples: Samples, dt_s: float) -> None:
    """Sets what the laws must know: each loop's mode and permit, and the delay."""
    handover.now_s += dt_s
    if samples.silence:
        handover.silence, handover.speak_at_s = LISTENING, math.nan
        handover.delay_s = handover.round_trip_s
    elif terms.style == HEARTBEAT:
        heartbeat.listen_to_heartbeat(terms, handover, screens, samples.house)
    elif terms.style == REMOTE_MODE:
        remote_mode.listen_to_blocks(terms, handover, screens)

    is_parting = False
    for loop in range(tags.LOOPS):
        offer = handover.offers[loop]
        _take_orders(terms, offer, samples, loop, handover.is_stop_asked, dt_s)
        is_parting = is_parting or offer.parting != FIT
        # A permit that cannot be read is no permit.
        has_permit = not terms.listed[tags.PERMIT + loop] or fresh(screens, tags.PERMIT + loop) == 1.0
        offer.is_permitted = has_permit and not offer.parting
        is_ours = is_ready(offer) and screens.held[tags.REMOTE + loop] == 1.0
        is_waiting = remote_mode.is_initialising(screens, loop) or is_on_trial(handover.duty, loop)
        offer.mode = REMOTE if is_ours and not is_waiting else TRACKING
        if terms.style == SHADOW and terms.listed[tags.COMMAND + loop]:
            offer.mode = FREE
    if terms.part == BOILER and samples.house.has_letdown:
        handover.offers[tags.LETDOWN].mode = FREE
    handover.is_stop_asked = samples.is_stopping
    handover.is_stopping = samples.is_stopping and not is_parting


def answer(
    terms: Terms,
    handover: Handover,
    screens: Screens,
    samples: Samples,
    stations: list[Station],
    envelopes: list[Envelope],
    writes: Writes,
    is_slow_scan: bool,
    dt_s: float,
) -> None:
    reset(writes)
    stillness = _step_signs_of_life(terms, handover, screens)
    is_forcing = terms.style == HEARTBEAT and heartbeat.is_forcing_shed(terms, handover)
    common = FIT if handover.silence else _objection_to_all(terms, handover, screens, is_forcing, stillness, dt_s)
    for loop in range(tags.LOOPS):
        offer, station = handover.offers[loop], stations[loop]
        if not terms.listed[tags.COMMAND + loop]:
            continue
        was_ours = offer.phase == OURS
        if terms.style == SHADOW:
            offer.objection = offer.cause = samples.silence or station.fault or IN_SHADOW
        elif handover.silence:
            # A rival's beat would keep the DCS on our last command for ever, so say once that we are gone.
            if terms.style == HEARTBEAT and is_ready(offer) and not samples.silence:
                writes.readies[loop] = 0.0
            _stand_down(offer, samples.silence or handover.silence, screens.held[tags.REMOTE + loop] == 1.0)
        else:
            if is_slow_scan or common or station.fault or not _is_as_asked(terms, handover, screens, loop):
                misuse = _step_use(terms, handover, screens, loop, envelopes[loop], samples.is_limited[loop], dt_s)
                _judge(terms, handover, screens, loop, common, station.fault, misuse, dt_s)
            is_tried = offer.phase == OURS and is_on_trial(handover.duty, loop)
            command = handover.duty.floor_pct if is_tried else station.command
            command = command if math.isnan(samples.manual[loop]) else samples.manual[loop]
            _write(terms, handover, screens, loop, command, writes, dt_s)
        offer.is_shed = was_ours and offer.phase != OURS
    if not handover.silence:
        handover.has_said_stop = handover.is_stopping
        if terms.style == HEARTBEAT and terms.part != BOILER and not is_forcing:
            writes.heartbeat = heartbeat.beat(terms, handover.heartbeat, handover.now_s)
    _step_staleness(terms, handover, stillness, samples.silence == FIT)


def shown_cause(handover: Handover, offer: Offer) -> int:
    """Old values show no write, however well it arrives, so they are blamed first."""
    return handover.stale if handover.stale and is_like(offer.cause, NOT_SHOWN) else offer.cause


def is_limited(offer: Offer) -> bool:
    """The DCS holds our command at a limit of its own."""
    return is_ready(offer) and offer.following.verdict == LIMITED


def has_let_go(terms: Terms, handover: Handover, screens: Screens) -> bool:
    """After a stop is asked: there is nothing more to wait for. While the DCS shows Ready, it may yet grant Remote."""
    is_shown_ready = 1.0 in screens.held[tags.READY : tags.READY + tags.LOOPS]
    is_shed = terms.style != HEARTBEAT or not (is_shown_ready or any(map(is_remote, handover.offers)))
    return handover.silence != FIT or (handover.has_said_stop and is_shed)


def _take_orders(terms: Terms, offer: Offer, samples: Samples, loop: int, was_stopping: bool, dt_s: float) -> None:
    """What was asked since the last scan becomes this scan's first objection, after any parking."""
    order = samples.orders[loop] or (STOPPING if samples.is_stopping and not was_stopping else FIT)
    offer.objection = FIT
    if order and (does(order) != PARKS or not is_remote(offer)):
        offer.objection = FIT if order == STOPPING else order
    elif order and not offer.parting:
        offer.parting = order
        offer.parting_s = min(max(_PARTING_S, _PARTING_SCANS * terms.scan_s), terms.ride_through_s)
    if offer.parting and (offer.parting_s < dt_s or samples.silence):
        offer.objection, offer.parting = offer.objection or offer.parting, FIT
    elif offer.parting:
        offer.parting_s -= dt_s


def _objection_to_all(
    terms: Terms, handover: Handover, screens: Screens, is_forcing: bool, stillness: int, dt_s: float
) -> int:
    if terms.style == HEARTBEAT:
        cause = heartbeat.objection_to_all(terms, handover.heartbeat, screens, is_forcing)
    else:
        remote_mode.time_round_trip(terms, handover, screens)
        cause = remote_mode.objection_to_blocks(terms, stillness, dt_s)
    return STOPPING if handover.is_stopping else cause


def _stand_down(offer: Offer, cause: int, is_still_remote: bool) -> None:
    offer.phase, offer.objection, offer.cause = next_phase(offer.phase, False, is_still_remote), cause, cause
    offer.well_s = offer.unshed_s = offer.disagreed_s = 0.0
    offer.written.since_s = offer.said_s[0] = offer.said_s[1] = math.nan
    reset(offer.data_age)


def _is_as_asked(terms: Terms, handover: Handover, screens: Screens, loop: int) -> bool:
    """The loop is ours, and the DCS shows just what we last wrote. There is then nothing to judge in a quick scan."""
    offer, held = handover.offers[loop], screens.held
    asked, within = offer.written.commands[offer.written.newest], shown_within(terms.wires[loop])
    agreement = (tags.READY if terms.style == HEARTBEAT else tags.REQUEST) + loop
    return (
        (offer.phase == OURS and offer.following.verdict == FOLLOWS and not (offer.cause or offer.objection))
        and (held[tags.REMOTE + loop] == held[agreement] == 1.0 and held[tags.TRIPPED] == 0.0)
        and (abs(held[tags.COMMAND + loop] - asked) <= within and abs(held[tags.APPLIED + loop] - asked) <= within)
        and not has_moved(screens, tags.APPLIED_STATUS + loop)
    )


def _judge(
    terms: Terms,
    handover: Handover,
    screens: Screens,
    loop: int,
    common: int,
    unfit: int,
    misuse: int,
    dt_s: float,
) -> None:
    """The first objection is the one that is reported."""
    offer, remote = handover.offers[loop], screens.held[tags.REMOTE + loop] == 1.0
    was_ready = is_ready(offer)
    if terms.style == HEARTBEAT:
        own = heartbeat.objection_to(terms, offer, screens, loop, handover.now_s - dt_s)
    else:
        remote_mode.step_target(terms, offer, screens, loop, dt_s)
        own = remote_mode.objection_to_block(terms, offer, screens, loop, remote)
    too_old = FIT
    if not remote and loop != tags.FEEDWATER:
        too_old = step_data_age(offer.data_age, screens, loop, handover.delay_s, terms.scan_s, dt_s)
    offer.objection = (
        common
        or offer.objection
        or (TRIPPED if screens.held[tags.TRIPPED] == 1.0 else FIT)
        or unfit
        or (FIT if screens.is_clear else _unread(terms, offer, screens, loop, remote))
        or own
        or _standing(misuse, remote)
        or too_old
    )

    offer.well_s = 0.0 if offer.objection or (remote and not was_ready) else offer.well_s + dt_s
    offer.phase = next_phase(offer.phase, offer.well_s >= terms.heal_s - ROUNDING_S, remote)
    if offer.objection:
        offer.cause = offer.objection
    elif offer.cause and was_ready and _is_seen_ready(terms, offer, screens, loop):
        offer.cause = FIT
    if terms.style == REMOTE_MODE:
        remote_mode.step_unshed(terms, offer, loop, common, dt_s)


def _unread(terms: Terms, offer: Offer, screens: Screens, loop: int, remote: bool) -> int:
    is_beating, applied = terms.style == HEARTBEAT, tags.APPLIED + loop
    return (
        lost(screens, tags.TRIPPED)
        or lost(screens, tags.REMOTE + loop)
        or (lost(screens, tags.READY + loop) or lost(screens, tags.COMMAND + loop) if is_beating else FIT)
        or (FIT if is_beating else remote_mode.lost_of_block(terms, offer, screens, loop))
        or _standing(about(UNREAD, applied) if is_bad(screens, applied) else FIT, remote)
    )


def _standing(cause: int, remote: bool) -> int:
    return FIT if cause and remote and does(cause) == WITHHOLDS else cause


def _is_seen_ready(terms: Terms, offer: Offer, screens: Screens, loop: int) -> bool:
    if terms.style == HEARTBEAT:
        return fresh(screens, tags.READY + loop) == 1.0
    return is_shown(terms, offer, screens, loop) and not is_bad(screens, tags.COMMAND + loop)


def _step_use(
    terms: Terms, handover: Handover, screens: Screens, loop: int, envelope: Envelope, says_limited: bool, dt_s: float
) -> int:
    """What is wrong with the DCS's use of our command, or would be."""
    offer, wire, applied = handover.offers[loop], terms.wires[loop], screens.held[tags.APPLIED + loop]
    is_ours = is_ready(offer) and screens.held[tags.REMOTE + loop] == 1.0
    written, is_minimum = offer.written, loop == tags.LETDOWN and terms.letdown_is_minimum
    if not is_ours:
        reset(offer.following)
    elif not is_bad(screens, tags.APPLIED + loop):
        short = shortfall(written, window_from_s(written, terms.echo_timeout_s), applied, applied_within(wire))
        says_limited = says_limited or remote_mode.says_limited(screens, loop)
        short = max(short, 0.0) if is_minimum else short
        allowed = envelope.low, envelope.high
        exchange = Exchange(applied, short, says_limited, allowed, handover.delay_s, terms.echo_timeout_s)
        step_following(wire, offer.following, exchange, dt_s)
    if offer.following.verdict == IGNORED:
        return about(NOT_FOLLOWED, tags.APPLIED + loop)
    if is_minimum:
        return step_minimum_role(wire, handover.duty, is_ours, applied, handover.delay_s, terms.echo_timeout_s, dt_s)
    return step_sole_role(handover.duty, is_ours, applied, dt_s) if loop == tags.LETDOWN else FIT


def _write(
    terms: Terms, handover: Handover, screens: Screens, loop: int, command: float, writes: Writes, dt_s: float
) -> None:
    offer = handover.offers[loop]
    if terms.style == HEARTBEAT:
        writes.readies[loop] = heartbeat.say_ready(offer, screens, loop, handover.now_s, dt_s)
        # A loop that is not Ready offers only a fresh copy of Applied, so never a stale or made-up command.
        command = command if is_ready(offer) else fresh(screens, tags.APPLIED + loop)
    elif not is_ready(offer):
        offer.written.since_s = command = math.nan
    elif terms.listed[tags.COMMAND_STATUS + loop]:
        writes.statuses[loop] = remote_mode.command_status(screens, loop)
    if math.isfinite(command):
        command = offer.following.trial if offer.following.verdict == ON_TRIAL else command
        if loop == tags.LETDOWN and command < handover.duty.floor_pct:
            command = handover.duty.floor_pct
        writes.commands[loop] = command


def _step_signs_of_life(terms: Terms, handover: Handover, screens: Screens) -> int:
    """A gateway that has lost the DCS repeats its last values as Good, so something must keep moving.

    That is the DCS's own tick where there is one, and otherwise any measurement or any Applied.
    """
    has_tick = terms.listed[tags.DCS_TICK]
    is_fresh = has_ticked = has_tick and has_moved(screens, tags.DCS_TICK)
    for tag in _SIGNS_OF_LIFE:
        is_fresh = is_fresh or has_moved(screens, tag)
    if is_fresh:
        handover.fresh_s = handover.now_s
        handover.moved_s = handover.now_s if has_ticked or not has_tick else handover.moved_s
    if handover.now_s - handover.moved_s <= terms.echo_timeout_s + ROUNDING_S:
        return FIT
    return TICK_STILL if has_tick else ALL_STILL


def _step_staleness(terms: Terms, handover: Handover, stillness: int, is_connected: bool) -> None:
    """By the echo while there is one to expect, since late values move too, and otherwise by movement."""
    if not is_connected:
        handover.moved_s, handover.is_unechoed, handover.stale = math.nan, False, FIT
        return
    is_beating = terms.style == HEARTBEAT and not handover.silence and not heartbeat.is_forcing_shed(terms, handover)
    if is_beating and handover.heartbeat.cause != AWAITING_ECHO:
        handover.is_unechoed, stillness = handover.heartbeat.cause != FIT, FIT
    handover.stale = UNECHOED if handover.is_unechoed else stillness
