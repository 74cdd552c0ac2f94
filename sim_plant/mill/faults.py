"""Every fault that can be injected, and those that are present. A start or an end takes effect at the next tick."""

import math
from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from opcua_config.tags import LOOPS, TAGS
from plantctl.userio.errors import InputError, one_of
from sim_plant.compiled import inlined, record_type
from sim_plant.mill.addresses import ALL, SERVERS, TARGETS, at
from sim_plant.mill.dynamics import rate_limited
from sim_plant.mill.settings import TICK_S

LONGEST_DELAY_S = 10.0
SIMULATED_TAGS = {name: tag for name, tag in TAGS.items() if not tag.optional}
TRANSMITTERS = tuple(name for name, tag in TAGS.items() if tag.is_transmitter)
_ANY = tuple(name for name, tag in TAGS.items() if not tag.for_display)
_VALVES = tuple(LOOPS)
_READ = ("", *(name for name, tag in SIMULATED_TAGS.items() if tag.writer == "DCS"))
_WRITTEN = ("", *(name for name, tag in SIMULATED_TAGS.items() if tag.writer == "plantctl"))
_ROUNDING_S = 1e-6
_ENTRY = [("size", float), ("left_s", float), ("ticks", int), ("strength", float)]

FaultTable = Any
"""A record with an entry for every kind and target. The first `count` rows of `present` name those in use."""


class Size(NamedTuple):
    unit: str
    low: float
    high: float
    usual: float = math.nan  # NaN: it has to be given


class Kind(NamedTuple):
    family: str
    meaning: str
    targets: tuple[str, ...] = ("",)  # "" is none, or every tag
    size: Size | None = None
    ramp_s: float = 0.0  # to come and to go

    @property
    def target_words(self) -> str:
        shorter = {
            TRANSMITTERS: "a transmitter",
            _VALVES: "a loop",
            SERVERS: "A or B",
            _ANY: "a tag",
            _READ: "a DCS tag, or all",
            _WRITTEN: "a controller's tag, or all",
        }
        return shorter.get(self.targets, "")

    @property
    def size_words(self) -> str:
        if self.size is None:
            return ""
        return self.size.unit + ("" if math.isnan(self.size.usual) else f"; usually {self.size.usual:g}")


_OFFSET = Size("in the tag's unit", -1e5, 1e5)
KINDS = {
    "bias": Kind("instrument", "It reads off by this much", TRANSMITTERS, _OFFSET),
    "drift": Kind("instrument", "It moves off by this much a minute", TRANSMITTERS, _OFFSET),
    "freeze": Kind("instrument", "It keeps its last reading, with Good status", TRANSMITTERS),
    "noise": Kind("instrument", "More noise, of this standard deviation", TRANSMITTERS, _OFFSET._replace(low=0.0)),
    "spike": Kind("instrument", "One sample is off by this much, at once and every 5 s", TRANSMITTERS, _OFFSET),
    "bad_quality": Kind("instrument", "Bad status and no value", TRANSMITTERS),
    "uncertain": Kind("instrument", "Uncertain status, and off by this much", TRANSMITTERS, _OFFSET),
    "nan": Kind("instrument", "NaN with Good status", TRANSMITTERS),
    "forced": Kind("instrument", "It is forced to this value, with status GoodLocalOverride", TRANSMITTERS, _OFFSET),
    "pegged": Kind("instrument", "It stays at this value, with Good status", TRANSMITTERS, _OFFSET),
    "burnout": Kind(
        "instrument",
        "It runs to an end of its range through its damping, and only then goes Bad",
        TRANSMITTERS,
        Size("1 for up, or -1 for down", -1, 1, 1),
    ),
    "stuck": Kind("actuator", "It does not move", _VALVES),
    "sticky": Kind("actuator", "It moves only for a change this large", _VALVES, Size("% of range", 0, 50, 5)),
    "slow": Kind("actuator", "Its lag and stroke take longer", _VALVES, Size("times", 1, 100, 3)),
    "fail_open": Kind("actuator", "It travels wide open", _VALVES),
    "fail_shut": Kind("actuator", "It travels shut", _VALVES),
    "weak_pump": Kind("actuator", "The feed pump loses capacity", size=Size("%", 0, 100, 25)),
    "crusher_start": Kind("process", "The demand rises", size=Size("kg/s", 0, 1000, 10), ramp_s=8),
    "crusher_stop": Kind("process", "The demand falls", size=Size("kg/s", 0, 1000, 10), ramp_s=8),
    "wet_slug": Kind("process", "The bagasse is wetter", size=Size("points of moisture", 0, 30, 6), ramp_s=30),
    "lost_fire": Kind("process", "Fuel does not burn", size=Size("% of the fuel", 0, 100, 100)),
    "other_boiler_trip": Kind("process", "The other boilers lose capacity", size=Size("%", 0, 100, 30)),
    "tube_leak": Kind("process", "Water leaks from the boiler", size=Size("kg/s", 0, 1000, 2), ramp_s=10),
    "blowdown": Kind("process", "The blowdown valve drains water", size=Size("kg/s", 0, 1000, 3), ramp_s=2),
    "soot_blowing": Kind(
        "process", "Soot blowers take steam ahead of the meter", size=Size("kg/s", 0, 1000, 1.5), ramp_s=2
    ),
    "hands_off": Kind("process", "The DCS withdraws the loop's permit", _VALVES),
    "deadband": Kind(
        "gateway", "A measurement is passed on only after this change", size=Size("% of range", 0, 5, 0.5)
    ),
    "delay": Kind("gateway", "Measurements and the echo come later", size=Size("s", 0, LONGEST_DELAY_S, 0.5)),
    "jitter": Kind("gateway", "They come later by chance, up to this", size=Size("s", 0, LONGEST_DELAY_S, 0.5)),
    "held": Kind("gateway", "It repeats the last value, with Good status", _READ),
    "false_read": Kind("gateway", "One update shows this value, with Good status", _ANY, _OFFSET),
    "refused_writes": Kind("gateway", "Writes are answered with BadNotWritable", _WRITTEN),
    "lost_writes": Kind("gateway", "Writes are answered with Good, and not applied", _WRITTEN),
    "link_drop": Kind("gateway", "Connections are cut, and new sessions refused"),
    "restart": Kind("gateway", "A dropped link, after which sessions and written values are gone"),
    "server_dies": Kind("gateway", "One server of the pair is down, and comes back with no sessions", SERVERS),
    "server_hangs": Kind("gateway", "It keeps its connections, and answers nothing", SERVERS),
    "server_stale": Kind("gateway", "It repeats its last values and loses writes, all with Good status", SERVERS),
    "service_level": Kind("gateway", "Its ServiceLevel drops to this", SERVERS, Size("of 255", 0, 255, 100)),
}


OF_ONE_SERVER = tuple(name for name, kind in KINDS.items() if kind.targets == SERVERS)


def fault_named(kind: str, target: str) -> tuple[str, str]:
    kind = one_of(KINDS, kind, "a fault")
    targets = KINDS[kind].targets
    target = "" if target.casefold() == "all" and "" in targets else target
    if target and targets == ("",):
        raise InputError(f"{kind} takes no target")
    if not target and "" not in targets:
        raise InputError(f"{kind} needs a target: {', '.join(targets)}")
    return kind, one_of(targets, target, f"a target of {kind}")


def checked_size(kind: str, size: float) -> float:
    """NaN asks for the usual size."""
    allowed = KINDS[kind].size
    if allowed is None:
        if not math.isnan(size):
            raise InputError(f"{kind} takes no size")
        return 1.0
    size = allowed.usual if math.isnan(size) else size
    if kind == "burnout" and abs(size) != 1:
        raise InputError(f"{kind} needs a size of {allowed.unit}")
    if not allowed.low <= size <= allowed.high:
        raise InputError(f"{kind} needs a size from {allowed.low:g} to {allowed.high:g} {allowed.unit}")
    return float(size)


def size_unit(kind: str, target: str) -> str:
    size = KINDS[kind].size
    return "" if size is None else TAGS[target].unit if size.unit == _OFFSET.unit else size.unit


def describe(kind: str, target: str, size: float) -> str:
    words = f"{target} {kind.replace('_', ' ')}".strip()
    if kind == "burnout":
        return f"{words}, {'up' if size > 0 else 'down'}"
    return f"{words}, {size:g} {size_unit(kind, target)}".strip() if KINDS[kind].size else words


FaultCodes = namedtuple("FaultCodes", KINDS)  # type: ignore[misc]
FAULT: Any = FaultCodes._make(range(len(KINDS)))  # each kind's number, as in FAULT.bias

_RAMPS_S = np.array([kind.ramp_s for kind in KINDS.values()], dtype=float)
_MOST_PRESENT = sum(len(kind.targets) for kind in KINDS.values())
_TABLE = np.dtype(
    [("count", int), ("present", int, (_MOST_PRESENT, 2)), ("entries", _ENTRY, (len(KINDS), len(TARGETS)))], align=True
)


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
        self.table: FaultTable = np.zeros(1, record_type(_TABLE))[0]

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
