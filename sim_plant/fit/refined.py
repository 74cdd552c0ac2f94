"""What a fit changes in the files that `sim-plant init` wrote, besides the plant's values."""

from pathlib import Path

from opcua_config.site import SiteMap
from opcua_config.tags import BOILERS_LOOPS
from plantctl.settings import load_configuration, stated_settings
from plantctl.userio.nested import changed, dotted
from plantctl.userio.toml_files import edit_toml, location_of
from sim_plant.datasheet.service import following
from sim_plant.fit.search import Estimate
from sim_plant.settings import PlantSettings
from sim_plant.uncertainty import KEYS, Uncertainty

_SWELL = ("k", "residence")
_SHOWN_BY_SWELL = ("riser_volume", "riser_metal")  # the fitted values make up for an error in these


def narrowed(before: Uncertainty, estimates: list[Estimate]) -> Uncertainty:
    """A value that the record determines is known to within its interval."""
    known = {one.unknown.key: one.interval[1] / one.best for one in estimates if one.is_determined and one.best > 0}
    factors = {name: known[key] for name, key in KEYS.items() if key in known}
    for name in factors.keys() & _SWELL:
        factors |= {other: min(getattr(before, other), factors[name]) for other in _SHOWN_BY_SWELL}
    return changed(before, factors)


def write_settings(
    path: Path, start: Path, before: PlantSettings, fitted: PlantSettings, place: int | None = None
) -> list[str]:
    """A copy that follows the fitted plant. A value that the user has changed stays, and is in the returned remarks."""
    settings, site = load_configuration(start).members[place or 0]
    site = site if place is None else SiteMap(loops=BOILERS_LOOPS)  # as init took it
    old, new = (following(plant, settings, site) for plant in (before, fitted))
    stated, remarks = dotted(settings), []
    here, there = (dotted(stated_settings(start, file.parent)) for file in (start, path))
    values = {location_of(key): moved for key, moved in there.items() if moved != here[key]}
    for key, (value, _) in new.items():
        if stated[key] == old[key].value:
            values[location_of(key, place)] = value
        elif value != old[key].value:
            remarks.append(f"{path} keeps your {key} = {stated[key]:g}. The fitted plant suggests {value:g}.")
    edit_toml(start, values, copy=path)
    return remarks
