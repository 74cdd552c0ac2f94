"""Plays one case twice in the study's compiled loop: with plantctl in remote, and with the DCS alone."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plantctl.control.tags import LOOPS, PERMIT
from sim_plant.acceptance.scenario import Event
from sim_plant.campaign.cases import Case
from sim_plant.mill.loads import steady_load
from sim_plant.mill.settings import TICK_S
from sim_plant.model.layout import Floats
from sim_plant.plant import Built
from sim_plant.settings import PlantSettings
from sim_plant.study.cases import at_steam_share
from sim_plant.study.loop import Drive
from sim_plant.study.runs import ClosedLoop, Run, built_for_study, drives, with_tags

ANSWER_S = 600  # the time that an operator is given, after the first alarm
UNALARMED_S = 1800


class Side(NamedTuple):
    """How one side fared, from the fault to the end of the window."""

    worst_mm: float  # the largest distance from the level's setpoint
    tripped: bool
    lifted: bool  # a safety valve


class Twins(NamedTuple):
    case: Case
    ours: Side
    dcs: Side
    alarm_s: float  # from the fault to the first alarm; NaN if there is none
    window_s: int
    was_remote: bool  # every loop was still ours when the fault came


class Batch(NamedTuple):
    run: Run
    cases: Sequence[Case]


def play_batch(batch: Batch) -> list[Twins]:
    return [play_twins(batch.run, case) for case in batch.cases]


def play_twins(run: Run, case: Case) -> Twins:
    run = run_for(run, case)._replace(duration_s=case.fault_s + UNALARMED_S + ANSWER_S + 1)
    parts, drive = _built(run.plant), next(drives(run))
    ours = _Player(run, parts, drive, case)
    ours.play_to(ANSWER_S)
    if math.isnan(ours.alarm_s):
        ours.play_to(UNALARMED_S)
    window_s = UNALARMED_S if math.isnan(ours.alarm_s) else math.ceil(ours.alarm_s) + ANSWER_S
    ours.play_to(window_s)
    dcs = _Player(run._replace(remote=()), parts, drive, case)
    dcs.play_to(window_s)
    return Twins(case, ours.side(window_s), dcs.side(window_s), ours.alarm_s, window_s, ours.was_remote)


def run_for(run: Run, case: Case) -> Run:
    run = at_steam_share(case.steam_share)(run)._replace(seed=case.seed)
    run = with_tags(run, range(PERMIT, PERMIT + LOOPS))  # so that a withdrawn permit is a fault on any site
    if case.load == "steady":
        return run._replace(load=steady_load(run.plant.load))
    return run


@lru_cache(maxsize=16)
def _built(plant: PlantSettings) -> Built:
    return built_for_study(plant)


class _Player:
    """Times count from the fault."""

    def __init__(self, run: Run, parts: Built, drive: Drive, case: Case) -> None:
        self._loop, self._drive, self._fault_s = ClosedLoop(run, parts, drive), drive, case.fault_s
        self._events, self._now_s, self._alarm_s = list(case.events), 0, math.inf
        self._errors_mm: list[Floats] = []
        self._drum_kPa: list[Floats] = []
        self._run_to(case.fault_s)
        self.was_remote = not self._loop.given_back()
        self._loop.forget_alarms()  # an earlier one is not about the fault

    @property
    def alarm_s(self) -> float:
        """A trip is an alarm too."""
        alarm_s = min(self._alarm_s, self._now_s if self._loop.dcs.tripped else math.inf)
        return max(alarm_s - self._fault_s, 0.0) if alarm_s < math.inf else math.nan

    def play_to(self, end_s: int) -> None:
        while self._events and self._events[0].at_s < self._fault_s + end_s:
            event = self._events.pop(0)
            self._run_to(int(event.at_s))
            self._apply(event)
        self._run_to(self._fault_s + end_s)

    def side(self, window_s: int) -> Side:
        window = slice(self._fault_s, self._fault_s + window_s)
        errors_mm, drum_kPa = (np.concatenate(parts)[window] for parts in (self._errors_mm, self._drum_kPa))
        return Side(
            worst_mm=float(np.abs(errors_mm).max(initial=0.0)),
            tripped=self._loop.dcs.tripped and self._now_s <= window.stop,
            lifted=bool((drum_kPa > self._loop.mill.safety_valve.opens_kPa).any()),
        )

    def _run_to(self, end_s: int) -> None:
        if end_s > self._now_s and not self._loop.dcs.tripped:
            trace = self._loop.run(self._drive.after(self._now_s), end_s - self._now_s)
            self._errors_mm.append(trace.level_mm - self._loop.mill.setpoints.level_mm)
            self._drum_kPa.append(trace.drum_kPa)
            self._now_s += len(trace.level_mm)
            if self._now_s > self._fault_s and self._loop.is_running and (alarms := self._loop.alarms):
                self._alarm_s = round(self._now_s - TICK_S - max(alarms.values()), 1)

    def _apply(self, event: Event) -> None:
        if event.do == "kill_controller":
            self._loop.is_running = False
        else:
            event.apply_to(self._loop)
