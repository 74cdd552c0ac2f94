"""Turns a trend or a plot into the plain data that plotly's script draws."""

import html
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plantctl.level_statistics import Floats
from plantctl.pages.blocks import Limit, Panel, Plot, Series, Trend

_CHARACTER_SHARE = 0.0095  # of the plot's width, at the narrowest that it is drawn
_MOST_LANES = 4
Json = dict[str, Any]

POINTS_PER_LINE = 3000
_COLOURS = (
    *("#1f5fa8", "#d9730d", "#2a8a62", "#8a55b5", "#5b6570", "#b8478a", "#1b9bb5", "#94801a"),
    *("#111111", "#7a3b12", "#7fbf2f", "#e8b800", "#f08fa8"),
)
_LIMIT_COLOUR, _MARKER_COLOUR = "#b3261e", "#444c55"
_PANEL_PX, _LEGEND_PX, _PLOT_PX, _LANE_PX = 150, 34, 360, 17
_MARGIN_PX = {"l": 70, "r": 20, "t": _LEGEND_PX, "b": 48}
_AXIS = {
    "gridcolor": "#e8ebee",
    "linecolor": "#aab2ba",
    "showline": True,
    "zeroline": False,
    "automargin": True,
}
_SECONDS_PER = {"s": 1.0, "min": 60.0, "h": 3600.0}
_STYLES: dict[str, Json] = {
    "line": {"mode": "lines"},
    "dashed": {"mode": "lines", "line": {"dash": "dash"}},
    "steps": {"mode": "lines", "line": {"shape": "hv"}},
    "points": {"mode": "markers"},
    "line+points": {"mode": "lines+markers"},
    "bars": {"type": "bar", "opacity": 0.7},
}


# Sets the labels of a trend's markers in lanes above it, so that none covers the lines or another label.


class Place(NamedTuple):
    lane: int  # 0 is the lowest
    runs_left: bool


def places(labels: Sequence[tuple[float, str]]) -> list[Place | None]:
    """For each label at its share of the plot's width. The last have first choice, and None found no room."""
    lanes: list[list[tuple[float, float]]] = [[] for _ in range(_MOST_LANES)]
    found: list[Place | None] = []
    for at, text in reversed(labels):
        width = (len(text) + 1) * _CHARACTER_SHARE
        runs_left = at + width > 1 and at > 0.5
        start, end = (at - width, at) if runs_left else (at, at + width)
        free = [lane for lane, taken in enumerate(lanes) if all(end < left or right < start for left, right in taken)]
        if free:
            lanes[free[0]].append((start, end))
        found.append(Place(free[0], runs_left) if free else None)
    return found[::-1]


def trend_figure(trend: Trend, most_points: int = POINTS_PER_LINE) -> Json:
    count = len(trend.panels)
    inner_px = count * (_PANEL_PX + _LEGEND_PX) - _LEGEND_PX
    layout: Json = _layout(inner_px + _MARGIN_PX["t"] + _MARGIN_PX["b"]) | {"hovermode": "x", "annotations": []}
    time_axis = {"type": "date"} if trend.axis == "date" else {"title": {"text": f"Time ({trend.axis})"}}
    layout["xaxis"] = _AXIS | time_axis | {"anchor": f"y{_suffix(count - 1)}"}
    names = list(dict.fromkeys(line.name for panel in trend.panels for line in panel.lines))
    traces = []
    for index, panel in enumerate(trend.panels):
        suffix, top = _suffix(index), 1 - index * (_PANEL_PX + _LEGEND_PX) / inner_px
        layout[f"yaxis{suffix}"] = _panel_axis(panel) | {"domain": [max(top - _PANEL_PX / inner_px, 0), top]}
        layout[f"legend{suffix}"] = _legend(top)
        layout["shapes"] += [_limit_shape(limit, f"y{suffix}") for limit in panel.limits]
        for line in panel.lines:
            time_s = _floats(trend.time_s if line.time_s is None else line.time_s)
            values = _floats(line.values)
            if time_s.shape != values.shape:
                raise ValueError(f"{line.name} has {values.size} values for {time_s.size} times")
            kept = thinned(values, most_points)
            trace = _trace(line.name, line.style, names.index(line.name), kept.size)
            trace["x"] = _times(time_s[kept], trend.axis)
            traces.append(trace | {"y": _listed(values[kept]), "yaxis": f"y{suffix}", "legend": f"legend{suffix}"})
    if trend.markers:
        _add_markers(layout, trend)
    return {"data": traces, "layout": layout}


def plot_figure(plot: Plot) -> Json:
    layout: Json = _layout(_PLOT_PX) | {"legend": _legend(1), "bargap": 0.05}
    layout["shapes"] = [_limit_shape(limit, "y") for limit in plot.limits]
    for axis, label, is_log in (("xaxis", plot.x_label, plot.log_x), ("yaxis", plot.y_label, plot.log_y)):
        layout[axis] = (
            _AXIS
            | {"title": {"text": _text(label)}}
            | ({"type": "log", "minorloglabels": "complete"} if is_log else {})
        )
    has_names = any(_is_text(series.x) for series in plot.series)
    layout["barmode"] = "group" if has_names else "overlay"
    if has_names:
        layout["xaxis"]["type"], layout["bargap"] = "category", 0.3
    return {
        "data": [_series_trace(series, index) for index, series in enumerate(plot.series)],
        "layout": layout,
    }


def thinned(values: Floats, most: int = POINTS_PER_LINE) -> NDArray[np.intp]:
    """The samples to draw: both ends, and of each stretch its lowest, its highest and its first unknown one."""
    if values.size <= most:
        return np.arange(values.size)
    width = math.ceil(values.size / (most // 3))
    stretches = np.pad(values, (0, -values.size % width), mode="edge").reshape(-1, width)
    unknown = ~np.isfinite(stretches)
    picks = np.array(
        [
            np.where(unknown, np.inf, stretches).argmin(axis=1),
            np.where(unknown, -np.inf, stretches).argmax(axis=1),
            unknown.argmax(axis=1),
        ]
    )
    return np.unique(np.append(picks + np.arange(len(stretches)) * width, [0, values.size - 1]))


def _series_trace(series: Series, index: int) -> Json:
    x, y = np.asarray(series.x), _floats(series.y)
    # A cloud of points is sampled evenly, since keeping its extremes would distort its shape.
    is_cloud = series.style == "points"
    kept = np.arange(0, y.size, math.ceil(y.size / POINTS_PER_LINE) or 1) if is_cloud else thinned(y)
    shown_x = [_text(str(name)) for name in x[kept]] if _is_text(x) else _listed(_floats(x)[kept], digits=10)
    return _trace(series.name, series.style, index, kept.size) | {"x": shown_x, "y": _listed(y[kept])}


def _trace(name: str, style: str, index: int, points: int) -> Json:
    colour = _COLOURS[index % len(_COLOURS)]
    trace: Json = _STYLES[style] | {"name": _text(name), "showlegend": bool(name), "marker": {"color": colour}}
    if style != "bars":
        trace["line"] = trace.get("line", {}) | {"color": colour, "width": 1.1 if points > 500 else 1.8}
        trace["marker"] |= {"size": 3, "opacity": 0.4} if points > 200 else {"size": 8}
    return trace


def _layout(height_px: int) -> Json:
    font = {"family": "system-ui, sans-serif", "size": 12, "color": "#1d242b"}
    return {"height": height_px, "margin": _MARGIN_PX, "font": font, "showlegend": True, "shapes": []}


def _legend(top: float) -> Json:
    return {
        "orientation": "h",
        "x": 0,
        "y": top,
        "yanchor": "bottom",
        "bgcolor": "rgba(0,0,0,0)",
        "itemsizing": "constant",
    }


def _panel_axis(panel: Panel) -> Json:
    title = f"{panel.label} ({panel.unit})" if panel.unit else panel.label
    axis = _AXIS | {"title": {"text": "<br>".join(map(_text, textwrap.wrap(title, 24))), "font": {"size": 12}}}
    return axis | {"range": list(map(float, panel.y_range))} if panel.y_range else axis


def _limit_shape(limit: Limit, axis: str) -> Json:
    value = float(limit.value)
    place = {"xref": "paper", "x0": 0, "x1": 1, "yref": axis, "y0": value, "y1": value}
    label = _label(limit.label, _LIMIT_COLOUR) | {"textposition": "end"}
    return _rule(place, _LIMIT_COLOUR) | {"label": label | {"yanchor": "top" if limit.value > 0 else "bottom"}}


def _add_markers(layout: Json, trend: Trend) -> None:
    """Above the first legend. A label that finds no room shows when its arrow is pointed at."""
    times_s = _floats([marker.time_s for marker in trend.markers])
    drawn_s = _floats(trend.span_s or np.append(trend.time_s, times_s))
    shares = (times_s - np.nanmin(drawn_s)) / (np.nanmax(drawn_s) - np.nanmin(drawn_s) or 1.0)
    found = places([(share, marker.label) for share, marker in zip(shares, trend.markers, strict=True)])
    for at, marker, place in zip(_times(times_s, trend.axis), trend.markers, found, strict=True):
        rule = {"xref": "x", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1}
        layout["shapes"].append(_rule(rule, _MARKER_COLOUR))
        anchor = {"x": at, "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False, "borderpad": 0}
        if marker.label and place:
            lift_px = _LEGEND_PX - 4 + place.lane * _LANE_PX
            side = {"xanchor": "right", "xshift": -3} if place.runs_left else {"xanchor": "left", "xshift": 3}
            layout["annotations"].append(_label(marker.label, _MARKER_COLOUR) | anchor | side | {"yshift": lift_px})
            tick = {"type": "line", "ysizemode": "pixel", "yanchor": 1, "y0": lift_px, "y1": lift_px + _LANE_PX - 2}
            layout["shapes"].append(rule | tick | {"line": {"color": _MARKER_COLOUR, "width": 1.5}})
        elif marker.label:
            hint = {"hovertext": _text(marker.label), "yshift": -4}
            layout["annotations"].append(_label("▾", _MARKER_COLOUR) | anchor | hint)
    room_px = _LANE_PX * max((place.lane + 1 for place in found if place), default=0)
    layout |= {"height": layout["height"] + room_px, "margin": _MARGIN_PX | {"t": _MARGIN_PX["t"] + room_px}}


def _rule(place: Json, colour: str) -> Json:
    return place | {"type": "line", "line": {"color": colour, "width": 1, "dash": "dot"}}


def _label(text: str, colour: str) -> Json:
    return {"text": _text(text), "font": {"size": 11, "color": colour}}


def _text(text: str) -> str:
    """plotly reads some HTML in its labels, links included."""
    return html.escape(text, quote=False)


def _suffix(index: int) -> str:
    return str(index + 1) if index else ""


def _is_text(values: ArrayLike) -> bool:
    return np.asarray(values).dtype.kind == "U"


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def _times(time_s: Floats, axis: str) -> list[Any]:
    if axis == "date":  # as text, since plotly would take a small number for a year
        return list(map(str, np.round(time_s * 1000).astype("datetime64[ms]")))
    return _listed(time_s / _SECONDS_PER[axis], digits=14)


def _listed(values: Floats, digits: int = 6) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values.tolist()]
