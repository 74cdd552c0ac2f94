"""Two or three transmitters of one measurement give one value. Any may drop out or come back without a bump.

Of three, the one that leaves the median is out. Of two that disagree, it is the one far further from what is expected.
"""

import math
from dataclasses import dataclass

from plantctl.control import tags
from plantctl.control.blocks import at_least, at_most, follow, is_good, several, unknowns

_JUDGED_OVER_S, _OFFSET_LAG_S = 3.0, 60.0
_CLEARS_AT = 0.5  # of the tolerance
_FAR_FURTHER = 2.5


@dataclass
class Vote:
    """Each list is by channel."""

    readings: list[float] = unknowns(tags.CHANNELS)  # NaN for one that has failed
    errors: list[float] = unknowns(tags.CHANNELS)  # from what is expected, lagged
    is_out: list[bool] = several(tags.CHANNELS, bool)
    offsets: list[float] = several(tags.CHANNELS, float)  # from the others, as they usually are
    is_split: bool = False  # two disagree, and nothing says which is right


def step_vote(vote: Vote, expected: float, tolerance: float, dt_s: float) -> float:
    """NaN if no channel is left."""
    for one in range(tags.CHANNELS):
        error = vote.readings[one] - (expected if is_good(expected) else 0.0)
        vote.errors[one] = follow(vote.errors[one], error, _JUDGED_OVER_S, dt_s) if is_good(error) else math.nan
    _judge(vote, is_good(expected), tolerance)
    plain, value = _of_those_in(vote, 0.0), _of_those_in(vote, 1.0)
    for one in range(tags.CHANNELS):
        if vote.is_out[one]:
            vote.offsets[one] = follow(vote.offsets[one], vote.readings[one] - value, _JUDGED_OVER_S, dt_s)
        else:
            vote.offsets[one] = follow(vote.offsets[one], vote.readings[one] - plain, _OFFSET_LAG_S, dt_s)
        vote.offsets[one] = vote.offsets[one] if is_good(vote.readings[one]) else 0.0
    return value


def _judge(vote: Vote, can_break_a_tie: bool, tolerance: float) -> None:
    vote.is_split = False
    for one in range(tags.CHANNELS):
        own, first, second = vote.errors[one], (one + 1) % tags.CHANNELS, (one + 2) % tags.CHANNELS
        others = _if_in(vote, first, vote.errors[first]), _if_in(vote, second, vote.errors[second])
        other = _middle(others[0], others[1], own if is_good(others[0] + others[1]) else math.nan)
        if vote.is_out[one]:
            vote.is_out[one] = not abs(own - other) < _CLEARS_AT * tolerance
        elif abs(own - other) > tolerance:
            is_outvoted = is_good(others[0] + others[1])
            vote.is_out[one] = is_outvoted or (can_break_a_tie and abs(own) > _FAR_FURTHER * abs(other))
            vote.is_split = not vote.is_out[one]


def _of_those_in(vote: Vote, offset_share: float) -> float:
    return _middle(
        _if_in(vote, 0, vote.readings[0] - offset_share * vote.offsets[0]),
        _if_in(vote, 1, vote.readings[1] - offset_share * vote.offsets[1]),
        _if_in(vote, 2, vote.readings[2] - offset_share * vote.offsets[2]),
    )


def _if_in(vote: Vote, channel: int, value: float) -> float:
    return math.nan if vote.is_out[channel] else value


def _middle(first: float, second: float, third: float) -> float:
    """The median of those that are numbers."""
    least = at_most(at_most(at_most(math.inf, first), second), third)
    most = at_least(at_least(at_least(-math.inf, first), second), third)
    return first + second + third - least - most if is_good(first + second + third) else 0.5 * (least + most)
