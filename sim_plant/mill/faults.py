"""The faults that are present. A start or an end takes effect at the next tick, so no client can race it."""

import math
from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from plantctl.common.userio.errors import InputError
from sim_plant.compiled import inlined
from sim_plant.mill.dynamics import rate_limited
from sim_plant.mill.fault_kinds import KINDS, checked_size, describe, fault_named
from sim_plant.mill.places import ALL, TARGETS, at
from sim_plant.mill.settings import TICK_S

FaultCodes = namedtuple("FaultCodes", KINDS)  # type: ignore[misc]
FAULT: Any = FaultCodes._make(range(len(KINDS)))  # each kind's number, as in FAULT.bias

_RAMPS_S = np.array([kind.ramp_s for kind in KINDS.values()], dtype=float)
_ROUNDING_S = 1e-6
_MOST_PRESENT = sum(len(kind.targets) for kind in KINDS.values())
_ENTRY = [("size", float), ("left_s", float), ("ticks", int), ("strength", float)]
_TABLE = np.dtype(
    [("count", int), ("present", int, (_MOST_PRESENT, 2)), ("entries", _ENTRY, (len(KINDS), len(TARGETS)))], align=True
)

FaultTable = Any
"""A record with an entry for every kind and target. The first `count` rows of `present` name those in use."""


class Fault(NamedTuple):
    kind: str
    target: str
    size: float
    left_s: float
    ticks: int = 0  # for which it has acted
    strength: float = 0.0  # ramps to 1, and back to 0 once no time is left


@inlined
def step_faults(faults: FaultTable) -> None:
    kept = 0
    for row in range(faults.count):
        kind, target = faults.present[row, 0], faults.present[row, 1]
        fault, ramp_s = faults.entries[kind, target], _RAMPS_S[kind]
        aim = 1.0 if fault.left_s > _ROUNDING_S else 0.0
        fault.strength = rate_limited(fault.strength, aim, 1 / ramp_s) if ramp_s else aim
        fault.left_s -= TICK_S
        fault.ticks = fault.ticks + 1 if fault.strength else 0
        if fault.strength:
            faults.present[kept, 0], faults.present[kept, 1] = kind, target
            kept += 1
    faults.count = kept


@inlined
def is_acting(faults: FaultTable, kind: int, target: int) -> bool:
    """Whether a fault of this kind is on the target, or on every tag."""
    return bool(faults["entries"][kind, target]["strength"] + faults["entries"][kind, ALL]["strength"] > 0.0)


@inlined
def amount(faults: FaultTable, kind: int, target: int) -> float:
    fault = faults["entries"][kind, target]
    return float(fault["size"] * fault["strength"])


class Faults:
    """The table by names, for people."""

    def __init__(self) -> None:
        self.table: FaultTable = np.zeros(1, (np.record, _TABLE))[0]

    @property
    def present(self) -> dict[tuple[str, str], Fault]:
        found = {}
        for kind, target in self.table["present"][: self.table["count"]].tolist():
            key = (FAULT._fields[kind], TARGETS[target])
            found[key] = Fault(*key, *self.table["entries"][kind, target].item())
        return found

    def start(self, kind: str, target: str = "", size: float = math.nan, for_s: float = math.inf) -> Fault:
        """Starting one that is present changes its size and its time."""
        key = fault_named(kind, target)
        size = checked_size(key[0], size)
        if not for_s > 0:
            raise InputError("a fault must last longer than 0 s")
        old = self.present.get(key, Fault(*key, size, for_s))
        return self._put(old._replace(size=size, left_s=float(for_s)))

    def end(self, kind: str = "all", target: str = "") -> None:
        present = self.present
        for key in present if kind.casefold() == "all" else [fault_named(kind, target)]:
            if key not in present:
                raise InputError(f"{' '.join(key).strip()} is not present")
            self._put(present[key]._replace(left_s=0.0))

    def replace_all(self, faults: list[Fault]) -> None:
        self.table["count"], self.table["entries"] = 0, 0
        for fault in faults:
            self._put(fault)

    def acting(self, kind: str, target: str = "") -> bool:
        return bool(self.table["count"]) and is_acting(self.table, getattr(FAULT, kind), at(target))

    def amount(self, kind: str, target: str = "") -> float:
        return amount(self.table, getattr(FAULT, kind), at(target))

    def described(self) -> list[str]:
        return [describe(*fault[:3]) for fault in self.present.values() if fault.left_s > _ROUNDING_S]

    def _put(self, fault: Fault) -> Fault:
        place = (getattr(FAULT, fault.kind), at(fault.target))
        if fault[:2] not in self.present:
            self.table["present"][self.table["count"]] = place
            self.table["count"] += 1
        self.table["entries"][place] = fault[2:]
        return fault
