"""A plant as Python holds it between ticks, whichever driver moves it."""

import functools
import math
from typing import Any, NamedTuple, Self

from opcua_config.house import HEADER as HEADERS_NAME
from opcua_config.tags import LOOPS, TAGS
from plantctl.control.nameplate import Nameplate
from plantctl.settings import site_of
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from sim_plant.compiled import uninterrupted
from sim_plant.mill import addresses
from sim_plant.mill.dcs import Dcs, applied_of
from sim_plant.mill.faults import Fault, Faults, fault_named
from sim_plant.mill.gateway import new_gateway
from sim_plant.mill.handshake import Handover, Handshakes
from sim_plant.mill.header import BOILER, HEADER, LONE, new_header
from sim_plant.mill.instruments import NO_NOISE, healthy_inputs, measure
from sim_plant.mill.process import Drum, Load, Process, exhaust_kPa, flows_of
from sim_plant.mill.settings import TICK_S, Mill
from sim_plant.mill.start import Start, steady_start
from sim_plant.mill.stride import NO_CHANGE, StepResponse, drum_of, new_stride, outlet_sag_kPa_per_kg_s, step_response
from sim_plant.mill.tick import Design, Field, Memory, PlantState, storage_kg_per_kPa, true_values
from sim_plant.model.boiler import Boiler, Reading, build, read
from sim_plant.settings import PlantSettings, nameplate_of


class Built(NamedTuple):
    """What is slow to make of a plant file. Any number of plants may start from it."""

    settings: PlantSettings
    boiler: Boiler
    start: Start
    design: Design


def built(settings: PlantSettings, stride_ticks: int = 1) -> Built:
    """Of one member of a house, or of a lone boiler."""
    mill, boiler, part = settings.mill, build(settings.boiler), BOILER if settings.name else LONE
    try:
        start = steady_start(mill, boiler)
    except InputError as error:
        raise InputError(str(error), settings.name) from None
    if settings.boilers:  # whose boiler never takes a stride
        part, stride_ticks, start = HEADER, 0, changed(start, {"process.others_kg_s": 0.0})
    answer = uninterrupted(step_response, boiler, start) if stride_ticks > 1 else StepResponse()
    gateway = mill.gateway
    update_ticks = round(gateway.update_s / TICK_S)
    polls = update_ticks > 1 or gateway.deadband_pct > 0
    timing = (stride_ticks, round(gateway.delay_s / TICK_S), update_ticks if polls else 0)
    sag = uninterrupted(outlet_sag_kPa_per_kg_s, boiler, start)
    return Built(settings, boiler, start, Design(mill, start.ratings, answer, *timing, sag, part))


@functools.lru_cache
def _ranges(nameplate: Nameplate, feeds_by_valve: bool) -> list[tuple[float, float]]:
    """Each analogue tag's low end and span, on a plant of this size."""
    site: dict[str, Any] = {"feedwater_output": "valve" if feeds_by_valve else "flow", "tags": {"ExhaustPressure": {}}}
    bindings = site_of(site, nameplate).bindings
    analogue = {name: (one.low, one.span) for name, one in bindings.items() if one.tag.unit}
    return [analogue.get(TAGS[name].channel_of or name, (0.0, 0.0)) for name in addresses.TAG_NAMES]


def require_transmitter(mill: Mill, target: str) -> None:
    count = mill.instruments.level_transmitters
    if target == "ExhaustPressure" and not mill.exhaust.usual_kPa:
        raise InputError(f"there is no {target}: the plant file has no mill.exhaust")
    if target in TAGS["DrumLevel"].channels[count:]:
        raise InputError(
            f"there is no {target}: the site map lists none, and the plant's level_transmitters is {count}"
        )


class Plant:
    """A lone boiler or a member of a house. It starts steady, with every loop the DCS's."""

    def __init__(self, parts: Built, load: Load, header: Self | None = None) -> None:
        self.header, self.boilers = header or self, dict[str, Self]()
        self.name = HEADERS_NAME if parts.settings.boilers else parts.settings.name or ""
        if header:
            header.boilers[self.name], shared = self, header.memory.header
        else:
            shared = new_header(parts.start.process.receiver_kPa, [one.mill for one in parts.settings.members[:-1]])
        self.settings, self.design, self._start = parts.settings, parts.design, parts.start
        self.faults = Faults()
        self.memory: Memory = Memory(
            parts.boiler, parts.start.boiler_state.copy(), new_gateway(), self.faults.table, shared
        )
        self.memory.gateway["sent"][:, addresses.ECHO] = 0.0
        ranges = _ranges(nameplate_of(self.settings), self.mill.feedwater.by_valve)
        self.memory.gateway["lows"], self.memory.gateway["spans"] = zip(*ranges, strict=True)
        self.state = self._steady(self.field_at(parts.start.process, load), 0, Handshakes())

    @property
    def members(self) -> list[Self]:
        """In the order in which they tick."""
        return [*self.boilers.values(), self]

    @property
    def guarded_kPa(self) -> float:
        """The pressure that has a safety valve: the drum's, or for a header the exhaust main's."""
        return exhaust_kPa(self.mill, self.field.process) if self.boilers else self.field.drum.drum_kPa

    @property
    def highest_kPa(self) -> float:
        """At which that valve opens."""
        return (self.mill.exhaust.highest_kPa or math.inf) if self.boilers else self.mill.safety_valve.opens_kPa

    @property
    def time_s(self) -> float:
        return self.state.ticks * TICK_S

    @property
    def mill(self) -> Mill:
        return self.design.mill

    @property
    def field(self) -> Field:
        return self.state.field

    @property
    def dcs(self) -> Dcs:
        return self.state.dcs

    @property
    def handovers(self) -> dict[str, Handover]:
        return {name: getattr(self.state.handshakes, loop.law) for name, loop in LOOPS.items()}

    @property
    def reading(self) -> Reading:
        return uninterrupted(read, self.memory.boiler, self.memory.boiler_state)

    def write(self, tag: str, value: float) -> None:
        """At the DCS itself, where no fault of the gateway's is in the way."""
        self.memory.gateway["tags"][addresses.at(tag)] = value

    def start_fault(self, kind: str, target: str = "", size: float = math.nan, for_s: float = math.inf) -> Fault:
        kind, target = fault_named(kind, target)
        require_transmitter(self.mill, target)
        return self.faults.start(
            kind, target, size, self.mill.gateway.update_s if kind == "false_read" and for_s == math.inf else for_s
        )

    def relight(self) -> None:
        """Back to the plant file's steady state, as after a refill. The clock, the load and the faults go on."""
        self.design = self.design._replace(mill=self.settings.mill)
        self.memory.boiler_state[:] = self._start.boiler_state
        field = self.field_at(self._start.process, self.field.load)
        field = field._replace(steam_kg=self.field.steam_kg, vented_kg=self.field.vented_kg)
        self.state = self._steady(field, self.state.ticks, self.state.handshakes)

    def field_at(self, process: Process, load: Load) -> Field:
        """The true values that follow from the boiler's state and the mill's."""
        boiler = self.memory.boiler
        drum: Drum = uninterrupted(drum_of, boiler, self.memory.boiler_state, self.design.ratings)
        flows = flows_of(self.mill, process, drum)
        return Field(
            condition=0,
            stride=new_stride(drum, NO_CHANGE, flows.steam_kg_s),
            process=process,
            receiver_kg_per_kPa=storage_kg_per_kPa(self.mill, boiler, process.receiver_kPa),
            drum=drum,
            flows=flows,
            load=load,
            steam_kg=0.0,
            vented_kg=0.0,
        )

    def _steady(self, field: Field, ticks: int, handshakes: Handshakes) -> PlantState:
        """The whole gateway is filled, so that nothing from before can still arrive."""
        true, dcs, gateway = true_values(field), self._start.dcs, self.memory.gateway
        readings, count = measure(self.mill.instruments, true, NO_NOISE), self.mill.instruments.level_transmitters
        shown = [*addresses.TRANSMITTERS, *addresses.SETPOINTS, *addresses.LEVEL_CHANNELS[:count]]
        values = (*readings, *self.mill.setpoints, *[readings.level_mm] * count)
        gateway["sent"][:, shown] = gateway["tags"][shown] = values
        applied = [loop.applied for loop in (addresses.STEAM_VALVE, addresses.LETDOWN, addresses.FEEDWATER)]
        gateway["tags"][applied] = applied_of(self.mill, dcs)
        gateway["answers"][:] = gateway["tags"][list(addresses.ANSWERS)]
        gateway["tags"][[loop.permit for loop in addresses.LOOP_PLACES.values()]] = 1.0
        gateway["tags"][addresses.CRUSHERS] = field.load.crushers_running
        gateway["sent"][:, addresses.EXHAUST] = gateway["tags"][addresses.EXHAUST] = (
            self.mill.exhaust.usual_kPa or math.nan
        )
        inputs = healthy_inputs(self.mill, true, readings)
        return PlantState(ticks=ticks, field=field, sensed=true, inputs=inputs, dcs=dcs, handshakes=handshakes)
