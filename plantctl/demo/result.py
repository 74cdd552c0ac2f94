"""The demo's figures and its page, from what the controller read over OPC UA."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from opcua_config.house import label
from opcua_config.site import SiteMap
from plantctl.demo.processes import DemoRun, Totals
from plantctl.level_statistics import Floats, standard_deviation
from plantctl.pages.blocks import Block, Heading, Marker, Paragraph, Table, Trend
from plantctl.pages.page import write_page
from plantctl.recording.overview import PROCESS_COLUMNS, process_panels
from plantctl.recording.reader import open_recording
from plantctl.userio.errors import CheckFailed

HEADER = ("Simulated", "DCS's own controls", "plantctl")


_OF_A_BOILER = ("Level, standard deviation (mm)", "Level, worst (mm)")
_OF_ALL = ("Receiver pressure, standard deviation (kPa)", "Steam, mean (kg/s)", "Steam vented (%)")


class Half(NamedTuple):
    level_sd_mm: float
    worst_level_mm: float
    receiver_sd_kPa: float
    steam_mean_kg_s: float
    vented_pct: float


class DemoResult(NamedTuple):
    """Of one boiler. In a house, the last three figures of each half are the header's."""

    before: Half
    after: Half


def rows_of(results: Mapping[str, DemoResult]) -> list[list[str]]:
    own = [
        (f"{name}: {words[0].lower()}{words[1:]}" if name else words, one, key)
        for name, one in results.items()
        for key, words in enumerate(_OF_A_BOILER)
    ]
    shared = [(words, next(iter(results.values())), key) for key, words in enumerate(_OF_ALL, len(_OF_A_BOILER))]
    return [[words, f"{one.before[key]:.1f}", f"{one.after[key]:.1f}"] for words, one, key in own + shared]


def headline(results: Mapping[str, DemoResult]) -> str:
    changes = []
    for name, (before, after) in results.items():
        old_mm, new_mm = before.level_sd_mm, after.level_sd_mm
        changes.append(f"from {old_mm:.1f} to {new_mm:.1f} mm ({new_mm / old_mm - 1:+.0%})" + (name and f" in {name}"))
    return (
        f"The level's standard deviation went {', '.join(changes)}, with {after.vented_pct:.1f}% of the steam vented."
    )


def caveat(run: DemoRun) -> str:
    return (
        f"Simulated: {run.half_s / 60:.3g} plant minutes each, on the same load, as measured, with the "
        "transmitter's noise. So short a run is noisy; the command sim-plant study scores five days."
    )


def conclude(run: DemoRun, site: SiteMap, folder: Path, page: Path) -> dict[str, DemoResult]:
    """By each boiler's name, which a lone one lacks."""
    results, trends, header = {}, list[Block](), _recorded(run, folder / label(site.member))
    for name in (one.name for one in site.boilers or [site]):
        columns = _recorded(run, folder / label(name))
        columns["LetDown.Applied"] = np.interp(columns["time_s"], header["time_s"], header["LetDown.Applied"])
        time_s = np.cumsum(columns["dt_s"])
        is_before, is_after = time_s <= run.half_s, (time_s > run.half_s) & (time_s <= 2 * run.half_s)
        results[name] = DemoResult(
            _half({key: values[is_before] for key, values in columns.items()}, run.before, run.half_s),
            _half({key: values[is_after] for key, values in columns.items()}, run.after, run.half_s),
        )
        trends += [Heading(name)] * bool(name)
        trends.append(Trend(time_s, process_panels(columns), [Marker(run.half_s, "handover")], axis="min"))
    blocks = (Paragraph(headline(results)), *trends, Table(HEADER, rows_of(results)), Paragraph(caveat(run), "note"))
    write_page(page, "plantctl demo: the same load before and after the handover", blocks)
    return results


def _recorded(run: DemoRun, folder: Path) -> dict[str, Floats]:
    with open_recording(folder) as recording:
        columns = recording.columns([*PROCESS_COLUMNS, "skipped", "dt_s"])
    if columns["dt_s"].sum() < 2 * run.half_s - 1.0 or columns["skipped"].any():
        raise CheckFailed(f"scans are missing from {folder}, so there is no result")
    return columns


def _half(columns: dict[str, Floats], totals: Totals, duration_s: float) -> Half:
    level_mm = columns["DrumLevel"]
    return Half(
        standard_deviation(level_mm),
        float(level_mm[np.nanargmax(np.abs(level_mm))]),
        standard_deviation(columns["ReceiverPressure"]),
        totals.steam_kg / duration_s,
        100 * totals.vented_kg / totals.steam_kg,
    )
