"""Drawn datasheets, through `sim-plant init` and with no hand work, against their own DCS on both boiler models.

    python benchmarks/any_boiler.py [FIRST_SEED] [COUNT] [CASES]

The rules were developed on seeds under 120 and from 1000. The default 100 boilers take about five minutes on two cores.
Each has CASES faults on each model.
"""

import functools
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from plantctl.userio.nested import changed
from sim_plant.campaign.cases import CaseGenerator
from sim_plant.campaign.mills import open_keys
from sim_plant.campaign.twins import conduct
from sim_plant.datasheet.files import described, write_files
from sim_plant.datasheet.service import MODELS
from sim_plant.datasheet.sheet import read_datasheet
from sim_plant.run import DAY_S, load_run
from sim_plant.study.runs import play
from sim_plant.study.scores import Scores
from sim_plant.study.workers import open_workers
from tests.support.drawn_datasheets import drawn_datasheet

SD_RATIO, VENTED_PCT = 0.6, 2.0


class Result(NamedTuple):
    seed: int
    model: str
    ours: Scores
    dcs: Scores
    sheds: int
    other_gains: list[float]  # the DCS's SD with its level gain halved and doubled, over its own

    @property
    def ratio(self):
        return self.ours.level_sd_mm / self.dcs.level_sd_mm

    @property
    def is_worse(self):
        keys = ("level_sd_mm", "excursions_low", "excursions_high", "trips")
        return any(getattr(self.ours, key) > getattr(self.dcs, key) for key in keys)


def judged(seed, run, model):
    run = changed(run, {"plant.boiler.model": model})._replace(duration_s=DAY_S // 2)
    alone, tally = run._replace(remote=()), play(run)
    short = alone._replace(duration_s=7200)
    half, same, double = (
        play(short._replace(plant=run.plant.times({"mill.existing.kg_s_per_mm": factor}))).scores().level_sd_mm
        for factor in (0.5, 1, 2)
    )
    sheds = tally.given_back.total()
    return Result(seed, model, tally.scores(), play(alone).scores(), sheds, [half / same, double / same])


def suffered(run, cases, keys):
    """The totals over both models, and each harmful case."""
    totals, harmful = Counter(), []
    for number, model in enumerate(MODELS):
        on_model = changed(run, {"plant.boiler.model": model, "seed": 2 * run.seed + number})
        outcome = conduct(on_model, CaseGenerator(on_model, keys).cases(on_model.seed, cases), 0, map)
        totals.update(outcome.totals())
        harmful += [f"{run.seed}, {model}: {one.harm}: {one.case.describe()}" for one in outcome.harmful]
    return totals, harmful


def boiler(cases, seed):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "datasheet.toml")).write_text(drawn_datasheet(seed))
        paths = write_files(Path(folder), described(read_datasheet(path)))
        run = load_run(paths.plant, paths.settings, seed=seed)
        keys = open_keys(run.plant, str(paths.plant))
    return [judged(seed, run, model) for model in MODELS], suffered(run, cases, keys)


def spread_of(values):
    return " / ".join(f"{value:.2f}" for value in np.percentile(values, [0, 10, 50, 90, 100]))


def main(first=120, count=100, cases=10):
    with open_workers() as workers:
        boilers, faults = zip(*workers(functools.partial(boiler, cases), range(first, first + count)), strict=True)
    print("Each spread is the least / 10% / median / 90% / most.")
    for model, results in zip(MODELS, zip(*boilers, strict=True), strict=True):
        reference = judged(0, load_run(None, None, None, first), model)
        print(f"{model}: SD ratio {spread_of([one.ratio for one in results])}")
        print(f"  vented % {spread_of([one.ours.vented_pct for one in results])}")
        print(f"  steam valve travel %/s {spread_of([one.ours.steam_valve_travel_pct_s for one in results])}")
        for at, name in enumerate(("halved", "doubled")):
            gains = spread_of([one.other_gains[at] for one in results])
            print(f"  DCS with its level gain {name} {gains}; the reference mill's {reference.other_gains[at]:.2f}")
    results = [one for pair in boilers for one in pair]
    good = sum(all(one.ratio <= SD_RATIO and one.ours.vented_pct <= VENTED_PCT for one in pair) for pair in boilers)
    print(f"At most {SD_RATIO} of the DCS's SD with at most {VENTED_PCT}% vented, on both models: {good} of {count}")
    print(
        f"Worse than the DCS in SD, excursions or trips: {[(one.seed, one.model) for one in results if one.is_worse]}"
    )
    print(f"Shed without a fault: {[(one.seed, one.model) for one in results if one.sheds]}")
    lifts = [(one.ours.safety_valve_s_per_day, one.dcs.safety_valve_s_per_day, one.seed) for one in results]
    ours_s, dcs_s, _ = np.mean(lifts, axis=0)
    print(f"The safety valve is open for {ours_s:.0f} s a day on average, and for {dcs_s:.0f} s under the DCS")
    print(f"Open longer than under the DCS (s a day, the DCS's, seed): {[one for one in lifts if one[0] > one[1]]}")
    print(f"Over {SD_RATIO}: {[(one.seed, one.model, round(one.ratio, 2)) for one in results if one.ratio > SD_RATIO]}")
    print(f"Faults: {dict(sum((totals for totals, _ in faults), Counter()))}")
    print(*(case for _, harmful in faults for case in harmful), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
