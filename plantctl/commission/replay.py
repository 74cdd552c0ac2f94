"""Runs recorded inputs through the scan again, a minute at a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from opcua_config.tags import LOOPS
from plantctl.commission.comparison import Comparison
from plantctl.common.historian.recording_reader import Floats, Minute
from plantctl.common.userio.errors import InputError
from plantctl.control.program import State
from plantctl.control.stations import FIT
from plantctl.control.strategy import LAWS
from plantctl.recording.columns import OUTPUT_COLUMNS, leaves, read_checkpoint, read_inputs
from plantctl.recording.laws_only import as_whole_scans
from plantctl.runtime.program import compute
from plantctl.settings import Settings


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
    state = State()
    for minute in minutes:
        is_start = (minute.run.id, minute.checkpoint["scan"]) != expected
        try:
            minute = as_whole_scans(minute)
            setup, tuning, recorded_state = read_checkpoint(minute.checkpoint)
        except (KeyError, TypeError, ValueError):
            made_by = minute.run.about["version"]
            raise InputError(
                f"the recording was made with other control laws; replay it with plantctl {made_by}"
            ) from None
        if other:
            setup, tuning = setup._replace(laws=LAWS.index(other.laws)), other.tuning
        state, rows = recorded_state if is_start else state, []
        for inputs, dt_s in zip(read_inputs(minute.columns), minute.columns["dt_s"].tolist(), strict=True):
            computation = compute(setup, tuning, state, inputs, dt_s)
            state = computation.after
            rows.append(leaves(computation.outputs))
        expected = (minute.run.id, minute.checkpoint["scan"] + len(rows))
        yield minute, dict(zip(OUTPUT_COLUMNS, np.array(rows).T, strict=True)), is_start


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
