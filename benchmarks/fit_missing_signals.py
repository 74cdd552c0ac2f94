"""How far `sim-plant fit` errs on simulated records that lack the feedwater flow, the drum pressure or both.

Run: python -m benchmarks.fit_missing_signals
"""

from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.fit_recovery import plant_with
from plantctl.historian.record import Clock, Record, Signal
from sim_plant.fit import history, sample
from sim_plant.fit.job import fit_record
from sim_plant.run import Run
from sim_plant.settings import PlantSettings

HOURS, PLANTS, EVERY_S = 2, 8, 2


def record_of(true: PlantSettings, seed: int, lacks: tuple[str, ...]) -> Record:
    run = Run(true, seed=seed, duration_s=HOURS * 3600, remote=())
    measured = sample.as_measured(run, sample.whole_trace(run)[0])
    time_s = np.arange(0, HOURS * 3600, EVERY_S, dtype=float)
    signals = {role: Signal(time_s, measured[role][::EVERY_S], 10.0) for role in history.ROLES if role not in lacks}
    return Record(Path("simulated"), "", Clock(), signals, {}, [])


def measure(lacks: tuple[str, ...]) -> None:
    draw = np.random.default_rng(8).uniform
    holds, k_errors, unfitted_errors, level_ratios, correlations, determined = [], [], [], [], [], []
    for seed in range(100, 100 + PLANTS):
        k, friction = np.exp(draw(np.log([0.3, 3]), np.log([3, 30])))
        true = plant_with(k, friction, *draw([0, 0, 0, -50, -0.6], [30e3, 4, 2, 50, 0.6]))
        fit = fit_record(record_of(true, seed, lacks), PlantSettings())
        paper = fit.comparison.fits["paper"]
        shown = [one for one in paper.estimates if one.is_used and np.isfinite(one.margin)]
        holds += [one.interval[0] <= one.unknown.value_in(true) <= one.interval[1] for one in shown]
        k_errors.append(abs(paper.plant.boiler.k / k - 1))
        unfitted_errors.append(abs(PlantSettings().boiler.k / k - 1))
        level = fit.replica.matches["level"].figures()
        level_ratios.append(level["simulated_sd"] / level["recorded_sd"])
        correlations.append(fit.replica.matches["steam"].figures()["swing_correlation"])
        determined += [one.unknown.key.rpartition(".")[2] for one in paper.estimates if one.is_determined]
    print(
        f"Without {' and '.join(lacks)}: {sum(holds)} of {len(holds)} intervals hold the truth; k errs by"
        f" {np.mean(k_errors):.0%} on average (unfitted, {np.mean(unfitted_errors):.0%}); determined:"
        f" {dict(Counter(determined))}; the level's SD is {min(level_ratios):.2f} to {max(level_ratios):.2f} of the"
        f" record's; steam swings correlate at least {min(correlations):.3f}",
        flush=True,
    )


if __name__ == "__main__":
    for lacks in (("feedwater",), ("pressure",), history.MAY_LACK):
        measure(lacks)
