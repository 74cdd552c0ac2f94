"""Plays one case twice in the study's compiled loop: with plantctl in remote, and with the DCS alone."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import starmap
from typing import NamedTuple

import numpy as np

from opcua_config.house import qualified
from plantctl.control.events import TRIPPED
from sim_plant.campaign.cases import Case, near
from sim_plant.mill.settings import TICK_S
from sim_plant.model.layout import Floats
from sim_plant.run import Run
from sim_plant.study.harm import Side, harm_done, harm_mm, side_of, trips_alone
from sim_plant.study.loop import Drive
from sim_plant.study.runs import ClosedLoop, drives
from sim_plant.study.workers import Workers

AFTER_THE_ALARM_S, UNALARMED_S, AFTER_A_SHED_S = 1200, 1800, 600
_LONGEST_S = UNALARMED_S + AFTER_THE_ALARM_S + 3 * AFTER_A_SHED_S  # only a loop that keeps returning could need more
_TREND_STEP_S = 5
_EXHAUST = "The exhaust main went above its highest pressure"
_BATCH = 25
_NEAR_EACH = 10  # cases around each of the worst


class Trend(NamedTuple):
    """Of each few seconds in the window, the value that is farthest from usual."""

    time_s: Floats
    level_mm: Floats
    drum_kPa: Floats


class Pair(NamedTuple):
    """One drum's two sides."""

    ours: Side
    dcs: Side
    trip_mm: float


class Twins(NamedTuple):
    """In a house, `ours` and `dcs` are of the member that came off worst."""

    case: Case
    ours: Side
    dcs: Side
    window_s: int
    alarms: tuple[tuple[float, int], ...] = ()  # each one's time from the fault, and its cause
    taken: tuple[str, ...] = ()  # the loops that were ours at the start
    was_remote: bool = True  # every loop was still ours when the fault came
    harm: str = ""
    trends: tuple[Trend, ...] = ()  # ours and the DCS's, of a harmful case
    member: int = 0  # which that is
    others: tuple[Pair, ...] = ()

    @property
    def alarm_s(self) -> float:
        return self.alarms[0][0] if self.alarms else math.nan

    def pairs(self, run: Run) -> list[Pair]:
        return [
            Pair(self.ours, self.dcs, [*run.plant.boilers, run.plant][self.member].mill.trip.level_mm),
            *self.others,
        ]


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
    alarms = tuple(sorted((at_s, cause) for cause, at_s in ours.alarms.items()))
    pairs = [*map(Pair, ours.sides(), dcs.sides(), (one.mill.trip.level_mm for one in run.plant.members))]
    member = max(range(len(pairs)), key=lambda place: (trips_alone(*pairs[place]), harm_mm(*pairs[place])))
    worst, others = pairs[member], (*pairs[:member], *pairs[member + 1 :])
    twins = Twins(
        case, worst.ours, worst.dcs, window_s, alarms, ours.taken, ours.was_remote, member=member, others=others
    )
    if not (harm := harm_done(*worst)):
        return twins
    harm = _EXHAUST if run.plant.members[member].boilers else harm
    return twins._replace(harm=harm, trends=(ours.trend(member), dcs.trend(member)))


class _Player:
    """Times count from the fault. A boiler's record ends with its trip, and the rest of its house goes on."""

    def __init__(self, run: Run, drive: Drive, case: Case) -> None:
        self._loop, self._drive, self._fault_s = ClosedLoop(run, drive), drive, case.fault_s
        self._members, self._events, self._now_s = self._loop.members, list(run.events), 0
        self._kept = [[np.empty((3, 0))] for _ in self._members]
        self.alarms: dict[int, float] = {}
        self.last_shed_s = -math.inf
        self.taken = tuple(
            qualified(one.name, loop) for one in self._members for loop in one.remote if one.handovers[loop].remote
        )
        was_refused = self._has_given_back()
        for one in self._members:
            one.client.is_awaited[:] = [False] * len(one.client.is_awaited)  # nobody acts from here on
        self._run_to(case.fault_s)
        self.was_remote = bool(case.mistakes) or not (was_refused or self._has_given_back())
        for one, kept in zip(self._members, self._kept, strict=True):
            one.forget_alarms()  # one that has cleared is not about the fault
            del kept[1:]
        self.alarms, self.last_shed_s = {}, -math.inf

    def play_to(self, end_s: int) -> None:
        while self._events and self._events[0].at_s < self._fault_s + end_s:
            event = self._events.pop(0)
            self._run_to(int(event.at_s))
            self._loop.apply(event)
        self._run_to(self._fault_s + end_s)
        if self._loop.dcs.tripped and not self.alarms:  # before the fault
            self.alarms[TRIPPED] = 0.0

    def sides(self) -> list[Side]:
        return [side_of(one, *np.hstack(kept)) for one, kept in zip(self._members, self._kept, strict=True)]

    def trend(self, member: int) -> Trend:
        level_mm, _, drum_kPa = np.hstack(self._kept[member])
        starts = np.arange(0, level_mm.size, _TREND_STEP_S)
        low_mm, high_mm = (pick.reduceat(level_mm, starts) for pick in (np.minimum, np.maximum))
        peaks_mm = np.where(high_mm > -low_mm, high_mm, low_mm)
        return Trend(starts + float(self._fault_s), peaks_mm, np.maximum.reduceat(drum_kPa, starts))

    def _has_given_back(self) -> bool:
        return any(one.given_back() for one in self._members)

    def _run_to(self, end_s: int) -> None:
        while end_s > self._now_s and not self._loop.dcs.tripped:
            was_tripped = [one.dcs.tripped for one in self._members]
            traces = self._loop.run_all(self._drive.after(self._now_s), end_s - self._now_s)
            self._now_s += len(traces[0].level_mm)
            for one, kept, trace, has_ended in zip(self._members, self._kept, traces, was_tripped, strict=True):
                if not has_ended:
                    kept.append(
                        np.array([trace.level_mm, trace.level_mm - one.mill.setpoints.level_mm, trace.drum_kPa])
                    )
            self._note_alarms()
            if any(one.dcs.tripped for one in self._members) and not self.alarms:
                self.alarms[TRIPPED] = max(self._now_s - self._fault_s, 0.0)

    def _note_alarms(self) -> None:
        if self._loop.is_running:
            scanned_s = self._now_s - self._fault_s - TICK_S
            raised = sorted((ago_s, cause) for one in self._members for cause, ago_s in one.raised.items())
            self.alarms = {cause: max(round(scanned_s - ago_s, 1), 0.0) for ago_s, cause in raised}
            self.last_shed_s = scanned_s - min(one.since_a_shed_s for one in self._members)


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
        """Of cases, in however many of a house's drums."""
        cases = [one.pairs(self.run) for one in self.played]

        def count(holds: Callable[[Side, Side, float], bool]) -> int:
            return sum(any(starmap(holds, pairs)) for pairs in cases)

        return {
            "cases": len(cases),
            "harmful": len(self.harmful),
            "harmful_dcs": count(lambda ours, dcs, trip_mm: harm_mm(dcs, ours, trip_mm) > 0),
            "trips_ours": count(lambda ours, dcs, trip_mm: ours.tripped),
            "trips_dcs": count(lambda ours, dcs, trip_mm: dcs.tripped),
            "trips_only_ours": count(trips_alone),
            "trips_only_dcs": count(lambda ours, dcs, trip_mm: trips_alone(dcs, ours, trip_mm)),
            "not_in_remote": sum(not one.was_remote for one in self.played),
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
    worst = sorted(played, key=lambda twins: -harm_mm(*twins.pairs(run)[0]))
    around = (worst[number // _NEAR_EACH % len(worst)].case for number in range(nearby))
    play([near(case, run.seed, number) for number, case in enumerate(around, len(cases))])
    return Outcome(run, played)
