"""Reads the user's files into datasets, one file at a time, so that memory holds only the largest."""

import datetime
import math
from collections.abc import Sequence
from pathlib import Path

from plantctl.commission.report.dataset import OPTIONAL_ROLES, Dataset, Judging, summarise
from plantctl.common.historian.dates import read_moment
from plantctl.common.historian.options import ReadOptions
from plantctl.common.historian.reader import read_record
from plantctl.common.historian.record import Record
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.terminal import progress


def load_datasets(
    before: Sequence[Path],
    after: Sequence[Path],
    split_at: str | None,
    options: ReadOptions,
    judging: Judging,
) -> tuple[list[Dataset], list[Dataset]]:
    """With `split_at`, the files give only what lies on their own side of it."""
    moment = None if split_at is None else _parse_split(split_at, options)
    paths = list(dict.fromkeys([*before, *after]))
    names_differ = len({path.name for path in paths}) == len(paths)
    groups: tuple[list[Dataset], list[Dataset]] = ([], [])
    spans = []
    for path in paths:
        with progress(f"Reading {path.name}", 1.0) as advance:
            record = read_record(path, ["level"], OPTIONAL_ROLES, options, advance)
        name, time_s = path.name if names_differ else str(path), record.signals["level"].time_s
        spans.append(f"{name} runs from {record.clock.show(time_s[0])} to {record.clock.show(time_s[-1])}")
        end_s, start_s = (math.inf, -math.inf) if moment is None else (_split_s(record, moment),) * 2
        is_cut = time_s[0] < end_s <= time_s[-1]
        if path in before and time_s[0] < end_s:
            groups[0].append(summarise(name + " (first part)" * bool(is_cut), record, judging, end_s=end_s))
        if path in after and time_s[-1] > start_s:
            groups[1].append(summarise(name + " (second part)" * bool(is_cut), record, judging, start_s=start_s))
        del record, time_s
    if not all(groups):
        raise InputError(f"nothing lies {'after' if groups[0] else 'before'} {split_at}: {'; '.join(spans)}")
    return groups


def _parse_split(text: str, options: ReadOptions) -> datetime.datetime | float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if math.isfinite(seconds):
        return seconds
    if moment := read_moment(text, options.date_order):
        return moment
    raise InputError(f"--split-at {text!r} is not a clear date. Write it as 2024-10-02 or '2024-10-02 06:00'")


def _split_s(record: Record, moment: datetime.datetime | float) -> float:
    if isinstance(moment, float):
        return moment
    if not record.clock.is_dated:
        raise InputError("has no dates, so give --split-at in seconds", record.path)
    if moment.tzinfo and not record.clock.knows_utc:
        raise InputError("states no offset from UTC, so give --split-at without one", record.path)
    return record.clock.seconds(moment)
