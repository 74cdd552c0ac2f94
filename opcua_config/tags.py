"""The tag list, as read from `tags.toml`."""

import tomllib
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any, Literal


@dataclass(frozen=True)
class Tag:
    name: str
    meaning: str
    type: Literal["Float", "Boolean", "UInt16"] = "Float"
    writer: Literal["DCS", "plantctl", "operator"] = "DCS"
    unit: str = ""
    range: tuple[float, float] | None = None
    max_jump: float | None = None
    signal: str | None = None
    optional: bool = False
    handshake: str | None = None
    for_display: bool = False
    of_header: bool = False
    loop: str | None = None
    channels: tuple[str, ...] = ()
    channel_of: str | None = None

    @property
    def is_transmitter(self) -> bool:
        return bool((self.signal or self.channel_of) and self.unit) and not self.name.endswith("Setpoint")

    @property
    def is_flow(self) -> bool:
        return self.unit == "kg/s"


@dataclass(frozen=True)
class Loop:
    """A loop's name, the field that holds its law, and the names of its tags."""

    name: str
    law: str
    meaning: str
    unit: str
    command: str
    ready: str
    request: str
    remote: str
    applied: str
    permit: str
    command_status: str
    applied_status: str
    position: str
    reason: str


def _tag(name: str, entry: dict[str, Any]) -> Tag:
    if "range" in entry:
        entry = entry | {"range": tuple(map(float, entry["range"]))}
    return replace(Tag(name=name, **entry), channels=tuple(f"{name}.{one}" for one in entry.get("channels", ())))


def _channel(tag: Tag, name: str) -> Tag:
    meaning = f"{tag.meaning}, by transmitter {name.rpartition('.')[2]} alone"
    return replace(tag, name=name, meaning=meaning, signal=None, optional=True, channels=(), channel_of=tag.name)


def _loop_tag(loop_name: str, loop: dict[str, Any], role: str, entry: dict[str, Any]) -> Tag:
    scale = {} if entry.keys() & {"type", "unit"} else {"unit": loop["unit"], "range": loop["range"]}
    own = {"meaning": entry["meaning"].format(loop["meaning"]), "loop": loop_name, "of_header": "of_header" in loop}
    return _tag(f"{loop_name}.{role}", entry | scale | own)


_LIST = tomllib.loads(files(__package__).joinpath("tags.toml").read_text(encoding="utf-8"))

NAMESPACE: str = _LIST["namespace"]
PREFIX: str = _LIST["prefix"]
LOOPS = {
    name: Loop(name, loop["law"], loop["meaning"], loop["unit"], *(f"{name}.{role}" for role in _LIST["loop_tags"]))
    for name, loop in _LIST["loops"].items()
}
TAGS = {name: _tag(name, entry) for name, entry in _LIST["tags"].items()}
TAGS |= {name: _channel(tag, name) for tag in TAGS.values() for name in tag.channels}
TAGS |= {
    f"{name}.{role}": _loop_tag(name, loop, role, entry)
    for name, loop in _LIST["loops"].items()
    for role, entry in _LIST["loop_tags"].items()
}
HEADERS_LOOPS = tuple(name for name, loop in LOOPS.items() if TAGS[loop.command].of_header)
BOILERS_LOOPS = tuple(name for name in LOOPS if name not in HEADERS_LOOPS)
TAG_OF_SIGNAL = {tag.signal: tag.name for tag in TAGS.values() if tag.signal}
FEED_VALVE = replace(LOOPS["Feedwater"], meaning="feedwater valve opening", unit="%")


def loops_with(feeds_by_valve: bool) -> dict[str, Loop]:
    """With the unit and the meaning that each command has on such a site."""
    return LOOPS | {FEED_VALVE.name: FEED_VALVE} if feeds_by_valve else LOOPS
