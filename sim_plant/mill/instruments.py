"""The transmitters: their lags, errors, noise and faults."""

import math
from typing import NamedTuple

from sim_plant.compiled import inlined
from sim_plant.mill.dynamics import lagged, limited
from sim_plant.mill.faults import FAULT, FaultTable, amount, is_acting
from sim_plant.mill.places import BAD, FALSELY_GOOD, FORCED, NO_STATUS, UNCERTAIN
from sim_plant.mill.settings import TICK_S, Instruments
from sim_plant.model.layout import Boiler
from sim_plant.model.steam import HIGHEST_PRESSURE_PA, LOWEST_PRESSURE_PA, saturation

_SPIKE_EVERY_TICKS = 50
_LEAST_DAMPING_S = 2.0
_OVERRANGE = 0.05  # of the span, where a failed transmitter's current comes to rest


class Transmitters(NamedTuple):
    level_mm: float
    drum_kPa: float
    receiver_kPa: float
    steam_kg_s: float
    feedwater_kg_s: float


NO_NOISE = Transmitters(0.0, 0.0, 0.0, 0.0, 0.0)


class Calibration(NamedTuple):
    low: float
    span: float
    lag_s: float


@inlined
def sense(instruments: Instruments, before: Transmitters, true: Transmitters) -> Transmitters:
    """The true values, behind the transmitters' lags."""
    level_lag_s, steam_lag_s = instruments.level_lag_s, instruments.steam_lag_s
    return Transmitters(
        level_mm=lagged(before.level_mm, true.level_mm, level_lag_s) if level_lag_s else true.level_mm,
        drum_kPa=true.drum_kPa,
        receiver_kPa=true.receiver_kPa,
        steam_kg_s=lagged(before.steam_kg_s, true.steam_kg_s, steam_lag_s) if steam_lag_s else true.steam_kg_s,
        feedwater_kg_s=true.feedwater_kg_s,
    )


@inlined
def measure(errors: Instruments, sensed: Transmitters, unit_noise: Transmitters) -> Transmitters:
    steam_kg_s = sensed.steam_kg_s * (1.0 + 0.01 * errors.steam_error_pct)
    feedwater_kg_s = sensed.feedwater_kg_s + feed_meter_error_kg_s(errors, sensed.feedwater_kg_s)
    return Transmitters(
        level_mm=sensed.level_mm + errors.level_offset_mm + errors.level_noise_mm * unit_noise.level_mm,
        drum_kPa=sensed.drum_kPa + errors.pressure_noise_kPa * unit_noise.drum_kPa,
        receiver_kPa=sensed.receiver_kPa + errors.pressure_noise_kPa * unit_noise.receiver_kPa,
        steam_kg_s=steam_kg_s + errors.flow_noise_kg_s * unit_noise.steam_kg_s,
        feedwater_kg_s=feedwater_kg_s + errors.flow_noise_kg_s * unit_noise.feedwater_kg_s,
    )


@inlined
def feed_meter_error_kg_s(errors: Instruments, feedwater_kg_s: float) -> float:
    return errors.feedwater_offset_kg_s + 0.01 * errors.feedwater_error_pct * feedwater_kg_s


@inlined
def compensated(boiler: Boiler, healthy: Transmitters, believed_kPa: float, taps_mm: float) -> tuple[float, float]:
    """The level, from a wet leg this long, and the steam flow, as the densities of a wrong pressure make them."""
    true = saturation(boiler.saturation_table, healthy.drum_kPa * 1e3)
    used = saturation(boiler.saturation_table, limited(believed_kPa * 1e3, LOWEST_PRESSURE_PA, HIGHEST_PRESSURE_PA))
    water_mm = healthy.level_mm + 0.5 * taps_mm
    head = water_mm * (true.water_density - true.steam_density) + taps_mm * (true.steam_density - used.steam_density)
    return (
        head / (used.water_density - used.steam_density) - 0.5 * taps_mm,
        healthy.steam_kg_s * math.sqrt(used.steam_density / true.steam_density),
    )


@inlined
def misread(
    faults: FaultTable, tag: int, scale: Calibration, healthy: float, previous: float, unit_noise: float
) -> tuple[float, int]:
    """What a transmitter shows under the faults that are present, and its status."""
    value = healthy + amount(faults, FAULT.bias, tag) + amount(faults, FAULT.uncertain, tag)
    value += amount(faults, FAULT.drift, tag) * faults.entries[FAULT.drift, tag].ticks * TICK_S / 60
    value += amount(faults, FAULT.noise, tag) * unit_noise
    if faults.entries[FAULT.spike, tag].ticks % _SPIKE_EVERY_TICKS == 1:
        value += amount(faults, FAULT.spike, tag)
    if is_acting(faults, FAULT.freeze, tag) and not math.isnan(previous):
        value = previous
    if is_acting(faults, FAULT.pegged, tag):
        value = amount(faults, FAULT.pegged, tag)
    if is_acting(faults, FAULT.burnout, tag):
        value = _burning_out(faults, tag, scale, value)
    if is_acting(faults, FAULT.forced, tag):
        return amount(faults, FAULT.forced, tag), FORCED
    if is_acting(faults, FAULT.bad_quality, tag) or math.isnan(value):
        return math.nan, BAD
    if is_acting(faults, FAULT.uncertain, tag):
        return value, UNCERTAIN
    return (math.nan, FALSELY_GOOD) if is_acting(faults, FAULT.nan, tag) else (value, NO_STATUS)


@inlined
def _burning_out(faults: FaultTable, tag: int, scale: Calibration, healthy: float) -> float:
    """NaN once it has left its range."""
    middle, fault = scale.low + 0.5 * scale.span, faults.entries[FAULT.burnout, tag]
    end = middle + fault.size * (0.5 + _OVERRANGE) * scale.span
    value = end + (healthy - end) * math.exp(-fault.ticks * TICK_S / max(scale.lag_s, _LEAST_DAMPING_S))
    return float(value) if abs(value - middle) <= 0.5 * scale.span else math.nan
