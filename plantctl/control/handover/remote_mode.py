"""The remote-mode handshake, for a DCS's stock blocks in RCAS or ROUT.

Ready means that we write a block's input, and silence makes it shed. We never write a mode. With no echo, a rival shows
as a Command that we did not write, and the delay as the time that a command takes to come back as Applied.
"""

import math

from plantctl.control import tags
from plantctl.control.blocks import ROUNDING_S
from plantctl.control.events import (
    APPLIED_BAD,
    FIT,
    LOST,
    NOT_SHED,
    NOT_SHOWN,
    PAUSED,
    RIVALLED,
    TARGET_DOUBTED,
    TARGET_REMOTE,
    about,
)
from plantctl.control.handover.following import last_s, shortfall, window_from_s, written_s
from plantctl.control.handover.phases import (
    OFFERED,
    OURS,
    UNSHED,
    Handover,
    Offer,
    Terms,
    is_shown,
    listen_for_a_while,
)
from plantctl.control.inputs.screening import Screens, fresh, has_moved, lost

# A block's statuses, as Foundation Fieldbus numbers them. The two lowest bits say how the value is limited.
PLAIN_GOOD, GOOD_CASCADE, ACKNOWLEDGE, INITIALISE = 128.0, 192.0, 196.0, 200.0
_LOW_LIMITED, _HIGH_LIMITED, _LIMIT_BITS = 1, 2, 4

_ROUNDING = 1e-5  # of a range, on the way through a Float and back
_STORED_WITHIN = 0.001  # for a DCS that stores a command more coarsely than it takes it


def listen_to_blocks(terms: Terms, handover: Handover, screens: Screens) -> None:
    """We write only once every Command has been still for the shed time."""
    handover.delay_s = handover.round_trip_s
    for loop in tags.IN_HANDOVER_ORDER:
        tag = tags.COMMAND + loop
        if has_moved(screens, tag) and not _claims(terms, handover, loop, screens.held[tag]):
            handover.silence, handover.speak_at_s = about(RIVALLED, tag), math.nan
    if handover.silence and math.isnan(handover.speak_at_s):
        listen_for_a_while(terms, handover)
    elif handover.now_s > handover.speak_at_s:
        handover.silence = FIT


def time_round_trip(terms: Terms, handover: Handover, screens: Screens) -> None:
    """The last one stands while no loop is ours."""
    for loop in tags.IN_HANDOVER_ORDER:
        offer, wire, tag = handover.offers[loop], terms.wires[loop], tags.APPLIED + loop
        if offer.phase == OURS and has_moved(screens, tag) and screens.held[tag] == screens.newest[tag]:
            within = _ROUNDING * (wire.high - wire.low) + wire.resolution / 2
            sent_s = written_s(
                offer.written, window_from_s(offer.written, terms.echo_timeout_s), screens.held[tag], within
            )
            handover.round_trip_s = handover.round_trip_s if math.isnan(sent_s) else handover.now_s - sent_s


def objection_to_blocks(terms: Terms, stillness: int, dt_s: float) -> int:
    """A write that lands after the shed time would bring a block back, before we had seen it go."""
    return PAUSED if dt_s > terms.dcs_watchdog_s - terms.timeout_s else stillness


def is_initialising(screens: Screens, loop: int) -> bool:
    return INITIALISE <= screens.held[tags.APPLIED_STATUS + loop] < INITIALISE + _LIMIT_BITS


def says_limited(screens: Screens, loop: int) -> bool:
    status = fresh(screens, tags.APPLIED_STATUS + loop)
    return not math.isnan(status) and _LOW_LIMITED <= int(status) % _LIMIT_BITS <= _HIGH_LIMITED


def step_target(terms: Terms, offer: Offer, screens: Screens, loop: int, dt_s: float) -> None:
    """A target mode that reads local for long, with the block remote, is read wrongly."""
    target, actual = fresh(screens, tags.REQUEST + loop), fresh(screens, tags.REMOTE + loop)
    offer.disagreed_s = offer.disagreed_s + dt_s if abs(target - actual) > 0.0 else 0.0
    if target == 1.0 or (actual == 1.0 and offer.disagreed_s > terms.echo_timeout_s):
        offer.doubts_target = target != 1.0


def lost_of_block(terms: Terms, offer: Offer, screens: Screens, loop: int) -> int:
    """A block's input reads Bad while nobody writes it."""
    cause, is_written = lost(screens, tags.REQUEST + loop), _has_had_time(terms, offer)
    for tag in (tags.APPLIED_STATUS + loop, tags.COMMAND + loop, tags.COMMAND_STATUS + loop):
        is_needed = terms.listed[tag] and (is_written or tag == tags.APPLIED_STATUS + loop)
        cause = cause or (lost(screens, tag) if is_needed else FIT)
    return cause


def objection_to_block(terms: Terms, offer: Offer, screens: Screens, loop: int, is_remote: bool) -> int:
    request = fresh(screens, tags.REQUEST + loop)
    if screens.held[tags.APPLIED_STATUS + loop] < PLAIN_GOOD:
        return about(APPLIED_BAD, tags.APPLIED_STATUS + loop)
    if offer.doubts_target:
        return about(TARGET_DOUBTED, tags.REQUEST + loop)
    if _has_had_time(terms, offer) and not is_shown(terms, offer, screens, loop):
        return about(NOT_SHOWN, tags.COMMAND + loop)
    # A write could bring the block into its remote mode, with nobody having just asked.
    was_just_asked = offer.phase == OFFERED and offer.disagreed_s <= terms.dcs_watchdog_s
    if request != 0.0 and not is_remote and not was_just_asked:
        return about(LOST if math.isnan(request) else TARGET_REMOTE, tags.REQUEST + loop)
    return FIT


def step_unshed(terms: Terms, offer: Offer, loop: int, common: int, dt_s: float) -> None:
    offer.unshed_s = offer.unshed_s + dt_s if offer.phase == UNSHED else 0.0
    if offer.unshed_s > terms.dcs_watchdog_s + terms.echo_timeout_s and not common:
        offer.objection = offer.cause = about(NOT_SHED, tags.REMOTE + loop)


def command_status(screens: Screens, loop: int) -> float:
    if math.isnan(screens.held[tags.APPLIED_STATUS + loop]):
        return PLAIN_GOOD
    return ACKNOWLEDGE if is_initialising(screens, loop) else GOOD_CASCADE


def _has_had_time(terms: Terms, offer: Offer) -> bool:
    """We have been writing for so long that the gateway must show it."""
    return window_from_s(offer.written, terms.echo_timeout_s) > offer.written.since_s


def _claims(terms: Terms, handover: Handover, loop: int, shown: float) -> bool:
    wire, written, window_s = terms.wires[loop], handover.offers[loop].written, terms.dcs_watchdog_s + ROUNDING_S
    within = _STORED_WITHIN * (wire.high - wire.low) + wire.resolution
    is_recent = handover.now_s - last_s(written) <= window_s
    return is_recent and shortfall(written, last_s(written) - window_s, shown, within) == 0.0
