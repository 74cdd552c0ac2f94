"""The `[boiler]` table of a plant file. The defaults are the paper's Boiler 1. Pressures are absolute."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from plantctl.userio.toml_files import Section

MAX_SECTIONS = 1000
ZERO_CELSIUS_K = 273.15
_BOILS_NOWHERE_KJ_KG = 417.0  # just short of boiling at the lowest pressure allowed

ModelName = Literal["paper", "astrom-bell"]

# The bounds are wide enough for any drum boiler, and narrow enough to catch most values in a wrong unit.
Volume = Annotated[float, Field(ge=0.01, le=1000, strict=True)]
Area = Annotated[float, Field(ge=0.001, le=500, strict=True)]
Metal = Annotated[float, Field(ge=0, le=1e7, strict=True)]
Friction = Annotated[float, Field(ge=0.1, le=1000, strict=True)]


class AstromBellSettings(Section):
    """What the Åström–Bell model needs beyond the geometry. The defaults imitate Boiler 1."""

    friction: Friction = 25.5  # k
    beta: float = Field(default=0.3, ge=0, le=2, strict=True)
    residence_s: float = Field(default=3.0, ge=0.05, le=120, strict=True)  # T_d
    uncondensed_steam_m3: float = Field(default=2.1, ge=0, le=1000, strict=True)  # V_sd^0


class SuperheaterSettings(Section):
    volume_m3: Volume
    metal_kg: Metal  # 0 gives the paper's equations
    rated_steam_kg_s: float = Field(ge=0.01, le=2000, strict=True)
    pressure_drop_kPa: float = Field(ge=1, le=3000, strict=True)  # at the rated flow
    outlet_temperature_C: float = Field(ge=100, le=650, strict=True)  # at the rated flow


class BoilerSettings(Section):
    """A natural-circulation drum boiler, and the model that stands for it."""

    model: ModelName = "paper"

    pressure_kPa: float = Field(default=1600.0, ge=100, le=20_000, strict=True)  # P_0
    feedwater_enthalpy_kJ_kg: float = Field(default=399.9, ge=0, le=1800, strict=True)  # h_w^f

    drum_volume_m3: Volume = 10.2  # V^D
    drum_area_m2: Area = 9.46  # A^D: the water's surface at the centre line
    riser_volume_m3: Volume = 10.5  # V^R
    riser_area_m2: Area = 1.5  # A^R
    downcomer_volume_m3: Volume = 9.32  # V^DC
    downcomer_area_m2: Area = 0.62  # A^DC
    downcomer_length_m: float = Field(default=7.0, ge=0.5, le=150, strict=True)  # L^DC

    drum_metal_kg: Metal = 7400.0  # M_m^D
    riser_metal_kg: Metal = 40_700.0  # M_m^R
    other_metal_kg: Metal = 0.0  # headers and downcomers
    metal_heat_capacity_J_kg_K: float = Field(default=470.0, ge=100, le=2000, strict=True)  # C_p

    sections: int = Field(default=7, ge=1, le=MAX_SECTIONS, strict=True)  # n
    downcomer_friction: Friction = 10.0  # k_w*
    riser_water_friction: Friction = 10.0  # k_w
    riser_steam_friction: Friction = 10.0  # k_s
    bubble_rise_s: float = Field(default=0.56, ge=0.01, le=60, strict=True)  # a
    k: float = Field(default=1.0, ge=0, le=100, strict=True)  # the paper's free factor on a

    buoyancy: Literal["equal-columns", "printed"] = "equal-columns"
    drum_shape: Literal["cylinder", "flat"] = "cylinder"
    # Whether the downcomers' water stores heat. Unset, it does in Åström–Bell's model and not in the paper's.
    downcomer_water: bool | None = None

    max_step_s: float = Field(default=1.0, ge=0.001, le=2, strict=True)
    step_tolerance_mm: float = Field(default=0.2, ge=1e-6, le=10, strict=True)

    astrom_bell: AstromBellSettings = AstromBellSettings()
    superheater: SuperheaterSettings | None = None

    @property
    def counts_downcomer_water(self) -> bool:
        return self.model == "astrom-bell" if self.downcomer_water is None else self.downcomer_water

    @model_validator(mode="after")
    def _makes_physical_sense(self) -> Self:
        if problems := [*_geometry_problems(self), *_steam_problems(self)]:
            raise ValueError("; ".join(problems))
        return self


def _geometry_problems(boiler: BoilerSettings) -> Iterator[str]:
    diameter_m = 4 / math.pi * boiler.drum_volume_m3 / boiler.drum_area_m2
    if not 0.1 <= diameter_m <= 6:
        yield f"drum_volume_m3 and drum_area_m2 make a drum {diameter_m:.3g} m across, outside 0.1 to 6 m"
    length_m = boiler.riser_volume_m3 / boiler.riser_area_m2
    if not 0.5 <= length_m <= 150:
        yield f"riser_volume_m3 and riser_area_m2 make risers {length_m:.3g} m long, outside 0.5 to 150 m"
    pipes_m3 = boiler.downcomer_length_m * boiler.downcomer_area_m2
    is_used = boiler.counts_downcomer_water or boiler.buoyancy == "printed"
    if is_used and boiler.downcomer_volume_m3 < 0.9 * pipes_m3:
        yield f"downcomer_volume_m3 is less than downcomer_length_m × downcomer_area_m2, {pipes_m3:.3g} m³"
    if boiler.model == "astrom-bell" and boiler.astrom_bell.uncondensed_steam_m3 >= boiler.drum_volume_m3 / 2:
        yield "astrom_bell.uncondensed_steam_m3 must be less than half of drum_volume_m3"


def _steam_problems(boiler: BoilerSettings) -> Iterator[str]:
    if boiler.feedwater_enthalpy_kJ_kg <= _BOILS_NOWHERE_KJ_KG and not boiler.superheater:
        return  # which spares most commands the loading of the tables
    from sim_plant.model.steam import saturation
    from sim_plant.model.tabulate import saturation_table

    sat = saturation(saturation_table(), boiler.pressure_kPa * 1e3)
    if boiler.feedwater_enthalpy_kJ_kg * 1e3 > sat.water_enthalpy:
        yield f"feedwater_enthalpy_kJ_kg is above that of boiling water, {sat.water_enthalpy / 1e3:.1f}"
    if boiler.superheater:
        boiling_C = sat.temperature - ZERO_CELSIUS_K
        if boiler.superheater.outlet_temperature_C <= boiling_C:
            yield f"superheater.outlet_temperature_C must be above the drum's {boiling_C:.1f} °C"
        if boiler.superheater.pressure_drop_kPa > boiler.pressure_kPa / 4:
            yield "superheater.pressure_drop_kPa must be at most a quarter of pressure_kPa"
