"""Which cases did harm."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sim_plant.campaign.twins import Side, Twins

_FAR, _FURTHER = 3 / 8, 1 / 8  # of the trip level


class Family(NamedTuple):
    name: str
    cases: list[Twins]
    worse: list[Twins]  # in which we did harm, before the family is judged as a whole
    dcs_worse: int  # by the same rule, with the sides swapped

    @property
    def harmful(self) -> list[Twins]:
        is_excused = self.cases[0].case.misleads_the_dcs and self.dcs_worse >= len(self.worse)
        return [] if is_excused else self.worse

    @property
    def alarms_s(self) -> list[float]:
        return [one.alarm_s for one in self.cases if not math.isnan(one.alarm_s)]

    @property
    def median_alarm_s(self) -> float:
        return statistics.median(self.alarms_s or [math.nan])


def allowed_mm(other: Side, trip_mm: float) -> float:
    return max(_FAR * trip_mm, other.worst_mm + _FURTHER * trip_mm)


def harm_mm(side: Side, other: Side, trip_mm: float) -> float:
    """Positive if `side` did harm beside `other`. Otherwise it says how near it came."""
    if other.tripped:
        return -math.inf
    if side.tripped or (side.lifted and not other.lifted):
        return math.inf
    return side.worst_mm - allowed_mm(other, trip_mm)


def by_family(played: Iterable[Twins], trip_mm: float) -> list[Family]:
    groups: dict[str, list[Twins]] = defaultdict(list)
    for twins in played:
        groups[twins.case.family].append(twins)
    return [
        Family(
            name,
            cases,
            [one for one in cases if harm_mm(one.ours, one.dcs, trip_mm) > 0],
            sum(harm_mm(one.dcs, one.ours, trip_mm) > 0 for one in cases),
        )
        for name, cases in sorted(groups.items())
    ]
