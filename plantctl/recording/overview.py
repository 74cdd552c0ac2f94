"""A span of a recording as it may be drawn: whatever was lost, doubted or not computed is a gap."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from opcua_config.units import PRESSURE
from plantctl.display_units import TAG_UNITS, Units
from plantctl.level_statistics import Floats
from plantctl.pages.blocks import Line, Marker, Panel
from plantctl.recording.columns import LAW_FAULTS, doubted_columns
from plantctl.recording.reader import Minute, Recording, joined
from plantctl.runtime.scan import MILESTONES, Event

_MOST_MARKERS = 60
CALCULATED = "out.calculated_level_mm"  # drawn only where there is some
_PANELS = {
    ("Drum level", "mm"): {"level": "DrumLevel", "calculated, not measured": CALCULATED},
    ("Flows", "kg/s"): {"steam": "SteamFlow", "feedwater": "FeedwaterFlow"},
    ("Valves", "%"): {"steam valve": "SteamValve.Applied", "let-down": "LetDown.Applied"},
    ("Pressures", PRESSURE): {"drum": "DrumPressure", "receiver": "ReceiverPressure"},
}
PROCESS_COLUMNS = [column for lines in _PANELS.values() for column in lines.values()]
_MOST_MINUTES_IN_FULL = 180
_LONGEST_STEP_S, _LONGEST_MINUTE_S = 10.0, 61.0


def markers_of(events: list[tuple[float, Event]]) -> list[Marker]:
    marked = [(time_s, event) for time_s, event in events if event.name in MILESTONES][-_MOST_MARKERS:]
    return [Marker(time_s, _caption(event)) for time_s, event in marked]


def _caption(event: Event) -> str:
    loops = ", ".join(cast(list[str], event.fields.get("loops", [])))
    return " ".join(filter(None, [str(event.fields.get("boiler", "")), loops, event.name.replace("_", " ")]))


def _drawn(lines: dict[str, str], columns: dict[str, Floats]) -> list[tuple[str, str]]:
    return [line for line in lines.items() if line[1] != CALCULATED or np.isfinite(columns[CALCULATED]).any()]


def process_panels(columns: dict[str, Floats], units: Units = TAG_UNITS) -> list[Panel]:
    return [
        Panel(label, unit.name, [Line(name, unit.of(columns[column])) for name, column in _drawn(lines, columns)])
        for (label, ours), lines in _PANELS.items()
        for unit in [units.reading(ours)]
    ]


def overview(recording: Recording, names: Sequence[str], from_s: float, to_s: float) -> dict[str, Floats]:
    """A long span comes as each minute's extremes."""
    if recording.count_minutes(from_s, to_s) <= _MOST_MINUTES_IN_FULL:
        columns = joined(map(believed_columns, recording.stretches(from_s, to_s)), names, from_s, to_s)
        return _with_gaps(columns, _LONGEST_STEP_S, recording)
    columns = joined(map(_believed_extremes, recording.extremes(from_s, to_s)), names)
    return _with_gaps(columns, _LONGEST_MINUTE_S, recording)


def believed_columns(minute: Minute) -> dict[str, Floats]:
    columns, starts = without_placeholders(minute.columns), sorted(minute.faults)
    for start, end in zip(starts, [*starts[1:], None], strict=False):
        for name in doubted_columns(minute.faults[start]) & columns.keys():
            columns[name] = columns[name].copy()
            columns[name][start:end] = np.nan
    return columns


def without_placeholders(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    known = {name: fault for name, fault in LAW_FAULTS.items() if name in columns}
    return {**columns, **{name: np.where(columns[fault], np.nan, columns[name]) for name, fault in known.items()}}


def _believed_extremes(columns: dict[str, Floats]) -> dict[str, Floats]:
    """The recorder leaves placeholders out of the extremes, but the first release's did not."""
    resting = [name for name, fault in LAW_FAULTS.items() if columns[fault][0]]
    return columns | dict.fromkeys(resting, np.full(2, np.nan))


def _with_gaps(columns: dict[str, Floats], longest_step_s: float, recording: Recording) -> dict[str, Floats]:
    time_s = columns["time_s"]
    is_last = (np.abs(np.diff(time_s)) > longest_step_s) | np.isin(time_s[:-1], [span[0] for span in recording.lost])
    after = np.flatnonzero(is_last) + 1
    return {
        name: np.insert(values, after, time_s[after - 1] if name == "time_s" else np.nan)
        for name, values in columns.items()
    }
