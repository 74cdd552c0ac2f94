"""Runs recorded samples through `step` again, a minute at a time, and draws its commands beside the recorded ones."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from opcua_config.tags import LOOPS, Loop
from plantctl.commission.comparison import OPEN_LOOP, Comparison
from plantctl.control.events import FIT
from plantctl.control.step import State, give_up
from plantctl.control.strategy import LAWS
from plantctl.display_units import Units
from plantctl.level_statistics import Floats
from plantctl.pages.blocks import Line, Panel, Paragraph, Trend
from plantctl.pages.page import write_page
from plantctl.recording.columns import (
    HANDOVER_COLUMNS,
    LAW_COLUMNS,
    handover_row,
    leaves,
    read_checkpoint,
    read_handed,
    read_samples,
)
from plantctl.recording.earlier import as_of_today, has_handover
from plantctl.recording.overview import believed_columns, without_placeholders
from plantctl.recording.reader import Minute
from plantctl.runtime.program import compute, outputs_of, run_laws_as_handed
from plantctl.settings import Settings
from plantctl.userio.errors import InputError

_MOST_POINTS = 50_000
_LONGEST_STEP_S = 10.0
_COMMANDS = [f"out.{loop.law}.command" for loop in LOOPS.values()]


@dataclass
class Replayed:
    scans: int = 0
    differing_scans: int = 0
    first_difference_s: float = math.nan
    starts: int = 0  # each after a restart or a gap, from the state recorded there
    by_loop: dict[str, Comparison] = field(default_factory=lambda: {name: Comparison() for name in LOOPS})

    def document(self) -> dict[str, object]:
        differences = {
            name: {"rms": one.rms_difference, "largest": one.largest_difference}
            for name, one in self.by_loop.items()
            if one.pairs
        }
        counts = {"scans": self.scans, "differing_scans": self.differing_scans, "starts": self.starts}
        return {"exact": not self.differing_scans, **counts, "differences": differences}


def replayed_minutes(
    minutes: Iterable[Minute], other: Settings | None
) -> Iterator[tuple[Minute, dict[str, Floats], bool]]:
    """Each minute, the outputs that the laws give now, and whether the state had to be taken from the recording."""
    expected: tuple[int, int] | None = None
    state: State | None = None
    for minute in minutes:
        is_start = (minute.run.id, minute.checkpoint["scan"]) != expected
        try:
            # Another tuning's commands are not those that the DCS showed, so its handshake would soon let go.
            is_whole, minute = has_handover(minute) and not other, as_of_today(minute)
            setup, tuning, recorded_state = read_checkpoint(minute.checkpoint)
        except (KeyError, TypeError, ValueError):
            made_by = minute.run.about["version"]
            raise InputError(
                f"the recording was made with other control laws; replay it with plantctl {made_by}"
            ) from None
        if other:
            setup, tuning = setup._replace(laws=LAWS.index(other.laws)), other.tuning
        state, rows, columns = recorded_state if is_start or not state else state, [], minute.columns
        for samples, handed, dt_s in zip(
            read_samples(columns), read_handed(columns), columns["dt_s"].tolist(), strict=True
        ):
            if is_whole:
                compute(setup, tuning, state, samples, dt_s)
            else:
                try:
                    run_laws_as_handed(setup, tuning, state, samples, handed, dt_s)
                except Exception:  # as in the service
                    give_up(state.program)
            rows.append(leaves(outputs_of(state)) + (handover_row(state) if is_whole else []))
        expected = (minute.run.id, minute.checkpoint["scan"] + len(rows))
        yield minute, dict(zip([*LAW_COLUMNS, *HANDOVER_COLUMNS], np.array(rows).T, strict=False)), is_start


def replay(
    minutes: Iterable[Minute],
    other: Settings | None = None,
    each_minute: Callable[[Minute, dict[str, Floats]], None] = lambda minute, outputs: None,
) -> Replayed:
    result = Replayed()
    for minute, outputs, is_start in replayed_minutes(minutes, other):
        recorded = minute.columns
        shared = [name for name in outputs if name in recorded]
        now, then = np.array([outputs[name] for name in shared]), np.array([recorded[name] for name in shared])
        differs = ((now != then) & ~(np.isnan(now) & np.isnan(then))).any(axis=0)
        if differs.any() and not result.differing_scans:
            result.first_difference_s = float(recorded["time_s"][differs][0])
        result.scans += len(differs)
        result.differing_scans += int(differs.sum())
        result.starts += is_start
        for name, loop in LOOPS.items():
            column, ran = f"out.{loop.law}.command", outputs[f"out.{loop.law}.fault"] == FIT
            for pair in (
                zip(outputs[column][ran].tolist(), recorded[column][ran].tolist(), strict=True) if other else ()
            ):
                result.by_loop[name].add(*pair)
        each_minute(minute, outputs)
    return result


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
