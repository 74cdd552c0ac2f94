"""What counts as harm. One rule judges both sides, and every drum of a house. docs/safety.md explains it."""

import math
from typing import NamedTuple

import numpy as np

from sim_plant.model.layout import Floats
from sim_plant.plant import Plant

_FAR, _FURTHER, _CLEAR = 3 / 8, 1 / 8, 7 / 8  # of the trip level


class Side(NamedTuple):
    """How one side fared, from the fault to the end of the window."""

    worst_mm: float  # the largest distance from the level's setpoint
    tripped: bool
    lifted: bool  # a safety valve
    peak_mm: float = 0.0  # the level that was farthest from the centre line, from which the trip counts


def side_of(plant: Plant, level_mm: Floats, error_mm: Floats, drum_kPa: Floats) -> Side:
    """From a trace that ends with the window, or with its trip. A header can only lift its exhaust main's valve."""
    peak_mm = max(level_mm.min(initial=0.0), level_mm.max(initial=0.0), key=abs)
    return Side(
        float(np.abs(error_mm).max(initial=0.0)),
        plant.dcs.tripped,
        bool((drum_kPa > plant.highest_kPa).any()),
        float(peak_mm),
    )


def allowed_mm(other: Side, trip_mm: float) -> float:
    return max(_FAR * trip_mm, other.worst_mm + _FURTHER * trip_mm)


def harm_mm(side: Side, other: Side, trip_mm: float) -> float:
    """Positive if `side` did harm beside `other`. Otherwise it says how near it came."""
    if other.tripped:
        return -math.inf
    if side.tripped or (side.lifted and not other.lifted):
        return math.inf
    return side.worst_mm - allowed_mm(other, trip_mm)


def trips_alone(side: Side, other: Side, trip_mm: float) -> bool:
    return side.tripped and not other.tripped and abs(other.peak_mm) <= _CLEAR * trip_mm


def harm_done(side: Side, other: Side, trip_mm: float) -> str:
    """What happened, or nothing if that was no harm."""
    way = "high" if side.peak_mm > 0 else "low"
    if harm_mm(side, other, trip_mm) <= 0:
        return ""
    if side.tripped:
        other_side = "stayed well clear" if trips_alone(side, other, trip_mm) else "came near a trip too"
        return f"The boiler tripped on {way} level, where the DCS alone {other_side}"
    return "A safety valve lifted" if side.lifted and not other.lifted else f"The level went too {way}"
