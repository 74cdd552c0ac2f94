"""Gives a plant file the valves that the settings describe, as after a bump test. It undoes `valve_of`."""

from pathlib import Path
from typing import Any

from plantctl.control.valve import ValveCurve, share_at
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, dotted, rounded
from plantctl.userio.toml_files import Location, edit_toml, location_of
from sim_plant.plant import built
from sim_plant.run import Run
from sim_plant.settings import PlantSettings, as_written, plant_of

_ALIKE = 0.02
_SLOWEST = 1.0  # the plant's valves are linear or slower to open


def adopt_valves(run: Run, path: Path, source: str) -> list[list[str]]:
    """Returns each change: the boiler, the key, the old value and the new."""
    edits: dict[Location, float] = {}
    rows, plants = [], []
    for number, (plant, (settings, site)) in enumerate(
        zip(run.plant.boilers or [run.plant], run.config.members, strict=False)
    ):
        values: dict[str, Any] = (
            _steam_valve(plant, settings.tuning.steam_valve.valve, path) if "SteamValve" in site.loops else {}
        )
        if site.feeds_by_valve and "Feedwater" in site.loops:
            values["mill.feedwater.rangeability"] = max(settings.tuning.feed_valve.rangeability, _SLOWEST)
        old = dotted(plant)
        values = {key: rounded(value) for key, value in values.items() if abs(value / old[key] - 1) > _ALIKE}
        edits |= {location_of(key, number if site.name else None): value for key, value in values.items()}
        rows += [[site.name, key, f"{old[key]:g}", f"{value:g}"] for key, value in values.items()]
        plants.append(changed(plant, values))
    try:
        built(
            plant_of(as_written(changed(run.plant, {"boilers": tuple(plants)}) if run.plant.boilers else plants[0])), 1
        )
    except InputError as error:
        raise InputError(f"is left as it is, since the settings' valves do not suit it: {error}", path) from None
    if edits:
        edit_toml(path, edits, f"From {source}")
    return rows


def _steam_valve(plant: PlantSettings, curve: ValveCurve, path: Path) -> dict[str, float]:
    """The plant's rated flow is also the boiler's rating, so it stays, and the drop at that flow changes."""
    rated_kg_s, superheater = plant.mill.steam_valve.rated_kg_s, plant.boiler.superheater
    whole_kPa = (
        curve.rated_dp_kPa * (rated_kg_s / curve.rated_kg_s) ** 2 * curve.rated_drum_kPa / plant.boiler.pressure_kPa
    )
    tubes_kPa = superheater.pressure_drop_kPa * (rated_kg_s / superheater.rated_steam_kg_s) ** 2 if superheater else 0.0
    if whole_kPa <= tubes_kPa:
        raise InputError(
            "its superheater alone drops more than the settings' whole curve: correct its pressure_drop_kPa", path
        )
    half_open = ((whole_kPa - tubes_kPa) / (whole_kPa / share_at(curve, 50.0) ** 2 - tubes_kPa)) ** 0.5
    return {
        "mill.steam_valve.rated_dp_kPa": whole_kPa - tubes_kPa,
        "mill.steam_valve.rangeability": max((1 / half_open - 1) ** 2, _SLOWEST),
    }
