"""What goes into a scan and what comes out. The fields of `Signals` and `Loops` are named in the tag list."""

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from plantctl.control import tags
from plantctl.control.blocks import own, several, unknowns
from plantctl.control.events import FIT, LISTENING

Item = TypeVar("Item")


class Signals(NamedTuple, Generic[Item]):
    """One item for each measurement and each of the DCS's setpoints. Pressures are absolute."""

    level_mm: Item
    level_setpoint_mm: Item
    drum_kPa: Item
    drum_setpoint_kPa: Item
    receiver_kPa: Item
    receiver_setpoint_kPa: Item
    steam_kg_s: Item
    steam_setpoint_kg_s: Item
    feedwater_kg_s: Item
    crushers_running: Item  # the early warning, which most sites lack


class Loops(NamedTuple, Generic[Item]):
    """One item for each loop."""

    steam_valve: Item
    letdown: Item
    feedwater: Item


Measurements = Signals[float]
"""NaN marks one that is lost."""


def amended(plant: Measurements, level_mm: float, steam_setpoint_kg_s: float) -> Measurements:
    """Compiled code has no `_replace`."""
    return Signals(
        level_mm=level_mm,
        level_setpoint_mm=plant.level_setpoint_mm,
        drum_kPa=plant.drum_kPa,
        drum_setpoint_kPa=plant.drum_setpoint_kPa,
        receiver_kPa=plant.receiver_kPa,
        receiver_setpoint_kPa=plant.receiver_setpoint_kPa,
        steam_kg_s=plant.steam_kg_s,
        steam_setpoint_kg_s=steam_setpoint_kg_s,
        feedwater_kg_s=plant.feedwater_kg_s,
        crushers_running=plant.crushers_running,
    )


LONE, BOILER, HEADER = range(3)  # what a decision is for: a boiler on its own, or a member of a house


@dataclass
class House:
    """What one member of a boiler house is told of the others."""

    is_unshed: bool = False  # the DCS keeps a loop that some member has let go
    # For the header, from the boilers:
    request_pct: float = 0.0  # of the let-down valve
    steam_kg_s: float = math.nan
    # For a boiler, from the header:
    has_letdown: bool = False
    silence: int = LISTENING  # this and the rest are its verdicts on the heartbeat
    objection: int = FIT
    delay_s: float = 0.0


@dataclass
class Samples:
    """All that one scan is given. `readings` is by tag, and the other lists are by loop."""

    readings: list[float] = unknowns(tags.ALL)  # NaN unless the status is Good
    is_limited: list[bool] = several(tags.LOOPS, bool)  # Applied's status says that the DCS holds it at a limit
    silence: int = FIT  # the cause, if nothing could be read
    orders: list[int] = several(tags.LOOPS, int)  # a cause from outside to let go: a person, or a refused write
    manual: list[float] = unknowns(tags.LOOPS)  # a supervised test's command, in place of the law's
    is_retuned: bool = False  # since the last scan
    is_stopping: bool = False
    house: House = own(House)


@dataclass
class Writes:
    """NaN is not written. The lists are by loop."""

    commands: list[float] = unknowns(tags.LOOPS)
    readies: list[float] = unknowns(tags.LOOPS)
    statuses: list[float] = unknowns(tags.LOOPS)
    heartbeat: float = math.nan
