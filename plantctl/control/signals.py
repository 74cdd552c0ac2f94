"""The signals that a scan reads, and the loops that it drives. Their fields are named in the tag list."""

from typing import Generic, NamedTuple, TypeVar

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


def for_all_signals(item: Item) -> Signals[Item]:
    return Signals(*[item] * len(Signals._fields))


def for_all_loops(item: Item) -> Loops[Item]:
    return Loops(*[item] * len(Loops._fields))
