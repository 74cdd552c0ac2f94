"""Which option is best, and whether that is settled."""

import math
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from scipy.special import pdtrc

from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Figures, Result, prevented_share
from sim_plant.appraise.kinds import EXISTING
from sim_plant.appraise.plan import MODEL
from sim_plant.run import Variation
from sim_plant.study.scores import Limits

BOILER_MODEL = "boiler.model"
NEAR_BEST = 1.15  # of the calmest option's SD
CALM_EXCURSIONS_A_DAY = 1.0
MOST_TRIPS_A_DAY = 1.0  # assumed of any mill that grinds
SETTLED_SHARE = 0.8
FEWEST_VERSIONS, FEWEST_UPSETS, FEWEST_TRIALS = 8, 20, 30
_CHANCE = 0.05
_CLEARLY_MORE = 1.25
_A_LIFT_S, _A_DIP_SDS = 30.0, 0.25
_TELLING_CORRELATION = 0.5  # among twenty versions, chance gives this to about one value in forty
# By how much another search might have moved an option's figures.
_LUCK = {
    **dict.fromkeys(("level_sd_mm", "worst_sd_ratio"), 1.05),
    **dict.fromkeys(("excursions_a_day", "upsets_a_day", "safety_valve_s_per_day"), 1.25),
    **dict.fromkeys(("letdown_t_a_day", "safety_valve_t_a_day"), 1.1),
}


class Open(StrEnum):
    """Why an answer is not settled."""

    SHORT = "too-short"
    PLANT_FILE = "plant-file-trips-too-often"
    NO_TRIPS = "no-trips-a-season"
    FEW_VERSIONS = "too-few-versions"
    DISAGREE = "versions-disagree"
    CLOSE = "close-call"


class Rules(NamedTuple):
    costs: Costs | None = None
    lowest_receiver_kPa: float = 0.0
    barred: Mapping[str, str] = {}  # whatever their figures, and why

    @property
    def by_money(self) -> bool:
        return self.trips_a_day is not None

    @property
    def trips_a_day(self) -> float | None:
        costs = self.costs
        return costs.trips_a_season / costs.season_days if costs and costs.trips_a_season is not None else None

    def allows(self, existing: Figures, days: float) -> bool:
        """Whether the mill, with the trips that it has, could be a boiler that gave these figures in so many days."""
        trips = round(existing["trips_a_day"] * days)
        rate = MOST_TRIPS_A_DAY if self.trips_a_day is None else self.trips_a_day
        return not trips or bool(pdtrc(trips - 1, rate * days) >= _CHANCE)

    def harm(self, new: Figures, old: Figures) -> str:
        """What no calmer level and no saving makes up for."""
        floor_kPa = min(self.lowest_receiver_kPa, old["lowest_receiver_kPa"]) - _A_DIP_SDS * old["receiver_sd_kPa"]
        harms = {
            "it gives a loop back to the DCS": new["loops_given_back"],
            "the boiler trips more often than it does now": new["trips_a_day"] > old["trips_a_day"],
            "a safety valve is open for longer than it is now": (
                new["safety_valve_s_per_day"] > _CLEARLY_MORE * old["safety_valve_s_per_day"] + _A_LIFT_S
            ),
            "the header falls below the pressure that the factory needs": new["lowest_receiver_kPa"] < floor_kPa,
            "a boiler's level swings over a quarter more": new["worst_sd_ratio"] > Limits().neighbour_sd_ratio,
        }
        return next((words for words, is_done in harms.items() if is_done), "")

    def eligible(self, options: Mapping[str, Figures]) -> dict[str, Figures]:
        return {
            name: figures
            for name, figures in options.items()
            if not (name in self.barred or self.harm(figures, options[EXISTING]))
            and not (self.costs and math.isnan(self.costs.price_of(name)))
        }

    def best_of(self, options: Mapping[str, Figures]) -> str:
        """By money, the greatest gain. Otherwise the first that will do, since they go from the simplest."""
        existing, costs, fit = options[EXISTING], self.costs, self.eligible(options)
        if costs and self.by_money:
            return max(fit, key=lambda name: costs.money(name, fit[name], existing)["net_gain"])
        fit = {name: figures for name, figures in fit.items() if not strays_more(figures, existing)}
        calmest = min(fit.values(), key=lambda figures: figures["level_sd_mm"])
        return next(name for name, figures in fit.items() if is_calm(figures) or _is_near(figures, calmest))

    def best_against(self, name: str, options: Mapping[str, Figures]) -> str:
        """Had this option's search been unlucky, and every other's lucky."""
        tilted = {EXISTING: options[EXISTING]}
        for other in list(options)[1:]:
            figures = options[other]
            moved = {key: figures[key] * factor ** (1 if other == name else -1) for key, factor in _LUCK.items()}
            share = prevented_share(moved["upsets_a_day"], options[EXISTING]["upsets_a_day"])
            tilted[other] = figures | moved | {"prevented_share": share}
        return self.best_of(tilted)


class Choice(NamedTuple):
    name: str  # the best on the plant file as it stands
    votes: Counter[str]  # on how many versions each option is the best
    rival: str | None
    hinges_on: str | None  # the plant file's key that best tells the versions' answers apart
    open_because: list[Open]

    @property
    def is_settled(self) -> bool:
        return not self.open_because


def choose(results: Mapping[str, Result], versions: Sequence[Variation], rules: Rules, trials: int) -> Choice:
    as_given, existing = {name: one.figures for name, one in results.items()}, results[EXISTING]
    chosen = rules.best_of(as_given)
    by_case = [rules.best_of({name: one.by_case[at] for name, one in results.items()}) for at in range(len(versions))]
    votes, challenger = Counter(by_case), rules.best_against(chosen, as_given)
    is_open = {
        Open.SHORT: trials < FEWEST_TRIALS or round(existing.figures["upsets_a_day"] * existing.days) < FEWEST_UPSETS,
        Open.PLANT_FILE: not rules.allows(existing.figures, existing.days),
        Open.NO_TRIPS: rules.costs and not rules.by_money,
        Open.FEW_VERSIONS: len(versions) < FEWEST_VERSIONS,
        Open.DISAGREE: votes[chosen] < SETTLED_SHARE * len(versions),
        Open.CLOSE: challenger != chosen,
    }
    rival = next((name for name in (challenger, *dict(votes.most_common())) if name != chosen), None)
    hinge = _most_telling(versions, [name == chosen for name in by_case])
    return Choice(chosen, votes, rival, hinge, [why for why, holds in is_open.items() if holds])


def strays_more(figures: Figures, other: Figures) -> bool:
    """By more than chance would explain. A lower SD does not make up for that."""
    return figures["excursions_a_day"] > _CLEARLY_MORE * other["excursions_a_day"] + CALM_EXCURSIONS_A_DAY


def is_calm(figures: Figures) -> bool:
    """So that a calmer level would buy nothing."""
    return figures["excursions_a_day"] < CALM_EXCURSIONS_A_DAY and not figures["trips_a_day"]


def _is_near(figures: Figures, calmest: Figures) -> bool:
    return figures["level_sd_mm"] <= NEAR_BEST * calmest["level_sd_mm"] and not strays_more(figures, calmest)


def _most_telling(versions: Sequence[Variation], agrees: Sequence[bool]) -> str | None:
    if len(set(agrees)) < 2:
        return None
    columns = {BOILER_MODEL: [float(case.values[MODEL] == versions[0].values[MODEL]) for case in versions]}
    columns |= {key: [math.log(case.factors[key]) for case in versions] for key in versions[0].factors}
    strengths = {
        key: abs(statistics.correlation(column, agrees)) for key, column in columns.items() if len(set(column)) > 1
    }
    telling = [key for key, strength in strengths.items() if strength >= _TELLING_CORRELATION]
    return max(telling, key=strengths.__getitem__, default=None)
