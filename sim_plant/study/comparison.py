"""The new controllers against the existing ones, on the same loads."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from opcua_config.house import qualified
from sim_plant.model.layout import Floats
from sim_plant.run import Run, Variation
from sim_plant.study.loop import Trace
from sim_plant.study.runs import play
from sim_plant.study.scores import Limits, Scores, Tally, limits_for_study, missed, most_sd_ratios
from sim_plant.study.workers import Workers

EXISTING, NEW, WARNED = "existing", "new", "With the early warning"
HISTOGRAM_REACH_MM = 1000
NO_NEIGHBOURS = (
    "The other boilers on the header are not simulated. They take the swing that this one is spared, and in a house "
    "the gain is smaller: a datasheet with [[boiler]] tables shows both."
)
_SKETCH_S = 21_600


class Outcome(NamedTuple):
    """One set of controls, over all the seeds."""

    by_seed: list[Tally]

    @property
    def whole(self) -> Tally:
        return Tally.pooled(self.by_seed)

    @property
    def scores(self) -> Scores:
        return self.whole.scores()

    def sd_ratios(self, existing: "Outcome") -> list[float]:
        """Of the level, by boiler."""
        pairs = zip(self.whole.of_boilers(), existing.whole.of_boilers(), strict=True)
        return [new.level_sd_mm / (old.level_sd_mm or math.nan) for new, old in pairs]

    def spread(self, key: str) -> float:
        """The standard deviation of one seed's score."""
        values = [getattr(tally.scores(), key) for tally in self.by_seed]
        return statistics.stdev(values) if len(values) > 1 and np.isfinite(values).all() else float("nan")


class Sketch(NamedTuple):
    """What the page draws of a run. Its size does not grow with the run's."""

    seconds_at_mm: Floats  # from -HISTOGRAM_REACH_MM, in steps of 1 mm
    opening: Trace


def shared_among_seeds(seed: int, duration_s: int, seeds: int) -> list[Variation]:
    """The same time in all, on consecutive seeds."""
    spans_s = np.diff(np.linspace(0, duration_s, min(seeds, duration_s) + 1).round())
    return [Variation({"seed": seed + index, "duration_s": int(span_s)}) for index, span_s in enumerate(spans_s)]


def over_seeds(run: Run, seeds: int) -> list[Run]:
    return [share(run) for share in shared_among_seeds(run.seed, run.duration_s, seeds)]


def variants(run: Run, parts: bool = False, warning_s: float | None = None) -> dict[str, Run]:
    found = {EXISTING: run._replace(remote=()), NEW: run}
    if parts:
        loops = run.remote if len(run.remote) > 1 else ()
        for loop in loops:
            found[f"{loop} alone"] = run._replace(remote=(loop,))
        for loop in loops:
            found[f"Without {loop}"] = run._replace(remote=tuple(other for other in loops if other != loop))
        found["Without blinding"] = Variation({"settings.tuning.feedwater.swell_mm_per_kg_s": 0.0})(run)
    if warning_s is not None:
        found[WARNED] = run._replace(warning_s=warning_s)
        found["With a wrong warning"] = run._replace(warning_s=warning_s, wrong_warning=True)
    return found


def play_all(
    groups: Mapping[Any, Sequence[Run]], workers: Workers, report: Callable[[float], None] = lambda share: None
) -> dict[Any, Outcome]:
    """`report` is told the share that is done."""
    runs = [(name, run) for name, group in groups.items() for run in group]
    outcomes = {name: Outcome([]) for name in groups}
    for done, ((name, _), tally) in enumerate(zip(runs, workers(play, [run for _, run in runs]), strict=True), 1):
        outcomes[name].by_seed.append(tally)
        report(done / len(runs))
    return outcomes


def sketch(run: Run) -> list[Sketch]:
    """One for each boiler."""
    seconds_at_mm, opening = np.zeros((len(run.boilers), 2 * HISTOGRAM_REACH_MM)), list[Sequence[Trace]]()

    def watch(*traces: Trace) -> None:
        for seconds, trace in zip(seconds_at_mm, traces, strict=False):
            seconds += np.histogram(trace.level_mm, len(seconds), np.array([-1, 1]) * HISTOGRAM_REACH_MM)[0]
        if sum(len(parts[0].level_mm) for parts in opening) < _SKETCH_S:
            opening.append([trace._replace(vented_kg_s=traces[-1].vented_kg_s) for trace in traces])

    play(run, watch)
    return [
        Sketch(seconds, Trace(*(np.concatenate(parts)[:_SKETCH_S] for parts in zip(*own, strict=True))))
        for seconds, own in zip(seconds_at_mm, zip(*opening, strict=True), strict=False)
    ]


def as_document(outcomes: Mapping[str, Outcome], seeds: Iterable[int], run: Run) -> dict[str, Any]:
    existing, new, limits = outcomes[EXISTING].scores, outcomes[NEW].scores, limits_for_study(run)
    return {
        EXISTING: existing._asdict(),
        NEW: new._asdict(),
        "level_sd_ratio": new.level_sd_mm / (existing.level_sd_mm or float("nan")),
        "targets_missed": missed(limits, existing, new) + sds_missed(limits, run, outcomes[EXISTING], outcomes[NEW]),
        "spread": {name: {key: outcomes[name].spread(key) for key in Scores._fields} for name in (EXISTING, NEW)},
        "variants": {name: one.scores._asdict() for name, one in outcomes.items() if name not in (EXISTING, NEW)},
        "given_back": given_back(outcomes[NEW]),
        "simulated_s": outcomes[NEW].whole.seconds,
        "seeds": list(seeds),
        "neighbours_simulated": bool(run.plant.boilers),
        **of_a_house(run, outcomes[EXISTING], outcomes[NEW]),
    }


def of_a_house(run: Run, existing: Outcome, new: Outcome) -> dict[str, Any]:
    if not run.plant.boilers:
        return {}
    sides = {EXISTING: existing.whole, NEW: new.whole}
    boilers = [
        {
            "name": site.name,
            "loops": site.loops,
            **{side: whole.of_boilers()[place]._asdict() for side, whole in sides.items()},
            "level_sd_ratio": ratio,
        }
        for place, (site, ratio) in enumerate(zip(run.site.boilers, new.sd_ratios(existing), strict=True))
    ]
    return {"boilers": boilers, "exhaust_over_s_per_day": {side: one.lifted_s_per_day for side, one in sides.items()}}


def sds_missed(limits: Limits, run: Run, existing: Outcome, new: Outcome) -> list[str]:
    """Of a house's boilers."""
    boilers = zip(run.site.boilers, new.sd_ratios(existing), most_sd_ratios(limits, run), strict=False)
    return [qualified(site.name, "level_sd_mm") for site, ratio, most in boilers if ratio > most]


def given_back(outcome: Outcome) -> list[str]:
    return [f"{loop} {what}" for loop, what in sorted(outcome.whole.given_back)]


def warnings(outcomes: Mapping[str, Outcome]) -> list[str]:
    """What the level's figures alone would hide."""
    old, new = (outcomes[name].scores.trips for name in (EXISTING, NEW))
    tripped = [f"The boiler tripped more often under the new controllers: {new} against {old}."] if new > old else []
    old_s, new_s = (outcomes[name].scores.safety_valve_s_per_day for name in (EXISTING, NEW))
    lifted = [f"The safety valve was open longer under the new controllers: {new_s:.0f} s a day against {old_s:.0f}."]
    over_s = outcomes[NEW].whole.lifted_s_per_day if outcomes[NEW].whole.boilers else 0.0
    exhaust = [f"The exhaust main was above its highest pressure for {over_s:.0f} s a day."] if over_s else []
    return tripped + (lifted if new_s > old_s else []) + exhaust + given_back(outcomes[NEW])
