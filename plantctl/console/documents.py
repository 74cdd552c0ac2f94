"""What the API shows, as plain data. Later releases may add fields, and drop none."""

import math

from opcua_config.tags import loops_with
from opcua_config.units import PRESSURE
from plantctl.alarms.board import Board
from plantctl.alarms.history import Alarm, is_open
from plantctl.console import Json
from plantctl.console.told import what_was_done
from plantctl.console.tuning_units import in_own_units, unit_of, value_words
from plantctl.control import events
from plantctl.control.loops import DECLARATIONS, Faceplate
from plantctl.control.ranges import ranges_of
from plantctl.control.signals import Signals
from plantctl.control.tags import LOOP_NAMES
from plantctl.control.tuning import Tuning
from plantctl.display_units import TAG_UNITS, Units
from plantctl.recording.columns import believed, faults_of
from plantctl.runtime.live_tuning import Change, Difference, LiveTuning
from plantctl.runtime.program import ready_in_s, verdicts_of
from plantctl.runtime.scan import Decision, Scan
from plantctl.settings import SIGNAL_TAGS
from plantctl.userio.nested import dotted, plain

_RANGES = ranges_of(Tuning)
_STALE = "may be an old value"
_OF_A_HEADER = Faceplate("Header", PRESSURE, lambda plant: plant.receiver_kPa, "Setpoint", "receiver_setpoint_kPa")


def plant_document(scan: Scan, board: Board, units: Units = TAG_UNITS) -> Json:
    decision, stale = scan.decision, scan.decision.stale
    shown = believed(decision.values | dotted({"out": decision.computation.outputs}), faults_of(scan))
    faults = (dict.fromkeys(decision.values, _STALE) if stale else {}) | decision.faults
    read = {} if stale or scan.link else decision.values | {"dp_kPa": _dp_kPa(decision.values)}
    shown["dp_kPa"] = _dp_kPa(shown)
    doubted = {name: value for name, value in read.items() if math.isnan(shown[name]) and not math.isnan(value)}
    return {
        "time_s": scan.wall_s,
        "link_problem": scan.link and scan.link.text,
        "freshness_problem": stale and stale.text,
        "values": {name: shown[name] for name in decision.values},
        "faults": {} if scan.link else faults,
        "doubted": doubted,
        "computed": {
            "swell_mm": shown["out.swell_mm"],
            "blinded_level_mm": shown["out.blinded_level_mm"],
            "calculated_level_mm": shown["out.calculated_level_mm"],
            "dp_kPa": shown["dp_kPa"],
        },
        "verdicts": verdicts_of(decision.computation.setup, decision.computation.after),
        "loops": {name: _faceplate(name, decision, shown, doubted, board) for name in decision.loops},
        "alarms": [
            _alarm(alarm) | {"done": what_was_done(alarm, decision, units, board.is_going(alarm))}
            for alarm in reversed(board.alarms)
            if is_open(alarm)
        ],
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


def tuning_document(tuning: LiveTuning, units: Units) -> Json:
    from_file = dotted(tuning.from_file)
    values = {
        key: {"in_force": value, "file": from_file[key], **vars(_RANGES[key]), "unit": unit_of(key)}
        | {"shown_in": plain(in_own_units(key, units))}
        | {"in_force_text": value_words(key, value, units), "file_text": value_words(key, from_file[key], units)}
        for key, value in dotted(tuning.in_force).items()
        if key not in tuning.unused_keys
    }
    history = [change_document(change, units) for change in reversed(tuning.changes)]
    return tuning_summary(tuning) | {"values": values, "history": history}


def change_document(change: Change, units: Units) -> Json:
    return change.model_dump(exclude={"overrides"}) | {"differences": differences_document(change.differences, units)}


def differences_document(differences: list[Difference], units: Units) -> list[Json]:
    return [
        item.model_dump() | {"text": f"{item.key}: {item.old:g} → {value_words(item.key, item.new, units)}"}
        for item in differences
    ]


def _dp_kPa(values: dict[str, float]) -> float:
    return values.get("DrumPressure", math.nan) - values["ReceiverPressure"]


def _alarm(alarm: Alarm) -> Json:
    words = {"title": events.titled(alarm.kind, alarm.subject), "action": events.advice(alarm.kind, alarm.subject)}
    priority = events.ALARMS[alarm.kind].priority if alarm.kind in events.ALARMS else "high"
    return alarm.model_dump() | words | {"priority": priority}


def _faceplate(name: str, decision: Decision, shown: dict[str, float], doubted: dict[str, float], board: Board) -> Json:
    loop, status = loops_with(decision.computation.setup.roles.feeds_by_valve)[name], decision.loops[name]
    faceplate = _OF_A_HEADER if decision.boilers else getattr(DECLARATIONS, loop.law).faceplate
    plant: Signals[float] = Signals._make(shown.get(tag, math.nan) for tag in SIGNAL_TAGS)
    as_read: Signals[float] = Signals._make(doubted.get(tag, shown.get(tag, math.nan)) for tag in SIGNAL_TAGS)
    is_ours, computation = status.is_ours, decision.computation
    last_shed = next((shed for shed in reversed(board.sheds) if name in shed.loops), None)
    return {
        "control": "plantctl" if is_ours else "DCS",
        "ready": status.cause is None,
        "why_not_ready": status.cause and status.cause.text,
        "cause_kind": status.cause and status.cause.kind,
        "ready_in_s": ready_in_s(computation.setup, computation.after, LOOP_NAMES.index(name)),
        "backing_off": is_ours and shown.get(f"out.{faceplate.backoff}", 0.0) > 0.5,
        "limited": status.is_limited,
        "is_minimum": name == "LetDown" and computation.setup.roles.letdown_is_minimum,
        "on_calculated_level": is_ours and status.is_calculated,
        "measured": faceplate.measured,
        "measured_unit": faceplate.unit,
        "measurement": faceplate.measurement(plant),
        "doubted_measurement": faceplate.measurement(as_read) if math.isnan(faceplate.measurement(plant)) else None,
        "setpoint_name": faceplate.setpoint_name,
        "setpoint": getattr(plant, faceplate.setpoint, shown.get(f"out.{faceplate.setpoint}")),
        "unit": loop.unit,
        "command": shown[f"out.{loop.law}.command"],
        "applied": shown[loop.applied],
        "last_shed": last_shed and last_shed.model_dump(),
    }
