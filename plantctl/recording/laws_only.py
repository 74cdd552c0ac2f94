"""Runs whose checkpoints have no `setup` recorded only the laws: their inputs had already been screened.

Such a run replays as a scan that believes every reading, and has no guard.
"""

from collections.abc import Mapping
from typing import Any

from plantctl.common.historian.recording_reader import Minute
from plantctl.common.nested import plain
from plantctl.control.screening import ANYTHING
from plantctl.control.signals import Loops, Signals, for_all_loops, for_all_signals
from plantctl.settings import DEFAULT_SETUP

_SETUP = DEFAULT_SETUP._replace(
    believable=for_all_signals(ANYTHING),
    believable_applied=for_all_loops(ANYTHING),
    ride_through_s=0.0,
    guard=DEFAULT_SETUP.guard._replace(is_on=False),
)
_OLD_COLUMNS = {
    **{f"in.readings.{signal}": f"in.plant.{signal}" for signal in Signals._fields},
    **{f"in.applied.{loop}": f"in.{loop}.applied" for loop in Loops._fields},
    **{f"in.modes.{loop}": f"in.{loop}.mode" for loop in Loops._fields},
}


def as_whole_scans(minute: Minute) -> Minute:
    if "setup" in minute.checkpoint:
        return minute
    renamed = {name: minute.columns[old] for name, old in _OLD_COLUMNS.items() if old in minute.columns}
    checkpoint = minute.checkpoint | {"setup": plain(_SETUP), "state": _state(minute.checkpoint["state"])}
    return minute._replace(checkpoint=checkpoint, columns=minute.columns | renamed)


def _state(old: Mapping[str, Any]) -> dict[str, Any]:
    """Most fields kept their names, and a table's other fields are passed over."""
    steam, letdown, feed, shrink, dip = (old[name] for name in ("steam_valve", "letdown", "feedwater", "shrink", "dip"))
    refinements = {
        "shrink": shrink | {"mm": shrink["shrink_mm"], "headroom": shrink["water"]},
        "make_up_pct": steam["make_up_pct"],
        "derivative": letdown | {"earlier_kPa": letdown["earlier_dp_kPa"]},
        "dead_time_s": old["delay_s"],
        "slow_swell": feed["swing"],
        "inverse_response": dip | {"filters": dip["fit"]},
        "warning": old["warning"],
    }
    strategy = {
        "demands": {"feedwater": feed["feed_kg_s"]},
        "steam_valve": steam,
        "letdown": letdown,
        "feedwater": feed | {"swell": feed["swing"] | {"mm": feed["swell_mm"]}},
        "feed_integral_kg_s": feed["integral_kg_s"],
        "refinements": refinements,
    }
    return {"strategy": strategy, "stations": {loop: old[loop]["station"] for loop in Loops._fields}}
