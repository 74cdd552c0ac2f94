"""The heartbeat handshake: we say Ready and beat, and the DCS echoes the beat and grants Remote on a request.

A counter advances in every scan. A toggle flips only once the echo has caught up, since a gateway that samples a
quicker flip may see none.
"""

import math

from plantctl.control import tags
from plantctl.control.blocks import ROUNDING_S
from plantctl.control.events import AWAITING_ECHO, ECHO_LATE, FIT, FORCING_SHED, NOT_SHOWN, RIVALLED, about
from plantctl.control.handover.phases import (
    Handover,
    Heartbeat,
    Offer,
    Terms,
    draw,
    is_ready,
    is_remote,
    is_shown,
    listen_for_a_while,
)
from plantctl.control.inputs.screening import Screens, fresh, has_moved, last_good, lost
from plantctl.control.signals import BOILER, House

_TOGGLE = 2
_CLAIMED_WATCHDOGS = 10  # for which a slow gateway may show a count of ours


def listen_to_heartbeat(terms: Terms, handover: Handover, screens: Screens, house: House) -> None:
    """We beat only once the tag has been still for the DCS's watchdog time. A house's boilers go by its header."""
    handover.heartbeat.is_held = house.is_unshed
    if terms.part == BOILER:
        handover.silence, handover.heartbeat.cause, handover.delay_s = house.silence, house.objection, house.delay_s
        return
    heartbeat, has_beaten, now_s = handover.heartbeat, has_moved(screens, tags.HEARTBEAT), handover.now_s
    if has_beaten and not _claims(terms, heartbeat, screens.held[tags.HEARTBEAT]):
        handover.silence, handover.delay_s = about(RIVALLED, tags.HEARTBEAT), 0.0
        listen_for_a_while(terms, handover)
    elif has_beaten and handover.silence:  # our own last beats, through a slow gateway
        handover.speak_at_s = math.nan

    if not handover.silence:
        _judge_echo(terms, handover, fresh(screens, tags.ECHO))
    elif math.isnan(handover.speak_at_s):
        handover.speak_at_s = now_s + terms.dcs_watchdog_s
    elif now_s > handover.speak_at_s - ROUNDING_S:
        handover.silence, heartbeat.cause = FIT, AWAITING_ECHO
        _begin(terms, handover, last_good(screens, tags.HEARTBEAT), fresh(screens, tags.ECHO))


def is_unshed(terms: Terms, handover: Handover) -> bool:
    """We let go of a loop, but the DCS has not taken it."""
    offers = handover.offers
    return max(offers[0].unshed_s, offers[1].unshed_s, offers[2].unshed_s) > terms.echo_timeout_s


def is_forcing_shed(terms: Terms, handover: Handover) -> bool:
    """Only a still heartbeat can make the DCS take such a loop, and a house has but one."""
    return handover.heartbeat.is_held or is_unshed(terms, handover)


def objection_to_all(terms: Terms, heartbeat: Heartbeat, screens: Screens, is_forcing: bool) -> int:
    if heartbeat.cause == AWAITING_ECHO:
        return AWAITING_ECHO
    unread = FIT if terms.part == BOILER else lost(screens, tags.HEARTBEAT) or lost(screens, tags.ECHO)
    return unread or (FORCING_SHED if is_forcing else heartbeat.cause)


def objection_to(terms: Terms, offer: Offer, screens: Screens, loop: int, last_scan_s: float) -> int:
    ready = fresh(screens, tags.READY + loop)
    said_s = offer.said_s[1 if ready == 1.0 else 0]
    if not math.isnan(ready) and not last_scan_s - said_s <= terms.echo_timeout_s + ROUNDING_S:
        return about(NOT_SHOWN, tags.READY + loop)
    return FIT if is_shown(terms, offer, screens, loop) else about(NOT_SHOWN, tags.COMMAND + loop)


def say_ready(offer: Offer, screens: Screens, loop: int, now_s: float, dt_s: float) -> float:
    """What to write to Ready."""
    is_taken = fresh(screens, tags.REMOTE + loop) == 0.0
    is_taken = is_taken or (not is_remote(offer) and fresh(screens, tags.READY + loop) == 0.0)
    offer.unshed_s = 0.0 if is_ready(offer) or is_taken else offer.unshed_s + dt_s
    offer.said_s[1 if is_ready(offer) else 0] = now_s
    return 1.0 if is_ready(offer) else 0.0


def beat(terms: Terms, heartbeat: Heartbeat, now_s: float) -> float:
    """What to write to Heartbeat."""
    if terms.heartbeat_modulus != _TOGGLE:
        heartbeat.count = heartbeat.count + 1 if heartbeat.count + 1 < terms.heartbeat_modulus else 0
        heartbeat.sent_s[heartbeat.count % len(heartbeat.sent_s)] = now_s
        most = min(_CLAIMED_WATCHDOGS * terms.dcs_watchdog_s / terms.scan_s, terms.heartbeat_modulus / 8)
        heartbeat.unseen += heartbeat.unseen + 1 <= most
    return float(heartbeat.count)


def _age(terms: Terms, heartbeat: Heartbeat, shown: float) -> float:
    """How many counts ago we sent this. NaN or beyond `unseen` if we did not."""
    age = heartbeat.count - shown
    return age if age >= 0.0 else age + terms.heartbeat_modulus if shown < terms.heartbeat_modulus else math.nan


def _claims(terms: Terms, heartbeat: Heartbeat, shown: float) -> bool:
    """Whether we could have moved the tag to this."""
    if terms.heartbeat_modulus != _TOGGLE:
        return _age(terms, heartbeat, shown) < heartbeat.unseen
    is_ours, heartbeat.unseen = heartbeat.unseen > 0, max(heartbeat.unseen - 1, 0)
    return is_ours


def _begin(terms: Terms, handover: Handover, shown: float, echo: float) -> None:
    heartbeat, modulus = handover.heartbeat, terms.heartbeat_modulus
    if modulus == _TOGGLE:
        _flip(heartbeat, handover.now_s, echo)
    else:  # far from the last count and from a rival's, so that no other's beat is taken for ours
        leap = int(modulus * (0.25 + 0.5 * draw(handover)))
        heartbeat.count, heartbeat.unseen = ((0 if math.isnan(shown) else int(shown)) + leap) % modulus, 0
        heartbeat.began_s, heartbeat.echoed_s = handover.now_s, math.nan


def _judge_echo(terms: Terms, handover: Handover, echo: float) -> None:
    heartbeat, now_s, ring = handover.heartbeat, handover.now_s, len(handover.heartbeat.sent_s)
    is_toggle, limit_s = terms.heartbeat_modulus == _TOGGLE, terms.echo_timeout_s + ROUNDING_S
    if is_toggle:
        # A flip is believed only at its second read, which is no delay of the link's.
        heartbeat.echoed_s = heartbeat.began_s + terms.scan_s if echo == heartbeat.count else math.nan
    elif _age(terms, heartbeat, echo) < heartbeat.unseen:
        heartbeat.echoed_s = heartbeat.sent_s[int(echo) % ring] if _age(terms, heartbeat, echo) < ring else math.nan
    if now_s - heartbeat.echoed_s <= limit_s:
        heartbeat.cause, handover.delay_s = FIT, now_s - heartbeat.echoed_s
    elif now_s - heartbeat.began_s > limit_s:
        heartbeat.cause = ECHO_LATE
    if is_toggle and echo == heartbeat.count:
        _flip(heartbeat, now_s, echo)


def _flip(heartbeat: Heartbeat, now_s: float, echo: float) -> None:
    heartbeat.count, heartbeat.began_s, heartbeat.unseen = 0 if echo == 1.0 else 1, now_s, min(heartbeat.unseen + 1, 2)
