"""Whether appraisals that call themselves settled agree: ten seeds on each of five drawn boilers.

    python -m benchmarks.settled [FIRST_BOILER] [DAYS] [TRIALS]

The default run is the shortest that may settle, and so the noisiest. It takes about 45 minutes on two cores.
Each appraisal is decided four times: without costs, and with invented ones for three counts of trips.
"""

import functools
import sys
import tempfile
from collections import Counter
from pathlib import Path

from sim_plant.appraise.costs import Costs
from sim_plant.appraise.job import appraise, tune_and_judge
from sim_plant.appraise.options import options_for
from sim_plant.appraise.plan import plan_for
from sim_plant.datasheet.files import described, write_files
from sim_plant.datasheet.sheet import read_datasheet
from sim_plant.run import load_run
from sim_plant.study.workers import in_this_process, open_workers
from tests.support.drawn_datasheets import drawn_datasheet

BOILERS, SEEDS = 5, range(1, 100, 10)
PRICES = {"three-element": 4e3, "dcs-retuned": 5e3, "feedwater-only": 30e3, "no-letdown": 50e3, "all-loops": 90e3}
COSTS = {"no costs": None} | {
    f"{trips} trips": Costs(
        steam_per_tonne=8.0, letdown_used_pct=25.0, trip=20e3, trips_a_season=trips, season_days=150.0, price=PRICES
    )
    for trips in (0.0, 3.0, 30.0)
}


def judged(days, trials, boiler, seed):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "datasheet.toml")).write_text(drawn_datasheet(boiler))
        paths = write_files(Path(folder), described(read_datasheet(path)))
        run = load_run(paths.plant, paths.settings, seed=seed, is_proposal=True)
        options, plan = options_for(run), plan_for(run, days)
        return options, plan, trials, tune_and_judge(options, plan, trials, in_this_process, lambda share: None)


def show(boiler, appraisals):
    for name, costs in COSTS.items():
        choices = [appraise(*one, costs).choice for one in appraisals]
        settled = Counter(one.name for one in choices if one.is_settled)
        unsettled = Counter(f"{one.name} ({one.open_because[0]})" for one in choices if not one.is_settled)
        print(
            f"{boiler}, {name}: settled {dict(settled)}{' DIFFER' * (len(settled) > 1)}; not {dict(unsettled)}",
            flush=True,
        )


def main(first=531, days=2, trials=30):
    with open_workers() as workers:
        for boiler in range(first, first + BOILERS):
            show(boiler, list(workers(functools.partial(judged, days, trials, boiler), SEEDS)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
