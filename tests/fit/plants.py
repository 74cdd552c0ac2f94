"""Simulated plants whose values the fit does not know, and their records."""

from pathlib import Path

import numpy as np

from plantctl.historian.record import Clock, Record, Signal
from plantctl.userio.nested import changed
from sim_plant.fit.history import ROLES
from sim_plant.fit.sample import as_measured, whole_trace
from sim_plant.run import Run
from sim_plant.settings import PlantSettings

TRUTH = {
    "boiler.k": 1.6,
    "boiler.other_metal_kg": 15_000.0,
    "mill.instruments.level_lag_s": 2.0,
    "mill.instruments.steam_lag_s": 1.0,
    "mill.instruments.feedwater_offset_kg_s": 1.5,
}


def signals_of(values, hours):
    run = Run(changed(PlantSettings(), values), seed=3, duration_s=round(hours * 3600), remote=())
    return as_measured(run, whole_trace(run)[0])


def as_record(signals, rows=slice(None), longest_hold_s=5.0):
    time_s = np.arange(signals["level"].size, dtype=float)
    held = {role: Signal(time_s[rows], signals[role][rows], longest_hold_s) for role in ROLES if role in signals}
    return Record(Path("record.csv"), "", Clock(), held, {}, [])
