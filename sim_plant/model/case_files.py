"""Runs a file of inputs into a file of results, a piece at a time, so that no run is too long for memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plantctl.historian.profile import Profile, read_profile
from plantctl.userio.errors import InputError
from plantctl.userio.files import replacing
from plantctl.userio.terminal import progress
from sim_plant.model.boiler import Boiler, steady_state
from sim_plant.model.layout import Floats
from sim_plant.model.settings import ZERO_CELSIUS_K
from sim_plant.model.simulation import LONGEST_RUN_S, Run, simulate

MOST_ROWS = 50_000_000
_LARGEST_INPUT = 5000.0  # kg/s or MW: beyond any boiler, so the unit must be wrong
_LATEST_TIME_S = 1e10  # beyond this, a float cannot tell milliseconds apart with room to spare
_PIECE_ROWS = 4000
_PIECE_S = 20_000


@dataclass(frozen=True)
class Outcome:
    rows: int
    end_s: float
    condition: str | None
    lowest_level_mm: float
    highest_level_mm: float


def run_case(boiler: Boiler, inputs: Path, out: Path, every_s: float = 1.0, quality: bool = False) -> Outcome:
    """Write a row every `every_s`, and one at the end. After a condition, the rows before it are kept."""
    if out.is_file() and inputs.is_file() and out.samefile(inputs):
        raise InputError("is the file of inputs; give --out another name", out)
    profile = _read_inputs(inputs, every_s)
    try:
        state = steady_state(boiler, profile.columns["steam_kg_s"][0])
    except InputError as error:
        raise InputError(str(error), inputs, int(profile.lines[0])) from None

    rows, lowest_m, highest_m, start_s = 0, math.inf, -math.inf, profile.time_s[0]
    with replacing(out) as file, progress("Simulating", profile.time_s[-1] - start_s) as report:
        for run in _pieces(boiler, state, profile, every_s, quality):
            columns = _columns(boiler, run)
            if not rows:
                file.write(",".join(columns) + "\n")
            line = ",".join(f"{{:z.{digits}}}" for _, digits in columns.values()) + "\n"
            file.writelines(map(line.format, *(values.tolist() for values, _ in columns.values())))
            rows += len(run.time_s)
            lowest_m, highest_m = run.level_m.min(initial=lowest_m), run.level_m.max(initial=highest_m)
            report(run.end_s - start_s)
    return Outcome(rows, run.end_s, run.condition, float(lowest_m * 1e3), float(highest_m * 1e3))


def _read_inputs(path: Path, every_s: float) -> Profile:
    profile = read_profile(path, ["steam_kg_s", "feedwater_kg_s", "heat_MW"], optional=["drain_kg_s"])
    limits = {name: (values, 0.0, _LARGEST_INPUT) for name, values in profile.columns.items()}
    start_s = float(np.clip(profile.time_s[0], -_LATEST_TIME_S, _LATEST_TIME_S))
    limits["time_s"] = (profile.time_s, start_s, start_s + LONGEST_RUN_S)
    for name, (values, low, high) in limits.items():
        if (wrong := np.flatnonzero((values < low) | (values > high))).size:
            cause = f"{name} is {values[wrong[0]]:.12g}, outside {low:,.12g} to {high:,.12g}"
            raise InputError(cause, path, int(profile.lines[wrong[0]]))
    if (profile.time_s[-1] - start_s) / every_s > MOST_ROWS:
        raise InputError(f"would give more than {MOST_ROWS:,} rows; raise --every", path)
    return profile


def _pieces(boiler: Boiler, state: Floats, profile: Profile, every_s: float, quality: bool) -> Iterator[Run]:
    time_s = profile.time_s
    # A last interval that is a mere sliver joins the one before.
    rows = max(math.ceil((time_s[-1] - time_s[0]) / every_s - 0.01) + 1, min(len(time_s), 2))
    rows_in_piece = min(_PIECE_ROWS, math.ceil(_PIECE_S / every_s))
    now_s = time_s[0]
    for first in range(0, rows, rows_in_piece):
        report_s = time_s[0] + every_s * np.arange(first, min(first + rows_in_piece, rows))
        if first + rows_in_piece >= rows:
            report_s[-1] = time_s[-1]
        low, high = np.searchsorted(time_s, [now_s, report_s[-1]])
        near = slice(max(low - 1, 0), high + 1)
        knots_s = np.unique([now_s, *time_s[low:high], report_s[-1]])
        given = {name: np.interp(knots_s, time_s[near], row[near]) for name, row in profile.columns.items()}
        heat_W = given.pop("heat_MW") * 1e6
        run = simulate(boiler, knots_s, heat_W=heat_W, state=state, report_s=report_s, quality=quality, **given)
        yield run
        if run.condition:
            return
        now_s, state = run.end_s, run.state


def _columns(boiler: Boiler, run: Run) -> dict[str, tuple[Floats, str]]:
    """Each column's values and precision."""
    columns = {
        "time_s": (run.time_s.round(6), "15g"),
        "level_mm": (run.level_m * 1e3, "3f"),
        "pressure_kPa": (run.pressure_Pa / 1e3, "3f"),
        "downcomer_kg_s": (run.downcomer_kg_s, "2f"),
        "drum_water_kg": (run.drum_water_kg, "2f"),
    }
    if boiler.has_superheater:
        columns["outlet_pressure_kPa"] = (run.outlet_pressure_Pa / 1e3, "3f")
        columns["outlet_temperature_C"] = (run.outlet_temperature_K - ZERO_CELSIUS_K, "3f")
    for section, values in enumerate(run.quality.T, start=1):
        columns[f"quality_{section}"] = (values, "8f")
    return columns
