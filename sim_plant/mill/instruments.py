"""The transmitters: their lags, offsets and noise, their faults, and what the DCS makes of them."""

import math
from typing import NamedTuple

from sim_plant.compiled import inlined
from sim_plant.mill.dynamics import lagged
from sim_plant.mill.faults import FAULT, FaultTable, amount, is_acting
from sim_plant.mill.places import BAD, FALSELY_GOOD, FORCED, NO_STATUS, UNCERTAIN
from sim_plant.mill.settings import TICK_S, Instruments

_SPIKE_EVERY_TICKS = 50


class Transmitters(NamedTuple):
    level_mm: float
    drum_kPa: float
    receiver_kPa: float
    steam_kg_s: float
    feedwater_kg_s: float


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
    return Transmitters(
        level_mm=sensed.level_mm + errors.level_offset_mm + errors.level_noise_mm * unit_noise.level_mm,
        drum_kPa=sensed.drum_kPa + errors.pressure_noise_kPa * unit_noise.drum_kPa,
        receiver_kPa=sensed.receiver_kPa + errors.pressure_noise_kPa * unit_noise.receiver_kPa,
        steam_kg_s=sensed.steam_kg_s + errors.flow_noise_kg_s * unit_noise.steam_kg_s,
        feedwater_kg_s=sensed.feedwater_kg_s
        + errors.feedwater_offset_kg_s
        + errors.flow_noise_kg_s * unit_noise.feedwater_kg_s,
    )


@inlined
def misread(faults: FaultTable, tag: int, healthy: float, previous: float, unit_noise: float) -> tuple[float, int]:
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
    if is_acting(faults, FAULT.forced, tag):
        return amount(faults, FAULT.forced, tag), FORCED
    if is_acting(faults, FAULT.bad_quality, tag):
        return math.nan, BAD
    if is_acting(faults, FAULT.uncertain, tag):
        return value, UNCERTAIN
    return (math.nan, FALSELY_GOOD) if is_acting(faults, FAULT.nan, tag) else (value, NO_STATUS)
