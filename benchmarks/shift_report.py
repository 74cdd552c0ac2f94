"""How often the interval of a simulated on-and-off trial holds the truth, and how long a season's report takes.

python -m benchmarks.shift_report [TRIALS]
"""

import copy
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from plantctl.commission.shift.benefit import benefit_of
from plantctl.recording.summaries import FOLDER, Day
from sim_plant.run import DAY_S, load_run
from sim_plant.study.runs import play
from tests.support.in_process import run_plantctl
from tests.support.summaries import trial

TURNS, SEASON_DAYS = 24, 200


def coverage(run, trials):
    long = run._replace(duration_s=10 * DAY_S)
    truth_pct = 100 * (1 - play(long).scores().level_sd_mm / play(long._replace(remote=())).scores().level_sd_mm)
    for name, our_swings in (("like loads", 1.0), ("our swings a fifth smaller", 0.8), ("half as large", 0.5)):
        turns = [(number % 2, our_swings if number % 2 else 1.0) for number in range(TURNS)]
        found = [benefit_of(trial(run._replace(seed=seed), turns)) for seed in range(1, trials + 1)]
        given = [one for one in found if one.interval_pct]
        held = sum(one.interval_pct[0] <= truth_pct <= one.interval_pct[1] for one in given)
        middle, low, high = np.median(
            [(one.reduction_pct, *one.interval_pct) for one in given] or [[math.nan] * 3], axis=0
        )
        print(f"{name}: {len(given)} of {trials} answered, and {held} held {truth_pct:.0f}%.", end=" ")
        print(f"The median answer was {middle:.0f}% ({low:.0f} to {high:.0f})")


def season(run):
    day = trial(run, [(number % 2, 1.0) for number in range(24)])
    for days in (1, SEASON_DAYS):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, FOLDER).mkdir()
            for number in range(days):
                later = copy.deepcopy(day)
                for one in later:
                    one.from_s, one.to_s = one.from_s + number * DAY_S, one.to_s + number * DAY_S
                text = Day(format_version=1, summaries=later).model_dump_json(indent=1)
                Path(folder, FOLDER, f"{number:03}.json").write_text(text)
            began_s = time.perf_counter()
            run_plantctl("report", folder, "--out", Path(folder, "report.html"), check=True)
            print(f"{days} days of {len(text) / 1e3:.0f} kB each: {time.perf_counter() - began_s:.1f} s")


if __name__ == "__main__":
    season(load_run())
    coverage(load_run(), int(sys.argv[1]) if sys.argv[1:] else 40)
