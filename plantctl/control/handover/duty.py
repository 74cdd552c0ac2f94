"""A let-down valve may have a job already, such as feeding the process main. We must never shut it on that job."""

import math
from dataclasses import dataclass

from plantctl.control.events import FIT, HAS_A_JOB, NOT_A_MINIMUM
from plantctl.control.handover.following import Wire, shown_within
from plantctl.control.tags import LETDOWN

WORKING_PCT = 5.0
_CLOSING_S = 30.0  # for which a DCS may still be shutting a valve that we left open
_TRIAL_PCT, _MOST_TRIALS = 4.0, 4
_PROMPT_TRIPS = 2.0  # round trips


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
