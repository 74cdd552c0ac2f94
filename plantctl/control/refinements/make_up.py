"""Make-up: repays the steam that was lost while the valve stood wide open.

    make-up' = (steam setpoint − steam) / steam setpoint / `steam_valve.make_up_s`

It is 0 unless we have the steam valve.
"""

from plantctl.control.blocks import clamp
from plantctl.control.events import FIT
from plantctl.control.laws.steam_valve import flow_scale_kg_s
from plantctl.control.signals import Measurements
from plantctl.control.stations import REMOTE, Loop
from plantctl.control.tuning import SteamValveTuning

_MOST = 0.25  # of max_shift_pct


def step_make_up(tuning: SteamValveTuning, make_up_pct: float, plant: Measurements, loop: Loop, dt_s: float) -> float:
    if loop.fault != FIT or loop.mode != REMOTE:
        return 0.0
    short_pct = 100.0 * (plant.steam_setpoint_kg_s - plant.steam_kg_s) / flow_scale_kg_s(tuning, plant)
    most_pct = _MOST * tuning.max_shift_pct
    return clamp(make_up_pct + short_pct * dt_s / tuning.make_up_s, -most_pct, most_pct)
