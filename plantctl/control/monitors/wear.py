"""A valve's gain, lag and stiction, from how it answers the commands of ordinary running.

    answer + lag·answer' = gain·command      fitted to changes that take between 3 and 40 s
    stiction = 4.5 × the mean distance of the answer from that model's, while the command moves slowly

Command and answer are in % of the valve's range. The command and its rate stand in for the answer's in the fit's
products, so that noise in the answer biases nothing. Only time in which the valve is worked counts, or is forgotten.
"""

import math
from dataclasses import dataclass

from plantctl.control.blocks import at_least, clamp, fade, follow, is_good, own, reset

_QUICK_S, _SLOW_S = 3.0, 40.0
_KNOWN_AFTER_S = 900.0  # of being worked
_MEMORY_S, _FITTED_AFTER_S, _JUDGED_AFTER_S = 2400.0, 300.0, 150.0
_SETTLES_S = 20.0  # after a reading was lacking
_WORKED_PCT, _WORKED_FOR_S = 2.0, 60.0  # the command has lately changed by so much
_SLOWLY_PCT_S, _SPEED_FADES_S = 0.5, 5.0  # a quick move meets the stroke's limit, which is not stiction
_AT_THE_SEAT_PCT = 0.5
_STICTION_PER_ERROR = 4.5
_LONGEST_LAG_S = 120.0


@dataclass
class Change:
    """A signal's changes in the band that is fitted."""

    quick: float = math.nan
    slow: float = math.nan
    value: float = 0.0
    per_s: float = 0.0


@dataclass
class Products:
    """The fading means of one instrument's products with each term of the model."""

    command: float = 0.0
    answer: float = 0.0
    answer_per_s: float = 0.0


@dataclass
class Watched:
    command: Change = own(Change)
    answer: Change = own(Change)
    model: Change = own(Change)
    model_pct: float = math.nan
    for_s: float = 0.0  # without a break
    lacking_s: float = 0.0
    worked_pct: float = 0.0
    speed_pct_s: float = 0.0


@dataclass
class Wear:
    """The first three are NaN until the valve has been worked for long enough."""

    gain: float = math.nan
    lag_s: float = math.nan
    stiction_pct: float = math.nan
    watched: Watched = own(Watched)
    by_value: Products = own(Products)
    by_rate: Products = own(Products)
    worked_s: float = 0.0
    error_pct: float = 0.0
    judged_s: float = 0.0  # over which that is the mean


def step_wear(wear: Wear, command_pct: float, answer_pct: float, dt_s: float) -> None:
    now = wear.watched
    now.lacking_s = 0.0 if is_good(answer_pct) else now.lacking_s + dt_s
    if not is_good(command_pct) or (now.lacking_s and not is_good(now.answer.slow)):
        reset(now)
        return
    now.model_pct = follow(now.model_pct, command_pct, wear.lag_s if is_good(wear.lag_s) else 0.0, dt_s)
    if now.lacking_s:  # the model stands in, since filters that began again in mid-move would see an error
        answer_pct = now.answer.slow + (wear.gain if is_good(wear.gain) else 1.0) * (now.model_pct - now.model.slow)
    step_change(now.command, command_pct, dt_s)
    step_change(now.answer, answer_pct, dt_s)
    step_change(now.model, now.model_pct, dt_s)
    now.for_s = 0.0 if now.lacking_s else now.for_s + dt_s
    now.worked_pct = at_least(fade(now.worked_pct, _WORKED_FOR_S, dt_s), abs(now.command.value))
    now.speed_pct_s = at_least(fade(now.speed_pct_s, _SPEED_FADES_S, dt_s), abs(now.command.per_s))
    if now.for_s < _SETTLES_S or now.worked_pct < _WORKED_PCT or now.model_pct < _AT_THE_SEAT_PCT:
        return
    if is_good(wear.gain):
        _judge_stiction(wear, dt_s)
    wear.worked_s = min(wear.worked_s + dt_s, _MEMORY_S)
    _step_products(wear.by_value, now.command.value, now, dt_s / wear.worked_s)
    _step_products(wear.by_rate, now.command.per_s, now, dt_s / wear.worked_s)
    if wear.worked_s > _FITTED_AFTER_S:
        _solve(wear, wear.by_value, wear.by_rate)


def step_change(change: Change, value: float, dt_s: float) -> None:
    before = change.quick - change.slow if is_good(change.quick) else 0.0
    change.quick, change.slow = follow(change.quick, value, _QUICK_S, dt_s), follow(change.slow, value, _SLOW_S, dt_s)
    after = change.quick - change.slow
    change.value, change.per_s = 0.5 * (before + after), (after - before) / dt_s


def _step_products(products: Products, instrument: float, now: Watched, share: float) -> None:
    products.command += share * (instrument * now.command.value - products.command)
    products.answer += share * (instrument * now.answer.value - products.answer)
    products.answer_per_s += share * (instrument * now.answer.per_s - products.answer_per_s)


def _solve(wear: Wear, one: Products, other: Products) -> None:
    determinant = one.command * other.answer_per_s - other.command * one.answer_per_s
    lag_s = (other.command * one.answer - one.command * other.answer) / determinant if determinant > 0.0 else math.inf
    wear.lag_s = clamp(lag_s, 0.0, _LONGEST_LAG_S)
    wear.gain = (one.answer + wear.lag_s * one.answer_per_s) / one.command


def _judge_stiction(wear: Wear, dt_s: float) -> None:
    now = wear.watched
    weight_s = dt_s / (1.0 + (now.speed_pct_s / _SLOWLY_PCT_S) ** 4)
    wear.judged_s = min(wear.judged_s + weight_s, 0.25 * _MEMORY_S)
    error_pct = abs(now.answer.value - wear.gain * now.model.value)
    wear.error_pct += (error_pct - wear.error_pct) * weight_s / wear.judged_s
    wear.stiction_pct = _STICTION_PER_ERROR * wear.error_pct if wear.judged_s > _JUDGED_AFTER_S else math.nan


def is_known(wear: Wear) -> bool:
    """The estimates rest on enough, and the valve is still being watched."""
    return wear.worked_s >= _KNOWN_AFTER_S and is_good(wear.watched.model_pct) and wear.watched.lacking_s < _SLOW_S
