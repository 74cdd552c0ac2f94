"""A recording's scans as the looks that summaries are made of, for time that no stored summary covers."""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from opcua_config.tags import LOOPS, TAGS
from plantctl.control.program import Setup
from plantctl.control.stations import REMOTE
from plantctl.level_statistics import Floats
from plantctl.recording.columns import Checkpoint, read_checkpoint
from plantctl.recording.earlier import as_of_today
from plantctl.recording.overview import believed_columns
from plantctl.recording.reader import DAMAGE, Minute, Recording
from plantctl.recording.summaries import ours_by
from plantctl.recording.summary import Look


def checkpoint_in(minute: Minute) -> Checkpoint | None:
    try:
        return read_checkpoint(as_of_today(minute).checkpoint)
    except DAMAGE:
        return None


def is_simulated(minute: Minute) -> bool:
    return minute.checkpoint.get("is_simulated") is True


def in_control(minute: Minute) -> Floats:
    """1 in each scan in which some loop was ours."""
    modes = np.array([minute.columns[f"out.{loop.law}.mode"] for loop in LOOPS.values()])
    return np.where((modes == REMOTE).any(axis=0), 1.0, 0.0)


def recorded_setup(recording: Recording) -> Setup | None:
    """What the boiler and the site were at the end."""
    last_s = recording.span_s()[1]
    found = [*filter(None, map(checkpoint_in, recording.stretches(last_s - 120.0, last_s)))]
    return found[-1].setup if found else None


def looks_in(recording: Recording, from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[Look]:
    """The first scan of each second."""
    checkpoint, simulated, second = None, False, math.nan
    for minute in recording.stretches(from_s, to_s):
        if own := checkpoint_in(minute):
            checkpoint, simulated = own, is_simulated(minute)
        if not checkpoint:
            continue
        columns, time_s = believed_columns(minute), minute.columns["time_s"]
        rows = np.flatnonzero((np.diff(np.floor(time_s), prepend=second) != 0) & (time_s >= from_s) & (time_s <= to_s))
        second, starts = math.floor(time_s[-1]), sorted(minute.faults)
        values = {name: columns[name][rows].tolist() for name in columns.keys() & TAGS.keys()}
        for place, row in enumerate(rows.tolist()):
            yield Look(
                float(time_s[row]),
                checkpoint.setup,
                {name: column[place] for name, column in values.items()},
                ours_by({name: columns[f"out.{loop.law}.mode"][row] for name, loop in LOOPS.items()}),
                float(minute.columns["out.letdown.command"][row]),
                bool(minute.faults[starts[bisect_right(starts, row) - 1]]),
                simulated,
                checkpoint.state.conditions.valves.health,
            )
