"""Runs a boiler through arrays of inputs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plantctl.userio.errors import InputError
from sim_plant.compiled import inlined
from sim_plant.model.boiler import read, steady_state
from sim_plant.model.conditions import CONDITIONS, OK
from sim_plant.model.equations import rates
from sim_plant.model.integrator import integrate, model_kernel
from sim_plant.model.layout import (
    CLOCK,
    EXIT_QUALITY,
    PRESSURE,
    VARIABLES,
    VOIDS,
    Boiler,
    Floats,
    Inputs,
    after,
)
from sim_plant.model.scratch import work_array

LONGEST_RUN_S = 400 * 86_400.0
_PLAIN_COLUMNS = 7


@dataclass(frozen=True)
class Run:
    """What a boiler did, in SI units, with one value for each reported time that it reached."""

    time_s: Floats
    level_m: Floats
    pressure_Pa: Floats
    downcomer_kg_s: Floats
    drum_water_kg: Floats
    outlet_pressure_Pa: Floats
    outlet_temperature_K: Floats
    heat_W: Floats
    quality: Floats  # by time and section, bottom first, if asked for; Åström–Bell has only the exit's
    state: Floats  # the last valid state, from which another run can go on
    end_s: float  # the time of that state
    condition: str | None  # why the run ended early, if it did


def simulate(
    boiler: Boiler,
    time_s: ArrayLike,
    steam_kg_s: ArrayLike,
    feedwater_kg_s: ArrayLike,
    heat_W: ArrayLike | None = None,
    *,
    pressure_Pa: ArrayLike | None = None,
    drain_kg_s: ArrayLike = 0.0,
    state: Floats | None = None,
    report_s: ArrayLike | None = None,
    quality: bool = False,
) -> Run:
    """Run `boiler` through inputs that are linear between the times in `time_s`. A scalar is held throughout.

    Give either the risers' heat, or the drum pressure, from which the heat is then inferred. The run starts
    from `state`, which is left unchanged, or else steady at the first steam flow and a level of zero.
    It reports at the times in `report_s`, by default those of the inputs, and ends at the last of them.
    """
    if (heat_W is None) == (pressure_Pa is None):
        raise InputError("give either heat_W or pressure_Pa")
    times = _times("time_s", time_s)
    reports = times if report_s is None else _times("report_s", report_s)
    if reports[0] < times[0] or reports[-1] > times[-1]:
        raise InputError("report_s must lie within time_s")
    fire = {"heat_W": heat_W} if pressure_Pa is None else {"pressure_Pa": pressure_Pa}
    knots = _table(times, steam_kg_s=steam_kg_s, feedwater_kg_s=feedwater_kg_s, drain_kg_s=drain_kg_s, **fire)
    state = _start(boiler, state, knots[1, 0], None if pressure_Pa is None else knots[4, 0])

    started_s = state[CLOCK]
    rows = np.empty((len(reports), _PLAIN_COLUMNS + (max(boiler.sections, 1) if quality else 0)))
    code, reached = _run(boiler, state, knots, pressure_Pa is not None, reports, rows)
    level, pressure, downcomer, water, outlet_pressure, temperature, heat = rows[:reached, :_PLAIN_COLUMNS].T
    return Run(
        time_s=reports[:reached],
        level_m=level,
        pressure_Pa=pressure,
        downcomer_kg_s=downcomer,
        drum_water_kg=water,
        outlet_pressure_Pa=outlet_pressure,
        outlet_temperature_K=temperature,
        heat_W=heat,
        quality=rows[:reached, _PLAIN_COLUMNS:],
        state=state,
        end_s=float(times[0] + state[CLOCK] - started_s if code else reports[-1]),
        condition=CONDITIONS[code] if code else None,
    )


def _times(name: str, values: ArrayLike) -> Floats:
    times = np.array(values, dtype=np.float64)
    if times.ndim != 1 or not times.size or not (times[1:] > times[:-1]).all():
        raise InputError(f"{name} must be a list of times that increase")
    if not float(times[-1]) - float(times[0]) <= LONGEST_RUN_S:
        raise InputError(f"{name} must span at most {LONGEST_RUN_S / 86_400:g} days")
    return times


def _table(times: Floats, **columns: ArrayLike | None) -> Floats:
    table = np.empty((1 + len(columns), len(times)))
    table[0] = times
    for row, (name, values) in enumerate(columns.items(), start=1):
        if np.shape(values) not in ((), times.shape):  # type: ignore[arg-type]
            raise InputError(f"{name} must be one number, or one for each of the {len(times)} times")
        table[row] = values
    if not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError(f"{list(columns)[row - 1]} is not a finite number at {times[column]:g} s")
    return table


def _start(boiler: Boiler, state: Floats | None, steam_kg_s: float, pressure_Pa: float | None) -> Floats:
    if state is None:
        return steady_state(boiler, steam_kg_s, pressure_Pa)
    state = np.array(state, dtype=np.float64)
    if state.shape != (VARIABLES + VOIDS + boiler.sections,) or not np.isfinite(state).all():
        raise InputError("state is not a state of this boiler")
    if pressure_Pa is not None and not math.isclose(state[VARIABLES + PRESSURE], pressure_Pa, rel_tol=1e-6):
        raise InputError("pressure_Pa must start at the pressure of state")
    return state


@inlined
def _segment(knots: Floats, first: int, pressure_is_given: bool) -> tuple[Inputs, Inputs]:
    """The inputs at one knot, and their slopes towards the next."""
    last = min(first + 1, knots.shape[1] - 1)
    per_s = 1 / (knots[0, last] - knots[0, first]) if last > first else 0.0
    steam, feedwater = (knots[1, last] - knots[1, first]) * per_s, (knots[2, last] - knots[2, first]) * per_s
    drain, fire = (knots[3, last] - knots[3, first]) * per_s, (knots[4, last] - knots[4, first]) * per_s
    pressure_rate = fire if pressure_is_given else math.nan
    inputs = Inputs(knots[1, first], knots[2, first], knots[3, first], knots[4, first], pressure_rate)
    return inputs, Inputs(steam, feedwater, drain, fire, 0.0)


@model_kernel
def _run(
    boiler: Boiler, state: Floats, knots: Floats, pressure_is_given: bool, report_s: Floats, rows: Floats
) -> tuple[int, int]:
    """Returns the condition's code and the number of rows filled."""
    knot, now_s, row = 0, knots[0, 0], 0
    while row < len(report_s):
        if knot + 2 < knots.shape[1] and now_s >= knots[0, knot + 1]:
            knot += 1
        inputs, slopes = _segment(knots, knot, pressure_is_given)
        inputs = after(inputs, slopes, now_s - knots[0, knot])
        until_s = min(report_s[row], knots[0, min(knot + 1, knots.shape[1] - 1)])
        code = integrate(boiler, state, inputs, slopes, until_s - now_s)
        if code != OK:
            return code, row
        if until_s == report_s[row]:
            _report(boiler, state, after(inputs, slopes, until_s - now_s), rows[row])
            row += 1
        now_s = until_s
    return OK, row


@inlined
def _report(boiler: Boiler, state: Floats, inputs: Inputs, row: Floats) -> None:
    y, reading = state[VARIABLES:], read(boiler, state)
    row[6], row[2] = rates(boiler, y, inputs, work_array(), work_array(), work_array())
    row[0], row[1], row[3] = reading.level_m, reading.pressure_Pa, reading.drum_water_kg
    row[4], row[5] = reading.outlet_pressure_Pa, reading.outlet_temperature_K
    for section in range(len(row) - _PLAIN_COLUMNS):
        if boiler.is_astrom_bell:
            row[_PLAIN_COLUMNS] = y[EXIT_QUALITY]
        else:
            steam = y[VOIDS + section] * reading.steam_density_kg_m3
            water = (1 - y[VOIDS + section]) * reading.water_density_kg_m3
            row[_PLAIN_COLUMNS + section] = steam / (steam + water)
