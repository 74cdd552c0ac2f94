"""Is this reading believable? A bad one is ridden through on the last good value, and is lost if it stays bad."""

import math
from typing import NamedTuple

from plantctl.control.blocks import is_good, usually

GOOD, NO_VALUE, OUT_OF_RANGE, JUMPED, FROZEN = range(5)

ALARM_DELAY_S = 5.0  # for a signal whose loss sheds no loop
ROUNDING_S = 1e-6
_BACK = 0.25  # of max_jump


class Believable(NamedTuple):
    low: float
    high: float
    max_jump: float  # from the last good value
    frozen_after_s: float  # 0 for never


ANYTHING = Believable(low=-1e9, high=1e9, max_jump=2e9, frozen_after_s=0.0)
NOTHING = ANYTHING._replace(high=-2e9)


class Screen(NamedTuple):
    held: float  # the last good value; NaN once the signal is lost
    fault: int  # of the latest reading
    is_clear: bool  # nothing is being timed, so the fields below are at rest
    reading: float
    unchanged_s: float
    bad_s: float
    jumped_from: float  # NaN unless the signal was lost to a jump


NOTHING_SEEN = Screen(
    held=math.nan, fault=NO_VALUE, is_clear=False, reading=math.nan, unchanged_s=0.0, bad_s=0.0, jumped_from=math.nan
)


def step_screen(believable: Believable, screen: Screen, reading: float, ride_through_s: float, dt_s: float) -> Screen:
    """`reading` is NaN unless its status is Good."""
    if (
        usually(screen.is_clear)
        and usually(believable.low <= reading)
        and usually(reading <= believable.high)
        and usually(abs(reading - screen.held) <= believable.max_jump)
    ):
        return Screen(reading, GOOD, True, screen.reading, 0.0, 0.0, math.nan)
    unchanged_s = screen.unchanged_s + dt_s if reading == screen.reading else 0.0
    fault = _fault(believable, screen, reading, unchanged_s)
    if fault == GOOD:
        # Forgiven gradually, so that a signal which is mostly bad cannot ride through for ever.
        held, bad_s = reading, screen.bad_s - dt_s if screen.bad_s > dt_s else 0.0
    else:
        bad_s = min(screen.bad_s + dt_s, ride_through_s + dt_s)
        held = math.nan if bad_s > ride_through_s + ROUNDING_S else screen.held
    jumped_from = (screen.held if is_good(screen.held) else screen.jumped_from) if fault == JUMPED else math.nan
    is_clear = bad_s + believable.frozen_after_s == 0.0
    return Screen(held, fault, is_clear, reading, unchanged_s, bad_s, math.nan if is_good(held) else jumped_from)


def held_value(screen: Screen) -> float:
    return screen.held


def _fault(believable: Believable, screen: Screen, reading: float, unchanged_s: float) -> int:
    if not believable.low <= reading <= believable.high:
        return OUT_OF_RANGE if math.isfinite(reading) else NO_VALUE
    # Lost to a jump, it is believed again once it is most of the way back, or has been reported Bad, as at a repair.
    if (
        abs(reading - screen.held) > believable.max_jump
        or abs(reading - screen.jumped_from) > _BACK * believable.max_jump
    ):
        return JUMPED
    return FROZEN if 0.0 < believable.frozen_after_s < unchanged_s else GOOD
