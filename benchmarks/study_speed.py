"""Times the closed loop beside the same loop with RK4 at 0.1 s, and checks how it scales.

The reference is the study's own compiled function with the integrator swapped, and the boiler stepped every tick.

    python benchmarks/study_speed.py
"""

import math
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from numba.core.caching import NullCache

from plantctl.userio.nested import changed
from plantctl.userio.terminal import print_table
from sim_plant.compiled import inlined
from sim_plant.mill import stride
from sim_plant.model.equations import rates
from sim_plant.model.layout import VARIABLES, Boiler, Floats, Inputs
from sim_plant.model.scratch import work_array
from sim_plant.run import DAY_S, Run
from sim_plant.study import loop
from sim_plant.study.runs import play
from sim_plant.study.scores import LABELS, Scores, shown
from sim_plant.study.variations import CASES
from sim_plant.study.workers import open_workers

TARGET_RATIO, TARGET_SCALING, SCORE_TOLERANCE = 3.0, 1.7, 0.01
DAY = Run(seed=1, duration_s=DAY_S)


@inlined
def rk4(boiler: Boiler, state: Floats, inputs: Inputs, slopes: Inputs, step_s: float) -> int:
    y, point, dy, total, decay, carry = (
        state[VARIABLES:],
        work_array(),
        work_array(),
        work_array(),
        work_array(),
        work_array(),
    )
    for i in range(len(y)):
        point[i], total[i] = y[i], 0.0
    for weight, ahead in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
        rates(boiler, point, inputs, dy, decay, carry)
        for i in range(len(y)):
            total[i] += weight * dy[i]
            point[i] = y[i] + ahead * step_s * dy[i]
    for i in range(len(y)):
        y[i] += step_s / 6 * total[i]
    return 0


def swap_in_rk4() -> None:
    """For a process of its own, which must neither read nor fill the cache of compiled code."""
    stride.integrate = rk4
    loop.run_stretch._cache = NullCache()


def timed(run: Run) -> tuple[Scores, float]:
    started_s = time.process_time()
    return play(run).scores(), time.process_time() - started_s


def against_rk4() -> bool:
    five_days = DAY._replace(duration_s=5 * DAY_S)
    with ProcessPoolExecutor(1, get_context("spawn"), swap_in_rk4) as other:
        players = {
            "study": lambda: timed(five_days),
            "RK4 at 0.1 s": lambda: other.submit(timed, five_days._replace(stride=1)).result(),
        }
        scores, best_s = {}, dict.fromkeys(players, math.inf)
        for _ in range(6):  # in turns, so that a busy machine slows both alike
            for name, player in players.items():
                scores[name], spent_s = player()
                best_s[name] = min(best_s[name], spent_s / 5)
    ours, theirs = scores.values()
    changes = {key: abs(getattr(ours, key) / getattr(theirs, key) - 1) for key in LABELS if LABELS[key][1]}
    rows = [
        [
            label,
            *(shown(key, getattr(one, key)) for one in scores.values()),
            f"{changes[key]:.2%}" if key in changes else "",
        ]
        for key, (label, _) in LABELS.items()
    ]
    ratio = best_s["RK4 at 0.1 s"] / best_s["study"]
    rows.append(["CPU s per plant-day", *(f"{spent_s:.3f}" for spent_s in best_s.values()), f"{ratio:.2f} ×"])
    print_table("Five simulated days, all loops in remote", ["", *players, "Difference"], rows)
    return ratio >= TARGET_RATIO and max(changes.values()) <= SCORE_TOLERANCE


def on_two_cores() -> bool:
    days, best_s = [DAY._replace(seed=seed) for seed in range(24)], {1: math.inf, 2: math.inf}
    with open_workers(1) as one, open_workers(2) as two:
        list(two(play, days))  # the processes start here, once for a whole search
        for _ in range(4):
            for jobs, spread in ((1, one), (2, two)):
                started_s = time.perf_counter()
                list(spread(play, days))
                best_s[jobs] = min(best_s[jobs], time.perf_counter() - started_s)
    rows = [[str(jobs), f"{spent_s:.2f}", f"{best_s[1] / spent_s:.2f}"] for jobs, spent_s in best_s.items()]
    print_table(f"{len(days)} days; this needs two idle cores", ["Cores", "Seconds", "Speed"], rows)
    return best_s[1] / best_s[2] >= TARGET_SCALING


def a_season_in_a_days_memory() -> bool:
    peaks_MB = {}
    for days in (1, 150):
        tracemalloc.start()
        play(DAY._replace(duration_s=days * DAY_S))
        peaks_MB[days] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    print_table("Peak memory of a run", ["Days", "MB"], [[str(days), f"{MB:.2f}"] for days, MB in peaks_MB.items()])
    return peaks_MB[150] <= 1.05 * peaks_MB[1]


def compiled_once() -> bool:
    hour = changed(DAY, {"duration_s": 3600, "settings.tuning.feedwater.kg_s_per_mm": 0.1})
    for case in CASES.values():
        play(case(hour))
    copies = len(loop.run_stretch.signatures)  # type: ignore[attr-defined]
    print(f"Compiled copies of the loop after a new tuning and {len(CASES)} cases: {copies}\n")
    return copies == 1


if __name__ == "__main__":
    checks = (against_rk4, on_two_cores, a_season_in_a_days_memory, compiled_once)
    failed = [
        check.__name__ for check in checks if check.__name__ in (sys.argv[1:] or [check.__name__]) and not check()
    ]
    sys.exit(f"Missed: {', '.join(failed)}" if failed else 0)
