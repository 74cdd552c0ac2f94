"""The recorded commands beside the replayed ones."""

import math
from pathlib import Path

import numpy as np

from opcua_config.tags import LOOPS, Loop
from plantctl.commission.comparison import OPEN_LOOP
from plantctl.common.display_units import Units
from plantctl.common.historian.recording_reader import Floats, Minute
from plantctl.common.pages.blocks import Line, Panel, Paragraph, Trend
from plantctl.common.pages.page import write_page
from plantctl.recording.overview import believed_columns, without_placeholders

_MOST_POINTS = 50_000
_LONGEST_STEP_S = 10.0
_COMMANDS = [f"out.{loop.law}.command" for loop in LOOPS.values()]


class ReplayPage:
    """Keeps only every so many scans, so that a week needs no more memory than an hour."""

    def __init__(self, scans_expected: float) -> None:
        self._stride = max(math.ceil(scans_expected / _MOST_POINTS), 1)
        self._parts: list[Floats] = []
        self._last_s = math.nan

    def add(self, minute: Minute, outputs: dict[str, Floats]) -> None:
        then, now = believed_columns(minute), without_placeholders(outputs)
        table = np.array([*(then[name] for name in ("time_s", "DrumLevel", *_COMMANDS)), *map(now.get, _COMMANDS)])
        if abs(table[0, 0] - self._last_s) > _LONGEST_STEP_S:  # no line is drawn across a gap
            self._parts.append(np.append(self._last_s, np.full(len(table) - 1, np.nan))[:, np.newaxis])
        self._parts.append(table[:, :: self._stride].copy())
        self._last_s = table[0, -1]

    def write(self, path: Path, loops: dict[str, Loop], units: Units, losses: list[str]) -> None:
        time_s, level_mm, *commands = np.hstack(self._parts)
        panels = [Panel("Drum level, as recorded", units.level.name, [Line("level", units.level.of(level_mm))])]
        for (name, loop), then, now in zip(loops.items(), commands, commands[len(LOOPS) :], strict=False):
            unit = units.reading(loop.unit)
            lines = [Line("recorded", unit.of(then)), Line("replayed", unit.of(now), style="dashed")]
            panels.append(Panel(name, unit.name, lines))
        notes = [Paragraph(OPEN_LOOP, "note"), *(Paragraph(loss, "warning") for loss in losses)]
        write_page(path, "plantctl replay", [*notes, Trend(time_s, panels, axis="date")])
