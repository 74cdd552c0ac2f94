"""Draws the cases: what goes wrong, by how much, at what moment and under which load."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from opcua_config.tags import LOOPS, TAGS
from plantctl.control.nameplate import scale_of
from plantctl.settings import load_site
from sim_plant.acceptance.scenario import Event
from sim_plant.mill.fault_kinds import KINDS, TRANSMITTERS
from sim_plant.settings import PlantSettings, nameplate_of

LOADS = ("swings", "swings", "swings", "steady")  # as a scenario names them
STEAM_SHARES = (0.5, 0.75, 1.0, 1.0, 1.25)  # of the plant's setpoint

_MOMENTS_S = (10, 900)
_SECOND_AFTER_S = (1, 120)
_SHARED_LIES = ("bias", "drift", "freeze", "noise", "spike", "forced", "pegged")
_SHARED_TRANSMITTERS = ("DrumLevel", "SteamFlow")
_LEAST_KPA = 150.0
_NEARBY_S, _NEARBY_SIZE = 8, 0.2

# The smallest and the largest size. Those in a tag's unit are Boiler 1's, and go with the plant's size.
_ERRORS = {"mm": (10.0, 400.0), "kPa absolute": (5.0, 400.0), "kg/s": (0.3, 12.0)}
_OF_AN_ERROR = {"bias": 1.0, "uncertain": 1.0, "spike": 2.0, "drift": 0.15, "noise": 0.15}
_SIZES = {
    "sticky": (1.0, 30.0),
    "slow": (1.5, 30.0),
    "weak_pump": (5.0, 70.0),
    "crusher_start": (2.0, 20.0),
    "crusher_stop": (2.0, 20.0),
    "wet_slug": (2.0, 12.0),
    "lost_fire": (10.0, 100.0),
    "other_boiler_trip": (10.0, 100.0),
    "tube_leak": (0.3, 8.0),
    "blowdown": (0.3, 8.0),
    "soot_blowing": (0.3, 3.0),
    "deadband": (0.02, 1.0),
    "delay": (0.2, 10.0),
    "jitter": (0.2, 10.0),
}


class Case(NamedTuple):
    number: int
    family: str
    events: tuple[Event, ...]  # in the order of their times, at whole seconds
    load: str
    steam_share: float
    seed: int

    @property
    def fault_s(self) -> int:
        return int(self.events[0].at_s)

    @property
    def misleads_the_dcs(self) -> bool:
        """Luck then decides a single case, so its family is judged as a whole."""
        return any(event.fault in _SHARED_LIES and event.target in _SHARED_TRANSMITTERS for event in self.events)

    def describe(self) -> str:
        events = "; ".join(f"{event.describe()} at {event.at_s:g} s" for event in self.events)
        return f"{events}. Load: {self.load}, at {self.steam_share:.0%} of the steam"


Step = dict[str, Any]
Draw = Callable[[Generator, float], list[Step]]
"""A family's events, given the steam setpoint. Each `at_s` counts from the first."""


class Drawer:
    """Every family is as likely as any other, and a case depends on nothing but its seed and its number."""

    def __init__(self, plant: PlantSettings, steam_shares: Sequence[float] = STEAM_SHARES) -> None:
        self._plant, self._steam_shares = plant, steam_shares
        self._size = nameplate_of(plant)
        self._scale, self._tags = scale_of(self._size), load_site(None, self._size).bindings
        self.families = dict(self._families())

    def case(self, seed: int, number: int, faults: int = 1) -> Case:
        random = np.random.default_rng([seed, number])
        load, share = str(random.choice(LOADS)), float(random.choice(self._steam_shares))
        names = [str(name) for name in random.choice(list(self.families), faults, replace=False)]
        at_s, events = int(random.integers(*_MOMENTS_S)), []
        for name in names:
            steps = self.families[name](random, share * self._plant.mill.setpoints.steam_kg_s)
            events += [Event.model_validate(step | {"at_s": float(at_s + step.get("at_s", 0))}) for step in steps]
            at_s += int(random.integers(*_SECOND_AFTER_S))
        events.sort(key=lambda event: event.at_s)
        return Case(number, " + ".join(names), tuple(events), load, share, int(random.integers(2**31)))

    def _families(self) -> Iterator[tuple[str, Draw]]:
        for name, kind in KINDS.items():
            if kind.family == "gateway":
                yield name, self._fault(name, kind.targets)
            else:
                yield from ((f"{target} {name}".strip(), self._fault(name, (target,))) for target in kind.targets)
        for target in TRANSMITTERS:
            yield f"{target} bias, then Bad", _then(self._fault("bias", (target,)), fault="bad_quality", target=target)
        yield "controller killed", lambda random, steam_kg_s: [{"do": "kill_controller"}]
        for loop in ("all", *LOOPS):
            yield f"take back {loop}", _always({"do": "take_back", "target": loop})
        for target in ("DrumLevel", "DrumPressure", "ReceiverPressure", "SteamFlow"):
            yield f"{target} setpoint", self._setpoint(target)
            yield f"{target} setpoint, then take back", _then(self._setpoint(target), do="take_back")

    def _fault(self, kind: str, targets: Sequence[str]) -> Draw:
        def draw(random: Generator, steam_kg_s: float) -> list[Step]:
            target = str(random.choice(targets))
            size = {"size": _rounded(self._fault_size(random, kind, target, steam_kg_s))} if KINDS[kind].size else {}
            return [{"fault": kind, **({"target": target} if target else {}), **size}]

        return draw

    def _fault_size(self, random: Generator, kind: str, target: str, steam_kg_s: float) -> float:
        if kind in _SIZES:
            is_flow = (size := KINDS[kind].size) and size.unit == "kg/s"
            return _between(random, _SIZES[kind]) * (self._scale.flow if is_flow else 1.0)
        tag, setpoints = TAGS[target], self._plant.mill.setpoints
        if kind == "pegged":
            return float(random.choice([self._tags[target].low, self._tags[target].high]))
        sign = 1.0 if kind == "noise" else float(random.choice([-1, 1]))
        error = sign * _between(random, _ERRORS[tag.unit]) * self._scale.factor(str(tag.signal))
        if kind == "forced":
            return error + (steam_kg_s if tag.is_flow else float(getattr(setpoints, str(tag.signal))))
        return error * _OF_AN_ERROR[kind]

    def _setpoint(self, target: str) -> Draw:
        now, size = self._plant.mill.setpoints, self._size
        most_kg_s = 0.9 * min(size.max_feed_kg_s, self._plant.mill.firing.max_kg_s)
        most_kPa = min(now.drum_kPa + 1.5 * size.dp_kPa, (now.drum_kPa + self._plant.mill.safety_valve.opens_kPa) / 2)
        step_mm = min(size.level_trip_mm / 3, 300.0)
        ends = {
            "DrumLevel": (-step_mm, step_mm),
            "DrumPressure": (now.drum_kPa - 0.45 * size.dp_kPa, most_kPa),
            "ReceiverPressure": (
                max(now.receiver_kPa - 1.5 * size.dp_kPa, _LEAST_KPA),
                now.receiver_kPa + 0.45 * size.dp_kPa,
            ),
            "SteamFlow": (1.05 * self._plant.mill.firing.min_kg_s, most_kg_s),
        }[target]
        return lambda random, steam_kg_s: [
            {"do": "setpoint", "target": target, "value": _rounded(random.uniform(*ends), digits=4)}
        ]


def near(case: Case, seed: int, number: int) -> Case:
    """The same case a few seconds sooner or later, and a little larger or smaller."""
    random = np.random.default_rng([seed, number])
    later_s = max(int(random.integers(-_NEARBY_S, _NEARBY_S + 1)), 1 - case.fault_s)
    events = []
    for event in case.events:
        update = {"at_s": event.at_s + later_s}
        if event.size and event.fault in (*_SIZES, *_OF_AN_ERROR):
            size = event.size * math.exp(random.uniform(-_NEARBY_SIZE, _NEARBY_SIZE))
            update["size"] = _rounded(min(size, KINDS[event.fault].size.high))  # type: ignore[union-attr]
        events.append(event.model_copy(update=update))
    return case._replace(number=number, events=tuple(events))


def _always(step: Step) -> Draw:
    return lambda random, steam_kg_s: [step]


def _then(first: Draw, **step: str) -> Draw:
    return lambda random, steam_kg_s: [*first(random, steam_kg_s), {**step, "at_s": int(random.integers(2, 60))}]


def _between(random: Generator, ends: tuple[float, float]) -> float:
    """Evenly in the logarithm, so that small faults are as well tried as large ones."""
    return math.exp(random.uniform(math.log(ends[0]), math.log(ends[1])))


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")
