"""The transmitters, with their lags, errors, noise and faults, and the way from them to the DCS's loops."""

import math
from typing import NamedTuple

from sim_plant.compiled import inlined, rarely
from sim_plant.mill.addresses import (
    BAD,
    DRUM,
    EXHAUST,
    FALSELY_GOOD,
    FEED,
    FORCED,
    LEVEL,
    LEVEL_CHANNELS,
    NO_STATUS,
    RECEIVER,
    STEAM,
    STEAM_SETPOINT,
    TRANSMITTERS,
    UNCERTAIN,
)
from sim_plant.mill.dynamics import lagged, limited
from sim_plant.mill.faults import FAULT, FaultTable, amount, is_acting
from sim_plant.mill.gateway import Gateway, row_of
from sim_plant.mill.settings import TICK_S, Instruments, Mill, OnBadInput
from sim_plant.model.layout import Boiler, Floats
from sim_plant.model.steam import HIGHEST_PRESSURE_PA, LOWEST_PRESSURE_PA, saturation

_SPIKE_EVERY_TICKS = 50
_LEAST_DAMPING_S = 2.0
_OVERRANGE = 0.05  # of the span, where a failed transmitter's current comes to rest
_CHANNEL_OFFSETS = (0.0, 2.0, -2.0)  # times the noise: no two transmitters quite agree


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


class DcsInputs(NamedTuple):
    """As its loops take them. A loop is in manual while one that it needs is NaN."""

    level_mm: float
    drum_kPa: float
    receiver_kPa: float
    steam_kg_s: float
    feedwater_kg_s: float
    feed_error_kg_s: float  # by which the feed's flow loop is misled
    trip_level_mm: float  # from a transmitter that no fault reaches


@inlined
def healthy_inputs(mill: Mill, sensed: Transmitters, healthy: Transmitters) -> DcsInputs:
    return DcsInputs(
        level_mm=healthy.level_mm,
        drum_kPa=healthy.drum_kPa,
        receiver_kPa=healthy.receiver_kPa,
        steam_kg_s=healthy.steam_kg_s,
        feedwater_kg_s=healthy.feedwater_kg_s,
        feed_error_kg_s=feed_meter_error_kg_s(mill.instruments, sensed.feedwater_kg_s),
        trip_level_mm=healthy.level_mm - mill.instruments.level_offset_mm,
    )


@inlined
def read_inputs(
    mill: Mill,
    boiler: Boiler,
    gateway: Gateway,
    faults: FaultTable,
    before: DcsInputs,
    ticks: int,
    sensed: Transmitters,
    noise: Floats,
    chance: Floats,
) -> DcsInputs:
    """Sends each reading to the gateway too."""
    errors, row = mill.instruments, row_of(ticks)
    healthy = measure(errors, sensed, Transmitters(noise[0], noise[1], noise[2], noise[3], noise[4]))
    for number, tag in enumerate(TRANSMITTERS):
        gateway.sent[row, tag], gateway.sent_statuses[row, tag] = healthy[number], NO_STATUS
    gateway.sent[row, LEVEL_CHANNELS[0]], gateway.sent_statuses[row, LEVEL_CHANNELS[0]] = healthy.level_mm, NO_STATUS
    fair = healthy_inputs(mill, sensed, healthy)
    if not rarely(faults.count or errors.level_transmitters > 1):
        return fair

    way, setpoints = mill.existing.on_bad_input, mill.setpoints
    extra = Transmitters(chance[0], chance[1], chance[2], chance[3], chance[4])  # for a fault of more noise
    for tag, unit_noise in ((DRUM, extra.drum_kPa), (RECEIVER, extra.receiver_kPa), (FEED, extra.feedwater_kg_s)):
        _send(gateway, faults, row, tag, tag, gateway.sent[row, tag], 0.0, unit_noise)
    drum_kPa = _taken(way, gateway, row, DRUM, before.drum_kPa, setpoints.drum_kPa)
    level_mm, steam_kg_s = healthy.level_mm, healthy.steam_kg_s
    if drum_kPa != healthy.drum_kPa:
        believed_kPa = setpoints.drum_kPa if math.isnan(drum_kPa) else drum_kPa
        level_mm, steam_kg_s = compensated(boiler, healthy, believed_kPa, gateway.spans[LEVEL])
    _send(gateway, faults, row, STEAM, STEAM, steam_kg_s, errors.steam_lag_s, extra.steam_kg_s)
    for number in range(errors.level_transmitters):
        tag, own_noise = LEVEL_CHANNELS[number], chance[number] - noise[0] if number else 0.0
        own_mm = level_mm + errors.level_noise_mm * (own_noise + _CHANNEL_OFFSETS[number])
        _send(gateway, faults, row, tag, tag, own_mm, errors.level_lag_s, extra.level_mm)
        # A fault of the level itself reaches every transmitter that still follows the water.
        if not (gateway.sent_statuses[row, tag] or is_acting(faults, FAULT.freeze, tag)):
            _send(gateway, faults, row, tag, LEVEL, gateway.sent[row, tag], errors.level_lag_s, extra.level_mm)
    _select_level(gateway, row, errors.level_transmitters)

    resting_kg_s = before.steam_kg_s if mill.firing.holds_header else gateway.sent[row_of(row - 1), STEAM_SETPOINT]
    feedwater_kg_s = _taken(way, gateway, row, FEED, before.feedwater_kg_s, healthy.feedwater_kg_s)
    return DcsInputs(
        level_mm=_taken(way, gateway, row, LEVEL, before.level_mm, setpoints.level_mm),
        drum_kPa=drum_kPa,
        receiver_kPa=_taken(way, gateway, row, RECEIVER, before.receiver_kPa, setpoints.receiver_kPa),
        steam_kg_s=_taken(way, gateway, row, STEAM, before.steam_kg_s, resting_kg_s),
        feedwater_kg_s=feedwater_kg_s,
        feed_error_kg_s=fair.feed_error_kg_s + (feedwater_kg_s - healthy.feedwater_kg_s),
        trip_level_mm=fair.trip_level_mm,
    )


@inlined
def send_exhaust(mill: Mill, gateway: Gateway, faults: FaultTable, ticks: int, kPa: float, unit_noise: float) -> None:
    measured_kPa = kPa + mill.instruments.pressure_noise_kPa * unit_noise
    _send(gateway, faults, row_of(ticks), EXHAUST, EXHAUST, measured_kPa, 0.0, unit_noise)


@inlined
def _send(
    gateway: Gateway, faults: FaultTable, row: int, tag: int, target: int, value: float, lag_s: float, unit_noise: float
) -> None:
    """The value as the faults of `target` leave it."""
    scale, previous = Calibration(gateway.lows[tag], gateway.spans[tag], lag_s), gateway.sent[row_of(row - 1), tag]
    gateway.sent[row, tag], gateway.sent_statuses[row, tag] = misread(
        faults, target, scale, value, previous, unit_noise
    )


@inlined
def _select_level(gateway: Gateway, row: int, transmitters: int) -> None:
    """The median of those that have not failed. With none left, it is the first one's value and status."""
    count, total_mm, least_mm, most_mm, source = 0, 0.0, math.inf, -math.inf, LEVEL_CHANNELS[0]
    for tag in range(LEVEL_CHANNELS[0], LEVEL_CHANNELS[0] + transmitters):
        if not _has_failed(gateway, row, tag):
            own_mm = gateway.sent[row, tag]
            count, total_mm, least_mm, most_mm = (
                count + 1,
                total_mm + own_mm,
                min(least_mm, own_mm),
                max(most_mm, own_mm),
            )
            source = tag if count == 1 or not gateway.sent_statuses[row, tag] else source
    middle_mm = 0.5 * total_mm if count == 2 else limited(total_mm - least_mm - most_mm, least_mm, most_mm)
    gateway.sent[row, LEVEL] = middle_mm if count > 1 else gateway.sent[row, source]
    gateway.sent_statuses[row, LEVEL] = gateway.sent_statuses[row, source]


@inlined
def _has_failed(gateway: Gateway, row: int, tag: int) -> bool:
    return gateway.sent_statuses[row, tag] not in (NO_STATUS, FORCED)


@inlined
def _taken(way: OnBadInput, gateway: Gateway, row: int, tag: int, last: float, without_error: float) -> float:
    if not _has_failed(gateway, row, tag):
        return float(gateway.sent[row, tag])
    return math.nan if way == OnBadInput.MANUAL else last if way == OnBadInput.LAST_VALUE else without_error
