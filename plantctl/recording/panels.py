"""How a recording's columns are drawn."""

from typing import cast

from plantctl.common.events import MILESTONES, Event
from plantctl.common.historian.recording_reader import Floats
from plantctl.common.pages.blocks import Line, Marker, Panel

_MOST_MARKERS = 60
_PANELS = {
    ("Drum level", "mm"): {"level": "DrumLevel"},
    ("Flows", "kg/s"): {"steam": "SteamFlow", "feedwater": "FeedwaterFlow"},
    ("Valves", "%"): {"steam valve": "SteamValve.Applied", "let-down": "LetDown.Applied"},
    ("Pressures", "kPa"): {"drum": "DrumPressure", "receiver": "ReceiverPressure"},
}
PROCESS_COLUMNS = [column for lines in _PANELS.values() for column in lines.values()]


def markers_of(events: list[tuple[float, Event]]) -> list[Marker]:
    marked = [(time_s, event) for time_s, event in events if event.name in MILESTONES][-_MOST_MARKERS:]
    return [
        Marker(
            time_s,
            f"{', '.join(cast(list[str], event.fields.get('loops', [])))} {event.name.replace('_', ' ')}".strip(),
        )
        for time_s, event in marked
    ]


def process_panels(columns: dict[str, Floats]) -> list[Panel]:
    return [
        Panel(label, unit, [Line(name, columns[column]) for name, column in lines.items()])
        for (label, unit), lines in _PANELS.items()
    ]
