"""A plant as Python holds it between ticks, whichever driver moves it."""

from typing import NamedTuple

from opcua_config.tags import LOOPS, TAGS
from plantctl.control.nameplate import BOILER_1
from sim_plant.interrupts import uninterrupted
from sim_plant.mill import places
from sim_plant.mill.dcs import Dcs, applied_of
from sim_plant.mill.faults import Faults
from sim_plant.mill.gateway import new_gateway
from sim_plant.mill.handshake import Handover, Handshakes
from sim_plant.mill.instruments import Transmitters, measure
from sim_plant.mill.process import Drum, Load, Process, flows_of
from sim_plant.mill.settings import TICK_S, Mill
from sim_plant.mill.start import Start, steady_start
from sim_plant.mill.stride import NO_CHANGE, QuickAnswer, drum_of, new_stride, outlet_sag_kPa_per_kg_s, quick_answer
from sim_plant.mill.tick import Design, Field, Memory, PlantState, storage_kg_per_kPa, true_values
from sim_plant.model.boiler import Boiler, Reading, build, read
from sim_plant.settings import PlantSettings


class Built(NamedTuple):
    """What is slow to make of a plant file. Any number of plants may start from it."""

    settings: PlantSettings
    boiler: Boiler
    start: Start
    design: Design


def built(settings: PlantSettings, stride_ticks: int = 1) -> Built:
    mill, boiler = settings.mill, build(settings.boiler)
    start = steady_start(mill, boiler)
    answer = (
        uninterrupted(quick_answer, boiler, start, mill.setpoints.steam_kg_s) if stride_ticks > 1 else QuickAnswer()
    )
    gateway = mill.gateway
    update_ticks = round(gateway.update_s / TICK_S)
    polls = update_ticks > 1 or gateway.deadband_pct > 0
    timing = (stride_ticks, round(gateway.delay_s / TICK_S), update_ticks if polls else 0)
    sag = uninterrupted(outlet_sag_kPa_per_kg_s, boiler, start, mill.setpoints.steam_kg_s)
    return Built(settings, boiler, start, Design(mill, start.ratings, answer, *timing, sag))


def _span(mill: Mill, name: str) -> float:
    """Of an analogue tag, on a plant of this size."""
    tag = TAGS[name]
    if not (tag.unit and tag.range):
        return 0.0
    if tag.loop == "Feedwater" and mill.feedwater.by_valve:
        return 100.0
    sizes = {
        "kg/s": mill.feedwater.max_kg_s / BOILER_1.max_feed_kg_s,
        "kPa absolute": mill.setpoints.drum_kPa / BOILER_1.drum_kPa,
    }
    return (tag.range[1] - tag.range[0]) * sizes.get(tag.unit, 1.0)


class Plant:
    """It starts steady, with every loop the DCS's."""

    def __init__(self, parts: Built, load: Load) -> None:
        self.settings, self.design, self._start = parts.settings, parts.design, parts.start
        self.faults = Faults()
        self.memory = Memory(parts.boiler, parts.start.boiler_state.copy(), new_gateway(), self.faults.table)
        self.memory.gateway["sent"][:, places.ECHO] = 0.0
        if share := 0.01 * self.mill.gateway.deadband_pct:
            self.memory.gateway["deadbands"] = [share * _span(self.mill, name) for name in places.TAG_NAMES]
        self.state = self._steady(self.field_at(parts.start.process, load), 0, Handshakes())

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
        self.memory.gateway["tags"][places.at(tag)] = value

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
        readings = measure(self.mill.instruments, true, Transmitters(0.0, 0.0, 0.0, 0.0, 0.0))
        shown = [*places.TRANSMITTERS, *places.SETPOINTS]
        gateway["sent"][:, shown] = gateway["tags"][shown] = (*readings, *self.mill.setpoints)
        applied = [loop.applied for loop in (places.STEAM_VALVE, places.LETDOWN, places.FEEDWATER)]
        gateway["tags"][applied] = applied_of(self.mill, dcs)
        gateway["answers"][:] = gateway["tags"][list(places.ANSWERS)]
        gateway["tags"][[loop.permit for loop in places.LOOP_PLACES.values()]] = 1.0
        gateway["tags"][places.CRUSHERS] = field.load.crushers_running
        return PlantState(ticks=ticks, field=field, sensed=true, readings=readings, dcs=dcs, handshakes=handshakes)
