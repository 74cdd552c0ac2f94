"""Derivative action: the let-down valve answers the ΔP that is expected a few seconds from now.

    lead = `letdown.look_ahead_s`·ΔP'

It is 0 without both pressures.
"""

from typing import NamedTuple

from plantctl.control.blocks import lag
from plantctl.control.signals import Measurements
from plantctl.control.stations import FIT, Loop
from plantctl.control.tuning import LetDownTuning


class Derivative(NamedTuple):
    lead_kPa: float = 0.0
    dp_kPa: float = 0.0  # filtered once
    earlier_kPa: float = 0.0  # and twice


_AT_REST = Derivative()


def step_derivative(
    tuning: LetDownTuning, derivative: Derivative, plant: Measurements, loop: Loop, dt_s: float
) -> Derivative:
    if loop.fault != FIT:
        return _AT_REST
    dp_kPa = earlier_kPa = plant.drum_kPa - plant.receiver_kPa
    lag_s = max(tuning.dp_lag_s, dt_s)
    if loop.running:
        dp_kPa = lag(derivative.dp_kPa, dp_kPa, lag_s, dt_s)
        earlier_kPa = lag(derivative.earlier_kPa, dp_kPa, lag_s, dt_s)
    rate_kPa_s = (dp_kPa - earlier_kPa) / (lag_s - 0.5 * dt_s)
    return Derivative(lead_kPa=tuning.look_ahead_s * rate_kPa_s, dp_kPa=dp_kPa, earlier_kPa=earlier_kPa)
