"""Simulated plants whose values the fit does not know, and their records."""

from pathlib import Path

import numpy as np

from plantctl.historian.record import Clock, Record, Signal, Source
from plantctl.userio.nested import changed
from sim_plant.fit.history import ROLES
from sim_plant.fit.sample import as_measured, whole_trace
from sim_plant.mill.loads import first_part, generated_load
from sim_plant.run import Run
from sim_plant.settings import PlantSettings

TRUTH = {
    "boiler.k": 1.6,
    "boiler.other_metal_kg": 15_000.0,
    "mill.instruments.level_lag_s": 2.0,
    "mill.instruments.steam_lag_s": 1.0,
    "mill.instruments.feedwater_offset_kg_s": 1.5,
}


REFERENCE = PlantSettings()


def signals_of(values, hours, load=None):
    run = Run(changed(REFERENCE, values), seed=3, duration_s=round(hours * 3600), remote=(), load=load)
    return as_measured(run, whole_trace(run)[0])


def as_record(signals, rows=slice(None), longest_hold_s=5.0):
    time_s = np.arange(signals["level"].size, dtype=float)
    held = {role: Signal(time_s[rows], signals[role][rows], longest_hold_s) for role in ROLES if role in signals}
    return Record(Path("record.csv"), "", Clock(), held, {}, [])


def calm_load(hours, upsets, seed, pattern=REFERENCE.load):
    """Slow drifts and wet fuel, with a few swings of a crusher."""
    quiet = pattern._replace(fast_drift_kg_s=0.0, pulse_kg_s=(0.0, 0.0))
    load, draw = first_part(generated_load(quiet, seed), hours * 3600), np.random.default_rng(seed).uniform
    for number in range(upsets):
        start_s, hold_s = (number + draw(0.3, 0.7)) * hours * 3600 / upsets, draw(15, 60)
        height_kg_s = draw(0.6, 1) * pattern.pulse_kg_s[1] * np.sign(draw(-1, 1))
        load.demand_kg_s[:] += np.interp(
            load.time_s - start_s, [0, 8, 8 + hold_s, 16 + hold_s], [0, height_kg_s, height_kg_s, 0]
        )
    return load


def by_deadband(values, width):
    """The rows that a historian keeps when a value has moved so far, and at least every ten minutes."""
    kept = [0]
    for row, value in enumerate(values):
        if abs(value - values[kept[-1]]) > width or row - kept[-1] >= 600:
            kept.append(row)
    return kept


def by_swinging_door(values, width):
    """The rows between which straight lines pass within so far of all the others."""
    kept, lowest, highest = [0], -np.inf, np.inf
    for row in range(1, len(values)):
        if not lowest <= (values[row] - values[kept[-1]]) / (row - kept[-1]) <= highest or row - kept[-1] > 600:
            kept.append(row - 1)
            lowest, highest = -np.inf, np.inf
        rise, run = values[row] - values[kept[-1]], row - kept[-1]
        lowest, highest = max(lowest, (rise - width) / run), min(highest, (rise + width) / run)
    return [*kept, len(values) - 1]


def compressed(signals, keep, factor=1.0):
    """Tag by tag. The widths are about 1% of a usual span, or three times the noise."""
    widths = {"level": 9.0, "steam": 0.2, "feedwater": 0.2, "pressure": 3.0}
    rows = {role: np.array(keep(signals[role].tolist(), factor * width)) for role, width in widths.items()}
    held = {role: Signal(own.astype(float), signals[role][own], 3000.0) for role, own in rows.items()}
    return Record(Path("record.csv"), "", Clock(), held, {role: Source(role, "", 0, {}) for role in rows}, [])
