"""One tag's entry in a site map, and the binding that it makes."""

import math
import re
from typing import Annotated, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from opcua_config.binding import INTEGER_RANGES, Address, Binding, WireType
from opcua_config.tags import Tag
from opcua_config.units import Conversion, conversion, spelling

NODE_PATTERN = re.compile(r"(?s)s=.+|i=\d{1,10}|g=[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|b=[A-Za-z0-9+/=]+")
_COARSEST_COMMAND = 0.005  # of its range: a coarser step would itself be a bump
_LEAST_SPAN = 0.15  # of the level's believable range
_MAY_TOGGLE = ("Heartbeat", "HeartbeatEcho", "DcsTick")
_Number = Annotated[float, Field(ge=-1e12, le=1e12)]
_Positive = Annotated[float, Field(gt=0)]
STRICT = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class TagMap(BaseModel):
    """One tag's entry. `raw` and `scaled` are two points of a straight line; `scaled` is in `unit`."""

    model_config = STRICT

    node: str | None = None
    path: tuple[str, ...] | None = Field(default=None, min_length=1, max_length=32)
    element: int | None = Field(default=None, ge=0, lt=2**16)
    namespace: str | None = None
    constant: _Number | None = None
    type: WireType | None = None
    unit: str | None = None
    raw: tuple[_Number, _Number] | None = None
    scaled: tuple[_Number, _Number] | None = None
    span: tuple[_Number, _Number] | None = None  # the transmitter's range, in the numbers on the wire
    inverted: bool = False
    true_when: tuple[_Number, ...] | tuple[str, ...] | None = Field(default=None, min_length=1, max_length=64)
    bit: int | None = Field(default=None, ge=0, lt=64)
    range: tuple[_Number, _Number] | None = None  # this and max_jump are in the tag list's unit
    max_jump: _Positive | None = None
    frozen_after_s: _Positive | None = None
    confirmed: bool = True
    note: str = ""

    @property
    def names_a_source(self) -> bool:
        return (self.node, self.path, self.constant) != (None, None, None)

    @field_validator("type", mode="before")
    @classmethod
    def _any_case(cls, name: object) -> object:
        return {known.casefold(): known for known in get_args(WireType)}.get(str(name).casefold(), name)

    @field_validator("path", mode="before")
    @classmethod
    def _split_path(cls, path: object) -> object:
        return path.strip("/").removeprefix("Objects/").split("/") if isinstance(path, str) else path

    @field_validator("true_when", mode="before")
    @classmethod
    def _one_or_many(cls, values: object) -> object:
        return [values] if isinstance(values, int | float | str) else values

    @field_validator("node")
    @classmethod
    def _node_without_index(cls, node: str) -> str:
        if not NODE_PATTERN.fullmatch(node):
            raise ValueError('should be like "s=Name" or "i=1001", with its URI in `namespace` and no ns= index')
        if node.startswith("i=") and int(node[2:]) >= 2**32:
            raise ValueError(f"a numeric id is at most {2**32 - 1}")
        return node

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(value is not None for value in (self.node, self.path, self.constant)) > 1:
            raise ValueError("give only one of node, path and constant")
        if (self.raw is None) != (self.scaled is None):
            raise ValueError("raw and scaled go together")
        if any(pair and abs(pair[0] - pair[1]) < 1e-9 for pair in (self.raw, self.scaled)):
            raise ValueError("raw and scaled each need two different values")
        for key, ends in (("range", self.range), ("span", self.span)):
            if ends and ends[0] >= ends[1]:
                raise ValueError(f"{key} must go from low to high")
        if self.true_when and self.bit is not None:
            raise ValueError("give only one of true_when and bit")
        return self


def bound(tag: Tag, entry: TagMap, address: Address, atmosphere_kPa: float) -> Binding:
    """Raises ValueError if the entry does not suit the tag."""
    low, high = entry.range or tag.range or (0.0, 1.0 if tag.type == "Boolean" else 65535.0)
    line = _line(tag, entry, atmosphere_kPa)
    binding = Binding(
        tag=tag,
        address=address,
        wire_type=entry.type or ("String" if entry.true_when and isinstance(entry.true_when[0], str) else tag.type),
        wire_unit="" if entry.raw else entry.unit or tag.unit,
        scale=line.scale,
        offset=line.offset,
        low=low,
        high=high,
        max_jump=entry.max_jump or tag.max_jump,
        frozen_after_s=entry.frozen_after_s,
        confirmed=entry.confirmed,
        transmitter_span=_span(tag, entry, line, low, high),
        true_when=entry.true_when or (),
        bit=entry.bit,
    )
    if (binding.wire_type == "String") != any(isinstance(value, str) for value in binding.true_when):
        raise ValueError('type "String" and texts in true_when go together, as in true_when = ["ROUT"]')
    if binding.has_rule:
        _check_rule(binding)
    _check_wire_type(binding)
    return binding


def _line(tag: Tag, entry: TagMap, atmosphere_kPa: float) -> Conversion:
    """From the number on the wire to the tag list's unit."""
    of_analogues = (entry.unit, entry.raw, entry.span, entry.range, entry.max_jump, entry.frozen_after_s)
    if tag.type != "Float" and any(of_analogues):
        raise ValueError("only an analogue tag has a unit, a scaling, a range or signal checks")
    if entry.inverted and tag.type != "Boolean" and tag.unit != "%":
        raise ValueError("only a valve or a Boolean can be inverted; otherwise use raw and scaled")
    if entry.unit is None and tag.unit.endswith("absolute") and (entry.node or entry.path or entry.raw):
        raise ValueError('a pressure needs a unit that says gauge or absolute, such as "bar gauge"')
    if tag.loop and tag.is_flow and spelling(entry.unit or "") == "%":
        raise ValueError(
            'it is in %. For a valve, set feedwater_output = "valve" at the top. '
            "For a flow setpoint in percent of span, give the span's unit with raw = [0, 100] and scaled = [low, high]"
        )
    scale, offset = conversion(entry.unit, tag.unit, atmosphere_kPa) if entry.unit else (1.0, 0.0)
    if entry.raw and entry.scaled:
        slope = (entry.scaled[1] - entry.scaled[0]) / (entry.raw[1] - entry.raw[0])
        scale, offset = scale * slope, offset + scale * (entry.scaled[0] - slope * entry.raw[0])
    full = 1.0 if tag.type == "Boolean" else 100.0
    return Conversion(-scale, full - offset) if entry.inverted else Conversion(scale, offset)


def _span(tag: Tag, entry: TagMap, line: Conversion, low: float, high: float) -> tuple[float, float] | None:
    """Without a stated one, a level's two scaling points are taken for it if they lie well apart around zero."""
    if not (ends := entry.span or (entry.raw if "DrumLevel" in (tag.name, tag.channel_of) else None)):
        return None
    bottom, top = sorted(raw * line.scale + line.offset for raw in ends)
    if not entry.span:
        return (bottom, top) if bottom < _LEAST_SPAN * low and top > _LEAST_SPAN * high else None
    if bottom >= high or top <= low:
        raise ValueError(f"its span, {bottom:g} to {top:g} {tag.unit}, lies outside its range, {low:g} to {high:g}")
    return bottom, top


def _check_rule(binding: Binding) -> None:
    tag, wire_type = binding.tag, binding.wire_type
    lowest, highest = INTEGER_RANGES.get(wire_type, (-math.inf, math.inf))
    if tag.type != "Boolean" and not (binding.bit is not None and tag.name in _MAY_TOGGLE):
        raise ValueError("only a Boolean has true_when or bit")
    if wire_type == "Boolean":
        raise ValueError('true_when and bit read a word, so give its type, such as type = "Int16"')
    if binding.bit is None:
        if not all(isinstance(value, str) or lowest <= value <= highest for value in binding.true_when):
            raise ValueError(f"true_when has a value that does not fit in type {wire_type}")
    elif tag.writer == "plantctl":
        raise ValueError("plantctl cannot write one bit without overwriting the others; give it a tag of its own")
    elif wire_type not in INTEGER_RANGES or 2**binding.bit > highest - lowest:
        raise ValueError(f"type {wire_type} has no bit {binding.bit}; the lowest is bit 0")


def _check_wire_type(binding: Binding) -> None:
    tag, wire_type = binding.tag, binding.wire_type
    lowest, highest = INTEGER_RANGES.get(wire_type, (-math.inf, math.inf))
    if wire_type == "Boolean":
        is_too_small = tag.type != "Boolean" and tag.name not in _MAY_TOGGLE
    else:
        is_whole_word = tag.type == "UInt16" and tag.name != "DcsTick" and binding.bit is None
        is_too_small = is_whole_word and highest < min(binding.high, INTEGER_RANGES["Int16"][1])
    if is_too_small:
        raise ValueError(f"type {wire_type} is too small for this tag")
    if tag.type == "Float" and tag.writer == "plantctl":
        ends = [(end - binding.offset) / binding.scale for end in (binding.low, binding.high)]
        if min(ends) < lowest - 0.5 or max(ends) > highest + 0.5:
            raise ValueError(f"{binding.low:g} to {binding.high:g} {tag.unit} does not fit in type {wire_type}")
        if binding.resolution > _COARSEST_COMMAND * binding.span:
            raise ValueError(f"one count is {binding.resolution:g} {tag.unit}, too coarse; give raw and scaled")
