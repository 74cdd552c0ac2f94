"""Plays one case twice in the study's compiled loop: with plantctl in remote, and with the DCS alone."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from plantctl.control.events import ALARMS, TRIP
from sim_plant.campaign.cases import Case, near
from sim_plant.mill.settings import TICK_S
from sim_plant.model.layout import Floats
from sim_plant.run import Run
from sim_plant.study.loop import Drive
from sim_plant.study.runs import ClosedLoop, drives
from sim_plant.study.workers import Workers

_FAR, _FURTHER, _CLEAR = 3 / 8, 1 / 8, 7 / 8  # of the trip level
AFTER_THE_ALARM_S, UNALARMED_S, AFTER_A_SHED_S = 1200, 1800, 600
_LONGEST_S = UNALARMED_S + AFTER_THE_ALARM_S + 3 * AFTER_A_SHED_S  # only a loop that keeps returning could need more
_TREND_STEP_S = 5
_BATCH = 25
_NEAR_EACH = 10  # cases around each of the worst


# What counts as harm. One rule judges both sides.


class Side(NamedTuple):
    """How one side fared, from the fault to the end of the window."""

    worst_mm: float  # the largest distance from the level's setpoint
    tripped: bool
    lifted: bool  # a safety valve
    peak_mm: float = 0.0  # the level that was farthest from the centre line, from which the trip counts


def allowed_mm(other: Side, trip_mm: float) -> float:
    return max(_FAR * trip_mm, other.worst_mm + _FURTHER * trip_mm)


def harm_mm(side: Side, other: Side, trip_mm: float) -> float:
    """Positive if `side` did harm beside `other`. Otherwise it says how near it came."""
    if other.tripped:
        return -math.inf
    if side.tripped or (side.lifted and not other.lifted):
        return math.inf
    return side.worst_mm - allowed_mm(other, trip_mm)


def trips_alone(side: Side, other: Side, trip_mm: float) -> bool:
    return side.tripped and not other.tripped and abs(other.peak_mm) <= _CLEAR * trip_mm


def harm_done(side: Side, other: Side, trip_mm: float) -> str:
    """What happened, or nothing if that was no harm."""
    way = "high" if side.peak_mm > 0 else "low"
    if harm_mm(side, other, trip_mm) <= 0:
        return ""
    if side.tripped:
        other_side = "stayed well clear" if trips_alone(side, other, trip_mm) else "came near a trip too"
        return f"The boiler tripped on {way} level, where the DCS alone {other_side}"
    return "A safety valve lifted" if side.lifted and not other.lifted else f"The level went too {way}"


class Trend(NamedTuple):
    """Of each few seconds in the window, the value that is farthest from usual."""

    time_s: Floats
    level_mm: Floats
    drum_kPa: Floats


class Twins(NamedTuple):
    case: Case
    ours: Side
    dcs: Side
    window_s: int
    alarms: tuple[tuple[float, str], ...] = ()  # each one's time from the fault, and its title
    taken: tuple[str, ...] = ()  # the loops that were ours at the start
    was_remote: bool = True  # every loop was still ours when the fault came
    harm: str = ""
    trends: tuple[Trend, ...] = ()  # ours and the DCS's, of a harmful case

    @property
    def alarm_s(self) -> float:
        return self.alarms[0][0] if self.alarms else math.nan


def play_batch(run: Run, cases: Sequence[Case]) -> list[Twins]:
    return [_blamed_fairly(run, play_twins(run, case)) for case in cases]


def _blamed_fairly(run: Run, twins: Twins) -> Twins:
    """A fault is not blamed for the harm that the same case does without it."""
    if not (twins.harm and (twins.case.events or twins.case.mistakes)):
        return twins
    faultless = play_twins(run, twins.case.without_faults())
    return faultless if faultless.harm == twins.harm else twins


def play_twins(run: Run, case: Case) -> Twins:
    run = case.of(run)._replace(duration_s=case.fault_s + _LONGEST_S)
    drive = next(drives(run))
    ours = _Player(run, drive, case)
    ours.play_to(AFTER_THE_ALARM_S)
    if not ours.alarms:
        ours.play_to(UNALARMED_S)
    window_s = math.ceil(min(ours.alarms.values())) + AFTER_THE_ALARM_S if ours.alarms else UNALARMED_S
    ours.play_to(window_s)
    while window_s < min(ours.last_shed_s + AFTER_A_SHED_S, _LONGEST_S):
        window_s = min(math.ceil(ours.last_shed_s) + AFTER_A_SHED_S, _LONGEST_S)
        ours.play_to(window_s)
    dcs = _Player(run._replace(remote=()), drive, case)
    dcs.play_to(window_s)
    alarms = tuple(sorted((at_s, title) for title, at_s in ours.alarms.items()))
    twins = Twins(case, ours.side(), dcs.side(), window_s, alarms, ours.taken, ours.was_remote)
    harm = harm_done(twins.ours, twins.dcs, run.plant.mill.trip.level_mm)
    return twins._replace(harm=harm, trends=(ours.trend(), dcs.trend())) if harm else twins


class _Player:
    """Times count from the fault."""

    def __init__(self, run: Run, drive: Drive, case: Case) -> None:
        self._loop, self._drive, self._fault_s = ClosedLoop(run, drive), drive, case.fault_s
        self._events, self._now_s, self._kept = list(run.events), 0, [np.empty((3, 0))]
        self.alarms: dict[str, float] = {}
        self.last_shed_s = -math.inf
        self.taken = tuple(name for name in run.remote if self._loop.handovers[name].remote)
        was_refused = bool(self._loop.given_back())
        self._loop.client.is_awaited[:] = [False] * len(self._loop.client.is_awaited)  # nobody acts from here on
        self._run_to(case.fault_s)
        self.was_remote = bool(case.mistakes) or not (was_refused or self._loop.given_back())
        self._loop.forget_alarms()  # one that has cleared is not about the fault
        self.alarms, self.last_shed_s, self._kept = {}, -math.inf, self._kept[:1]

    def play_to(self, end_s: int) -> None:
        while self._events and self._events[0].at_s < self._fault_s + end_s:
            event = self._events.pop(0)
            self._run_to(int(event.at_s))
            self._loop.apply(event)
        self._run_to(self._fault_s + end_s)
        if self._loop.dcs.tripped and not self.alarms:
            self.alarms[ALARMS[TRIP.name].title] = max(self._now_s - self._fault_s, 0.0)

    def side(self) -> Side:
        level_mm, error_mm, drum_kPa = np.hstack(self._kept)
        return Side(
            worst_mm=float(np.abs(error_mm).max(initial=0.0)),
            tripped=self._loop.dcs.tripped,
            lifted=bool((drum_kPa > self._loop.mill.safety_valve.opens_kPa).any()),
            peak_mm=float(
                max(level_mm.min(initial=0.0), level_mm.max(initial=0.0), self._loop.field.drum.level_mm, key=abs)
            ),
        )

    def trend(self) -> Trend:
        level_mm, _, drum_kPa = np.hstack(self._kept)
        starts = np.arange(0, level_mm.size, _TREND_STEP_S)
        low_mm, high_mm = (pick.reduceat(level_mm, starts) for pick in (np.minimum, np.maximum))
        peaks_mm = np.where(high_mm > -low_mm, high_mm, low_mm)
        return Trend(starts + float(self._fault_s), peaks_mm, np.maximum.reduceat(drum_kPa, starts))

    def _run_to(self, end_s: int) -> None:
        if end_s <= self._now_s or self._loop.dcs.tripped:
            return
        trace = self._loop.run(self._drive.after(self._now_s), end_s - self._now_s)
        self._kept.append(
            np.array([trace.level_mm, trace.level_mm - self._loop.mill.setpoints.level_mm, trace.drum_kPa])
        )
        self._now_s += len(trace.level_mm)
        if self._loop.is_running:
            scanned_s = self._now_s - self._fault_s - TICK_S
            raised = ((kind.alarm.title, ago_s) for kind, ago_s in self._loop.raised.items() if kind.alarm)
            self.alarms = {title: max(round(scanned_s - ago_s, 1), 0.0) for title, ago_s in raised}
            self.last_shed_s = scanned_s - self._loop.since_a_shed_s


class Outcome(NamedTuple):
    run: Run
    played: list[Twins]

    @property
    def harmful(self) -> list[Twins]:
        return [twins for twins in self.played if twins.harm]

    def by_family(self) -> dict[str, "Outcome"]:
        families = {name: Outcome(self.run, []) for name in sorted({twins.case.family for twins in self.played})}
        for twins in self.played:
            families[twins.case.family].played.append(twins)
        return families

    def totals(self) -> dict[str, int]:
        played, trip_mm = self.played, self.run.plant.mill.trip.level_mm
        return {
            "cases": len(played),
            "harmful": len(self.harmful),
            "harmful_dcs": sum(harm_mm(one.dcs, one.ours, trip_mm) > 0 for one in played),
            "trips_ours": sum(one.ours.tripped for one in played),
            "trips_dcs": sum(one.dcs.tripped for one in played),
            "trips_only_ours": sum(trips_alone(one.ours, one.dcs, trip_mm) for one in played),
            "trips_only_dcs": sum(trips_alone(one.dcs, one.ours, trip_mm) for one in played),
            "not_in_remote": sum(not one.was_remote for one in played),
        }


def conduct(
    run: Run, cases: Sequence[Case], nearby: int, workers: Workers, report: Callable[[float], None] = lambda done: None
) -> Outcome:
    """Then so many `nearby` cases are tried, around the worst."""
    played: list[Twins] = []

    def play(cases: Sequence[Case]) -> None:
        for batch in workers(
            partial(play_batch, run), [cases[at : at + _BATCH] for at in range(0, len(cases), _BATCH)]
        ):
            played.extend(batch)
            report(len(played))

    play(cases)
    worst = sorted(played, key=lambda twins: -harm_mm(twins.ours, twins.dcs, run.plant.mill.trip.level_mm))
    around = (worst[number // _NEAR_EACH % len(worst)].case for number in range(nearby))
    play([near(case, run.seed, number) for number, case in enumerate(around, len(cases))])
    return Outcome(run, played)
