"""One boiler of a house is fitted as if it were alone, and what is found of it goes back into the house's file."""

from pathlib import Path

from opcua_config.house import label
from plantctl.settings import member_named
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, dotted
from plantctl.userio.terminal import one_line
from plantctl.userio.toml_files import edit_toml, location_of
from sim_plant.fit.job import Fit
from sim_plant.mill.settings import OtherBoilers
from sim_plant.settings import PlantSettings, is_the_headers

_NO_LOAD = (
    "One boiler's record cannot show a house's load, so no load file is written: the one shown here is only a check of "
    "the fit. For the benefit, appraise the house."
)
_OF_THE_STAND_IN = ("mill.setpoints.", "mill.other_boilers.", "uncertainty.load_swing")


def as_if_alone(house: PlantSettings, word: str, path: str | None) -> tuple[PlantSettings, int | None]:
    """The boiler, with the rest of any house as its other boilers, and its place in that house."""
    names = [str(one.name) for one in house.boilers]
    if not (names or word):
        return house, None
    if not word:
        raise InputError(f"is a house, so say whose record it is with --boiler: {', '.join(names)}", path)
    place = names.index(member_named(names, word))
    *rest, _ = house.members
    own, master = rest.pop(place), house.mill.master
    others = OtherBoilers(
        sum(one.mill.setpoints.steam_kg_s for one in rest),
        sum(one.mill.firing.max_kg_s for one in rest),
        master.kg_s_per_kPa,
        master.integral_s,
        master.lag_s,
    )
    mean_kg_s = own.mill.setpoints.steam_kg_s + others.base_kg_s
    return changed(own, {"name": None, "mill.other_boilers": others, "load.mean_kg_s": mean_kg_s}), place


def own_record(record: Path, house: PlantSettings, place: int | None) -> Path:
    """A house's state folder has one for each boiler."""
    own = record if place is None else record / label(str(house.boilers[place].name))
    return own if own.is_dir() else record


def write_plant(path: Path, source: Path, place: int, fit: Fit) -> None:
    old, new = dotted(fit.start), dotted(fit.plant)
    keys = (
        key for key in new if new[key] != old.get(key) and not (is_the_headers(key) or key.startswith(_OF_THE_STAND_IN))
    )
    values = {location_of(key, place): new[key] for key in keys}
    edit_toml(source, values, f"Fitted to {one_line(fit.record.path.name)}", path)
    fit.remarks.append(_NO_LOAD)
