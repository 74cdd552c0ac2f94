"""The three files that a datasheet becomes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from plantctl.settings import site_of
from plantctl.userio.errors import InputError
from plantctl.userio.files import read_text, write_text
from plantctl.userio.toml_files import SIZE_LIMIT_BYTES
from sim_plant.datasheet.boiler import boiler_marks
from sim_plant.datasheet.marks import Marked, Marks, as_toml, model_of, table_of
from sim_plant.datasheet.mill import mill_marks
from sim_plant.datasheet.service import settings_marks, site_marks
from sim_plant.datasheet.sheet import Datasheet, HeaderSheet
from sim_plant.plant import built
from sim_plant.settings import PlantSettings, nameplate_of
from sim_plant.uncertainty import KEYS, Uncertainty

ORIGIN = "`sim-plant init` wrote it from a datasheet. Pressures are absolute."
_ESTIMATES = Uncertainty(riser_volume=1.5, riser_metal=1.5, residence=2.0, receiver_volume=2.0, load_swing=1.5)
_STATED_BY = {"riser_volume": "riser_volume", "receiver_volume": "header_volume", "load_swing": "largest_swing"}


class Paths(NamedTuple):
    plant: Path
    settings: Path
    site: Path


class Described(NamedTuple):
    name: str
    plant: Marks
    settings: Marks
    site: Marks
    boilers: Sequence["Described"] = ()


def paths_in(folder: Path) -> Paths:
    return Paths._make(folder / f"{name}.toml" for name in Paths._fields)


def settings_beside(config: str | None) -> Path | None:
    """The settings that were made from the same datasheet as this plant file, if there are any."""
    if config is None or not Path(config).is_file():
        return None
    path = paths_in(Path(config).parent).settings
    return path if path.is_file() and ORIGIN in read_text(path, SIZE_LIMIT_BYTES) else None


def simulated(sheet: Datasheet, path: Path | str | None) -> tuple[Marks, PlantSettings]:
    """The boiler on its own."""
    try:
        marks = boiler_marks(sheet)
        marks |= mill_marks(sheet, model_of(marks, PlantSettings).boiler) | uncertainty_marks(sheet)
        built(plant := model_of(marks, PlantSettings), 1)
    except InputError as error:
        raise InputError(f"these values make no boiler that can be simulated: {error}", path) from None
    return marks, plant


def described(sheet: Datasheet, path: Path | None = None) -> Described:
    marks, plant = simulated(sheet, path)
    site = site_marks(sheet, plant)
    settings = settings_marks(sheet, plant, site_of(table_of(site), nameplate_of(plant)), paths_in(Path()).site.name)
    return Described(sheet.name or "This boiler", marks, settings, site)


def write_files(folder: Path, boiler: Described) -> Paths:
    paths = paths_in(folder)
    for path, part, kind, note in (
        (paths.plant, "plant", "plant file", "What it leaves out is the reference mill's, and assumed."),
        (paths.settings, "settings", "settings", "The rest of the tuning and the alarms follow the nameplate."),
        (paths.site, "site", "site map", "The tags are the simulator's. `plantctl tags` maps your gateway's."),
    ):
        write_text(
            path,
            as_toml(
                f"{boiler.name}: its {kind}.\n{ORIGIN}\n{note}",
                getattr(boiler, part),
                [getattr(one, part) for one in boiler.boilers],
            ),
        )
    return paths


def uncertainty_marks(*sheets: HeaderSheet) -> Marks:
    factors = {name: getattr(_ESTIMATES, name) for name in KEYS}
    factors |= {name: 1.0 for name, key in _STATED_BY.items() if any(getattr(one, key, None) for one in sheets)}
    return {
        f"uncertainty.{name}": Marked(factor, "Assumed: it may be off by this factor" if factor > 1 else "Known")
        for name, factor in factors.items()
    }
