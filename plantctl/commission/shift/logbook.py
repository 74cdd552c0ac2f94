"""Gathers a span from the stored summaries, and from the scans wherever those do not reach."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from opcua_config.house import HEADER
from plantctl.display_units import TAG_UNITS, Units
from plantctl.recording.export import about_latest_run, recorded_units
from plantctl.recording.looks import looks_in
from plantctl.recording.reader import Recording, is_recording, open_recording
from plantctl.recording.summaries import FOLDER, KEPT_EVENTS, Happening, stored_days
from plantctl.recording.summary import Summariser, Summary
from plantctl.userio.errors import InputError
from plantctl.userio.terminal import progress

_SHORTEST_GAP_S = 2.0


class Logbook(NamedTuple):
    """Of a lone boiler, or one member of a house."""

    name: str
    summaries: list[Summary]
    events: list[Happening]
    units: Units
    losses: list[str]


def members_in(path: Path) -> list[Path]:
    """A house's boilers and then its header, or else the path itself."""
    if _has_records(path):
        return [path]
    found = sorted(filter(_has_records, filter(Path.is_dir, path.iterdir()))) if path.is_dir() else []
    return sorted(found, key=lambda folder: folder.name == HEADER) if path / HEADER in found else []


def _has_records(path: Path) -> bool:
    return is_recording(path) or (path / FOLDER).is_dir()


def logbook_of(path: Path, from_s: float, to_s: float, last_s: float | None = None) -> Logbook:
    """With `last_s`, the span is so long and ends with the records, or at `to_s`."""
    losses: list[str] = []
    days = list(stored_days(path, losses))
    stored = sorted((one for day in days for one in day.summaries), key=lambda one: one.from_s)
    events = [event for day in days for event in day.events]
    name, units = (days[-1].boiler, days[-1].shown_in) if days else ("", TAG_UNITS)
    with ExitStack() as stack:
        recording, scanned = None, (math.inf, -math.inf)
        try:
            recording = stack.enter_context(open_recording(path)) if is_recording(path) else None
            scanned = recording.span_s() if recording else scanned
        except InputError as error:
            if not stored:
                raise
            recording, losses = None, [*losses, f"{error}. Only the summaries are used."]
        if last_s:
            from_s = min(to_s, max([-math.inf, scanned[1], *(one.to_s for one in stored)])) - last_s
        kept = [one for one in stored if _is_used(one, from_s, to_s, scanned)]
        if recording:
            kept += _from_the_scans(recording, kept, max(from_s, scanned[0]), min(to_s, scanned[1]))
            events += [
                Happening(time_s=time_s, name=event.name, fields=event.fields)
                for time_s, event in recording.events()
                if event.name in KEPT_EVENTS
            ]
            losses += recording.losses()
            if not days:
                name, units = str(about_latest_run(recording).get("boiler", "")), recorded_units(recording)
    from_s, to_s = min([from_s, *(one.from_s for one in kept)]), max([to_s, *(one.to_s for one in kept)])
    once = {event.model_dump_json(): event for event in events if from_s <= event.time_s <= to_s}
    in_order = sorted(once.values(), key=lambda event: event.time_s)
    return Logbook(name, sorted(kept, key=lambda one: one.from_s), in_order, units, losses)


def _is_used(one: Summary, from_s: float, to_s: float, scanned: tuple[float, float]) -> bool:
    """One that the span cuts is made again from the scans. Where those have gone, it counts whole."""
    if from_s <= one.from_s and one.to_s <= to_s:
        return True
    inside_s = min(one.to_s, to_s) - max(one.from_s, from_s)
    return inside_s > _SHORTEST_GAP_S and not scanned[0] <= max(one.from_s, from_s) < scanned[1]


def _from_the_scans(recording: Recording, kept: list[Summary], from_s: float, to_s: float) -> list[Summary]:
    gaps = []
    for start_s, end_s in [*((one.from_s, one.to_s) for one in kept), (to_s, to_s)]:
        if min(start_s, to_s) - from_s > _SHORTEST_GAP_S:
            gaps.append((from_s, min(start_s, to_s)))
        from_s = max(from_s, end_s)
    made, done_s = list[Summary](), 0.0
    with progress("Reading scans", sum(end_s - start_s for start_s, end_s in gaps)) as report:
        for start_s, end_s in gaps:
            summariser = Summariser()
            for look in looks_in(recording, start_s - 0.001, end_s + 0.001):  # a recording's times are rounded
                summariser.add(look)
                report(done_s + look.time_s - start_s)
            made, done_s = made + summariser.summaries, done_s + end_s - start_s
    return made
