"""A let-down valve may have a job already, such as feeding the process main. We must never shut it on that job."""

import math
from dataclasses import dataclass

from plantctl.control.events import FIT, HAS_A_JOB, NOT_A_MINIMUM
from plantctl.control.handover.following import Wire, shown_within

WORKING_PCT = 5.0
_CLOSING_S = 30.0  # for which a DCS may still be shutting a valve that we left open
_TRIAL_PCT = 4.0


@dataclass
class Duty:
    since_ours_s: float = _CLOSING_S
    floor_pct: float = math.nan  # under which our command does not go yet
    tried_s: float = 0.0


def step_sole_role(duty: Duty, is_ours: bool, applied_pct: float, dt_s: float) -> int:
    """We would keep the valve shut, so we do not take one that the DCS holds open."""
    duty.since_ours_s = 0.0 if is_ours else duty.since_ours_s + dt_s
    return HAS_A_JOB if applied_pct > WORKING_PCT and duty.since_ours_s > _CLOSING_S else FIT


def step_minimum_role(
    wire: Wire, window_s: float, duty: Duty, is_ours: bool, applied_pct: float, asked_pct: float, dt_s: float
) -> int:
    """At a handover our minimum goes only a little under the opening, until the valve is seen to stay above it."""
    if not is_ours:
        duty.floor_pct, duty.tried_s = applied_pct - _TRIAL_PCT if applied_pct > WORKING_PCT else math.nan, 0.0
    elif applied_pct < duty.floor_pct + shown_within(wire):
        return NOT_A_MINIMUM
    elif asked_pct <= duty.floor_pct:
        duty.tried_s += dt_s
        if duty.tried_s > window_s:
            duty.floor_pct = math.nan
    return FIT
