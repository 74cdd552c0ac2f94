"""The shift report as plain data, which is what --json prints."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from opcua_config.house import HEADER, qualified, said_of
from plantctl.commission.shift.benefit import benefit_of
from plantctl.commission.shift.logbook import Logbook
from plantctl.control.events import KINDS, titled
from plantctl.recording.summaries import Happening
from plantctl.recording.summary import HOUR_S, Moments, Summary

FORMAT_VERSION = 1
CONTROLS = ("plantctl", "some loops", "DCS")
ESTIMATES = ("stiction_pct", "lag_s", "gain")
_DAY_S = 86_400
_HOURLY_UP_TO_S = 4 * _DAY_S

Json = dict[str, Any]


def document_of(books: Sequence[Logbook]) -> Json:
    """`books` are a house's members, or one alone."""
    everything = [one for book in books for one in book.summaries]
    from_s, to_s = min(one.from_s for one in everything), max(one.to_s for one in everything)
    step_s = HOUR_S if to_s - from_s <= _HOURLY_UP_TO_S else _DAY_S
    is_a_house = len(books) > 1
    drums = {book.name: _drum(book.summaries, step_s) for book in books if book.name != HEADER}
    sheds, alarms = (_events(books, name) for name in ("shed", "alarm"))
    extra_kg, steam_kg = sum(one.extra_kg for one in everything), sum(one.steam_kg_s.total for one in everything)
    return {
        "format_version": FORMAT_VERSION,
        "is_simulated": any(one.is_simulated for one in everything),
        "from_s": from_s,
        "to_s": to_s,
        "running_h": max(_seconds(book.summaries) for book in books) / HOUR_S,
        "loops": {
            qualified(book.name, name) if is_a_house else name: _loop(book, name, to_s - from_s, step_s)
            for book in books
            for name in dict.fromkeys(name for one in book.summaries for name in one.valves)
        },
        **({"boilers": drums} if is_a_house else next(iter(drums.values()), {})),
        "extra_letdown_t": extra_kg / 1000,
        "extra_letdown_pct": 100 * extra_kg / (steam_kg or math.nan),
        "sheds": sheds,
        "sheds_by_cause": dict(Counter(one["title"] for one in sheds).most_common()),
        "alarms": alarms,
        "tuning_changes": _events(books, "tuning_changed"),
        "warnings": [*(loss for book in books for loss in book.losses), *_mixed(everything)],
    }


def _mixed(summaries: Sequence[Summary]) -> list[str]:
    is_mixed = len({one.is_simulated for one in summaries if one.steam_kg_s.seconds}) > 1
    return ["Some of this time is the simulator's and some is not. Choose one with --from and --to."] * is_mixed


def _seconds(summaries: Iterable[Summary]) -> float:
    return sum(one.to_s - one.from_s for one in summaries)


def _events(books: Sequence[Logbook], name: str) -> list[Json]:
    found = [
        {"time_s": event.time_s, **event.fields, **_title(event)}
        for book in books
        for event in book.events
        if event.name == name
    ]
    return sorted(found, key=lambda one: one["time_s"])


def _title(event: Happening) -> Json:
    if "kind" not in event.fields:
        return {}
    kind, subject, boiler = (str(event.fields.get(key, "")) for key in ("kind", "subject", "boiler"))
    reason = KINDS[kind].reason if kind in KINDS and not KINDS[kind].alarm else None
    return {"title": said_of(boiler, reason[1] if reason else titled(kind, subject))}


def _loop(book: Logbook, name: str, span_s: float, step_s: int) -> Json:
    own = [one for one in book.summaries if name in one.valves]
    ours, last = [one for one in own if name in one.ours], own[-1].valves[name]
    on_line_s, trend = sum(one.on_line_s for one in own), dict[float, Json]()
    for one in (one for one in own if one.valves[name].gain is not None):
        trend[one.from_s // step_s] = {"time_s": one.to_s} | {key: getattr(one.valves[name], key) for key in ESTIMATES}
    return {
        "remote_h": _seconds(ours) / HOUR_S,
        "remote_pct": 100 * _seconds(ours) / max(span_s, _seconds(own)),
        "remote_on_line_pct": 100 * sum(one.on_line_s for one in ours) / (on_line_s or math.nan),
        "sheds": sum(event.name == "shed" and name in event.fields.get("loops", ()) for event in book.events),
        "travel": sum(one.valves[name].travel for one in own if one.valves[name].travel_unit == last.travel_unit),
        "travel_unit": last.travel_unit,
        "health_by": "position" if last.is_by_stem else None if name == "LetDown" else "flow",
        "health": list(trend.values()),
    }


def _control(one: Summary) -> str:
    return CONTROLS[2] if not one.ours else CONTROLS[0] if len(one.ours) == len(one.valves) else CONTROLS[1]


def _drum(summaries: Sequence[Summary], step_s: int) -> Json:
    read = [one for one in summaries if one.level_mm.seconds]
    groups = {control: [one for one in read if _control(one) == control] for control in CONTROLS}
    return {
        "threshold_mm": summaries[-1].threshold_mm if summaries else math.nan,
        "level": {control: _level(group, step_s) for control, group in groups.items() if group},
        "over_safety_valve_s": sum(one.over_safety_valve_s for one in summaries),
        "benefit": benefit_of(summaries)._asdict(),
    }


def _level(group: Sequence[Summary], step_s: int) -> Json:
    level, steam, swing = (
        sum((getattr(one, name) for one in group), Moments()) for name in ("level_mm", "steam_kg_s", "swing_kg_s")
    )
    trend: dict[float, Moments] = {}
    for one in group:
        start_s = one.from_s // step_s * step_s
        trend[start_s] = trend.get(start_s, Moments()) + one.level_mm
    return {
        "hours": level.seconds / HOUR_S,
        "sd_mm": level.sd,
        "mean_mm": level.mean,
        "lowest_mm": min(one.lowest_mm or 0.0 for one in group),
        "highest_mm": max(one.highest_mm or 0.0 for one in group),
        "excursions_low": sum(one.excursions_low for one in group),
        "excursions_high": sum(one.excursions_high for one in group),
        "time_outside_pct": 100 * sum(one.outside_s for one in group) / level.seconds,
        "steam_mean_kg_s": steam.mean,
        "swing_sd_kg_s": swing.sd,
        "trend": [{"time_s": start_s + step_s / 2, "sd_mm": one.sd} for start_s, one in trend.items()],
    }
