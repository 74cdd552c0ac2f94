"""Sets the datasets from before a change beside those from after it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from plantctl.commission.report.dataset import Dataset, Hours
from plantctl.commission.report.interval import CONFIDENCE, reduction_interval_pct
from plantctl.common.statistics import mean

FORMAT_VERSION = 1
_REDUCED = {
    "level_sd_pct": "level_sd_mm",
    "excursions_low_pct": "excursions_low",
    "excursions_high_pct": "excursions_high",
    "excursions_low_per_day_pct": "excursions_low_per_day",
    "excursions_high_per_day_pct": "excursions_high_per_day",
    "time_outside_pct": "time_outside_pct",
}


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

    @property
    def groups(self) -> tuple[Group, Group]:
        return self.before, self.after

    @property
    def datasets(self) -> list[Dataset]:
        return [*self.before.datasets, *self.after.datasets]

    def reduction_pct(self, key: str) -> float:
        return 100 * (1 - self.after.figure(key) / (self.before.figure(key) or math.nan))


def compare(before: Sequence[Dataset], after: Sequence[Dataset], threshold_mm: float) -> Comparison:
    blocks = [[dataset.blocks for dataset in group if dataset.blocks] for group in (before, after)]
    interval_pct = reduction_interval_pct(*blocks) if sum(map(len, blocks)) == len(before) + len(after) else None
    return Comparison(Group("Before", before), Group("After", after), threshold_mm, interval_pct)


def as_document(comparison: Comparison, warnings: Sequence[str]) -> dict[str, Any]:
    """What --json prints."""
    reduction = {name: comparison.reduction_pct(key) for name, key in _REDUCED.items()}
    return {
        "format_version": FORMAT_VERSION,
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
