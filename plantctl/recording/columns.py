"""A scan as a row of numbers and a checkpoint, and back again."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from plantctl.common.nested import changed, dotted, plain, rebuilt
from plantctl.control.nameplate import BOILER_1
from plantctl.control.program import Inputs, Setup, State, outputs_of
from plantctl.control.signals import for_all_loops, for_all_signals
from plantctl.control.tuning import Tuning
from plantctl.runtime.scan import Scan
from plantctl.settings import DEFAULT_SETUP

if TYPE_CHECKING:
    from plantctl.common.historian.recording_reader import Floats

_NO_INPUTS = Inputs(
    readings=for_all_signals(math.nan),
    applied=for_all_loops(math.nan),
    modes=for_all_loops(0),
    delay_s=0.0,
    connected=True,
    retuned=False,
)
_TIMING_COLUMNS = ("time_s", "dt_s", "duration_ms", "late_ms", "skipped")
OUTPUT_COLUMNS = list(dotted({"out": outputs_of(State())}))


class Checkpoint(NamedTuple):
    """All that a replay needs to begin at a scan."""

    setup: Setup = DEFAULT_SETUP
    tuning: Tuning = Tuning()
    state: State = State()


def column_names(tags: Sequence[str]) -> list[str]:
    return [*_TIMING_COLUMNS, *tags, *dotted({"in": _NO_INPUTS}), *OUTPUT_COLUMNS]


def row_of(scan: Scan, tags: Sequence[str]) -> list[float]:
    decision, computation = scan.decision, scan.decision.computation
    return [
        _coarse(scan.wall_s, 1024),
        computation.dt_s,
        _coarse(scan.duration_s * 1e3, 16),
        _coarse(scan.late_s * 1e3, 16),
        scan.skipped,
        *(decision.values[name] for name in tags),
        *leaves(computation.inputs),
        *leaves(computation.outputs),
    ]


def checkpoint_of(scan: Scan) -> dict[str, Any]:
    computation = scan.decision.computation
    checkpoint = Checkpoint(computation.setup, computation.tuning, computation.before)
    return {"scan": scan.number, **plain(checkpoint, nan=None)}


def read_checkpoint(stored: Mapping[str, Any]) -> Checkpoint:
    """What it lacks has its default, so that a field may be added to any state or tuning."""
    checkpoint = rebuilt(Checkpoint(), stored)
    if "safety_valve_kPa" in stored.get("setup", {}).get("guard", {}).get("size", {}):
        return checkpoint
    # That run took every boiler's safety valve to be in Boiler 1's proportion.
    safety_valve_kPa = BOILER_1.safety_valve_kPa * checkpoint.setup.guard.size.drum_kPa / BOILER_1.drum_kPa
    return changed(checkpoint, {"setup.guard.size.safety_valve_kPa": safety_valve_kPa})


def read_inputs(columns: Mapping[str, "Floats"]) -> Iterable[Inputs]:
    """Each scan's. An input that the recording lacks was not there to be seen."""
    return _each_scan(_NO_INPUTS, "in", columns)


def leaves(nested: tuple[Any, ...]) -> list[float]:
    flat: list[float] = []
    for item in nested:
        if isinstance(item, tuple):
            flat += leaves(item)
        else:
            flat.append(item)
    return flat


def _each_scan(example: Any, name: str, columns: Mapping[str, "Floats"]) -> Iterable[Any]:
    if isinstance(example, tuple) and hasattr(example, "_asdict") and hasattr(example, "_make"):
        parts = [_each_scan(inner, f"{name}.{field}", columns) for field, inner in example._asdict().items()]
        return map(example._make, zip(*parts, strict=True))
    if name not in columns:
        return [example] * len(columns["time_s"])
    return list(columns[name].astype(type(example)).tolist())


def _coarse(value: float, steps_per_unit: int) -> float:
    """On a binary grid, so that the digits that mean nothing take no room."""
    return round(value * steps_per_unit) / steps_per_unit
