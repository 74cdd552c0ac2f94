"""Every fault that the bench can inject, and what a request for one must say."""

import math
from typing import NamedTuple

from opcua_config.tags import LOOPS, TAGS
from plantctl.common.userio.errors import InputError
from sim_plant.mill.names import one_of
from sim_plant.mill.places import SERVERS

LONGEST_DELAY_S = 10.0
SIMULATED_TAGS = {name: tag for name, tag in TAGS.items() if not tag.optional}
TRANSMITTERS = tuple(name for name, tag in TAGS.items() if tag.is_transmitter)
_ANY = tuple(name for name, tag in TAGS.items() if not tag.for_display)
_VALVES = tuple(LOOPS)
_READ = ("", *(name for name, tag in SIMULATED_TAGS.items() if tag.writer == "DCS"))
_WRITTEN = ("", *(name for name, tag in SIMULATED_TAGS.items() if tag.writer == "plantctl"))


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
