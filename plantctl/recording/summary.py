"""What a shift report needs of an hour, added up from one look a second. The scans are not needed after that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from opcua_config.tags import LOOPS
from plantctl.control import tags
from plantctl.control.blocks import follow, is_good
from plantctl.control.conditions import has_stem
from plantctl.control.monitors.valves import Health, extra_kg_s
from plantctl.control.monitors.wear import Change, step_change
from plantctl.control.nameplate import EXCURSION
from plantctl.control.outputs import step_duty
from plantctl.control.program import Setup
from plantctl.control.stations import REMOTE, TRACKING, Station

HOUR_S = 3600
SETTLES_S = 300.0  # after a change of control, a fault or a stop
_LONGEST_STEP_S = 10.0
_REARM_MM = 10.0  # as in `level_statistics`, whose numpy the service does without
_ON_LINE, _LOAD_LAG_S = 0.08, 60.0  # of the rated steam, as the guard has it


class Look(NamedTuple):
    """One scan. `values` are by tag, and NaN where they may not be shown."""

    time_s: float
    setup: Setup
    values: Mapping[str, float]
    ours: tuple[str, ...]
    letdown_command_pct: float
    is_faulty: bool  # some signal is bad or doubted
    is_simulated: bool
    health: Sequence[Health]  # by loop


@dataclass
class Moments:
    """Of a value, weighted by time."""

    seconds: float = 0.0
    total: float = 0.0
    squares: float = 0.0

    def add(self, value: float, dt_s: float) -> None:
        if is_good(value):
            self.seconds += dt_s
            self.total += value * dt_s
            self.squares += value * value * dt_s

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.seconds + other.seconds, self.total + other.total, self.squares + other.squares)

    @property
    def mean(self) -> float:
        return self.total / self.seconds if self.seconds else math.nan

    @property
    def sd(self) -> float:
        return math.sqrt(max(self.squares / self.seconds - self.mean**2, 0.0)) if self.seconds else math.nan


@dataclass
class Valve:
    travel_unit: str  # "%" of its stroke, or the unit of a flow setpoint
    is_by_stem: bool  # its health is, and not by the flow
    travel: float = 0.0
    stiction_pct: float | None = None
    lag_s: float | None = None
    gain: float | None = None


@dataclass
class Summary:
    """Up to an hour in which the same loops were ours. What is of the level counts only while the boiler is on line."""

    from_s: float
    to_s: float
    ours: tuple[str, ...]
    is_settled: bool  # on line and with good signals, for long enough to compare it with other hours
    is_simulated: bool
    threshold_mm: float
    valves: dict[str, Valve]  # by loop, for each that the site has
    on_line_s: float = 0.0
    level_mm: Moments = field(default_factory=Moments)  # from its setpoint
    lowest_mm: float | None = None  # these go from the centre line, as the trip does
    highest_mm: float | None = None
    excursions_low: int = 0
    excursions_high: int = 0
    outside_s: float = 0.0
    steam_kg_s: Moments = field(default_factory=Moments)
    swing_kg_s: Moments = field(default_factory=Moments)
    extra_kg: float = 0.0
    over_safety_valve_s: float = 0.0


class Summariser:
    """Takes looks in order of time. The last of `summaries` is still growing."""

    def __init__(self) -> None:
        self.summaries: list[Summary] = []
        self._last: Look | None = None
        self._settled_s = 0.0
        self._side = 0  # of an excursion that has been counted
        self._load_kg_s = self._duty_pct = math.nan
        self._flow, self._pressure = Change(), Change()

    def add(self, look: Look) -> None:
        """A look stands for the time since the one before."""
        last, self._last = self._last, look
        if not (last and 0.0 < (dt_s := look.time_s - last.time_s) <= _LONGEST_STEP_S):
            self._settled_s = 0.0
            return
        values, size = look.values, look.setup.guard.size
        self._load_kg_s = follow(self._load_kg_s, values.get("SteamFlow", math.nan), _LOAD_LAG_S, dt_s)
        is_on_line = values.get("Tripped") != 1.0 and not self._load_kg_s < _ON_LINE * size.rated_steam_kg_s
        is_quiet = is_on_line and look.ours == last.ours and not look.is_faulty
        self._settled_s = self._settled_s + dt_s if is_quiet else 0.0
        summary = self._summary_for(look, last.time_s)
        summary.to_s = look.time_s
        summary.over_safety_valve_s += dt_s * (values.get("DrumPressure", 0.0) > size.safety_valve_kPa)
        vented_kg_s = self._extra_kg_s(look, dt_s)
        summary.extra_kg += vented_kg_s * dt_s
        _add_valves(summary, look, last)
        if is_on_line:
            summary.on_line_s += dt_s
            self._add_level(summary, values, dt_s)
            self._add_load(summary, look, vented_kg_s, dt_s)

    def _summary_for(self, look: Look, from_s: float) -> Summary:
        setup, is_settled = look.setup, self._settled_s > SETTLES_S
        threshold_mm = EXCURSION * setup.guard.size.level_trip_mm
        for open_one in self.summaries[-1:]:
            was = (open_one.to_s, open_one.ours, open_one.is_settled, open_one.is_simulated)
            is_same_hour = open_one.from_s // HOUR_S == from_s // HOUR_S
            if is_same_hour and was == (from_s, look.ours, is_settled, look.is_simulated):
                return open_one
        valves = {
            name: Valve("%" if _is_an_opening(setup, loop) else LOOPS[name].unit, has_stem(setup, loop))
            for loop, name in enumerate(tags.LOOP_NAMES)
            if setup.terms.listed[tags.COMMAND + loop]
        }
        self.summaries.append(Summary(from_s, from_s, look.ours, is_settled, look.is_simulated, threshold_mm, valves))
        return self.summaries[-1]

    def _extra_kg_s(self, look: Look, dt_s: float) -> float:
        opening_pct, is_ours = look.values.get("LetDown.Applied", math.nan), "LetDown" in look.ours
        if look.setup.roles.letdown_is_minimum:
            station = Station(look.letdown_command_pct, mode=REMOTE if is_ours else TRACKING)
            self._duty_pct = step_duty(self._duty_pct, station, opening_pct, dt_s)

        return extra_kg_s(look.setup.valves, opening_pct, self._duty_pct) if is_ours and is_good(opening_pct) else 0.0

    def _add_level(self, summary: Summary, values: Mapping[str, float], dt_s: float) -> None:
        level_mm, threshold_mm = values.get("DrumLevel", math.nan), summary.threshold_mm
        if not is_good(level_mm):
            return
        summary.level_mm.add(level_mm - values.get("DrumLevelSetpoint", 0.0), dt_s)
        summary.lowest_mm = level_mm if summary.lowest_mm is None else min(summary.lowest_mm, level_mm)
        summary.highest_mm = level_mm if summary.highest_mm is None else max(summary.highest_mm, level_mm)
        side = (level_mm > threshold_mm) - (level_mm < -threshold_mm)
        summary.outside_s += dt_s * abs(side)
        summary.excursions_low += side < 0 <= self._side
        summary.excursions_high += side > 0 >= self._side
        self._side = side or (self._side if abs(level_mm) > threshold_mm - _REARM_MM else 0)

    def _add_load(self, summary: Summary, look: Look, vented_kg_s: float, dt_s: float) -> None:
        """We move a swing from the steam flow to the header's pressure, so only their sum shows the factory's own.

        The pressure counts as the steam that it would have moved through a valve that stood still.
        """
        steam_kg_s, receiver_kPa = (look.values.get(name, math.nan) for name in ("SteamFlow", "ReceiverPressure"))
        summary.steam_kg_s.add(steam_kg_s, dt_s)
        step_change(self._flow, steam_kg_s - vented_kg_s, dt_s)
        step_change(self._pressure, receiver_kPa, dt_s)
        kg_s_per_kPa = 0.5 * self._load_kg_s / look.setup.guard.size.dp_kPa
        if is_good(steam_kg_s + receiver_kPa):
            summary.swing_kg_s.add(self._flow.value - kg_s_per_kPa * self._pressure.value, dt_s)


def _is_an_opening(setup: Setup, loop: int) -> bool:
    return loop != tags.FEEDWATER or setup.roles.feeds_by_valve or setup.terms.listed[tags.POSITION + loop]


def _add_valves(summary: Summary, look: Look, last: Look) -> None:
    for name, valve in summary.valves.items():
        loop, wear = LOOPS[name], look.health[tags.LOOP_NAMES.index(name)].wear
        tag = loop.position if look.setup.terms.listed[tags.NAMES.index(loop.position)] else loop.applied
        moved = abs(look.values.get(tag, math.nan) - last.values.get(tag, math.nan))
        valve.travel += moved if is_good(moved) else 0.0
        estimates = (value if is_good(value) else None for value in (wear.stiction_pct, wear.lag_s, wear.gain))
        valve.stiction_pct, valve.lag_s, valve.gain = estimates
