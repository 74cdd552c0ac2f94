"""Reduces one record, or a part of one, to its figures and the little that its plots need."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantctl import level_statistics
from plantctl.commission.report.interval import Blocks, blocks_of
from plantctl.control.program import Setup
from plantctl.historian.options import ReadOptions
from plantctl.historian.reader import read_record
from plantctl.historian.record import Record, Signal, is_off_line, lasting
from plantctl.historian.timestamps import read_moment
from plantctl.level_statistics import REARM_MM, Floats
from plantctl.pages.figures import thinned
from plantctl.recording.looks import recorded_setup
from plantctl.recording.reader import is_recording, open_recording
from plantctl.settings import Configuration
from plantctl.step_setup import DEFAULT_SETUP, setup_of
from plantctl.userio.errors import InputError
from plantctl.userio.terminal import progress

OPTIONAL_ROLES = (
    "steam", "feedwater", "receiver", "demand", "vent", "steam_valve", "letdown_valve", "tripped", "running",
    "in_control",
)  # fmt: skip
FINE_EDGES_MM = np.linspace(-10_000, 10_000, 40_001)  # merged into wider bins once all datasets are known
_CLOUD_POINTS = 3000
_STUCK_S = 3600.0
_WHOLLY_OURS = 0.9


class Judging(NamedTuple):
    threshold_mm: float = 250.0
    min_steam_kg_s: float | None = None
    letdown_kg_s: float | None = None  # through the let-down valve, wide open
    is_ours: bool = False  # the time to use is that in which plantctl had some loop, where a record says


class Hours(NamedTuple):
    """What became of the time from a dataset's start to its end."""

    used: float
    off_line: float
    bad: float
    gaps: float
    other_control: float


class Sketch(NamedTuple):
    """Enough of a dataset to draw it."""

    time_s: Floats
    level_mm: Floats
    histogram: Floats  # over FINE_EDGES_MM
    mirror_level_mm: Floats
    mirror_feedwater_kg_s: Floats


@dataclass(frozen=True)
class Dataset:
    name: str
    record: Record  # without its signals, which may be large
    account: list[str]
    start_s: float
    end_s: float
    usual_step_s: float
    longest_hold_s: float
    hours: Hours
    is_ours: bool | None  # who had control in the time used, if the record says
    stuck_h: float  # with the level not moving at all
    figures: dict[str, float]  # NaN where the columns are lacking
    blocks: Blocks | None
    sketch: Sketch


def summarise(
    name: str, record: Record, judging: Judging, start_s: float = -math.inf, end_s: float = math.inf
) -> Dataset:
    signals = {role: signal.between(start_s, end_s) for role, signal in record.signals.items()}
    level, ours = signals["level"], signals.get("in_control")
    if ours:  # two tunings may be compared too, or two spans in shadow
        share = level_statistics.mean(ours.at(level.time_s), level.hold_times_s())
        judging = judging._replace(is_ours=share > (0.0 if judging.is_ours else _WHOLLY_OURS))
    holds_s = level.hold_times_s()
    if level.time_s.size and end_s <= record.signals["level"].time_s[-1]:  # the cut falls within the last hold
        last = int(np.searchsorted(record.signals["level"].time_s, level.time_s[-1]))
        holds_s[-1] = min(record.signals["level"].hold_times_s()[last], end_s - level.time_s[-1])
    off_line = is_off_line(signals, level.time_s, judging.min_steam_kg_s)
    is_stuck = lasting(np.append(np.diff(level.values) == 0, False), holds_s, _STUCK_S) & ~off_line
    if is_stuck.any():  # a dead link would pass for a calm level
        level = signals["level"] = replace(level, values=np.where(is_stuck, np.nan, level.values))
    others = _is_the_others(signals, level.time_s, judging) & ~off_line
    running = {
        role: _while_used(signal, signals, level, off_line | others, judging) for role, signal in signals.items()
    }
    level_mm = running["level"].values
    known = np.isfinite(level_mm)
    if np.count_nonzero(known) < 2 or holds_s[known].sum() <= 0:
        why = ": the level does not move at all" * bool(is_stuck.any())
        raise InputError(f"has fewer than two good rows of level with the boiler on line{why}", name)
    span_s = level.time_s[-1] + holds_s[-1] - level.time_s[0]
    parts_s = (holds_s[known].sum(), holds_s[off_line].sum(), holds_s[~(known | off_line | others)].sum())
    gaps_s = max(round(span_s - holds_s.sum(), 3), 0)
    hours = Hours(*(float(part_s) / 3600 for part_s in (*parts_s, gaps_s, holds_s[others].sum())))
    feedwater = running["feedwater"].at(level.time_s) if "feedwater" in running else np.full(level_mm.size, np.nan)
    figures = _level_figures(level_mm, holds_s, judging.threshold_mm) | _cost_figures(running, judging)
    figures["mirror"] = level_statistics.correlation(feedwater, level_mm, holds_s)
    return Dataset(
        name=name,
        record=replace(record, signals={}),
        account=record.account(),
        start_s=float(level.time_s[0]),
        end_s=float(level.time_s[-1]),
        usual_step_s=float(np.median(holds_s)),
        longest_hold_s=level.longest_hold_s,
        hours=hours,
        is_ours=judging.is_ours if ours else None,
        stuck_h=float(holds_s[is_stuck].sum()) / 3600,
        figures=figures,
        blocks=blocks_of(level_mm, holds_s),
        sketch=_sketch(running["level"], holds_s, feedwater),
    )


def _is_the_others(signals: Mapping[str, Signal], time_s: Floats, judging: Judging) -> NDArray[np.bool_]:
    """Time that belongs to the other side of the comparison."""
    in_control = signals["in_control"].at(time_s) if "in_control" in signals else np.full(time_s.size, np.nan)
    return in_control < 0.5 if judging.is_ours else in_control >= 0.5


def _while_used(
    signal: Signal, signals: Mapping[str, Signal], level: Signal, left_out: NDArray[np.bool_], judging: Judging
) -> Signal:
    if not np.array_equal(time_s := signal.time_s, level.time_s):
        left_out = is_off_line(signals, time_s, judging.min_steam_kg_s) | _is_the_others(signals, time_s, judging)
    return replace(signal, values=np.where(left_out, np.nan, signal.values)) if left_out.any() else signal


def _level_figures(level_mm: Floats, holds_s: Floats, threshold_mm: float) -> dict[str, float]:
    low, high = level_statistics.excursions(level_mm, threshold_mm, min(REARM_MM, threshold_mm / 2))
    days = float(holds_s[np.isfinite(level_mm)].sum()) / 86400
    return {
        "level_sd_mm": level_statistics.standard_deviation(level_mm, holds_s),
        "level_mean_mm": level_statistics.mean(level_mm, holds_s),
        "excursions_low": low,
        "excursions_high": high,
        "excursions_low_per_day": low / days,
        "excursions_high_per_day": high / days,
        "time_outside_pct": 100 * level_statistics.fraction_outside(level_mm, threshold_mm, holds_s),
    }


def _cost_figures(signals: Mapping[str, Signal], judging: Judging) -> dict[str, float]:
    def mean(role: str) -> float:
        signal = signals.get(role)
        return level_statistics.mean(signal.values, signal.hold_times_s()) if signal else math.nan

    def sd(role: str) -> float:
        signal = signals.get(role)
        return level_statistics.standard_deviation(signal.values, signal.hold_times_s()) if signal else math.nan

    def travel(role: str) -> float:
        return _travel_per_s(signals[role]) if role in signals else math.nan

    steam_kg_s, opening_pct = mean("steam"), mean("letdown_valve")
    vented_kg_s = mean("vent") if "vent" in signals else opening_pct / 100 * (judging.letdown_kg_s or math.nan)
    return {
        "steam_mean_kg_s": steam_kg_s,
        "steam_sd_kg_s": sd("steam"),
        "demand_mean_kg_s": mean("demand"),
        "demand_sd_kg_s": sd("demand"),
        "vented_kg_s": vented_kg_s,
        "vented_pct": 100 * vented_kg_s / (steam_kg_s or math.nan),
        "letdown_mean_pct": opening_pct,
        "receiver_mean_kPa": mean("receiver"),
        "receiver_sd_kPa": sd("receiver"),
        "feed_travel_kg_s2": travel("feedwater"),
        "steam_valve_travel_pct_s": travel("steam_valve"),
        "letdown_travel_pct_s": travel("letdown_valve"),
    }


def _travel_per_s(signal: Signal) -> float:
    """At most one sample a second, as a study scores it: faster ones would add their noise to the travel."""
    _, rows = np.unique(np.floor(signal.time_s), return_index=True)
    return level_statistics.travel_per_s(signal.time_s[rows], signal.values[rows], max(signal.longest_hold_s, 2.0))


def _sketch(level: Signal, holds_s: Floats, feedwater_kg_s: Floats) -> Sketch:
    after_gaps = np.flatnonzero(np.diff(level.time_s) > level.longest_hold_s) + 1
    time_s = np.insert(level.time_s, after_gaps, level.time_s[after_gaps - 1])
    level_mm = np.insert(level.values, after_gaps, np.nan)
    drawn = thinned(level_mm)
    cloud = slice(None, None, math.ceil(level.values.size / _CLOUD_POINTS))
    histogram = level_statistics.histogram(level.values, FINE_EDGES_MM, holds_s)
    return Sketch(time_s[drawn], level_mm[drawn], histogram, level.values[cloud].copy(), feedwater_kg_s[cloud].copy())


# Reads the user's files into datasets, one file at a time, so that memory holds only the largest.


def setups_of(paths: Sequence[Path], config: Configuration | None) -> list[Setup]:
    """What the recordings and the settings say of the boiler. With neither, it is Boiler 1."""
    setups = [setup_of(member) for member in config.members] if config else []
    for path in filter(is_recording, dict.fromkeys(paths)):
        with open_recording(path) as recording:
            setups += filter(None, [recorded_setup(recording)])
    return setups or [DEFAULT_SETUP]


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
            groups[1].append(
                summarise(
                    name + " (second part)" * bool(is_cut), record, judging._replace(is_ours=True), start_s=start_s
                )
            )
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
