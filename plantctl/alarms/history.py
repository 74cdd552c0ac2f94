"""Alarms and sheds as they are kept, and the evidence that clears an alarm. A row is only ever added to."""

import math
from typing import Literal

from pydantic import BaseModel

from opcua_config.tags import LOOPS, TAG_OF_SIGNAL
from plantctl.control.monitors.valves import VENT_WINDOW_S
from plantctl.control.monitors.wear import is_known
from plantctl.control.tags import LOOP_NAMES
from plantctl.runtime.scan import Decision, Scan
from plantctl.settings import PATH_TAGS

_ALWAYS_SEEN = ("disk", "crash", "stall", "load", "duty")
_STEAM, _FEED = TAG_OF_SIGNAL["steam_kg_s"], TAG_OF_SIGNAL["feedwater_kg_s"]
# What each measured alarm needs: its tags, and the time for its lagged value to build up again after a start.
_MEASURED = {
    ("doubt", ""): ((*PATH_TAGS, "SteamValve.Applied"), 0.0),
    **{("valve", name): ((loop.applied, loop.position), 0.0) for name, loop in LOOPS.items()},
    ("valve", "Feedwater"): ((_FEED, "Feedwater.Applied", "Feedwater.Position"), 0.0),
    ("water", ""): ((_FEED, _STEAM), 360.0),
    ("vent", ""): (("LetDown.Applied",), VENT_WINDOW_S),
}


class Shed(BaseModel):
    time_s: float
    loops: list[str]
    kind: str
    cause: str
    parked_at: dict[str, float] = {}  # by loop, in its tag's unit
    left_at: dict[str, float] = {}  # where there was no time to park


class Alarm(BaseModel):
    id: int
    kind: str
    subject: str
    cause: str  # the first
    loops: tuple[str, ...] = ()
    raised_s: float
    times: int = 1  # that it has come without being acknowledged
    cleared_s: float | None = None
    acknowledged_s: float | None = None
    acknowledged_by: str | None = None
    repeated_as: int | None = None  # it came again before anybody saw it, and that alarm stands for both
    sheds: list[Shed] = []  # the last that it cost each loop


class History(BaseModel):
    format_version: Literal[1]
    alarms: list[Alarm] = []
    sheds: list[Shed] = []
    remote: list[str] = []
    notes_its_run: bool = False  # beside this file, while it runs. If not, only `remote` can tell of a kill.
    alive_s: float | None = None


def is_open(alarm: Alarm) -> bool:
    return alarm.repeated_as is None and (alarm.cleared_s is None or alarm.acknowledged_s is None)


def shows_it_gone(scan: Scan, alarm: Alarm, running_s: float) -> bool:
    """For an alarm whose condition this scan lacks. `running_s` is the time since the service started."""
    decision, kind = scan.decision, alarm.kind
    if kind in ("tuning", "damage", "rollback"):  # only a person can say that this will do
        return alarm.acknowledged_s is not None
    if kind in _ALWAYS_SEEN or (kind == "certificate" and alarm.subject != "gateway's"):
        return True
    if kind in ("link", "certificate"):
        return not scan.link
    if scan.link or decision.stale:
        return False
    after = decision.computation.after
    if kind == "wear":
        health = after.conditions.valves.health[LOOP_NAMES.index(alarm.subject)]
        return not health.verdict and is_known(health.wear)
    if kind == "water" and after.conditions.water.gap.over_s:  # another alarm hides it
        return False
    if measured := _MEASURED.get((kind, alarm.subject)) or _MEASURED.get((kind, "")):
        tags, settling_s = measured
        is_on_line = after.program.guard.is_on_line and decision.values.get("Tripped", 0.0) == 0.0
        return is_on_line and running_s >= settling_s and _are_read(decision, *tags)
    return _has_left_the_loops(decision, alarm)


def _has_left_the_loops(decision: Decision, alarm: Alarm) -> bool:
    """A loop gives only its first cause, which hides any other."""
    loops = decision.loops
    if alarm.kind in ("rival", "echo", "stale"):  # these come first, but for the listening at a start
        return not all(loop.cause and loop.cause.kind in ("start", "rival") for loop in loops.values())
    if alarm.kind == "trip":
        return decision.values.get("Tripped", 0.0) == 0.0
    if alarm.kind == "signal":
        return _are_read(decision, alarm.subject)
    if alarm.kind == "unshed":
        return not any(loops[name].remote for name in alarm.loops if name in loops)
    return all(loops[name].ready for name in alarm.loops if name in loops)


def _are_read(decision: Decision, *tags: str) -> bool:
    """A tag that the site no longer lists is not waited for."""
    return not any(math.isnan(decision.values.get(name, 0.0)) for name in tags)
