"""One run of the compiled loop: what it is made of, and how it is played a stretch at a time."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from opcua_config.tags import LOOPS
from plantctl.common.display_units import TAG_UNITS, Units
from plantctl.control.nameplate import Nameplate
from plantctl.control.program import Setup
from plantctl.control.stations import FIT
from plantctl.control.tuning import Tuning
from plantctl.settings import DEFAULT_SETUP, LOOP_NAMES, Timing
from sim_plant.interrupts import uninterrupted
from sim_plant.mill.handshake import REMOTE, Handshakes, Watchdog
from sim_plant.mill.loads import BLOCK_S, LoadBlock, LoadPattern, Samples, crusher_signal, generated_load, repeated
from sim_plant.mill.places import ANSWERS, at
from sim_plant.mill.process import Load
from sim_plant.plant import Built, Plant, built
from sim_plant.settings import PlantSettings
from sim_plant.study.client import CAUSE_WORDS, ClientState, client_for
from sim_plant.study.loop import NOISES_PER_S, Drive, Trace, run_stretch
from sim_plant.study.scores import Tally

DAY_S = 86_400
ALL_LOOPS = tuple(LOOPS)
NOISE_POOL = 1 << 13  # drawing every sample afresh would take a third of the run's time, and more would miss the cache
_STRIDE = 10
_REMEMBERED = 16  # plants and short loads: a search meets the same few in every trial


class Run(NamedTuple):
    plant: PlantSettings
    tuning: Tuning
    seed: int
    duration_s: int
    remote: tuple[str, ...] = ALL_LOOPS  # the loops handed over at the start
    timing: Timing = Timing()
    setup: Setup = DEFAULT_SETUP
    load: LoadBlock | None = None  # a file's, in place of the generated one
    warning_s: float | None = None  # by how much the crushers' signal leads the load, if the mill has one
    wrong_warning: bool = False  # the signal is that of another load
    stride: int | None = None  # ticks to a step of the boiler
    about: str = ""  # where the plant and the settings came from, for a page
    units: Units = TAG_UNITS  # in which the page shows its figures

    @property
    def nameplate(self) -> Nameplate:
        return self.setup.guard.size

    def built_plant(self) -> Built:
        return built(self.plant, self.stride) if self.stride else built_for_study(self.plant)


@functools.lru_cache(_REMEMBERED)
def built_for_study(plant: PlantSettings) -> Built:
    # A superheater's pressure answers the steam valve within a second, so it must move with the mill.
    return built(plant, 1 if plant.boiler.superheater else _STRIDE)


def affordable_days(plant: PlantSettings, days: float) -> float:
    """As many as take the time that `days` of Boiler 1 do."""
    return days / 2 if plant.boiler.superheater else days


class ClosedLoop(Plant):
    """A steady plant whose loops have just been handed over, and the service that has them."""

    def __init__(self, run: Run, parts: Built, drive: Drive) -> None:
        super().__init__(parts, Load(*(float(values[0]) for values in drive[:3])))
        self.client = client_for(self, run.setup, run.tuning, run.timing)
        self.service, self.is_running, self._handed_over = ClientState(), bool(run.remote), run.remote
        for loop in LOOPS.values():
            self.write(loop.command, self.memory.gateway["tags"][at(loop.applied)])
        for name in run.remote:
            self.write(LOOPS[name].request, 1.0)
            self.write(LOOPS[name].remote, 1.0)
        self.memory.gateway["answers"][:] = self.memory.gateway["tags"][list(ANSWERS)]
        handovers = {LOOPS[name].law: REMOTE for name in run.remote}
        self.state = self.state._replace(handshakes=Handshakes(Watchdog(heartbeat=0.0, still_s=0.0), **handovers))

    def run(self, drive: Drive, seconds: int) -> Trace:
        """The trace is shorter if the boiler trips."""
        trace = Trace(*np.empty((len(Trace._fields), seconds)))
        self.state, self.service, done = uninterrupted(
            run_stretch, self.design, self.memory, self.state, self.client, self.service, self.is_running, drive, trace
        )
        return Trace(*(values[:done] for values in trace))

    def given_back(self) -> list[tuple[str, str]]:
        """Each loop that the service let go, and why."""
        loops = zip(LOOP_NAMES, self.service.loops, strict=True)
        return [(name, CAUSE_WORDS[one.cause]) for name, one in loops if name in self._handed_over and one.cause != FIT]


def play(run: Run, watch: Callable[[Trace], None] | None = None) -> Tally:
    """A trip is counted, and the boiler then starts again, steady and with its loops handed over."""
    parts, tally, loop = run.built_plant(), Tally(), None
    for drive in drives(run):
        while len(drive.noise_starts):
            loop = loop or ClosedLoop(run, parts, drive)
            trace = loop.run(drive, len(drive.noise_starts))
            trace.level_mm[:] -= run.plant.mill.setpoints.level_mm
            tally.add(trace, run.plant.mill.safety_valve.opens_kPa)
            if watch:
                watch(trace)
            if loop.dcs.tripped:
                tally.add_trip()
                tally.given_back.update(loop.given_back())
                loop = None
            drive = drive.after(len(trace.level_mm))
    tally.given_back.update(loop.given_back() if loop else ())
    return tally


def drives(run: Run) -> Iterator[Drive]:
    random = np.random.default_rng(run.seed)
    noise = random.standard_normal(NOISE_POOL)
    block_s = min(BLOCK_S, run.duration_s)
    loads = _each_second(run.load, block_s) if run.load else generated_load(run.plant.load, run.seed, block_s)
    if not run.load and run.duration_s <= BLOCK_S:
        loads = iter([_only_block(run.plant.load, run.seed, block_s)])
    signals: Iterator[Samples] = itertools.repeat(np.full(BLOCK_S + 1, math.nan))
    if run.warning_s is not None:
        signals = crusher_signal(run.plant.load, run.seed + run.wrong_warning, run.warning_s)
    for start_s, load, crushers in zip(range(0, run.duration_s, BLOCK_S), loads, signals, strict=False):
        seconds = min(BLOCK_S, run.duration_s - start_s)
        noise_starts = random.integers(NOISE_POOL - NOISES_PER_S, size=seconds)
        yield Drive(load.demand_kg_s, load.moisture_pct, crushers, noise, noise_starts)


@functools.lru_cache(_REMEMBERED)
def _only_block(pattern: LoadPattern, seed: int, block_s: int) -> LoadBlock:
    return next(generated_load(pattern, seed, block_s))


def _each_second(load: LoadBlock, block_s: int) -> Iterator[LoadBlock]:
    """A file's load, over and over, in the form of a generated one."""
    turn = next(repeated(load))
    for start_s in itertools.count(0, block_s):
        time_s = np.arange(start_s, start_s + block_s + 1.0)
        yield LoadBlock(time_s, *(np.interp(time_s % turn.time_s[-1], turn.time_s, values) for values in turn[1:]))
