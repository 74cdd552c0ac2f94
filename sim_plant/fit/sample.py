"""A simulated plant's record, as its transmitters would show it and a historian would export it."""

import datetime
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from plantctl.level_statistics import Floats
from plantctl.userio.files import replacing
from sim_plant.fit.signals import lagged
from sim_plant.run import Run
from sim_plant.study.loop import Trace
from sim_plant.study.runs import play
from sim_plant.study.scores import Tally

_HEADINGS = {
    "level": "Drum level (mm)",
    "steam": "Steam flow (kg/s)",
    "feedwater": "Feedwater flow (kg/s)",
    "pressure": "Drum pressure (kPa abs)",
    "receiver": "Receiver pressure (kPa abs)",
    "vent": "Vented steam (kg/s)",
    "steam_valve": "Steam valve (%)",
    "letdown_valve": "Let-down valve (%)",
}


def whole_trace(run: Run, on_progress: Callable[[float], None] = lambda seconds: None) -> tuple[Trace, Tally]:
    pieces: list[Trace] = []

    def keep(piece: Trace) -> None:
        pieces.append(piece)
        on_progress(sum(piece.level_mm.size for piece in pieces))

    tally = play(run, keep)
    return Trace(*map(np.concatenate, zip(*pieces, strict=True))), tally


def as_measured(run: Run, trace: Trace) -> dict[str, Floats]:
    """By role, a value each second, with the plant file's lags, offsets and noise."""
    errors, random = run.plant.mill.instruments, np.random.default_rng([run.seed, 2])
    level_mm = lagged(trace.level_mm, errors.level_lag_s) + run.plant.mill.setpoints.level_mm
    return {
        "level": random.normal(level_mm + errors.level_offset_mm, errors.level_noise_mm),
        "steam": random.normal(lagged(trace.steam_kg_s, errors.steam_lag_s), errors.flow_noise_kg_s),
        "feedwater": random.normal(trace.feedwater_kg_s + errors.feedwater_offset_kg_s, errors.flow_noise_kg_s),
        "pressure": random.normal(trace.drum_kPa, errors.pressure_noise_kPa),
        "receiver": random.normal(trace.receiver_kPa, errors.pressure_noise_kPa),
        "vent": trace.vented_kg_s,
        "steam_valve": trace.steam_valve_pct,
        "letdown_valve": trace.letdown_pct,
    }


def write_record(path: Path, signals: dict[str, Floats], start: datetime.datetime, every_s: int) -> int:
    """Returns the number of rows."""
    seconds = np.arange(0, signals["level"].size, every_s)
    times = np.datetime64(start, "ms") + seconds.astype("timedelta64[s]")
    table = pl.DataFrame({"Time": times} | {_HEADINGS[role]: values[seconds] for role, values in signals.items()})
    with replacing(path) as file:
        file.write("SIMULATED by sim-plant record. This is no real boiler's data.\n")
        file.write(table.write_csv(datetime_format="%Y-%m-%d %H:%M:%S", float_precision=2))
    return seconds.size
