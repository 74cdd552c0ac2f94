"""Judges a trace by an expectation, and says by what margin."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from opcua_config.tags import TAGS
from plantctl.common import statistics
from plantctl.common.statistics import Floats
from sim_plant.acceptance.expectation import Expectation
from sim_plant.acceptance.trace import Trace, is_boolean, sample_at, unit_of
from sim_plant.mill.settings import TICK_S

_ROUNDING = 1e-9


class Check(NamedTuple):
    signal: str
    expected: str
    found: str
    margin: float  # to the nearest limit, negative beyond it; NaN where there is no such figure
    unit: str
    passed: bool
    why: str


class _Measure(NamedTuple):
    words: str
    of: Callable[[Floats], float]


def _largest_step(values: Floats) -> float:
    return float(np.abs(np.diff(values)).max())


_MEASURES = {
    "lowest": _Measure("lowest", lambda values: float(values.min())),
    "highest": _Measure("highest", lambda values: float(values.max())),
    "mean": _Measure("mean", statistics.mean),
    "sd": _Measure("standard deviation", statistics.standard_deviation),
    "travel": _Measure("travel", lambda values: statistics.travel_per_s(np.arange(values.size) * TICK_S, values)),
    "step": _Measure("largest step", _largest_step),
    "step_pct": _Measure("largest step", _largest_step),
}


def judge(expect: Expectation, signal: str, trace: Trace, other: Trace | None = None, other_name: str = "") -> Check:
    """`other` is the run with which the expectation may be compared."""
    duration_s = float(trace.time_s[-1])
    window = slice(sample_at(expect.from_s), sample_at(expect.end_s(duration_s)) + 1)
    values = trace[signal][window]
    if expect.becomes is not None:
        return _judge_change(expect, signal, values)
    is_whole = not expect.from_s and expect.to_s is None
    when = "" if is_whole else f", from {expect.from_s:g} to {expect.end_s(duration_s):g} s"
    if is_boolean(signal):
        return _judge_state(expect, signal, values, when)
    others = other[signal][window] if other and expect.compared else None
    return _judge_figure(expect, signal, values, others, other_name, when)


def figure_text(value: float) -> str:
    return f"{round(value, 2 if abs(value) < 10 else 1) + 0.0:g}"


def _judge_state(expect: Expectation, signal: str, values: Floats, when: str) -> Check:
    wrong = np.flatnonzero(values != expect.stays)
    wanted = _truth(expect.stays)
    found = f"{_truth(not expect.stays)} at {expect.from_s + wrong[0] * TICK_S:.1f} s" if wrong.size else wanted
    return Check(signal, f"stays {wanted}{when}", found, math.nan, "", not wrong.size, expect.why)


def _judge_change(expect: Expectation, signal: str, values: Floats) -> Check:
    assert expect.within_s is not None
    expected = f"becomes {_truth(expect.becomes)} within {expect.within_s:g} s of {expect.from_s:g} s"
    changed = np.flatnonzero(values == expect.becomes)
    if not changed.size or changed[0] == 0:  # one that was so already proves nothing
        found = f"was {_truth(expect.becomes)} already" if changed.size else "did not"
        return Check(signal, expected, found, math.nan, "s", False, expect.why)
    took_s = float(changed[0]) * TICK_S
    return Check(signal, expected, f"after {took_s:.1f} s", max(expect.within_s - took_s, 0.0), "s", True, expect.why)


def _judge_figure(
    expect: Expectation, signal: str, values: Floats, others: Floats | None, other_name: str, when: str
) -> Check:
    unit = {"step_pct": "% of range", "travel": f"{unit_of(signal)} a second"}.get(expect.measure, unit_of(signal))
    subject, detail = "stays", ""
    if expect.measure == "value":
        least, most = float(values.min()), float(values.max())
    else:
        subject, least = _MEASURES[expect.measure].words, _figure(expect, signal, values)
        if others is not None:
            theirs = _figure(expect, signal, others)
            detail = f" ({figure_text(least)} against {figure_text(theirs)})"
            if expect.compared == "ratio":
                subject, unit = f"{subject}, as a ratio to that with {other_name},", "times"
                least /= theirs or math.nan
            else:
                subject, least = f"{subject}, minus that with {other_name},", least - theirs
        most = least
    low, high = expect.limits
    expected = f"{subject} {_limit_words(expect)} {unit}{when}"
    if math.isnan(least):
        return Check(signal, expected, "no value for some of the time", math.nan, unit, False, expect.why)
    margin = min(math.inf if low is None else least - low, math.inf if high is None else high - most)
    found = " to ".join(dict.fromkeys(map(figure_text, (least, most))))
    return Check(signal, expected, f"{found} {unit}{detail}", margin, unit, margin >= -_ROUNDING, expect.why)


def _figure(expect: Expectation, signal: str, values: Floats) -> float:
    if np.isnan(values).any():
        return math.nan
    figure = _MEASURES[expect.measure].of(values)
    if expect.measure == "step_pct" and (ends := TAGS[signal].range):
        return 100 * figure / (ends[1] - ends[0])
    return figure


def _limit_words(expect: Expectation) -> str:
    low, high = expect.limits
    if expect.within is not None:
        return f"within ±{expect.within:g}"
    if low is None or high is None:
        return f"at most {high:g}" if low is None else f"at least {low:g}"
    return f"between {low:g} and {high:g}"


def _truth(value: bool | None) -> str:
    return "true" if value else "false"
