"""The let-down valve: keeps ΔP alive when the load drops, since no opening of the steam valve helps then.

    opening = `pct_per_kPa`·(`opens_below_kPa` − lag(ΔP, `dp_lag_s`))

A ΔP that stays low means a weak fire or a boiler off line, which venting cannot mend. So the valve shuts after
`max_open_s`, and while the receiver is `floor_kPa` under its setpoint.
"""

from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import clamp, lag, ramp
from plantctl.control.events import FIT
from plantctl.control.signals import Measurements
from plantctl.control.stations import Loop
from plantctl.control.tuning import LetDownTuning

_FLOOR_BAND = 0.4  # of floor_kPa


class LetDownAdjustments(NamedTuple):
    gain: float  # multiplies pct_per_kPa
    sooner_kPa: float  # added to opens_below_kPa
    lead_kPa: float  # added to ΔP


@dataclass
class LetDownLaw:
    demand_pct: float = 0.0
    below_kPa: float = 0.0
    dp_kPa: float = 0.0
    open_s: float = 0.0  # counts up while ΔP calls for venting, and down while it does not


def step_letdown(
    tuning: LetDownTuning, law: LetDownLaw, plant: Measurements, loop: Loop, adjust: LetDownAdjustments, dt_s: float
) -> None:
    if loop.fault != FIT:
        law.demand_pct = law.below_kPa = 0.0
        return
    dp_kPa = plant.drum_kPa - plant.receiver_kPa
    law.dp_kPa = lag(law.dp_kPa, dp_kPa, max(tuning.dp_lag_s, dt_s), dt_s) if loop.running else dp_kPa
    law.below_kPa = tuning.opens_below_kPa + adjust.sooner_kPa
    wanted_pct = clamp(adjust.gain * tuning.pct_per_kPa * (law.below_kPa - (law.dp_kPa + adjust.lead_kPa)), 0.0, 100.0)

    law.open_s = clamp(law.open_s + (dt_s if wanted_pct > 0.0 else -dt_s), 0.0, tuning.max_open_s)
    rested = ramp(law.open_s, tuning.max_open_s, 0.8 * tuning.max_open_s)
    floor_kPa = plant.receiver_setpoint_kPa - tuning.floor_kPa
    above_floor = ramp(plant.receiver_kPa - floor_kPa, 0.0, _FLOOR_BAND * tuning.floor_kPa)
    law.demand_pct = wanted_pct * rested * above_floor
