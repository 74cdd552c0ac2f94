"""The shift report's words and tables, in the terminal and as a page."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from opcua_config.house import said_of
from plantctl.commission.shift.benefit import CONFIDENCE
from plantctl.commission.shift.figures import ESTIMATES, Json, document_of
from plantctl.commission.shift.logbook import Logbook
from plantctl.display_units import Unit, Units
from plantctl.pages.page import Block, Line, Panel, Paragraph, Table, Trend, print_on_terminal, write_page
from plantctl.recording.reader import utc_text
from plantctl.userio.terminal import one_line, print_json, remark, say

_MOST_ROWS = 25
_FEWEST_POINTS = 12  # a shift needs no plot
_METHOD = (
    "Time in remote is a share of the whole span, and then of the time on line. The level's SD is about its setpoint, "
    "and leaves out time off line and bad readings. The extra steam is estimated from the let-down valve's opening, "
    "as for a linear valve. Stiction, lag and gain are estimates from ordinary running, and a dash is a valve that has "
    "not been worked enough to tell."
)
_ESTIMATES = dict(zip(ESTIMATES, (("Stiction", "%", 1), ("Lag", "s", 1), ("Gain", "ratio", 2)), strict=True))


def publish(books: Sequence[Logbook], units: Units, page_path: Path | None, as_json: bool) -> None:
    document = document_of(books)
    whose = f" of {books[0].name}" if len(books) == 1 and books[0].name else ""
    span = f"{_moment(document['from_s'])} to {_moment(document['to_s'])} UTC"
    title, blocks = (
        f"{'Simulated shift' if document['is_simulated'] else 'Shift'} report{whose}, {span}",
        [*_blocks(document, units)],
    )
    if as_json:
        print_json(document)
        for warning in document["warnings"]:
            remark(warning)
    else:
        say(title, "")
        for block in blocks:
            if isinstance(block, Table):
                print_on_terminal(block)
            elif isinstance(block, Paragraph):
                say(block.text, "")
    if page_path:
        write_page(page_path, title, blocks)
        remark(f"Wrote {page_path}")


def _moment(time_s: float) -> str:
    return utc_text(time_s + 0.5)[:16].replace("T", " ")


def _number(value: float | None, decimals: int, unit: Unit | None = None) -> str:
    return "–" if value is None or math.isnan(value) else (unit or Unit("")).number(value, decimals)


def _blocks(document: Json, units: Units) -> Iterator[Block]:
    if document["is_simulated"]:
        yield Paragraph("Simulated: the service was connected to the simulator, and not to a boiler.", "warning")
    yield from (Paragraph(warning, "warning") for warning in document["warnings"])
    span_h, share = (document["to_s"] - document["from_s"]) / 3600, document["extra_letdown_pct"]
    of_the_steam = "" if math.isnan(share) else f", or {share:.2f}% of the steam"
    vented = f" It let down about {document['extra_letdown_t']:.2f} t of extra steam{of_the_steam}."
    has_letdown = "LetDown" in document["loops"]
    yield Paragraph(
        f"The service ran for {document['running_h']:.2f} of these {span_h:.2f} hours.{vented * has_letdown}"
    )
    yield _loops_table(document["loops"], units)
    for name, drum in document.get("boilers", {"": document} if "level" in document else {}).items():
        yield from _drum(name, drum, units)
    yield from _counted(document["sheds"], "Sheds, by cause", "No loop was shed.")
    yield from _counted(document["alarms"], "Alarms", "There was no alarm.")
    yield from _tuning(document["tuning_changes"])
    yield from _health_trend(document["loops"])
    yield Paragraph(_METHOD, "note")


def _loops_table(loops: Json, units: Units) -> Table:
    rows = []
    for name, loop in loops.items():
        is_flow, health = loop["travel_unit"] != "%", loop["health"]
        travel = units.flow.text(loop["travel"], 0) if is_flow else f"{loop['travel'] / 100:.1f} strokes"
        estimates = [
            " → ".join(dict.fromkeys(_number(value, decimals) for value in (known[:1] + known[-1:] or [None])))
            for key, (_, _, decimals) in _ESTIMATES.items()
            for known in [[point[key] for point in health if point[key] is not None]]
        ]
        remote = [_number(loop[key], 1) for key in ("remote_h", "remote_pct", "remote_on_line_pct")]
        rows.append([name, *remote, str(loop["sheds"]), travel, *estimates, loop["health_by"] or "no position tag"])
    header = [
        "Loop",
        "Remote (h)",
        "Remote (%)",
        "Of time on line (%)",
        "Sheds",
        "Travel",
        "Stiction (%)",
        "Lag (s)",
        "Gain",
        "By",
    ]
    return Table(header, rows, "The loops, and their valves from first to last")


def _drum(name: str, drum: Json, units: Units) -> Iterator[Block]:
    level, difference, flow = units.level, units.level_difference, units.flow
    columns = {
        "hours": ("Hours", 1, None),
        "sd_mm": (f"SD ({difference.name})", 1, difference),
        "lowest_mm": (f"Lowest ({level.name})", 0, level),
        "highest_mm": (f"Highest ({level.name})", 0, level),
        "excursions_low": (f"Times below {level.brief(-drum['threshold_mm'])}", 0, None),
        "excursions_high": (f"Times above {level.brief(drum['threshold_mm'])}", 0, None),
        "steam_mean_kg_s": (f"Steam ({flow.name})", 1, flow),
        "swing_sd_kg_s": (f"Swings ({flow.name})", 2, flow),
    }
    rows = [
        [control, *(_number(figures[key], decimals, unit) for key, (_, decimals, unit) in columns.items())]
        for control, figures in drum["level"].items()
    ]
    yield Table(
        ["Control", *(column[0] for column in columns.values())], rows, said_of(name, "The level, by who had control")
    )
    over_s = drum["over_safety_valve_s"]
    over = (
        f"above its safety valve's setting for {over_s:.0f} s"
        if over_s
        else "never read above its safety valve's setting"
    )
    yield Paragraph(f"{_benefit(drum['benefit'], difference)} The drum was {over}.")
    trends = {control: figures["trend"] for control, figures in drum["level"].items()}
    if sum(map(len, trends.values())) >= _FEWEST_POINTS:
        lines = [_line(control, trend, "sd_mm", difference) for control, trend in trends.items()]
        yield Trend(_times_of(lines), [Panel("Level SD", difference.name, lines)], axis="date")


def _benefit(benefit: Json, unit: Unit) -> str:
    if benefit["why_not"]:
        return f"The benefit cannot be measured from this span: {benefit['why_not']}."
    low, high = benefit["interval_pct"]
    doubt = " That is no clear change." if low <= 0 <= high else ""
    return (
        f"Under like loads, the level's SD was {unit.text(benefit['ours_sd_mm'], 1)} with "
        f"{', '.join(benefit['loops'])} ours, and {unit.text(benefit['dcs_sd_mm'], 1)} with the DCS alone: "
        f"a reduction of {benefit['reduction_pct']:.0f}% ({CONFIDENCE:.0%} interval {low:.0f}% to {high:.0f}%), from "
        f"{benefit['turns']} turns and {benefit['paired_h']:.1f} hours of each.{doubt}"
    )


def _counted(events: list[Json], caption: str, otherwise: str) -> Iterator[Block]:
    groups: dict[str, list[Json]] = {}
    for event in events:
        groups.setdefault(event["title"], []).append(event)
    rows = [
        [title, str(len(alike)), _moment(alike[-1]["time_s"]), one_line(str(alike[-1].get("cause")))]
        for title, alike in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]
    yield Table(["What", "Times", "Last at", "Its cause then"], rows, caption) if rows else Paragraph(otherwise)


def _tuning(changes: list[Json]) -> Iterator[Block]:
    rows = [
        [
            _moment(one["time_s"]),
            said_of(one.get("boiler", ""), str(one.get("who"))),
            str(one.get("why")),
            "; ".join(one.get("changes", ())),
        ]
        for one in changes[-_MOST_ROWS:]
    ]
    caption = "Tuning changes" + f", the last {len(rows)} of {len(changes)}" * (len(rows) < len(changes))
    yield Table(["At", "Who", "Why", "What"], rows, caption) if rows else Paragraph("The tuning was not changed.")


def _health_trend(loops: Json) -> Iterator[Block]:
    trends = {name: loop["health"] for name, loop in loops.items() if loop["health"]}
    if max(map(len, trends.values()), default=0) >= _FEWEST_POINTS:
        panels = [
            Panel(label, unit, [_line(name, trend, key, Unit(unit)) for name, trend in trends.items()])
            for key, (label, unit, _) in _ESTIMATES.items()
        ]
        yield Trend(_times_of(panels[0].lines), panels, title="The valves' health", axis="date")


def _line(name: str, points: list[Json], key: str, unit: Unit) -> Line:
    values = [math.nan if point[key] is None else unit.of(point[key]) for point in points]
    return Line(name, values, [point["time_s"] for point in points])


def _times_of(lines: Sequence[Line]) -> list[float]:
    return sorted({time_s for line in lines for time_s in np.asarray(line.time_s).tolist()})
