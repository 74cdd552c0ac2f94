"""A let-down valve that feeds the process, where our command is a minimum under the DCS's own controller.

command = the opening that the DCS gives it + the law's demand, or nothing while the law asks for nothing
"""

from plantctl.control.blocks import follow, ramp
from plantctl.control.stations import REMOTE, Station
from plantctl.control.tuning import OutputLimits

_LAG_S = 10.0
_AT_REST_PCT = 1.0
_FADES_IN_PCT = 5.0


def step_duty(duty_pct: float, station: Station, applied_pct: float, dt_s: float) -> float:
    """The DCS's own opening shows only while ours is not the one selected. NaN until it has been seen."""
    is_theirs = station.mode != REMOTE or station.command < _AT_REST_PCT
    return follow(duty_pct, applied_pct, _LAG_S, dt_s) if is_theirs or not duty_pct >= 0.0 else duty_pct


def over_duty_pct(duty_pct: float, demand_pct: float) -> float:
    return demand_pct + duty_pct * ramp(demand_pct, 0.0, _FADES_IN_PCT) if duty_pct > 0.0 else demand_pct


def over_duty_limits(duty_pct: float, command_pct: float, limits: OutputLimits, dt_s: float) -> OutputLimits:
    """Under the DCS's opening our command moves nothing, so it need not move slowly there."""
    idle_pct = duty_pct - command_pct if duty_pct > command_pct else 0.0
    return OutputLimits(limits.low, limits.high, limits.rate_per_s + idle_pct / dt_s, limits.fade_s)
