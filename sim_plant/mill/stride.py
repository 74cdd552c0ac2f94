"""The boiler costs more than the rest and moves more slowly, so it may take a stride of several ticks at once.

Meanwhile the mill must be shown a boiler that is still moving. Its quick answer to the steam flow comes from a one-lag
model, measured on the boiler itself; the rest of its movement is smooth, and is carried on in a straight line. Every
stride then puts the true values back. With a stride of one tick, only true values are ever shown.
"""

import itertools
import math
from typing import NamedTuple

from sim_plant.compiled import inlined
from sim_plant.mill.process import Drum
from sim_plant.mill.settings import TICK_S
from sim_plant.mill.start import Ratings, Start
from sim_plant.model.boiler import advance, read, steady_heat_W
from sim_plant.model.integrator import integrate
from sim_plant.model.layout import Boiler, Floats, Inputs

_PROBE_SHARE = 0.02
NO_CHANGE = Drum(0.0, 0.0, 0.0, 0.0)


class StepResponse(NamedTuple):
    swell_mm_per_kg_s: float = 0.0
    swell_per_tick: float = 0.0  # the share of the remaining swell that comes in one tick
    kPa_per_kg: float = 0.0


class Stride(NamedTuple):
    """The boiler as its last stride left it, and the sums of what has been asked of it since."""

    drum: Drum
    change: Drum  # in a tick, without its quick part
    swelled_kg_s: float  # the steam flow, as far as the swell has followed it
    swelled_before_kg_s: float
    ticks: int
    steam_kg_s: float
    steam_moment_kg_s: float  # weighted by the number of the tick
    feedwater_kg_s: float
    drain_kg_s: float
    heat_W: float


def step_response(boiler: Boiler, start: Start) -> StepResponse:
    """From the first two seconds after a small step of steam flow."""
    state, step_kg_s = start.boiler_state.copy(), _PROBE_SHARE * start.steam_kg_s
    seen = [drum_of(boiler, state, start.ratings)]
    for _ in range(2):
        _draw_more(boiler, state, start, step_kg_s, 1.0)
        seen.append(drum_of(boiler, state, start.ratings))
    first, second = (_plus(after, before, -1.0) for before, after in itertools.pairwise(seen))
    left = min(max(second.level_mm / (first.level_mm or math.inf), 0.1), 0.9)  # of the swell, after each second
    return StepResponse(first.level_mm / (1 - left) / step_kg_s, 1 - left**TICK_S, first.drum_kPa / step_kg_s)


def outlet_sag_kPa_per_kg_s(boiler: Boiler, start: Start) -> float:
    """How far a superheater's pressure falls in one tick, after a small step of steam flow."""
    if not boiler.has_superheater:
        return 0.0
    state, step_kg_s = start.boiler_state.copy(), _PROBE_SHARE * start.steam_kg_s
    before = drum_of(boiler, state, start.ratings)
    _draw_more(boiler, state, start, step_kg_s, TICK_S)
    return (before.outlet_kPa - drum_of(boiler, state, start.ratings).outlet_kPa) / step_kg_s


def _draw_more(boiler: Boiler, state: Floats, start: Start, step_kg_s: float, for_s: float) -> None:
    heat_W = steady_heat_W(boiler, start.steam_kg_s, read(boiler, start.boiler_state).pressure_Pa)
    advance(boiler, state, start.steam_kg_s + step_kg_s, start.steam_kg_s, 0.0, heat_W, for_s)


@inlined
def drum_of(boiler: Boiler, boiler_state: Floats, ratings: Ratings) -> Drum:
    now = read(boiler, boiler_state)
    density_over_rated = now.outlet_density_kg_m3 / ratings.steam_density_kg_m3
    return Drum(now.level_m * 1e3, now.pressure_Pa / 1e3, now.outlet_pressure_Pa / 1e3, density_over_rated)


@inlined
def new_stride(drum: Drum, change: Drum, swelled_kg_s: float) -> Stride:
    return Stride(
        drum=drum,
        change=change,
        swelled_kg_s=swelled_kg_s,
        swelled_before_kg_s=swelled_kg_s,
        ticks=0,
        steam_kg_s=0.0,
        steam_moment_kg_s=0.0,
        feedwater_kg_s=0.0,
        drain_kg_s=0.0,
        heat_W=0.0,
    )


@inlined
def add_tick(
    answer: StepResponse, stride: Stride, steam_kg_s: float, feedwater_kg_s: float, drain_kg_s: float, heat_W: float
) -> Stride:
    return Stride(
        drum=stride.drum,
        change=stride.change,
        swelled_kg_s=stride.swelled_kg_s + answer.swell_per_tick * (steam_kg_s - stride.swelled_kg_s),
        swelled_before_kg_s=stride.swelled_before_kg_s,
        ticks=stride.ticks + 1,
        steam_kg_s=stride.steam_kg_s + steam_kg_s,
        steam_moment_kg_s=stride.steam_moment_kg_s + steam_kg_s * stride.ticks,
        feedwater_kg_s=stride.feedwater_kg_s + feedwater_kg_s,
        drain_kg_s=stride.drain_kg_s + drain_kg_s,
        heat_W=stride.heat_W + heat_W,
    )


@inlined
def take_stride(
    boiler: Boiler, boiler_state: Floats, ratings: Ratings, answer: StepResponse, stride: Stride
) -> tuple[Stride, int]:
    """Move the boiler on the mean flows, and the steam's slope. Returns the next stride, and the boiler's condition."""
    per_tick, stride_s = 1.0 / stride.ticks, stride.ticks * TICK_S
    moment_kg_s = stride.steam_moment_kg_s - 0.5 * (stride.ticks - 1) * stride.steam_kg_s
    slope_kg_s2 = 12.0 * moment_kg_s * per_tick**2 / stride_s
    starts = Inputs(
        steam_kg_s=stride.steam_kg_s * per_tick - 0.5 * stride_s * slope_kg_s2,
        feedwater_kg_s=stride.feedwater_kg_s * per_tick,
        drain_kg_s=stride.drain_kg_s * per_tick,
        heat_W=stride.heat_W * per_tick,
        pressure_rate_Pa_s=math.nan,
    )
    condition = integrate(boiler, boiler_state, starts, Inputs(slope_kg_s2, 0.0, 0.0, 0.0, 0.0), stride_s)
    drum = drum_of(boiler, boiler_state, ratings)
    change = _plus(NO_CHANGE, _plus(drum, _with_quick_part(answer, stride), -1.0), per_tick)
    return new_stride(drum, change, stride.swelled_kg_s), condition


@inlined
def drum_now(answer: StepResponse, stride: Stride) -> Drum:
    return _plus(_with_quick_part(answer, stride), stride.change, stride.ticks)


@inlined
def _with_quick_part(answer: StepResponse, stride: Stride) -> Drum:
    swell_mm = answer.swell_mm_per_kg_s * (stride.swelled_kg_s - stride.swelled_before_kg_s)
    kPa = answer.kPa_per_kg * TICK_S * stride.steam_kg_s
    return _plus(stride.drum, Drum(swell_mm, kPa, kPa, 0.0), 1.0)


@inlined
def _plus(drum: Drum, change: Drum, times: float) -> Drum:
    return Drum(
        drum[0] + times * change[0],
        drum[1] + times * change[1],
        drum[2] + times * change[2],
        drum[3] + times * change[3],
    )
