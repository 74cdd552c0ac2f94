"""The phases through which a loop passes in either handshake, and all that the handover remembers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control import tags
from plantctl.control.blocks import own, several, unknowns
from plantctl.control.events import FIT, LISTENING, NOT_UPDATED, STARTING, TOO_OLD, VALVES_MAX_AGE_S, about
from plantctl.control.handover.following import (
    Duty,
    Following,
    Wire,
    Written,
    nothing_written,
    shortfall,
    shown_within,
    window_from_s,
)
from plantctl.control.inputs.screening import Screens, fresh
from plantctl.control.signals import LONE
from plantctl.control.stations import TRACKING

_GAPS_KEPT = 50
_ROUNDING = 1e-3  # in any tag's unit
STYLES = ("heartbeat", "remote-mode", "shadow")
HEARTBEAT, REMOTE_MODE, SHADOW = range(len(STYLES))

WITHHELD = 0  # the DCS has the loop, and we are not Ready
UNSHED = 1  # we are not Ready, but the DCS has not taken the loop
OFFERED = 2  # we are Ready, and the DCS has the loop
OURS = 3

# "Well" is for the whole healing time. Nothing leads to OURS but an offer, so control never starts without a person.
# fmt: off
_NEXT_PHASE = (
    # Not well             Well
    # Local     Remote     Local    Remote
    (WITHHELD,  UNSHED,    OFFERED, UNSHED),  # from WITHHELD
    (WITHHELD,  UNSHED,    OFFERED, UNSHED),  # from UNSHED
    (WITHHELD,  UNSHED,    OFFERED, OURS),    # from OFFERED
    (WITHHELD,  UNSHED,    OFFERED, OURS),    # from OURS
)
# fmt: on

_CHANCES, _CHANCE_STEP = 2**31 - 1, 48271  # Lehmer's generator, whose state is one number that a recording can keep


# The two valves are not offered on data so old that they would do harm. The probe blocks them by the same rules.
# A deadband lengthens some gaps between a tag's changes, so the shortest gap shows how often the gateway updates.


@dataclass
class DataAge:
    """Each list is by transmitter."""

    values: list[float] = unknowns(tags.TRANSMITTERS)
    unchanged_s: list[float] = unknowns(tags.TRANSMITTERS)
    has_gap: list[bool] = several(tags.TRANSMITTERS, bool)
    quick_for: list[int] = several(tags.TRANSMITTERS, int)  # more gaps, after one that was short enough


def is_awaited(loop: int, tag: int) -> bool:
    """Whether a loop waits for this tag if it alone stands still. The drum's pressure may rest inside a deadband."""
    return (tag == tags.RECEIVER and loop != tags.FEEDWATER) or (tag == tags.STEAM and loop == tags.STEAM_VALVE)


def step_data_age(age: DataAge, screens: Screens, loop: int, delay_s: float, scan_s: float, dt_s: float) -> int:
    still, still_tag, is_quick = 0, 0, False
    for tag in range(tags.TRANSMITTERS):
        value, gap_s = fresh(screens, tag), age.unchanged_s[tag] + dt_s
        has_changed = abs(value - age.values[tag]) > _ROUNDING
        if has_changed and not math.isnan(gap_s):
            age.has_gap[tag] = True
            age.quick_for[tag] = _GAPS_KEPT if gap_s + scan_s <= VALVES_MAX_AGE_S else age.quick_for[tag] - 1
        age.values[tag], age.unchanged_s[tag] = value, 0.0 if has_changed else gap_s
        is_quick = is_quick or age.quick_for[tag] > 0
        if not age.has_gap[tag]:
            still, still_tag = still + 1, tag
    if still == 1 and is_awaited(loop, still_tag):
        return about(NOT_UPDATED, still_tag)
    return TOO_OLD if delay_s > VALVES_MAX_AGE_S or (still < tags.TRANSMITTERS and not is_quick) else FIT


class Terms(NamedTuple):
    """Of a site's handshake. The times are those under `[timing]`."""

    style: int
    listed: tuple[bool, ...]  # by tag: the site map has it, or a constant for it
    wires: tuple[Wire, ...]  # by loop
    heartbeat_modulus: int  # 2 for one that toggles
    letdown_is_minimum: bool
    scan_s: float
    timeout_s: float
    dcs_watchdog_s: float
    echo_timeout_s: float
    ride_through_s: float
    heal_s: float
    part: int = LONE


@dataclass
class Offer:
    """One loop's side of the handshake."""

    written: Written
    phase: int = WITHHELD
    mode: int = TRACKING  # of its output station
    is_permitted: bool = True
    objection: int = FIT  # of this scan
    cause: int = STARTING  # the last objection, until the DCS shows that it has our Ready
    is_shed: bool = False  # it stopped being ours in this scan
    well_s: float = 0.0
    unshed_s: float = 0.0
    parting: int = FIT  # the cause for which somebody has asked for it back, while it parks
    parting_s: float = 0.0  # left
    following: Following = own(Following)
    data_age: DataAge = own(DataAge)
    said_s: list[float] = unknowns(2)  # when we last wrote Ready as false, and as true
    disagreed_s: float = 0.0  # for which a block's target mode and its actual one have
    doubts_target: bool = False


@dataclass
class Heartbeat:
    sent_s: list[float]  # a ring, by count
    count: int = 0
    unseen: int = 0  # how many of the latest counts may yet show up, and are then ours
    began_s: float = math.nan  # beating, or for a toggle its last flip
    echoed_s: float = math.nan  # when the count was sent that the DCS last echoed
    is_held: bool = False  # for another member of the house, whose loop the DCS has kept
    cause: int = FIT


@dataclass
class Handover:
    offers: list[Offer]
    heartbeat: Heartbeat
    chance: int
    now_s: float = 0.0  # the sum of the scans' periods, but for cuts
    cut_s: float = 0.0  # for which the present cut of the link has been sat out
    owed_s: float = 0.0  # the same of all recent cuts
    silence: int = LISTENING  # why we write nothing at all; FIT once we have heard no rival
    speak_at_s: float = math.nan
    delay_s: float = 0.0  # from a measurement to the command that answers it
    round_trip_s: float = 0.0
    moved_s: float = math.nan  # when the DCS last gave a sign of life
    fresh_s: float = math.nan  # the same, by any tag
    is_unechoed: bool = False
    stale: int = FIT  # why all that we read may be old
    duty: Duty = own(Duty)
    is_stop_asked: bool = False
    is_stopping: bool = False
    has_said_stop: bool = False


def new_handover(terms: Terms, seed: int, least_scans: int) -> Handover:
    scans = max(terms.dcs_watchdog_s / terms.scan_s, terms.echo_timeout_s / terms.scan_s, least_scans)
    offers = [Offer(nothing_written(scans)) for _ in range(tags.LOOPS)]
    return Handover(offers, Heartbeat(sent_s=nothing_written(scans).times_s), chance=seed % (_CHANCES - 1) + 1)


def next_phase(phase: int, is_well: bool, is_remote: bool) -> int:
    return _NEXT_PHASE[phase][2 * is_well + is_remote]


def is_ready(offer: Offer) -> bool:
    return offer.phase >= OFFERED


def is_remote(offer: Offer) -> bool:
    return offer.phase == UNSHED or offer.phase == OURS


def is_shown(terms: Terms, offer: Offer, screens: Screens, loop: int) -> bool:
    """Whether Command reads as something that we wrote lately. One that cannot be read is ridden through."""
    shown, from_s = fresh(screens, tags.COMMAND + loop), window_from_s(offer.written, terms.echo_timeout_s)
    return math.isnan(shown) or shortfall(offer.written, from_s, shown, shown_within(terms.wires[loop])) == 0.0


def draw(handover: Handover) -> float:
    """Between 0 and 1."""
    handover.chance = handover.chance * _CHANCE_STEP % _CHANCES
    return handover.chance / _CHANCES


def listen_for_a_while(terms: Terms, handover: Handover) -> None:
    """Of two controllers that start together, chance lets one speak first, and the other then hears it."""
    handover.speak_at_s = handover.now_s + terms.dcs_watchdog_s * (1.0 + 0.5 * draw(handover))
