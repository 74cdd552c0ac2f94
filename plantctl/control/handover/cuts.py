"""A short cut of the link is sat out: no time passes for the decision, so it goes on from its last command."""

from plantctl.control.blocks import ROUNDING_S
from plantctl.control.events import CUT, FIT, NO_LINK
from plantctl.control.handover.phases import REMOTE_MODE, Handover, Terms

_FORGIVEN = 0.25  # of the time that the link works, so that one which keeps failing is given up
_MOST_OWED = 2.0  # watchdog times


def silence_for(terms: Terms, handover: Handover, is_cut: bool, dt_s: float) -> int:
    """What to tell `step` of the link in this scan."""
    if not (is_cut or handover.cut_s):
        return FIT
    # The last write before the cut may have been lost, and the next must arrive before the DCS gives up.
    unwritten_s = terms.scan_s + handover.cut_s + dt_s + terms.scan_s
    if terms.style == REMOTE_MODE:  # a late one would bring a shed block back, and a stale server may have lost more
        unwritten_s += handover.now_s - handover.fresh_s + terms.timeout_s - terms.scan_s
    elif terms.heartbeat_modulus == 2:  # a toggle flips only when its echo has been read twice
        unwritten_s += handover.now_s - handover.heartbeat.began_s + terms.scan_s
    is_in_time = unwritten_s <= terms.dcs_watchdog_s + ROUNDING_S
    if handover.silence or not is_in_time or handover.owed_s > _MOST_OWED * terms.dcs_watchdog_s:
        return NO_LINK
    return CUT if is_cut else FIT


def step_cut(terms: Terms, handover: Handover, silence: int, dt_s: float) -> float:
    """Returns the time that passes for the decision."""
    if silence == CUT:
        handover.cut_s, handover.owed_s = handover.cut_s + dt_s, handover.owed_s + dt_s
        return 0.0
    passes_s = terms.scan_s if handover.cut_s else dt_s
    handover.cut_s, handover.owed_s = 0.0, max(handover.owed_s + dt_s - (1.0 + _FORGIVEN) * passes_s, 0.0)
    return passes_s
