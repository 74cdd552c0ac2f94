"""The demo's figures and its page, from what the controller read over OPC UA."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from plantctl.demo.processes import DemoRun, Totals
from plantctl.level_statistics import Floats, standard_deviation
from plantctl.pages.blocks import Marker, Paragraph, Table, Trend
from plantctl.pages.page import write_page
from plantctl.recording.overview import PROCESS_COLUMNS, process_panels
from plantctl.recording.reader import open_recording
from plantctl.userio.errors import CheckFailed

HEADER = ("Simulated", "DCS's own controls", "plantctl")


class Half(NamedTuple):
    level_sd_mm: float
    worst_level_mm: float
    receiver_sd_kPa: float
    steam_mean_kg_s: float
    vented_pct: float


class DemoResult(NamedTuple):
    before: Half
    after: Half

    def rows(self) -> list[list[str]]:
        labels = (
            "Level, standard deviation (mm)",
            "Level, worst (mm)",
            "Receiver pressure, standard deviation (kPa)",
            "Steam, mean (kg/s)",
            "Steam vented (%)",
        )
        return [[label, f"{a:.1f}", f"{b:.1f}"] for label, a, b in zip(labels, self.before, self.after, strict=True)]

    def headline(self) -> str:
        change = self.after.level_sd_mm / self.before.level_sd_mm - 1
        return (
            f"The level's standard deviation went from {self.before.level_sd_mm:.1f} to "
            f"{self.after.level_sd_mm:.1f} mm ({change:+.0%}), with {self.after.vented_pct:.1f}% of the steam vented."
        )


def caveat(run: DemoRun) -> str:
    return (
        f"Simulated: {run.half_s / 60:.3g} plant minutes each, on the same load, as measured, with the "
        "transmitter's noise. So short a run is noisy; the command sim-plant study scores five days."
    )


def conclude(run: DemoRun, recording_path: Path, page: Path) -> DemoResult:
    with open_recording(recording_path) as recording:
        columns = recording.columns([*PROCESS_COLUMNS, "skipped", "dt_s"])
    time_s = np.cumsum(columns["dt_s"])
    if not time_s.size or time_s[-1] < 2 * run.half_s - 1.0 or columns["skipped"].any():
        raise CheckFailed(f"scans are missing from {recording_path}, so there is no result")
    is_before, is_after = time_s <= run.half_s, (time_s > run.half_s) & (time_s <= 2 * run.half_s)
    result = DemoResult(
        _half({name: values[is_before] for name, values in columns.items()}, run.before, run.half_s),
        _half({name: values[is_after] for name, values in columns.items()}, run.after, run.half_s),
    )
    blocks = (
        Paragraph(result.headline()),
        Trend(time_s, process_panels(columns), [Marker(run.half_s, "handover")], axis="min"),
        Table(HEADER, result.rows()),
        Paragraph(caveat(run), "note"),
    )
    write_page(page, "plantctl demo: the same load before and after the handover", blocks)
    return result


def _half(columns: dict[str, Floats], totals: Totals, duration_s: float) -> Half:
    level_mm = columns["DrumLevel"]
    return Half(
        standard_deviation(level_mm),
        float(level_mm[np.nanargmax(np.abs(level_mm))]),
        standard_deviation(columns["ReceiverPressure"]),
        totals.steam_kg / duration_s,
        100 * totals.vented_kg / totals.steam_kg,
    )
