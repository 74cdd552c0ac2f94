"""The laws see the DCS's setpoints through ramps: they are quicker than its own loops, and would overdo a step."""

from plantctl.control.blocks import is_good, slew
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Measurements, Signals

# Shares of the nameplate, in a second.
_LEVEL, _PRESSURE, _STEAM = 0.002, 0.01, 0.003


def ramped(size: Nameplate, before: Measurements, plant: Measurements, dt_s: float) -> Measurements:
    mm_s, kPa_s, kg_s2 = _LEVEL * size.level_trip_mm, _PRESSURE * size.dp_kPa, _STEAM * size.rated_steam_kg_s
    return Signals(
        level_mm=plant.level_mm,
        level_setpoint_mm=_ramp(before.level_setpoint_mm, plant.level_setpoint_mm, mm_s, dt_s),
        drum_kPa=plant.drum_kPa,
        drum_setpoint_kPa=_ramp(before.drum_setpoint_kPa, plant.drum_setpoint_kPa, kPa_s, dt_s),
        receiver_kPa=plant.receiver_kPa,
        receiver_setpoint_kPa=_ramp(before.receiver_setpoint_kPa, plant.receiver_setpoint_kPa, kPa_s, dt_s),
        steam_kg_s=plant.steam_kg_s,
        steam_setpoint_kg_s=_ramp(before.steam_setpoint_kg_s, plant.steam_setpoint_kg_s, kg_s2, dt_s),
        feedwater_kg_s=plant.feedwater_kg_s,
        crushers_running=plant.crushers_running,
    )


def _ramp(before: float, setpoint: float, rate_per_s: float, dt_s: float) -> float:
    return slew(before, setpoint, rate_per_s, dt_s) if setpoint != before and is_good(before) else setpoint
