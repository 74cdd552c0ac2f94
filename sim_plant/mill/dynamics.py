"""Lags and limits, a tick at a time.

The controller has blocks like these, but the plant takes none of them: an error that both shared would cancel itself.
"""

from sim_plant.compiled import inlined
from sim_plant.mill.settings import TICK_S


@inlined
def limited(value: float, low: float, high: float) -> float:
    value = low if value < low else value
    return high if value > high else value


@inlined
def lagged(value: float, target: float, lag_s: float) -> float:
    return value + (target - value) * min(TICK_S / (lag_s + 0.5 * TICK_S), 1.0)


@inlined
def rate_limited(value: float, target: float, rate_per_s: float) -> float:
    return limited(target, value - rate_per_s * TICK_S, value + rate_per_s * TICK_S)


@inlined
def limited_pi(direct: float, integral: float, increment: float, low: float, high: float) -> tuple[float, float]:
    """The output and the next integral, which rests while it would push further into a limit."""
    output = limited(direct + integral, low, high)
    winds_up = (direct + integral - output) * increment > 0.0
    return output, integral if winds_up else integral + increment
