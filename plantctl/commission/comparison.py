"""Two streams of commands side by side, in constant memory: ours and the DCS's, or two tunings'."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS, Loop, loops_with
from plantctl.control.blocks import at_least
from plantctl.control.events import FIT
from plantctl.display_units import TAG_UNITS, Unit, Units
from plantctl.runtime.program import verdicts_of
from plantctl.runtime.scan import Computation, Event, Scan
from plantctl.userio.terminal import print_table, say

OPEN_LOOP = (
    "This is open loop: the plant never answered these commands, so it shows how the laws would react, "
    "and not how the level would have behaved."
)


@dataclass
class Side:
    total: float = 0.0
    least: float = math.inf
    most: float = -math.inf

    def add(self, value: float) -> None:
        self.total, self.least, self.most = self.total + value, min(self.least, value), max(self.most, value)

    def words(self, count: int, unit: Unit) -> str:
        if not count:
            return "not known"
        mean, least, most = (unit.number(value, 2) for value in (self.total / count, self.least, self.most))
        return f"{mean} ({least} to {most})"


class Comparison:
    def __init__(self) -> None:
        self.ours, self.theirs = Side(), Side()
        self.count = self.pairs = 0
        self.largest_difference = 0.0
        self._squares = 0.0

    def add(self, ours: float, theirs: float) -> None:
        self.count += 1
        self.ours.add(ours)
        if not math.isnan(theirs):
            self.pairs += 1
            self.theirs.add(theirs)
            self._squares += (ours - theirs) ** 2
            self.largest_difference = max(self.largest_difference, abs(ours - theirs))

    @property
    def rms_difference(self) -> float:
        return math.sqrt(self._squares / self.pairs) if self.pairs else math.nan


def print_comparisons(
    title: str, ours: str, theirs: str, by_loop: Mapping[str, Comparison], loops: Mapping[str, Loop], units: Units
) -> None:
    rows = [
        [
            f"{name} ({unit.name})",
            one.ours.words(one.count, unit),
            one.theirs.words(one.pairs, unit),
            unit.number(one.rms_difference, 2) if one.pairs else "",
            unit.number(one.largest_difference, 2) if one.pairs else "",
        ]
        for name, one in by_loop.items()
        for unit in [units.reading(loops[name].unit)]  # a flow or an opening, so it has no offset
    ]
    print_table(title, ("Mean (least to most)", ours, theirs, "RMS difference", "Largest"), rows)
    say(OPEN_LOOP)


class ShadowSummary:
    """Sets what we would have done beside what the DCS did."""

    def __init__(self, site: SiteMap, units: Units = TAG_UNITS) -> None:
        self.by_loop = {name: Comparison() for name in site.loops}
        self._site = site
        self._units = units
        self._duration_s = 0.0
        self._last: Computation | None = None

    def on_scan(self, scan: Scan) -> None:
        values, computation = scan.decision.values, scan.decision.computation
        self._duration_s += 0.0 if scan.link else computation.dt_s
        self._last = computation
        for name, comparison in self.by_loop.items():
            station, theirs = getattr(computation.outputs, LOOPS[name].law), values[LOOPS[name].applied]
            if name == "Feedwater" and math.isnan(theirs) and not self._site.feeds_by_valve:
                theirs = values["FeedwaterFlow"]
            is_minimum = name == "LetDown" and self._site.letdown_role == "minimum"
            if station.fault == FIT:  # the DCS would have taken the higher of a minimum and its own
                comparison.add(at_least(station.command, theirs) if is_minimum else station.command, theirs)

    def on_event(self, wall_s: float, event: Event) -> None:
        """Only scans are compared."""

    def print(self) -> None:
        if not self.by_loop:
            return
        whose = self._site.member and f" of {self._site.member}"
        title = f"Shadow{whose}: {self._duration_s / 60:.1f} minutes of live data, nothing written"
        print_comparisons(
            title,
            "plantctl would have",
            "The DCS did",
            self.by_loop,
            loops_with(self._site.feeds_by_valve),
            self._units,
        )
        if self._last:
            verdicts = [*map(list, verdicts_of(self._last.setup, self._last.after).items())]
            print_table("The site map, by how the signals moved together", ("Signal", "Verdict"), verdicts)
