"""The valves, for alarms alone: each must follow its command, none may be wearing, and venting has a budget."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control import tags
from plantctl.control.blocks import Gauge, clamp, is_good, own, several, step_gauge
from plantctl.control.monitors.wear import Wear, step_wear
from plantctl.control.signals import Loops, Measurements
from plantctl.control.valve import FeedValveCurve, ValveCurve, opening_pct_for, share_at, wide_open_kg_s

VENT_WINDOW_S = 7200.0
SOUND, STICKS, SLOW, OFF_ITS_GAIN = range(4)
_SMOOTHING_S = 10.0
_LEAST_DP = 0.4  # of the valve's rated ΔP: below it, the flow says little about the opening
_STEM_ERROR_PCT = 15.0
_FEED_VALVE_DP, _HEADS = 0.2, (0.5, 1.5)  # of the drum's setpoint, assumed; and how far that is believed
_WITHIN_REACH = 0.95  # of what the pump gives
_SLOWER, _LATER_S = 2.0, 2.0  # than the settings' lag and the link's delay
_GAINS = (0.7, 1.4)
_BY_FLOW = 1.5  # times the limit of stiction and of gain, since meters and curves have errors of their own
_BY_FLOW_A_SECOND = 1.0  # the same for each second of the link's delay, which a lag models badly
_CLEARS_AT = 0.8


class ValveLimits(NamedTuple):
    steam_error_pct: float
    vent_budget_pct: float
    letdown_rated_kg_s: float
    stiction_pct: float


@dataclass
class Health:
    """Of one valve."""

    wear: Wear = own(Wear)
    verdict: int = SOUND
    stem_error_pct: Gauge = own(Gauge)


@dataclass
class ValveGauges:
    steam_error_pct: Gauge = own(Gauge)
    vented_pct: Gauge = own(Gauge)
    health: list[Health] = several(tags.LOOPS, Health)


def step_valves(
    limits: ValveLimits,
    curve: ValveCurve,
    valves: ValveGauges,
    plant: Measurements,
    applied: Loops[float],
    duty_pct: float,
    may_have_lifted: bool,
    dt_s: float,
) -> None:
    """`duty_pct` is the opening that the DCS gives the let-down valve, or NaN."""
    error_pct = 100.0 * (_passed_share(curve, plant) - share_at(curve, applied.steam_valve))
    step_gauge(
        valves.steam_error_pct, 0.0 if may_have_lifted else error_pct, limits.steam_error_pct, _SMOOTHING_S, dt_s
    )
    vented_kg_s = extra_kg_s(limits, applied.letdown, duty_pct)
    vented_pct = 100.0 * vented_kg_s / (plant.steam_setpoint_kg_s or math.nan)
    step_gauge(valves.vented_pct, vented_pct, limits.vent_budget_pct, VENT_WINDOW_S, dt_s)


def extra_kg_s(limits: ValveLimits, opening_pct: float, duty_pct: float) -> float:
    """The steam that is let down beyond what the DCS would, as by a linear valve."""
    return 0.01 * limits.letdown_rated_kg_s * (max(opening_pct - duty_pct, 0.0) if duty_pct > 0.0 else opening_pct)


def steam_stem_pct(curve: ValveCurve, plant: Measurements) -> float:
    """That the flow implies."""
    return opening_pct_for(curve, _passed_share(curve, plant))


def feed_stem_pct(curve: FeedValveCurve, plant: Measurements) -> float:
    return opening_pct_for(curve, plant.feedwater_kg_s / curve.rated_kg_s / _pumped_share(plant))


def feed_flow_pct(plant: Measurements, asked_kg_s: float, most_kg_s: float) -> float:
    """Of the highest feed. NaN while the pump may be what holds it back."""
    is_within_reach = asked_kg_s < _WITHIN_REACH * most_kg_s * min(_pumped_share(plant), 1.0)
    return 100.0 * plant.feedwater_kg_s / most_kg_s if is_within_reach else math.nan


def fair_feed_kg_s(plant: Measurements, asked_kg_s: float, most_kg_s: float, feeds_by_valve: bool) -> float:
    """What is asked, or as much nearer to the flow as the drum's pressure could explain."""
    pumped_kg_s = (asked_kg_s if feeds_by_valve else most_kg_s) * _pumped_share(plant)
    if not is_good(pumped_kg_s + plant.feedwater_kg_s) or (pumped_kg_s > asked_kg_s and not feeds_by_valve):
        return asked_kg_s
    return clamp(plant.feedwater_kg_s, min(asked_kg_s, pumped_kg_s), max(asked_kg_s, pumped_kg_s))


def step_health(
    limits: ValveLimits,
    health: Health,
    command_pct: float,
    answer_pct: float,
    is_stem: bool,
    lag_s: float,
    delay_s: float,
    dt_s: float,
) -> None:
    """The answer is the stem's position, or else what the flow implies. `lag_s` is the one that the settings state."""
    wear, usual_lag_s = health.wear, lag_s + delay_s
    slack = 1.0 if is_stem else max(_BY_FLOW, _BY_FLOW_A_SECOND * delay_s)
    step_wear(wear, command_pct, answer_pct, dt_s)
    if is_stem and is_good(command_pct + answer_pct):
        step_gauge(health.stem_error_pct, answer_pct - command_pct, _STEM_ERROR_PCT, _SMOOTHING_S + usual_lag_s, dt_s)
    share = _CLEARS_AT if health.verdict else 1.0
    if wear.stiction_pct > share * slack * limits.stiction_pct:  # first, since a valve that sticks also seems slow
        health.verdict = STICKS
    elif wear.lag_s > share * (_SLOWER * usual_lag_s + _LATER_S):
        health.verdict = SLOW
    elif wear.gain < _GAINS[0] ** (share * slack) or wear.gain > _GAINS[1] ** (share * slack):
        health.verdict = OFF_ITS_GAIN
    else:
        health.verdict = SOUND


def _passed_share(curve: ValveCurve, plant: Measurements) -> float:
    dp_kPa = plant.drum_kPa - plant.receiver_kPa
    is_telling = dp_kPa > _LEAST_DP * curve.rated_dp_kPa
    return plant.steam_kg_s / wide_open_kg_s(curve, dp_kPa, plant.drum_kPa) if is_telling else math.nan


def _pumped_share(plant: Measurements) -> float:
    """Of what a feed pump gives with the drum at its setpoint."""
    head = 1.0 + (1.0 - plant.drum_kPa / plant.drum_setpoint_kPa) / _FEED_VALVE_DP
    return math.sqrt(clamp(head, _HEADS[0], _HEADS[1]))
