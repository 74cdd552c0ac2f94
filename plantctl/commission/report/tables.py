"""The report's words and tables, the same in the terminal and on the page."""

import math

from plantctl.commission.report.comparison import Comparison
from plantctl.commission.report.dataset import Hours
from plantctl.commission.report.interval import CONFIDENCE
from plantctl.common.pages.blocks import Table

# Key, label, format, and whether a change in percent means anything.
_ROWS = (
    ("level_sd_mm", "Level SD (mm)", ".1f", True),
    ("excursions_low", "Excursions below −{threshold:g} mm", ".0f", True),
    ("excursions_high", "Excursions above +{threshold:g} mm", ".0f", True),
    ("excursions_low_per_day", "Low excursions per day", ".2f", True),
    ("excursions_high_per_day", "High excursions per day", ".2f", True),
    ("time_outside_pct", "Time outside the limits (%)", ".3f", True),
    ("level_mean_mm", "Mean level (mm)", "z.1f", False),
    ("mirror", "Mirror: correlation of feedwater with level", "z.2f", False),
    ("steam_mean_kg_s", "Mean steam flow (kg/s)", ".2f", True),
    ("steam_sd_kg_s", "Steam flow SD (kg/s)", ".2f", True),
    ("demand_mean_kg_s", "Mean steam demand (kg/s)", ".2f", True),
    ("demand_sd_kg_s", "Steam demand SD (kg/s)", ".2f", True),
    ("vented_kg_s", "Steam vented (kg/s)", ".3f", False),
    ("vented_pct", "Steam vented (% of steam flow)", ".2f", False),
    ("letdown_mean_pct", "Mean let-down opening (%)", ".2f", False),
    ("receiver_mean_kPa", "Mean receiver pressure (kPa)", ".0f", True),
    ("receiver_sd_kPa", "Receiver pressure SD (kPa)", ".1f", True),
    ("feed_travel_kg_s2", "Feedwater travel (kg/s per s)", ".3f", True),
    ("steam_valve_travel_pct_s", "Steam valve travel (% per s)", ".3f", True),
    ("letdown_travel_pct_s", "Let-down valve travel (% per s)", ".3f", True),
)


def headline(comparison: Comparison) -> str:
    before, after = (group.figure("level_sd_mm") for group in comparison.groups)
    reduction_pct = comparison.reduction_pct("level_sd_mm")
    text = f"The level's standard deviation went from {before:.1f} mm to {after:.1f} mm"
    if math.isnan(reduction_pct):
        return f"{text}."
    text += f": {'a reduction' if reduction_pct >= 0 else 'an increase'} of {abs(reduction_pct):.1f}%"
    if comparison.interval_pct is None:
        return f"{text}."
    low, high = sorted(bound if reduction_pct >= 0 else -bound for bound in comparison.interval_pct)
    doubt = " These records do not show a clear change." if low <= 0 <= high else ""
    return f"{text} ({CONFIDENCE:.0%} interval {low:.1f}% to {high:.1f}%).{doubt}"


def groups_table(comparison: Comparison) -> Table:
    rows = []
    for key, label, form, has_change in _ROWS:
        figures = [group.figure(key) for group in comparison.groups]
        if not all(map(math.isnan, figures)):
            change = _shown(-comparison.reduction_pct(key) / 100, "+z.1%") if has_change else ""
            rows.append([label.format(threshold=comparison.threshold_mm), *(_shown(f, form) for f in figures), change])
    return Table(["Figure", "Before", "After", "Change"], rows, "Before and after")


def datasets_table(comparison: Comparison) -> Table:
    forms = {key: form for key, _, form, _ in _ROWS[:6]}
    rows = [
        [dataset.name, group.label, *(_shown(dataset.figures[key], form) for key, form in forms.items())]
        for group in comparison.groups
        for dataset in group.datasets
    ]
    header = ["Dataset", "Period", "SD (mm)", "Low", "High", "Low a day", "High a day", "Outside (%)"]
    return Table(header, rows, "Each dataset")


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


def _shown(figure: float, form: str) -> str:
    return format(figure, form) if math.isfinite(figure) else "–"
