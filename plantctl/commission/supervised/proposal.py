"""What a bump test found, in words, and the settings that it proposes."""

from datetime import date
from pathlib import Path

from opcua_config.tags import Loop
from plantctl.commission.supervised.bump import Identified, Trace
from plantctl.commission.supervised.page import SitePage
from plantctl.control.valve import FeedValveCurve
from plantctl.pages.blocks import Block, Line, Panel, Preformatted, Table, Trend
from plantctl.pages.page import print_on_terminal
from plantctl.settings import Configuration, require_fit
from plantctl.userio.nested import changed, plain
from plantctl.userio.terminal import print_json, remark, say
from plantctl.userio.toml_files import edit_toml, location_of

NO_RESPONSE = (
    "the response cannot be told from the load's own swings, so these figures mean nothing. "
    "The valve may be stuck; otherwise try a quieter time, a larger --step or more --repeats"
)
_LONGEST_LAG_S = 30.0


def proposed(found: Identified) -> dict[str, float]:
    """By the tuning's dotted key."""
    if not found.valve:
        return {}
    curve = found.valve._asdict()
    if isinstance(found.valve, FeedValveCurve):
        return {f"feed_valve.{key}": curve[key] for key in ("rated_kg_s", "rangeability")}
    lag_s = round(float(min(found.delay_s.value + found.lag_s.value, _LONGEST_LAG_S)), 1)
    return {"steam_valve.valve_lag_s": lag_s} | {f"steam_valve.valve.{key}": value for key, value in curve.items()}


def apply(
    values: dict[str, float], config: Configuration, member: Configuration, path: Path, is_simulated: bool
) -> None:
    """Refuses a curve with which the service would not start."""
    require_fit(changed(member.settings.tuning, values), member, path)
    names = [one.name for one in config.site.boilers]
    place = names.index(member.site.name) if member.site.name else None
    edits = {location_of(f"tuning.{key}", place): value for key, value in values.items()}
    edit_toml(path, edits, f"From a {'simulated ' * is_simulated}bump test on {date.today()}")
    remark(
        f"Changed {path}. Before you simulate again, give the plant file the same curve with sim-plant adopt-valves."
    )


def print_findings(loop: Loop, found: Identified, as_json: bool, is_in_a_house: bool) -> None:
    if as_json:
        names = ("delay_s", "lag_s", "stiction", "gain", "gain_unit", "responded", "valve")
        print_json({"loop": loop.name, **{name: plain(getattr(found, name)) for name in names}})
    else:
        print_on_terminal(_table(loop, found))
        say(_as_settings(found, is_in_a_house), end="")


def write_findings(page: SitePage, loop: Loop, trace: Trace, found: Identified, is_simulated: bool) -> None:
    panels = (
        Panel("Command", loop.unit, [Line("command", trace.command, trace.time_s, "steps")]),
        Panel("Response", found.gain_unit.split()[0], [Line("measured", found.response), Line("fitted", found.fitted)]),
    )
    words = _as_settings(found, bool(page.config.site.boilers))
    blocks: list[Block] = [_table(loop, found), *[Preformatted(words)] * bool(words), Trend(found.time_s, panels)]
    delay_s, lag_s, stiction = (one.value for one in (found.delay_s, found.lag_s, found.stiction))
    summary = f"Delay {delay_s:.1f} s, lag {lag_s:.1f} s, stiction {stiction:.1f} {loop.unit}."
    page.write(summary if found.responded else f"FAILED: {NO_RESPONSE}.", found.responded, blocks, is_simulated)


def _table(loop: Loop, found: Identified) -> Table:
    figures = {
        "Delay": (found.delay_s, "s"),
        "Lag": (found.lag_s, "s"),
        "Stiction": (found.stiction, loop.unit),
        "Gain": (found.gain, found.gain_unit),
    }
    rows = [[name, f"{value:.3f}", f"{margin:.3f}", unit] for name, ((value, margin), unit) in figures.items()]
    return Table(("", "Estimate", "± (about 95%)", "Unit"), rows, f"Bump test of {loop.name}")


def _as_settings(found: Identified, is_in_a_house: bool) -> str:
    if not (values := proposed(found)):
        has_curve = found.gain_unit.startswith("kg/s per %") and found.responded
        return "No valve curve agrees with both this flow and this gain, so none is proposed.\n" * has_curve
    tables: dict[str, str] = {}
    for key, value in values.items():
        table, _, name = key.rpartition(".")
        tables[table] = tables.get(table, f"[{'boilers.' * is_in_a_house}tuning.{table}]\n") + f"{name} = {value:g}\n"
    heading = "# Proposed for the settings. The curve is drawn from one opening: compare it with the datasheet.\n"
    return heading + "\n".join(tables.values())
