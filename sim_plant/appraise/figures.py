"""What an option gives: on the plant file as it stands, and on each version of the boiler."""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from sim_plant.appraise.kinds import EXISTING
from sim_plant.appraise.options import limits_for
from sim_plant.appraise.plan import Plan, seconds_in
from sim_plant.model.layout import Floats
from sim_plant.run import DAY_S, Run
from sim_plant.study.comparison import Outcome, given_back
from sim_plant.study.loop import Trace
from sim_plant.study.runs import play
from sim_plant.study.scores import COSTS, PRESSURES, Scores, Tally, missed
from sim_plant.study.workers import Workers

PEAK_S = 600  # longer than a swing and its aftermath, so that one upset gives one peak
WORST_SHARE = 0.1  # of the peaks
TRIMMED_SHARE = 0.1  # of the versions, at each end of a range
Figures = dict[str, float]  # by the keys of --json
_COUNTS = ("excursions_low", "excursions_high", "excursions_low_250", "excursions_high_250", "trips")


# Trips are too rare to count, and a tail that is followed out to them can be wrong a thousandfold. So an option is
# taken to prevent the same share of the mill's own trips as it does of the worst upsets that can be counted.


def peaks_mm(level_mm: Floats, delay_s: float) -> Floats:
    """The furthest that the level stayed for as long as a trip takes, in each PEAK_S. It has a value a second."""
    held_mm = minimum_filter1d(np.abs(level_mm), int(delay_s) + 1)
    return np.maximum.reduceat(held_mm, np.arange(0, len(held_mm), PEAK_S))


def upset_level(peaks: Floats) -> float:
    """The peak that makes an upset, as a share of the trip level. In a calm run, the worst tenth would be noise."""
    return min(max(float(np.quantile(peaks, 1 - WORST_SHARE, method="higher")), float(peaks.max()) / 2), 1.0)


def prevented_share(upsets: float, existing_upsets: float) -> float:
    """An option that more than doubles them is shown as doubling them."""
    return max(1 - upsets / existing_upsets, -1.0)


class Watched(NamedTuple):
    tally: Tally
    peaks: Floats  # of every boiler, as shares of its trip level
    safety_valve_kg: float
    highest_drum_kPa: float


class Result(NamedTuple):
    run: Run
    days: float
    figures: Figures
    by_case: list[Figures]  # for each version, with counts as if they lasted `days`
    limits_missed: list[str]
    given_back: list[str]
    boilers: Sequence[Scores] = ()

    def range_of(self, key: str) -> tuple[float, float]:
        """It always holds the plant file's own figure."""
        values = sorted(case[key] for case in self.by_case if not math.isnan(case[key]))
        trimmed = int(TRIMMED_SHARE * len(values))
        values = values[trimmed : len(values) - trimmed] + [self.figures[key]] * (not math.isnan(self.figures[key]))
        return min(values, default=math.nan), max(values, default=math.nan)


def judge(tuned: Mapping[str, Run], plan: Plan, workers: Workers, report: Callable[[float], None]) -> dict[str, Result]:
    """`report` is told the share that is done."""
    runs = [(name, case(run)) for name, run in tuned.items() for case in (*plan.as_given, *plan.doubts)]
    watched: dict[str, list[Watched]] = {name: [] for name in tuned}
    for done, ((name, _), one) in enumerate(zip(runs, workers(watch, [run for _, run in runs]), strict=True), 1):
        watched[name].append(one)
        report(done / len(runs))

    days, count, results = seconds_in(plan.as_given) / DAY_S, len(plan.as_given), dict[str, Result]()
    for name, run in tuned.items():
        own, existing = watched[name], watched[EXISTING]
        outcome, before = (
            Outcome([one.tally for one in own[:count]]),
            Tally.pooled(one.tally for one in existing[:count]),
        )
        before.is_calmed = run.is_calmed
        limits_missed = [
            key for key in missed(limits_for(run), before.scores(), outcome.scores) if key in COSTS + PRESSURES
        ]
        figures = _figures(own[:count], existing[:count], days)
        by_case = [_figures([new], [old], days) for new, old in zip(own[count:], existing[count:], strict=True)]
        results[name] = Result(
            run, days, figures, by_case, limits_missed, given_back(outcome), outcome.whole.of_boilers()
        )
    return results


def watch(run: Run) -> Watched:
    mills, peaks, safety_kg, highest_kPa = [one.plant.mill for one in run.boilers], [], [], []

    def note(*traces: Trace) -> None:
        for mill, trace in zip(mills, traces, strict=False):
            valve = mill.safety_valve
            peaks.append(peaks_mm(trace.level_mm + mill.setpoints.level_mm, mill.trip.delay_s) / mill.trip.level_mm)
            safety_kg.append(np.interp(trace.drum_kPa, (valve.opens_kPa, valve.full_kPa), (0, valve.full_kg_s)).sum())
            highest_kPa.append(trace.drum_kPa.max())

    return Watched(play(run, note), np.concatenate(peaks), float(sum(safety_kg)), float(max(highest_kPa)))


def _figures(runs: Sequence[Watched], existing: Sequence[Watched], counted_days: float) -> Figures:
    """A house's are of all its boilers, whichever we calm, and its level's SD is their mean."""
    tally, before = (Tally.pooled(run.tally for run in side) for side in (runs, existing))
    tally.is_calmed = [True] * len(tally.is_calmed)
    scores, days = tally.scores(), tally.seconds / DAY_S
    sds_mm, old_sds_mm = ([one.level_sd_mm for one in side.of_boilers()] for side in (tally, before))
    peaks, old_peaks = (np.concatenate([run.peaks for run in side]) for side in (runs, existing))
    level = upset_level(old_peaks)
    upsets, old_upsets = (int(np.count_nonzero(side >= level)) for side in (peaks, old_peaks))
    vented_t = scores.vented_pct / 100 * scores.steam_mean_kg_s * DAY_S / 1000
    safety_t = sum(run.safety_valve_kg for run in runs) / 1000 / days
    return {
        **scores._asdict() | {key: round(getattr(scores, key) * counted_days / days) for key in _COUNTS},
        "level_sd_mm": statistics.fmean(sds_mm),
        "worst_sd_ratio": max(new / (old or math.nan) for new, old in zip(sds_mm, old_sds_mm, strict=True)),
        "excursions_a_day": (scores.excursions_low + scores.excursions_high) / days,
        "upset_share_of_trip": level,
        "upsets_a_day": upsets / days,
        "prevented_share": prevented_share(upsets, old_upsets),
        "trips_a_day": scores.trips / days,
        "loops_given_back": tally.given_back.total(),
        "vented_t_a_day": vented_t,
        "letdown_t_a_day": max(round(vented_t - safety_t, 6), 0.0),
        "safety_valve_t_a_day": safety_t,
        "highest_drum_kPa": max(run.highest_drum_kPa for run in runs),
    }
