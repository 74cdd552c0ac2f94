"""The report's words and tables: in the terminal, as JSON and as a page."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from plantctl.commission.report.comparison import Comparison, Group, as_document, cautions, unchecked
from plantctl.commission.report.dataset import FINE_EDGES_MM, Dataset, Hours
from plantctl.commission.report.interval import CONFIDENCE
from plantctl.display_units import Unit, Units
from plantctl.level_statistics import REARM_MM, Floats
from plantctl.pages.blocks import Table
from plantctl.pages.page import Block, Bullets, Heading, Limit, Line, Panel, Paragraph, Plot, Series, Trend, write_page
from plantctl.userio.terminal import print_json, print_table, remark, say

TITLE = "Drum level, before and after"
_METHOD = (
    "The standard deviation, the excursions and the histograms follow Carrasco, Goodwin and Peirce, "
    '"Novel Modelling and Control Strategies for a Steam Boiler under Fast Load Dynamics". '
    "A period's SD is the mean of its datasets'.",
    "An excursion is counted again only after the level has come back {rearm} inside the limit.",
    "Each row is weighted by the time until the next. Time off line, bad values and gaps are left out, "
    "and nothing is interpolated.",
    "The interval comes from a block bootstrap. It covers chance within these records. It does not cover what else "
    "changed between the periods, such as the season's fuel.",
)
_BIN_WIDTHS_MM = (0.5, 1, 2, 5, 10, 20, 50, 100, 200)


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
    text = "Simulated. " * comparison.is_simulated + f"The level's standard deviation went from {before} to {after}"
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


def blocks(comparison: Comparison, units: Units, warnings: Sequence[str]) -> Iterator[Block]:
    yield Paragraph(headline(comparison, units))
    yield from (Paragraph(warning, "warning") for warning in warnings)
    yield groups_table(comparison, units)
    yield datasets_table(comparison, units)
    yield time_table(comparison)
    yield from (Paragraph(note, "note") for note in unchecked(comparison))
    yield Heading("Distribution of level")
    yield from _histograms(comparison, units.level_difference)
    if any(np.isfinite(dataset.figures["mirror"]) for dataset in comparison.datasets):
        yield Heading("Feedwater against level")
        clouds = [_cloud(group, units) for group in comparison.groups]
        yield Plot("", f"Level ({units.level.name})", f"Feedwater flow ({units.flow.name})", clouds)
    yield Heading(f"Level over time, with the limits of ±{units.level_difference.brief(comparison.threshold_mm)}")
    peak_mm = max(float(np.nanmax(np.abs(dataset.sketch.level_mm))) for dataset in comparison.datasets)
    for group in comparison.groups:
        for dataset in group.datasets:
            yield _trend(group.label, dataset, comparison.threshold_mm, peak_mm, units.level)
    yield Heading("How the files were read")
    for name, account in accounts(comparison).items():
        yield Heading(name, level=3)
        yield Bullets(account)
    yield Heading("Method")
    yield Bullets([line.format(rearm=units.level_difference.brief(REARM_MM)) for line in _METHOD])


def _histograms(comparison: Comparison, unit: Unit) -> Iterator[Plot]:
    sd_mm = max(dataset.figures["level_sd_mm"] for dataset in comparison.datasets)
    width_mm = next((width for width in _BIN_WIDTHS_MM if width >= sd_mm / 8), _BIN_WIDTHS_MM[-1])
    merged = round(width_mm / (FINE_EDGES_MM[1] - FINE_EDGES_MM[0]))
    centres_mm = FINE_EDGES_MM[:-1:merged] + width_mm / 2
    shown = np.abs(centres_mm) <= max(5 * sd_mm, 5)
    centres = unit.of(centres_mm[shown])

    def percent(dataset: Dataset) -> Floats:
        return np.asarray(100 * dataset.sketch.histogram.reshape(-1, merged).sum(axis=1)[shown])

    def plot(title: str, series: list[Series]) -> Plot:
        return Plot(title, f"Level less its mean ({unit.name})", f"Time in each {unit.brief(width_mm)} (%)", series)

    means = [
        Series(group.label, centres, np.mean(list(map(percent, group.datasets)), axis=0), "bars")
        for group in comparison.groups
    ]
    yield plot("", means)
    for group in (group for group in comparison.groups if len(group.datasets) > 1):
        lines = [Series(dataset.name, centres, percent(dataset)) for dataset in group.datasets]
        yield plot(f"{group.label}: each dataset", lines)


def _cloud(group: Group, units: Units) -> Series:
    level_mm = np.concatenate([dataset.sketch.mirror_level_mm for dataset in group.datasets])
    feedwater_kg_s = np.concatenate([dataset.sketch.mirror_feedwater_kg_s for dataset in group.datasets])
    return Series(group.label, units.level.of(level_mm), units.flow.of(feedwater_kg_s), "points")


def _trend(label: str, dataset: Dataset, threshold_mm: float, peak_mm: float, unit: Unit) -> Trend:
    reach_mm, clock = 1.1 * max(peak_mm, threshold_mm), dataset.record.clock
    limits = [Limit(unit.of(-threshold_mm)), Limit(unit.of(threshold_mm))]
    reach = (unit.of(-reach_mm), unit.of(reach_mm))
    panel = Panel("Level", unit.name, [Line("", unit.of(dataset.sketch.level_mm))], limits, reach)
    time_s = dataset.sketch.time_s + clock.offset_s(dataset.start_s)
    return Trend(time_s, [panel], title=f"{label}: {dataset.name}", axis="date" if clock.is_dated else "h")


def publish(comparison: Comparison, units: Units, page_path: Path | None, as_json: bool) -> None:
    warnings = cautions(comparison, units)
    read = ["\n  ".join([name, *account]) for name, account in accounts(comparison).items()]
    understood = "\n".join([*read, *unchecked(comparison)])
    warned = "".join(f"\nWarning: {warning}" for warning in warnings)
    if as_json:
        remark(understood + warned)
        print_json(as_document(comparison, cautions(comparison)))
    else:
        say(understood, end="\n\n")
        for table in (
            time_table(comparison),
            datasets_table(comparison, units),
            groups_table(comparison, units),
        ):
            print_table(table.caption, table.header, [list(map(str, row)) for row in table.rows])
        say(headline(comparison, units) + warned)
    if page_path:
        write_page(page_path, TITLE + ", simulated" * comparison.is_simulated, blocks(comparison, units, warnings))
        remark(f"Wrote {page_path}")
