"""The small blocks from which a scan is built."""

from collections.abc import Callable
from itertools import repeat
from typing import Any, NamedTuple

_LARGEST_SIGNAL = 1e9
_NEGLIGIBLE = 1e-9
_CLEARS_AT = 0.7  # of a gauge's limit


def is_good(value: float) -> bool:
    """False for NaN, which marks a lost signal, and for anything large enough to overflow a law."""
    return abs(value) < _LARGEST_SIGNAL


def clamp(value: float, low: float, high: float) -> float:
    value = low if value < low else value  # as plain Python, several times quicker than min and max
    return high if value > high else value


def lag(value: float, target: float, time_constant_s: float, dt_s: float) -> float:
    """A first-order lag, second-order accurate in `dt_s` and stable for any."""
    share = dt_s / (time_constant_s + 0.5 * dt_s)
    return value + (target - value) * (1.0 if share > 1.0 else share)


def follow(value: float, target: float, time_constant_s: float, dt_s: float) -> float:
    """A lag that starts at its first good input, and holds while that is lost."""
    lagged = lag(value, target, time_constant_s, dt_s)
    if usually(is_good(lagged)):
        return lagged
    return target if is_good(target) else value


def fade(value: float, time_constant_s: float, dt_s: float) -> float:
    """A lag towards zero that arrives, since processors are slow with the tiniest numbers."""
    return lag(value, 0.0, time_constant_s, dt_s) if abs(value) > _NEGLIGIBLE else 0.0


def slew(value: float, target: float, rate_per_s: float, dt_s: float) -> float:
    return clamp(target, value - rate_per_s * dt_s, value + rate_per_s * dt_s)


def ramp(value: float, zero_at: float, one_at: float) -> float:
    """0 at `zero_at`, 1 at `one_at`, straight between them and flat beyond."""
    return clamp((value - zero_at) / (one_at - zero_at), 0.0, 1.0)


class Gauge(NamedTuple):
    """A lagged value against a limit, with hysteresis. It stands as it is while its input is lost."""

    value: float
    over_s: float


AT_ZERO = Gauge(value=0.0, over_s=0.0)


def step_gauge(gauge: Gauge, sample: float, limit: float, time_constant_s: float, dt_s: float) -> Gauge:
    value = follow(gauge.value, sample, time_constant_s, dt_s)
    is_over = abs(value) > limit * (_CLEARS_AT if gauge.over_s > 0.0 else 1.0)
    return Gauge(value=value, over_s=gauge.over_s + dt_s if is_over else 0.0)


def each(function: Callable[..., Any], tables: tuple[Any, ...], *shared: Any) -> Any:
    """Call `function` for each field of these like NamedTuples, and gather the results in another such tuple."""
    return tuple.__new__(type(tables[0]), map(function, *tables, *map(repeat, shared)))


def usually(condition: bool) -> bool:
    """The condition itself. It tells the study's compiler which way to lay out a branch."""
    return condition
