"""A whole appraisal: tune every option, judge them all on other loads, and choose."""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from plantctl.display_units import Units
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Figures, Result, judge
from sim_plant.appraise.options import EXISTING, KINDS, Options, limits_for, searched_values
from sim_plant.appraise.plan import MODEL, Plan
from sim_plant.run import Run, Variation
from sim_plant.study.scores import COSTS
from sim_plant.study.workers import Workers
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.search import Goal, Search

BOILER_MODEL = "boiler.model"
NEAR_BEST = 1.15  # of the calmest option's SD
CALM_EXCURSIONS_A_DAY = 1.0
_CALM_TRIPS_A_DAY = 0.01
_MORE_EXCURSIONS = 1.25
_SETTLED_SHARE = 0.8
_TELLING_CORRELATION = 0.5  # among twenty cases, chance gives this to about one value in forty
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


class Choice(NamedTuple):
    name: str
    agreeing: int  # the cases in which an option of the same outlay is chosen
    cases: int
    rival: str | None  # the one most often chosen in the other cases
    hinges_on: str | None  # the plant file's key that best tells those cases apart
    unfit: list[str]  # never chosen

    @property
    def is_settled(self) -> bool:
        return self.agreeing >= _SETTLED_SHARE * self.cases


def choose(results: Mapping[str, Result], doubts: Sequence[Variation]) -> Choice:
    trips = results[EXISTING].figures["trips"]
    unfit = [name for name, result in results.items() if result.given_back or result.figures["trips"] > trips]
    fit = {name: result for name, result in results.items() if name not in unfit}
    chosen = best_of({name: result.figures for name, result in fit.items()})
    by_case = [best_of({name: one.by_case[index] for name, one in fit.items()}) for index in range(len(doubts))]
    agrees = [KINDS[name].outlay == KINDS[chosen].outlay for name in by_case]
    rivals = Counter(name for name, does in zip(by_case, agrees, strict=True) if not does)
    rival = rivals.most_common(1)[0][0] if rivals else None
    return Choice(chosen, sum(agrees), len(doubts), rival, _most_telling(doubts, agrees), unfit)


def best_of(options: Mapping[str, Figures]) -> str:
    """With money, the greatest gain. Without, the calmest of the smallest outlay that will do."""
    if "net_gain" in options[EXISTING]:
        priced = (name for name, figures in options.items() if not math.isnan(figures["net_gain"]))
        return max(priced, key=lambda name: options[name]["net_gain"])
    options = {name: figures for name, figures in options.items() if not strays_more(figures, options[EXISTING])}
    calmest = min(options.values(), key=lambda figures: figures["level_sd_mm"])
    adequate = (name for name, figures in options.items() if is_calm(figures) or _is_near(figures, calmest))
    return min(adequate, key=lambda name: (KINDS[name].outlay, options[name]["level_sd_mm"]))


def strays_more(figures: Figures, other: Figures) -> bool:
    """By more than chance would explain. A lower SD does not make up for that."""
    return figures["excursions_a_day"] > _MORE_EXCURSIONS * other["excursions_a_day"] + CALM_EXCURSIONS_A_DAY


def is_calm(figures: Figures) -> bool:
    """So that a calmer level would buy nothing."""
    return figures["excursions_a_day"] < CALM_EXCURSIONS_A_DAY and figures["trips_a_day"] < _CALM_TRIPS_A_DAY


def _is_near(figures: Figures, calmest: Figures) -> bool:
    return figures["level_sd_mm"] <= NEAR_BEST * calmest["level_sd_mm"] and not strays_more(figures, calmest)


def _most_telling(doubts: Sequence[Variation], agrees: Sequence[bool]) -> str | None:
    columns = {BOILER_MODEL: [float(case.values[MODEL] == doubts[0].values[MODEL]) for case in doubts]}
    columns |= {key: [math.log(case.factors[key]) for case in doubts] for key in doubts[0].factors}
    strengths = {
        key: abs(statistics.correlation(column, agrees))
        for key, column in columns.items()
        if len(set(column)) > 1 and len(set(agrees)) > 1
    }
    telling = [key for key, strength in strengths.items() if strength >= _TELLING_CORRELATION]
    return max(telling, key=strengths.__getitem__, default=None)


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
