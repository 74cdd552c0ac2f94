"""A whole campaign: from the user's files to the cases, played and judged."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from plantctl.common.nested import changed, plain
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.toml_files import validate
from plantctl.settings import Configuration
from sim_plant.campaign.cases import STEAM_SHARES, Case, Drawer, near
from sim_plant.campaign.mills import KEYS, OF_THE_FLOWS, thirstiest_mill
from sim_plant.campaign.twins import Batch, Twins, play_batch
from sim_plant.campaign.verdicts import harm_mm, trips_alone
from sim_plant.settings import PlantSettings
from sim_plant.study.cases import at_steam_share
from sim_plant.study.runs import Run
from sim_plant.study.workers import Spread

_BATCH = 25
_NEAR_EACH = 10  # cases around each of the worst


class Plan(NamedTuple):
    run: Run
    config: Configuration
    cases: int
    faults: int = 1  # in each case
    near: int = 0  # further cases, around the worst of those
    family: str = ""  # a pattern
    open_keys: Collection[str] = KEYS  # of the plant file

    def drawer(self) -> Drawer:
        """A plant that has no room for wrong meters and a blowdown is played without them."""
        self.run.built_plant()
        keys = self.open_keys
        if not _is_possible(self.run, 1.0, keys):
            keys = [key for key in keys if key not in OF_THE_FLOWS]
        shares = [share for share in STEAM_SHARES if _is_possible(self.run, share, keys)]
        return Drawer(self.run.plant, self.config, keys, shares)


class Outcome(NamedTuple):
    plan: Plan
    played: list[Twins]

    @property
    def harmful(self) -> list[Twins]:
        return [twins for twins in self.played if twins.harm]

    def by_family(self) -> dict[str, "Outcome"]:
        families = {name: Outcome(self.plan, []) for name in sorted({twins.case.family for twins in self.played})}
        for twins in self.played:
            families[twins.case.family].played.append(twins)
        return families

    def totals(self) -> dict[str, int]:
        played, trip_mm = self.played, self.plan.run.plant.mill.trip.level_mm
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


def conduct(plan: Plan, spread: Spread, report: Callable[[float], None] = lambda done: None) -> Outcome:
    run, trip_mm, played = plan.run, plan.run.plant.mill.trip.level_mm, list[Twins]()

    def play(cases: Sequence[Case]) -> None:
        for batch in spread(play_batch, [Batch(run, cases[at : at + _BATCH]) for at in range(0, len(cases), _BATCH)]):
            played.extend(batch)
            report(len(played))

    drawer = plan.drawer()
    pools = drawer.pools(plan.family, plan.faults)
    play([drawer.case(run.seed, number, pools) for number in range(plan.cases)])
    worst = sorted(played, key=lambda twins: -harm_mm(twins.ours, twins.dcs, trip_mm))
    around = (worst[number // _NEAR_EACH % len(worst)].case for number in range(plan.near))
    play([near(case, run.seed, number) for number, case in enumerate(around, plan.cases)])
    return Outcome(plan, played)


def _is_possible(run: Run, steam_share: float, open_keys: Collection[str]) -> bool:
    varied = at_steam_share(steam_share)(run)
    varied = varied._replace(plant=changed(varied.plant, thirstiest_mill(run.plant.mill, open_keys)))
    try:
        validate(plain(varied.plant), PlantSettings)
        varied.built_plant()
    except InputError:
        return False
    return True
