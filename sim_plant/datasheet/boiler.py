"""The `[boiler]` table. What no datasheet gives is estimated from physics, and from the two published boilers.

Those are Boiler 1 and the unit of Åström and Bell. A pair below holds their values, in that order.
"""

import math

from plantctl.control.blocks import clamp
from sim_plant.datasheet.marks import Marks, estimated, stated
from sim_plant.datasheet.sheet import Datasheet
from sim_plant.model.settings import ZERO_CELSIUS_K, BoilerSettings
from sim_plant.model.steady import root
from sim_plant.model.steam import LOWEST_PRESSURE_PA, Saturation, saturation
from sim_plant.model.tabulate import saturation_table

_BOILER_1 = BoilerSettings()
_PUBLISHED_KPA = (1600.0, 8500.0)
_RISER_M3_PER_MW = (0.25, 0.30)
_RISER_METAL_KG_M3 = (3880.0, 4320.0)
_DOWNCOMER_VOLUME_SHARE = (0.89, 0.30)  # of the risers'
_DOWNCOMER_AREA_SHARE = (0.41, 0.29)
_RESIDENCE_S = (3.0, 12.0)
_BETWEEN = "between the two published boilers, by pressure"

_BOILER_1_MW = 41.9  # at its rating
_STEEL_KG_M3, _STEEL_STRESS_KPA = 7850.0, 100_000.0
_WALL_ALLOWANCE_M = 0.018  # which gives Boiler 1 its 7.4 t
_MOST_STEAM_SHARE = 0.35  # of the drum, under the surface
_WATER_J_KG_K = 4190.0

SUPERHEATER_DP_SHARE = 0.6  # of the drop from drum to header, at the rated flow
_SUPERHEATER_M3_PER_KG_S, _SUPERHEATER_KG_PER_KG_S = 0.3, 900.0


def boiler_marks(sheet: Datasheet) -> Marks:
    marks = _drum(sheet) | _circuit(sheet)
    marks |= _steam_under_the_surface(sheet, marks["riser_area_m2"].value, marks["drum_volume_m3"].value)
    return {f"boiler.{key}": mark for key, mark in (marks | _superheater(sheet)).items()}


def boiled_per_steam(steam: Saturation, feedwater_J_kg: float) -> float:
    """The risers also boil the steam that condenses as it warms the feedwater."""
    return (steam.steam_enthalpy - feedwater_J_kg) / (steam.steam_enthalpy - steam.water_enthalpy)


def _drum(sheet: Datasheet) -> Marks:
    diameter_m, length_m = sheet.drum_diameter.value / 1e3, sheet.drum_length.value / 1e3
    wall_m = sheet.drum_pressure.value * diameter_m / (2 * _STEEL_STRESS_KPA) + _WALL_ALLOWANCE_M
    shell_m2 = math.pi * diameter_m * (length_m + diameter_m / 2)
    return {
        "pressure_kPa": stated(sheet.drum_pressure.value, "drum_pressure"),
        "feedwater_enthalpy_kJ_kg": stated(round(_feedwater_J_kg(sheet) / 1e3, 1), "feedwater_temperature"),
        "drum_volume_m3": stated(round(math.pi / 4 * diameter_m**2 * length_m, 2), "drum_diameter", "drum_length"),
        "drum_area_m2": stated(sheet.drum_area_m2, "drum_diameter", "drum_length"),
        "drum_metal_kg": estimated(shell_m2 * wall_m * _STEEL_KG_M3, "a steel shell stressed to 100 MPa, plus 18 mm"),
    }


def _circuit(sheet: Datasheet) -> Marks:
    rated_MW = sheet.rated_steam.value * (sheet.in_drum.steam_enthalpy - _feedwater_J_kg(sheet)) / 1e6
    m3_per_MW, metal_kg_m3 = _between(sheet, _RISER_M3_PER_MW), _between(sheet, _RISER_METAL_KG_M3)
    risers = estimated(m3_per_MW * rated_MW, f"{m3_per_MW:.2f} m³ for each MW at the rating, {_BETWEEN}")
    if sheet.riser_volume:
        risers = stated(sheet.riser_volume.value, "riser_volume")
    height_m = _BOILER_1.downcomer_length_m * (rated_MW / _BOILER_1_MW) ** (1 / 3)
    area_m2, share = risers.value / height_m, f"a share of the risers', {_BETWEEN}"
    return {
        "downcomer_length_m": estimated(height_m, "the reference boiler's height, by the cube root of the heat"),
        "riser_volume_m3": risers,
        "riser_area_m2": estimated(area_m2, "their volume over that height"),
        "riser_metal_kg": estimated(metal_kg_m3 * risers.value, f"{metal_kg_m3:,.0f} kg for each m³, {_BETWEEN}"),
        "downcomer_volume_m3": estimated(_between(sheet, _DOWNCOMER_VOLUME_SHARE) * risers.value, share),
        "downcomer_area_m2": estimated(_between(sheet, _DOWNCOMER_AREA_SHARE) * area_m2, share),
        **{
            key: estimated(getattr(_BOILER_1, key), "as assumed for Boiler 1")
            for key in ("downcomer_friction", "riser_water_friction", "riser_steam_friction", "k")
        },
    }


def _steam_under_the_surface(sheet: Datasheet, riser_area_m2: float, drum_m3: float) -> Marks:
    steam, usual_kg_s, residence_s = sheet.in_drum, sheet.usual_steam.value, _between(sheet, _RESIDENCE_S)
    boiled_kg_s = usual_kg_s * boiled_per_steam(steam, _feedwater_J_kg(sheet))
    most_m3 = _MOST_STEAM_SHARE * drum_m3
    bubbles_m3 = min(sheet.drum_diameter.value / 2e3 * riser_area_m2, most_m3 / 2)
    quenched_m3_s = (boiled_kg_s - usual_kg_s) / steam.steam_density
    residence_s = min(residence_s, (most_m3 - bubbles_m3) / quenched_m3_s)
    return {
        "bubble_rise_s": estimated(bubbles_m3 * steam.steam_density / boiled_kg_s, "the paper's formula"),
        "astrom_bell.residence_s": estimated(residence_s, f"{_BETWEEN}, if the drum has room for that steam"),
        "astrom_bell.uncondensed_steam_m3": estimated(
            bubbles_m3 + residence_s * quenched_m3_s, "so that both models hold the same steam under the surface"
        ),
    }


def _superheater(sheet: Datasheet) -> Marks:
    if (outlet_C := sheet.superheated_C) is None:
        return {}
    rated_kg_s = sheet.rated_steam.value
    return {
        "superheater.rated_steam_kg_s": stated(rated_kg_s, "rated_steam"),
        "superheater.outlet_temperature_C": stated(outlet_C, "steam_temperature"),
        "superheater.pressure_drop_kPa": estimated(
            SUPERHEATER_DP_SHARE * sheet.dp_kPa, f"{SUPERHEATER_DP_SHARE:.0%} of the drop from drum to header"
        ),
        "superheater.volume_m3": estimated(_SUPERHEATER_M3_PER_KG_S * rated_kg_s, "0.3 m³ for each kg/s of rating"),
        "superheater.metal_kg": estimated(_SUPERHEATER_KG_PER_KG_S * rated_kg_s, "900 kg for each kg/s of rating"),
    }


def _between(sheet: Datasheet, pair: tuple[float, float]) -> float:
    """Straight in the logarithms, and never beyond either boiler."""
    way = math.log(sheet.drum_pressure.value / _PUBLISHED_KPA[0], _PUBLISHED_KPA[1] / _PUBLISHED_KPA[0])
    return float(pair[0] * (pair[1] / pair[0]) ** clamp(way, 0.0, 1.0))


def _feedwater_J_kg(sheet: Datasheet) -> float:
    """That of water that boils at this temperature: the pump's pressure adds little."""
    table, wanted_K = saturation_table(), sheet.feedwater_temperature.value + ZERO_CELSIUS_K
    boils_Pa = LOWEST_PRESSURE_PA
    if wanted_K > saturation(table, boils_Pa).temperature:
        boils_Pa = root(
            lambda Pa: saturation(table, Pa).temperature - wanted_K, boils_Pa, sheet.drum_pressure.value * 1e3
        )
    water = saturation(table, boils_Pa)
    return float(water.water_enthalpy + _WATER_J_KG_K * (wanted_K - water.temperature))
