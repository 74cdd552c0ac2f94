"""The closed loop that is compiled: the plant's tick and the service's step, second after second."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantctl.control.program import Setup
from plantctl.control.tuning import Tuning
from sim_plant.compiled import Unaliased, inlined, kernel
from sim_plant.mill.header import HEADER, LONE
from sim_plant.mill.process import Load, exhaust_kPa, vented_kg_s
from sim_plant.mill.settings import TICK_S
from sim_plant.mill.tick import (
    CHANCES_PER_TICK,
    NOISES_PER_TICK,
    PLANT_PACKAGES,
    Design,
    Field,
    Memory,
    PlantState,
    tick,
)
from sim_plant.model.layout import Floats
from sim_plant.study.client import Client, step_client

TICKS_PER_S = round(1 / TICK_S)
NOISES_PER_S = TICKS_PER_S * (NOISES_PER_TICK + CHANCES_PER_TICK)


class Trace(NamedTuple):
    """True values, one for each second."""

    level_mm: Floats
    steam_kg_s: Floats
    feedwater_kg_s: Floats
    vented_kg_s: Floats
    receiver_kPa: Floats
    steam_valve_pct: Floats
    letdown_pct: Floats
    drum_kPa: Floats  # for a header, the exhaust main's


class Drive(NamedTuple):
    """What a stretch is given. The load has a value for each second's start, and one for the end."""

    demand_kg_s: Floats
    moisture_pct: Floats
    crushers_running: Floats
    noise: Floats  # unit normal
    noise_starts: NDArray[np.int64]  # where in `noise` each second begins to read

    def after(self, seconds: int) -> "Drive":
        demand, moisture, crushers = (values[seconds:] for values in self[:3])
        return Drive(demand, moisture, crushers, self.noise, self.noise_starts[seconds:])

    def of_member(self, place: int) -> "Drive":
        """The same load, with noise of its own."""
        return self._replace(noise_starts=(self.noise_starts + place * NOISES_PER_S) % (len(self.noise) - NOISES_PER_S))


PARTS = [*PLANT_PACKAGES, "sim_plant.study.client", "sim_plant.study.compiled_step", "plantctl.control"]


@kernel(depends_on=PARTS, lean=True, nogil=True, pipeline_class=Unaliased, no_cfunc_wrapper=True)
def run_stretch(
    design: Design,
    memory: Memory,
    plant: PlantState,
    setup: Setup,
    tuning: Tuning,
    client: Client,
    scan_ticks: int,
    drive: Drive,
    trace: Trace,
    first: int,
    end: int,
) -> tuple[PlantState, int]:
    """Run these ticks of the drive, or stop at the end of the second in which a lone boiler trips. Also returns where.

    `scan_ticks` is 0 while the service is not running.
    """
    scans_in, scan_s = -plant.ticks % scan_ticks if scan_ticks else -1, scan_ticks * TICK_S
    for done in range(first, end):
        second, number = divmod(done, TICKS_PER_S)
        if number == 0:
            if plant.dcs.tripped and design.part == LONE:
                return plant, done
            _record(trace, second, design, plant.field)
        if scans_in == 0:
            step_client(setup, tuning, client, memory.gateway, memory.faults, design.update_ticks > 0, scan_s)
        scans_in = (scans_in or scan_ticks) - 1
        start = drive.noise_starts[second]
        noise = drive.noise[start + number * NOISES_PER_TICK :]
        chance = drive.noise[start + TICKS_PER_S * NOISES_PER_TICK + number * CHANCES_PER_TICK :]
        plant = tick(design, memory, plant, _load_at(drive, second, (number + 1) * TICK_S), noise, chance)
    return plant, end


@inlined
def _load_at(drive: Drive, second: int, share: float) -> Load:
    demand_kg_s, moisture_pct = drive.demand_kg_s[second], drive.moisture_pct[second]
    return Load(
        demand_kg_s=demand_kg_s + share * (drive.demand_kg_s[second + 1] - demand_kg_s),
        moisture_pct=moisture_pct + share * (drive.moisture_pct[second + 1] - moisture_pct),
        crushers_running=drive.crushers_running[second],
    )


@inlined
def _record(trace: Trace, second: int, design: Design, field: Field) -> None:
    mill = design.mill
    trace.level_mm[second] = field.drum.level_mm
    trace.steam_kg_s[second] = field.flows.steam_kg_s
    trace.feedwater_kg_s[second] = field.flows.feedwater_kg_s
    trace.vented_kg_s[second] = vented_kg_s(mill, field.flows)
    trace.receiver_kPa[second] = field.process.receiver_kPa
    trace.steam_valve_pct[second] = field.process.steam_valve.position
    trace.letdown_pct[second] = field.process.letdown.position
    trace.drum_kPa[second] = exhaust_kPa(mill, field.process) if design.part == HEADER else field.drum.drum_kPa
