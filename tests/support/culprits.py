"""Who is truly to blame in each family of the campaign, and whether an alarm's words say so."""

import re
from collections import defaultdict

from plantctl.control import events
from plantctl.userio.nested import changed
from sim_plant.campaign.twins import play_twins
from sim_plant.mill.faults import KINDS

# These tell of what became of the boiler or a loop, and send nobody to any equipment.
BLAMELESS = ("trip", "load", "law", "vent", "slow")
NOBODY = "(?!)"
OF_A_LOOP = {"SteamValve": "SteamValve", "LetDown": "LetDown|let-down", "Feedwater": r"Feedwater\b|feed valve"}
OF_THE_PROCESS = {
    "weak_pump": "pump",
    "tube_leak": "leak",
    "blowdown": "blowdown",
    "soot_blowing": "soot",
    "wet_slug": "wet fuel",
}


def words_of(cause):
    """All that the operator reads, but for the figures."""
    figures = re.findall(r"{(\w+)", events._TABLE[events.row_of(cause)].words)
    own = ("tag", "loop", "law", "denial", "fault", "meters")
    told = events.worded(cause, **{name: 0.0 for name in figures if name not in own})
    return f"{events.title_of(cause)}. {told.text}. {events.advice(told.kind, told.subject)}"


def culprit_of(case):
    """A pattern that its name fits."""
    for mistake in case.mistakes:
        tags = {wire.tag.removesuffix("Setpoint").partition(".")[0] for wire in mistake.wires}
        return "|".join(OF_A_LOOP.get(tag, tag) for tag in tags) or "control engineer"
    for event in (event for event in case.events if event.fault):
        if KINDS[event.fault].family == "gateway":
            tags = "Level|level|Pressure|Flow" if event.fault == "deadband" else event.target.partition(".")[0]
            return "|".join(filter(None, ["gateway|access rights", tags]))
        return OF_THE_PROCESS.get(event.fault) or OF_A_LOOP.get(event.target, event.target) or NOBODY
    return NOBODY


def alarms_of(run, case):
    """The causes, in order. The site has declared its blowdown and its meters' errors, as commissioning asks."""
    drawn, mill = defaultdict(float, case.mill), run.plant.mill
    error_pct = drawn["mill.instruments.feedwater_error_pct"] - drawn["mill.instruments.steam_error_pct"]
    gap_kg_s = drawn["mill.feedwater.blowdown_kg_s"] + error_pct / 100 * case.steam_share * mill.setpoints.steam_kg_s
    run = changed(run, {"settings.alarms.usual_gap_kg_s": gap_kg_s}) if gap_kg_s else run
    return [cause for _, cause in play_twins(run, case).alarms]


def wrongly_blaming(case, causes):
    blaming = [cause for cause in causes if events.kind_of(cause).name not in BLAMELESS]
    return [cause for cause in blaming if not re.search(culprit_of(case), words_of(cause))]
