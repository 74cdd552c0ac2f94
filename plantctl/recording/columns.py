"""A scan as a row of numbers and a checkpoint, and back again."""

import math
import pickle
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from opcua_config.tags import LOOPS, TAGS
from plantctl.control import tags
from plantctl.control.program import Setup
from plantctl.control.signals import House, Loops, Samples
from plantctl.control.step import State, new_state
from plantctl.control.tuning import Tuning
from plantctl.runtime.program import Handed, handed_of, outputs_of
from plantctl.runtime.scan import Scan
from plantctl.settings import SIGNAL_TAGS
from plantctl.step_setup import DEFAULT_SETUP
from plantctl.userio.nested import dotted, plain, rebuilt

if TYPE_CHECKING:
    from plantctl.level_statistics import Floats
_OF_EVERY_TAG = ("link", "gateway")
# Each computed column, with its law, which leaves a placeholder while it rests, and any tags that it says more of.
_COMPUTED = {f"out.{loop.law}.command": (loop.law,) for loop in LOOPS.values()} | {
    "out.steam_target_kg_s": ("steam_valve",),
    "out.letdown_below_kPa": ("letdown",),
    "out.swell_mm": ("feedwater", "DrumLevel", "SteamFlow"),
    "out.blinded_level_mm": ("feedwater", "DrumLevel"),
    "out.calculated_level_mm": ("feedwater",),
}
LAW_FAULTS = {column: f"out.{law}.fault" for column, (law, *_) in _COMPUTED.items()}
"""For each computed column, the one that is not zero while its law rests."""


def _by_loop(*names: str) -> list[str]:
    return [f"{name}.{loop}" for name in names for loop in Loops._fields]


_FIELDS = {name: f"readings.{signal}" for signal, name in SIGNAL_TAGS._asdict().items()}
_FIELDS |= zip(tags.NAMES[tags.APPLIED :], _by_loop("applied"), strict=False)
# The other tags are in their own columns, so only a reading that was rejected need be kept again.
_READINGS = [f"in.{_FIELDS.get(name, f'rejected.{name}')}" for name in tags.NAMES]
_ASKED = [*_by_loop("in.limited", "in.orders", "in.manual"), "in.silence", "in.retuned", "in.stopping"]
_OF_THE_HOUSE = {f"in.house.{name}": usual for name, usual in vars(House()).items()}
_HANDED = list(dotted({"in": handed_of(new_state(DEFAULT_SETUP))}))
_TIMING = ("time_s", "dt_s", "duration_ms", "late_ms", "skipped")
LAW_COLUMNS = list(dotted({"out": outputs_of(new_state(DEFAULT_SETUP))}))
HANDOVER_COLUMNS = [
    *_by_loop("out.phase", "out.cause", "out.wrote.more", "out.wrote.ready", "out.wrote.status"),
    *("out.wrote.heartbeat", "out.conditions"),
]


class Checkpoint(NamedTuple):
    """All that a replay needs to begin at a scan."""

    setup: Setup
    tuning: Tuning
    state: State


class Entry(NamedTuple):
    """A scan, with what the next one would overwrite."""

    scan: Scan
    handover: list[float]
    before: bytes  # the state, pickled, since that is the quickest copy


class Entries:
    def __init__(self, state: State) -> None:
        self._before = pickle.dumps(state)

    def of(self, scan: Scan) -> Entry:
        """For every scan, in order."""
        after = scan.decision.computation.after
        before, self._before = self._before, pickle.dumps(after)
        return Entry(scan, handover_row(after), before)


def column_names(tag_names: Sequence[str]) -> list[str]:
    return [*_TIMING, *tag_names, *_READINGS, *_ASKED, *_OF_THE_HOUSE, *_HANDED, *LAW_COLUMNS, *HANDOVER_COLUMNS]


def row_of(entry: Entry, tag_names: Sequence[str]) -> list[float]:
    scan, computation = entry.scan, entry.scan.decision.computation
    given = computation.samples
    return [
        _coarse(scan.wall_s, 1024),
        computation.dt_s,
        _coarse(scan.duration_s * 1e3, 16),
        _coarse(scan.late_s * 1e3, 16),
        scan.skipped,
        *(scan.decision.values[name] for name in tag_names),
        *(
            math.nan if name not in _FIELDS and reading == scan.decision.values.get(name) else reading
            for name, reading in zip(tags.NAMES, given.readings, strict=True)
        ),
        *(*given.is_limited, *given.orders, *given.manual, given.silence, given.is_retuned, given.is_stopping),
        *vars(given.house).values(),
        *leaves(computation.handed),
        *leaves(computation.outputs),
        *entry.handover,
    ]


def handover_row(state: State) -> list[float]:
    offers, writes = state.handover.offers, state.writes
    more = [written - station.command for written, station in zip(writes.commands, state.program.stations, strict=True)]
    phases, causes = [offer.phase for offer in offers], [offer.cause for offer in offers]
    return [
        *phases,
        *causes,
        *more,
        *writes.readies,
        *writes.statuses,
        writes.heartbeat,
        state.conditions.count,
    ]


def checkpoint_of(entry: Entry) -> dict[str, Any]:
    computation = entry.scan.decision.computation
    checkpoint = Checkpoint(computation.setup, computation.tuning, pickle.loads(entry.before))
    return {"scan": entry.scan.number, "is_simulated": entry.scan.is_simulated, **plain(checkpoint, nan=None)}


def read_checkpoint(stored: Mapping[str, Any]) -> Checkpoint:
    """What it lacks has its default, so that a field may be added to any state or tuning."""
    setup = rebuilt(DEFAULT_SETUP, stored["setup"])
    return Checkpoint(setup, rebuilt(Tuning(), stored["tuning"]), rebuilt(new_state(setup), stored["state"]))


def read_samples(columns: Mapping[str, "Floats"]) -> Iterator[Samples]:
    """Each scan's. A tag that the recording lacks was not there to be seen."""
    import numpy as np  # which the service does without

    columns = dict(columns)
    for name in columns.keys() & tags.NAMES:
        if (rejected := columns.get(f"in.rejected.{name}")) is not None:
            columns[f"in.rejected.{name}"] = np.where(np.isnan(rejected), columns[name], rejected)
    asked = zip(
        _rows(columns, _READINGS, float, math.nan),
        _rows(columns, _by_loop("in.limited"), bool, False),
        _rows(columns, _by_loop("in.orders"), int, 0),
        _rows(columns, _by_loop("in.manual"), float, math.nan),
        _rows(columns, ["in.silence", "in.retuned", "in.stopping"], int, 0),
        zip(*(_rows(columns, [name], type(usual), usual) for name, usual in _OF_THE_HOUSE.items()), strict=True),
        strict=True,
    )
    for readings, is_limited, orders, manual, (silence, is_retuned, is_stopping), told in asked:
        house = House(*(value for (value,) in told))
        yield Samples(readings, is_limited, silence, orders, manual, bool(is_retuned), bool(is_stopping), house)


def read_handed(columns: Mapping[str, "Floats"]) -> Iterator[Handed]:
    modes = (Loops(*row) for row in _rows(columns, _by_loop("in.modes"), int, 0))
    permitted = (Loops(*row) for row in _rows(columns, _by_loop("in.permitted"), bool, True))
    return map(Handed, modes, permitted, columns["in.delay_s"].tolist())


def leaves(nested: tuple[Any, ...]) -> list[float]:
    flat: list[float] = []
    for item in nested:
        if isinstance(item, tuple):
            flat += leaves(item)
        else:
            flat.append(item)
    return flat


def _rows(columns: Mapping[str, "Floats"], names: Sequence[str], kind: type, lacking: float) -> Iterator[list[Any]]:
    unknown = [lacking] * len(columns["time_s"])
    each = [columns[name].astype(kind).tolist() if name in columns else unknown for name in names]
    return map(list, zip(*each, strict=True))


def _coarse(value: float, steps_per_unit: int) -> float:
    """On a binary grid, so that the digits that mean nothing take no room."""
    return round(value * steps_per_unit) / steps_per_unit


# Which of a scan's numbers may be shown. A recording keeps the others too, for replay and to see which one lied.


def faults_of(scan: Scan) -> dict[str, str]:
    """Why each bad tag is bad, or else why all are."""
    if scan.link:
        return {"link": scan.link.text}
    return {"gateway": stale.text} if (stale := scan.decision.stale) else scan.decision.faults


def doubted_columns(faults: Collection[str]) -> set[str]:
    if any(name in faults for name in _OF_EVERY_TAG):
        return {*TAGS, *_COMPUTED}
    return {*faults, *(column for column, (_, *tags) in _COMPUTED.items() if any(tag in faults for tag in tags))}


def believed(row: Mapping[str, float], faults: Collection[str]) -> dict[str, float]:
    """A scan's columns, with NaN for each that may not be shown."""
    unknown = doubted_columns(faults).union(column for column, fault in LAW_FAULTS.items() if row[fault])
    return {name: math.nan if name in unknown else value for name, value in row.items()}
