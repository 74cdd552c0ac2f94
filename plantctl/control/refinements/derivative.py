"""Derivative action: the let-down valve answers the ΔP that is expected a few seconds from now.

    lead = `letdown.look_ahead_s`·ΔP'

It is 0 without both pressures.
"""

from dataclasses import dataclass

from plantctl.control.blocks import lag
from plantctl.control.events import FIT
from plantctl.control.signals import Measurements
from plantctl.control.stations import Loop
from plantctl.control.tuning import LetDownTuning


@dataclass
class Derivative:
    lead_kPa: float = 0.0
    dp_kPa: float = 0.0  # filtered once
    earlier_kPa: float = 0.0  # and twice


def step_derivative(
    tuning: LetDownTuning, derivative: Derivative, plant: Measurements, loop: Loop, dt_s: float
) -> None:
    if loop.fault != FIT:
        derivative.lead_kPa = 0.0
        return
    dp_kPa, lag_s = plant.drum_kPa - plant.receiver_kPa, max(tuning.dp_lag_s, dt_s)
    if not loop.running:
        derivative.dp_kPa = derivative.earlier_kPa = dp_kPa
    derivative.dp_kPa = lag(derivative.dp_kPa, dp_kPa, lag_s, dt_s)
    derivative.earlier_kPa = lag(derivative.earlier_kPa, derivative.dp_kPa, lag_s, dt_s)
    rate_kPa_s = (derivative.dp_kPa - derivative.earlier_kPa) / (lag_s - 0.5 * dt_s)
    derivative.lead_kPa = tuning.look_ahead_s * rate_kPa_s
