"""What the operator is told beside an alarm's cause, and beside a tuning value."""

from collections.abc import Iterator

from opcua_config.tags import LOOPS, loops_with
from opcua_config.units import PRESSURE
from plantctl.alarms.history import Alarm
from plantctl.control.events import DOUBT
from plantctl.control.monitors.steam_path import agrees_again
from plantctl.display_units import Unit, Units
from plantctl.runtime.scan import Decision

_LOOP_OF_LAW = {loop.law: loop for loop in LOOPS.values()}
_UNIT_OF_ENDING = {  # the first that fits
    "kg_s_per_mm": "kg/s per mm",
    "mm_per_kg_s": "mm per kg/s",
    "kg_s_per_kPa": "kg/s per kPa",
    "pct_per_kPa": "% per kPa",
    "pct_per_mm": "% per mm",
    "kPa_per_mm": "kPa per mm",
    "drum_kPa": PRESSURE,
    "kg_s": "kg/s",
    "kPa": "kPa",
    "mm": "mm",
    "pct": "%",
    "pct_of_feed": "%",
    "per_s": "per s",
    "_s": "s",
    "": "ratio",
}


def what_was_done(alarm: Alarm, decision: Decision, units: Units, is_going: bool) -> str:
    """And how the loops stand now, if the alarm does."""
    return " ".join([*_let_go(alarm, decision, units), *_now(alarm, decision, is_going)])


def _let_go(alarm: Alarm, decision: Decision, units: Units) -> Iterator[str]:
    loops = loops_with(decision.computation.setup.roles.feeds_by_valve)
    for shed in alarm.sheds:
        for name in shed.loops:
            how, places = ("parked", shed.parked_at) if name in shed.parked_at else ("left", shed.left_at)
            where = f", {how} at {units.reading(loops[name].unit).text(places[name], 1)}" if name in places else ""
            yield f"{name} was let go{where}."


def _now(alarm: Alarm, decision: Decision, is_going: bool) -> Iterator[str]:
    ours = [name for name, loop in decision.loops.items() if loop.ready and loop.remote]
    if alarm.cleared_s is None and (ours or alarm.sheds):
        yield f"plantctl still has {' and '.join(ours)}." if ours else "plantctl has no loop now."
    is_agreed = agrees_again(decision.computation.after.program.guard.path) and not decision.stale
    if alarm.kind == DOUBT.name and alarm.cleared_s is None and (is_agreed or is_going):
        yield "The signals agree again."
    if waiting := [name for shed in alarm.sheds for name in shed.loops if name in decision.loops and name not in ours]:
        yield f"Hand {' and '.join(waiting)} over again once Ready."


def unit_of(key: str) -> str:
    """Of a key under `[tuning]`, which is in the tag list's units."""
    table, _, name = key.rpartition(".")
    if table.endswith(".output") and name != "fade_s":
        return _LOOP_OF_LAW[table.partition(".")[0]].unit + " per s" * (name == "rate_per_s")
    return next(unit for ending, unit in _UNIT_OF_ENDING.items() if name.endswith(ending))


def in_own_units(key: str, units: Units) -> Unit | None:
    """The same as the site reads it, if that differs."""
    over, *under = unit_of(key).split(" per ")
    above = units.reading(over) if over == PRESSURE else units.difference(over)
    below = units.difference(under[0]) if under else Unit("")
    shown = Unit(" per ".join(filter(None, (above.name, below.name))), above.scale / below.scale, above.offset)
    return None if shown[1:] == (1.0, 0.0) else shown


def value_words(key: str, value: float, units: Units) -> str:
    """As in "15 kg/s (54 t/h)"."""
    shown = in_own_units(key, units)
    return f"{value:g} {unit_of(key)}" + (f" ({shown.of(value):.4g} {shown.name})" if shown else "")
