"""A boiler with a tight safety valve, through `sim-plant init`, with and without a lowest header pressure.

python benchmarks/pressure_limits.py
"""

import tempfile
from pathlib import Path

import numpy as np

from plantctl.userio.nested import changed
from sim_plant.datasheet.files import described, write_files
from sim_plant.datasheet.service import MODELS
from sim_plant.datasheet.sheet import read_datasheet
from sim_plant.run import DAY_S, load_run
from sim_plant.study.comparison import over_seeds, play_all, variants
from sim_plant.study.workers import open_workers

DATASHEET = (Path(__file__).parents[1] / "tests/study/samples/tight-safety-valve.toml").read_text()
FLOOR = 'lowest_header_pressure = "18 bar gauge"\n'
SEED, DAYS = 101, 40


def run_of(datasheet):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "datasheet.toml")).write_text(datasheet)
        paths = write_files(Path(folder), described(read_datasheet(path)))
        return load_run(str(paths.plant), paths.settings, None, SEED)._replace(duration_s=DAYS * DAY_S)


def report(name, run, workers):
    outcomes = play_all({side: over_seeds(one, DAYS) for side, one in variants(run).items()}, workers)
    worst_mm = {side: np.abs([day.scores().worst_level_mm for day in one.by_seed]) for side, one in outcomes.items()}
    print(name)
    for side, outcome in outcomes.items():
        scores = outcome.scores
        print(
            f"  {side}: safety valve {scores.safety_valve_s_per_day:.1f} s a day, level SD {scores.level_sd_mm:.1f}, "
            f"a day's worst {worst_mm[side].mean():.0f} on average and {worst_mm[side].max():.0f} at most, "
            f"lowest header {scores.lowest_receiver_kPa:.0f}"
        )
    more_mm = worst_mm["new"] - worst_mm["existing"]
    print(f"  Our worst level is the worse on {(more_mm > 0).sum()} of {DAYS} days, by {more_mm.max():.0f} mm at most")


if __name__ == "__main__":
    with open_workers() as workers:
        for name, datasheet in (("No lowest pressure", DATASHEET), (FLOOR.strip(), DATASHEET + FLOOR)):
            run = run_of(datasheet)
            for model in MODELS:
                report(f"{name}, {model}", changed(run, {"plant.boiler.model": model}), workers)
