"""The level with our loops and with the DCS's, compared only between hours that lie near and had like loads.

Each of our hours is paired with the nearest such hour of the DCS's. The interval is a jackknife over our turns, since
the hours of one turn share its fuel and its crew. It is widened by as much as the paired swings still differ.
"""

import math
import statistics
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from plantctl.recording.summary import SETTLES_S, Moments, Summary

CONFIDENCE = 0.95
_NEAR_S = 86_400
_LIKE_LOAD, _LIKE_SWINGS = 1.1, 1.25  # times
_FEWEST_TURNS = 4

_Pair = tuple[Summary, Summary]


class Benefit(NamedTuple):
    loops: tuple[str, ...]  # that were ours
    why_not: str = ""  # if the rest is NaN
    ours_sd_mm: float = math.nan
    dcs_sd_mm: float = math.nan
    reduction_pct: float = math.nan
    interval_pct: tuple[float, float] | None = None
    turns: int = 0
    paired_h: float = 0.0  # of each side


def benefit_of(summaries: Sequence[Summary]) -> Benefit:
    turn, turns = 0, {}
    for before, one in zip([None, *summaries], summaries, strict=False):
        turn = turns[id(one)] = turn + (before is None or before.ours != one.ours)
    usable = [
        one for one in summaries if one.is_settled and min(one.level_mm.seconds, one.swing_kg_s.seconds) >= SETTLES_S
    ]
    seconds = Counter[tuple[str, ...]]()
    for one in (one for one in usable if one.ours):
        seconds[one.ours] += round(one.level_mm.seconds)
    loops = seconds.most_common(1)[0][0] if seconds else ()
    theirs = [one for one in usable if not one.ours]
    if not (loops and theirs):
        return Benefit(loops, f"there is no settled time with {'the DCS' if loops else 'plantctl'} in control")
    ours = [one for one in usable if one.ours == loops]
    if (fewest := min(len({turns[id(one)] for one in side}) for side in (ours, theirs))) < _FEWEST_TURNS:
        return Benefit(loops, f"each side needs {_FEWEST_TURNS} turns of ten minutes or more, and one had {fewest}")
    by_turn: dict[int, list[_Pair]] = defaultdict(list)
    for pair in (pairs := _paired(ours, theirs)):
        by_turn[turns[id(pair[0])]].append(pair)
    if (alike := min(len(by_turn), len({turns[id(one)] for _, one in pairs}))) < _FEWEST_TURNS:
        return Benefit(loops, f"the loads differed: only {alike} turns had a like one of the other side's within a day")
    return _estimate(loops, list(by_turn.values()), alike)


def _paired(ours: Sequence[Summary], theirs: Sequence[Summary]) -> list[_Pair]:
    """The nearest are paired first, and none twice."""
    starts_s, found = [one.from_s for one in theirs], []
    for mine in ours:
        near = theirs[bisect(starts_s, mine.from_s - _NEAR_S) : bisect(starts_s, mine.from_s + _NEAR_S)]
        found += [(mine, other) for other in near if _are_alike(mine, other)]
    pairs, used = [], set[int]()
    for pair in sorted(found, key=lambda pair: abs(pair[0].from_s + pair[0].to_s - pair[1].from_s - pair[1].to_s)):
        if used.isdisjoint(map(id, pair)):
            pairs.append(pair)
            used.update(map(id, pair))
    return pairs


def _are_alike(one: Summary, other: Summary) -> bool:
    loads, swings = (one.steam_kg_s.mean, other.steam_kg_s.mean), (one.swing_kg_s.sd, other.swing_kg_s.sd)
    is_like = max(loads) <= _LIKE_LOAD * min(loads) and max(swings) <= _LIKE_SWINGS * min(swings)
    return is_like and one.is_simulated == other.is_simulated and min(one.level_mm.sd, other.level_mm.sd, *swings) > 0


def _estimate(loops: tuple[str, ...], turns: list[list[_Pair]], independent: int) -> Benefit:
    # A pair counts for its shorter half on both sides, so that the two have the same mix of loads.
    def totals(pairs: list[_Pair]) -> list[float]:
        weights = [min(one.level_mm.seconds for one in pair) for pair in pairs]
        sides: list[list[Moments]] = [
            [getattr(pair[side], name) for pair in pairs] for name in ("level_mm", "swing_kg_s") for side in (0, 1)
        ]
        return [sum(weights), *(sum(w * one.sd**2 for w, one in zip(weights, side, strict=True)) for side in sides)]

    each = [totals(pairs) for pairs in turns]
    seconds, ours, dcs, our_swings, their_swings = map(sum, zip(*each, strict=True))
    without = [0.5 * math.log((ours - one[1]) / (dcs - one[2])) for one in each]
    error = statistics.pstdev(without) * math.sqrt(len(each) - 1)
    spread = _students_t(independent - 1) * error + abs(0.5 * math.log(our_swings / their_swings))
    ratio = math.sqrt(ours / dcs)
    interval_pct = (100 * (1 - ratio * math.exp(spread)), 100 * (1 - ratio * math.exp(-spread)))
    sds_mm = math.sqrt(ours / seconds), math.sqrt(dcs / seconds)
    return Benefit(loops, "", *sds_mm, 100 * (1 - ratio), interval_pct, independent, seconds / 3600)


def _students_t(freedom: int) -> float:
    """For 95%, by its series, since the service's host may lack scipy."""
    return 1.96 + 2.373 / freedom + 2.823 / freedom**2 + 2.557 / freedom**3 + 1.589 / freedom**4
