"""Times the boiler beside SciPy's `solve_ivp` on ten minutes of swinging load, and checks how it scales.

SciPy gets the same compiled right-hand side. Each of its methods gets the loosest tolerance that keeps the
level within 0.2 mm of a converged solution; the boiler runs as shipped, and must meet the same bound.

    python benchmarks/model_speed.py
"""

import math
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from plantctl.userio.terminal import print_table
from sim_plant.compiled import kernel
from sim_plant.model.boiler import Boiler, advance, build, read, steady_heat_W, steady_state
from sim_plant.model.equations import rates
from sim_plant.model.layout import VARIABLES, Floats, Inputs
from sim_plant.model.scratch import work_array
from sim_plant.model.settings import BoilerSettings
from sim_plant.model.simulation import simulate

BOUND_MM = 0.2
TARGET_RATIO = 50
STEAM_KG_S = 12.0
SECONDS = np.arange(601.0)
METHODS = ("LSODA", "RK23", "RK45", "DOP853", "BDF", "Radau")
TOLERANCES = np.logspace(-1.5, -7, 23)


def crusher_load(seconds: Floats) -> Floats:
    """Every minute, a 50% spike up in 8 s and then one down."""
    return np.interp(seconds % 60, [5, 13, 21, 35, 43, 51], STEAM_KG_S * np.array([1, 1.5, 1, 1, 0.5, 1]))


def smooth_load(seconds: Floats) -> Floats:
    """Swings without corners, which suit SciPy's high orders best."""
    return STEAM_KG_S + 4 * np.sin(2 * np.pi * seconds / 60) + 2 * np.sin(2 * np.pi * seconds / 17)


@kernel(depends_on=["sim_plant.model"], lean=True)
def right_hand_side(held: Any, steam: Floats, heat_W: float, time_s: float, y: Floats, dy: Floats) -> None:
    second = min(int(time_s), len(steam) - 2)
    steam_kg_s = steam[second] + (time_s - second) * (steam[second + 1] - steam[second])
    rates(held[0], y, Inputs(steam_kg_s, STEAM_KG_S, 0.0, heat_W, math.nan), dy, work_array(), work_array())


def best_times_s(jobs: dict[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """The least CPU time of each job, taking turns so that a busy machine slows all alike."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            started_s, calls = time.process_time(), 0
            while (spent_s := time.process_time() - started_s) < 0.01:
                job()
                calls += 1
            best[name] = min(best[name], spent_s / calls)
    return best


def against_scipy(title: str, steam: Floats) -> bool:
    boiler = build()
    start = steady_state(boiler, STEAM_KG_S)
    heat_W = steady_heat_W(boiler, STEAM_KG_S, boiler.nominal_pressure_Pa)
    y0 = start[VARIABLES:]
    held = np.array([boiler])  # an array is passed to compiled code 2 µs sooner than a bare record

    def slope(time_s: float, y: Floats) -> Floats:
        dy = np.empty(len(y))
        right_hand_side(held, steam, heat_W, time_s, y, dy)
        return dy

    def solve(method: str, tolerance: float) -> Floats:
        atol = tolerance * np.maximum(y0, 1) / 10
        return solve_ivp(slope, (0, SECONDS[-1]), y0, method, SECONDS, rtol=tolerance, atol=atol).y

    def levels_m(solution: Floats) -> Floats:
        return np.array([read(boiler, np.concatenate([start[:VARIABLES], y])).level_m for y in solution.T])

    def error_mm(level_m: Floats) -> float:
        return float(abs(level_m - exact_m).max() * 1e3) if len(level_m) == len(exact_m) else math.inf

    exact_m = levels_m(solve("DOP853", 1e-10))
    ours = partial(simulate, boiler, SECONDS, steam, STEAM_KG_S, heat_W, state=start)
    jobs: dict[str, Callable[[], object]] = {"sim_plant": ours}
    errors_mm = {"sim_plant": error_mm(ours().level_m)}
    for method in METHODS:
        for tolerance in TOLERANCES:
            with np.errstate(all="ignore"):  # the loosest tolerances let a solver run away
                error = error_mm(levels_m(solve(method, tolerance)))
            if error <= BOUND_MM:
                name = f"{method}, rtol {tolerance:.1e}"
                jobs[name], errors_mm[name] = partial(solve, method, tolerance), error
                break
    times_s = best_times_s(jobs)
    ratios = {name: spent_s / times_s["sim_plant"] for name, spent_s in times_s.items()}
    rows = [
        [
            name,
            f"{errors_mm[name]:.3f}",
            f"{spent_s * 1e3:.2f}",
            f"{600 / spent_s:,.0f}",
            f"{ratios[name]:.0f}",
        ]
        for name, spent_s in times_s.items()
    ]
    print_table(title, ["Solver", "Error, mm", "CPU, ms", "× real time", "× our time"], rows)
    del ratios["sim_plant"]
    return errors_mm["sim_plant"] <= BOUND_MM and min(ratios.values()) >= TARGET_RATIO


def scaling() -> None:
    jobs: dict[str, Callable[[], object]] = {}
    for sections, minutes in [(7, 10), (7, 100), (7, 1000), (70, 10), (700, 10)]:
        boiler = build(BoilerSettings(sections=sections))
        seconds = np.arange(minutes * 60 + 1.0)
        heat_W = steady_heat_W(boiler, STEAM_KG_S, boiler.nominal_pressure_Pa)
        start = steady_state(boiler, STEAM_KG_S)
        job = partial(simulate, boiler, seconds, crusher_load(seconds), STEAM_KG_S, heat_W, state=start)
        assert job().condition is None
        jobs[f"{sections} sections, {minutes} minutes"] = job
    rows = [[name, f"{spent_s * 1e3:.2f}"] for name, spent_s in best_times_s(jobs).items()]
    print_table("Time against duration and sections", ["Run", "CPU, ms"], rows)


def memory() -> None:
    boiler, rows = build(), []
    heat_W = steady_heat_W(boiler, STEAM_KG_S, boiler.nominal_pressure_Pa)
    for days, reports in [(0.1, 1000), (10, 1000), (10, 100_000)]:
        report_s = np.linspace(0, days * 86_400, reports)
        tracemalloc.start()
        simulate(boiler, report_s[[0, -1]], STEAM_KG_S, STEAM_KG_S, heat_W, report_s=report_s)
        rows.append([f"{days:g} days, {reports:,} rows", f"{tracemalloc.get_traced_memory()[1] / 1e3:,.0f}"])
        tracemalloc.stop()
    print_table("Memory against duration and rows", ["Run", "Peak, kB"], rows)


@kernel(depends_on=["sim_plant.model"], lean=True)
def step_through(boiler: Boiler, state: Floats, steam: Floats, heat_W: float, dt_s: float) -> float:
    level_m = 0.0
    for steam_kg_s in steam:
        advance(boiler, state, steam_kg_s, STEAM_KG_S, 0.0, heat_W, dt_s)
        level_m += read(boiler, state).level_m
    return level_m


def stepping() -> None:
    boiler = build()
    start = steady_state(boiler, STEAM_KG_S)
    heat_W = steady_heat_W(boiler, STEAM_KG_S, boiler.nominal_pressure_Pa)

    def job(dt_s: float) -> Callable[[], object]:
        steam = crusher_load(np.arange(0, 600, dt_s))
        step_through(boiler, start.copy(), steam, heat_W, dt_s)
        return lambda: step_through(boiler, start.copy(), steam, heat_W, dt_s)

    times_s = best_times_s({f"{dt_s:g}": job(dt_s) for dt_s in (0.1, 0.5, 1.0)})
    rows = [[dt_s, f"{spent_s * 144:.3f}"] for dt_s, spent_s in times_s.items()]
    print_table("`advance` and `read` in a compiled loop", ["Step, s", "CPU for a plant-day, s"], rows)


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        inputs = Path(folder, "in.csv")
        inputs.write_text("time_s,steam_kg_s,feedwater_kg_s,heat_MW\n0,12,12,28.7\n60,14,12,28.7\n")
        command = ["-m", "sim_plant", "simulate", "--inputs", str(inputs), "--out", f"{folder}/out.csv"]

        def wall_s(arguments: list[str]) -> float:
            started_s, own_cache = time.perf_counter(), {**os.environ, "XDG_CACHE_HOME": folder}
            subprocess.run([sys.executable, *arguments], env=own_cache, check=True, capture_output=True)
            return time.perf_counter() - started_s

        cold_s = wall_s(command)
        warm_s, bare_s = np.min([(wall_s(command), wall_s(["-c", "import numba"])) for _ in range(5)], axis=0)
    runs = {"simulate, empty cache": cold_s, "simulate, warm cache": warm_s, "importing numba alone": bare_s}
    print_table("A short case, as a process", ["Run", "Wall, s"], [[name, f"{s:.2f}"] for name, s in runs.items()])


if __name__ == "__main__":
    met = [
        against_scipy("Crusher spikes", crusher_load(SECONDS)),
        against_scipy("Smooth swings", smooth_load(SECONDS)),
    ]
    scaling()
    memory()
    stepping()
    start_up()
    sys.exit(0 if all(met) else f"Missed: within {BOUND_MM} mm and at least {TARGET_RATIO} times SciPy.")
