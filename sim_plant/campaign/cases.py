"""Draws the cases: what goes wrong, by how much, at what moment, under which load and behind which DCS."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from opcua_config.house import qualified
from opcua_config.site import belongs_to
from opcua_config.tags import TAGS
from plantctl.control.nameplate import scale_of
from plantctl.display_units import TAG_UNITS, Units
from plantctl.userio.errors import InputError, bare, did_you_mean
from plantctl.userio.nested import rounded
from sim_plant.campaign.mills import KEYS, OF_THE_FLOWS, between, drawn_mill, own_keys, thirstiest_mill
from sim_plant.campaign.mistakes import Mistake, mistakes_in
from sim_plant.events import Event
from sim_plant.mill.addresses import SERVERS
from sim_plant.mill.faults import KINDS, OF_ONE_SERVER
from sim_plant.mill.loads import LoadPattern, steady_load
from sim_plant.operator import reach_of
from sim_plant.run import Run, Variation
from sim_plant.settings import nameplate_of
from sim_plant.study.runs import built_for_study
from sim_plant.study.variations import at_steam_share, unsteady_because

NO_FAULT = "no fault"
LOADS = ("swings", "swings", "swings", "steady")  # as a scenario names them
STEAM_SHARES = (0.5, 0.75, 1.0, 1.0, 1.25)  # of the plant's setpoint

_MOMENTS_S = (10, 900)
_SECOND_AFTER_S = (1, 120)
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
    "service_level": (1.0, 199.0),
}


class Case(NamedTuple):
    """What was drawn. `of` makes a run of it."""

    number: int
    family: str
    fault_s: int  # from which it is judged
    events: tuple[Event, ...]  # in the order of their times, at whole seconds
    mistakes: tuple[Mistake, ...] = ()  # which are there from the start
    load: str = "steady"
    steam_share: float = 1.0
    seed: int = 1
    mill: tuple[tuple[str, Any], ...] = ()  # the plant's values that were drawn, by dotted key, qualified in a house

    def of(self, run: Run) -> Run:
        values = {
            "seed": self.seed,
            "events": self.events,
            "miswired": tuple(wire for mistake in self.mistakes for wire in mistake.wires),
            "load": steady_load(run.plant.load) if self.load == "steady" else run.load,
        }
        run = (at_steam_share(self.steam_share) | Variation(values))(run)
        for member in (site.member for site in run.site.members):
            own = {f"settings.tuning.{key}": value for key, value in self.mistyped(member).items()}
            own |= {f"plant.{key}": value for key, value in self.drawn(member).items()}
            run = Variation(own, member=member)(run) if own else run
        return run

    def mistyped(self, member: str) -> dict[str, float]:
        return dict(pair for mistake in self.mistakes if mistake.member == member for pair in mistake.tuning)

    def drawn(self, member: str) -> dict[str, Any]:
        prefix = qualified(member, "")
        return {key.removeprefix(prefix): value for key, value in self.mill if key.startswith(f"{prefix}mill.")}

    def without_faults(self) -> "Case":
        return self._replace(family=NO_FAULT, events=(), mistakes=())

    def describe(self, units: Units = TAG_UNITS) -> str:
        events = (f"{event.describe(units)} at {event.at_s:g} s" for event in self.events)
        wrong = "; ".join([*(mistake.words for mistake in self.mistakes), *events]) or "No fault"
        return f"{wrong}. Load: {self.load}, at {self.steam_share:.0%} of the steam"


Step = dict[str, Any]
Draw = Callable[[Generator, float], list[Step]]
"""A family's events, given the steam setpoint. Each `at_s` counts from the first."""


class CaseGenerator:
    """Every family is as likely as any other, and a case depends on nothing but its seed and its number."""

    def __init__(
        self, run: Run, open_keys: Collection[str] = KEYS, steam_shares: Sequence[float] = STEAM_SHARES
    ) -> None:
        """A plant that has no room for wrong meters and a blowdown is played without them."""
        self._boilers = run.boilers
        for boiler in self._boilers:
            built_for_study(boiler)
        if not _is_possible(run, 1.0, open_keys):
            open_keys = [key for key in open_keys if not key.endswith(OF_THE_FLOWS)]
        self._open_keys = open_keys
        self._steam_shares = [share for share in steam_shares if _is_possible(run, share, open_keys)]
        self._members = [_Families(member, run) for member in run.members]
        self.families = list(dict.fromkeys(name for one in self._members for name in (*one.faults, *one.mistakes)))

    def pools(self, pattern: str = "", faults: int = 1) -> list[list[str]]:
        """For each fault of a case, the families that it may be of. "a + b" has a pattern for each."""
        parts = pattern.split("+")
        if len(parts) > faults:
            raise InputError(f"--family names {len(parts)} faults, and --faults is {faults}")
        families = [name for name in self.families if faults == 1 or name != NO_FAULT]
        pools = [[name for name in families if fnmatchcase(bare(name), f"*{bare(part)}*")] for part in parts]
        for part in (part.strip() for part, pool in zip(parts, pools, strict=True) if not pool):
            raise InputError(f"--family: {part[:60]!r} fits no family here. {did_you_mean(part[:60], families)}")
        return pools + [families] * (faults - len(parts))

    def cases(self, seed: int, count: int, pattern: str = "", faults: int = 1) -> list[Case]:
        pools = self.pools(pattern, faults)
        return [self.case(seed, number, pools) for number in range(count)]

    def case(self, seed: int, number: int, pools: Sequence[Sequence[str]] = ()) -> Case:
        random = np.random.default_rng([seed, number])
        load, share = str(random.choice(LOADS)), float(random.choice(self._steam_shares))
        names: list[str] = []
        for pool in pools or [self.families]:
            names.append(str(random.choice([name for name in pool if name not in names] or pool)))
        struck = [(name, self._one_that_has(name, random)) for name in names]
        mistakes = tuple(one.mistakes[name](random) for name, one in struck if name in one.mistakes)
        fault_s = 0 if mistakes else int(random.integers(*_MOMENTS_S))
        at_s, events = fault_s, []
        for name, one in struck:
            steps = one.steps(name, random, share)
            events += [Event.model_validate(step | {"at_s": float(at_s + step.get("at_s", 0))}) for step in steps]
            at_s += int(random.integers(*_SECOND_AFTER_S))
        events.sort(key=lambda event: event.at_s)
        case = Case(
            number, " + ".join(names), fault_s, tuple(events), mistakes, load, share, int(random.integers(2**31))
        )
        mills = (
            (qualified(one.site.name, key), value)
            for one in self._boilers
            for key, value in drawn_mill(random, one.plant.mill, own_keys(one.site.name, self._open_keys)).items()
        )
        return case._replace(mill=tuple(mills))

    def _one_that_has(self, family: str, random: Generator) -> "_Families":
        members = [one for one in self._members if family in one.faults or family in one.mistakes]
        return members[int(random.integers(len(members))) if len(members) > 1 else 0]


class _Families:
    """What can go wrong with a lone boiler or one member of a house. What strikes a whole house is its header's."""

    def __init__(self, member: Run, run: Run) -> None:
        self._plant, self._site, self._tags = member.plant, member.site, member.site.own_bindings
        self._dps_kPa = [nameplate_of(one.plant).dp_kPa for one in run.boilers]
        self._size = nameplate_of(member.plant)
        self._scale = scale_of(self._size)
        if self._site.boilers:  # the swings go with all the boilers together
            self._scale = self._scale._replace(
                flow=max(run.plant.load.pulse_kg_s) / max(LoadPattern().pulse_kg_s) or 1.0
            )
        self._one_read_s = max(run.settings.timing.scan_s, run.plant.mill.gateway.update_s)
        self.faults, self.mistakes = dict(self._families()), mistakes_in(member.config) if member.site.loops else {}

    def steps(self, family: str, random: Generator, steam_share: float) -> list[Step]:
        steam_kg_s, whose = steam_share * self._plant.mill.setpoints.steam_kg_s, {"boiler": self._site.name}
        steps = self.faults[family](random, steam_kg_s) if family in self.faults else []
        return [step | whose for step in steps] if self._site.name else steps

    def _families(self) -> Iterator[tuple[str, Draw]]:
        yield NO_FAULT, lambda random, steam_kg_s: []
        for name, kind in KINDS.items():
            if not (targets := [target for target in kind.targets if self._reaches_us(name, target)]):
                continue
            if kind.family == "gateway":
                targets = [*SERVERS[:1]] if name in OF_ONE_SERVER else targets  # the standby's faults change nothing
                yield name, self._fault(name, targets)
            else:
                yield from ((f"{target} {name}".strip(), self._fault(name, (target,))) for target in targets)
        for target in (target for target in KINDS["bias"].targets if target in self._tags):
            yield f"{target} bias, then Bad", _then(self._fault("bias", (target,)), fault="bad_quality", target=target)
        if self._site.name:
            yield "boiler trips", _always({"do": "trip"})
        else:
            yield "link cut for a moment", self._short_cut
            yield "controller killed", _always({"do": "kill_controller"})
        for loop in ("all", *self._site.loops):
            yield f"take back {loop}", _always({"do": "take_back", "target": loop})
        steam = () if self._plant.mill.firing.holds_header else ("SteamFlow",)
        for target in ("DrumLevel", "DrumPressure", "ReceiverPressure", *steam):
            if belongs_to(self._site.member, TAGS[target]):
                yield f"{target} setpoint", self._setpoint(target)
                yield f"{target} setpoint, then take back", _then(self._setpoint(target), do="take_back")

    def _short_cut(self, random: Generator, steam_kg_s: float) -> list[Step]:
        return [
            {"fault": "link_drop", "for_s": round(random.uniform(0.1, 1.2) * self._plant.mill.gateway.watchdog_s, 1)}
        ]

    def _reaches_us(self, kind: str, target: str) -> bool:
        """Not so a fault of a tag that the site lacks, or one that is another member's."""
        if self._site.member and reach_of(kind, target) in (("boiler",) if self._site.boilers else ("header", "house")):
            return False
        tag = self._site.loop(target).permit if kind == "hands_off" else target
        return tag not in TAGS or tag in self._tags

    def _fault(self, kind: str, targets: Sequence[str]) -> Draw:
        def draw(random: Generator, steam_kg_s: float) -> list[Step]:
            target = str(random.choice(targets))
            size = {"size": rounded(self._fault_size(random, kind, target, steam_kg_s))} if KINDS[kind].size else {}
            scan = {"for_s": self._one_read_s} if kind == "false_read" else {}
            return [{"fault": kind, **({"target": target} if target else {}), **size, **scan}]

        return draw

    def _fault_size(self, random: Generator, kind: str, target: str, steam_kg_s: float) -> float:
        if kind in _SIZES:
            is_flow = (size := KINDS[kind].size) and size.unit == "kg/s"
            return between(random, _SIZES[kind]) * (self._scale.flow if is_flow else 1.0)
        tag, low, high = TAGS[target], self._tags[target].low, self._tags[target].high
        if kind == "false_read" and tag.type == "Boolean":
            return float(target == "Tripped")
        if kind == "false_read":
            anything = random.uniform(low, high) if tag.unit else random.integers(int(min(high, 2**15)))
            return float(random.choice([0.0, float(anything)]))
        if kind in ("pegged", "burnout"):
            return float(random.choice([low, high] if kind == "pegged" else [-1, 1]))
        sign, signal = (
            1.0 if kind == "noise" else float(random.choice([-1, 1])),
            str(TAGS[tag.channel_of or target].signal),
        )
        error = sign * between(random, _ERRORS[tag.unit]) * self._scale.factor(signal)
        if kind == "forced" and target == "ExhaustPressure":
            return error + self._plant.mill.exhaust.usual_kPa
        if kind == "forced":
            return error + (steam_kg_s if tag.is_flow else float(getattr(self._plant.mill.setpoints, signal)))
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
                max(now.receiver_kPa - 1.5 * max(self._dps_kPa), _LEAST_KPA),
                now.receiver_kPa + 0.45 * min(self._dps_kPa),
            ),
            "SteamFlow": (1.05 * self._plant.mill.firing.min_kg_s, most_kg_s),
        }[target]
        return lambda random, steam_kg_s: [
            {"do": "setpoint", "target": target, "value": rounded(random.uniform(*ends), digits=4)}
        ]


def near(case: Case, seed: int, number: int) -> Case:
    """The same case a few seconds sooner or later, and a little larger or smaller."""
    random = np.random.default_rng([seed, number])
    later_s = max(int(random.integers(-_NEARBY_S, _NEARBY_S + 1)), -case.fault_s)
    events = []
    for event in case.events:
        update = {"at_s": event.at_s + later_s}
        if event.size and event.fault in (*_SIZES, *_OF_AN_ERROR):
            size = event.size * math.exp(random.uniform(-_NEARBY_SIZE, _NEARBY_SIZE))
            update["size"] = rounded(min(size, KINDS[event.fault].size.high))  # type: ignore[union-attr]
        events.append(event.model_copy(update=update))
    if not events:  # then only another load can make it another case
        return case._replace(number=number, seed=int(random.integers(2**31)))
    return case._replace(number=number, fault_s=0 if case.mistakes else case.fault_s + later_s, events=tuple(events))


def _is_possible(run: Run, steam_share: float, open_keys: Collection[str]) -> bool:
    varied = at_steam_share(steam_share)(run)
    for one in run.boilers:
        thirstiest = thirstiest_mill(one.plant.mill, own_keys(one.site.name, open_keys))
        varied = Variation({f"plant.{key}": value for key, value in thirstiest.items()}, member=one.site.name)(varied)
    return not unsteady_because(varied)


def _always(step: Step) -> Draw:
    return lambda random, steam_kg_s: [step]


def _then(first: Draw, **step: str) -> Draw:
    return lambda random, steam_kg_s: [*first(random, steam_kg_s), {**step, "at_s": int(random.integers(2, 60))}]
