"""What the API shows, as plain data. docs/operator-page.md describes each field."""

import math

from opcua_config.tags import loops_with
from opcua_config.units import PRESSURE
from plantctl.alarms.board import Board
from plantctl.alarms.history import Alarm, is_open
from plantctl.console import Json
from plantctl.control import events
from plantctl.control.loops import DECLARATIONS, Faceplate
from plantctl.control.ranges import ranges_of
from plantctl.control.signals import Signals
from plantctl.control.tuning import Tuning
from plantctl.recording.columns import believed, faults_of
from plantctl.runtime.live_tuning import LiveTuning
from plantctl.runtime.program import verdicts_of
from plantctl.runtime.scan import Decision, Scan
from plantctl.settings import SIGNAL_TAGS
from plantctl.userio.nested import dotted

_RANGES = ranges_of(Tuning)
_STALE = "may be an old value"
_OF_A_HEADER = Faceplate("Header", PRESSURE, lambda plant: plant.receiver_kPa, "Setpoint", "receiver_setpoint_kPa")
_RETIRED = events.Alarm(0, "An alarm of another release", "")


def plant_document(scan: Scan, board: Board) -> Json:
    decision, stale = scan.decision, scan.decision.stale
    shown = believed(decision.values | dotted({"out": decision.computation.outputs}), faults_of(scan))
    faults = (dict.fromkeys(decision.values, _STALE) if stale else {}) | decision.faults
    return {
        "time_s": scan.wall_s,
        "link_problem": scan.link and scan.link.text,
        "freshness_problem": stale and stale.text,
        "values": {name: shown[name] for name in decision.values},
        "faults": {} if scan.link else faults,
        "computed": {
            "swell_mm": shown["out.swell_mm"],
            "blinded_level_mm": shown["out.blinded_level_mm"],
            "calculated_level_mm": shown["out.calculated_level_mm"],
            "dp_kPa": shown.get("DrumPressure", math.nan) - shown["ReceiverPressure"],
        },
        "verdicts": verdicts_of(decision.computation.setup, decision.computation.after),
        "loops": {name: _faceplate(name, decision, shown, board) for name in decision.loops},
        "alarms": [_alarm(alarm) for alarm in reversed(board.alarms) if is_open(alarm)],
    }


def alarms_document(board: Board) -> Json:
    return {
        "alarms": [_alarm(alarm) for alarm in reversed(board.alarms)],
        "sheds": [shed.model_dump() for shed in reversed(board.sheds)],
    }


def tuning_summary(tuning: LiveTuning) -> Json:
    last = tuning.changes[-1].model_dump(include={"time_s", "who", "why"}) if tuning.changes else None
    source = "changed" if tuning.overrides else "file"
    return {"revision": tuning.revision, "fingerprint": tuning.fingerprint, "source": source, "last_change": last}


def tuning_document(tuning: LiveTuning) -> Json:
    from_file = dotted(tuning.from_file)
    values = {
        key: {"in_force": value, "file": from_file[key], **vars(_RANGES[key])}
        for key, value in dotted(tuning.in_force).items()
        if key not in tuning.unused_keys
    }
    history = [change.model_dump(exclude={"overrides"}) for change in reversed(tuning.changes)]
    return tuning_summary(tuning) | {"values": values, "history": history}


def _alarm(alarm: Alarm) -> Json:
    kind = events.ALARMS.get(alarm.kind, _RETIRED)
    title = f"{kind.title}: {alarm.subject}" if alarm.subject else kind.title
    return alarm.model_dump() | {"title": title, "action": kind.action, "priority": kind.priority}


def _faceplate(name: str, decision: Decision, shown: dict[str, float], board: Board) -> Json:
    loop, status = loops_with(decision.computation.setup.roles.feeds_by_valve)[name], decision.loops[name]
    faceplate = _OF_A_HEADER if decision.boilers else getattr(DECLARATIONS, loop.law).faceplate
    plant: Signals[float] = Signals._make(shown.get(tag, math.nan) for tag in SIGNAL_TAGS)
    is_ours = status.ready and status.remote
    last_shed = next((shed for shed in reversed(board.sheds) if name in shed.loops), None)
    return {
        "control": "plantctl" if is_ours else "DCS",
        "ready": status.cause is None,
        "why_not_ready": status.cause and status.cause.text,
        "cause_kind": status.cause and status.cause.kind,
        "backing_off": is_ours and shown.get(f"out.{faceplate.backoff}", 0.0) > 0.5,
        "limited": status.is_limited,
        "on_calculated_level": is_ours and status.is_calculated,
        "measured": faceplate.measured,
        "measured_unit": faceplate.unit,
        "measurement": faceplate.measurement(plant),
        "setpoint_name": faceplate.setpoint_name,
        "setpoint": getattr(plant, faceplate.setpoint, shown.get(f"out.{faceplate.setpoint}")),
        "unit": loop.unit,
        "command": shown[f"out.{loop.law}.command"],
        "applied": shown[loop.applied],
        "last_shed": last_shed and last_shed.model_dump(),
    }
