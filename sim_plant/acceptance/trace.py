"""Every tag and true value of a run, a sample a tick."""

from array import array
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from opcua_config.tags import TAGS
from opcua_config.units import PRESSURE
from plantctl.display_units import Unit, Units
from plantctl.level_statistics import Floats
from plantctl.userio.errors import one_of
from sim_plant.hil.rig import OF_THE_HEADER, TRUE_VALUES, Rig
from sim_plant.mill.faults import SIMULATED_TAGS
from sim_plant.mill.settings import TICK_S
from sim_plant.study.harm import Side, side_of

SIGNALS = (*SIMULATED_TAGS, *TRUE_VALUES)
_UNIT_OF_ENDING = {"_kg_s": "kg/s", "_mm": "mm", "_kPa": "kPa", "_C": "°C", "_pct": "%", "_kg": "kg", "_s": "s"}


def signal_named(name: str) -> str:
    return one_of(SIGNALS, name, "a signal")


def is_boolean(signal: str) -> bool:
    return signal in TAGS and TAGS[signal].type == "Boolean"


def unit_of(signal: str) -> str:
    return TAGS[signal].unit.removesuffix(" absolute") if signal in TAGS else unit_of_key(signal)


def shown_unit(signal: str, units: Units, is_difference: bool = False) -> Unit:
    ours = PRESSURE if unit_of(signal) == "kPa" and signal != "DeltaP_kPa" else unit_of(signal)
    return units.difference(ours) if is_difference else units.reading(ours)


def unit_of_key(name: str) -> str:
    """Empty for one such as `kg_s_per_mm`."""
    endings = () if "_per_" in name else _UNIT_OF_ENDING.items()
    return next((unit for ending, unit in endings if name.endswith(ending)), "")


def sample_at(time_s: float) -> int:
    return round(time_s / TICK_S)


class Trace:
    """`trace["Level_mm"]` is an array, whose first sample is the starting state. Tags are as the DCS has them.

    In a house, the signals are one boiler's and the header's.
    """

    def __init__(self, boiler: str = "") -> None:
        self._boiler = boiler
        self._of_members: dict[str, Any] = defaultdict(partial(array, "d"))
        self.sides: dict[str, Side] = {}  # by the name of each other member, once it is closed
        self._columns = {name: array("d") for name in SIGNALS}

    def __getitem__(self, signal: str) -> Floats:
        return np.array(self._columns[signal_named(signal)])

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self._columns[SIGNALS[0]]), dtype=np.float64) * TICK_S

    def take(self, rig: Rig) -> None:
        boiler = rig.boilers[self._boiler or next(iter(rig.boilers))] if rig.boilers else rig
        own = boiler.in_the_dcs()
        shared = rig.in_the_dcs() if rig.boilers else own
        for name, tag in SIMULATED_TAGS.items():
            self._columns[name].append((shared if tag.of_header else own)[name])
        for name, value_of in TRUE_VALUES.items():
            self._columns[name].append(value_of(rig if name in OF_THE_HEADER else boiler))
        for other in (one for one in rig.members if one is not boiler and not one.dcs.tripped):
            level_mm, kPa = other.field.drum.level_mm, other.guarded_kPa
            self._of_members[other.name].extend([level_mm, level_mm - other.mill.setpoints.level_mm, kPa])

    def close(self, rig: Rig) -> None:
        members, kept, self._of_members = {one.name: one for one in rig.members}, self._of_members, {}
        self.sides = {name: side_of(members[name], *np.reshape(rows, (-1, 3)).T) for name, rows in kept.items()}
