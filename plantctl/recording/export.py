"""A span of a recording as a CSV file or an offline trend page."""

import csv
import math
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from opcua_config.tags import LOOPS, TAGS, Loop, loops_with
from plantctl.control.stations import MODE_NAMES
from plantctl.display_units import TAG_UNITS, Units
from plantctl.pages.blocks import Block, Line, Panel, Paragraph, Table, Trend
from plantctl.pages.page import write_page
from plantctl.recording.columns import LAW_FAULTS
from plantctl.recording.looks import in_control, is_simulated
from plantctl.recording.overview import PROCESS_COLUMNS, believed_columns, markers_of, overview, process_panels
from plantctl.recording.reader import Minute, Recording, utc_text
from plantctl.runtime.scan import Event
from plantctl.userio.errors import InputError
from plantctl.userio.files import replacing, spreadsheet_text
from plantctl.userio.nested import rebuilt

_MOST_EVENTS = 1000
_COMPUTED = {f"{name}.Computed": f"out.{loop.law}.command" for name, loop in LOOPS.items()} | {
    "Swell": "out.swell_mm",
    "BlindedLevel": "out.blinded_level_mm",
}


def chosen_span(recording: Recording, path: Path, start: str | None, end: str | None) -> tuple[float, float]:
    """The part of the recording that `--from` and `--to` ask for."""
    first_s, last_s = recording.span_s()
    if math.isnan(first_s):
        raise InputError("holds no scans", path)
    from_s, to_s = max(moment_s("--from", start, first_s), first_s), min(moment_s("--to", end, last_s), last_s)
    if from_s > to_s or not recording.count_minutes(from_s, to_s):
        raise InputError(f"has no scans in that span; it runs from {utc_text(first_s)} to {utc_text(last_s)}", path)
    return from_s, to_s


def moment_s(flag: str, text: str | None, otherwise_s: float) -> float:
    try:
        moment = datetime.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(f"{flag} {text!r} should be like 2026-07-15T21:00, in UTC or with an offset") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if moment else otherwise_s


def recorded_loops(recording: Recording) -> dict[str, Loop]:
    """With the units that they had in the latest run."""
    return loops_with(bool(about_latest_run(recording).get("feeds_by_valve")))


def recorded_units(recording: Recording) -> Units:
    """Those that the operator's page showed in the latest run."""
    try:
        return rebuilt(TAG_UNITS, about_latest_run(recording).get("shown_in", {}))
    except (TypeError, ValueError):  # the scans may still be read
        return TAG_UNITS


def about_latest_run(recording: Recording) -> dict[str, Any]:
    runs = recording.runs()
    return runs[max(runs)].about if runs else {}


def _is_simulated(recording: Recording, from_s: float, to_s: float) -> bool:
    """By the span's last minutes."""
    return any(map(is_simulated, recording.stretches(max(from_s, to_s - 120.0), to_s)))


def write_csv(recording: Recording, path: Path, from_s: float, to_s: float, report: Callable[[float], None]) -> None:
    recorded = {name for run in recording.runs().values() for name in run.columns}
    loops = recorded_loops(recording)
    of_loops = {name: loop.unit for loop in loops.values() for name in (loop.command, loop.applied)}
    units = {name: of_loops.get(name, TAGS[name].unit) for name in TAGS if name in recorded}
    units |= {f"{name}.Computed": loop.unit for name, loop in loops.items()} | {"Swell": "mm", "BlindedLevel": "mm"}
    with replacing(path) as file:
        sheet = csv.writer(file)
        headings = [f"{name} ({unit})" if unit else name for name, unit in units.items()]
        simulated = _is_simulated(recording, from_s, to_s)
        more = ["InControl", "Simulated"][: 1 + simulated]
        sheet.writerow(["Time", *headings, *(f"{name}.Mode" for name in LOOPS), "Faults", *more])
        for minute in recording.stretches(from_s, to_s):
            times_s, ours = minute.columns["time_s"].tolist(), in_control(minute).astype(int).tolist()
            rows = zip(times_s, _rows(minute, [_COMPUTED.get(name, name) for name in units]), ours, strict=True)
            sheet.writerows(
                [*row, is_ours, *[1] * simulated] for time_s, row, is_ours in rows if from_s <= time_s <= to_s
            )
            report(times_s[-1] - from_s)
        recording.require_something_read()


def _rows(minute: Minute, names: list[str]) -> list[list[str]]:
    """A doubted reading stands beside its reason, to show which one lied. What was computed from it does not."""
    columns = minute.columns | {name: values for name, values in believed_columns(minute).items() if name in LAW_FAULTS}
    missing = np.full(len(columns["time_s"]), np.nan)
    numbers = np.array([columns.get(name, missing) for name in names]).T.tolist()
    modes = np.array([columns[f"out.{loop.law}.mode"] for loop in LOOPS.values()], dtype=int).T.tolist()
    rows, faults = [], ""
    for row, time_s in enumerate(columns["time_s"].tolist()):
        if row in minute.faults:
            faults = spreadsheet_text("; ".join(f"{name}: {why}" for name, why in minute.faults[row].items()))
        cells = ["" if math.isnan(value) else f"{value:.7g}" for value in numbers[row]]
        rows.append([utc_text(time_s), *cells, *(MODE_NAMES[mode] for mode in modes[row]), faults])
    return rows


def write_trend(recording: Recording, path: Path, from_s: float, to_s: float) -> None:
    columns = overview(recording, [*PROCESS_COLUMNS, *_COMPUTED.values()], from_s, to_s)
    recording.require_something_read()
    events = recording.events(from_s - 0.01, to_s + 0.01)
    units = recorded_units(recording)
    ours = [
        Panel(name, unit.name, [Line("computed", unit.of(columns[_COMPUTED[f"{name}.Computed"]]))])
        for name, loop in recorded_loops(recording).items()
        for unit in [units.reading(loop.unit)]
    ]
    rows = [[utc_text(time_s), event.name, event_details(event)] for time_s, event in events[-_MOST_EVENTS:]]
    blocks: tuple[Block, ...] = (
        *(Paragraph(loss, "warning") for loss in recording.losses()),
        Trend(columns["time_s"], process_panels(columns, units) + ours, markers_of(events), axis="date"),
        Table(("Time", "Event", "Details"), rows, f"The last {len(rows)} of {len(events)} events"),
    )
    whose, kind = about_latest_run(recording).get("boiler"), "Simulated " * _is_simulated(recording, from_s, to_s)
    write_page(
        path,
        f"{kind}plantctl recording{f' of {whose}' if whose else ''}, "
        f"{utc_text(from_s)[:19]} to {utc_text(to_s)[:19]} UTC",
        blocks,
    )


def event_details(event: Event) -> str:
    return "; ".join(
        ", ".join(map(str, value)) if isinstance(value, list) else str(value) if name == "cause" else f"{name} {value}"
        for name, value in event.fields.items()
        if name not in ("kind", "subject", "at_s", "boiler")
    )
