"""A span of the recording, as the figure that the page draws and then extends from the live status."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from plantctl.common.events import Event
from plantctl.common.historian.recording_reader import is_recording, open_recording
from plantctl.common.pages.blocks import Line, Marker, Panel, Trend
from plantctl.common.pages.figures import trend_figure
from plantctl.console import Json
from plantctl.recording.panels import markers_of

_POINTS_PER_LINE = 1200
_DP = "dp_kPa"


class _Pen(NamedTuple):
    name: str
    column: str  # of the recording; the status has it under the same name, less `out.`
    colour: str = "#1c2126"
    dash: str = "solid"


_SECOND, _THIRD = ("#5f6b76", "dot"), ("#8a939b", "solid")  # greys: colour is kept for what is abnormal
_PANELS = {
    ("Level", "mm"): (
        _Pen("swell estimate", "out.swell_mm", *_SECOND),
        _Pen("blinded level", "out.blinded_level_mm", *_THIRD),
        _Pen("level", "DrumLevel"),
    ),
    ("Flow", "kg/s"): (_Pen("steam", "SteamFlow", *_THIRD), _Pen("feedwater", "FeedwaterFlow")),
    ("ΔP", "kPa"): (_Pen("drum less receiver", _DP),),
    ("Valves", "%"): (_Pen("steam valve", "SteamValve.Applied", *_THIRD), _Pen("let-down", "LetDown.Applied")),
}
_PENS = [pen for pens in _PANELS.values() for pen in pens]
_COLUMNS = [*(pen.column for pen in _PENS), "DrumPressure", "ReceiverPressure"]


def trend_document(folder: Path | None, from_s: float, to_s: float, utc_offset_s: float) -> Json:
    columns, events = {name: np.empty(0) for name in ("time_s", *_COLUMNS)}, list[tuple[float, Event]]()
    if folder and is_recording(folder):
        with open_recording(folder) as recording:
            columns, events = recording.overview(_COLUMNS, from_s, to_s), recording.events(from_s, to_s)
    columns[_DP] = columns["DrumPressure"] - columns["ReceiverPressure"]
    panels = [
        Panel(label, unit, [Line(pen.name, columns[pen.column]) for pen in pens])
        for (label, unit), pens in _PANELS.items()
    ]
    markers = [Marker(marker.time_s + utc_offset_s, marker.label) for marker in markers_of(events)]
    figure = trend_figure(Trend(columns["time_s"] + utc_offset_s, panels, markers, axis="date"), _POINTS_PER_LINE)
    for trace, pen in zip(figure["data"], _PENS, strict=True):
        trace |= {
            "meta": pen.column.removeprefix("out."),
            "line": {"color": pen.colour, "dash": pen.dash, "width": 1.3},
        }
    return figure | {"from_s": from_s, "to_s": to_s}
