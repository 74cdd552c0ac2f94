"""Finds the factory's demand and the fuel's moisture that make the simulated mill swing as the record did.

Neither is measured. As on a vibration rig, the drive is played, and corrected by its error through the inverse of
the mill's small-signal response, over and over. So no equation of the mill is written a second time here.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from plantctl.level_statistics import Floats, correlation
from plantctl.userio.files import write_text
from plantctl.userio.nested import changed
from sim_plant.fit.history import History, Span, Stretch, smoothed, swings
from sim_plant.fit.sample import as_measured, whole_trace
from sim_plant.mill.loads import LoadBlock, first_part, generated_load
from sim_plant.run import DAY_S, Run
from sim_plant.settings import PlantSettings

LONGEST_S = 5 * DAY_S
COMPARED = ("steam", "pressure", "level")
_JOIN_S = 60  # a ramp in the place of each gap
_DRIFT_S = 1800  # the mill's controls undo whatever is slower
_SETTLES_S = 4096
_RESTRAINT = 0.05  # an error of this many usual sizes costs as much as a drive of one usual size
_MOISTURE_LAG_S = 30.0
_ROUNDS = 12
_DAMPING = 0.7
_UNDISTURBED = {
    "mill.instruments.level_noise_mm": 0.0,
    "mill.instruments.flow_noise_kg_s": 0.0,
    "mill.instruments.pressure_noise_kPa": 0.0,
    "mill.steam_valve.actuator.stiction_pct": 0.0,
    "mill.trip.level_mm": 5000.0,
}


class Match(NamedTuple):
    """A signal as recorded, and as the fitted plant gives it under the load file and the existing controls."""

    recorded: Floats
    simulated: Floats

    def figures(self) -> dict[str, float]:
        recorded, simulated = swings(self.recorded), swings(self.simulated)
        return {
            "recorded_sd": float(self.recorded.std()),
            "simulated_sd": float(self.simulated.std()),
            "recorded_swing_sd": float(recorded.std()),
            "simulated_swing_sd": float(simulated.std()),
            "swing_correlation": correlation(recorded, simulated),
        }


class Replica(NamedTuple):
    load: LoadBlock
    matches: dict[str, Match]  # by role
    trips: int


def replicate(plant: PlantSettings, history: History, on_progress: Callable[[float], None]) -> Replica:
    recorded = _joined(plant, history)
    load = _drive_for(changed(plant, _UNDISTURBED), recorded, "pressure" in history.signals, on_progress)
    simulated, trips = _play(plant, load)
    signals = dict(zip(COMPARED, (recorded.steam_kg_s, recorded.pressure_kPa, recorded.level_mm), strict=True))
    matches = {role: Match(signals[role], simulated[role]) for role in COMPARED if role in history.signals}
    return Replica(load, matches, trips)


def swinging_like(plant: PlantSettings, load: LoadBlock) -> PlantSettings:
    """The plant, with generated loads that swing as hard as this one."""
    pattern = plant.load
    usual_kg_s = swings(first_part(generated_load(pattern, 0), DAY_S).demand_kg_s).std()
    factor = float(swings(load.demand_kg_s).std() / usual_kg_s) if usual_kg_s > 1e-6 else 1.0
    values = {
        "load.mean_kg_s": _mean_demand_kg_s(plant),
        "load.fast_drift_kg_s": pattern.fast_drift_kg_s * factor,
        "load.pulse_kg_s": tuple(size * factor for size in pattern.pulse_kg_s),
    }
    return changed(plant, values)


def write_load(path: Path, load: LoadBlock) -> None:
    table = pl.DataFrame(load._asdict()).cast({"time_s": pl.Int64})
    write_text(path, table.write_csv(float_precision=2))


def _joined(plant: PlantSettings, history: History) -> Stretch:
    """The latest usable time, end to end, from a steady start."""
    level_mm, drum_kPa, _, steam_kg_s = plant.mill.setpoints
    spans, left_s = [], LONGEST_S
    for start_s, seconds in reversed(history.spans):
        if (kept_s := min(seconds, left_s - _JOIN_S)) > _JOIN_S:
            spans.append(Span(start_s + seconds - kept_s, kept_s))
            left_s -= kept_s + _JOIN_S
    parts, last = [], np.array([0.0, level_mm, steam_kg_s, steam_kg_s, drum_kPa])
    for part in map(np.array, map(history.stretch, reversed(spans))):
        parts += [np.linspace(last, part[:, 0], _JOIN_S, endpoint=False, axis=1), part]
        last = part[:, -1]
    return Stretch(*np.hstack(parts))


def _mean_demand_kg_s(plant: PlantSettings) -> float:
    return plant.mill.other_boilers.base_kg_s + plant.mill.setpoints.steam_kg_s


def _play(plant: PlantSettings, load: LoadBlock) -> tuple[dict[str, Floats], int]:
    run = Run(plant, duration_s=load.time_s.size, remote=(), load=load)
    trace, tally = whole_trace(run)
    return as_measured(run, trace), tally.trips


def _as_load(plant: PlantSettings, drive: Floats) -> LoadBlock:
    """A drive has demand and moisture as departures from their means, in their usual sizes."""
    demand_kg_s = _mean_demand_kg_s(plant) + drive[0] * plant.mill.setpoints.steam_kg_s / 3
    moisture_pct = np.clip(plant.load.moisture_pct + 2 * drive[1], *plant.load.moisture_limits_pct)
    return LoadBlock(np.arange(drive.shape[1], dtype=np.float64), demand_kg_s.clip(0, 1000).round(2), moisture_pct)


def _as_outputs(plant: PlantSettings, steam_kg_s: Floats, pressure_kPa: Floats) -> Floats:
    """In their usual sizes. A valve's flow goes as the root of its ΔP, so its square is what follows the demand."""
    _, drum_kPa, _, mean_kg_s = plant.mill.setpoints
    return np.array([3 * (steam_kg_s.clip(0) / mean_kg_s) ** 2, 30 * pressure_kPa / drum_kPa])


def _outputs_for(plant: PlantSettings, drive: Floats) -> Floats:
    signals, _ = _play(plant, _as_load(plant, drive))
    return _as_outputs(plant, signals["steam"], signals["pressure"])


def _drive_for(
    plant: PlantSettings, recorded: Stretch, has_pressure: bool, on_progress: Callable[[float], None]
) -> LoadBlock:
    seconds = recorded.time_s.size
    size = next_fast_len(seconds + _SETTLES_S, real=True)
    response = _small_signal_response(plant, size)  # by frequency, output and drive
    is_known = np.array([1, has_pressure])  # only the pressure shows the moisture
    response *= np.outer(is_known, is_known)
    adjoint = response.conj().swapaxes(1, 2)
    restraint = np.zeros(response.shape)
    restraint[:, 0, 0] = _RESTRAINT**2
    restraint[:, 1, 1] = _RESTRAINT**2 * (1 + (2 * np.pi * rfftfreq(size) * _MOISTURE_LAG_S) ** 2)
    inverse = np.linalg.inv(adjoint @ response + restraint)
    from_error, from_drive = inverse @ adjoint, inverse @ restraint

    def through(gains: Floats, signals: Floats) -> Floats:
        return np.asarray(irfft(np.einsum("fij,jf->if", gains, rfft(signals, size)), size)[:, :seconds])

    wanted = _as_outputs(plant, recorded.steam_kg_s, recorded.pressure_kPa)
    drive = best = np.zeros((2, seconds))
    least = np.inf
    for done in range(_ROUNDS):
        error = (wanted - _outputs_for(plant, drive)) * is_known[:, None]
        error -= smoothed(error, _DRIFT_S)
        if (mean_square := float(np.mean(error**2))) < least:
            best, least = drive, mean_square
        drive = drive + _DAMPING * (through(from_error, error) - through(from_drive, drive))
        on_progress((done + 1) / _ROUNDS)
    return _as_load(plant, best)


def _small_signal_response(plant: PlantSettings, size: int) -> Floats:
    quiet_s, height = 60, 0.5
    still = np.zeros((2, _SETTLES_S))
    at_rest, responses = _outputs_for(plant, still), []
    for which in range(2):
        tap = still.copy()
        tap[which, quiet_s] = height
        responses.append(rfft((_outputs_for(plant, tap) - at_rest)[:, quiet_s:] / height, size))
    return np.transpose(responses)
