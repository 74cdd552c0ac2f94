"""The plant as a table of tags, driven a tick at a time, with no network and no clock."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Self, TypeVar

import numpy as np

from opcua_config.house import HEADER, qualified
from opcua_config.tags import LOOPS, TAGS
from plantctl.control.signals import Loops
from sim_plant.compiled import compiled_for, uninterrupted
from sim_plant.mill.addresses import COMMANDS, DELAYED_TAGS, STATUSES, TAG_NAMES, at
from sim_plant.mill.dcs import applied_of
from sim_plant.mill.gateway import is_unwritten, row_of, take_write
from sim_plant.mill.header import relay_heartbeat
from sim_plant.mill.loads import LoadBlock, LoadCursor
from sim_plant.mill.process import Flows, Load
from sim_plant.mill.settings import TICK_S
from sim_plant.mill.tick import CHANCES_PER_TICK, NOISES_PER_TICK, one_tick
from sim_plant.model.layout import Floats
from sim_plant.plant import Plant, built
from sim_plant.settings import PlantSettings

CONTROLLERS_TAGS = [name for name, tag in TAGS.items() if tag.writer == "plantctl"]
_NO_CHANCE = np.zeros(CHANCES_PER_TICK)
Value = TypeVar("Value")
OF_THE_HEADER = ("ReceiverPressure_kPa", "Letdown_kg_s", "LetDownOpening_pct", "Demand_kg_s", "VentedTotal_kg")
_OF_BOTH = ("Steam_kg_s", "SteamTotal_kg")  # the header's are the sums
# What only a simulator knows: the plant's values without noise, delay or faulty instruments.
TRUE_VALUES: dict[str, Callable[[Plant], float]] = {
    "Level_mm": attrgetter("field.drum.level_mm"),
    "DrumPressure_kPa": attrgetter("field.drum.drum_kPa"),
    "OutletPressure_kPa": attrgetter("field.drum.outlet_kPa"),
    "OutletTemperature_C": lambda plant: plant.reading.outlet_temperature_K - 273.15,
    "ReceiverPressure_kPa": attrgetter("field.process.receiver_kPa"),
    "DeltaP_kPa": lambda plant: plant.field.drum.outlet_kPa - plant.field.process.receiver_kPa,
    **{name[0].upper() + name[1:]: attrgetter(f"field.flows.{name}") for name in Flows._fields},
    "Drain_kg_s": lambda plant: (
        plant.mill.feedwater.blowdown_kg_s + sum(map(plant.faults.amount, ("tube_leak", "blowdown")))
    ),
    "SteamValveOpening_pct": attrgetter("field.process.steam_valve.position"),
    "LetDownOpening_pct": attrgetter("field.process.letdown.position"),
    "Demand_kg_s": attrgetter("field.load.demand_kg_s"),
    "Moisture_pct": attrgetter("field.load.moisture_pct"),
    "SteamTotal_kg": attrgetter("field.steam_kg"),
    "VentedTotal_kg": attrgetter("field.vented_kg"),
}


class Replayable:
    """A load that is made afresh when a snapshot needs its past, so that a long run need keep none of it."""

    def __init__(self, make: Callable[[], Iterator[LoadBlock]]) -> None:
        self._make = make

    def __iter__(self) -> Iterator[LoadBlock]:
        return self._make()


class Rig(Plant):
    """A lone boiler, or a header with its `boilers`. The load is the header's."""

    def __init__(
        self, settings: PlantSettings, load: Iterable[LoadBlock], seed: int, header: Self | None = None
    ) -> None:
        own = [seed, 0, 1 + len(header.boilers)] if header else [seed]
        self.header: Self = header or self
        self.noise = np.random.default_rng(own)
        self.chance = np.random.default_rng([*own, 1])  # the faults' own, so that they leave the noise as it was
        self.given_noise: Iterator[tuple[Floats, Floats]] = iter(())  # in place of both, while it lasts
        self._load, self.load_began_tick = load, 0
        self.rewind_load()
        super().__init__(built(settings), self.load_at(0), header)
        for boiler in settings.members[:-1]:
            type(self)(boiler, (), seed, self)
        # Now, since a server that compiled at its first tick would leave its first client without an answer.
        arguments = (self.design, self.memory, self.state, self.field.load, _NO_CHANCE, _NO_CHANCE)
        self._one_tick = compiled_for(one_tick, *arguments)

    @property
    def tags(self) -> dict[str, float]:
        """What a client reads now, in the tag list's units."""
        read_back = self.memory.gateway["read_back"]
        polled = {TAG_NAMES[tag]: float(read_back[tag]) for tag in COMMANDS if self.design.update_ticks}
        return self.held_tags | polled | self._false_reads()

    @property
    def held_tags(self) -> dict[str, float]:
        """The same, but with each Command as it was last written."""
        return dict(zip(TAG_NAMES, self.memory.gateway["tags"].tolist(), strict=True))

    @property
    def statuses(self) -> dict[str, str]:
        """A tag with none here is Bad for NaN, and Good otherwise."""
        statuses, false_reads = statuses_named(self.memory.gateway["statuses"].tolist()), self._false_reads()
        if self.mill.blocks.remote_modes:
            unwritten = (TAG_NAMES[tag] for tag in COMMANDS if is_unwritten(self.memory.gateway, tag))
            statuses |= dict.fromkeys(unwritten, "BadWaitingForInitialData")
        return {name: status for name, status in statuses.items() if name not in false_reads}

    def _false_reads(self) -> dict[str, float]:
        present = self.faults.present.values()
        return {fault.target: fault.size for fault in present if fault.kind == "false_read" and fault.strength}

    def of_all(self, of_one: Callable[[Self], dict[str, Value]]) -> dict[str, Value]:
        """Each member's by tag, as the whole house names them."""
        theirs = {
            qualified(name, tag): value for name, one in self.boilers.items() for tag, value in of_one(one).items()
        }
        return theirs | of_one(self)

    def owner_of(self, tag: str) -> tuple[Self, str]:
        """The member that has a tag of the whole house, and its own name for it."""
        owner = next(
            (one for name, one in self.boilers.items() if tag.startswith(qualified(name, "")) and tag not in TAGS), self
        )
        return owner, tag.removeprefix(qualified(owner.name, ""))

    def tick(self) -> None:
        for boiler in self.boilers.values():
            relay_heartbeat(self.memory.gateway, boiler.memory.gateway)
            boiler.tick()
        noise = self.noise.standard_normal(NOISES_PER_TICK)
        needs_chance = self.faults.table["count"] or self.mill.instruments.level_transmitters > 1
        chance = self.chance.standard_normal(CHANCES_PER_TICK) if needs_chance else _NO_CHANCE
        (noise, chance), load = next(self.given_noise, (noise, chance)), self.load_at(self.state.ticks + 1)
        self.state = uninterrupted(self._one_tick, self.design, self.memory, self.state, load, noise, chance)

    def take_write(self, tag: str, value: float) -> bool:
        """A client's write. Returns whether it is answered with Good."""
        owner, tag = self.owner_of(tag)
        if TAGS[tag].writer == "plantctl":
            return take_write(owner.memory.gateway, owner.faults.table, at(tag), value)
        owner.write(tag, value)  # an operator's request does not cross the faulty gateway
        return True

    def in_the_dcs(self) -> dict[str, float]:
        """The tags as the DCS itself has them, before the gateway delays or holds any."""
        newest = self.memory.gateway["sent"][row_of(self.state.ticks)].tolist()
        tags = self.held_tags | dict(zip(DELAYED_TAGS, newest, strict=True))
        if self.field.condition:
            tags |= {name: math.nan for name in DELAYED_TAGS if name != "HeartbeatEcho"}
        tags["Tripped"], applied = float(self.dcs.tripped), Loops(*applied_of(self.mill, self.dcs))
        for name, handover in self.handovers.items():
            tags[LOOPS[name].remote] = float(handover.remote)
            tags[LOOPS[name].applied] = getattr(applied, LOOPS[name].law)
        return tags

    def play(self, load: Iterable[LoadBlock]) -> None:
        """From now on, follow this load from its start."""
        self._load, self.load_began_tick = load, self.state.ticks
        self.rewind_load()

    def load_from_start(self) -> Iterator[LoadBlock]:
        if isinstance(self._load, Iterator):  # it can be read only once, so what has been read is kept
            self._load, copy = itertools.tee(self._load)
            return copy
        return iter(self._load)

    def rewind_load(self) -> None:
        if self.header is self:
            self._cursor = LoadCursor(self.load_from_start())

    def load_at(self, ticks: int) -> Load:
        return Load(*self.header._cursor.at((ticks - self.header.load_began_tick) * TICK_S))


def statuses_named(codes: list[int]) -> dict[str, str]:
    return {name: STATUSES[code] for name, code in zip(TAG_NAMES, codes, strict=False) if code}


def true_values_of(name: str) -> list[str]:
    """Those that a member of this name has."""
    return [key for key in TRUE_VALUES if not name or (key in OF_THE_HEADER) == (name == HEADER) or key in _OF_BOTH]
