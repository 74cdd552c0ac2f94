"""The steam setpoint of a site whose DCS gives none: the load that the boiler has lately carried.

    setpoint = lag(steam flow, 200 s)

The steam law passes more than its setpoint while the drum's pressure is high, and less while it is low. So this
setpoint moves until the valve passes what the fire raises, and the drum stays near its pressure at any load.

A constant in the site map does not say what the firing holds. If that is the drum's pressure, the fire follows the
valve, and nothing would anchor the load. So the setpoint is then also drawn gently home: to the constant if the boiler
was near it at the handover, and otherwise to the load that it had then.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import clamp, follow, is_good

_LAG_S = 200.0  # well above the steam law's lag on the drum's pressure, or the two would hunt
_NEAR = 0.15  # of the constant
_MOST_PULL = 0.04  # of the setpoint: a fire that wants another load wins, at some 30 kPa on Boiler 1's drum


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
