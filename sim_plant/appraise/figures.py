"""What an option gives: on the plant file as it stands, and over the cases of doubt."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from sim_plant.appraise.costs import Costs
from sim_plant.appraise.options import EXISTING, limits_for
from sim_plant.appraise.plan import Plan, seconds_in
from sim_plant.model.layout import Floats
from sim_plant.run import DAY_S, Run
from sim_plant.study.comparison import Outcome, given_back
from sim_plant.study.loop import Trace
from sim_plant.study.runs import play
from sim_plant.study.scores import COSTS, Tally, missed
from sim_plant.study.workers import Workers

PEAK_S = 600  # longer than a swing and its aftermath, so that one upset gives one peak
_FEWEST_PEAKS = 9
Figures = dict[str, float]  # by the keys of --json
TRIMMED_SHARE = 0.1  # of the cases, at each end of a range
_COUNTS = ("excursions_low", "excursions_high", "excursions_low_250", "excursions_high_250", "trips")


# Trips are too rare to count, so their rate is extrapolated from the level's highest peaks.
# Beyond the lowest of those peaks, the rate is taken to fall exponentially, by a factor of e for each mean excess.


def peaks_mm(level_mm: Floats, delay_s: float) -> Floats:
    """The furthest that the level stayed for as long as a trip takes, in each PEAK_S. It has a value a second."""
    held_mm = minimum_filter1d(np.abs(level_mm), int(delay_s) + 1)
    return np.maximum.reduceat(held_mm, np.arange(0, len(held_mm), PEAK_S))


def estimated_trips(peaks: Floats, trip_mm: float, counted: int) -> float:
    """In the time that the peaks cover. Never fewer than were counted."""
    if len(peaks) < _FEWEST_PEAKS:
        return float(counted)
    count = round(math.sqrt(len(peaks)))
    threshold_mm, *highest_mm = np.sort(peaks)[-count - 1 :]
    mean_excess_mm = float(np.mean(highest_mm) - threshold_mm)
    if threshold_mm >= trip_mm or mean_excess_mm <= 0:
        return float(counted)
    return max(float(counted), count * math.exp((threshold_mm - trip_mm) / mean_excess_mm))


class Watched(NamedTuple):
    tally: Tally
    peaks_mm: Floats
    safety_valve_kg: float
    highest_drum_kPa: float


class Result(NamedTuple):
    run: Run
    days: float
    figures: Figures
    by_case: list[Figures]  # in the order of the plan's doubts, with counts as if they lasted `days`
    limits_missed: list[str]
    given_back: list[str]

    def range_of(self, key: str) -> tuple[float, float]:
        """It always holds the plant file's own figure."""
        values = sorted(case[key] for case in self.by_case if not math.isnan(case[key]))
        trimmed = int(TRIMMED_SHARE * len(values))
        values = values[trimmed : len(values) - trimmed] + [self.figures[key]] * (not math.isnan(self.figures[key]))
        return min(values, default=math.nan), max(values, default=math.nan)


def judge(
    tuned: Mapping[str, Run], plan: Plan, costs: Costs | None, workers: Workers, report: Callable[[float], None]
) -> dict[str, Result]:
    """`report` is told the share that is done."""
    cases, watched = [*plan.as_given, *plan.doubts], list[Watched]()
    runs = [case(run) for run in tuned.values() for case in cases]
    for one in workers(watch, runs):
        watched.append(one)
        report(len(watched) / len(runs))

    days, results = seconds_in(plan.as_given) / DAY_S, dict[str, Result]()
    existing = Outcome([one.tally for one in watched[: len(plan.as_given)]])
    for index, (name, run) in enumerate(tuned.items()):
        own = watched[index * len(cases) : (index + 1) * len(cases)]
        as_given, doubts = own[: len(plan.as_given)], own[len(plan.as_given) :]
        outcome = Outcome([one.tally for one in as_given])
        limits_missed = [key for key in missed(limits_for(run), existing.scores, outcome.scores) if key in COSTS]
        figures, by_case = _figures(run, as_given, days), [_figures(run, [one], days) for one in doubts]
        results[name] = Result(run, days, figures, by_case, limits_missed, given_back(outcome))
    return (
        {name: _with_money(name, one, results[EXISTING], costs) for name, one in results.items()} if costs else results
    )


def watch(run: Run) -> Watched:
    mill, peaks, safety_kg, highest_kPa = run.plant.mill, [], [], []

    def note(trace: Trace) -> None:
        valve = mill.safety_valve
        peaks.append(peaks_mm(trace.level_mm + mill.setpoints.level_mm, mill.trip.delay_s))
        safety_kg.append(np.interp(trace.drum_kPa, (valve.opens_kPa, valve.full_kPa), (0, valve.full_kg_s)).sum())
        highest_kPa.append(trace.drum_kPa.max())

    return Watched(play(run, note), np.concatenate(peaks), float(sum(safety_kg)), float(max(highest_kPa)))


def _figures(run: Run, runs: Sequence[Watched], counted_days: float) -> Figures:
    tally = Tally.pooled(run.tally for run in runs)
    scores, days = tally.scores(), tally.seconds / DAY_S
    peaks = np.concatenate([run.peaks_mm for run in runs])
    counts = {key: round(getattr(scores, key) * counted_days / days) for key in _COUNTS}
    return {
        **scores._asdict() | counts,
        "excursions_a_day": (scores.excursions_low + scores.excursions_high) / days,
        "trips_a_day": estimated_trips(peaks, run.plant.mill.trip.level_mm, scores.trips) / days,
        "vented_t_a_day": scores.vented_pct / 100 * scores.steam_mean_kg_s * DAY_S / 1000,
        "safety_valve_t_a_day": sum(run.safety_valve_kg for run in runs) / 1000 / days,
        "highest_drum_kPa": max(run.highest_drum_kPa for run in runs),
    }


def _with_money(name: str, result: Result, existing: Result, costs: Costs) -> Result:
    pairs = zip(result.by_case, existing.by_case, strict=True)
    return result._replace(
        figures=result.figures | costs.money(name, result.figures, existing.figures),
        by_case=[case | costs.money(name, case, old) for case, old in pairs],
    )
