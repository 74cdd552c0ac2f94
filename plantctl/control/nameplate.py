"""The boiler's size, and the one rule by which a value that suits Boiler 1 is scaled to another boiler."""

import math
from collections.abc import Collection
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


BOILER_1 = Nameplate()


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
    return nameplate._replace(**{key: value for key, value in alike.items() if key not in stated})
