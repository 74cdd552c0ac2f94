"""Sets the datasets from before a change beside those from after it, with any reasons to doubt that."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plantctl.commission.report.dataset import Dataset, Hours
from plantctl.commission.report.interval import CONFIDENCE, reduction_interval_pct
from plantctl.display_units import TAG_UNITS, Unit, Units
from plantctl.historian.record import WITNESSES
from plantctl.level_statistics import mean

FORMAT_VERSION = 1
_REDUCED = {
    "level_sd_pct": "level_sd_mm",
    "excursions_low_pct": "excursions_low",
    "excursions_high_pct": "excursions_high",
    "excursions_low_per_day_pct": "excursions_low_per_day",
    "excursions_high_per_day_pct": "excursions_high_per_day",
    "time_outside_pct": "time_outside_pct",
}
# The figure, its name, and the ratio between the periods beyond which they differ too much.
_LOADS = (
    ("steam_mean_kg_s", "mean steam flow", 1.1),
    ("demand_mean_kg_s", "mean steam demand", 1.1),
    ("demand_sd_kg_s", "SD of steam demand", 1.25),
)
_STEAM_SWING_RATIO = 1.5
_STEP_RATIO = 5.0
_COARSE_STEP_S = 10.0
_AT_REST_PCT = 2.0  # a let-down valve that the DCS held wider than this, on average, has a job


@dataclass(frozen=True)
class Group:
    label: str
    datasets: Sequence[Dataset]

    @property
    def hours(self) -> Hours:
        return Hours(*np.sum([dataset.hours for dataset in self.datasets], axis=0).tolist())

    def figure(self, key: str) -> float:
        """As in the paper, the SD is the datasets' plain mean and excursions add up. The rest go by time."""
        values = [dataset.figures[key] for dataset in self.datasets]
        if key in ("excursions_low", "excursions_high"):
            return sum(values)
        return mean(values, None if key == "level_sd_mm" else [dataset.hours.used for dataset in self.datasets])


@dataclass(frozen=True)
class Comparison:
    before: Group
    after: Group
    threshold_mm: float
    interval_pct: tuple[float, float] | None  # of the reduction in level SD
    has_duty: bool = False  # the let-down valve also feeds the process

    @property
    def is_simulated(self) -> bool:
        return any(dataset.record.is_simulated for dataset in self.datasets)

    @property
    def groups(self) -> tuple[Group, Group]:
        return self.before, self.after

    @property
    def datasets(self) -> list[Dataset]:
        return [*self.before.datasets, *self.after.datasets]

    def reduction_pct(self, key: str) -> float:
        return 100 * (1 - self.after.figure(key) / (self.before.figure(key) or math.nan))


def compare(
    before: Sequence[Dataset], after: Sequence[Dataset], threshold_mm: float, has_duty: bool = False
) -> Comparison:
    blocks = [[dataset.blocks for dataset in group if dataset.blocks] for group in (before, after)]
    interval_pct = reduction_interval_pct(*blocks) if sum(map(len, blocks)) == len(before) + len(after) else None
    if has_duty := has_duty or Group("", before).figure("letdown_mean_pct") > _AT_REST_PCT:
        duty_kg_s = Group("", before).figure("vented_kg_s")
        before, after = ([_less_duty(dataset, duty_kg_s) for dataset in group] for group in (before, after))
    return Comparison(Group("Before", before), Group("After", after), threshold_mm, interval_pct, has_duty)


def _less_duty(dataset: Dataset, duty_kg_s: float) -> Dataset:
    vented_kg_s, steam_kg_s = dataset.figures["vented_kg_s"] - duty_kg_s, dataset.figures["steam_mean_kg_s"]
    vented = {"vented_kg_s": vented_kg_s, "vented_pct": 100 * vented_kg_s / (steam_kg_s or math.nan)}
    return replace(dataset, figures=dataset.figures | vented)


def as_document(comparison: Comparison, warnings: Sequence[str]) -> dict[str, Any]:
    """What --json prints."""
    reduction = {name: comparison.reduction_pct(key) for name, key in _REDUCED.items()}
    return {
        "format_version": FORMAT_VERSION,
        "is_simulated": comparison.is_simulated,
        "threshold_mm": comparison.threshold_mm,
        "before": _group_document(comparison.before),
        "after": _group_document(comparison.after),
        "reduction": reduction | {"level_sd_interval_pct": comparison.interval_pct, "confidence": CONFIDENCE},
        "warnings": list(warnings),
    }


def _group_document(group: Group) -> dict[str, Any]:
    figures = {key: group.figure(key) for key in group.datasets[0].figures}
    return {
        **figures,
        "hours": group.hours._asdict(),
        "datasets": list(map(_dataset_document, group.datasets)),
    }


def _dataset_document(dataset: Dataset) -> dict[str, Any]:
    record = dataset.record
    return {
        "name": dataset.name,
        "start": record.clock.show(dataset.start_s),
        "end": record.clock.show(dataset.end_s),
        **dataset.figures,
        "hours": dataset.hours._asdict(),
        "form": record.form,
        "columns": {role: vars(source) for role, source in record.sources.items()},
        "remarks": record.remarks,
    }


def cautions(comparison: Comparison, units: Units = TAG_UNITS) -> list[str]:
    found = [*_about_loads(comparison, units.flow), *_about_periods(comparison)]
    for dataset in comparison.datasets:
        found += [f"{dataset.name}: {text}" for text in _about_dataset(dataset, comparison.threshold_mm, units)]
    return list(dict.fromkeys(found))


def unchecked(comparison: Comparison) -> list[str]:
    """What the files do not have the columns to show."""
    found = []
    roles = [dataset.record.sources.keys() for dataset in comparison.datasets]
    if not any(all(role in present for present in roles) for role in ("steam", "demand")):
        found.append("Without steam flow in every file, the two periods' loads cannot be fully compared.")
    if not all(present & set(WITNESSES) for present in roles):
        found.append("Where a file has no steam flow, trip or running signal, all its time counts as on line.")
    return found


def _differ(first: float, second: float, ratio: float) -> bool:
    return first > ratio * second or second > ratio * first


def _about_loads(comparison: Comparison, flow: Unit) -> Iterator[str]:
    for key, name, ratio in _LOADS:
        before, after = (group.figure(key) for group in comparison.groups)
        if _differ(before, after, ratio):
            figures = f"the {name} was {flow.text(before, 1)} before and {flow.number(after, 1)} after"
            yield f"The loads differ too much to compare: {figures}."
    before, after = (group.figure("steam_sd_kg_s") for group in comparison.groups)
    has_demand = all("demand" in dataset.record.sources for dataset in comparison.datasets)
    if _differ(before, after, _STEAM_SWING_RATIO) and not has_demand:
        yield (
            f"The load swings may differ: the SD of steam flow was {flow.text(before, 2)} before "
            f"and {flow.number(after, 2)} after. "
            "A steam-valve loop changes that, but so does the factory: check that it ran alike."
        )


def _about_periods(comparison: Comparison) -> Iterator[str]:
    steps_s = [dataset.usual_step_s for dataset in comparison.datasets]
    if max(steps_s) > max(_COARSE_STEP_S, _STEP_RATIO * min(steps_s)):
        yield (
            f"Rows are {min(steps_s):.3g} s apart in one file and {max(steps_s):.4g} s in another. "
            "Sparse rows miss brief excursions, and averaged ones lower the SD."
        )
    for first, second in itertools.combinations(comparison.datasets, 2):
        are_dated = first.record.clock.is_dated and second.record.clock.is_dated
        if are_dated and max(first.start_s, second.start_s) < min(first.end_s, second.end_s):
            yield f"{first.name} and {second.name} overlap in time."
    for dataset in (one for one in comparison.before.datasets if one.is_ours):
        yield f"{dataset.name}: plantctl had control in it, so Before is not the DCS."
    for dataset in (one for one in comparison.after.datasets if one.is_ours is False):
        yield f"{dataset.name}: plantctl never had a loop in it, so After is the DCS."
    if comparison.has_duty:
        yield (
            "The let-down valve also feeds the process, so the steam vented is only what it passed beyond its mean "
            "before. That holds if the process took alike in both periods. The shift report does not depend on it."
        )
    if comparison.interval_pct is None:
        yield "There are too few rows, or the level moves too little, to give an interval for the reduction."


def _about_dataset(dataset: Dataset, threshold_mm: float, units: Units) -> Iterator[str]:
    hours, mean_mm = dataset.hours, dataset.figures["level_mean_mm"]
    if abs(mean_mm) > threshold_mm / 2:
        yield (
            f"the mean level is {units.level.text(mean_mm, 0)}, but excursions are counted about "
            f"{units.level.brief(0.0)}. If that is not normal level in this file, give --level-zero-mm."
        )
    if dataset.figures["level_sd_mm"] < 0.5:
        yield f"the level's SD is under {units.level_difference.brief(0.5)}. Check its column and its unit."
    if dataset.stuck_h > 0:
        yield f"the level does not move at all for {dataset.stuck_h:.1f} h, as on a dead link. That time counts as bad."
    if hours.gaps > 0.2 * sum(hours):
        yield (
            f"{hours.gaps / sum(hours):.0%} of its time is in gaps of over {dataset.longest_hold_s:.5g} s. "
            "If the historian only stores changes, give a longer --max-gap-s."
        )
    if hours.bad > 0.2 * (hours.used + hours.bad):
        yield f"the level is bad or missing in {hours.bad / (hours.used + hours.bad):.0%} of its time on line."
    if dataset.blocks and dataset.blocks.are_too_short:
        yield "the level wanders slowly for so short a record, so the interval is too narrow."
