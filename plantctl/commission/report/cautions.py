"""Reasons to doubt a comparison."""

import itertools
from collections.abc import Iterator

from plantctl.commission.report.comparison import Comparison
from plantctl.commission.report.dataset import Dataset
from plantctl.common.display_units import TAG_UNITS, Unit, Units
from plantctl.common.historian.off_line import WITNESSES

# The figure, its name, and the ratio between the periods beyond which they differ too much.
_LOADS = (
    ("steam_mean_kg_s", "mean steam flow", 1.1),
    ("demand_mean_kg_s", "mean steam demand", 1.1),
    ("demand_sd_kg_s", "SD of steam demand", 1.25),
)
_STEAM_SWING_RATIO = 1.5
_STEP_RATIO = 5.0
_COARSE_STEP_S = 10.0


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
        yield f"the level does not move at all for {dataset.stuck_h:.1f} h, which lowers its SD. Was its link dead?"
    if hours.gaps > 0.2 * sum(hours):
        yield (
            f"{hours.gaps / sum(hours):.0%} of its time is in gaps of over {dataset.longest_hold_s:.5g} s. "
            "If the historian only stores changes, give a longer --max-gap-s."
        )
    if hours.bad > 0.2 * (hours.used + hours.bad):
        yield f"the level is bad or missing in {hours.bad / (hours.used + hours.bad):.0%} of its time on line."
    if dataset.blocks and dataset.blocks.are_too_short:
        yield "the level wanders slowly for so short a record, so the interval is too narrow."
