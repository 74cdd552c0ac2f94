"""A site map: how one mill's gateway offers the tags. Whatever it leaves unsaid is as in the tag list."""

import difflib
import re
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, ValidationInfo, field_validator, model_validator

from opcua_config.binding import Address, Binding
from opcua_config.tag_map import STRICT, TagMap, bound
from opcua_config.tags import FEED_VALVE, LOOPS, NAMESPACE, PREFIX, TAGS, Loop, Tag, loops_with
from opcua_config.units import STANDARD_ATMOSPHERE_KPA, spelling

_FEED_OUTPUTS = (FEED_VALVE.command, FEED_VALVE.applied)
_STEAM_SETPOINT = "SteamFlowSetpoint"


class SiteMap(BaseModel):
    """A validation context, if there is one, holds entries by tag name, under those that the map states."""

    model_config = STRICT

    namespace: str = Field(default=NAMESPACE, min_length=1)
    prefix: str = PREFIX
    handshake: Literal["heartbeat", "remote-mode"] = "heartbeat"
    feedwater_output: Literal["flow", "valve"] = "flow"
    letdown_role: Literal["sole", "minimum"] = "sole"
    firing_holds: Literal["drum", "header"] = "drum"
    loops: tuple[str, ...] = Field(default=tuple(LOOPS), min_length=1)
    atmosphere_kPa: float = Field(default=STANDARD_ATMOSPHERE_KPA, ge=50, le=110)
    tags: dict[str, TagMap] = Field(default={}, validate_default=True)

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
        for name, entry in (named for pair in tags.items() for named in _entries_in(*pair)):
            if name not in TAGS:
                nearest = difflib.get_close_matches(name, TAGS, n=1, cutoff=0)[0]
                raise ValueError(f"{name} is not a tag. Did you mean {nearest}?")
            if name in flat:
                raise ValueError(f"{name} is given twice")
            flat[name] = entry
        for name, defaults in (info.context or {}).items():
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
        for first, second in combinations(self.bindings.values(), 2):
            if first.address == second.address and not _may_share(first, second):
                both = f"tags.{first.tag.name} and tags.{second.tag.name}"
                raise ValueError(f"{both} have the same address, {first.address}")
        if self.handshake == "heartbeat":
            beat, echo = self.bindings["Heartbeat"], self.bindings["HeartbeatEcho"]
            if beat.wire_type != "Boolean" and (echo.wire_type == "Boolean" or echo.has_rule):
                raise ValueError('tags.HeartbeatEcho is one bit, so Heartbeat must toggle: give it type = "Boolean"')
        _ = self.constants
        return self

    @cached_property
    def bindings(self) -> dict[str, Binding]:
        """The tags that this site's server has."""
        return {tag.name: self._bind(tag, entry) for tag, entry in self._entries() if entry.constant is None}

    @cached_property
    def constants(self) -> dict[str, float]:
        """The setpoints that the DCS does not offer, in the tag list's units."""
        return {
            tag.name: self._constant(tag, entry, entry.constant)
            for tag, entry in self._entries()
            if entry.constant is not None
        }

    @property
    def unconfirmed(self) -> list[str]:
        return [tag.name for tag, entry in self._entries() if not entry.confirmed]

    @property
    def heartbeat_modulus(self) -> int:
        """2 for a heartbeat that toggles."""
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

    def with_entries(self, entries: dict[str, Any]) -> dict[str, Any]:
        """As a plain table, with these entries in place of its own."""
        table = self.model_dump(exclude_defaults=True, exclude_none=True)
        replaced = dict(named for pair in entries.items() for named in _entries_in(*pair))
        return table | {"tags": table.get("tags", {}) | replaced}

    def _entries(self) -> list[tuple[Tag, TagMap]]:
        return [
            (self._as_here(tag), self.tags.get(name, TagMap()))
            for name, tag in TAGS.items()
            if tag.loop in (None, *self.loops)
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


def _entries_in(name: str, table: Any) -> list[tuple[str, Any]]:
    """A loop's table holds only tags. A measurement's may hold its channels beside its own keys."""
    if not isinstance(table, dict) or not (name in LOOPS or (name in TAGS and TAGS[name].channels)):
        return [(name, table)]
    own = {key: value for key, value in table.items() if name not in LOOPS and not isinstance(value, dict)}
    inner = [(f"{name}.{key}", value) for key, value in table.items() if key not in own]
    return [(name, own), *inner] if own else inner


def _may_share(first: Binding, second: Binding) -> bool:
    """Different bits of one word, or a measurement that is no more than one of its channels."""
    if second.tag.channel_of == first.tag.name:
        return True
    return None not in (first.bit, second.bit) and first.bit != second.bit and first.wire_type == second.wire_type
