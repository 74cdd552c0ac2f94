"""How a recording's columns are drawn."""

from typing import cast

import numpy as np

from opcua_config.units import PRESSURE
from plantctl.common.display_units import TAG_UNITS, Units
from plantctl.common.events import MILESTONES, Event
from plantctl.common.historian.recording_reader import Floats
from plantctl.common.pages.blocks import Line, Marker, Panel

_MOST_MARKERS = 60
CALCULATED = "out.calculated_level_mm"  # drawn only where there is some
_PANELS = {
    ("Drum level", "mm"): {"level": "DrumLevel", "calculated, not measured": CALCULATED},
    ("Flows", "kg/s"): {"steam": "SteamFlow", "feedwater": "FeedwaterFlow"},
    ("Valves", "%"): {"steam valve": "SteamValve.Applied", "let-down": "LetDown.Applied"},
    ("Pressures", PRESSURE): {"drum": "DrumPressure", "receiver": "ReceiverPressure"},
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


def _drawn(lines: dict[str, str], columns: dict[str, Floats]) -> list[tuple[str, str]]:
    return [line for line in lines.items() if line[1] != CALCULATED or np.isfinite(columns[CALCULATED]).any()]


def process_panels(columns: dict[str, Floats], units: Units = TAG_UNITS) -> list[Panel]:
    return [
        Panel(label, unit.name, [Line(name, unit.of(columns[column])) for name, column in _drawn(lines, columns)])
        for (label, ours), lines in _PANELS.items()
        for unit in [units.reading(ours)]
    ]
