"""A span of the recording, as the figure that the page draws and then extends from the live status."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from opcua_config.units import PRESSURE
from plantctl.console import Json
from plantctl.display_units import TAG_UNITS, Units
from plantctl.level_statistics import Floats
from plantctl.pages.blocks import Line, Marker, Panel, Trend
from plantctl.pages.figures import trend_figure
from plantctl.recording.overview import markers_of, overview
from plantctl.recording.reader import is_recording, open_recording
from plantctl.runtime.scan import Event

_POINTS_PER_LINE = 1200
_DP = "dp_kPa"


class _Pen(NamedTuple):
    name: str
    column: str  # of the recording; the status has it under the same name, less `out.`
    colour: str = "#1c2126"
    dash: str = "solid"


_SECOND, _THIRD = ("#5f6b76", "dot"), ("#8a939b", "solid")  # greys: colour is kept for what is abnormal
_SWELL = _Pen("swell estimate", "out.swell_mm", *_SECOND)
_ABOUT_NORMAL = {_SWELL: "normal level + swell"}  # on an axis where normal level is not 0
_VALVES = ("Valves", "%")
_PANELS: dict[tuple[str, str], tuple[_Pen, ...]] = {
    ("Level", "mm"): (
        _SWELL,
        _Pen("blinded level", "out.blinded_level_mm", *_THIRD),
        _Pen("level", "DrumLevel"),
        _Pen("calculated, not measured", "out.calculated_level_mm", "#b3261e", "dash"),
    ),
    ("Flow", "kg/s"): (_Pen("steam", "SteamFlow", *_THIRD), _Pen("feedwater", "FeedwaterFlow")),
    ("ΔP", "kPa"): (_Pen("drum less receiver", _DP),),
    _VALVES: (_Pen("steam valve", "SteamValve.Applied", *_THIRD), _Pen("let-down", "LetDown.Applied")),
}
_OF_EACH_BOILER = {("Level", "mm"): "DrumLevel", ("Steam", "kg/s"): "SteamFlow"}
_STYLES = [(colour, dash) for dash in ("solid", "dash") for colour in ("#1c2126", "#2f6690", "#8a939b")]
_OF_A_HEADER = {
    ("Header", PRESSURE): (_Pen("header", "ReceiverPressure"),),
    ("Let-down", "%"): (_Pen("let-down", "LetDown.Applied"),),
}
_FEED_VALVE = _Pen("feed valve", "Feedwater.Applied", *_SECOND)
_COLUMNS = [
    *(pen.column for pens in _PANELS.values() for pen in pens),
    *(_FEED_VALVE.column, "DrumPressure", "ReceiverPressure"),
]


def _recorded(
    folder: Path | None, from_s: float, to_s: float
) -> tuple[dict[str, Floats], list[tuple[float, Event]], list[tuple[float, float]]]:
    """Its columns, its events, and the spans that are lost."""
    if not (folder and is_recording(folder)):
        return {name: np.empty(0) for name in ("time_s", *_COLUMNS)}, [], []
    with open_recording(folder) as recording:
        return overview(recording, _COLUMNS, from_s, to_s), recording.events(from_s, to_s), recording.lost


def trend_document(
    folder: Path | None,
    feeds_by_valve: bool,
    from_s: float,
    to_s: float,
    utc_offset_s: float,
    units: Units = TAG_UNITS,
    boilers: Mapping[str, Path | None] = {},
) -> Json:
    """With `boilers`, it is of a whole house, and `folder` is the header's."""
    columns, events, lost = _recorded(folder, from_s, to_s)
    columns[_DP], times_s = columns["DrumPressure"] - columns["ReceiverPressure"], dict[str, Floats]()
    pens = _PANELS | ({_VALVES: (*_PANELS[_VALVES], _FEED_VALVE)} if feeds_by_valve else {})
    if boilers:
        pens = {
            panel: tuple(_Pen(name, f"{name}/{tag}", *style) for name, style in zip(boilers, _STYLES, strict=False))
            for panel, tag in _OF_EACH_BOILER.items()
        } | _OF_A_HEADER
    for name, own_folder in boilers.items():
        own, own_events, own_lost = _recorded(own_folder, from_s, to_s)
        for tag in _OF_EACH_BOILER.values():
            columns[f"{name}/{tag}"], times_s[f"{name}/{tag}"] = own[tag], own["time_s"] + utc_offset_s
        events, lost = sorted([*events, *own_events], key=lambda timed: timed[0]), sorted({*lost, *own_lost})
    panels, drawn = [], []
    for (label, ours), of_panel in pens.items():
        unit = units.reading(ours)
        names = _ABOUT_NORMAL if unit.offset else {}
        lines = [
            Line(names.get(pen, pen.name), unit.of(columns[pen.column]), times_s.get(pen.column)) for pen in of_panel
        ]
        panels.append(Panel(label, unit.name, lines))
        drawn += [(pen, unit) for pen in of_panel]
    markers = [Marker(marker.time_s + utc_offset_s, marker.label) for marker in markers_of(events)]
    span_s = (from_s + utc_offset_s, to_s + utc_offset_s)
    trend = Trend(columns["time_s"] + utc_offset_s, panels, markers, axis="date", span_s=span_s)
    figure = trend_figure(trend, _POINTS_PER_LINE)
    for trace, (pen, unit) in zip(figure["data"], drawn, strict=True):
        trace |= {
            "meta": pen.column.removeprefix("out."),
            "unit": unit._asdict(),
            "line": {"color": pen.colour, "dash": pen.dash, "width": 1.3},
        }
    return figure | {"from_s": from_s, "to_s": to_s, "lost": lost}
