"""What a campaign shows: its tables, its page and its JSON."""

import math
import re
import shlex
import statistics
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

from plantctl.control.events import title_of
from plantctl.display_units import Units
from plantctl.evidence import Stamp, fingerprint, identity
from plantctl.pages import page
from plantctl.pages.page import Block, Heading, Limit, Line, Marker, Panel, Paragraph, Table, Verdict
from plantctl.userio.errors import InputError
from plantctl.userio.nested import dotted, plain, undotted
from plantctl.userio.terminal import printable
from plantctl.userio.toml_files import write_toml
from sim_plant.campaign import mills
from sim_plant.campaign.cases import Case
from sim_plant.campaign.mistakes import entries_of
from sim_plant.campaign.twins import Outcome, Twins
from sim_plant.events import CONTROLLER_ACTIONS
from sim_plant.mill.faults import OF_ONE_SERVER
from sim_plant.mill.settings import OnBadInput
from sim_plant.run import ANOTHER_PLANT, Run
from sim_plant.study.harm import Side, allowed_mm

CANNOT_REPEAT = "it was found with --no-guard, and the service cannot be run without its guard"
_OF_THE_LOAD = ("mill.setpoints.steam_kg_s", "mill.other_boilers.base_kg_s")
_SAVED = re.compile(r"campaign-\d+-\d+\.toml")
MOST_TRENDS = 300
USUAL_CASES = 1000
_MOST_NOT_IN_REMOTE = 0.1
_SIDES = ("plantctl", "DCS alone")
_ON_BAD_INPUT = dict(zip(OnBadInput, ("goes to manual", "runs on with the last value", "sees no error"), strict=True))
_RULE = (
    "Each case is played twice: with plantctl in remote, and with the DCS alone. The fault stays on and nobody acts, "
    "until 20 minutes after our first alarm, or for 30 without one, and at least until 10 minutes after our last shed. "
    "Unless the DCS alone trips, a case is harmful if plantctl trips, lifts a safety valve that the DCS does not, or "
    "takes the level past 3/8 of the trip level and 1/8 further than the DCS does. A trip is one side's alone if the "
    "other stayed within 7/8 of the trip level. No family is excused. Everything here is simulated."
)


# A case as a scenario file, for `sim-plant test` to repeat through both real processes.


def save_harmful(folder: Path, outcome: Outcome, flags: str = "") -> dict[int, Path]:
    """By each case's number. An earlier campaign's cases go, and nothing else in the folder is touched."""
    try:
        for stale in (path for path in folder.glob("*") if _SAVED.fullmatch(path.name)):
            stale.unlink()
    except OSError as error:
        raise InputError(f"an earlier campaign's cases cannot be removed: {error.strerror}", folder) from None
    with suppress(OSError):
        folder.rmdir()
    return {twins.case.number: save_scenario(folder, outcome.run, twins, flags) for twins in outcome.harmful}


def save_scenario(folder: Path, run: Run, twins: Twins, flags: str = "") -> Path:
    """It fails if the case does harm. Its limits come from what the DCS alone did in the campaign."""
    case, end_s = twins.case, twins.case.fault_s + twins.window_s
    events = [event for event in case.events if event.at_s < end_s]
    is_wall = any(
        event.do in CONTROLLER_ACTIONS or event.fault in ("link_drop", "restart", *OF_ONE_SERVER) for event in events
    )
    played, member = case.of(run), run.members[twins.member]
    changes = {one.site.member: _changes(case, one, played) for one in run.members}
    scenario = {
        "title": f"Campaign {run.seed}, case {case.number}: {case.family}",
        "about": f"{case.describe(run.units)}. The DCS alone stayed within "
        f"{run.units.level_difference.text(twins.dcs.worst_mm, 0)} of the setpoint.",
        "skip": None if run.has_guard else CANNOT_REPEAT,
        "duration_s": end_s,
        "clock": "wall" if is_wall else "lockstep",
        "start": {"load": case.load, "seed": case.seed, "noise": "study", "remote": twins.taken},
        **(changes.get("") or {"boiler": member.site.name or run.site.boilers[0].name, "members": changes}),
        "event": [event.model_dump(exclude_unset=True) for event in events] or None,
        "expect": list(_expectations(member, twins, end_s)),
    }
    path = folder / f"campaign-{run.seed}-{case.number}.toml"
    write_toml(path, scenario, repeat_words(run, path, flags))
    return path


def _changes(case: Case, member: Run, played: Run) -> dict[str, Any]:
    name, plant = member.site.member, dotted(played.plant)
    of_the_load = ("load.mean_kg_s",) if member.site.boilers else () if name else _OF_THE_LOAD
    wires = [wire for mistake in case.mistakes if mistake.member == name for wire in mistake.wires]
    return {
        "plant": plain(undotted({key: plant[key] for key in of_the_load} | case.drawn(name))),
        "tuning": undotted(case.mistyped(name)) or None,
        "site_tags": entries_of(wires, member.site) or None,
    }


def repeat_words(run: Run, path: Path, flags: str) -> str:
    if not run.has_guard:
        return f"{path.name} cannot be repeated: {CANNOT_REPEAT}."
    return printable(
        shlex.join(["sim-plant", "test", str(path), *shlex.split(flags), "--report", str(path.with_suffix(".html"))])
    )


def _expectations(run: Run, twins: Twins, end_s: int) -> Iterator[dict[str, Any]]:
    mill, from_s = run.plant.mill, twins.case.fault_s
    if run.site.boilers:  # the bench judges the exhaust main by itself
        yield {"signal": "Tripped", "stays": False}
        return
    most_mm = round(allowed_mm(twins.dcs, mill.trip.level_mm), 1)
    setpoints_mm = {from_s: mill.setpoints.level_mm} | {
        int(event.at_s): event.value or 0.0
        for event in twins.case.events
        if (event.do, event.target) == ("setpoint", "DrumLevel")
        and event.boiler == run.site.name
        and event.at_s < end_s
    }
    for (start_s, setpoint_mm), stop_s in zip(setpoints_mm.items(), [*list(setpoints_mm)[1:], end_s], strict=True):
        limits = {"at_least": setpoint_mm - most_mm, "at_most": setpoint_mm + most_mm}
        yield {"signal": "Level_mm", "from_s": start_s, "to_s": stop_s, **limits}
    yield {"signal": "Tripped", "stays": False}
    if not twins.dcs.lifted:
        yield {"signal": "Safety_kg_s", "from_s": from_s, "at_most": 0}


def headline(outcome: Outcome) -> str:
    return (
        "{harmful} of {cases:,} cases did harm, and in {trips_only_ours} of them the trip was ours alone. "
        "With the sides swapped, the DCS alone did harm in {harmful_dcs}, and tripped alone in {trips_only_dcs}. "
        "Trips in all: {trips_ours} with plantctl, {trips_dcs} without."
    ).format(**outcome.totals())


def harmful_tables(outcome: Outcome, files: Mapping[int, Path]) -> Iterator[Table]:
    units = outcome.run.units
    for harm, cases in _by_harm(outcome):
        rows = [
            [
                one.case.describe(units),
                _whose(outcome.run, one) + _words(one.ours, units),
                _words(one.dcs, units),
                _whole(one.alarm_s),
            ]
            for one in cases
        ]
        rows = [[*row, files[one.case.number].name] for row, one in zip(rows, cases, strict=True)]
        yield Table(("Case", *_SIDES, "Alarm (s)", "Scenario"), rows, f"{harm}: {len(cases)}")


def blocks(
    outcome: Outcome, files: Mapping[int, Path], about: str, flags: str, settings: Path | None = None
) -> Iterator[Block]:
    run = outcome.run
    yield Paragraph(headline(outcome), "fail" if outcome.harmful else "pass")
    if not_in_remote := outcome.totals()["not_in_remote"]:
        yield Paragraph(f"In {not_in_remote} cases a loop had been let go before the fault came.", "warning")
    yield identity(run.config, settings, is_simulated=True)
    drawn = ", ".join(dict(outcome.played[0].case.mill)) or "nothing"
    yield Paragraph(f"{about} Drawn for each case, as the plant file leaves it open: {drawn}.", "note")
    yield Paragraph(_RULE, "note")
    yield _scatter(outcome)
    yield from harmful_tables(outcome, files)
    yield Table(
        ("Family", "Cases", "Harmful", "Trips ours alone", "DCS worse", "Alarmed", "Median time to alarm (s)"),
        [_row(name, _of_a_family(family)) for name, family in outcome.by_family().items()],
        "By family",
    )
    trends_left = MOST_TRENDS
    for harm, cases in _by_harm(outcome):
        yield Heading(harm, new_page=True)
        for twins in cases:
            yield from _story(run, twins, with_trend=trends_left > 0)
            yield page.Preformatted(repeat_words(run, files[twins.case.number], flags))
            trends_left -= 1
    if trends_left < 0:
        yield Paragraph(f"Only the first {MOST_TRENDS} cases have a trend. Choose fewer with --family.", "note")


def stamp(outcome: Outcome, family: str) -> Stamp:
    """Harm is found on every boiler, so it is a risk to accept. Only a campaign that shows nothing has failed."""
    totals = outcome.totals()
    partial = {
        ANOTHER_PLANT: not outcome.run.is_of_its_settings,
        "The guard was left out.": not outcome.run.has_guard,
        "It had only some families of faults.": bool(family),
        f"It had fewer than {USUAL_CASES:,} cases.": totals["cases"] < USUAL_CASES,
    }
    risks = [
        f"{harm}, in {len(cases)} of {totals['cases']:,} simulated cases: "
        f"{'; '.join(dict.fromkeys(one.case.family for one in cases))}."
        for harm, cases in _by_harm(outcome)
    ]
    return Stamp(
        subject="campaign",
        fingerprint=fingerprint(outcome.run.config),
        summary=shows_little(outcome) or f"Simulated: {headline(outcome)}",
        passed=not shows_little(outcome),
        risks=risks,
        partial=" ".join(why for why, holds in partial.items() if holds),
    )


def shows_little(outcome: Outcome) -> str:
    """Empty unless it does."""
    count = outcome.totals()["not_in_remote"]
    words = (
        f"this shows little: in {count} cases a loop had been let go before the fault. Do the settings fit this plant?"
    )
    return words * (count > _MOST_NOT_IN_REMOTE * len(outcome.played))


def as_document(outcome: Outcome, files: Mapping[int, Path]) -> dict[str, Any]:
    harmful_cases = [
        {
            "case": one.case.describe(),
            "family": one.case.family,
            "harm": one.harm,
            **({"to": outcome.run.site.members[one.member].member} if outcome.run.site.boilers else {}),
            "drawn": plain(dict(one.case.mill)),
            "ours": one.ours._asdict(),
            "dcs": one.dcs._asdict(),
            "alarm_s": one.alarm_s,
            "scenario": str(files[one.case.number]),
        }
        for one in outcome.harmful
    ]
    families = {name: _of_a_family(family) for name, family in outcome.by_family().items()}
    return {**outcome.totals(), "seed": outcome.run.seed, "families": families, "harmful_cases": harmful_cases}


def _by_harm(outcome: Outcome) -> list[tuple[str, list[Twins]]]:
    """Trips come first."""
    cases = sorted(
        outcome.harmful, key=lambda one: (not one.ours.tripped, "near" in one.harm, one.harm, one.case.family)
    )
    return [(harm, list(group)) for harm, group in groupby(cases, lambda one: one.harm)]


def _story(run: Run, twins: Twins, with_trend: bool) -> Iterator[Block]:
    run, whose = run.members[twins.member], _whose(run, twins)
    case, units, mill = twins.case, run.units, run.plant.mill
    yield Heading(f"Case {case.number}: {case.family}", 3)
    fared = f"{whose}plantctl: {_words(twins.ours, units)}. DCS alone: {_words(twins.dcs, units)}."
    yield Paragraph(f"{case.describe(units)}. {fared} {_drawn_words(run, case.drawn(run.site.member))}")
    alarms = [f"At {case.fault_s + at_s:.0f} s: {title_of(cause)}" for at_s, cause in twins.alarms]
    yield page.Bullets(alarms or ["plantctl raised no alarm"])
    if not with_trend:
        return
    sides = list(zip(_SIDES, twins.trends, strict=True))
    trips = [Limit(units.level.of(sign * mill.trip.level_mm), "Trip") for sign in (-1, 1)]
    levels = [Line(name, units.level.of(trend.level_mm), trend.time_s) for name, trend in sides]
    panels = [Panel("True level", units.level.name, levels, trips)]
    if twins.ours.lifted:
        pressures = [Line(name, units.pressure.of(trend.drum_kPa), trend.time_s) for name, trend in sides]
        vessel, kPa = (
            ("Exhaust", mill.exhaust.highest_kPa) if run.site.boilers else ("Drum", mill.safety_valve.opens_kPa)
        )
        panels.append(
            Panel(f"{vessel} pressure", units.pressure.name, pressures, [Limit(units.pressure.of(kPa), "Safety valve")])
        )
    markers = [Marker(case.fault_s + twins.alarm_s, "First alarm")] if twins.alarms else []
    yield page.Trend(twins.trends[1].time_s, panels, markers)


def _drawn_words(run: Run, drawn: dict[str, Any]) -> str:
    words: dict[str, Callable[[Any], str]] = {
        mills.ON_BAD_INPUT: lambda way: f"on a Bad input the DCS {_ON_BAD_INPUT[way]}",
        mills.GAIN: lambda gain: (
            f"its level gain is {gain / (run.plant.mill.existing.kg_s_per_mm or 1):.2g} times the file's"
        ),
        mills.LAG: "its feedforward lags by {:g} s".format,
        mills.CUT: lambda cut: f"its feedforward {'first moves the wrong way' if cut else 'has no first cut'}",
        mills.STEAM_ERROR: "the steam meter is off by {:+g}%".format,
        mills.FEED_ERROR: "the feed meter is off by {:+g}%".format,
        mills.BLOWDOWN: lambda kg_s: f"the blowdown is {run.units.flow.text(kg_s, 2)}",
    }
    return f"Drawn: {'; '.join(words[key](value) for key, value in drawn.items())}." if drawn else ""


def _scatter(outcome: Outcome) -> page.Plot:
    unit = outcome.run.units.level_difference
    groups: dict[str, list[Twins]] = {"No harm": [], "Harmful": outcome.harmful}
    groups["No harm"] = [one for one in outcome.played if not (one.harm or one.dcs.tripped)]
    series = [
        page.Series(
            name, [unit.of(one.dcs.worst_mm) for one in cases], [unit.of(one.ours.worst_mm) for one in cases], "points"
        )
        for name, cases in groups.items()
        if cases
    ]
    return page.Plot(
        "The worst level error of each case", f"DCS alone ({unit.name})", f"plantctl ({unit.name})", series
    )


def _of_a_family(family: Outcome) -> dict[str, float]:
    alarms_s, totals = [one.alarm_s for one in family.played if one.alarms], family.totals()
    counts = {key: totals[key] for key in ("cases", "harmful", "trips_only_ours", "harmful_dcs")}
    return {**counts, "alarmed": len(alarms_s), "median_alarm_s": statistics.median(alarms_s or [math.nan])}


def _row(name: str, figures: dict[str, float]) -> list[str | Verdict]:
    cases, harmful, *rest = map(_whole, figures.values())
    return [name, cases, Verdict(harmful, passed=not figures["harmful"]), *rest]


def _whose(run: Run, twins: Twins) -> str:
    return (name := run.site.members[twins.member].member) and f"{name}, "


def _words(side: Side, units: Units) -> str:
    worst = units.level_difference.text(side.worst_mm, 0)
    return worst + ", tripped" * side.tripped + ", lifted a safety valve" * side.lifted


def _whole(figure: float) -> str:
    return "–" if math.isnan(figure) else f"{figure:.0f}"
