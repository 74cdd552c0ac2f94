"""Brings a minute that an earlier release recorded into today's shape, as it is read.

Such a run kept nothing of its handshake, so it replays with the modes that it recorded. One whose checkpoints have no
`setup` recorded its inputs after screening, and ran no guard.
"""

from collections.abc import Mapping
from typing import Any

from plantctl.control import tags
from plantctl.control.events import NO_LINK
from plantctl.control.inputs.screening import Believable
from plantctl.control.nameplate import BOILER_1
from plantctl.control.signals import Loops, Signals
from plantctl.control.tuning import Tuning, valves_of
from plantctl.recording.columns import read_samples
from plantctl.recording.reader import Minute
from plantctl.settings import SIGNAL_TAGS
from plantctl.userio.nested import merged, plain, rebuilt

_UNSCREENED = {"ride_through_s": 0.0, "guard": {"is_on": False}}
_OLD_COLUMNS = {
    **{f"in.readings.{signal}": f"in.plant.{signal}" for signal in Signals._fields},
    **{f"in.applied.{loop}": f"in.{loop}.applied" for loop in Loops._fields},
    **{f"in.modes.{loop}": f"in.{loop}.mode" for loop in Loops._fields},
}


def has_handover(minute: Minute) -> bool:
    return "handover" in minute.checkpoint["state"]


def as_of_today(minute: Minute) -> Minute:
    if has_handover(minute):
        return minute
    stored, columns = minute.checkpoint, dict(minute.columns)
    columns |= {name: columns[old] for name, old in _OLD_COLUMNS.items() if old in columns}
    if "in.connected" in columns:
        columns["in.silence"] = NO_LINK * (1.0 - columns["in.connected"])
    state = stored["state"] if "setup" in stored else _laws_as_a_scan(stored["state"])
    first = next(read_samples(columns)).readings
    checkpoint = stored | {
        "setup": _setup(stored.get("setup", _UNSCREENED), stored["tuning"]),
        "state": _state(state, first),
    }
    return minute._replace(checkpoint=checkpoint, columns=columns)


def _by_tag(signals: Mapping[str, Any], applied: Mapping[str, Any], lacking: Any) -> list[Any]:
    named = {name: signals.get(signal, lacking) for signal, name in SIGNAL_TAGS._asdict().items()}
    named |= zip(tags.NAMES[tags.APPLIED :], (applied.get(loop, lacking) for loop in Loops._fields), strict=False)
    return [named.get(name, lacking) for name in tags.NAMES]


def _setup(old: Mapping[str, Any], tuning: Mapping[str, Any]) -> dict[str, Any]:
    # A run that names no safety valve took it to be in Boiler 1's proportion.
    drum_kPa = old["guard"].get("size", {}).get("drum_kPa", BOILER_1.drum_kPa)
    size = {"safety_valve_kPa": BOILER_1.safety_valve_kPa * drum_kPa / BOILER_1.drum_kPa}
    guard = {"size": size, "valves": plain(valves_of(rebuilt(Tuning(), tuning))), **old.get("roles", {})}
    believable = _by_tag(old.get("believable", {}), old.get("believable_applied", {}), {})
    return {
        **old,
        "guard": merged(guard, old["guard"]),
        "believable": {
            key: [one.get(key, usual[0]) for one in believable] for key, usual in plain(Believable()).items()
        },
        "terms": {
            "ride_through_s": old["ride_through_s"],
            "listed": [tag < tags.LEVEL_CHANNEL for tag in range(tags.ALL)],
        },
    }


def _state(old: Mapping[str, Any], held: list[float]) -> dict[str, Any]:
    screens, guard = old.get("screens", {}), old.get("guard", {})
    stillness, plant = screens.get("stillness", {}), guard.get("plant", {})
    inputs = {
        "screens": dict.fromkeys(("held", "newest", "older"), held),
        "motions": _by_tag(stillness.get("motions", {}), {}, {})[: tags.TRANSMITTERS],
    }
    setpoints = {name.replace("_setpoint", ""): value for name, value in plant.items() if "_setpoint" in name}
    recent = guard.get("recent", {})
    recent = recent | {"low_excursion": recent.get("far_low", 0.0)}
    parking = [guard.get("leaving", {}).get(loop, {}) for loop in Loops._fields]
    program = {
        **old,
        "setpoints": setpoints,
        "guard": guard | {"parking": parking, "recent": recent},
        "strategy": old["strategy"] | {"feed_kg_s": old["strategy"]["demands"]["feedwater"]},
        "stations": [old["stations"][loop] for loop in Loops._fields],
    }
    return {"inputs": inputs, "program": program}


def _laws_as_a_scan(old: Mapping[str, Any]) -> dict[str, Any]:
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
