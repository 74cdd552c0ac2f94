"""A whole campaign: its cases, played and judged."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from sim_plant.campaign.cases import Case, near
from sim_plant.campaign.twins import Twins, play_batch
from sim_plant.campaign.verdicts import harm_mm, trips_alone
from sim_plant.run import Run
from sim_plant.study.workers import Workers

_BATCH = 25
_NEAR_EACH = 10  # cases around each of the worst


class Outcome(NamedTuple):
    run: Run
    played: list[Twins]

    @property
    def harmful(self) -> list[Twins]:
        return [twins for twins in self.played if twins.harm]

    def by_family(self) -> dict[str, "Outcome"]:
        families = {name: Outcome(self.run, []) for name in sorted({twins.case.family for twins in self.played})}
        for twins in self.played:
            families[twins.case.family].played.append(twins)
        return families

    def totals(self) -> dict[str, int]:
        played, trip_mm = self.played, self.run.plant.mill.trip.level_mm
        return {
            "cases": len(played),
            "harmful": len(self.harmful),
            "harmful_dcs": sum(harm_mm(one.dcs, one.ours, trip_mm) > 0 for one in played),
            "trips_ours": sum(one.ours.tripped for one in played),
            "trips_dcs": sum(one.dcs.tripped for one in played),
            "trips_only_ours": sum(trips_alone(one.ours, one.dcs, trip_mm) for one in played),
            "trips_only_dcs": sum(trips_alone(one.dcs, one.ours, trip_mm) for one in played),
            "not_in_remote": sum(not one.was_remote for one in played),
        }


def conduct(
    run: Run, cases: Sequence[Case], nearby: int, workers: Workers, report: Callable[[float], None] = lambda done: None
) -> Outcome:
    """Then so many `nearby` cases are tried, around the worst."""
    played: list[Twins] = []

    def play(cases: Sequence[Case]) -> None:
        for batch in workers(
            partial(play_batch, run), [cases[at : at + _BATCH] for at in range(0, len(cases), _BATCH)]
        ):
            played.extend(batch)
            report(len(played))

    play(cases)
    worst = sorted(played, key=lambda twins: -harm_mm(twins.ours, twins.dcs, run.plant.mill.trip.level_mm))
    around = (worst[number // _NEAR_EACH % len(worst)].case for number in range(nearby))
    play([near(case, run.seed, number) for number, case in enumerate(around, len(cases))])
    return Outcome(run, played)
