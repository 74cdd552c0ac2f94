"""The one search, for our tuning or the DCS's: the calmest level within the limits, by SciPy's COBYQA.

Every trial meets the same loads and the same noise, so the scores are smooth functions of the tuning.
"""

import functools
import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from opcua_config.tags import LOOPS
from plantctl.control.blocks import clamp
from plantctl.control.ranges import Within, ranges_of
from plantctl.control.tuning import conflicts
from plantctl.control.vetting import objections, rated_load
from plantctl.userio.nested import changed, rounded
from sim_plant.model.layout import Floats
from sim_plant.run import Run, Variation
from sim_plant.study.comparison import play_all
from sim_plant.study.scores import COSTS, Limits, Scores, targets
from sim_plant.study.workers import Workers
from sim_plant.tuning.journal import Journal, Played, fingerprint

Table = TypeVar("Table")
Groups = Sequence[Sequence[Variation]]
"""The runs that a trial is made of. Each group is scored as one, and the first is of the plant as given."""

_FIRST_STEP, _LAST_STEP = 0.3, 0.01  # in the logarithm of a value
_TOLERATED = 0.002  # of a limit
_NEAR = 0.95  # of a limit, at which it may have held the search back
_A_LIFT_S = 30.0
_OF_A_NEIGHBOUR = 0.4  # of the margin: its ratio varies little from one load to the next
_STEAM_SWAY = 0.2  # the mean flow hardly moves, so its margin and its overshoot count on this share of it
_ranges_of: Callable[[type], dict[str, Within]] = functools.cache(ranges_of)


class Goal(NamedTuple):
    keys: Sequence[str]  # within `table_of` the start
    limits: Limits
    margins: Mapping[str, float]  # inside the limit of each of COSTS, and under the existing level_sd_mm, as shares
    trials: int
    reach: float  # the most by which a value is multiplied or divided
    variation_weight: float = 0.25  # the later groups' share of what is minimised


class Trial(NamedTuple):
    run: Run
    badness: float  # what is minimised: the weighted mean logarithm of the SD over the existing controls'
    overshoots: list[float]  # one for each limit, as a share of it; none may be positive

    @property
    def excess(self) -> float:
        return sum(max(overshoot, 0.0) for overshoot in self.overshoots)


def table_of(run: Run) -> str:
    """The dotted key of the tuning that is in control."""
    return "settings.tuning" if run.remote else "plant.mill.existing"


def keys_in_use(keys: Iterable[str], run: Run) -> list[str]:
    """Of the tuning's, those that the run's laws read, in the loops that are ours."""
    absent = tuple(f"{loop.law}." for name, loop in LOOPS.items() if name not in run.remote)
    return [key for key in keys if key not in run.boilers[0].settings.unused_keys and not key.startswith(absent)]


def with_values(table: Table, values: Mapping[str, float]) -> Table:
    """Each is rounded to three digits, so that what is written is what was tried, and kept within its range."""
    ranges = _ranges_of(type(table))
    return changed(
        table, {key: clamp(rounded(value), ranges[key].low, ranges[key].high) for key, value in values.items()}
    )


def _tables(run: Run) -> tuple[Any, ...]:
    return tuple(map(attrgetter(table_of(run)), run.boilers))


def is_on(key: str, run: Run) -> bool:
    return any(attrgetter(key)(table) > 0 for table in _tables(run))


def times(run: Run, factors: Mapping[str, float]) -> Run:
    """With these keys of its tuning multiplied. In a house that is every boiler's, so each keeps to its own size."""

    def of_one(boiler: Run) -> Run:
        table = attrgetter(table_of(run))(boiler)
        values = {key: factor * attrgetter(key)(table) for key, factor in factors.items()}
        return changed(boiler, {table_of(run): with_values(table, values)}) if boiler.site.loops else boiler

    return run.with_each_boiler(of_one)


class Search:
    def __init__(
        self, given: Run, groups: Groups, workers: Workers, journal: Journal, check: Sequence[Variation] = ()
    ) -> None:
        """`check` is longer than a trial, which may hold too few slugs of wet fuel to tell the steam vented."""
        self._groups, self._check, self._workers, self._journal = groups, check, workers, journal
        self._existing, _, self._existing_sds_mm = self._played(given._replace(remote=()), groups)
        self._existing_checked = self._played(given._replace(remote=()), [check]).scores if check else []

    def best(self, starts: Sequence[Run], goal: Goal, report: Callable[[float], None] = lambda share: None) -> Run:
        """The calmest within the limits, or else the nearest to them. `report` is told the share that is done."""
        # A start may break a limit: the search brings it back.
        start = min((self.trial(run, goal, {}) for run in starts), key=lambda one: one.badness + one.excess).run
        bias, origin = self._bias(start, goal), [key for key in goal.keys if is_on(key, start)]
        tried = {_tables(start): self.trial(start, goal, bias)}

        def at(steps: Floats) -> Trial:
            run = times(start, dict(zip(origin, np.exp(steps), strict=True))) if steps.any() else start
            if (new := _tables(run)) not in tried:
                tried[new] = self.trial(run, goal, bias)
                report((len(starts) + len(tried) - 1) / goal.trials)
            return tried[new]

        if origin and goal.trials > len(starts):
            most = np.full(len(origin), math.log(goal.reach))
            steps = {"initial_tr_radius": _FIRST_STEP, "final_tr_radius": _LAST_STEP}
            minimize(
                lambda steps: at(steps).badness,
                np.zeros(len(origin)),
                method="COBYQA",
                bounds=Bounds(-most, most),
                constraints=NonlinearConstraint(lambda steps: at(steps).overshoots, -np.inf, 0.0),
                options={"maxfev": goal.trials - len(starts) + 1, **steps},
            )
        if not self._check:
            return _best_of(tried.values())
        bias = self._bias(_best_of(tried.values()), goal)
        return _best_of(self.trial(one.run, goal, bias) for one in tried.values())

    def trial(self, run: Run, goal: Goal, bias: Mapping[str, float]) -> Trial:
        scores, given_back, sds_mm = self._played(run, self._groups)
        pairs = list(zip(self._existing, scores, strict=True))
        old_mm = self._existing_sds_mm or [[old.level_sd_mm] for old in self._existing]
        by_boiler = np.log(np.add(sds_mm or [[new.level_sd_mm] for new in scores], 1e-3) / np.add(old_mm, 1e-3))
        calmed, neighbours = by_boiler[:, run.is_calmed], by_boiler[:, np.logical_not(run.is_calmed)].max(axis=0)
        logs = calmed.mean(axis=1).tolist()
        badness = (1 - goal.variation_weight) * logs[0] + goal.variation_weight * statistics.fmean(logs[1:] or logs)
        faults = given_back + sum(new.trips > old.trips for old, new in pairs) + would_be_refused(run)
        costs = _cost_overshoots(goal.limits, *pairs[0])
        overshoots = [
            *(share + bias.get(key, 0.0) + goal.margins[key] for key, share in costs.items()),
            *(calmed.max(axis=1) + goal.margins["level_sd_mm"]).tolist(),
            *(
                np.exp(neighbours) / goal.limits.neighbour_sd_ratio - 1 + _OF_A_NEIGHBOUR * goal.margins["level_sd_mm"]
            ).tolist(),
            faults - 0.5,
            *_pressure_overshoots(goal.limits, *pairs[0]),
        ]
        return Trial(run, badness, overshoots)

    def is_held_by_a_neighbour(self, run: Run, goal: Goal) -> bool:
        if all(run.is_calmed):
            return False
        ratios = np.divide(self._played(run, self._groups).boilers_sd_mm, self._existing_sds_mm)
        return bool(ratios[:, np.logical_not(run.is_calmed)].max() > _NEAR * goal.limits.neighbour_sd_ratio)

    def _bias(self, run: Run, goal: Goal) -> dict[str, float]:
        """What the check's longer run adds to each cost."""
        if not self._check:
            return {}
        short = _cost_overshoots(goal.limits, self._existing[0], self._played(run, self._groups).scores[0])
        long = _cost_overshoots(goal.limits, self._existing_checked[0], self._played(run, [self._check]).scores[0])
        return {key: long[key] - short[key] for key in short}

    def _played(self, run: Run, groups: Groups) -> Played:
        # A variation may name the loops that are ours, but gives none to the DCS's own run.
        kept = Variation({} if run.remote else {"remote": ()})
        runs = [[(variation | kept)(run) for variation in group] for group in groups]
        if (played := self._journal.recall(name := fingerprint(runs))) is None:
            wholes = [outcome.whole for outcome in play_all(dict(enumerate(runs)), self._workers).values()]
            sds_mm = [[one.level_sd_mm for one in whole.of_boilers()] for whole in wholes if whole.boilers]
            played = Played([one.scores() for one in wholes], sum(bool(one.given_back) for one in wholes), sds_mm)
            self._journal.note(name, played)
        return played


def _best_of(trials: Iterable[Trial]) -> Run:
    return min(trials, key=lambda trial: (max(trial.excess, _TOLERATED), trial.badness)).run


def would_be_refused(run: Run) -> bool:
    for one in run.boilers:
        size, loops = one.settings.nameplate, set(one.config.laws_loops) & set(run.remote)
        if any(conflicts(one.tuning)) or any(
            objections(one.tuning, size, rated_load(size), loops, one.site.feeds_by_valve)
        ):
            return True
    return False


def _cost_overshoots(limits: Limits, existing: Scores, scores: Scores) -> dict[str, float]:
    wanted, shares = targets(limits, existing), {}
    for key in COSTS:
        size = abs(wanted[key].bound) * (_STEAM_SWAY if key == "steam_mean_kg_s" else 1.0) or 1.0
        shares[key] = wanted[key].overshoot(getattr(scores, key)) / size
    return shares


def _pressure_overshoots(limits: Limits, existing: Scores, scores: Scores) -> list[float]:
    """These take no margin. A valve that stays shut can do no better, so it counts as well inside its limit."""
    sizes = {
        "safety_valve_s_per_day": existing.safety_valve_s_per_day + _A_LIFT_S,
        "lowest_receiver_kPa": existing.receiver_sd_kPa or 1.0,
    }
    wanted = targets(limits, existing)
    shares = (wanted[key].overshoot(getattr(scores, key)) / size for key, size in sizes.items() if key in wanted)
    return [share or -0.5 for share in shares]
