"""A datasheet's values, such as "44.5 bar gauge", in the units that the simulator works in."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from pydantic import PlainValidator

from opcua_config import units
from opcua_config.units import Conversion

_NUMBER_AND_UNIT = re.compile(r"(?:±|\+/?-)?\s*(-?(?:\d{1,3}(?: \d{3})+(?![\d,])|[\d.,]*\d))\s*(.*)", re.DOTALL)
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")
_THOUSANDS = re.compile(r"-?\d{1,3}(,\d{3})+(\.\d+)?")
_LONGEST = 60  # characters


class Quantity(NamedTuple):
    value: float  # in our unit
    number: float  # as stated
    unit: str

    def __str__(self) -> str:
        return f"{self.number:g} {self.unit}"


class Kind(NamedTuple):
    example: tuple[str, ...]  # a number and its unit
    convert: Callable[[str], Conversion]

    def within(self, low: float, high: float) -> PlainValidator:
        return PlainValidator(lambda stated: self._read(stated, low, high))

    def _read(self, stated: object, low: float, high: float) -> Quantity:
        text = " ".join(unicodedata.normalize("NFKC", str(stated)[: _LONGEST + 1]).split())
        if len(text) > _LONGEST or not (match := _NUMBER_AND_UNIT.fullmatch(text)):
            raise ValueError(f'should be a number and its unit, in quotes, such as "{" ".join(self.example)}"')
        number, unit = _number(match[1]), match[2]
        if not unit:
            raise ValueError(f'has no unit. Write it in quotes with one, such as "{match[1]} {self.example[1]}"')
        scale, offset = self.convert(unit)
        if not low <= (value := number * scale + offset) <= high:
            ends = f"{(low - offset) / scale:.4g} to {(high - offset) / scale:.4g} {unit}"
            raise ValueError(f"is outside what can be simulated, {ends}")
        return Quantity(value, number, unit)


def _number(digits: str) -> float:
    if _MAY_BE_THOUSANDS.fullmatch(digits):
        raise ValueError(f"could mean {digits.replace(',', '')} or {digits.replace(',', '.')}. Write one of those")
    try:
        return float(digits.replace(" ", "").replace(",", "" if _THOUSANDS.fullmatch(digits) else "."))
    except ValueError:
        raise ValueError(f"{digits} is not a number") from None


def is_percent(unit: str) -> bool:
    return units.spelling(unit) == "%"


def _of_a_tag(ours: str, *example: str) -> Kind:
    return Kind(example, lambda unit: units.conversion(unit, ours))


def _listed(number: str, ours: str, table: dict[str, Conversion], synonyms: dict[str, str]) -> Kind:
    def convert(unit: str) -> Conversion:
        spelt = re.sub(r"[\s^.°]|^deg(rees?)?|^o(?=[cf]$)", "", unit.casefold())
        if found := {name.casefold(): one for name, one in table.items()}.get(synonyms.get(spelt, spelt)):
            return found
        raise ValueError(f'unit "{unit}" cannot be converted to {ours}. Use one of {", ".join(table)}')

    return Kind((number, ours), convert)


FLOW = _of_a_tag("kg/s", "120", "t/h")
FLOW_OR_PERCENT = Kind(("3", "%"), lambda unit: Conversion(1.0) if is_percent(unit) else FLOW.convert(unit))
PRESSURE = _of_a_tag(units.PRESSURE, "44.5", "bar gauge")
LENGTH = _of_a_tag("mm", "1.5", "m")
TEMPERATURE = _listed(
    "105",
    "C",
    {"C": Conversion(1.0), "F": Conversion(5 / 9, -160 / 9), "K": Conversion(1.0, -273.15)},
    {"celsius": "c", "fahrenheit": "f"},
)
VOLUME = _listed(
    "20", "m3", {"m3": Conversion(1.0), "L": Conversion(0.001), "ft3": Conversion(0.3048**3)}, {"cuft": "ft3"}
)
TIME = _listed("1", "s", {"s": Conversion(1.0), "ms": Conversion(0.001)}, {"sec": "s", "second": "s", "seconds": "s"})
