"""Never worse than the DCS: every case, under the existing controls and under ours."""

import math
import statistics
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from plantctl.display_units import TAG_UNITS, Units
from plantctl.pages.page import Table, Verdict
from sim_plant.run import DAY_S, Run, Variation
from sim_plant.study.comparison import EXISTING, NEW, Outcome, given_back, over_seeds, play_all, variants
from sim_plant.study.scores import label_of, shown
from sim_plant.study.variations import CASES, LOAD_CASES, delayed, unsteady_because
from sim_plant.study.workers import Workers

JUDGED = ("level_sd_mm", "excursions_low", "excursions_high", "trips")
LONG_DELAYS_S = (3.0, 4.0, 6.0, 8.0, 10.0)  # beyond what the service accepts, so shown and not judged


class Pair(NamedTuple):
    existing: Outcome
    new: Outcome

    @property
    def level_sd_ratio(self) -> float:
        return self.new.scores.level_sd_mm / (self.existing.scores.level_sd_mm or math.nan)

    @property
    def worse(self) -> list[str]:
        """The scores in which our mean seed is above theirs by more than the SD among their seeds."""
        return [key for key in JUDGED if _mean(self.new, key) - _mean(self.existing, key) > self._allowance(key)]

    def _allowance(self, key: str) -> float:
        spread = self.existing.spread(key)
        return spread if math.isfinite(spread) else 0.0


class Sweep(NamedTuple):
    cases: dict[str, Pair]
    delays: dict[float, Pair]
    left_out: dict[str, str]  # with the reason

    @property
    def worse(self) -> list[str]:
        return [name for name, pair in self.cases.items() if pair.worse]


def _mean(outcome: Outcome, key: str) -> float:
    return statistics.fmean(getattr(tally.scores(), key) for tally in outcome.by_seed)


def why_not(name: str, run: Run) -> str:
    """Why a case cannot be made of this run, or nothing."""
    if run.load and name in LOAD_CASES:
        return "it needs a generated load"
    case = CASES[name](run)
    if lacking := [loop for loop in case.remote if loop not in run.remote]:
        return f"the site map has no {lacking[0]} loop"
    return (why := unsteady_because(case)) and f"this plant has no steady state there: {why}"


def compare(
    cases: Mapping[Any, Variation],
    run: Run,
    seeds: int,
    workers: Workers,
    report: Callable[[float], None] = lambda share: None,
) -> dict[Any, Pair]:
    groups = {
        (name, side): over_seeds(variant, seeds)
        for name, case in cases.items()
        for side, variant in variants(case(run)).items()
    }
    outcomes = play_all(groups, workers, report)
    return {name: Pair(outcomes[name, EXISTING], outcomes[name, NEW]) for name in cases}


def sweep(run: Run, seeds: int, workers: Workers, report: Callable[[float], None]) -> Sweep:
    left_out = {name: why for name in CASES if (why := why_not(name, run))}
    cases = {name: case for name, case in CASES.items() if name not in left_out}
    pairs = compare({**cases, **{delay_s: delayed(delay_s) for delay_s in LONG_DELAYS_S}}, run, seeds, workers, report)
    return Sweep({name: pairs[name] for name in cases}, {key: pairs[key] for key in LONG_DELAYS_S}, left_out)


def tables(result: Sweep, units: Units = TAG_UNITS) -> Iterator[Table]:
    def row(name: str, pair: Pair) -> list[str | Verdict]:
        sides = [side.scores for side in pair]
        both = [" → ".join(shown(key, getattr(scores, key), units) for scores in sides) for key in JUDGED]
        verdict = Verdict("WORSE" if pair.worse else "given back" if given_back(pair.new) else "ok", not pair.worse)
        return [name, *both, f"{pair.level_sd_ratio:.2f}", shown("vented_pct", sides[1].vented_pct), verdict]

    header = ["Case", *(label_of(key, units) for key in JUDGED), "SD ratio", "Vented (%)", ""]
    days = sum(pair.new.whole.seconds for pair in result.cases.values()) / DAY_S
    yield Table(
        header, [row(*item) for item in result.cases.items()], f"Existing → new, {days:.4g} simulated days of each"
    )
    rows = [row(f"delay {delay_s:g} s", pair) for delay_s, pair in result.delays.items()]
    yield Table(header, rows, "Longer delays than the service accepts by default (not judged)")


def as_document(result: Sweep) -> dict[str, Any]:
    def entry(pair: Pair) -> dict[str, Any]:
        scores = {EXISTING: pair.existing.scores._asdict(), NEW: pair.new.scores._asdict()}
        return scores | {"worse": pair.worse, "given_back": given_back(pair.new)}

    return {
        "worse": result.worse,
        "cases": {name: entry(pair) for name, pair in result.cases.items()},
        "delays_s": {f"{delay_s:g}": entry(pair) for delay_s, pair in result.delays.items()},
        "left_out": result.left_out,
    }
