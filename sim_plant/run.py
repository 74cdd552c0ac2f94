"""The one description of a run, and the one way from a user's files to it. Every tool starts here."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from opcua_config.house import qualified, said_of
from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control.nameplate import assumptions, has_boiler_1s_size
from plantctl.control.tuning import Tuning
from plantctl.display_units import Units
from plantctl.settings import (
    BoilerSettings,
    Configuration,
    Settings,
    configuration_of,
    load_settings,
    load_site,
    nameplates_of,
)
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, plain
from plantctl.userio.terminal import remark
from sim_plant.events import Event
from sim_plant.mill.loads import LoadBlock, read_load
from sim_plant.settings import PlantSettings, as_site, is_of_size, load_plant, nameplate_of, valve_of

DAY_S = 86_400
ALL_LOOPS = tuple(LOOPS)
ANOTHER_PLANT = "Its plant file is of another boiler than the settings' nameplate."
_SAME_BOILER = 0.15


class Miswired(NamedTuple):
    """A wrong site map takes the tag to be the gateway's `source` × scale + offset."""

    tag: str
    source: str
    scale: float = 1.0
    offset: float = 0.0
    boiler: str = ""  # in a house, unless the tag is the header's


class Run(NamedTuple):
    plant: PlantSettings = PlantSettings()
    settings: Settings = Settings()
    site: SiteMap = SiteMap()
    seed: int = 1
    duration_s: int = 0
    remote: tuple[str, ...] = ALL_LOOPS  # handed over at the start. In a house, a bare name is every boiler's.
    load: LoadBlock | None = None  # in place of the generated one
    events: tuple[Event, ...] = ()  # in the order of their times
    about: str = ""  # where all this came from, for a page
    # Only the study's compiled loop can play the rest.
    miswired: tuple[Miswired, ...] = ()
    warning_s: float | None = None  # by how much the crushers' signal leads the load, if the mill has one
    wrong_warning: bool = False  # the signal is that of another load
    stride: int | None = None  # ticks to a step of the boiler
    has_guard: bool = True

    @property
    def config(self) -> Configuration:
        return Configuration(self.settings, self.site)

    @property
    def tuning(self) -> Tuning:
        return self.settings.tuning

    @property
    def units(self) -> Units:
        return self.config.units

    @property
    def drum_kPa(self) -> float:
        return self.plant.mill.setpoints.drum_kPa

    @property
    def boilers(self) -> list["Run"]:
        """Each as a run of its own, in which only its own loops are handed over. A lone boiler's is itself."""
        return self.members[:-1] or [self]

    @property
    def members(self) -> list["Run"]:
        """A house's boilers and then its header."""
        if not self.plant.boilers:
            return [self]
        return [
            self._replace(
                plant=plant,
                settings=settings,
                site=site,
                remote=tuple(loop for loop in site.loops if {loop, qualified(site.name, loop)} & set(self.remote)),
            )
            for plant, (settings, site) in zip(self.plant.members, self.config.members, strict=True)
        ]

    @property
    def is_calmed(self) -> list[bool]:
        """By boiler. The others are the neighbours, which take the swing that these are spared."""
        loops = [one.loops for one in self.site.boilers or [self.site]]
        has_valve = ["SteamValve" in own for own in loops]
        return has_valve if any(has_valve) else [bool(own) or not any(loops) for own in loops]

    @property
    def is_of_its_settings(self) -> bool:
        """Whether the plant is the boiler or the house that the settings' nameplate describes."""
        pairs = (
            (getattr(nameplate_of(one.plant), key), getattr(one.settings.nameplate, key))
            for one in self.boilers
            for key in ("rated_steam_kg_s", "drum_kPa")
        )
        return all(math.isclose(*pair, rel_tol=_SAME_BOILER) for pair in pairs)

    def with_each_boiler(self, change: Callable[["Run"], "Run"]) -> "Run":
        """Only changes to a boiler's plant and settings are kept."""
        if not self.plant.boilers:
            return change(self)
        boilers = [*map(change, self.boilers)]
        own = [
            BoilerSettings.model_construct(**{key: getattr(one.settings, key) for key in BoilerSettings.model_fields})
            for one in boilers
        ]
        return changed(self, {"plant.boilers": tuple(one.plant for one in boilers), "settings.boilers": tuple(own)})

    def tuned(self, tuning: Tuning) -> "Run":
        return changed(self, {"settings.tuning": tuning})


class Variation(NamedTuple):
    """What makes one run of another. `first | second` does both. In a house, it is done to every member."""

    values: Mapping[str, Any] = {}  # by a run's dotted key. A function is given the run.
    factors: Mapping[str, float] = {}  # by the plant file's dotted key
    member: str = ""  # the only one to which it is done

    def __call__(self, run: Run) -> Run:
        return self._of_one(run.with_each_boiler(self._of_one) if run.plant.boilers else run)

    def _of_one(self, run: Run) -> Run:
        if self.member not in ("", run.site.member):
            return run
        run = changed(run, {key: value(run) if callable(value) else value for key, value in self.values.items()})
        return run._replace(plant=run.plant.times(self.factors))

    def __or__(self, other: "Variation") -> "Variation":
        return Variation({**self.values, **other.values}, {**self.factors, **other.factors})


def run_of(
    plant: PlantSettings, settings: Settings, seed: int = 1, duration_s: int = 0, site: SiteMap | None = None
) -> Run:
    """With every loop that the site has."""
    site = site or load_site(settings.site_map, *nameplates_of(settings))
    return Run(as_site(plant, site), settings, site, seed, duration_s, site.all_loops)


def load_run(
    plant_file: str | Path | None = None,
    settings_file: Path | None = None,
    load_file: Path | None = None,
    seed: int = 1,
    is_proposal: bool = False,
) -> Run:
    """Refuses what the service would. The run is as long as the load file, if there is one.

    A proposal is where a search starts, so it takes the plant's safety valve, and by default its steam valve.
    """
    plant = load_plant(plant_file)
    settings, origin = (_of_the_house if plant.boilers else _of_its_size)(plant, settings_file)
    site = configuration_of(settings, settings_file).site

    def as_the_plant(boiler: Run) -> Run:
        own = _under_its_safety_valve(boiler.plant, boiler.settings, settings_file, is_proposal)
        if is_proposal and settings_file is None:
            own = changed(own, {"tuning.steam_valve.valve": valve_of(boiler.plant)})
        for assumption in assumptions(own.nameplate):
            remark(said_of(boiler.site.name, assumption))
        return boiler._replace(settings=own)

    run = run_of(plant, settings, seed, 0, site)
    run = run._replace(settings=run.with_each_boiler(as_the_plant).settings)
    load = read_load(load_file) if load_file else None
    about = f"Plant: {plant_file or 'Boiler 1 in the reference mill'}. Settings: {origin}."
    if site.all_loops != ALL_LOOPS:
        remark(loops := f"The site map has only {' and '.join(site.all_loops)}, so the other loops stay with the DCS.")
        about += f" {loops}"
    return run._replace(duration_s=round(load.time_s[-1]) if load else 0, load=load, about=about)


def _under_its_safety_valve(plant: PlantSettings, settings: Settings, path: Path | None, is_proposal: bool) -> Settings:
    """The user's own settings are run as the service would run them, with a warning."""
    nameplate, opens_kPa = settings.nameplate, plant.mill.safety_valve.opens_kPa
    if not nameplate.drum_kPa < opens_kPa < nameplate.safety_valve_kPa:
        return settings
    if path:
        remark(
            f"Warning: the plant's safety valve opens at {opens_kPa:g} kPa, and {path} allows for one at "
            f"{nameplate.safety_valve_kPa:g}. "
            + ("The plant's is taken." if is_proposal else "State it as nameplate.safety_valve_kPa.")
        )
    return settings if path and not is_proposal else changed(settings, {"nameplate.safety_valve_kPa": opens_kPa})


def _of_the_house(plant: PlantSettings, path: Path | None) -> tuple[Settings, str]:
    """Without settings, each boiler has the defaults for its size, and every loop that it could have."""
    if path:
        return load_settings(path), str(path)
    if any(one.mill.firing.holds_header or one.mill.feedwater.by_valve for one in plant.boilers):
        raise InputError("this house needs its settings, for their site map: give those that `sim-plant init` wrote")
    boilers = [{"name": one.name, **_size_of(one)} for one in plant.boilers]
    return load_settings(None, unstated={"boilers": boilers}), "the defaults, scaled to each boiler"


def _size_of(plant: PlantSettings) -> dict[str, Any]:
    return {"nameplate": plain(nameplate_of(plant)), "tuning": {"steam_valve": {"valve": plain(valve_of(plant))}}}


def _of_its_size(plant: PlantSettings, path: Path | None) -> tuple[Settings, str]:
    """Settings that say nothing of the boiler's size get the plant's nameplate and steam valve."""
    settings = load_settings(path)
    if settings.boilers or is_of_size(plant, settings.nameplate):
        return settings, str(path or "as shipped")
    if not has_boiler_1s_size(settings.nameplate):
        remark(f"Warning: {path} is for another boiler. {_sizes(settings, plant)}")
        return settings, f"{path}, whose nameplate is another boiler's"
    settings = load_settings(path, unstated=_size_of(plant))
    if path is None:
        remark("This boiler is not of the shipped tuning's size, so that tuning is scaled to it.")
        return settings, "the defaults, scaled to this boiler"
    remark(
        f"Warning: {path} has no [nameplate], so what it leaves unsaid is scaled to this plant here. The service "
        "would not do that: give it settings from `sim-plant init` or `sim-plant tune`."
    )
    if settings.tuning.feedwater.output.high != plant.mill.feedwater.max_kg_s:
        remark(f"Warning: its tuning may be another boiler's. {_sizes(settings, plant)}")
    return settings, f"{path}, with this plant's nameplate added and the defaults scaled to it"


def _sizes(settings: Settings, plant: PlantSettings) -> str:
    return (
        f"It feeds up to {settings.tuning.feedwater.output.high:g} kg/s at {settings.nameplate.drum_kPa:g} kPa, "
        f"and the plant {plant.mill.feedwater.max_kg_s:g} kg/s at {plant.mill.setpoints.drum_kPa:g} kPa."
    )
