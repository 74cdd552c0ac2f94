"""Does the DCS apply what we ask? A limit of its own is no fault, but a DCS that ignores us must be let go.

From outside, the two look alike: Applied stands short of Command. So the command is put just inside that value for a
moment. A DCS at a limit follows it there, and one that ignores us does not.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import ROUNDING_S
from plantctl.control.events import FIT, HAS_A_JOB, NOT_A_MINIMUM
from plantctl.control.tags import LETDOWN

_SHORTEST_RING = 32
FOLLOWS, ON_TRIAL, LIMITED, IGNORED = range(4)

# As shares of the range.
_SHOWN_WITHIN = 0.01  # a gateway may pass a value on only after a change this large
_APPLIED_WITHIN = 0.02
_TRIAL_STEP = 1.5  # times that

_TRIAL_TRIPS = 3.0  # round trips, within which a DCS that listens has followed
_BARRED_S = 20.0  # the longest that we wait for the envelope to allow a trial
WORKING_PCT = 5.0
_CLOSING_S = 30.0  # for which a DCS may still be shutting a valve that we left open
_TRIAL_PCT, _MOST_TRIALS = 4.0, 4
_PROMPT_TRIPS = 2.0  # round trips


# The commands that we wrote lately. A gateway may say Good and deliver nothing, so what it shows is held to them.


@dataclass
class Written:
    """A ring of commands and their times."""

    commands: list[float]
    times_s: list[float]
    newest: int = 0
    since_s: float = math.nan  # our first write since we last fell silent


def nothing_written(scans: float) -> Written:
    """Its length is a power of two, so that the study compiles few versions."""
    length = max(2 ** math.ceil(math.log2(scans + 2)), _SHORTEST_RING)
    return Written([math.nan] * length, [math.nan] * length)


def note(written: Written, now_s: float, command: float) -> None:
    written.newest = (written.newest + 1) % len(written.commands)
    written.commands[written.newest], written.times_s[written.newest] = command, now_s
    if math.isnan(written.since_s):
        written.since_s = now_s


def last_s(written: Written) -> float:
    return written.times_s[written.newest]


def window_from_s(written: Written, window_s: float) -> float:
    """When the oldest write was made that the gateway may still be showing. NaN while we are silent."""
    from_s = last_s(written) - window_s - ROUNDING_S
    return from_s if from_s > written.since_s else written.since_s


def shortfall(written: Written, from_s: float, shown: float, within: float) -> float:
    """1 if `shown` is below all that was written since then, −1 if it is above all, and 0 if it is among them."""
    has_less = has_more = False
    for age in range(len(written.commands)):
        place = written.newest - age
        if not written.times_s[place] >= from_s:
            break
        has_less = has_less or written.commands[place] - within <= shown
        has_more = has_more or shown <= written.commands[place] + within
        if has_less and has_more:
            return 0.0
    return -1.0 if has_less else 1.0


def written_s(written: Written, from_s: float, shown: float, within: float) -> float:
    """When this value was written. NaN unless that was just once."""
    found, found_s = 0, math.nan
    for age in range(len(written.commands)):
        place = written.newest - age
        if not written.times_s[place] >= from_s:
            break
        if abs(written.commands[place] - shown) <= within:
            found, found_s = found + 1, written.times_s[place]
    return found_s if found == 1 else math.nan


class Wire(NamedTuple):
    """How a loop's Command and Applied travel."""

    low: float
    high: float
    resolution: float


class Exchange(NamedTuple):
    """What one scan knows of a loop's command."""

    applied: float
    short: float  # 1 if it is below all that was written within the window, and -1 if above
    says_limited: bool
    allowed: tuple[float, float]  # by the envelope
    delay_s: float  # the round trip; 0 if it is not known
    window_s: float  # the longest that the gateway may take to show a write


@dataclass
class Following:
    verdict: int = FOLLOWS
    limit: float = math.nan  # of the DCS, as the last trial proved it
    side: float = 0.0  # 1 if we then asked for more, and -1 if for less
    trial: float = math.nan  # the command while the verdict is ON_TRIAL
    trial_side: float = 0.0
    trial_s: float = 0.0
    barred_s: float = 0.0  # for which the envelope has allowed no trial
    moved_to: float = math.nan
    moved_by: float = 0.0
    moved_s: float = 0.0  # ago


def shown_within(wire: Wire) -> float:
    return _SHOWN_WITHIN * (wire.high - wire.low) + wire.resolution


def applied_within(wire: Wire) -> float:
    return _APPLIED_WITHIN * (wire.high - wire.low) + wire.resolution


def step_following(wire: Wire, following: Following, now: Exchange, dt_s: float) -> None:
    applied, short, says_limited, allowed, delay_s, window_s = now
    following.moved_s += dt_s
    if not abs(applied - following.moved_to) <= shown_within(wire):
        following.moved_to, following.moved_by, following.moved_s = applied, applied - following.moved_to, 0.0

    if following.verdict == ON_TRIAL and not _is_barred(following.trial, allowed):
        following.trial_s += dt_s
        if abs(applied - following.trial) <= shown_within(wire):
            following.verdict, following.side = LIMITED, following.trial_side
            following.limit = following.trial + following.side * _TRIAL_STEP * applied_within(wire)
        elif following.trial_s > window_s or 0.0 < _TRIAL_TRIPS * delay_s < following.trial_s:
            following.verdict = IGNORED
    elif short == 0.0 or (short * following.moved_by > 0.0 and following.moved_s < 0.5 * window_s):
        following.verdict, following.barred_s = FOLLOWS, 0.0  # the DCS may ramp it
    elif says_limited or (short == following.side and abs(applied - following.limit) <= applied_within(wire)):
        following.verdict = LIMITED
    else:
        following.trial, following.trial_s = applied - short * _TRIAL_STEP * applied_within(wire), 0.0
        following.trial_side = short
        following.verdict = ON_TRIAL if wire.low <= following.trial <= wire.high else IGNORED
        if following.verdict == ON_TRIAL and _is_barred(following.trial, allowed):
            following.barred_s += dt_s
            following.verdict = IGNORED if following.barred_s > _BARRED_S else LIMITED


def _is_barred(trial: float, allowed: tuple[float, float]) -> bool:
    return trial < allowed[0] or trial > allowed[1]


# A let-down valve may have a job already, such as feeding the process main. We must never shut it on that job.


@dataclass
class Duty:
    since_ours_s: float = _CLOSING_S
    floor_pct: float = math.nan  # our command until the DCS is seen to select, and NaN after
    tried_s: float = 0.0
    trials: int = 0


def step_sole_role(duty: Duty, is_ours: bool, applied_pct: float, dt_s: float) -> int:
    """We would keep the valve shut, so we do not take one that the DCS holds open."""
    duty.since_ours_s = 0.0 if is_ours else duty.since_ours_s + dt_s
    return HAS_A_JOB if applied_pct > WORKING_PCT and duty.since_ours_s > _CLOSING_S else FIT


def step_minimum_role(
    wire: Wire, duty: Duty, is_ours: bool, applied_pct: float, delay_s: float, window_s: float, dt_s: float
) -> int:
    """At a handover our minimum waits a little under the opening, until the valve is seen to stay above it.

    A valve that comes down to it late is being closed by the DCS's own controller, so we try again from there.
    """
    has_come_down = applied_pct < duty.floor_pct + shown_within(wire)
    is_prompt = duty.tried_s <= (_PROMPT_TRIPS * delay_s if delay_s else 0.5 * window_s)
    if is_ours and has_come_down and (is_prompt or duty.trials >= _MOST_TRIALS):
        return NOT_A_MINIMUM
    if has_come_down or not is_ours:
        duty.floor_pct, duty.tried_s = applied_pct - _TRIAL_PCT if applied_pct > WORKING_PCT else math.nan, 0.0
        duty.trials = duty.trials + 1 if is_ours else 1
    elif duty.tried_s > window_s:
        duty.floor_pct = math.nan
    else:
        duty.tried_s += dt_s
    return FIT


def is_on_trial(duty: Duty, loop: int) -> bool:
    """The law waits meanwhile: a DCS closes its own output when we vent, and would then seem to follow us down."""
    return loop == LETDOWN and not math.isnan(duty.floor_pct)
