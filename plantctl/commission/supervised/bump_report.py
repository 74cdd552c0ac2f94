"""What a bump test found, for the terminal and for a page."""

from pathlib import Path

from opcua_config.tags import Loop
from plantctl.commission.supervised.bump import Trace
from plantctl.commission.supervised.identify import Identified
from plantctl.common.nested import plain
from plantctl.common.pages.blocks import Line, Panel, Preformatted, Table, Trend
from plantctl.common.pages.page import write_page
from plantctl.common.userio.terminal import print_json, print_table

_HEADER = ("", "Estimate", "± (about 95%)", "Unit")


def print_findings(loop: Loop, found: Identified, as_json: bool) -> None:
    if as_json:
        names = ("delay_s", "lag_s", "stiction", "gain", "gain_unit", "responded", "valve")
        print_json({"loop": loop.name, **{name: plain(getattr(found, name)) for name in names}})
    else:
        print_table(f"Bump test of {loop.name}", _HEADER, _rows(loop, found))
        print(_proposal(found), end="")


def write_findings(path: Path, loop: Loop, trace: Trace, found: Identified) -> None:
    panels = (
        Panel("Command", loop.unit, [Line("command", trace.command, trace.time_s, "steps")]),
        Panel("Response", found.gain_unit.split()[0], [Line("measured", found.response), Line("fitted", found.fitted)]),
    )
    proposal = [Preformatted(_proposal(found))] if found.valve else []
    write_page(
        path, f"Bump test of {loop.name}", [Table(_HEADER, _rows(loop, found)), *proposal, Trend(found.time_s, panels)]
    )


def _rows(loop: Loop, found: Identified) -> list[list[str]]:
    figures = {
        "Delay": (found.delay_s, "s"),
        "Lag": (found.lag_s, "s"),
        "Stiction": (found.stiction, loop.unit),
        "Gain": (found.gain, found.gain_unit),
    }
    return [[name, f"{value:.3f}", f"{margin:.3f}", unit] for name, ((value, margin), unit) in figures.items()]


def _proposal(found: Identified) -> str:
    if found.valve is None:
        return ""
    return (
        "# Proposed for the settings. The curve is drawn from one opening: compare it with the datasheet.\n"
        f"[tuning.steam_valve]\nvalve_lag_s = {min(found.delay_s.value + found.lag_s.value, 30):.1f}\n\n"
        "[tuning.steam_valve.valve]\n" + "".join(f"{key} = {value:g}\n" for key, value in found.valve._asdict().items())
    )
