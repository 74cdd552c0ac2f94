"""Between the laws and a site's outputs, where those are not a flow setpoint and a let-down valve of our own."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import follow, own, ramp
from plantctl.control.feed_valve import FeedValve, feed_kg_s_at, feed_opening_pct, opening_bounds, step_feed_valve
from plantctl.control.signals import Loops
from plantctl.control.stations import REMOTE, Loop, Station
from plantctl.control.tags import FEEDWATER, LETDOWN
from plantctl.control.tuning import OutputLimits
from plantctl.control.valve import FeedValveCurve

_LAG_S = 10.0
_AT_REST_PCT = 1.0
_FADES_IN_PCT = 5.0


# A let-down valve that feeds the process, where our command is a minimum under the DCS's own controller.
# command = the opening that the DCS gives it + the law's demand, or nothing while the law asks for nothing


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


class Roles(NamedTuple):
    feeds_by_valve: bool = False
    letdown_is_minimum: bool = False


@dataclass
class Adapters:
    feed_valve: FeedValve = own(FeedValve)
    duty_pct: float = math.nan


class Sending(NamedTuple):
    """What the output stations are given, in their tags' units."""

    limits: Loops[OutputLimits]
    loops: Loops[Loop]
    demands: Loops[float]


def step_adapters(
    roles: Roles,
    curve: FeedValveCurve,
    adapters: Adapters,
    stations: list[Station],
    applied: Loops[float],
    meter_kg_s: float,
    dt_s: float,
) -> None:
    if roles.feeds_by_valve:
        is_ours = stations[FEEDWATER].mode == REMOTE
        step_feed_valve(curve, adapters.feed_valve, applied.feedwater, meter_kg_s, is_ours, dt_s)
    if roles.letdown_is_minimum:
        adapters.duty_pct = step_duty(adapters.duty_pct, stations[LETDOWN], applied.letdown, dt_s)


def as_the_laws_take(roles: Roles, curve: FeedValveCurve, adapters: Adapters, applied: Loops[float]) -> Loops[float]:
    if not roles.feeds_by_valve:
        return applied
    return Loops(applied.steam_valve, applied.letdown, feed_kg_s_at(curve, adapters.feed_valve, applied.feedwater))


def as_the_site_takes(
    roles: Roles,
    curve: FeedValveCurve,
    adapters: Adapters,
    sending: Sending,
    applied: Loops[float],
    pump_kg_s: float,
    dt_s: float,
) -> Sending:
    limits, loops, demands = sending
    feed_limits, feed, feed_demand = limits.feedwater, loops.feedwater, demands.feedwater
    if roles.feeds_by_valve:
        low, high = opening_bounds(curve, adapters.feed_valve, feed_limits.low, feed_limits.high, pump_kg_s)
        feed_limits = OutputLimits(low, high, 100.0 * feed_limits.rate_per_s / curve.rated_kg_s, feed_limits.fade_s)
        feed = Loop(feed.mode, applied.feedwater, feed.fault, feed.running, feed.last_mode, feed.last_command)
        feed_demand = feed_opening_pct(curve, adapters.feed_valve, feed_demand)
    letdown_limits = over_duty_limits(adapters.duty_pct, loops.letdown.last_command, limits.letdown, dt_s)
    return Sending(
        Loops(limits.steam_valve, letdown_limits, feed_limits),
        Loops(loops.steam_valve, loops.letdown, feed),
        Loops(demands.steam_valve, over_duty_pct(adapters.duty_pct, demands.letdown), feed_demand),
    )
