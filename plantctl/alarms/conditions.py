"""Puts into words what `step` finds wrong, and adds what only the service can know."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from opcua_config.tags import LOOPS, loops_with
from plantctl.control import tags
from plantctl.control.conditions import SHED, is_due
from plantctl.control.events import CERTIFICATE, MISSED, SIGNAL, Cause, about, tag_of, worded
from plantctl.control.loops import DECLARATIONS
from plantctl.control.monitors import steam_path
from plantctl.control.monitors.valves import OFF_ITS_GAIN, SLOW, SOUND, STICKS
from plantctl.display_units import TAG_UNITS, Units
from plantctl.runtime.scan import Decision, Scan
from plantctl.settings import AlarmSettings

_DAY_S = 86_400
_CHECKS_NEEDING = {"the steam path": steam_path.TAGS, "the water balance": (tags.STEAM, tags.FEED, tags.DRUM)}

_WEAR = {
    SOUND: "",
    STICKS: "seems to stick by {0.stiction_pct:.1f}% of its range",
    SLOW: "follows its command {0.lag_s:.1f} s late",
    OFF_ITS_GAIN: "moves {0.gain:.2f} times as far as it is asked",
}

Expiries = Callable[[], Mapping[str, float]]
"""When each certificate in use runs out, by its name."""


class Condition(NamedTuple):
    """Something that is wrong now. There is one alarm for each kind and subject."""

    kind: str
    subject: str
    cause: str
    loops: tuple[str, ...] = ()  # that it keeps from being Ready
    is_due: bool = True  # it has stood for its alarm's delay
    is_shed: bool = False  # it cost a loop in this scan


class Watch:
    def __init__(
        self,
        settings: AlarmSettings,
        expiries: Expiries,
        units: Units = TAG_UNITS,
        of_the_link: Callable[[], Iterable[Cause]] = tuple,
    ) -> None:
        self._of_the_link = of_the_link
        self._settings = settings
        self._expiries = expiries
        self._units = units

    def conditions(self, scan: Scan) -> Iterator[Condition]:
        decision, found = scan.decision, scan.decision.computation.after.conditions
        causes = {name: loop.cause for name, loop in decision.loops.items() if loop.cause}
        for place, number in enumerate(found.causes[: found.count]):
            loops = tuple(name for name, cause in causes.items() if cause.number == number)
            cause = causes[loops[0]] if loops else self._worded(decision, number)
            if cause.kind == SIGNAL.name and tag_of(number) < tags.SIGNALS:
                cause, loops = cause._replace(text=f"{cause.text}. {_without(tag_of(number), decision)}"), ()
            yield Condition(
                cause.kind, cause.subject, cause.text, loops, is_due(found, place), found.marks[place] == SHED
            )
        yield from (Condition(cause.kind, cause.subject, cause.text) for cause in self._of_the_link())
        for name, expires_s in self._expiries().items():
            if expires_s - scan.wall_s < self._settings.certificate_days * _DAY_S:
                day = datetime.fromtimestamp(expires_s, UTC).date()
                yield Condition(CERTIFICATE.name, name, f"the {name} certificate is valid only until {day}")

    def _worded(self, decision: Decision, number: int) -> Cause:
        if decision.stale and decision.stale.number == number:
            return decision.stale
        state, name, flow = decision.computation.after, tags.NAMES[tag_of(number)], self._units.flow
        path, water, valves = state.program.guard.path, state.conditions.water, state.conditions.valves
        held = state.inputs.screens.held
        loop = loops_with(decision.computation.setup.roles.feeds_by_valve).get(name.partition(".")[0])
        health = valves.health[tags.LOOP_NAMES.index(loop.name) if loop else 0]
        return worded(
            number,
            fault=decision.faults.get(name, "is lost"),
            measured=flow.text(path.measured_kg_s, 1),
            expected=flow.number(path.curve_kg_s, 1),
            feed_error=flow.text(water.feed_error.value, 1, "+"),
            gap=flow.text(water.gap.value, 1, "+"),
            apart=self._units.level_difference.text(held[tag_of(number)] - held[tags.LEVEL], 0, "+"),
            steam_error_pct=valves.steam_error_pct.value,
            vented_pct=valves.vented_pct.value,
            stem_error_pct=health.stem_error_pct.value,
            wear=_WEAR[health.verdict].format(health.wear),
            applied=loop and self._units.reading(loop.unit).brief(held[tag_of(number)]),
        )


def _without(tag: int, decision: Decision) -> str:
    """What is blind without this tag."""
    effects, loops = [], decision.loops
    for name in loops:
        declared = getattr(DECLARATIONS, LOOPS[name].law)
        without = (
            "runs on a calculated level" if tag == tags.LEVEL and loops[name].is_calculated else "stays with the DCS"
        )
        is_needed = tag in declared.needs or ((cause := loops[name].cause) and cause.number == about(MISSED, tag))
        if effect := without if is_needed else declared.does_without.get(tag):
            effects.append(f"{name} {effect}")
    if not decision.boilers:
        effects += [f"{check} is not checked" for check, needs in _CHECKS_NEEDING.items() if tag in needs]
    return f"Without it, {'; '.join(effects) or 'this site loses nothing'}"
