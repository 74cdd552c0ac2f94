"""What a campaign shows: its tables, its page and its JSON."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from plantctl.common.pages.page import Block, Paragraph, Plot, Series, Table, Verdict
from sim_plant.campaign.job import Outcome
from sim_plant.campaign.twins import Side
from sim_plant.campaign.verdicts import Family

_RULE = (
    "Each case is played twice: with plantctl in remote, and with the DCS alone. The fault stays on and nobody acts, "
    "until ten minutes after the first alarm, or for half an hour without one. Unless the DCS alone trips, a case is "
    "harmful if plantctl trips, lifts a safety valve that the DCS does not, or takes the level past 3/8 of the trip "
    "level and 1/8 further than the DCS does. A lying level or steam flow misleads the DCS too, so such a family "
    "counts only if plantctl is the worse side more often. Everything here is simulated."
)


def headline(outcome: Outcome) -> str:
    totals = _totals(outcome)
    return (
        f"{totals['harmful']} of {totals['cases']:,} cases did harm. With the sides swapped, the DCS alone did in "
        f"{totals['harmful_dcs']}. Trips: {totals['trips_ours']} with plantctl, {totals['trips_dcs']} without."
    )


def harmful_table(outcome: Outcome, files: Mapping[int, Path]) -> Table:
    rows = [
        [one.case.describe(), _words(one.ours), _words(one.dcs), _seconds(one.alarm_s), files[one.case.number].name]
        for one in outcome.harmful
    ]
    return Table(("Case", "plantctl", "DCS alone", "Alarm (s)", "Scenario"), rows, "Harmful cases")


def blocks(outcome: Outcome, files: Mapping[int, Path], about: str) -> Iterator[Block]:
    yield Paragraph(headline(outcome), "fail" if outcome.harmful else "pass")
    if outcome.not_in_remote:
        yield Paragraph(f"In {outcome.not_in_remote} cases a loop had been let go before the fault came.", "warning")
    yield Paragraph(about, "note")
    yield Paragraph(_RULE, "note")
    if outcome.harmful:
        yield harmful_table(outcome, files)
    harmful = {twins.case.number for twins in outcome.harmful}
    others = [twins for twins in outcome.played if twins.case.number not in harmful and not twins.dcs.tripped]
    series = [
        Series(name, [one.dcs.worst_mm for one in cases], [one.ours.worst_mm for one in cases], "points")
        for name, cases in (("No harm", others), ("Harmful", outcome.harmful))
        if cases
    ]
    yield Plot("The worst level error of each case", "DCS alone (mm)", "plantctl (mm)", series)
    header = ("Family", "Cases", "Harmful", "DCS worse", "Alarmed", "Median time to alarm (s)", "Longest (s)")
    yield Table(header, [_row(family) for family in outcome.families], "By family")


def as_document(outcome: Outcome, files: Mapping[int, Path]) -> dict[str, Any]:
    families = {
        family.name: {
            "cases": len(family.cases),
            "harmful": len(family.harmful),
            "harmful_dcs": family.dcs_worse,
            "alarmed": len(family.alarms_s),
            "median_alarm_s": family.median_alarm_s,
        }
        for family in outcome.families
    }
    harmful_cases = [
        {
            "case": one.case.describe(),
            "family": one.case.family,
            "ours": one.ours._asdict(),
            "dcs": one.dcs._asdict(),
            "alarm_s": one.alarm_s,
            "scenario": str(files[one.case.number]),
        }
        for one in outcome.harmful
    ]
    return {**_totals(outcome), "seed": outcome.plan.run.seed, "families": families, "harmful_cases": harmful_cases}


def _totals(outcome: Outcome) -> dict[str, int]:
    played = outcome.played
    return {
        "cases": len(played),
        "harmful": len(outcome.harmful),
        "harmful_dcs": sum(family.dcs_worse for family in outcome.families),
        "trips_ours": sum(twins.ours.tripped for twins in played),
        "trips_dcs": sum(twins.dcs.tripped for twins in played),
        "not_in_remote": outcome.not_in_remote,
    }


def _row(family: Family) -> list[str | Verdict]:
    harmful, alarms_s = Verdict(str(len(family.harmful)), passed=not family.harmful), family.alarms_s
    times = [_seconds(family.median_alarm_s), _seconds(max(alarms_s, default=math.nan))]
    return [family.name, str(len(family.cases)), harmful, str(family.dcs_worse), str(len(alarms_s)), *times]


def _words(side: Side) -> str:
    return f"{side.worst_mm:.0f} mm" + ", tripped" * side.tripped + ", lifted a safety valve" * side.lifted


def _seconds(time_s: float) -> str:
    return "–" if math.isnan(time_s) else f"{time_s:.0f}"
