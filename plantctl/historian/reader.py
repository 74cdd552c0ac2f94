"""The one reader of time series: a historian's export or one of our recordings, as signals by role.

record = read_record(path, required=["level"], optional=["steam"])
record.signals["level"].values  # mm
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import SupportsInt

import numpy as np

from opcua_config.tags import LOOPS, TAG_OF_SIGNAL
from plantctl.historian import ordering
from plantctl.historian.choice import Unread, Unsettled, choose_column, column_flag, convert, listed
from plantctl.historian.layout import Column, find_layout, unread_texts
from plantctl.historian.options import ReadOptions
from plantctl.historian.record import Clock, Record, Signal, Source
from plantctl.historian.roles import IN_CONTROL, ROLES, STATE
from plantctl.historian.rows import open_sheet
from plantctl.historian.scan import Scanned, columns_of, scan
from plantctl.historian.vendors import as_plain_table
from plantctl.level_statistics import Floats
from plantctl.recording.looks import in_control, is_simulated
from plantctl.recording.reader import is_recording, open_recording
from plantctl.userio.errors import InputError

_TAGS = [*TAG_OF_SIGNAL.values(), "Tripped", *(loop.applied for loop in LOOPS.values())]
_SIMULATED = re.compile(r"SIMULATED by |Simulated$")  # as our own records and exports say it


def read_record(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    options: ReadOptions | None = None,
    on_progress: Callable[[float], None] = lambda fraction: None,
    may_lack: Sequence[str] = (),
) -> Record:
    """Read the signals of these roles (see `ROLES`). Doubt about a required one is an error that names a flag.

    A required role that is also in `may_lack` need not be in the file at all.
    """
    options = options or ReadOptions()
    if is_recording(path):
        needed = [role for role in required if role not in may_lack]
        arrays, losses, simulated = read_recording(path)
        record = from_recording(path, arrays, needed, [*may_lack, *optional], options)
        return replace(record, remarks=losses, is_simulated=simulated)
    sheet = as_plain_table(open_sheet(path, worksheet=options.sheet, how_to_choose="Choose with --sheet"))
    layout = find_layout(sheet, options.time_column)
    remarks: list[str] = []
    chosen = _choose(path, columns_of(sheet, layout), required, optional, may_lack, options, remarks)
    rows_expected = sheet.rows_expected()
    scanned = scan(sheet, layout, chosen, options, lambda line: on_progress(min(line / rows_expected, 1.0)))
    main = next(iter(scanned.values())).times
    if len({found.times.is_dated for found in scanned.values() if found.values.size}) > 1:
        raise InputError("has both dates and plain numbers as times. Choose with --time-column", path)
    hours = _straighten(scanned, remarks)
    set_back_s = [(hour + n * ordering.HOUR_S, -n * ordering.HOUR_S) for n, hour in enumerate([-np.inf, *hours])]
    clock = Clock(main.is_dated, bool(main.utc_offsets_s), main.utc_offsets_s or set_back_s)
    signals, sources, unread = {}, {}, cache(lambda: unread_texts(sheet, layout))
    for role in list(scanned):
        is_needed = role in required or role in options.columns
        try:
            found = scanned.pop(role)
            signals[role], sources[role] = _signal(path, role, found, options, role in required, unread, remarks)
        except Unsettled as doubt:
            if role in may_lack:
                raise InputError(f"{doubt.cause}. To do without it, give --column {role}=none", path) from None
            if is_needed:
                raise
            remarks.append(f"The {ROLES[role].label} is left out: {doubt.cause}.")
    form = f"{sheet.description}, {layout.shape}; times are {main.form}"
    body = {row.line for row in layout.body}
    simulated = any(_SIMULATED.match(cell) for row in sheet.head if row.line not in body for cell in row.cells)
    return Record(path, form, clock, signals, sources, list(dict.fromkeys(remarks)), simulated)


def _choose(
    path: Path,
    columns: list[Column],
    required: Sequence[str],
    optional: Sequence[str],
    may_lack: Sequence[str],
    options: ReadOptions,
    remarks: list[str],
) -> dict[str, Column]:
    chosen: dict[str, Column] = {}
    for role in sorted([*required, *optional], key=lambda role: role not in options.columns):
        free = [column for column in columns if column not in chosen.values()]
        try:
            column = choose_column(path, role, free, options)
        except Unsettled as doubt:
            if role in required:
                raise
            remarks.append(f"Left out: {doubt.cause}.")
            continue
        if column is not None:
            chosen[role] = column
        elif role in required and role not in may_lack:
            cause = f"no column is clearly the {ROLES[role].label}. Choose with {column_flag(role)} from: "
            raise InputError(cause + listed(columns), path)
    return {role: chosen[role] for role in (*required, *optional) if role in chosen}


def _straighten(scanned: Mapping[str, Scanned], remarks: list[str]) -> list[float]:
    """Drop rows without a time, turn newest first around, and undo the clock's changes. Returns their hours."""
    hours: set[float] = set()
    for found in scanned.values():
        time_s = found.times.seconds
        found.untimed = int(np.count_nonzero(np.isnan(time_s)))
        if found.untimed:
            found.keep(np.isfinite(time_s))
        if ordering.is_newest_first(found.times.seconds):
            found.keep(slice(None, None, -1))
            remarks.append("The newest row comes first.")
        if found.times.is_dated and not found.times.utc_offsets_s:
            hours |= ordering.repeated_hours(found.times.seconds, found.values)
    for hour in sorted(hours, reverse=True):
        remarks.append(f"The clock was set back: the hour from {Clock(True).show(hour)} counts twice.")
        for found in scanned.values():
            found.times = replace(found.times, seconds=ordering.unfold(found.times.seconds, hour))
    return sorted(hours)


def _signal(
    path: Path, role: str, found: Scanned, options: ReadOptions, is_required: bool, unread: Unread, remarks: list[str]
) -> tuple[Signal, Source]:
    name = found.column.name
    # An export of changes leaves a cell empty while its signal is still. Elsewhere, empty means unknown.
    lone_values = np.count_nonzero(~found.is_empty[:-1] & found.is_empty[1:])
    if found.column.tag is None and lone_values > 0.3 * np.count_nonzero(~found.is_empty):
        found.keep(~found.is_empty)
        remarks.append(f"{name} is filled only in some rows; each value stands until the next.")
    time_s, rows, said = _in_order(path, name, found.times.seconds, found.values)
    repeats = found.values.size - time_s.size
    found.keep(rows)
    good = np.where(found.is_bad, np.nan, found.values)
    words = ", ".join(f"{word:.30}" for word, _ in found.words.most_common(3))
    if not np.isfinite(good).any():
        raise Unsettled(f"{name} has no good values" + (f", only {words}" if words else ""), path)
    values, unit, assumed = convert(path, role, found.column, good, options, not is_required, unread)
    remarks += found.times.remarks + found.remarks + said + assumed
    dropped: dict[str, SupportsInt] = {
        "without a time": found.untimed,
        "with a repeated time": repeats,
        "empty": np.count_nonzero(found.is_empty),
        f"without a number ({words})": np.count_nonzero(np.isnan(found.values) & ~found.is_empty),
        "of bad quality": np.count_nonzero(found.is_bad),
        "with an impossible value": np.count_nonzero(np.isnan(values) & np.isfinite(good)),
    }
    return _held(role, time_s, values, options), _source(name, unit, values, dropped)


def _in_order(path: Path, name: str, time_s: Floats, values: Floats) -> ordering.Ordered:
    try:
        return ordering.in_order(time_s, values)
    except ordering.Interleaved:
        cause = f"{name} has several unrelated values at each time, as if it held more than one signal"
        advice = "Check --time-column, or give the column that names them the heading Tag"
        raise Unsettled(f"{cause}. {advice}", path) from None


def _held(role: str, time_s: Floats, values: Floats, options: ReadOptions) -> Signal:
    if ROLES[role].quantity is STATE:  # often stored only when it changes
        return Signal(time_s, values, np.inf)
    return Signal(time_s, values, options.max_gap_s or ordering.longest_hold_s(time_s, values))


def _source(name: str, unit: str, values: Floats, dropped: Mapping[str, SupportsInt]) -> Source:
    used = int(np.count_nonzero(np.isfinite(values)))
    return Source(name, unit, used, {cause: int(count) for cause, count in dropped.items() if int(count)})


def from_recording(
    path: Path, arrays: Mapping[str, Floats], required: Sequence[str], optional: Sequence[str], options: ReadOptions
) -> Record:
    """`arrays` has `time_s` and our own tags in our own units, so the flags that describe exports do not apply."""
    signals, sources = {}, {}
    for role in (*required, *optional):
        tag = ROLES[role].tag or ""
        if tag not in arrays or not np.isfinite(arrays[tag]).any():
            if role in required:
                raise InputError(f"has no good values of the {ROLES[role].label}", path)
        elif role in required or options.columns.get(role) != ["none"]:
            time_s, rows, _ = _in_order(path, tag, arrays["time_s"], arrays[tag])
            values = np.asarray(arrays[tag][rows], dtype=np.float64)
            dropped: dict[str, SupportsInt] = {
                "with a repeated time": arrays[tag].size - values.size,
                "of bad quality": np.count_nonzero(np.isnan(values)),
            }
            signals[role] = _held(role, time_s, values, options)
            sources[role] = _source(tag, ROLES[role].quantity.unit, values, dropped)
    return Record(path, "A plantctl recording", Clock(True, True), signals, sources, [])


def read_recording(path: Path) -> tuple[dict[str, Floats], list[str], bool]:
    """`time_s` in Unix seconds and each recorded tag, NaN where bad: the first scan of each second.

    Also any losses, and whether it is of the simulator.
    """
    parts, names, simulated = [], ("time_s", *_TAGS, IN_CONTROL), False
    with open_recording(path) as recording:
        for minute in recording.stretches():
            time_s, columns = minute.columns["time_s"], minute.columns | {IN_CONTROL: in_control(minute)}
            rows = np.flatnonzero(np.diff(np.floor(time_s), prepend=-np.inf))
            missing, simulated = np.full(len(time_s), np.nan), simulated or is_simulated(minute)
            parts.append(np.array([columns.get(name, missing)[rows] for name in names]))
        recorded = {IN_CONTROL, *(name for run in recording.runs().values() for name in run.columns)}
    recording.require_something_read()
    if not parts:
        raise InputError("holds no scans", path)
    table = np.hstack(parts)
    _, in_order = np.unique(np.floor(table[0]), return_index=True)
    arrays = {name: row[in_order] for name, row in zip(names, table, strict=True) if name in recorded}
    return arrays, recording.losses(), simulated
