"""A run's scores and their targets. Gathered a stretch at a time, a season needs no more memory than a shift."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from itertools import compress
from typing import Annotated, Any, NamedTuple

import numpy as np

from plantctl.control.nameplate import Nameplate
from plantctl.control.ranges import Within
from plantctl.display_units import TAG_UNITS, Unit, Units
from plantctl.level_statistics import REARM_MM, excursions
from sim_plant.run import ALL_LOOPS, DAY_S, Run
from sim_plant.study.loop import Trace

EXCURSION_MM = 100.0
PAPER_EXCURSION_MM = 250.0
_TRAVELS = ("feedwater_kg_s", "steam_valve_pct", "letdown_pct")
_LEVEL, _STEAM, _FEED, _VENTED, _RECEIVER = range(5)  # the first fields of a Trace
_Ratio = Annotated[float, Within(0.0, 100.0)]

# What a calm level is paid for with.
COSTS = (
    "steam_mean_kg_s",
    "vented_pct",
    "receiver_sd_kPa",
    "feed_travel_kg_s2",
    "steam_valve_travel_pct_s",
    "letdown_travel_pct_s",
    "mirror",
)
PRESSURES = ("safety_valve_s_per_day", "lowest_receiver_kPa")


_OF_THE_HEADER = ("vented_pct", "receiver_sd_kPa", "letdown_travel_pct_s", "lowest_receiver_kPa")
_OF_THE_CALMED = ("level_sd_mm", "feed_travel_kg_s2", "steam_valve_travel_pct_s", "mirror")
_FOR_A_HOUSE: dict[str, Callable[[Any], Any]] = {
    **{f"excursions_{which}": sum for which in ("low", "high", "low_250", "high_250")},
    **dict.fromkeys(("trips", "steam_mean_kg_s", "feed_travel_kg_s2", "safety_valve_s_per_day"), sum),
    "worst_level_mm": partial(max, key=abs),
    "mirror": min,
}


class Scores(NamedTuple):
    """The names are the keys of `--json`. The level counts from its setpoint."""

    level_sd_mm: float
    excursions_low: int
    excursions_high: int
    excursions_low_250: int
    excursions_high_250: int
    worst_level_mm: float
    trips: int
    steam_mean_kg_s: float
    vented_pct: float
    receiver_sd_kPa: float
    feed_travel_kg_s2: float
    steam_valve_travel_pct_s: float
    letdown_travel_pct_s: float
    mirror: float
    safety_valve_s_per_day: float = math.nan  # a search's journal may lack these two
    lowest_receiver_kPa: float = math.nan


class Tally:
    """Sums from which the scores follow. Those of several runs add up."""

    def __init__(self) -> None:
        self.seconds = 0
        self.trips = 0
        self.boilers: list[Tally] = []  # of a house, whose header this is then of
        self.is_calmed = [True]  # by boiler
        self.given_back: Counter[tuple[str, str]] = Counter()  # by loop and cause
        self._steps = 0
        self._sums = np.zeros(_RECEIVER + 1)
        self._squares = np.zeros(_RECEIVER + 1)
        self._level_by_feed = 0.0
        self._travels = np.zeros(len(_TRAVELS))
        self._excursions = np.zeros((2, 2), dtype=int)
        self._worst_mm = 0.0
        self._lifted_s = 0
        self._lowest_kPa = math.inf
        self._last_positions: list[float] = []
        self._last_clear_mm = [0.0, 0.0]  # the latest level that was clearly inside or outside each threshold

    def add(self, trace: Trace, safety_valve_kPa: float) -> None:
        """`trace` follows the last one without a gap."""
        level_mm = trace.level_mm
        self.seconds += len(level_mm)
        self._sums += [values.sum() for values in trace[: _RECEIVER + 1]]
        # einsum, since BLAS would wake a thread for each core, and its sum would depend on their number.
        self._squares += [np.einsum("i,i", values, values) for values in trace[: _RECEIVER + 1]]
        self._level_by_feed += np.einsum("i,i", level_mm, trace.feedwater_kg_s)
        lowest_mm, highest_mm = float(level_mm.min()), float(level_mm.max())
        self._worst_mm = max(self._worst_mm, lowest_mm, highest_mm, key=abs)
        self._lifted_s += int(np.count_nonzero(trace.drum_kPa > safety_valve_kPa))
        self._lowest_kPa = min(self._lowest_kPa, float(trace.receiver_kPa.min()))

        positions = [getattr(trace, name) for name in _TRAVELS]
        self._travels += [np.abs(np.diff(values)).sum() for values in positions]
        self._steps += len(level_mm) - 1
        if self._last_positions:
            self._travels += np.abs(np.subtract([values[0] for values in positions], self._last_positions))
            self._steps += 1
        self._last_positions = [values[-1] for values in positions]

        reach_mm = max(-lowest_mm, highest_mm)
        for index, threshold_mm in enumerate((EXCURSION_MM, PAPER_EXCURSION_MM)):
            if reach_mm <= threshold_mm - REARM_MM:
                self._last_clear_mm[index] = 0.0
                continue
            size_mm, joined = np.abs(level_mm), np.append(self._last_clear_mm[index], level_mm)
            self._excursions[index] += np.subtract(
                excursions(joined, threshold_mm), excursions(joined[:1], threshold_mm)
            )
            clear = level_mm[(size_mm > threshold_mm) | (size_mm <= threshold_mm - REARM_MM)]
            self._last_clear_mm[index] = clear[-1] if clear.size else joined[0]

    def start_afresh(self, has_tripped: bool = True) -> None:
        self.trips += has_tripped
        self._last_positions, self._last_clear_mm = [], [0.0, 0.0]

    @classmethod
    def pooled(cls, tallies: Iterable["Tally"]) -> "Tally":
        whole, tallies = cls(), list(tallies)
        whole.boilers = [*map(cls.pooled, zip(*(tally.boilers for tally in tallies), strict=True))]
        for tally in tallies:
            whole.is_calmed = tally.is_calmed
            whole.seconds += tally.seconds
            whole.trips += tally.trips
            whole.given_back += tally.given_back
            whole._steps += tally._steps
            whole._sums += tally._sums
            whole._squares += tally._squares
            whole._level_by_feed += tally._level_by_feed
            whole._travels += tally._travels
            whole._excursions += tally._excursions
            whole._worst_mm = max(whole._worst_mm, tally._worst_mm, key=abs)
            whole._lifted_s += tally._lifted_s
            whole._lowest_kPa = min(whole._lowest_kPa, tally._lowest_kPa)
        return whole

    def of_boilers(self) -> list[Scores]:
        """Each boiler of a house has the header's figures for the header and the let-down valve."""
        own = self._own_scores()
        shared = {key: getattr(own, key) for key in _OF_THE_HEADER}
        return [one._own_scores()._replace(**shared) for one in self.boilers] or [own]

    def scores(self) -> Scores:
        """A house's are its boilers' sums, or else the worst of them. A few leave the neighbours out."""
        if not self.boilers:
            return self._own_scores()
        by_key = zip(Scores._fields, zip(*self.of_boilers(), strict=True), strict=True)
        return Scores._make(
            _FOR_A_HOUSE.get(key, max)(compress(values, self.is_calmed) if key in _OF_THE_CALMED else values)
            for key, values in by_key
        )

    @property
    def lifted_s_per_day(self) -> float:
        """A header's is its exhaust main's time above its highest pressure."""
        return self._lifted_s * DAY_S / self.seconds

    def _own_scores(self) -> Scores:
        means = self._sums / self.seconds
        sds = np.sqrt(np.maximum(self._squares / self.seconds - means**2, 0.0)).tolist()
        covariance = float(self._level_by_feed / self.seconds - means[_LEVEL] * means[_FEED])
        (low, high), (low_250, high_250) = self._excursions.tolist()
        feed_travel, steam_valve_travel, letdown_travel = (self._travels / max(self._steps, 1)).tolist()
        return Scores(
            level_sd_mm=sds[_LEVEL],
            excursions_low=low,
            excursions_high=high,
            excursions_low_250=low_250,
            excursions_high_250=high_250,
            worst_level_mm=self._worst_mm,
            trips=self.trips,
            steam_mean_kg_s=float(means[_STEAM]),
            vented_pct=100.0 * float(means[_VENTED]) / (float(means[_STEAM]) or math.nan),
            receiver_sd_kPa=sds[_RECEIVER],
            feed_travel_kg_s2=feed_travel,
            steam_valve_travel_pct_s=steam_valve_travel,
            letdown_travel_pct_s=letdown_travel,
            mirror=covariance / (sds[_LEVEL] * sds[_FEED] or math.nan),
            safety_valve_s_per_day=self.lifted_s_per_day,
            lowest_receiver_kPa=self._lowest_kPa,
        )


class Limits(NamedTuple):
    """A ratio is of the existing controls' score on the same load."""

    level_sd_ratio: _Ratio = 0.38
    excursions_ratio: _Ratio = 0.1
    steam_ratio: _Ratio = 0.98
    vented_pct: Annotated[float, Within(0.0, 50.0)] = 1.5
    receiver_sd_ratio: _Ratio = 1.25
    feed_travel_ratio: _Ratio = 0.5
    steam_valve_travel_pct_s: _Ratio = 1.0
    letdown_travel_pct_s: _Ratio = 1.0
    mirror: Annotated[float, Within(-1.0, 1.0)] = -0.5
    lowest_receiver_kPa: Annotated[float, Within(0.0, 21000.0)] = 0.0  # or the existing controls' own, if that is less

    neighbour_sd_ratio: _Ratio = 1.25  # in a house, of each boiler that we do not calm

    def on(self, nameplate: Nameplate) -> "Limits":
        return self._replace(lowest_receiver_kPa=max(self.lowest_receiver_kPa, nameplate.lowest_receiver_kPa))


HOUSE_LIMITS = Limits(
    level_sd_ratio=0.7, excursions_ratio=1.0, receiver_sd_ratio=1.35, feed_travel_ratio=1.0, mirror=-1.0
)


# Without all three loops nothing can halve the feed's travel or break the mirror, so the level need only be no worse.
FEWER_LOOPS_LIMITS = Limits(level_sd_ratio=1.0, excursions_ratio=1.0, feed_travel_ratio=1.25, mirror=-1.0)


def limits_for_study(run: Run) -> Limits:
    of_all_loops = HOUSE_LIMITS if run.plant.boilers else Limits()
    return (of_all_loops if run.site.all_loops == ALL_LOOPS else FEWER_LOOPS_LIMITS).on(run.settings.nameplate)


def most_sd_ratios(limits: Limits, run: Run) -> list[float]:
    """By boiler."""
    return [limits.level_sd_ratio if is_calmed else limits.neighbour_sd_ratio for is_calmed in run.is_calmed]


class Target(NamedTuple):
    bound: float
    is_ceiling: bool = True

    def overshoot(self, score: float) -> float:
        """Positive when it is missed. A score that could not be computed misses nothing."""
        return 0.0 if math.isnan(score) else (score - self.bound) * (1 if self.is_ceiling else -1)


def targets(limits: Limits, existing: Scores) -> dict[str, Target]:
    floor = Target(min(limits.lowest_receiver_kPa, existing.lowest_receiver_kPa), is_ceiling=False)
    return {
        "level_sd_mm": Target(limits.level_sd_ratio * existing.level_sd_mm),
        "excursions_low": Target(limits.excursions_ratio * existing.excursions_low),
        "excursions_high": Target(limits.excursions_ratio * existing.excursions_high),
        "trips": Target(existing.trips),
        "steam_mean_kg_s": Target(limits.steam_ratio * existing.steam_mean_kg_s, is_ceiling=False),
        "vented_pct": Target(limits.vented_pct),
        "receiver_sd_kPa": Target(limits.receiver_sd_ratio * existing.receiver_sd_kPa),
        "feed_travel_kg_s2": Target(limits.feed_travel_ratio * existing.feed_travel_kg_s2),
        "steam_valve_travel_pct_s": Target(limits.steam_valve_travel_pct_s),
        "letdown_travel_pct_s": Target(limits.letdown_travel_pct_s),
        "mirror": Target(limits.mirror, is_ceiling=False),
        "safety_valve_s_per_day": Target(existing.safety_valve_s_per_day),
        **({"lowest_receiver_kPa": floor} if limits.lowest_receiver_kPa else {}),
    }


def missed(limits: Limits, existing: Scores, new: Scores) -> list[str]:
    return [key for key, target in targets(limits, existing).items() if target.overshoot(getattr(new, key)) > 0]


LABELS = {
    "level_sd_mm": ("Level SD (mm)", 2),
    "excursions_low": ("Excursions below −100 mm", 0),
    "excursions_high": ("Excursions above +100 mm", 0),
    "excursions_low_250": ("Excursions below −250 mm", 0),
    "excursions_high_250": ("Excursions above +250 mm", 0),
    "worst_level_mm": ("Worst level (mm)", 0),
    "trips": ("Trips", 0),
    "steam_mean_kg_s": ("Steam (kg/s)", 2),
    "vented_pct": ("Vented (%)", 2),
    "receiver_sd_kPa": ("Receiver SD (kPa)", 1),
    "feed_travel_kg_s2": ("Feed travel (kg/s²)", 4),
    "steam_valve_travel_pct_s": ("Steam valve travel (%/s)", 2),
    "letdown_travel_pct_s": ("Let-down travel (%/s)", 2),
    "mirror": ("Mirror", 2),
    "safety_valve_s_per_day": ("Safety valve open (s a day)", 0),
    "lowest_receiver_kPa": ("Lowest receiver pressure (kPa)", 0),
}


def unit_of(key: str, units: Units) -> Unit:
    """Every other level and pressure among the scores is a difference."""
    if key == "lowest_receiver_kPa":
        return units.pressure
    ours = re.search(r"\((.+)\)$", LABELS[key][0])
    return units.difference(ours[1] if ours else "")


def label_of(key: str, units: Units = TAG_UNITS) -> str:
    label = re.sub(r"(\d+) mm", lambda found: units.level_difference.brief(float(found[1])), LABELS[key][0])
    return re.sub(r"\(.+\)$", f"({unit_of(key, units).name})", label)


def shown(key: str, value: float, units: Units = TAG_UNITS) -> str:
    decimals = LABELS[key][1] or (
        0 if value == round(value, 0) or key in ("worst_level_mm", "lowest_receiver_kPa") else 1
    )
    return unit_of(key, units).number(value, decimals) if math.isfinite(value) else "–"
