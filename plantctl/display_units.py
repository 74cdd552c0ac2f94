"""The units in which people read figures. Tags, JSON and recordings are always in kg/s, kPa absolute and mm.

units.flow.text(12.0, 1)              "43.2 t/h"
units.pressure.of(drum_kPa)           a number or an array, in bar gauge
units.pressure_difference.name        "bar"
"""

import math
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar

from pydantic import ValidationInfo, field_validator, model_validator

from opcua_config.units import FACTORS, PRESSURE, STANDARD_ATMOSPHERE_KPA, conversion, spelling
from plantctl.userio.toml_files import Section

if TYPE_CHECKING:  # the scan's process does without numpy
    from plantctl.level_statistics import Floats

Values = TypeVar("Values", float, "Floats")
_OURS = {"flow": "kg/s", "pressure": PRESSURE, "level": "mm"}
_AS_WRITTEN = {"pa": "Pa", "kpa": "kPa", "mpa": "MPa", "kg/cm2": "kg/cm²", "kgf/cm2": "kgf/cm²"}
_SPANS_MM = (10.0, 10_000.0)


class Unit(NamedTuple):
    """shown = ours × scale + offset"""

    name: str
    scale: float = 1.0
    offset: float = 0.0

    def of(self, ours: Values) -> Values:
        return ours * self.scale + self.offset

    def decimals(self, in_ours: int) -> int:
        """Enough to show as small a step as `in_ours` decimals do in our unit."""
        return max(math.ceil(in_ours - math.log10(self.scale) - 1e-9), 0)

    def number(self, ours: float, decimals: int, sign: str = "") -> str:
        """`decimals` are those that suit our unit. With "+", a positive number shows its sign."""
        return f"{self.of(ours):{sign}z.{self.decimals(decimals)}f}"

    def text(self, ours: float, decimals: int, sign: str = "") -> str:
        return f"{self.number(ours, decimals, sign)} {self.name}"

    def brief(self, ours: float) -> str:
        """A limit, without trailing zeros."""
        return f"{round(self.of(ours), self.decimals(1)):z.10g} {self.name}"


class Units(NamedTuple):
    """A drop, an error, a jump and a standard deviation are differences, which take no offset."""

    flow: Unit = Unit("kg/s")
    pressure: Unit = Unit("kPa")
    pressure_difference: Unit = Unit("kPa")
    level: Unit = Unit("mm")
    level_difference: Unit = Unit("mm")

    def reading(self, ours: str) -> Unit:
        """For a value in a unit of the tag list, where a plain "kPa" is a difference. Any other unit stays."""
        shown = {"kg/s": self.flow, PRESSURE: self.pressure, "kPa": self.pressure_difference, "mm": self.level}
        if ours == "kg/s²" and self.flow.name != "kg/s":
            return Unit(f"{self.flow.name} per s", self.flow.scale)
        return shown.get(ours, Unit(ours))

    def difference(self, ours: str) -> Unit:
        """For the difference between two such values."""
        return {PRESSURE: self.pressure_difference, "mm": self.level_difference}.get(ours, self.reading(ours))


TAG_UNITS = Units()


class UnitSettings(Section):
    flow: str = _OURS["flow"]
    pressure: str = _OURS["pressure"]
    level: str = _OURS["level"]
    level_span_mm: tuple[float, float] | None = None  # the levels at 0% and at 100%

    @field_validator(*_OURS)
    @classmethod
    def _is_known(cls, unit: str, info: ValidationInfo) -> str:
        ours, spelt = _OURS[str(info.field_name)], spelling(unit)
        if ours == "mm" and spelt == "%":
            return unit
        if ours != PRESSURE and spelt not in FACTORS[ours]:
            raise ValueError(f"should be one of {', '.join(FACTORS[ours])}{', %' if ours == 'mm' else ''}")
        conversion(unit, ours)
        return unit

    @model_validator(mode="after")
    def _percent_has_a_span(self) -> Self:
        if (spelling(self.level) == "%") != bool(self.level_span_mm):
            raise ValueError('level = "%" and level_span_mm = [level at 0%, level at 100%] go together')
        if self.level_span_mm and not _SPANS_MM[0] <= self.level_span_mm[1] - self.level_span_mm[0] <= _SPANS_MM[1]:
            raise ValueError("level_span_mm should rise by {:g} to {:g} mm, as in [-300, 300]".format(*_SPANS_MM))
        return self

    def resolved(self, atmosphere_kPa: float = STANDARD_ATMOSPHERE_KPA) -> Units:
        flow = Unit(spelling(self.flow), 1 / conversion(self.flow, "kg/s").scale)
        return Units(flow, *self._pressures(atmosphere_kPa), *self._levels())

    def _pressures(self, atmosphere_kPa: float) -> tuple[Unit, Unit]:
        size_kPa, zero_kPa = conversion(self.pressure, PRESSURE, atmosphere_kPa)
        spelt = spelling(self.pressure)
        name, reference = _AS_WRITTEN.get(spelt[:-1], spelt[:-1]), spelt[-1]
        marked = {"kpaa": "kPa", "psia": "psia", "psig": "psig"}.get(spelt, f"{name} {reference}")
        return Unit(marked, 1 / size_kPa, 0.0 - zero_kPa / size_kPa), Unit(name, 1 / size_kPa)

    def _levels(self) -> tuple[Unit, Unit]:
        if not self.level_span_mm:
            length = Unit(spelling(self.level), 1 / conversion(self.level, "mm").scale)
            return length, length
        low_mm, high_mm = self.level_span_mm
        scale = 100 / (high_mm - low_mm)
        return Unit("%", scale, -low_mm * scale), Unit("% of span", scale)
