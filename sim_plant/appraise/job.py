"""A whole appraisal: tune every option, judge them all on other loads, and choose."""

from collections.abc import Callable
from typing import Any, NamedTuple

from plantctl.common.display_units import Units
from sim_plant.appraise.choice import Choice, choose
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Result, judge
from sim_plant.appraise.options import EXISTING, Options, limits_for, searched_values
from sim_plant.appraise.plan import Plan
from sim_plant.run import Run
from sim_plant.study.targets import COSTS
from sim_plant.study.tuning.journal import Journal
from sim_plant.study.tuning.search import Goal, Search
from sim_plant.study.workers import Workers

DAYS = 5.0
_REACH = 3.0
# Inside each limit, by about three times the scatter among five-day studies.
_MARGINS = dict.fromkeys(COSTS, 0.05) | {
    "vented_pct": 0.1,
    "receiver_sd_kPa": 0.012,
    "steam_mean_kg_s": 0.01,
    "mirror": 0.1,
    "level_sd_mm": 0.0,
}
_DCS_WORK, _JUDGING_WORK = 0.3, 0.2  # of a search for plantctl, and of all the searches


class Appraisal(NamedTuple):
    results: dict[str, Result]
    choice: Choice
    left_out: dict[str, str]
    plan: Plan
    costs: Costs | None
    trials: int

    @property
    def units(self) -> Units:
        return self.chosen.run.units

    @property
    def chosen(self) -> Result:
        return self.results[self.choice.name]


def appraise(
    options: Options, plan: Plan, costs: Costs | None, trials: int, workers: Workers, report: Callable[[float], None]
) -> Appraisal:
    """`report` is told the share that is done."""
    tuned = {EXISTING: options.starts[EXISTING][0]}
    work = {name: 1.0 if starts[0].remote else _DCS_WORK for name, starts in options.starts.items()}
    del work[EXISTING]
    search = Search(tuned[EXISTING], [plan.trial, plan.trial_on_other_model], workers, Journal(), plan.check)
    all_work, done = (1 + _JUDGING_WORK) * sum(work.values()), 0.0

    def stage(before: float, size: float) -> Callable[[float], None]:
        return lambda share: report((before + min(share, 1.0) * size) / all_work)

    found: dict[Any, Run] = {}  # on a site with fewer loops, two options may be one
    for name, size in work.items():
        starts = options.starts[name]
        if (key := tuple((start.plant, start.settings, start.remote) for start in starts)) not in found:
            goal = Goal(list(searched_values(starts[0])), limits_for(starts[0]), _MARGINS, trials, _REACH)
            found[key] = search.best(starts, goal, stage(done, size))
        tuned[name], done = found[key], done + size
    results = judge(tuned, plan, costs, workers, stage(done, all_work - done))
    return Appraisal(results, choose(results, plan.doubts), options.left_out, plan, costs, trials)
