"""A bad reading is ridden through on the last good value, and is lost if it stays bad."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control import tags
from plantctl.control.blocks import ROUNDING_S, is_good, own, several
from plantctl.control.events import FIT, LOST, about
from plantctl.control.inputs.standstill import MissedMove, Motion, step_missed_move, step_motion
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Loops, Measurements, Signals

GOOD, NO_VALUE, OUT_OF_RANGE, JUMPED, FROZEN = range(5)

_BACK = 0.25  # of max_jump


class Believable(NamedTuple):
    low: float
    high: float
    max_jump: float  # from the last good value
    frozen_after_s: float  # 0 for never
    constant: float = math.nan  # in place of a reading, for a setpoint that the DCS does not offer


ANYTHING = Believable(low=-1e9, high=1e9, max_jump=2e9, frozen_after_s=0.0)


@dataclass
class Screen:
    held: float = math.nan  # the last good value; NaN once the signal is lost
    earlier: float = math.nan  # the last good value of any earlier scan
    fault: int = NO_VALUE  # of the latest reading
    is_clear: bool = False  # nothing is being timed, so the fields below are at rest
    reading: float = math.nan
    unchanged_s: float = 0.0
    bad_s: float = 0.0
    jumped_from: float = math.nan  # NaN unless the signal was lost to a jump


Screens = list[Screen]
"""By tag."""


@dataclass
class Inputs:
    screens: Screens = several(tags.ALL, Screen)
    motions: list[Motion] = several(tags.TRANSMITTERS, Motion)
    level: MissedMove = own(MissedMove)


def step_stillness(size: Nameplate, usual_gap_kg_s: float, inputs: Inputs, readings: list[float], dt_s: float) -> None:
    for tag in range(tags.TRANSMITTERS):
        step_motion(inputs.motions[tag], readings[tag], tag >= tags.STEAM, dt_s)
    gap_kg_s = readings[tags.FEED] - readings[tags.STEAM] - usual_gap_kg_s
    step_missed_move(size, inputs.level, inputs.motions[tags.LEVEL], readings[tags.STEAM], gap_kg_s, dt_s)


def step_screens(
    believable: tuple[Believable, ...],
    listed: tuple[bool, ...],
    inputs: Inputs,
    readings: list[float],
    ride_through_s: float,
    dt_s: float,
) -> None:
    """A reading is NaN unless its status is Good."""
    for tag in range(tags.TRANSMITTERS):
        is_frozen = inputs.motions[tag].is_frozen or (tag == tags.LEVEL and inputs.level.is_frozen)
        _step_screen(
            believable[tag], inputs.screens[tag], math.nan if is_frozen else readings[tag], ride_through_s, dt_s
        )
    for tag in range(tags.TRANSMITTERS, tags.ALL):
        if listed[tag]:
            reading = readings[tag] if math.isnan(believable[tag].constant) else believable[tag].constant
            _step_screen(believable[tag], inputs.screens[tag], reading, ride_through_s, dt_s)


def derive(screen: Screen, value: float) -> None:
    """From here on, a value that we work out is as one that was read."""
    screen.held, screen.fault, screen.bad_s = value, GOOD if is_good(value) else NO_VALUE, 0.0


def fresh(screen: Screen) -> float:
    """This scan's reading if it is good, and otherwise NaN."""
    return screen.held if screen.fault == GOOD else math.nan


def last_good(screen: Screen) -> float:
    return screen.held if screen.fault == GOOD else screen.earlier


def has_moved(screen: Screen) -> bool:
    return screen.fault == GOOD and abs(screen.held - screen.earlier) > 0.0


def lost(screens: Screens, tag: int) -> int:
    """The cause, if this tag is lost."""
    return FIT if is_good(screens[tag].held) else about(LOST, tag)


def held_signals(screens: Screens) -> Measurements:
    return Signals(
        level_mm=screens[tags.LEVEL].held,
        level_setpoint_mm=screens[tags.LEVEL_SETPOINT].held,
        drum_kPa=screens[tags.DRUM].held,
        drum_setpoint_kPa=screens[tags.DRUM_SETPOINT].held,
        receiver_kPa=screens[tags.RECEIVER].held,
        receiver_setpoint_kPa=screens[tags.RECEIVER_SETPOINT].held,
        steam_kg_s=screens[tags.STEAM].held,
        steam_setpoint_kg_s=screens[tags.STEAM_SETPOINT].held,
        feedwater_kg_s=screens[tags.FEED].held,
        crushers_running=screens[tags.CRUSHERS].held,
    )


def held_applied(screens: Screens) -> Loops[float]:
    return Loops(
        steam_valve=screens[tags.APPLIED + tags.STEAM_VALVE].held,
        letdown=screens[tags.APPLIED + tags.LETDOWN].held,
        feedwater=screens[tags.APPLIED + tags.FEEDWATER].held,
    )


def _step_screen(believable: Believable, screen: Screen, reading: float, ride_through_s: float, dt_s: float) -> None:
    is_in_range = believable.low <= reading <= believable.high
    if screen.is_clear and is_in_range and abs(reading - screen.held) <= believable.max_jump:
        screen.earlier, screen.held = screen.held, reading
        return
    screen.unchanged_s = screen.unchanged_s + dt_s if reading == screen.reading else 0.0
    screen.earlier, screen.reading = last_good(screen), reading
    screen.fault = _fault(believable, screen, reading)
    jumped_from = screen.held if is_good(screen.held) else screen.jumped_from
    if screen.fault == GOOD:
        # Forgiven gradually, so that a signal which is mostly bad cannot ride through for ever.
        screen.held, screen.bad_s = reading, max(screen.bad_s - dt_s, 0.0)
    else:
        screen.bad_s = min(screen.bad_s + dt_s, ride_through_s + dt_s)
        screen.held = math.nan if screen.bad_s > ride_through_s + ROUNDING_S else screen.held
    screen.jumped_from = jumped_from if screen.fault == JUMPED and not is_good(screen.held) else math.nan
    screen.is_clear = screen.bad_s + believable.frozen_after_s == 0.0


def _fault(believable: Believable, screen: Screen, reading: float) -> int:
    if not believable.low <= reading <= believable.high:
        return OUT_OF_RANGE if math.isfinite(reading) else NO_VALUE
    # Lost to a jump, it is believed again once it is most of the way back, or has been reported Bad, as at a repair.
    if (
        abs(reading - screen.held) > believable.max_jump
        or abs(reading - screen.jumped_from) > _BACK * believable.max_jump
    ):
        return JUMPED
    return FROZEN if 0.0 < believable.frozen_after_s < screen.unchanged_s else GOOD
