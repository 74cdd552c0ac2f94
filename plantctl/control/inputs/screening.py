"""A bad reading is ridden through on the last good value, and is lost if it stays bad. No single read counts.

A reading that has moved by more than its `slack` gives way to the median of the last three. So one false read changes
nothing, and a true step is taken one scan late. One bad read is likewise passed over.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control import tags
from plantctl.control.blocks import ROUNDING_S, at_least, at_most, clamp, is_good, own, several, unknowns
from plantctl.control.events import FIT, LOST, about
from plantctl.control.inputs.voting import Vote, step_vote
from plantctl.control.signals import Loops, Measurements, Signals

_SHORTEST_S = 3.0
_TIMES_LONGEST = 6.0  # of the longest pause that it has lately made
_NOISE_IN_STEPS = 10.0
_SPIKE_IN_STEPS = 100.0  # no step counts for more, so one false read does not make a signal noisy
_NOISE_SHARE = 0.02  # of each new step in the mean
_PAUSES_FADE_S = 600.0
_NO_STEP_YET = 1e9
GOOD, NO_VALUE, OUT_OF_RANGE, JUMPED, FROZEN = range(5)

_BACK = 0.25  # of max_jump
_STILL_S = 10.0
_MOVING = (*range(tags.TRANSMITTERS), *range(tags.LEVEL_CHANNEL, tags.POSITION))


# A measurement that is usually noisy, and stands still, is frozen.
# Behind a deadband or a coarse scale, a healthy value stands still too. Such a value never makes a step that is small
# beside its noise, and that tells the two apart.


@dataclass
class Motion:
    """How a signal usually moves."""

    reading: float = math.nan
    step: float = 0.0  # the last one
    least_step: float = _NO_STEP_YET
    noise: float = 0.0  # the mean size of a step that turns straight back
    still_s: float = 0.0
    longest_s: float = 0.0
    is_frozen: bool = False


def step_motion(motion: Motion, reading: float, is_flow: bool, dt_s: float) -> None:
    """A flow meter may cut off to exactly zero."""
    step, motion.reading = reading - motion.reading, reading
    motion.still_s += dt_s
    if step == 0.0:
        is_noisy = motion.noise > _NOISE_IN_STEPS * motion.least_step and not (is_flow and reading == 0.0)
        motion.is_frozen = is_noisy and motion.still_s > max(_SHORTEST_S, _TIMES_LONGEST * motion.longest_s)
        return
    if motion.is_frozen:  # it may have been given a deadband, so how it moves is learned afresh
        motion.least_step, motion.noise = _NO_STEP_YET, 0.0
    elif is_good(step):
        turned_back = at_most(abs(step), abs(motion.step)) * (step * motion.step < 0.0)
        turned_back = at_most(turned_back, _SPIKE_IN_STEPS * motion.least_step)
        motion.least_step = at_most(motion.least_step, abs(step))
        motion.noise += _NOISE_SHARE * (turned_back - motion.noise)
        motion.longest_s = at_least(motion.longest_s * (1.0 - motion.still_s / _PAUSES_FADE_S), motion.still_s)
    motion.step, motion.still_s, motion.is_frozen = step, 0.0, False


class Believable(NamedTuple):
    """Each is by tag."""

    low: tuple[float, ...] = (-1e9,) * tags.ALL
    high: tuple[float, ...] = (1e9,) * tags.ALL
    max_jump: tuple[float, ...] = (2e9,) * tags.ALL  # from the last good value
    slack: tuple[float, ...] = (2e9,) * tags.ALL
    frozen_after_s: tuple[float, ...] = (0.0,) * tags.ALL  # 0 for never
    constant: tuple[float, ...] = (math.nan,) * tags.ALL  # in place of a reading, for a setpoint that the DCS lacks


@dataclass
class Screens:
    """Each list is by tag."""

    held: list[float] = unknowns(tags.ALL)  # what the decision goes by; NaN once the signal is lost
    earlier: list[float] = unknowns(tags.ALL)  # the last of those in any earlier scan
    newest: list[float] = unknowns(tags.ALL)  # the last three readings, with the held value in place of a bad one
    older: list[float] = unknowns(tags.ALL)
    oldest: list[float] = unknowns(tags.ALL)
    is_clear: bool = False  # every tag has a value and nothing is being timed, so the lists below are at rest
    faults: list[int] = several(tags.ALL, int)  # of the latest reading
    readings: list[float] = unknowns(tags.ALL)
    misses: list[int] = several(tags.ALL, int)  # bad readings in a row
    bad_s: list[float] = several(tags.ALL, float)
    unchanged_s: list[float] = several(tags.ALL, float)
    jumped_from: list[float] = unknowns(tags.ALL)  # NaN unless the signal was lost to a jump


@dataclass
class Inputs:
    screens: Screens = own(Screens)
    motions: list[Motion] = several(len(_MOVING), Motion)
    level: Vote = own(Vote)


class Expected(NamedTuple):
    """What the water balance says of the level."""

    level_mm: float
    within_mm: float  # two transmitters that are further apart disagree
    should_have_moved: bool


def step_stillness(listed: tuple[bool, ...], inputs: Inputs, readings: list[float], dt_s: float) -> None:
    for place, tag in enumerate(_MOVING):
        if listed[tag]:
            step_motion(inputs.motions[place], readings[tag], tags.STEAM <= tag <= tags.FEED, dt_s)


def level_still_s(inputs: Inputs) -> float:
    """For how long none of its transmitters has moved."""
    still_s = math.inf
    for place, tag in enumerate(_MOVING):
        if (tag == tags.LEVEL or tags.LEVEL_CHANNEL <= tag < tags.EXHAUST) and is_good(inputs.motions[place].reading):
            still_s = min(still_s, inputs.motions[place].still_s)
    return still_s if is_good(still_s) else 0.0


def unseen_dp_kPa(inputs: Inputs) -> float:
    """What a deadband on each could hide, while either pressure pauses. A drum's may well pause for long."""
    drum, receiver = inputs.motions[tags.DRUM], inputs.motions[tags.RECEIVER]
    is_still = max(drum.still_s - 2.0 * drum.longest_s, receiver.still_s) > _STILL_S
    return 2.0 * min(drum.least_step, receiver.least_step) if is_still else math.inf


def step_screens(
    believable: Believable,
    listed: tuple[bool, ...],
    inputs: Inputs,
    readings: list[float],
    expected: Expected,
    ride_through_s: float,
    dt_s: float,
) -> None:
    """A reading is NaN unless its status is Good."""
    screens, doubts = inputs.screens, 0
    held, newest, older, oldest = screens.held, screens.newest, screens.older, screens.oldest
    low, high, max_jump, constants = believable.low, believable.high, believable.max_jump, believable.constant
    for tag in range(tags.ALL):
        reading, constant = readings[tag], constants[tag]
        reading = reading if listed[tag] & math.isnan(constant) else constant
        oldest[tag], older[tag], newest[tag] = older[tag], newest[tag], reading
        # With no `and`, so that the study tests several tags at once.
        is_usual = (low[tag] <= reading) & (reading <= high[tag]) & (abs(reading - held[tag]) <= max_jump[tag])
        doubts += listed[tag] > is_usual
    for place, tag in enumerate(_MOVING):
        if inputs.motions[place].is_frozen:
            newest[tag], doubts = math.nan, 1
    has_channels = listed[tags.LEVEL_CHANNEL] | listed[tags.LEVEL_CHANNEL + 1] | listed[tags.LEVEL_CHANNEL + 2]
    if doubts or has_channels or expected.should_have_moved or not screens.is_clear:
        screens.is_clear = True
        for tag in range(tags.ALL - 1, -1, -1):  # the channels come before their vote
            if tag == tags.LEVEL:
                newest[tag] = _level_mm(inputs, listed, expected, dt_s)
            if listed[tag]:
                _judge(believable, screens, tag, ride_through_s, dt_s)
    earlier, slack = screens.earlier, believable.slack
    for tag in range(tags.ALL):
        before, value, first, second, third = earlier[tag], held[tag], oldest[tag], older[tag], newest[tag]
        earlier[tag] = before if math.isnan(value) else value
        held[tag] = third if abs(third - value) <= slack[tag] else _median(first, second, third)


def is_bad(screens: Screens, tag: int) -> bool:
    """It is being ridden through, or is lost."""
    return screens.misses[tag] > 1 or math.isnan(screens.held[tag])


def fresh(screens: Screens, tag: int) -> float:
    return math.nan if screens.misses[tag] > 1 else screens.held[tag]


def last_good(screens: Screens, tag: int) -> float:
    return screens.earlier[tag] if math.isnan(screens.held[tag]) else screens.held[tag]


def has_moved(screens: Screens, tag: int) -> bool:
    return abs(screens.held[tag] - screens.earlier[tag]) > 0.0


def lost(screens: Screens, tag: int) -> int:
    """The cause, if this tag is lost."""
    return about(LOST, tag) if math.isnan(screens.held[tag]) else FIT


def held_signals(screens: Screens) -> Measurements:
    held = screens.held
    return Signals(
        level_mm=held[tags.LEVEL],
        level_setpoint_mm=held[tags.LEVEL_SETPOINT],
        drum_kPa=held[tags.DRUM],
        drum_setpoint_kPa=held[tags.DRUM_SETPOINT],
        receiver_kPa=held[tags.RECEIVER],
        receiver_setpoint_kPa=held[tags.RECEIVER_SETPOINT],
        steam_kg_s=held[tags.STEAM],
        steam_setpoint_kg_s=held[tags.STEAM_SETPOINT],
        feedwater_kg_s=held[tags.FEED],
        crushers_running=held[tags.CRUSHERS],
    )


def held_applied(screens: Screens) -> Loops[float]:
    held, first = screens.held, tags.APPLIED
    return Loops(held[first + tags.STEAM_VALVE], held[first + tags.LETDOWN], held[first + tags.FEEDWATER])


def _level_mm(inputs: Inputs, listed: tuple[bool, ...], expected: Expected, dt_s: float) -> float:
    """The DCS's own value serves only while no channel does."""
    screens, vote, has_one = inputs.screens, inputs.level, False
    for channel in range(tags.CHANNELS):
        tag = tags.LEVEL_CHANNEL + channel
        is_sound = listed[tag] and screens.faults[tag] == GOOD and is_good(screens.held[tag])
        vote.readings[channel], has_one = screens.newest[tag] if is_sound else math.nan, has_one or is_sound
    voted_mm = step_vote(vote, expected.level_mm, expected.within_mm, dt_s)
    if expected.should_have_moved and level_still_s(inputs) > 0.0:
        return math.nan
    return voted_mm if has_one else screens.newest[tags.LEVEL]


def _median(one: float, other: float, third: float) -> float:
    """NaN if any is, so a signal that starts or comes back is read three times before it counts."""
    median = clamp(third, one if one < other else other, other if one < other else one)
    return math.nan if math.isnan(one + other) else median


def _judge(believable: Believable, screens: Screens, tag: int, ride_through_s: float, dt_s: float) -> None:
    reading, held = screens.newest[tag], screens.held[tag]
    screens.unchanged_s[tag] = screens.unchanged_s[tag] + dt_s if reading == screens.readings[tag] else 0.0
    screens.readings[tag], screens.faults[tag] = reading, _fault(believable, screens, tag, reading)
    if screens.faults[tag] == GOOD:
        # Forgiven gradually, so that a signal which is mostly bad cannot ride through for ever.
        screens.misses[tag], screens.bad_s[tag] = 0, max(screens.bad_s[tag] - dt_s, 0.0)
    else:
        screens.misses[tag] += 1
        screens.bad_s[tag] = min(screens.bad_s[tag] + dt_s, ride_through_s + dt_s)
        is_lost = screens.misses[tag] > 1 and screens.bad_s[tag] > ride_through_s + ROUNDING_S
        screens.newest[tag] = math.nan if is_lost else held
    is_lost_to_a_jump = screens.faults[tag] == JUMPED and math.isnan(screens.newest[tag])
    screens.jumped_from[tag] = (held if is_good(held) else screens.jumped_from[tag]) if is_lost_to_a_jump else math.nan
    if screens.bad_s[tag] + believable.frozen_after_s[tag] > 0.0 or math.isnan(held):
        screens.is_clear = False


def _fault(believable: Believable, screens: Screens, tag: int, reading: float) -> int:
    if not believable.low[tag] <= reading <= believable.high[tag]:
        return OUT_OF_RANGE if math.isfinite(reading) else NO_VALUE
    # Lost to a jump, it is believed again once it is most of the way back, or has been reported Bad, as at a repair.
    max_jump = believable.max_jump[tag]
    if abs(reading - screens.held[tag]) > max_jump or abs(reading - screens.jumped_from[tag]) > _BACK * max_jump:
        return JUMPED
    return FROZEN if 0.0 < believable.frozen_after_s[tag] < screens.unchanged_s[tag] else GOOD
