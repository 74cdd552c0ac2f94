"""Judges a trace by an expectation, and says by what margin."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from opcua_config.tags import FEED_VALVE, TAGS
from plantctl import level_statistics
from plantctl.display_units import TAG_UNITS, Unit, Units
from plantctl.level_statistics import Floats
from plantctl.settings import load_site
from plantctl.userio.nested import rounded
from sim_plant.acceptance.scenario import Expectation
from sim_plant.acceptance.trace import Trace, is_boolean, sample_at, shown_unit, unit_of
from sim_plant.mill.settings import TICK_S
from sim_plant.settings import PlantSettings, nameplate_of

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
    "mean": _Measure("mean", level_statistics.mean),
    "sd": _Measure("standard deviation", level_statistics.standard_deviation),
    "travel": _Measure("travel", lambda values: level_statistics.travel_per_s(np.arange(values.size) * TICK_S, values)),
    "step": _Measure("largest step", _largest_step),
    "step_pct": _Measure("largest step", _largest_step),
}


class Terms(NamedTuple):
    """What a judgement needs besides the traces."""

    other_name: str = ""
    plant: PlantSettings = PlantSettings()  # for the tags' ranges
    units: Units = TAG_UNITS  # of the words and the margin


def judge(
    expect: Expectation, signal: str, trace: Trace, other: Trace | None = None, terms: Terms | None = None
) -> Check:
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
    others = other[signal][window] if other and expect.needs_second_run else None
    return _judge_figure(expect, signal, values, others, terms or Terms(), when)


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
    expect: Expectation, signal: str, values: Floats, others: Floats | None, terms: Terms, when: str
) -> Check:
    own = _unit_of_measure(expect, signal, terms.units)
    subject, detail, unit = "stays", "", own
    if expect.measure == "value":
        least, most = float(values.min()), float(values.max())
        if expect.or_within_pct and others is not None:
            wider = rounded(expect.or_within_pct / 100 * np.abs(others).max())
            most_mm = terms.plant.mill.trip.level_mm if unit_of(signal) == "mm" else math.inf
            why = "the trip" if wider > most_mm else f"{expect.or_within_pct:g}% of that with {terms.other_name}"
            if (wider := min(wider, most_mm)) > (expect.within or 0.0):
                when += f", which is {why}"
                expect = expect.model_copy(update={"within": wider})
    else:
        subject, least = _MEASURES[expect.measure].words, _figure(expect, signal, values, terms.plant)
        if others is not None:
            theirs = _figure(expect, signal, others, terms.plant)
            detail = f" ({figure_text(own.of(least))} against {figure_text(own.of(theirs))})"
            if expect.compared == "ratio":
                subject, unit = f"{subject}, as a ratio to that with {terms.other_name},", Unit("times")
                least /= theirs or math.nan
            else:
                subject, least = f"{subject}, minus that with {terms.other_name},", least - theirs
                unit = _unit_of_measure(expect, signal, terms.units, is_difference=True)
        most = least
    low, high = expect.limits
    expected = f"{subject} {_limit_words(expect, unit)} {unit.name}{when}"
    if math.isnan(least):
        return Check(signal, expected, "no value for some of the time", math.nan, unit.name, False, expect.why)
    margin = min(math.inf if low is None else least - low, math.inf if high is None else high - most)
    found = " to ".join(dict.fromkeys(figure_text(unit.of(end)) for end in (least, most)))
    found, has_passed = f"{found} {unit.name}{detail}", margin >= -_ROUNDING
    return Check(signal, expected, found, margin * unit.scale, unit.name, has_passed, expect.why)


def _unit_of_measure(expect: Expectation, signal: str, units: Units, is_difference: bool = False) -> Unit:
    if expect.measure == "step_pct":
        return Unit("% of range")
    unit = shown_unit(signal, units, is_difference or not expect.is_of_readings)
    return unit._replace(name=f"{unit.name} a second") if expect.measure == "travel" else unit


def _figure(expect: Expectation, signal: str, values: Floats, plant: PlantSettings) -> float:
    if np.isnan(values).any():
        return math.nan
    figure = _MEASURES[expect.measure].of(values)
    return 100 * figure / _span(signal, plant) if expect.measure == "step_pct" else figure


def _span(tag: str, plant: PlantSettings) -> float:
    """Of the tag list's range, at this plant's size."""
    if plant.mill.feedwater.by_valve and tag in (FEED_VALVE.command, FEED_VALVE.applied):
        return 100.0
    binding = load_site(None, nameplate_of(plant)).bindings.get(tag)
    low, high = (binding.low, binding.high) if binding else TAGS[tag].range or (0.0, math.nan)
    return float(high - low)


def _limit_words(expect: Expectation, unit: Unit) -> str:
    digits = 6 if unit.scale == 1 else 4
    low, high = (None if end is None else f"{unit.of(end):.{digits}g}" for end in expect.limits)
    if expect.within is not None and not unit.offset:
        return f"within ±{high}"
    if low is None or high is None:
        return f"at most {high}" if low is None else f"at least {low}"
    return f"between {low} and {high}"


def _truth(value: bool | None) -> str:
    return "true" if value else "false"
