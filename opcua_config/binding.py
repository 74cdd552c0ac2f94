"""Where one tag lives on a site's server, and how its value is written there."""

import math
import struct
from dataclasses import dataclass
from typing import Literal, NamedTuple

from opcua_config.tags import Tag

WireType = Literal[
    "Boolean", "SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64", "Float", "Double", "String"
]
INTEGER_RANGES = {
    "SByte": (-(2**7), 2**7 - 1),
    "Byte": (0, 2**8 - 1),
    "Int16": (-(2**15), 2**15 - 1),
    "UInt16": (0, 2**16 - 1),
    "Int32": (-(2**31), 2**31 - 1),
    "UInt32": (0, 2**32 - 1),
    "Int64": (-(2**63), 2**63 - 1),
    "UInt64": (0, 2**64 - 1),
}
_RANGE_MARGIN = 0.01  # of the span: a transmitter or a scaling may round just past an end
_PEGGED_MARGIN = 0.002
_FLOAT32 = struct.Struct("f")


class Address(NamedTuple):
    """A node id without its namespace index (`s=...`, `i=...`, `g=...`, `b=...`), or a browse path."""

    namespace: str
    node: str = ""
    path: tuple[str, ...] = ()
    element: int | None = None  # where the node holds an array

    @property
    def place(self) -> str:
        return self.node or "/".join(("Objects", *self.path))

    def __str__(self) -> str:
        return f"nsu={self.namespace};{self.place}" + ("" if self.element is None else f" element {self.element}")


@dataclass(frozen=True)
class Binding:
    """On our side every value is a float in the tag list's unit, and a Boolean is 0 or 1."""

    tag: Tag
    address: Address
    wire_type: WireType
    wire_unit: str  # empty for counts
    scale: float
    offset: float
    low: float
    high: float
    max_jump: float | None
    frozen_after_s: float | None
    confirmed: bool
    transmitter_span: tuple[float, float] | None = None  # where the site map gives one
    true_when: tuple[float, ...] | tuple[str, ...] = ()
    bit: int | None = None

    @property
    def span(self) -> float:
        return self.high - self.low

    @property
    def resolution(self) -> float:
        """The smallest step that the wire carries; 0 for floating point."""
        return abs(self.scale) if self.wire_type in INTEGER_RANGES else 0.0

    @property
    def admitted(self) -> tuple[float, float]:
        margin = _RANGE_MARGIN * self.span
        return self.low - margin, self.high + margin

    @property
    def believable(self) -> tuple[float, float]:
        """A transmitter at an end of its span is pegged, and the truth may be far beyond. Only a flow may be nil."""
        if not self.tag.is_transmitter:
            return self.admitted
        bottom, top = self.transmitter_span or (self.low, self.high)
        low, high = max(bottom, self.low), min(top, self.high)
        margin = _PEGGED_MARGIN * (high - low)
        least_flow = low - _RANGE_MARGIN * (high - low)
        return least_flow if self.tag.is_flow else low + margin, high - margin

    def admits(self, value: float) -> bool:
        return self.admitted[0] <= value <= self.admitted[1]

    @property
    def has_rule(self) -> bool:
        """Whether the site map says how a word stands for true or false."""
        return bool(self.true_when) or self.bit is not None

    def describe_scale(self, ends: tuple[float, float] | None = None) -> str:
        """The tag's range, or these ends, as the wire carries them, and what that means."""
        if self.tag.type != "Float":
            values = (repr(value) if isinstance(value, str) else f"{value:g}" for value in self.true_when)
            rule = f"true when {' or '.join(values)}" if self.true_when else ""
            rule = rule if self.bit is None else f"bit {self.bit}"
            return ", ".join(filter(None, (rule, "inverted" if self.scale < 0 else "")))
        low, high = (float(self.to_wire(end)) + 0.0 for end in ends or (self.low, self.high))
        theirs = f"{low:.6g} to {high:.6g} {self.wire_unit}".rstrip()
        ours = " to ".join(f"{round(self.from_wire(end), 2) + 0.0:g}" for end in (low, high))
        is_ours = (self.scale, self.offset) == (1.0, 0.0)
        return theirs if is_ours else f"{theirs} for {ours} {self.tag.unit}"

    def from_wire(self, raw: float | str) -> float:
        """A number that no rule makes true or false is left as it is, and so is out of a Boolean's range."""
        if isinstance(raw, str):
            raw = float(raw.strip().casefold() in (str(text).strip().casefold() for text in self.true_when))
        elif self.true_when and math.isfinite(raw):
            raw = float(raw in self.true_when)
        elif self.bit is not None:
            raw = int(raw) >> self.bit & 1
        elif self.tag.type == "Boolean":
            if not (self.admits(raw) or self._has_every_bit_set(raw)):
                return float(raw)
            raw = float(raw != 0)
        return raw * self.scale + self.offset

    def to_wire(self, value: float) -> bool | int | float | str:
        raw = (value - self.offset) / self.scale
        if self.wire_type == "Boolean":
            return round(raw) % 2 == 1  # a counter toggles it
        if self.wire_type == "String":
            return self.true_when[0] if raw else f"not {self.true_when[0]}"
        if numbers := [*map(float, self.true_when)]:
            raw = numbers[0] if raw else max(numbers) + 1 if 0 in numbers else 0
        if self.wire_type in INTEGER_RANGES:
            lowest, highest = INTEGER_RANGES[self.wire_type]
            return min(max(round(raw), lowest), highest)
        return float(_FLOAT32.unpack(_FLOAT32.pack(raw))[0]) if self.wire_type == "Float" else float(raw)

    def _has_every_bit_set(self, raw: float) -> bool:
        """Many gateways say true in that way."""
        lowest, highest = INTEGER_RANGES.get(self.wire_type, (-1, 0))
        return raw == (-1 if lowest < 0 else highest)
