"""Derating for dead time: behind a slow link, the valves' quick feedback is weakened so that it does not hunt.

    gain = min(1, `link.full_gain_delay_s` / dead time)

While the handshake cannot measure the dead time, the last one stands.
"""

from plantctl.control.blocks import is_good, lag
from plantctl.control.tuning import DeratingTuning

_LAG_S = 5.0


def step_dead_time(dead_time_s: float, measured_s: float, dt_s: float) -> float:
    return lag(dead_time_s, measured_s if is_good(measured_s) else dead_time_s, _LAG_S, dt_s)


def derated_gain(tuning: DeratingTuning, dead_time_s: float) -> float:
    return tuning.full_gain_delay_s / max(dead_time_s, tuning.full_gain_delay_s)
