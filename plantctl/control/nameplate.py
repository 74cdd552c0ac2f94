"""The boiler's size and limits, and the one rule by which a value that suits Boiler 1 is scaled to another boiler."""

import math
from collections.abc import Collection, Iterator
from typing import Annotated, Any, NamedTuple, TypeVar

from plantctl.control.blocks import clamp
from plantctl.control.ranges import Within, ranges_of

Table = TypeVar("Table", bound=tuple[Any, ...])


class Nameplate(NamedTuple):
    rated_steam_kg_s: Annotated[float, Within(0.1, 1000.0, "The boiler's rating")] = 17.5
    max_feed_kg_s: Annotated[float, Within(0.1, 1000.0, "The most that the feed pump gives")] = 17.0
    drum_kPa: Annotated[float, Within(150.0, 21000.0, "The usual drum pressure, absolute")] = 1600.0
    dp_kPa: Annotated[float, Within(1.0, 5000.0, "The usual drop from the drum to the receiver")] = 100.0
    drum_area_m2: Annotated[float, Within(0.01, 1000.0, "The water's surface: the drum's length × diameter")] = 9.46
    level_trip_mm: Annotated[float, Within(10.0, 5000.0, "The level at which the DCS trips, up or down")] = 400.0
    safety_valve_kPa: Annotated[float, Within(150.0, 25000.0, "At which the first one opens, absolute")] = 1900.0
    lowest_receiver_kPa: Annotated[float, Within(0.0, 21000.0, "The least that the factory can use; 0 for any")] = 0.0
    highest_exhaust_kPa: Annotated[float, Within(0.0, 21000.0, "That ExhaustPressure may reach; 0 without it")] = 0.0


BOILER_1 = Nameplate()
HEADERS_LIMITS = ("lowest_receiver_kPa", "highest_exhaust_kPa")
PRESSURE_LIMITS = ("safety_valve_kPa", *HEADERS_LIMITS)
ASSUMED_MARGIN = 0.08  # of the drum's pressure, up to a safety valve that is not stated: most have 5 to 10%
EXCURSION = 5 / 8  # of the trip level, as the paper's 250 mm is
WIDEST_MARGIN = 2.0  # more is a slipped decimal


class Scale(NamedTuple):
    """A boiler's sizes over Boiler 1's."""

    flow: float = 1.0
    pressure: float = 1.0
    area: float = 1.0
    level: float = 1.0

    def factor(self, key: str) -> float:
        """A key's name ends in its unit, and that says how its value goes with size."""
        by_unit = {
            "kg_s_per_mm": self.area,
            "mm_per_kg_s": 1.0 / self.flow,
            "kg_s_per_kPa": self.flow / self.pressure,
            "volume_m3": self.flow / self.pressure,
            "pct_per_kPa": 1.0 / self.pressure,
            "kPa_per_mm": self.pressure,
            "pct_per_mm": 1.0,
            "kg_s": self.flow,
            "kPa": self.pressure,
            "mm": self.level,
        }
        return next((factor for unit, factor in by_unit.items() if key.endswith(unit)), 1.0)


def scale_of(nameplate: Nameplate) -> Scale:
    """For pressures that are differences. Absolute ones go with `drum_kPa` instead."""
    return Scale(
        flow=nameplate.rated_steam_kg_s / BOILER_1.rated_steam_kg_s,
        pressure=nameplate.dp_kPa / BOILER_1.dp_kPa,
        area=nameplate.drum_area_m2 / BOILER_1.drum_area_m2,
        level=nameplate.level_trip_mm / BOILER_1.level_trip_mm,
    )


def scaled(table: Table, scale: Scale) -> Table:
    """A table of ranged settings, with each scaled to three digits and kept within its range."""
    values, ranges = list[Any](), ranges_of(type(table))
    for key, value in table._asdict().items():  # type: ignore[attr-defined]
        if isinstance(value, tuple):
            values.append(scaled(value, scale))
        else:
            values.append(clamp(float(f"{value * scale.factor(key):.3g}"), ranges[key].low, ranges[key].high))
    return type(table)(*values)


def completed(nameplate: Nameplate, stated: Collection[str]) -> Nameplate:
    """What was not stated follows what was, in Boiler 1's proportions."""
    flow, pressure = scale_of(nameplate).flow, nameplate.drum_kPa / BOILER_1.drum_kPa
    alike = scaled(BOILER_1, Scale(flow=flow, pressure=pressure))._asdict()
    alike["drum_area_m2"] = round(BOILER_1.drum_area_m2 * math.sqrt(flow), 2)
    nameplate = nameplate._replace(**{key: value for key, value in alike.items() if key not in stated})
    if "safety_valve_kPa" in stated or has_boiler_1s_size(nameplate):
        return nameplate
    return nameplate._replace(safety_valve_kPa=assumed_safety_valve_kPa(nameplate.drum_kPa))


def has_boiler_1s_size(nameplate: Nameplate) -> bool:
    return nameplate._replace(**{key: getattr(BOILER_1, key) for key in PRESSURE_LIMITS}) == BOILER_1


def assumed_safety_valve_kPa(drum_kPa: float) -> float:
    return float(round((1.0 + ASSUMED_MARGIN) * drum_kPa))


def assumptions(nameplate: Nameplate) -> Iterator[str]:
    """What an engineer must be told of a nameplate before it runs a boiler."""
    if nameplate.safety_valve_kPa == assumed_safety_valve_kPa(nameplate.drum_kPa):
        yield (
            f"nameplate.safety_valve_kPa is {nameplate.safety_valve_kPa:g}, the {ASSUMED_MARGIN:.0%} over the drum's "
            "pressure that is assumed when it is not stated. State the real setting if it is another."
        )


def contradictions(nameplate: Nameplate) -> Iterator[str]:
    drum_kPa, receiver_kPa = nameplate.drum_kPa, nameplate.drum_kPa - nameplate.dp_kPa
    if not drum_kPa < nameplate.safety_valve_kPa <= (1.0 + WIDEST_MARGIN) * drum_kPa:
        yield (
            f"nameplate.safety_valve_kPa, {nameplate.safety_valve_kPa:g}, must be above nameplate.drum_kPa, "
            f"{drum_kPa:g}, and at most {1.0 + WIDEST_MARGIN:g} times that. Both are absolute"
        )
    if nameplate.lowest_receiver_kPa and nameplate.lowest_receiver_kPa >= receiver_kPa:
        yield (
            f"nameplate.lowest_receiver_kPa, {nameplate.lowest_receiver_kPa:g}, must be below the receiver's usual "
            f"pressure, which is drum_kPa less dp_kPa: {receiver_kPa:g}"
        )
    if nameplate.highest_exhaust_kPa and nameplate.highest_exhaust_kPa >= receiver_kPa:
        yield (
            f"nameplate.highest_exhaust_kPa, {nameplate.highest_exhaust_kPa:g}, must be below the receiver's usual "
            f"pressure, {receiver_kPa:g}. Both are absolute"
        )
