"""What the operator is told beside an alarm's cause: what we did, and how the loops stand."""

from collections.abc import Iterator

from opcua_config.tags import loops_with
from plantctl.alarms.history import Alarm
from plantctl.control.events import DOUBT
from plantctl.control.monitors.steam_path import agrees_again
from plantctl.display_units import Units
from plantctl.runtime.scan import Decision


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
    ours = [name for name, loop in decision.loops.items() if loop.is_ours]
    if alarm.cleared_s is None and (ours or alarm.sheds):
        yield f"plantctl still has {' and '.join(ours)}." if ours else "plantctl has no loop now."
    is_agreed = agrees_again(decision.computation.after.program.guard.path) and not decision.stale
    if alarm.kind == DOUBT.name and alarm.cleared_s is None and (is_agreed or is_going):
        yield "The signals agree again."
    if waiting := [name for shed in alarm.sheds for name in shed.loops if name in decision.loops and name not in ours]:
        yield f"Hand {' and '.join(waiting)} over again once Ready."
