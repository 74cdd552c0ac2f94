"""A whole appraisal: tune every option, judge them all on other loads, and choose."""

from collections.abc import Callable
from typing import Any, NamedTuple

from plantctl.common.display_units import Units
from sim_plant.appraise.choice import Choice, choose
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Result, judge
from sim_plant.appraise.options import EXISTING, Design, Options
from sim_plant.appraise.plan import Plan
from sim_plant.appraise.search import Search
from sim_plant.study.runs import Run, affordable_days
from sim_plant.study.workers import Spread

_DAYS = 5.0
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
        return self.chosen.design.run.units

    @property
    def chosen(self) -> Result:
        return self.results[self.choice.name]


def usual_days(run: Run) -> float:
    return affordable_days(run.plant, _DAYS)


def appraise(
    options: Options, plan: Plan, costs: Costs | None, trials: int, spread: Spread, report: Callable[[float], None]
) -> Appraisal:
    """`report` is told the share that is done."""
    designs = {EXISTING: options.starts[EXISTING][0]}
    work = {name: 1.0 if starts[0].run.remote else _DCS_WORK for name, starts in options.starts.items()}
    del work[EXISTING]
    search, all_work, done = Search(designs[EXISTING], plan, spread), (1 + _JUDGING_WORK) * sum(work.values()), 0.0

    def stage(before: float, size: float) -> Callable[[float], None]:
        return lambda share: report((before + min(share, 1.0) * size) / all_work)

    found: dict[Any, Design] = {}  # on a site with fewer loops, two options may be one
    for name, size in work.items():
        starts = options.starts[name]
        if (key := tuple(start.run._replace(load=None) for start in starts)) not in found:
            found[key] = search.best(starts, trials, stage(done, size))
        designs[name], done = found[key], done + size
    results = judge(designs, plan, costs, spread, stage(done, all_work - done))
    return Appraisal(results, choose(results, plan.doubts), options.left_out, plan, costs, trials)
