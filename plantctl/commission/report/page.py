"""The report as one page."""

from collections.abc import Iterator, Sequence

import numpy as np

from plantctl.commission.report import tables
from plantctl.commission.report.cautions import unchecked
from plantctl.commission.report.comparison import Comparison, Group
from plantctl.commission.report.dataset import FINE_EDGES_MM, Dataset
from plantctl.common.display_units import Unit, Units
from plantctl.common.pages.page import Block, Bullets, Heading, Limit, Line, Panel, Paragraph, Plot, Series, Trend
from plantctl.common.statistics import REARM_MM, Floats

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


def blocks(comparison: Comparison, units: Units, warnings: Sequence[str]) -> Iterator[Block]:
    yield Paragraph(tables.headline(comparison, units))
    yield from (Paragraph(warning, "warning") for warning in warnings)
    yield tables.groups_table(comparison, units)
    yield tables.datasets_table(comparison, units)
    yield tables.time_table(comparison)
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
    for name, account in tables.accounts(comparison).items():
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
