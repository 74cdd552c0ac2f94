"""The datasheet: what an engineer knows of a boiler, in their own units."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import Field, PlainValidator, StrictBool, field_validator, model_validator

from opcua_config import units
from opcua_config.house import AT_MOST_A_HOUSE, NAMED_APART, BoilerName, entries_with
from opcua_config.tags import BOILERS_LOOPS, LOOPS
from opcua_config.units import Conversion
from plantctl.control.nameplate import WIDEST_MARGIN
from plantctl.userio.errors import InputError, one_of
from plantctl.userio.toml_files import Section, toml_document, validate
from sim_plant.model.settings import ZERO_CELSIUS_K
from sim_plant.model.steam import Saturation, saturation
from sim_plant.model.tabulate import saturation_table

_NUMBER_AND_UNIT = re.compile(r"(?:±|\+/?-)?\s*(-?(?:\d{1,3}(?: \d{3})+(?![\d,])|[\d.,]*\d))\s*(.*)", re.DOTALL)
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")
_THOUSANDS = re.compile(r"-?\d{1,3}(,\d{3})+(\.\d+)?")
EXAMPLE_HOUSE, _SHIPPED = "example-house", Path(__file__).parent
_LONGEST = 60  # characters
LevelLoop = Literal["three-element", "single-element", "inverse-feedforward"]

_Loops = tuple[Literal["LetDown", "Feedwater", "SteamValve"], ...]
_MOST_BLOWDOWN = 0.25  # of the usual steam
_LEAST_LOAD = 0.3  # of the rating: the service lets go not far below it
_DP_SHARES = (0.01, 0.25)  # of the drum's pressure
_LEAST_DP_SHARE = 0.002  # without a steam valve
_SURFACE_M2_PER_KG_S = (0.08, 4.0)  # Boiler 1 has 0.54
_SATURATED_WITHIN_C = 5.0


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


_Flow = Annotated[Quantity, FLOW.within(0.5, 250.0)]
_Pressure = Annotated[Quantity, PRESSURE.within(300.0, 16_000.0)]


class HeaderSheet(Section):
    name: str = Field(default="", max_length=100)
    header_pressure: _Pressure
    gateway_period: Annotated[Quantity, TIME.within(0.01, 5.0)] | None = None
    lowest_header_pressure: Annotated[Quantity, PRESSURE.within(100.0, 16_000.0)] | None = None
    header_volume: Annotated[Quantity, VOLUME.within(10.0, 10_000.0)] | None = None
    largest_swing: Annotated[Quantity, FLOW.within(0.01, 500.0)] | None = None
    letdown_flow: Annotated[Quantity, FLOW.within(0.0, 500.0)] | None = None  # to the process, under the DCS
    exhaust_pressure: Annotated[Quantity, PRESSURE.within(50.0, 8000.0)] | None = None
    highest_exhaust_pressure: Annotated[Quantity, PRESSURE.within(50.0, 8000.0)] | None = None

    @model_validator(mode="after")
    def _pressures_agree(self) -> Self:
        header, usual, highest = self.header_pressure, self.exhaust_pressure, self.highest_exhaust_pressure
        if self.lowest_header_pressure and self.lowest_header_pressure.value > 0.99 * header.value:
            raise ValueError(
                f"{self.quoted('lowest_header_pressure')} must be at least 1% below {self.quoted('header_pressure')}"
            )
        if bool(usual) != bool(highest):
            raise ValueError("exhaust_pressure and highest_exhaust_pressure go together")
        if usual and highest and not 1.05 * usual.value <= highest.value <= 0.6 * header.value:
            raise ValueError(
                f"{self.quoted('highest_exhaust_pressure')} must be at least 5% above "
                f"{self.quoted('exhaust_pressure')}, and at most 60% of {self.quoted('header_pressure')}"
            )
        return self

    @property
    def duty_kg_s(self) -> float:
        return self.letdown_flow.value if self.letdown_flow else 0.0

    def quoted(self, key: str) -> str:
        return f"{key} ({getattr(self, key)})"


class Datasheet(HeaderSheet):
    """Of one boiler."""

    rated_steam: _Flow
    usual_steam: _Flow
    drum_pressure: _Pressure
    feedwater_temperature: Annotated[Quantity, TEMPERATURE.within(5.0, 330.0)]
    drum_diameter: Annotated[Quantity, LENGTH.within(500.0, 4000.0)]
    drum_length: Annotated[Quantity, LENGTH.within(1000.0, 40_000.0)]

    steam_temperature: Annotated[Quantity, TEMPERATURE.within(100.0, 600.0)] | None = None
    level_trip: Annotated[Quantity, LENGTH.within(50.0, 1500.0)] | None = None
    max_feedwater: Annotated[Quantity, FLOW.within(0.5, 500.0)] | None = None
    safety_valve_pressure: Annotated[Quantity, PRESSURE.within(300.0, 20_000.0)] | None = None
    riser_volume: Annotated[Quantity, VOLUME.within(0.2, 500.0)] | None = None
    blowdown: Annotated[Quantity, FLOW_OR_PERCENT.within(0.0, 50.0)] | None = None
    level_transmitters: Annotated[int, Field(ge=1, le=3)] | None = None
    level_loop: LevelLoop | None = None
    firing_holds: Literal["drum", "header"] = "drum"
    steam_valve: StrictBool = True  # if not, it has a stop valve and a non-return valve
    loops: _Loops = Field(default=tuple(LOOPS), min_length=1)

    @classmethod
    def derived_defaults(cls, table: dict[str, Any]) -> dict[str, Any]:
        return (
            {"firing_holds": "header", "loops": ("LetDown", "Feedwater")} if table.get("steam_valve") is False else {}
        )

    @property
    def in_drum(self) -> Saturation:
        return saturated_at(self.drum_pressure.value)

    @property
    def dp_kPa(self) -> float:
        return self.drum_pressure.value - self.header_pressure.value

    @property
    def drum_area_m2(self) -> float:
        return self.drum_diameter.value * self.drum_length.value / 1e6

    @property
    def blowdown_kg_s(self) -> float:
        """A percentage is of the feed at the usual load."""
        if self.blowdown and is_percent(self.blowdown.unit):
            return self.usual_steam.value * self.blowdown.value / (100.0 - self.blowdown.value)
        return self.blowdown.value if self.blowdown else 0.0

    @property
    def superheated_C(self) -> float | None:
        """A datasheet may also give the temperature of saturated steam."""
        stated = self.steam_temperature
        return stated.value if stated and stated.value > _celsius(self.in_drum) + _SATURATED_WITHIN_C else None

    @field_validator("level_loop", mode="before")
    @classmethod
    def _any_spelling(cls, word: object) -> object:
        return one_of(get_args(LevelLoop), str(word), "a kind of level loop")

    @model_validator(mode="after")
    def _agrees_with_itself(self) -> Self:
        if problems := [*_flow_problems(self), *_steam_problems(self), *_drum_problems(self)]:
            raise ValueError("; ".join(problems))
        return self


class _InAHouse(Datasheet):
    name: BoilerName
    loops: _Loops = tuple(LOOPS)


class HouseSheet(HeaderSheet):
    boiler: Annotated[tuple[_InAHouse, ...], Field(min_length=1), AT_MOST_A_HOUSE, NAMED_APART]

    @property
    def rated_kg_s(self) -> float:
        return sum(one.rated_steam.value for one in self.boiler)

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not any(set(one.loops) & set(BOILERS_LOOPS) for one in self.boiler):
            raise ValueError("no boiler has Feedwater or SteamValve in its loops, so plantctl would have nothing to do")
        if self.largest_swing and self.largest_swing.value > self.rated_kg_s:
            raise ValueError(f"{self.quoted('largest_swing')} is more than all the boilers' rated_steam")
        if self.duty_kg_s > sum(one.usual_steam.value for one in self.boiler) / 2:
            raise ValueError(f"{self.quoted('letdown_flow')} is over half of all the boilers' usual_steam")
        return self


def read_datasheet(path: Path) -> Datasheet | HouseSheet:
    """A shipped one may be given by its name."""
    path = _SHIPPED / f"{path}.toml" if str(path) == EXAMPLE_HOUSE and not path.is_file() else path
    document, text = toml_document(path)
    if "boiler" not in document:
        return validate(document, Datasheet, path, text)
    above = {key: value for key, value in document.items() if key != "boiler"}
    for key in above.keys() & Datasheet.model_fields.keys() - HeaderSheet.model_fields.keys():
        raise InputError(f"{key} is one boiler's, so it goes in a [[boiler]] table", path)
    validate(above, HeaderSheet, path, text)
    if not (isinstance(entries := document["boiler"], list) and all(isinstance(one, dict) for one in entries)):
        raise InputError("each boiler's table begins with [[boiler]], in double brackets", path)
    for number, entry in enumerate(entries, 1):
        for key in entry.keys() & HeaderSheet.model_fields.keys() - {"name"}:
            raise InputError(
                f"boiler[{number}].{key} is the whole house's, so it goes above the first [[boiler]]", path
            )
    shared: dict[str, Any] = {
        key: above[key] for key in ("header_pressure", "gateway_period", "lowest_header_pressure") if key in above
    }
    return validate(above | {"boiler": entries_with(entries, shared)}, HouseSheet, path, text)


def saturated_at(pressure_kPa: float) -> Saturation:
    return Saturation._make(map(float, saturation(saturation_table(), pressure_kPa * 1e3)))


def _celsius(steam: Saturation) -> float:
    return steam.temperature - ZERO_CELSIUS_K


def _flow_problems(sheet: Datasheet) -> Iterator[str]:
    usual, rated = sheet.quoted("usual_steam"), sheet.quoted("rated_steam")
    if sheet.usual_steam.value > sheet.rated_steam.value:
        yield f"{usual} is above {rated}"
    if sheet.usual_steam.value < _LEAST_LOAD * sheet.rated_steam.value:
        yield f"{usual} is under {_LEAST_LOAD:.0%} of {rated}, too near the load at which plantctl lets go"
    if sheet.max_feedwater and sheet.max_feedwater.value <= 1.01 * (sheet.usual_steam.value + sheet.blowdown_kg_s):
        yield f"{sheet.quoted('max_feedwater')} must be above {usual}" + " and the blowdown" * bool(sheet.blowdown)
    if sheet.blowdown_kg_s > _MOST_BLOWDOWN * sheet.usual_steam.value:
        yield f"{sheet.quoted('blowdown')} is over {_MOST_BLOWDOWN:.0%} of {usual}"
    if sheet.largest_swing and sheet.largest_swing.value > 2 * sheet.rated_steam.value:
        yield f"{sheet.quoted('largest_swing')} is over twice {rated}"
    if sheet.duty_kg_s > sheet.rated_steam.value:
        yield f"{sheet.quoted('letdown_flow')} is above {rated}: describe the whole house"


def _steam_problems(sheet: Datasheet) -> Iterator[str]:
    drum, header, drum_kPa = sheet.quoted("drum_pressure"), sheet.quoted("header_pressure"), sheet.drum_pressure.value
    least = _DP_SHARES[0] if sheet.steam_valve else _LEAST_DP_SHARE
    if not least <= sheet.dp_kPa / drum_kPa <= _DP_SHARES[1]:
        yield f"{header} must be {100 * least:g}% to {_DP_SHARES[1]:.0%} below {drum}"
    if not sheet.steam_valve and ("SteamValve" in sheet.loops or sheet.firing_holds == "drum"):
        yield 'with steam_valve = false there is no SteamValve loop, and firing_holds is "header"'
    if sheet.safety_valve_pressure and sheet.safety_valve_pressure.value < 1.02 * drum_kPa:
        yield f"{sheet.quoted('safety_valve_pressure')} must be at least 2% above {drum}"
    if sheet.safety_valve_pressure and sheet.safety_valve_pressure.value > (1 + WIDEST_MARGIN) * drum_kPa:
        yield f"{sheet.quoted('safety_valve_pressure')} is over {1 + WIDEST_MARGIN:g} times {drum}"

    if sheet.feedwater_temperature.value >= (boils_C := _celsius(sheet.in_drum)) - 1:
        yield f"{sheet.quoted('feedwater_temperature')} must be below {boils_C - 1:.0f} C, or it would boil at {drum}"
    condenses_C = _celsius(saturated_at(sheet.header_pressure.value))
    if sheet.steam_temperature and sheet.steam_temperature.value < condenses_C - _SATURATED_WITHIN_C:
        yield f"{sheet.quoted('steam_temperature')} is below the {condenses_C:.0f} C of saturated steam at {header}"


def _drum_problems(sheet: Datasheet) -> Iterator[str]:
    diameter, length = sheet.quoted("drum_diameter"), sheet.quoted("drum_length")
    if sheet.drum_length.value < sheet.drum_diameter.value:
        yield f"{length} is less than {diameter}"
    elif not _SURFACE_M2_PER_KG_S[0] <= sheet.drum_area_m2 / sheet.rated_steam.value <= _SURFACE_M2_PER_KG_S[1]:
        yield f"{diameter} and {length} make no drum for {sheet.quoted('rated_steam')}: check their units"
    if sheet.level_trip and sheet.level_trip.value > 0.45 * sheet.drum_diameter.value:
        yield f"{sheet.quoted('level_trip')} counts from the centre line, and must be under 45% of {diameter}"
