"""The report's words and tables, the same in the terminal and on the page."""

import math
from typing import NamedTuple

from plantctl.commission.report.comparison import Comparison
from plantctl.commission.report.dataset import Hours
from plantctl.commission.report.interval import CONFIDENCE
from plantctl.common.display_units import Unit, Units
from plantctl.common.pages.blocks import Table


class _Row(NamedTuple):
    key: str
    label: str
    decimals: int
    unit: Unit = Unit("")
    has_change: bool = True  # whether a change in percent means anything

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit.name})" if self.unit.name else self.label

    def shown(self, figure: float) -> str:
        return self.unit.number(figure, self.decimals) if math.isfinite(figure) else "–"


def _rows(threshold_mm: float, units: Units) -> list[_Row]:
    flow, level = units.flow, units.level
    low = level.brief(-threshold_mm).replace("-", "−")
    high = f"{'' if level.offset else '+'}{level.brief(threshold_mm)}"
    return [
        _Row("level_sd_mm", "Level SD", 1, units.level_difference),
        _Row("excursions_low", f"Excursions below {low}", 0),
        _Row("excursions_high", f"Excursions above {high}", 0),
        _Row("excursions_low_per_day", "Low excursions per day", 2),
        _Row("excursions_high_per_day", "High excursions per day", 2),
        _Row("time_outside_pct", "Time outside the limits (%)", 3),
        _Row("level_mean_mm", "Mean level", 1, level, has_change=False),
        _Row("mirror", "Mirror: correlation of feedwater with level", 2, has_change=False),
        _Row("steam_mean_kg_s", "Mean steam flow", 2, flow),
        _Row("steam_sd_kg_s", "Steam flow SD", 2, flow),
        _Row("demand_mean_kg_s", "Mean steam demand", 2, flow),
        _Row("demand_sd_kg_s", "Steam demand SD", 2, flow),
        _Row("vented_kg_s", "Steam vented", 3, flow, has_change=False),
        _Row("vented_pct", "Steam vented (% of steam flow)", 2, has_change=False),
        _Row("letdown_mean_pct", "Mean let-down opening (%)", 2, has_change=False),
        _Row("receiver_mean_kPa", "Mean receiver pressure", 0, units.pressure),
        _Row("receiver_sd_kPa", "Receiver pressure SD", 1, units.pressure_difference),
        _Row("feed_travel_kg_s2", "Feedwater travel", 3, flow._replace(name=f"{flow.name} per s")),
        _Row("steam_valve_travel_pct_s", "Steam valve travel (% per s)", 3),
        _Row("letdown_travel_pct_s", "Let-down valve travel (% per s)", 3),
    ]


def headline(comparison: Comparison, units: Units) -> str:
    before, after = (units.level_difference.text(group.figure("level_sd_mm"), 1) for group in comparison.groups)
    reduction_pct = comparison.reduction_pct("level_sd_mm")
    text = f"The level's standard deviation went from {before} to {after}"
    if math.isnan(reduction_pct):
        return f"{text}."
    text += f": {'a reduction' if reduction_pct >= 0 else 'an increase'} of {abs(reduction_pct):.1f}%"
    if comparison.interval_pct is None:
        return f"{text}."
    low, high = sorted(bound if reduction_pct >= 0 else -bound for bound in comparison.interval_pct)
    doubt = " These records do not show a clear change." if low <= 0 <= high else ""
    return f"{text} ({CONFIDENCE:.0%} interval {low:.1f}% to {high:.1f}%).{doubt}"


def groups_table(comparison: Comparison, units: Units) -> Table:
    rows = []
    for row in _rows(comparison.threshold_mm, units):
        figures = [group.figure(row.key) for group in comparison.groups]
        if not all(map(math.isnan, figures)):
            change = _change(*map(row.unit.of, figures)) if row.has_change else ""
            rows.append([row.heading, *map(row.shown, figures), change])
    return Table(["Figure", "Before", "After", "Change"], rows, "Before and after")


def datasets_table(comparison: Comparison, units: Units) -> Table:
    of_level = _rows(comparison.threshold_mm, units)[:6]
    rows = [
        [dataset.name, group.label, *(row.shown(dataset.figures[row.key]) for row in of_level)]
        for group in comparison.groups
        for dataset in group.datasets
    ]
    sd = f"SD ({units.level_difference.name})"
    return Table(
        ["Dataset", "Period", sd, "Low", "High", "Low a day", "High a day", "Outside (%)"], rows, "Each dataset"
    )


def time_table(comparison: Comparison) -> Table:
    rows = [
        [
            dataset.name,
            *map(dataset.record.clock.show, (dataset.start_s, dataset.end_s)),
            *(f"{hours:.2f}" for hours in dataset.hours),
        ]
        for dataset in comparison.datasets
    ]
    parts = [f"{part.replace('_', ' ').capitalize()} (h)" for part in Hours._fields]
    return Table(["Dataset", "From", "To", *parts], rows, "Time used and left out")


def accounts(comparison: Comparison) -> dict[str, list[str]]:
    """What was understood of each file."""
    return {str(dataset.record.path): dataset.account for dataset in comparison.datasets}


def _change(before: float, after: float) -> str:
    change = after / (before or math.nan) - 1
    return f"{change:+z.1%}" if math.isfinite(change) else "–"
