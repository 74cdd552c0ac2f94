"""From the user's files to a run."""

import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from opcua_config.site import SiteMap
from plantctl.common.nested import changed, plain
from plantctl.common.userio.terminal import remark
from plantctl.common.userio.toml_files import read_toml
from plantctl.control.blocks import clamp
from plantctl.control.nameplate import Table
from plantctl.control.ranges import Within, ranges_of
from plantctl.settings import Configuration, Settings, load_site
from plantctl.step_setup import setup_of
from sim_plant.mill.loads import read_load
from sim_plant.settings import PlantSettings, as_site, is_of_size, load_plant, nameplate_of
from sim_plant.sizing import settings_for, valve_of
from sim_plant.study.runs import ALL_LOOPS, Run

_ranges_of: Callable[[type], dict[str, Within]] = functools.cache(ranges_of)


def given_run(
    config: str | None, settings_file: Path | None, load_file: Path | None, seed: int, fit_valve: bool = False
) -> Run:
    """As long as the load file, if there is one. With `fit_valve`, default settings get the plant's steam valve."""
    return given(config, settings_file, load_file, seed, fit_valve)[1]


def given(
    config: str | None, settings_file: Path | None, load_file: Path | None, seed: int, fit_valve: bool = False
) -> tuple[Settings, Run]:
    """The same run, and the settings that it was made from."""
    plant = load_plant(config)
    settings, about = settings_for(plant, settings_file, is_proposal=fit_valve)
    if fit_valve and settings_file is None:
        settings = changed(settings, {"tuning.steam_valve.valve": valve_of(plant)})
    load = read_load(load_file) if load_file else None
    run = run_of(plant, settings, seed, round(load.time_s[-1]) if load else 0)
    about = f"Plant: {config or 'Boiler 1 in the reference mill'}. Settings: {about}."
    if run.remote != ALL_LOOPS:
        remark(loops := f"The site map has only {' and '.join(run.remote)}, so the other loops stay with the DCS.")
        about += f" {loops}"
    return settings, run._replace(load=load, about=about)


def site_for(plant: PlantSettings, settings: Settings) -> SiteMap:
    """Settings may fit a boiler without a nameplate, by their tuning alone. The plant then gives the ranges."""
    nameplate = settings.nameplate if is_of_size(plant, settings.nameplate) else nameplate_of(plant)
    return load_site(settings.site_map, nameplate)


def run_of(plant: PlantSettings, settings: Settings, seed: int, duration_s: int, site: SiteMap | None = None) -> Run:
    site = site or site_for(plant, settings)
    config = Configuration(settings, site)
    run = Run(as_site(plant, site), settings.tuning, seed, duration_s, site.loops, setup_of(config))
    return run._replace(units=config.units)


def with_values(table: Table, values: Mapping[str, float]) -> Table:
    """Each is rounded to three digits, and kept within its range."""
    ranges, rounded = _ranges_of(type(table)), {key: float(f"{value:.3g}") for key, value in values.items()}
    return changed(table, {key: clamp(value, ranges[key].low, ranges[key].high) for key, value in rounded.items()})


def stated_settings(path: Path | None, new_folder: Path) -> dict[str, Any]:
    """What a settings file states, for a copy of it in another folder."""
    if path is None:
        return {}

    def moved(value: Any) -> Any:
        if isinstance(value, Path):  # a relative one is taken from the settings' own folder
            return value if value.is_absolute() else os.path.relpath(path.parent / value, new_folder)
        if hasattr(value, "model_fields_set"):
            return {name: moved(item) for name, item in value if name in value.model_fields_set}
        return value

    return dict(plain(moved(read_toml(path, Settings))))
