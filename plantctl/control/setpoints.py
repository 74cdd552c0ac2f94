"""The setpoints as the laws see them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import clamp, follow, is_good, slew
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Measurements, Signals

# Shares of the nameplate, in a second.
_LEVEL, _PRESSURE, _STEAM = 0.002, 0.01, 0.003
_LAG_S = 200.0  # well above the steam law's lag on the drum's pressure, or the two would hunt
_NEAR = 0.15  # of the constant
_MOST_PULL = 0.04  # of the setpoint: a fire that wants another load wins, at some 30 kPa on Boiler 1's drum


# The laws see the DCS's setpoints through ramps: they are quicker than its own loops, and would overdo a step.


@dataclass
class Setpoints:
    level_mm: float = math.nan
    drum_kPa: float = math.nan
    receiver_kPa: float = math.nan
    steam_kg_s: float = math.nan


def step_ramps(size: Nameplate, now: Setpoints, plant: Measurements, dt_s: float) -> Measurements:
    """Returns the plant as the laws see it."""
    now.level_mm = _ramp(now.level_mm, plant.level_setpoint_mm, _LEVEL * size.level_trip_mm, dt_s)
    now.drum_kPa = _ramp(now.drum_kPa, plant.drum_setpoint_kPa, _PRESSURE * size.dp_kPa, dt_s)
    now.receiver_kPa = _ramp(now.receiver_kPa, plant.receiver_setpoint_kPa, _PRESSURE * size.dp_kPa, dt_s)
    now.steam_kg_s = _ramp(now.steam_kg_s, plant.steam_setpoint_kg_s, _STEAM * size.rated_steam_kg_s, dt_s)
    return Signals(
        level_mm=plant.level_mm,
        level_setpoint_mm=now.level_mm,
        drum_kPa=plant.drum_kPa,
        drum_setpoint_kPa=now.drum_kPa,
        receiver_kPa=plant.receiver_kPa,
        receiver_setpoint_kPa=now.receiver_kPa,
        steam_kg_s=plant.steam_kg_s,
        steam_setpoint_kg_s=now.steam_kg_s,
        feedwater_kg_s=plant.feedwater_kg_s,
        crushers_running=plant.crushers_running,
    )


def _ramp(before: float, setpoint: float, rate_per_s: float, dt_s: float) -> float:
    return slew(before, setpoint, rate_per_s, dt_s) if setpoint != before and is_good(before) else setpoint


# The steam setpoint of a site whose DCS gives none: the load that the boiler has lately carried.
#     setpoint = lag(steam flow, 200 s)
# The steam law passes more than its setpoint while the drum's pressure is high, and less while it is low. So this
# setpoint moves until the valve passes what the fire raises, and the drum stays near its pressure at any load.
# A constant in the site map does not say what the firing holds. If that is the drum's pressure, the fire follows the
# valve, and nothing would anchor the load. So the setpoint is then also drawn gently home: to the constant if the
# boiler was near it at the handover, and otherwise to the load that it had then.


class LoadSetup(NamedTuple):
    is_followed: bool = False
    constant_kg_s: float = 0.0  # the site map's, if it has one


@dataclass
class FollowedLoad:
    setpoint_kg_s: float = math.nan
    home_kg_s: float = math.nan
    lag_s: float = 0.0  # grows from a start, so that a first reading in mid-swing is soon outweighed


def step_load(setup: LoadSetup, load: FollowedLoad, steam_kg_s: float, is_ours: bool, dt_s: float) -> None:
    """It stands still while the steam flow is lost."""
    if not is_good(steam_kg_s):
        return
    if is_ours and is_good(load.setpoint_kg_s):
        most_kg_s = _MOST_PULL * load.setpoint_kg_s if setup.constant_kg_s else 0.0
        pull_kg_s = clamp(load.home_kg_s - load.setpoint_kg_s, -most_kg_s, most_kg_s)
        load.setpoint_kg_s, load.lag_s = follow(load.setpoint_kg_s, steam_kg_s + pull_kg_s, _LAG_S, dt_s), _LAG_S
    else:
        load.setpoint_kg_s = follow(load.setpoint_kg_s, steam_kg_s, load.lag_s, dt_s)
        is_near = abs(load.setpoint_kg_s - setup.constant_kg_s) < _NEAR * setup.constant_kg_s
        load.home_kg_s = setup.constant_kg_s if is_near else load.setpoint_kg_s
        load.lag_s = min(load.lag_s + dt_s, _LAG_S)
