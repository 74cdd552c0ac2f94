"""When the boiler was off line. Its level then says nothing about its controls."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from plantctl.common.historian.record import Signal
from plantctl.common.statistics import Floats

WITNESSES = ("tripped", "running", "steam")
_SHARE_OF_FULL_STEAM = 0.2
_SHORTEST_STOP_S = 300.0  # a briefer collapse of steam flow is a load swing, the very thing to be judged


def is_off_line(signals: Mapping[str, Signal], time_s: Floats, min_steam_kg_s: float | None) -> NDArray[np.bool_]:
    off_line = np.zeros(time_s.size, dtype=bool)
    if "tripped" in signals:
        off_line |= signals["tripped"].at(time_s) >= 0.5
    if "running" in signals:
        off_line |= signals["running"].at(time_s) < 0.5
    if "steam" in signals and min_steam_kg_s != 0 and np.isfinite(signals["steam"].values).any():
        steam = signals["steam"]
        least = min_steam_kg_s or _SHARE_OF_FULL_STEAM * float(np.nanpercentile(steam.values, 95))
        stopped = lasting(steam.values < least, steam.hold_times_s(), _SHORTEST_STOP_S)
        off_line |= Signal(steam.time_s, stopped.astype(np.float64), steam.longest_hold_s).at(time_s) == 1
    return off_line


def lasting(condition: NDArray[np.bool_], holds_s: Floats, shortest_s: float) -> NDArray[np.bool_]:
    """Where the condition is met without a break for at least `shortest_s`."""
    runs = np.cumsum(~condition)
    return np.asarray(condition & (np.bincount(runs, holds_s * condition)[runs] >= shortest_s))
