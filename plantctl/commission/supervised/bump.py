"""The bump test's moves: steps for the delay, lag and gain, then a slow ramp that shows any stiction."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.signal import lfilter

from opcua_config.tags import FEED_VALVE, Loop
from plantctl.commission.supervised.supervisor import Observation, Plan, Procedure
from plantctl.control.valve import RANGEABILITY, FeedValveCurve, ValveCurve, share_at, wide_open_kg_s
from plantctl.level_statistics import Floats
from plantctl.settings import Configuration
from plantctl.userio.errors import InputError

DEFAULT_STEP = 0.05  # of the range
LARGEST_STEP = 0.10
RESPONSES = {
    "SteamValve": ("SteamFlow", "DrumPressure", "ReceiverPressure"),
    "LetDown": ("ReceiverPressure", "SteamFlow"),
    "Feedwater": ("FeedwaterFlow",),
}
_STICTION_STEPS = 200
_SLOWEST_S = 15.0
_CORRELATED_FOR_S = 5.0
_LEAST_DP_KPA = 10.0


class Moves(NamedTuple):
    step: float  # in the loop's unit
    hold_s: float
    repeats: int

    def corners(self, both_ways: bool) -> Iterator[tuple[float, float]]:
        """Times, and offsets from the starting command; straight between them."""
        time_s, levels = 0.0, [1.0, 0.0, -1.0, 0.0] if both_ways else [1.0, 0.0, 1.0, 0.0]
        for level in [0.0, *levels * self.repeats]:
            yield from ((time_s, level * self.step), (time_s + self.hold_s, level * self.step))
            time_s += self.hold_s
        for level in levels:
            time_s += self.hold_s
            yield time_s, level * self.step
        yield time_s + self.hold_s / 2, 0.0

    @property
    def duration_s(self) -> float:
        return max(self.corners(True))[0]


class Trace(NamedTuple):
    """What each scan read, and the command that it then wrote."""

    time_s: list[float]
    command: list[float]
    values: dict[str, list[float]]


def bump_plan(config: Configuration, loop: Loop, moves: Moves, level_limit_mm: float, wait_s: float) -> Plan[Trace]:
    largest = LARGEST_STEP * config.site.bindings[loop.command].span
    if not 0 < moves.step <= largest * (1 + 1e-9):
        raise InputError(f"--step must be above 0 and at most {largest:g} {loop.unit}, a tenth of the range")
    low, high = _room(config, loop)
    is_minimum = loop.law == "letdown" and config.site.letdown_role == "minimum"

    def procedure(start: Observation) -> Procedure[Trace]:
        base, seen = start.values[loop.applied], start
        has_room_up, has_room_down = base + moves.step <= high, base - moves.step >= low and not is_minimum
        if not (has_room_up or has_room_down):
            raise ValueError(f"a step from {base:.3g} {loop.unit} would leave the loop's output limits")
        corners = list(moves.corners(both_ways=has_room_up and has_room_down))
        trace = Trace([], [], {name: [] for name in RESPONSES[loop.name]})
        for (from_s, begin), (to_s, end) in pairwise(corners):
            while (time_s := seen.time_s - start.time_s + 1e-9) < to_s:
                offset = begin + (end - begin) * (time_s - from_s) / (to_s - from_s)
                trace.time_s.append(time_s)
                trace.command.append(base + (offset if has_room_up else -offset))
                for name, values in trace.values.items():
                    values.append(seen.values[name])
                seen = yield trace.command[-1]
        return trace

    watched = ("DrumLevel", "DrumLevelSetpoint", loop.applied, *RESPONSES[loop.name])
    return Plan(loop, procedure, watched, level_limit_mm, wait_s, config.site.member)


def _room(config: Configuration, loop: Loop) -> tuple[float, float]:
    if loop == FEED_VALVE:  # the tuning's limits are of the flow
        return 0.0, 100.0
    limits = getattr(config.settings.tuning, loop.law).output
    return limits.low, limits.high


# Fits delay, lag, stiction and gain to a bump test.
# The model: the command is delayed; the valve stays put until it differs by the stiction, and then slips to
# it; a first-order lag follows. The response is a parabola in that position, so its slope is the gain.


class Estimate(NamedTuple):
    value: float
    plus_minus: float  # about 95%


class Identified(NamedTuple):
    delay_s: Estimate
    lag_s: Estimate
    stiction: Estimate  # in the loop's unit
    gain: Estimate
    gain_unit: str
    valve: ValveCurve | FeedValveCurve | None
    time_s: Floats
    response: Floats
    fitted: Floats

    @property
    def responded(self) -> bool:
        return bool(abs(self.gain.value) > 2 * self.gain.plus_minus)


class _Problem:
    """Weighted least squares, linear in everything but the delay, the lag and the stiction."""

    def __init__(self, loop: str, trace: Trace, valve: ValveCurve, feeds_by_valve: bool) -> None:
        self.dt_s = float(np.median(np.diff(trace.time_s)))
        self.time_s = np.arange(0.0, trace.time_s[-1], self.dt_s)
        held = np.searchsorted(trace.time_s, self.time_s + self.dt_s / 2) - 1
        self.start = trace.command[0]
        self.is_curved = loop != "LetDown"  # it steps one way only, from shut, and shows too faintly for a curve
        self.offsets = np.array(trace.command)[held] - self.start
        seen = {name: np.interp(self.time_s, trace.time_s, values) for name, values in trace.values.items()}
        self.weights, self.others = np.ones_like(self.time_s), [np.ones_like(self.time_s)]
        if loop == "SteamValve":  # the flow that it would pass at the rated ΔP, which the load cannot move
            dp_kPa = seen["DrumPressure"] - seen["ReceiverPressure"]
            head = np.vectorize(lambda dp, drum: wide_open_kg_s(valve, dp, drum))(dp_kPa, seen["DrumPressure"])
            self.response, self.gain_unit = seen["SteamFlow"] * valve.rated_kg_s / head, "kg/s per % at the rated ΔP"
            self.weights = np.where(dp_kPa > _LEAST_DP_KPA, head / head.mean(), 0.0)
        elif loop == "LetDown":  # no tag measures its flow, so it shows only in how the receiver moves
            self.response, self.gain_unit = np.gradient(seen["ReceiverPressure"], self.dt_s), "kPa/s per %"
            self.others += [values - values.mean() for values in seen.values()]
        else:
            self.response, self.gain_unit = seen["FeedwaterFlow"], "kg/s per %" if feeds_by_valve else "kg/s per kg/s"

    def aims(self, stiction: float) -> Floats:
        aims, aim = [], 0.0
        for offset in self.offsets.tolist():
            aim = offset if abs(offset - aim) >= stiction else aim
            aims.append(aim)
        return np.array(aims)

    def terms(self, aims: Floats, delay_s: float, lag_s: float) -> Floats:
        kept = math.exp(-self.dt_s / lag_s)
        position = np.interp(self.time_s - delay_s, self.time_s, lfilter([0.0, 1 - kept], [1.0, -kept], aims))
        return np.column_stack([position, position**2 * self.is_curved, *self.others])

    def solve(self, aims: Floats, delay_s: float, lag_s: float) -> tuple[Floats, Floats]:
        """The linear coefficients, and the weighted residuals."""
        terms = self.terms(aims, delay_s, lag_s) * self.weights[:, None]
        coefficients = np.linalg.lstsq(terms, self.response * self.weights)[0]
        return coefficients, self.response * self.weights - terms @ coefficients

    def best_timing(self, aims: Floats, guess: Floats) -> Floats:
        bounds = ([0.0, self.dt_s / 2], [_SLOWEST_S, 2 * _SLOWEST_S])
        return np.asarray(least_squares(lambda x: self.solve(aims, *x)[1], guess, bounds=bounds, diff_step=1e-3).x)


def identify(loop: str, trace: Trace, valve: ValveCurve, feed_valve: FeedValveCurve | None = None) -> Identified:
    """`feed_valve` is for a site that drives one."""
    problem = _Problem(loop, trace, valve, feed_valve is not None)
    candidates = np.linspace(0.0, np.abs(problem.offsets).max(), _STICTION_STEPS, endpoint=False)
    all_aims = [problem.aims(stiction) for stiction in candidates]
    best, timing = 0, np.array([0.5, 1.0]) + problem.dt_s
    for _ in range(3):
        timing = problem.best_timing(all_aims[best], timing)
        costs = np.array([np.sum(problem.solve(aims, *timing)[1] ** 2) for aims in all_aims])
        best = int(costs.argmin())
    aims = all_aims[best]
    coefficients, residuals = problem.solve(aims, *timing)
    fitted = problem.terms(aims, *timing) @ coefficients

    nudge_s = problem.dt_s / 10
    slopes = [
        (problem.terms(aims, *(timing + nudge)) @ coefficients - fitted) / nudge_s for nudge in nudge_s * np.eye(2)
    ]
    sensitivity = np.column_stack([*slopes, problem.terms(aims, *timing)]) * problem.weights[:, None]
    margins, inflation = _margins(sensitivity, residuals, round(_CORRELATED_FOR_S / problem.dt_s))
    as_likely = candidates[costs <= costs[best] * (1 + 4 * inflation / len(residuals))]
    stiction = Estimate(candidates[best], np.abs(as_likely - candidates[best]).max() + candidates[1])
    gain = Estimate(coefficients[0], margins[2])
    assumed = {"SteamValve": valve, "Feedwater": feed_valve}.get(loop)
    proposed = _curve(assumed, problem.start, coefficients[2], gain) if assumed else None
    return Identified(
        Estimate(timing[0], max(margins[0], problem.dt_s / 2)),  # nothing finer than half a scan can be seen
        Estimate(timing[1], margins[1]),
        stiction,
        gain,
        problem.gain_unit,
        proposed,
        problem.time_s,
        problem.response,
        fitted,
    )


def _margins(sensitivity: Floats, residuals: Floats, correlated_scans: int) -> tuple[Floats, float]:
    """Two standard errors of each parameter, allowing for residuals that are not independent (Newey and West),
    and how much that allowance widens the gain's variance."""
    scores = sensitivity * residuals[:, None]
    spread = scores.T @ scores
    for shift in range(1, min(correlated_scans, len(residuals) // 4)):
        shared = scores[shift:].T @ scores[:-shift]
        spread += (1 - shift / correlated_scans) * (shared + shared.T)
    inverse = np.linalg.pinv(sensitivity.T @ sensitivity)
    variances = np.maximum(np.diag(inverse @ spread @ inverse), 0.0)
    independent = inverse[2, 2] * np.mean(residuals**2)
    return 2 * np.sqrt(variances), max(variances[2] / independent, 1.0) if independent else 1.0


def _curve(
    assumed: ValveCurve | FeedValveCurve, opening_pct: float, flow_kg_s: float, gain: Estimate
) -> ValveCurve | FeedValveCurve | None:
    """The curve through the tested point with the slope found there, if there is one. Linear unless that is ruled out.

    A resistance in series, such as a superheater, takes more of the ΔP as the valve opens, and so flattens the curve.
    """
    if min(flow_kg_s, gain.value - 2 * gain.plus_minus, opening_pct) <= 0:
        return None

    def excess_slope(rangeability: float) -> float:
        curve = assumed._replace(rangeability=rangeability)
        slope = (share_at(curve, opening_pct) - share_at(curve, opening_pct - 0.01)) / 0.01
        return flow_kg_s * slope / share_at(curve, opening_pct) - gain.value

    agrees_within = max(gain.plus_minus, 0.03 * gain.value)
    if abs(excess_slope(1.0)) <= agrees_within:
        rangeability = 1.0
    elif excess_slope(RANGEABILITY.low) < 0 < excess_slope(RANGEABILITY.high):
        rangeability = float(f"{brentq(excess_slope, RANGEABILITY.low, RANGEABILITY.high):.3g}")
    else:
        rangeability = min(RANGEABILITY.low, RANGEABILITY.high, key=lambda end: abs(excess_slope(end)))
    if abs(excess_slope(rangeability)) > agrees_within:
        return None
    curve = assumed._replace(rangeability=rangeability)
    return curve._replace(rated_kg_s=round(float(flow_kg_s / share_at(curve, opening_pct)), 2))
