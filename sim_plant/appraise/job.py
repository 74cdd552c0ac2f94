"""A whole appraisal: tune every option, judge them all on other loads, and choose."""

import math
from collections.abc import Callable, Mapping
from itertools import compress
from typing import NamedTuple

from plantctl.display_units import Units
from sim_plant.appraise import valves
from sim_plant.appraise.changes import raised_pressures
from sim_plant.appraise.choice import Choice, Rules, choose
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Result, judge
from sim_plant.appraise.kinds import DCS_RETUNED, EXISTING, PLAIN, THREE_ELEMENT, title
from sim_plant.appraise.options import Options, limits_for, searched_values
from sim_plant.appraise.plan import Plan, seconds_in
from sim_plant.run import DAY_S
from sim_plant.study.scores import COSTS
from sim_plant.study.workers import Workers
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.search import Goal, Search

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
_DCS_WORK, _JUDGING_WORK = 0.3, 0.7  # of a search for plantctl, and of all the searches


class Appraisal(NamedTuple):
    options: Options
    plan: Plan  # with only the versions that the mill could be
    trials: int
    results: dict[str, Result]
    ruled_out: int  # versions
    rules: Rules
    choice: Choice

    @property
    def units(self) -> Units:
        return self.options.given.units

    @property
    def existing(self) -> Result:
        return self.results[EXISTING]

    @property
    def chosen(self) -> Result:
        return self.results[self.choice.name]

    def title(self, name: str) -> str:
        return title(name, self.results[name].run if name in self.results else self.options.given)


def tune_and_judge(
    options: Options, plan: Plan, trials: int, workers: Workers, report: Callable[[float], None]
) -> dict[str, Result]:
    """`report` is told the share that is done."""
    given, journal, tuned = options.given, Journal(), {EXISTING: options.starts[EXISTING][0]}
    work = {name: 1.0 if starts[0].remote else _DCS_WORK for name, starts in options.starts.items() if name != EXISTING}
    all_work, done = (1 + _JUDGING_WORK) * sum(work.values()), 0.0

    def stage(before: float, size: float) -> Callable[[float], None]:
        return lambda share: report((before + min(share, 1.0) * size) / all_work)

    for name, size in work.items():
        starts = options.starts[name]
        if name == DCS_RETUNED and not any(one.plant.mill.feedwater.by_valve for one in given.boilers):
            starts = [*starts, tuned[THREE_ELEMENT]]
        # In a house, the site says which boilers are calmed, and both sides must be scored on the same ones.
        before = given._replace(site=starts[0].site) if given.plant.boilers else given
        search = Search(before, [plan.trial, plan.trial_on_other_model], workers, journal, plan.check)
        goal = Goal(list(searched_values(name, starts[0])), limits_for(starts[0]), _MARGINS, trials, _REACH)
        best = search.best(starts, goal, stage(done, size))
        tuned[name] = valves.with_the_poorest(best, given, [*plan.trial, *plan.trial_on_other_model], workers)
        done += size
    return judge(tuned, plan, workers, stage(done, all_work - done))


def appraise(
    options: Options, plan: Plan, trials: int, results: Mapping[str, Result], costs: Costs | None
) -> Appraisal:
    rules = Rules(costs, options.given.settings.nameplate.lowest_receiver_kPa, _barred(options, results, costs))
    case_days = seconds_in(plan.doubts[:1]) / DAY_S
    is_possible = [rules.allows(case, case_days) for case in results[EXISTING].by_case]
    results = {name: one._replace(by_case=[*compress(one.by_case, is_possible)]) for name, one in results.items()}
    if costs:
        results = {name: _with_money(name, one, results[EXISTING], costs) for name, one in results.items()}
    plan = plan._replace(doubts=[*compress(plan.doubts, is_possible)])
    choice = choose(results, plan.doubts, rules, trials)
    return Appraisal(options, plan, trials, results, is_possible.count(False), rules, choice)


def _barred(options: Options, results: Mapping[str, Result], costs: Costs | None) -> dict[str, str]:
    barred = {
        name: f"it needs the drum at {options.given.units.pressure.brief(drum_kPa)}, which --max-drum-kPa must allow"
        for name, result in results.items()
        for _, drum_kPa in raised_pressures(result.run, options.given)
        if drum_kPa > options.max_drum_kPa
    }
    refined = next(name for name in results if name != PLAIN and results[name].run.remote == results[PLAIN].run.remote)
    is_cheaper = costs and costs.price.get(PLAIN, math.inf) < costs.price.get(refined, math.inf)
    return barred if is_cheaper else barred | {PLAIN: ""}  # the same purchase as the refined laws, and there to compare


def _with_money(name: str, result: Result, existing: Result, costs: Costs) -> Result:
    pairs = zip(result.by_case, existing.by_case, strict=True)
    return result._replace(
        figures=result.figures | costs.money(name, result.figures, existing.figures),
        by_case=[case | costs.money(name, case, old) for case, old in pairs],
    )
