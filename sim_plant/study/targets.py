"""What the new controllers must reach, score by score, and how scores are shown."""

import math
import re
from typing import Annotated, NamedTuple

from plantctl.common.display_units import TAG_UNITS, Unit, Units
from plantctl.control.nameplate import Nameplate
from plantctl.control.ranges import Within
from sim_plant.study.scores import Scores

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

    def on(self, nameplate: Nameplate) -> "Limits":
        return self._replace(lowest_receiver_kPa=max(self.lowest_receiver_kPa, nameplate.lowest_receiver_kPa))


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
