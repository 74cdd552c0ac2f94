"""Plays a run in the compiled loop, a stretch at a time."""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Iterator
from typing import Any, Self

import numpy as np

from opcua_config.house import qualified
from plantctl.control import tags
from plantctl.control.events import FIT, TRIPPED, kind_of, worded
from plantctl.control.signals import Samples
from plantctl.control.step import new_state
from plantctl.step_setup import setup_of
from plantctl.userio.nested import changed
from sim_plant.compiled import uninterrupted
from sim_plant.events import CONTROLLER_ACTIONS, Event
from sim_plant.mill import addresses
from sim_plant.mill.loads import BLOCK_S, LoadBlock, LoadPattern, crusher_signal, generated_load, repeated
from sim_plant.mill.process import Load
from sim_plant.mill.settings import TICK_S
from sim_plant.mill.tick import NOISES_PER_TICK
from sim_plant.model.layout import Floats
from sim_plant.plant import Built, Plant, built
from sim_plant.run import Run
from sim_plant.settings import PlantSettings
from sim_plant.study.client import RIGHT_WIRING, Client, Wiring
from sim_plant.study.compiled_step import packed
from sim_plant.study.house import Member, run_house
from sim_plant.study.loop import NOISES_PER_S, TICKS_PER_S, Drive, Trace, run_stretch
from sim_plant.study.scores import Tally
from sim_plant.study.shelves import shelved, taken

NOISE_POOL = 1 << 13  # drawing every sample afresh would take a third of the run's time, and more would miss the cache
_STRIDE = 10
_RING_SCANS = 120  # enough for the sweep's longest delay: each length of ring is compiled for anew
_REMEMBERED = 16  # plants and short loads: a search meets the same few in every trial


_built = functools.lru_cache(_REMEMBERED)(built)


def built_for_study(run: Run) -> Built:
    # A superheater's pressure answers the steam valve within a second, so it must move with the mill.
    return _built(run.plant, run.stride or (1 if run.plant.boiler.superheater else _STRIDE))


def affordable_days(plant: PlantSettings, days: float) -> float:
    """As many as take the time that `days` of Boiler 1 do."""
    return days / sum(2 if one.boiler.superheater else 1 for one in plant.members)


class ClosedLoop(Plant):
    """A steady plant or house, and a service whose loops have just been handed over, if it would take them."""

    def __init__(self, run: Run, drive: Drive, header: Self | None = None) -> None:
        first = Load(*(float(values[0]) for values in drive[:3]))
        steady = first._replace(demand_kg_s=run.plant.load.mean_kg_s, moisture_pct=run.plant.load.moisture_pct)
        super().__init__(built_for_study(run), steady, header)
        *boilers, own = run.members
        self._scan_ticks, self._tuning = max(round(run.settings.timing.scan_s / TICK_S), 1), run.tuning
        setup = setup_of(run.config)
        listed = list(setup.terms.listed)
        listed[tags.CRUSHERS] |= run.warning_s is not None
        terms = {"terms.scan_s": self._scan_ticks * TICK_S, "terms.listed": tuple(listed), "guard.is_on": run.has_guard}
        self._setup = changed(setup, terms)
        wrong = {
            one.tag: Wiring(addresses.at(one.source), float(one.scale), float(one.offset))
            for one in run.miswired
            if one.boiler in ("", self.name)
        }
        self._packed_setup, self._wiring = packed(self._setup), tuple(map(wrong.get, tags.NAMES, RIGHT_WIRING))
        self.remote, self.is_running = own.remote, bool(run.remote)
        self._start_client(self.remote)
        for boiler in boilers:
            type(self)(boiler, drive, self).is_running = self.is_running
        if self.is_running and not header:
            self._wait_for_the_handover(steady, drive.noise)
        for member in self.members:
            if member.dcs.tripped:  # in that wait, which is not scored: so begin again, and let the run meet it
                member.relight()
                member._start_client(member.remote)
            member.state = member.state._replace(field=member.field._replace(load=steady if header else first))

    def start_service(self) -> None:
        for member in self.members:
            member._start_client()
            member.is_running = True

    def run(self, drive: Drive, seconds: int) -> Trace:
        """Of a lone boiler. The trace is shorter if it trips."""
        one = self._as_a_member(drive, seconds)
        given: tuple[Any, ...] = (self.design, one.memory, self.state, *one[1:], 0, seconds * TICKS_PER_S)
        self.state, done = uninterrupted(run_stretch, *given)
        return Trace(*(values[: done // TICKS_PER_S] for values in one.trace))

    def run_all(self, drive: Drive, seconds: int) -> list[Trace]:
        """A trace for each member. They are shorter if a boiler trips."""
        if not self.boilers:
            return [self.run(drive, seconds)]
        members = [one._as_a_member(drive.of_member(place), seconds) for place, one in enumerate(self.members)]
        designs, plants = shelved([one.design for one in self.members]), shelved([one.state for one in self.members])
        done = run_house((designs, shelved(members), plants), self.design, members[-1], self.state, seconds)
        for place, one in enumerate(self.members):
            one.state = uninterrupted(taken, plants, place, one.state)
        return [Trace(*(values[:done] for values in one.trace)) for one in members]

    def apply(self, event: Event) -> None:
        if event.do == "start_controller":
            self.start_service()
        elif event.do in CONTROLLER_ACTIONS:  # the study has no planned stop
            for member in self.members:
                member.is_running = False
        else:
            event.apply_to(self)

    @property
    def alarms(self) -> dict[str, float]:
        """For each kind that has been raised, how many seconds before the last scan that first was."""
        return {kind_of(cause).name: ago_s for cause, ago_s in reversed(self.raised.items())}

    @property
    def raised(self) -> dict[int, float]:
        """The same by each alarm's cause, in order."""
        alarms = zip(self.client.raised, self.client.raised_s, strict=True)
        return {int(cause): float(self.client.now_s - time_s) for cause, time_s in alarms if cause}

    @property
    def since_a_shed_s(self) -> float:
        return float(self.client.now_s - self.client.last_shed_s)

    def forget_alarms(self) -> None:
        self.client.raised[:] = [FIT] * len(self.client.raised)

    def given_back(self) -> list[tuple[str, str]]:
        """Each loop that the service let go or never took, and why. A trip is counted apart."""
        found = []
        for loop, name in enumerate(tags.LOOP_NAMES):
            if self.client.is_awaited[loop]:
                found.append((name, f"was not taken: {self._words(self.client.state.handover.offers[loop].cause)}"))
            elif (cause := self.client.shed_for[loop]) not in (FIT, TRIPPED):
                found.append((name, f"was given back to the DCS: {self._words(cause)}"))
        return [(qualified(self.name, name), words) for name, words in found]

    def _start_client(self, awaited: Collection[str] = ()) -> None:
        is_awaited = [name in awaited for name in tags.LOOP_NAMES]
        state = new_state(self._setup, least_scans=_RING_SCANS)
        self.client = packed(Client(state, Samples(), is_awaited, self._wiring, self._wiring != RIGHT_WIRING))

    def _as_a_member(self, drive: Drive, seconds: int) -> Member:
        service = (self._packed_setup, self._tuning, self.client, self._scan_ticks if self.is_running else 0)
        return Member(self.memory, *service, drive, Trace(*np.empty((len(Trace._fields), seconds))))

    def _wait_for_the_handover(self, load: Load, noise: Floats) -> None:
        terms = self._setup.terms
        seconds = math.ceil(1.5 * terms.dcs_watchdog_s + terms.heal_s + 2 * terms.echo_timeout_s)
        demand, moisture, crushers = (np.full(seconds + 1, value) for value in load)
        starts = np.arange(seconds) * NOISES_PER_S % (NOISE_POOL - NOISES_PER_S)
        self.run_all(Drive(demand, moisture, crushers, noise, starts), seconds)

    def _words(self, cause: int) -> str:
        return worded(
            int(cause), endpoint="the gateway", error="a fault", timeout_s=self._setup.terms.echo_timeout_s
        ).text


def play(run: Run, watch: Callable[..., None] | None = None) -> Tally:
    """A trip is counted, and the plant then starts again, steady and with its loops handed over.

    `watch` is given each stretch, as a trace for each member.
    """
    tallies, loop, events = [Tally() for _ in run.members], None, list(run.events)
    whole = tallies[-1]
    for drive in drives(run):
        while len(drive.noise_starts):
            loop = loop or ClosedLoop(run, drive)
            while events and events[0].at_s <= whole.seconds:
                loop.apply(events.pop(0))
            next_s = events[0].at_s if events else run.duration_s
            traces = loop.run_all(drive, min(len(drive.noise_starts), math.ceil(next_s - whole.seconds)))
            for member, tally, trace in zip(loop.members, tallies, traces, strict=True):
                trace.level_mm[:] -= member.settings.mill.setpoints.level_mm
                tally.add(trace, member.highest_kPa)
            if watch:
                watch(*traces)
            if any(member.dcs.tripped for member in loop.members):
                for member, tally in zip(loop.members, tallies, strict=True):
                    tally.start_afresh(member.dcs.tripped)
                    whole.given_back.update(member.given_back())
                loop = None
            drive = drive.after(len(traces[0].level_mm))
    for member in loop.members if loop else ():
        whole.given_back.update(member.given_back())
    whole.boilers, whole.is_calmed = tallies[:-1], run.is_calmed
    return whole


def drives(run: Run) -> Iterator[Drive]:
    random = np.random.default_rng(run.seed)
    noise = random.standard_normal(NOISE_POOL)
    block_s = min(BLOCK_S, run.duration_s)
    loads = _each_second(run.load, block_s) if run.load else generated_load(run.plant.load, run.seed, block_s)
    if not run.load and run.duration_s <= BLOCK_S:
        loads = iter([_only_block(run.plant.load, run.seed, block_s)])
    signals: Iterator[Floats] = itertools.repeat(np.full(BLOCK_S + 1, math.nan))
    if run.warning_s is not None:
        signals = crusher_signal(run.plant.load, run.seed + run.wrong_warning, run.warning_s)
    for start_s, load, crushers in zip(range(0, run.duration_s, BLOCK_S), loads, signals, strict=False):
        seconds = min(BLOCK_S, run.duration_s - start_s)
        noise_starts = random.integers(NOISE_POOL - NOISES_PER_S, size=seconds)
        yield Drive(load.demand_kg_s, load.moisture_pct, crushers, noise, noise_starts)


def noise_by_tick(seed: int, member: int = 0) -> Iterator[tuple[Floats, Floats]]:
    """The noise and the chance that each tick of such a run is given, for a plant that is served."""
    for drive in drives(Run(seed=seed, duration_s=2 * BLOCK_S)):
        for start in drive.of_member(member).noise_starts:
            noise, chance = np.split(drive.noise[start : start + NOISES_PER_S], [TICKS_PER_S * NOISES_PER_TICK])
            yield from zip(np.split(noise, TICKS_PER_S), np.split(chance, TICKS_PER_S), strict=True)


@functools.lru_cache(_REMEMBERED)
def _only_block(pattern: LoadPattern, seed: int, block_s: int) -> LoadBlock:
    return next(generated_load(pattern, seed, block_s))


def _each_second(load: LoadBlock, block_s: int) -> Iterator[LoadBlock]:
    """A file's load, over and over, in the form of a generated one."""
    turn = next(repeated(load))
    for start_s in itertools.count(0, block_s):
        time_s = np.arange(start_s, start_s + block_s + 1.0)
        yield LoadBlock(time_s, *(np.interp(time_s % turn.time_s[-1], turn.time_s, values) for values in turn[1:]))
