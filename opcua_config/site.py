"""A site map: how one mill's gateway offers the tags. Whatever it leaves unsaid is as in the tag list."""

import difflib
import re
from dataclasses import replace
from functools import cached_property
from itertools import combinations, product
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationInfo, field_validator, model_validator

from opcua_config.binding import Address, Binding
from opcua_config.house import AT_MOST_A_HOUSE, HEADER, NAMED_APART, BoilerName, entries_with, label, qualified
from opcua_config.tag_map import STRICT, TagMap, bound
from opcua_config.tags import (
    BOILERS_LOOPS,
    FEED_VALVE,
    HEADERS_LOOPS,
    LOOPS,
    NAMESPACE,
    PREFIX,
    TAGS,
    Loop,
    Tag,
    loops_with,
)
from opcua_config.units import STANDARD_ATMOSPHERE_KPA, spelling

_FEED_OUTPUTS = (FEED_VALVE.command, FEED_VALVE.applied)
_STEAM_SETPOINT = "SteamFlowSetpoint"
_OF_A_HOUSE = ("handshake", "atmosphere_kPa")
READ_BY_ALL = ("ReceiverPressure", "ReceiverPressureSetpoint", "CrushersRunning", "DcsTick")


_ELSEWHERE = {True: "is the header's, so it goes above the first [[boilers]]", False: "goes in a [[boilers]] table"}


def belongs_to(member: str, tag: Tag) -> bool:
    """A lone boiler, which has no name, has every tag. Each member of a house shows its own alarms."""
    return not member or tag.of_header == (member == HEADER) or (tag.for_display and not tag.loop)


class SiteMap(BaseModel):
    """A lone boiler's, or with `boilers` a header's.

    A validation context, if there is one, holds entries by `name` and then by tag, under those that the map states.
    """

    model_config = STRICT

    name: str = ""  # only in `boilers`
    namespace: str = Field(default=NAMESPACE, min_length=1)
    prefix: str = PREFIX
    handshake: Literal["heartbeat", "remote-mode"] = "heartbeat"
    feedwater_output: Literal["flow", "valve"] = "flow"
    letdown_role: Literal["sole", "minimum"] = "sole"
    firing_holds: Literal["drum", "header"] = "drum"
    loops: tuple[str, ...] = tuple(LOOPS)
    atmosphere_kPa: float = Field(default=STANDARD_ATMOSPHERE_KPA, ge=50, le=110)
    boilers: Annotated[tuple["BoilerMap", ...], AT_MOST_A_HOUSE, NAMED_APART] = ()
    tags: dict[str, TagMap] = Field(default={}, validate_default=True)
    _shared: tuple[dict[str, Binding], dict[str, float]] = ({}, {})  # the header's readings and constants

    @model_validator(mode="before")
    @classmethod
    def _a_headers_defaults(cls, table: Any) -> Any:
        is_house = isinstance(table, dict) and table.get("boilers")
        return {"prefix": f"{HEADER}.", "loops": HEADERS_LOOPS} | table if is_house else table

    @field_validator("boilers", mode="before")
    @classmethod
    def _as_the_header(cls, entries: Any, info: ValidationInfo) -> Any:
        return entries_with(entries, {key: info.data[key] for key in ("namespace", *_OF_A_HOUSE) if key in info.data})

    @field_validator("handshake", "feedwater_output", "letdown_role", "firing_holds", mode="before")
    @classmethod
    def _any_spelling(cls, word: object) -> object:
        return re.sub("[_ ]", "-", word.strip().casefold()) if isinstance(word, str) else word

    @field_validator("loops")
    @classmethod
    def _known_loops(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if unknown := [name for name in names if name not in LOOPS]:
            raise ValueError(f"{unknown[0]} is not a loop. Choose from {', '.join(LOOPS)}")
        return tuple(name for name in LOOPS if name in names)

    @field_validator("tags", mode="before")
    @classmethod
    def _dotted_names(cls, tags: Any, info: ValidationInfo) -> Any:
        """TOML reads [tags.LetDown.Ready] as nested tables, and [tags."LetDown.Ready"] as one name."""
        if not isinstance(tags, dict):
            return tags
        flat: dict[str, Any] = {}
        member = info.data.get("name") or (HEADER if info.data.get("boilers") else "")
        for name, entry in (named for pair in tags.items() for named in _entries_in(*pair)):
            if name not in TAGS:
                nearest = difflib.get_close_matches(name, TAGS, n=1, cutoff=0)[0]
                raise ValueError(f"{name} is not a tag. Did you mean {nearest}?")
            if name in flat:
                raise ValueError(f"{name} is given twice")
            if not belongs_to(member, TAGS[name]):
                raise ValueError(f"{name} {_ELSEWHERE[TAGS[name].of_header]}")
            flat[name] = entry
        for name, defaults in (info.context or {}).get(info.data.get("name"), {}).items():
            if not belongs_to(member, TAGS[name]):
                continue
            is_opening = name in _FEED_OUTPUTS and info.data.get("feedwater_output") == "valve"
            if isinstance(stated := flat.get(name, None if TAGS[name].optional else {}), dict) and not is_opening:
                flat[name] = defaults | stated
        return flat

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name in self.tags:
            if (needs := TAGS[name].handshake) not in (None, self.handshake):
                raise ValueError(f'tags.{name} belongs to handshake = "{needs}", and this map\'s is "{self.handshake}"')
        if self.firing_holds == "header" and (entry := self.tags.get(_STEAM_SETPOINT)) and entry.names_a_source:
            raise ValueError(f'with firing_holds = "header" there is no steam setpoint: remove tags.{_STEAM_SETPOINT}')
        self._check_house()
        for (one, first), (other, second) in combinations(self.all_bindings.items(), 2):
            if first.address == second.address and not _may_share(one, first, other, second):
                raise ValueError(f"tags.{one} and tags.{other} have the same address, {first.address}")
        if "Heartbeat" in self.own_bindings:
            beat, echo = self.own_bindings["Heartbeat"], self.own_bindings["HeartbeatEcho"]
            if beat.wire_type != "Boolean" and (echo.wire_type == "Boolean" or echo.has_rule):
                raise ValueError('tags.HeartbeatEcho is one bit, so Heartbeat must toggle: give it type = "Boolean"')
        _ = self.own_constants
        for boiler in self.boilers:
            boiler._shared = _read_by_all(self.own_bindings), _read_by_all(self.own_constants)
        return self

    def _check_house(self) -> None:
        if self.name and not isinstance(self, BoilerMap):
            raise ValueError(f"name {_ELSEWHERE[False]}")
        if not (self.name or self.all_loops):
            raise ValueError("loops should have at least 1 item")
        for loop in (loop for loop in self.loops if not belongs_to(self.member, TAGS[LOOPS[loop].command])):
            raise ValueError(f"loops: {loop} {_ELSEWHERE[loop in HEADERS_LOOPS]}")
        elsewhere = ("letdown_role",) if self.name else ("feedwater_output", "firing_holds") if self.boilers else ()
        for key in (key for key in elsewhere if getattr(self, key) != SiteMap.model_fields[key].default):
            raise ValueError(f"{key} {_ELSEWHERE[bool(self.name)]}")
        for boiler, key in product(self.boilers, _OF_A_HOUSE):
            if getattr(boiler, key) != getattr(self, key):
                raise ValueError(f"{boiler.name}: {key} {_ELSEWHERE[True]}")

    @property
    def member(self) -> str:
        """Its name in its house, if it is in one."""
        return HEADER if self.boilers else self.name

    @property
    def members(self) -> tuple["SiteMap", ...]:
        return (*self.boilers, self)

    @property
    def qualified_loops(self) -> dict[str, "SiteMap"]:
        """Each loop as the whole house names it, with the member that has it. The header's is handed over first."""
        return {qualified(one.name, loop): one for one in (self, *self.boilers) for loop in one.loops}

    @property
    def all_loops(self) -> tuple[str, ...]:
        """Those that any member has."""
        return tuple(loop for loop in LOOPS if any(loop in member.loops for member in self.members))

    @cached_property
    def own_bindings(self) -> dict[str, Binding]:
        return {tag.name: self._bind(tag, entry) for tag, entry in self._entries() if entry.constant is None}

    @cached_property
    def bindings(self) -> dict[str, Binding]:
        """The tags that its decision reads or writes."""
        return self.own_bindings | self._shared[0]

    @cached_property
    def all_bindings(self) -> dict[str, Binding]:
        """The tags that this site's server has, each once."""
        return {
            qualified(one.name, name): binding for one in self.members for name, binding in one.own_bindings.items()
        }

    @cached_property
    def constants(self) -> dict[str, float]:
        """The setpoints that the DCS does not offer, in the tag list's units."""
        return self.own_constants | self._shared[1]

    @property
    def own_constants(self) -> dict[str, float]:
        stated = [(tag, entry) for tag, entry in self._entries() if entry.constant is not None]
        return {tag.name: self._constant(tag, entry, entry.constant or 0.0) for tag, entry in stated}

    def qualified(self, tag: str) -> str:
        """One of `bindings`, as `all_bindings` has it."""
        return qualified(self.name, tag) if tag in self.own_bindings else tag

    @property
    def unconfirmed(self) -> list[str]:
        return [
            qualified(one.name, tag.name)
            for one in self.members
            for tag, entry in one._entries()
            if not entry.confirmed
        ]

    @property
    def heartbeat_modulus(self) -> int:
        """2 for a heartbeat that toggles, and 0 for none."""
        if "Heartbeat" not in self.bindings:
            return 0
        wire_types = [self.bindings[name].wire_type for name in ("Heartbeat", "HeartbeatEcho")]
        return 2 if "Boolean" in wire_types else 2**15 if "Int16" in wire_types else 2**16

    @property
    def feeds_by_valve(self) -> bool:
        return self.feedwater_output == "valve"

    @property
    def writes_statuses(self) -> bool:
        """With the command of every loop."""
        return all(LOOPS[name].command_status in self.bindings for name in self.loops)

    def loop(self, name: str) -> Loop:
        return loops_with(self.feeds_by_valve)[name]

    def channels_of(self, name: str) -> list[str]:
        return [channel for channel in TAGS[name].channels if channel in self.bindings]

    def does_without(self, name: str) -> bool:
        """The map has channels of this measurement, and does not say where the DCS's selected value is."""
        return bool(self.channels_of(name)) and not self.tags.get(name, TagMap()).names_a_source

    def with_entries(self, entries: dict[str, Any], boiler: str = "") -> dict[str, Any]:
        """As a plain table, with these entries in place of its own: in a house, the header's or this boiler's."""
        table = self.model_dump(exclude_defaults=True, exclude_none=True)
        replaced = dict(named for pair in entries.items() for named in _entries_in(*pair))
        owner = next((one for one in table.get("boilers", ()) if one["name"] == boiler), table)
        table.setdefault("tags", {})
        for name, entry in replaced.items():
            (table if name in TAGS and TAGS[name].of_header else owner).setdefault("tags", {})[name] = entry
        return table

    def _entries(self) -> list[tuple[Tag, TagMap]]:
        return [
            (self._as_here(tag), self.tags.get(name, TagMap()))
            for name, tag in TAGS.items()
            if belongs_to(self.member, tag)
            and tag.loop in (None, *self.loops)
            and tag.handshake in (None, self.handshake)
            and (name in self.tags or not tag.optional)
            and (name != _STEAM_SETPOINT or self.firing_holds == "drum")
        ]

    def _as_here(self, tag: Tag) -> Tag:
        if tag.loop != FEED_VALVE.name or not self.feeds_by_valve:
            return tag
        tag = replace(tag, meaning=tag.meaning.replace(LOOPS[tag.loop].meaning, FEED_VALVE.meaning))
        return replace(tag, unit="%", range=(0.0, 100.0)) if tag.name in _FEED_OUTPUTS else tag

    def _constant(self, tag: Tag, entry: TagMap, constant: float) -> float:
        if not tag.name.endswith("Setpoint"):
            raise ValueError(f"tags.{tag.name}: only a setpoint may be a constant")
        binding = self._bind(tag, entry)
        value = binding.from_wire(constant)
        if not binding.low <= value <= binding.high:
            raise ValueError(f"tags.{tag.name}: {value:g} {tag.unit} is outside {binding.low:g} to {binding.high:g}")
        return value

    def _bind(self, tag: Tag, entry: TagMap) -> Binding:
        node = "" if entry.path else entry.node or f"s={self.prefix}{tag.name}"
        address = Address(entry.namespace or self.namespace, node, entry.path or (), entry.element)
        selected = self.tags.get(tag.channel_of or "")
        if selected and selected.raw == (0, 100) and not entry.raw and spelling(entry.unit or "") == "%":
            entry = entry.model_copy(update=selected.model_dump(include={"unit", "raw", "scaled"}))  # of the same span
        try:
            return bound(tag, entry, address, self.atmosphere_kPa)
        except ValueError as error:
            raise ValueError(f"tags.{tag.name}: {error}") from None


class BoilerMap(SiteMap):
    """A boiler of a house. It also reads the header's pressure."""

    name: BoilerName
    prefix: str = ""
    loops: tuple[str, ...] = BOILERS_LOOPS
    boilers: tuple[()] = ()

    @model_validator(mode="before")
    @classmethod
    def _its_own_prefix(cls, table: Any) -> Any:
        return {"prefix": f"{label(str(table.get('name')))}."} | table if isinstance(table, dict) else table


def _entries_in(name: str, table: Any) -> list[tuple[str, Any]]:
    """A loop's table holds only tags. A measurement's may hold its channels beside its own keys."""
    if not isinstance(table, dict) or not (name in LOOPS or (name in TAGS and TAGS[name].channels)):
        return [(name, table)]
    own = {key: value for key, value in table.items() if name not in LOOPS and not isinstance(value, dict)}
    inner = [(f"{name}.{key}", value) for key, value in table.items() if key not in own]
    return [(name, own), *inner] if own else inner


def _read_by_all(by_tag: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in by_tag.items() if name in READ_BY_ALL}


def _may_share(first_name: str, first: Binding, second_name: str, second: Binding) -> bool:
    """Different bits of one word, or a measurement that is no more than one of its channels."""
    if second.tag.channel_of and second_name.rpartition(".")[0] == first_name:
        return True
    return None not in (first.bit, second.bit) and first.bit != second.bit and first.wire_type == second.wire_type
