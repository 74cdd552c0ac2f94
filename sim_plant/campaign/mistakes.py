"""Draws what people mistype: a tuning, or a site map. Only a mistake with which the service would start is drawn."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from numpy.random import Generator
from pydantic import ValidationError

from opcua_config.house import said_of
from opcua_config.site import SiteMap
from opcua_config.units import PRESSURE, STANDARD_ATMOSPHERE_KPA
from plantctl.control.ranges import ranges_of
from plantctl.control.tuning import Tuning, conflicts
from plantctl.settings import Configuration, require_fit
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, rounded
from sim_plant.campaign.mills import between
from sim_plant.run import Miswired

_RANGES = ranges_of(Tuning)
_TRIES = 50
_WRONG_SPANS = (1.1, 2.5)  # times, either way
_WRONG_UNITS = {  # the gateway's unit, the map's, and the scale and offset of what is then read
    "kg/s": [("t/h", "kg/s", 3.6, 0.0), ("kg/s", "t/h", 1 / 3.6, 0.0), ("klb/h", "t/h", 2.205, 0.0)],
    PRESSURE: [
        ("gauge", "absolute", 1.0, -STANDARD_ATMOSPHERE_KPA),
        ("absolute", "gauge", 1.0, STANDARD_ATMOSPHERE_KPA),
        ("kg/cm²", "bar", 1.0197, 0.0),
    ],
    "mm": [("cm", "mm", 0.1, 0.0), ("mm", "cm", 10.0, 0.0), ("inches", "mm", 1 / 25.4, 0.0)],
}


class Mistake(NamedTuple):
    words: str
    tuning: tuple[tuple[str, float], ...] = ()
    wires: tuple[Miswired, ...] = ()
    member: str = ""  # of a house


Slip = Callable[[Generator], Mistake]
_Group = tuple[str, ...]  # tags that a person would get wrong together


def mistakes_in(config: Configuration) -> dict[str, Slip]:
    """By family."""
    site, groups = config.site, list(_groups(config.site))

    def of_unit(*units: str) -> list[_Group]:
        return [group for group in groups if site.bindings[group[0]].tag.unit in units]

    signs = [_alike(group, "the wrong way up", -1.0) for group in of_unit("mm")]
    units = [
        _alike(group, f"in {theirs}, taken for {ours}", scale, offset)
        for unit, slips in _WRONG_UNITS.items()
        for group in dict.fromkeys([*of_unit(unit), tuple(dict.fromkeys(itertools.chain(*of_unit(unit))))])
        for theirs, ours, scale, offset in slips
        if group
    ]
    valves = [_alike(group, "inverted", -1.0, 100.0) for group in of_unit("%")]
    swaps = [_swapped(*pair) for pair in itertools.combinations(groups, 2) if _look_alike(site, *pair)]
    listed = {"sign": signs, "unit": units, "valve inverted": valves, "tags swapped": swaps}
    slips: dict[str, Slip] = {
        "tuning mistyped": lambda random: _mistyped(random, config),
        "site map scale": lambda random: _wrong_scale(random, groups),
        **{f"site map {name}": _one_of(choices) for name, choices in listed.items() if choices},
    }
    return {name: _that_starts(slip, config) for name, slip in slips.items()}


def entries_of(wires: Sequence[Miswired], site: SiteMap) -> dict[str, dict[str, Any]]:
    """The entries that make this mistake, in place of the right map's. Each keeps its own checks."""
    entries = {}
    for name, source, scale, offset, _ in wires:
        own, theirs = site.bindings[name], site.bindings[source]
        address, ends = theirs.address, (own.transmitter_span or (own.low, own.high))
        raw = [((end - offset) / scale - theirs.offset) / theirs.scale for end in ends]
        entry = {
            **({"node": address.node} if address.node else {"path": address.path}),
            "namespace": address.namespace,
            "element": address.element,
            "type": theirs.wire_type,
            "unit": own.tag.unit,
            "raw": raw,
            "scaled": ends,
            "range": (own.low, own.high),
            "max_jump": own.max_jump,
            "frozen_after_s": own.frozen_after_s,
        }
        entries[name] = entry | ({"span": sorted(raw)} if own.transmitter_span else {})
    return entries


def _groups(site: SiteMap) -> Iterator[_Group]:
    for name in (name for name, one in site.own_bindings.items() if one.tag.is_transmitter and one.tag.signal):
        yield (name,)
        if f"{name}Setpoint" in site.bindings:
            yield name, f"{name}Setpoint"
    yield from ((site.loop(name).command, site.loop(name).applied) for name in site.loops)


def _look_alike(site: SiteMap, first: _Group, second: _Group) -> bool:
    one, other = (site.bindings[group[0]].tag for group in (first, second))
    return len(first) == len(second) and (one.unit, one.writer) == (other.unit, other.writer)


def _alike(group: _Group, words: str, scale: float, offset: float = 0.0) -> Mistake:
    return Mistake(f"{', '.join(group)} {words}", wires=tuple(Miswired(tag, tag, scale, offset) for tag in group))


def _swapped(first: _Group, second: _Group) -> Mistake:
    wires = tuple(map(Miswired, first + second, second + first))
    return Mistake(f"{', '.join(first)} swapped with {', '.join(second)}", wires=wires)


def _wrong_scale(random: Generator, groups: Sequence[_Group]) -> Mistake:
    scale = rounded(between(random, _WRONG_SPANS) ** random.choice([-1, 1]))
    return _alike(groups[int(random.integers(len(groups)))], f"scaled {scale:g} times the truth", scale)


def _mistyped(random: Generator, config: Configuration) -> Mistake:
    """A decimal point out of place, or a wrong first digit."""
    key = str(random.choice([key for key in _RANGES if key not in config.settings.unused_keys]))
    right = attrgetter(key)(config.settings.tuning)
    with_another_digit = float(f"{'-' * (right < 0)}{random.integers(1, 10)}{f'{abs(right):e}'[1:]}")
    wrong = rounded(random.choice([right * 10, right / 10, with_another_digit]), digits=6)
    return Mistake(f"tuning.{key} is {wrong:g}, for {right:g}", ((key, wrong),))


def _one_of(choices: Sequence[Mistake]) -> Slip:
    return lambda random: choices[int(random.integers(len(choices)))]


def _that_starts(slip: Slip, config: Configuration) -> Slip:
    def draw(random: Generator) -> Mistake:
        tries = (slip(random) for _ in range(_TRIES))
        made = next((one for one in tries if _would_start(one, config)), Mistake("no mistake that the service takes"))
        member, wires = config.site.member, tuple(wire._replace(boiler=config.site.name) for wire in made.wires)
        return Mistake(said_of(member, made.words), made.tuning, wires, member)

    return draw


def _would_start(mistake: Mistake, config: Configuration) -> bool:
    tuning = changed(config.settings.tuning, dict(mistake.tuning))
    if any(not _RANGES[key].low <= value <= _RANGES[key].high for key, value in mistake.tuning):
        return False
    try:
        type(config.site).model_validate(config.site.with_entries(entries_of(mistake.wires, config.site)))
        require_fit(tuning, config)
    except (InputError, ValidationError):
        return False
    return not any(conflicts(tuning)) and (bool(mistake.wires) or tuning != config.settings.tuning)
