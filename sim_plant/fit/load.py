"""Finds the factory's demand and the fuel's moisture that make the simulated mill swing as the record did.

Neither is measured. As on a vibration rig, the drive is played, and corrected by its error through the inverse of
the mill's small-signal response, over and over. So no equation of the mill is written a second time here.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import median_filter

from plantctl.level_statistics import Floats, correlation
from plantctl.userio.files import write_text
from plantctl.userio.nested import changed
from sim_plant.fit.history import LASTING_SHARE, TELLING_SHARE, History, Span, Stretch
from sim_plant.fit.sample import as_measured, whole_trace
from sim_plant.fit.signals import SWING_S, lagged, smoothed, swings
from sim_plant.mill.loads import LoadBlock, first_part, generated_load
from sim_plant.run import DAY_S, Run
from sim_plant.settings import PlantSettings

LONGEST_S = 7 * DAY_S
COMPARED = ("steam", "pressure", "level")
_JOIN_S = 60  # a ramp in the place of each gap
_DRIFT_S = 1800  # the DCS's setpoints undo whatever is slower
_LASTS_S = 1200  # a change that stays for half of this is no swing
_LEAST_CORRELATION, _ALIKE = 0.9, 1.4
_SETTLES_S = 4096
_RESTRAINT = 0.05  # an error of this many usual sizes costs as much as a drive of one usual size
_MOISTURE_LAG_S = 30.0
_RARE = 1.6  # times the highest peak that a generated load of the same SD has
_SD_PER_MEDIAN = 1.48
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
    is_rough: NDArray[np.bool_]  # where the swings are compared. Calm time has only noise.

    def figures(self) -> dict[str, float]:
        recorded, simulated = swings(self.recorded)[self.is_rough], swings(self.simulated)[self.is_rough]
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
    lasting_kg_s: float  # how far the steam flow moved for good, if that is far and the simulated DCS undoes it

    @property
    def follows(self) -> bool:
        steam = self.matches["steam"].figures()
        is_alike = (
            steam["recorded_swing_sd"] / _ALIKE < steam["simulated_swing_sd"] < steam["recorded_swing_sd"] * _ALIKE
        )
        return is_alike and steam["swing_correlation"] > _LEAST_CORRELATION


def replicate(plant: PlantSettings, history: History, on_progress: Callable[[float], None]) -> Replica:
    recorded, mill = _joined(plant, history), plant.mill
    wanted = recorded._replace(
        pressure_kPa=_undone(recorded.pressure_kPa, mill.setpoints.drum_kPa, mill.firing.integral_s)
    )
    lasting_kg_s = 0.0
    if not mill.firing.holds_header:
        steam_kg_s = _undone(recorded.steam_kg_s, mill.setpoints.steam_kg_s, mill.existing.steam_integral_s)
        wanted, lasting_kg_s = wanted._replace(steam_kg_s=steam_kg_s), float(np.ptp(_lasting(recorded.steam_kg_s)))
    load = _drive_for(changed(plant, _UNDISTURBED), wanted, "pressure" in history.signals, on_progress)
    simulated, trips = _play(plant, load)
    power = smoothed(swings(recorded.steam_kg_s) ** 2, SWING_S)
    is_rough = power >= TELLING_SHARE * power.max()
    signals = dict(zip(COMPARED, (recorded.steam_kg_s, recorded.pressure_kPa, recorded.level_mm), strict=True))
    matches = {role: Match(signals[role], simulated[role], is_rough) for role in COMPARED if role in history.signals}
    return Replica(load, matches, trips, lasting_kg_s * (lasting_kg_s > LASTING_SHARE * mill.setpoints.steam_kg_s))


def swinging_like(plant: PlantSettings, load: LoadBlock) -> PlantSettings:
    """The plant, with generated loads that swing as hard as this one: all alike, or in pulses as large and as rare."""
    pattern, recorded = plant.load, swings(load.demand_kg_s)

    def generated(**values: Any) -> Floats:
        return swings(
            first_part(generated_load(pattern._replace(**values), 0), min(load.time_s.size, DAY_S)).demand_kg_s
        )

    usual, gap_s = generated(), pattern.pulse_gap_s
    drift = size = float(recorded.std() / usual.std()) if usual.std() > 1e-6 else 1.0
    if any(pattern.pulse_kg_s) and np.abs(recorded).max() > _RARE * size * np.abs(usual).max():
        pulses = generated(fast_drift_kg_s=0.0, slow_drift_kg_s=0.0)
        demand_kg_s, ramp_s = smoothed(load.demand_kg_s, 3), round(max(pattern.pulse_ramp_s)) + 4
        size = float(np.abs(demand_kg_s[ramp_s:] - demand_kg_s[:-ramp_s]).max() / max(pattern.pulse_kg_s))
        calm = min((_SD_PER_MEDIAN * np.median(np.abs(recorded))) ** 2, 0.9 * recorded.var())
        slow = generated(pulse_kg_s=(0.0, 0.0), fast_drift_kg_s=0.0).var()
        drift = float(np.sqrt(max(calm - slow, 0.0) / max(usual.var() - pulses.var() - slow, 1e-6)))
        lasts_s = pattern.pulse_hold_s + sum(pattern.pulse_ramp_s)
        gap_s = max((gap_s + lasts_s) * float(size**2 * pulses.var() / (recorded.var() - calm)) - lasts_s, gap_s)
    values = {
        "load.mean_kg_s": _mean_demand_kg_s(plant),
        "load.fast_drift_kg_s": pattern.fast_drift_kg_s * drift,
        "load.pulse_kg_s": tuple(end * size for end in pattern.pulse_kg_s),
        "load.pulse_gap_s": gap_s,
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


def _lasting(values: Floats, step_s: int = 10) -> Floats:
    """A running median keeps a step, and leaves out a swing."""
    medians = median_filter(values[::step_s], _LASTS_S // step_s | 1, mode="reflect")
    return np.asarray(np.interp(np.arange(values.size), np.arange(medians.size) * step_s, medians))


def _undone(values: Floats, setpoint: float, integral_s: float) -> Floats:
    """With each lasting change brought back to the setpoint, as the simulated DCS will do whatever the load."""
    return np.asarray(values * setpoint / np.maximum(lagged(_lasting(values), integral_s), 0.1 * setpoint))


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
    drive = best = correction = np.zeros((2, seconds))
    least, damping = np.inf, _DAMPING
    for done in range(_ROUNDS):
        error = (wanted - _outputs_for(plant, drive)) * is_known[:, None]
        error -= smoothed(error, _DRIFT_S) * [[not plant.mill.firing.holds_header], [True]]
        if (mean_square := float(np.mean(error**2))) < least:
            best, least = drive, mean_square
            correction = through(from_error, error) - through(from_drive, drive)
        else:  # a large swing meets the mill's limits, where the small-signal response is wrong
            damping /= 2
        drive = best + damping * correction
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
