"""How a house's study grows with its boilers, and the live scan with six. Use an idle machine.

python -m benchmarks.house
"""

import asyncio
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.scan_time import PERIOD_S, PLANT_SPEED, service_timings
from plantctl.settings import load_configuration
from plantctl.userio.terminal import print_table
from sim_plant.run import DAY_S, Run, load_run
from sim_plant.study.runs import play
from tests.support.processes import simulator

MOST_BOILERS = 6
NOISE = 1.1


def files(folder, boilers):
    """Of a house of Boiler 1s, with every loop ours."""
    entries = "".join(f'[[boilers]]\nname = "Boiler {number + 1}"\n' for number in range(boilers))
    plant, settings = folder / "plant.toml", folder / "settings.toml"
    plant.write_text(f"[load]\nmean_kg_s = {12 * boilers + 4}\n{entries}")
    settings.write_text(f'site_map = "site.toml"\n{entries}')
    (folder / "site.toml").write_text(entries)
    return plant, settings


def cost(run):
    """CPU seconds and peak megabytes for a simulated day."""
    day, spent_s = run._replace(duration_s=DAY_S), []
    for _ in range(3):
        started_s = time.process_time()
        scores = play(day).scores()
        spent_s.append(time.process_time() - started_s)
    assert scores.trips == 0
    tracemalloc.start()
    play(day)
    peak_MB = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([min(spent_s), peak_MB])


def study_grows_with_the_boilers(folder):
    costs = {boilers: cost(load_run(*files(folder, boilers))) for boilers in (1, 2, 3, MOST_BOILERS)}
    rows = [
        [str(boilers), *(f"{value:.2f}" for value in (*own, *(own / costs[1])))]
        for boilers, own in {"A lone boiler": cost(Run()), **costs}.items()
    ]
    print_table("A simulated day", ["Boilers", "CPU s", "MB", "Time, to a house of one", "Memory"], rows)
    return all((own / costs[1] <= NOISE * boilers).all() for boilers, own in costs.items())


def six_fit_in_a_third_of_a_scan(folder):
    plant, settings = files(folder, MOST_BOILERS)
    serving = ("--config", plant, "--site-map", folder / "site.toml")
    rows = []
    for name, file, flags in (("A lone boiler", None, ()), ("Six", settings, serving)):
        with simulator(folder, "--speed", PLANT_SPEED, *flags) as endpoint:
            scans = asyncio.run(service_timings(load_configuration(file, endpoint), folder / name, 60.0))
        shares = np.percentile(scans[:, 0], [50, 99]) / PERIOD_S
        rows.append([name, *(f"{share:.0%}" for share in shares), f"{scans[:, 2].sum():.0f}"])
    print_table("A minute of scans, as a share of their period", ["Boilers", "Median", "p99", "Overruns"], rows)
    return shares[1] <= 1 / 3


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        checks = (study_grows_with_the_boilers, six_fit_in_a_third_of_a_scan)
        failed = [check.__name__ for check in checks if not check(Path(name))]
    sys.exit(f"Missed: {', '.join(failed)}" if failed else 0)
