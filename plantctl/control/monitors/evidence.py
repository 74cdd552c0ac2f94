"""Is the site map right? Each signal is held against what the others say of it, until the evidence is clear.

A map does not change while we run, so a relation that is confirmed stays so. What goes wrong later is a fault.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import at_most, follow, is_good, own, ramp, several
from plantctl.control.nameplate import Nameplate
from plantctl.control.relations import (
    CONFIRMED,
    CONTRADICTED,
    COUNT,
    DROP,
    FEEDING,
    MASS,
    NOT_SEEN,
    OPENING,
    SHUT,
    SWELL,
)
from plantctl.control.signals import Measurements

_MEMORY_S, _SETTLES_S = 300.0, 30.0
_BURNS_OUT_S = 8.0  # a transmitter that is failing has gone Bad by then, and is not taken for a wrong map
_AGREES, _CLOSELY = 0.5, 0.7  # correlations
_SLOPES = (0.25, 7.0)  # of what is seen over what is expected. Boilers swell from half to three times as the balance.
_WRONG_SCALE_NEEDS = 5.0  # times the evidence
_EQUAL, _UNEQUAL = 1.3, 2.0  # ratios of the mean flows
_TELLING_FLOW, _TELLING_DP, _NO_DP = 0.2, 0.2, 0.02  # shares of the nameplate
_SHUT_PCT, WIDE_OPEN_PCT = 2.0, 95.0


class Band(NamedTuple):
    """The changes that are compared, and how much of them is evidence."""

    quick_s: float
    slow_s: float
    enough: float  # the integral of the expected change's square


_SWELL, _DROP, _STEM = Band(1.0, 15.0, 0.001), Band(3.0, 30.0, 0.1), Band(5.0, 120.0, 0.005)


@dataclass
class Trace:
    quick: float = math.nan
    slow: float = math.nan


@dataclass
class Pair:
    """What is expected and what is seen, and the fading integrals of their changes' products."""

    expected: Trace = own(Trace)
    seen: Trace = own(Trace)
    age_s: float = 0.0
    against_s: float = 0.0
    expected_squared: float = 0.0
    product: float = 0.0
    seen_squared: float = 0.0


@dataclass
class Evidence:
    verdicts: list[int] = several(COUNT, int)
    pairs: list[Pair] = several(MASS, Pair)
    level: Trace = own(Trace)
    age_s: float = 0.0
    steam_kg_s: float = math.nan  # these four are means
    feed_kg_s: float = math.nan
    dp_kPa: float = math.nan
    letdown_pct: float = math.nan


class Claim(NamedTuple):
    as_mapped: float
    if_inverted: float


class Claims(NamedTuple):
    """What the guard's own models make of the signals."""

    swell_mm: float
    steam_share: Claim  # of the valve's flow wide open, at its opening
    wide_open_kg_s: float
    feed_share: Claim  # of the rated steam, at Feedwater.Applied
    letdown_pct: float  # NaN while that loop is ours
    is_chasing: bool  # our steam valve answers the level, which looks like a wrong sign
    is_a_flow_out_of_range: bool


def step_evidence(size: Nameplate, now: Evidence, plant: Measurements, claims: Claims, dt_s: float) -> None:
    rated_kg_s, trip_mm, dp_kPa = size.rated_steam_kg_s, size.level_trip_mm, plant.drum_kPa - plant.receiver_kPa
    open_kg_s = claims.wide_open_kg_s if dp_kPa > _TELLING_DP * size.dp_kPa else math.nan
    passed_kg_s = plant.steam_kg_s / claims.steam_share.as_mapped if claims.steam_share.as_mapped > 0.0 else math.nan
    moved_mm = _change(now.level, _SWELL, plant.level_mm, dt_s)
    _compare(now, SWELL, _SWELL, claims.swell_mm / trip_mm, moved_mm / trip_mm, not claims.is_chasing, dt_s)
    _compare(now, DROP, _DROP, open_kg_s / rated_kg_s, passed_kg_s / rated_kg_s, True, dt_s)
    _compare_stem(now, OPENING, claims.steam_share, plant.steam_kg_s / open_kg_s, dt_s)
    _compare_stem(now, FEEDING, claims.feed_share, plant.feedwater_kg_s / rated_kg_s, dt_s)

    now.age_s = at_most(now.age_s + dt_s, _SETTLES_S)
    now.steam_kg_s = follow(now.steam_kg_s, plant.steam_kg_s, now.age_s, dt_s)
    now.feed_kg_s = follow(now.feed_kg_s, plant.feedwater_kg_s, now.age_s, dt_s)
    now.dp_kPa = follow(now.dp_kPa, dp_kPa, now.age_s, dt_s)
    now.letdown_pct = follow(now.letdown_pct, claims.letdown_pct, now.age_s, dt_s)
    less_kg_s, more_kg_s = min(now.steam_kg_s, now.feed_kg_s), max(now.steam_kg_s, now.feed_kg_s)
    is_settled, has_flow = now.age_s >= _SETTLES_S, is_good(now.steam_kg_s + now.feed_kg_s)
    has_flow = has_flow and more_kg_s > _TELLING_FLOW * rated_kg_s
    is_uphill = now.dp_kPa < _NO_DP * size.dp_kPa and now.steam_kg_s > _TELLING_FLOW * rated_kg_s
    _state(now, DROP, False, is_uphill)
    _state(
        now,
        MASS,
        has_flow and is_settled and more_kg_s < _EQUAL * less_kg_s,
        claims.is_a_flow_out_of_range or (has_flow and more_kg_s > _UNEQUAL * less_kg_s),
    )
    _state(now, SHUT, is_settled and now.letdown_pct < _SHUT_PCT, now.letdown_pct > WIDE_OPEN_PCT)


def judge_swell_afresh(now: Evidence) -> None:
    pair = now.pairs[SWELL]
    pair.expected_squared = pair.product = pair.seen_squared = 0.0
    pair.age_s = 0.25 * _SETTLES_S  # what went before must first die away


def looks_reversed(now: Evidence) -> bool:
    pair = now.pairs[SWELL]
    return pair.expected_squared > _SWELL.enough and pair.product < -_SLOPES[0] * pair.expected_squared


def is_contradicted(now: Evidence, relation: int) -> bool:
    return now.verdicts[relation] == CONTRADICTED


def _state(now: Evidence, relation: int, holds: bool, fails: bool) -> None:
    if now.verdicts[relation] != CONFIRMED:
        now.verdicts[relation] = CONFIRMED if holds else CONTRADICTED if fails else NOT_SEEN


def _compare_stem(now: Evidence, relation: int, claim: Claim, seen: float, dt_s: float) -> None:
    """A loop that answers a falling flow also opens as it falls. So the flow must fit an inverted valve too."""
    fits = abs(seen - claim.if_inverted) < 0.5 * abs(seen - claim.as_mapped)
    _compare(now, relation, _STEM, claim.as_mapped, seen, fits, dt_s)


def _compare(
    now: Evidence, relation: int, band: Band, expected: float, seen: float, may_deny: bool, dt_s: float
) -> None:
    pair = now.pairs[relation]
    if now.verdicts[relation] == CONFIRMED or not is_good(expected + seen):
        return
    expected, seen = _change(pair.expected, band, expected, dt_s), _change(pair.seen, band, seen, dt_s)
    pair.age_s += dt_s
    weight, kept = dt_s * ramp(pair.age_s, 0.5 * _SETTLES_S, _SETTLES_S), _MEMORY_S / (_MEMORY_S + dt_s)
    pair.expected_squared = kept * pair.expected_squared + weight * expected * expected
    pair.product = kept * pair.product + weight * expected * seen
    pair.seen_squared = kept * pair.seen_squared + weight * seen * seen
    if pair.expected_squared < band.enough or not pair.seen_squared > 0.0:
        return
    slope, correlation = (
        pair.product / pair.expected_squared,
        pair.product / math.sqrt(pair.expected_squared * pair.seen_squared),
    )
    is_plenty = relation == SWELL and pair.expected_squared > _WRONG_SCALE_NEEDS * band.enough
    is_wrong = (correlation < -_AGREES and slope < -_SLOPES[0]) or (is_plenty and abs(correlation) > _CLOSELY)
    if correlation > _AGREES and _SLOPES[0] < slope < _SLOPES[1]:
        now.verdicts[relation] = CONFIRMED
    elif is_wrong and may_deny:
        pair.against_s += dt_s
        now.verdicts[relation] = CONTRADICTED if pair.against_s > _BURNS_OUT_S else now.verdicts[relation]
    else:
        pair.against_s = 0.0


def _change(trace: Trace, band: Band, value: float, dt_s: float) -> float:
    trace.quick = follow(trace.quick, value, band.quick_s, dt_s)
    trace.slow = follow(trace.slow, value, band.slow_s, dt_s)
    return trace.quick - trace.slow if is_good(value) else math.nan
