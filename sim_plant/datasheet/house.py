"""A house's three files. Each boiler is described as if alone, and what is the header's stands once, above them."""

from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

from opcua_config.site import SiteMap
from opcua_config.tags import BOILERS_LOOPS, HEADERS_LOOPS, TAGS
from plantctl.control.monitors.recent import PLAIN_KG_S_PER_MM_M2
from plantctl.settings import Settings, site_of
from plantctl.userio.errors import InputError
from plantctl.userio.terminal import progress
from plantctl.userio.toml_files import validate
from sim_plant.datasheet.files import Described, Paths, paths_in, simulated, uncertainty_marks
from sim_plant.datasheet.marks import Marked, Marks, estimated, model_of, stated, table_of
from sim_plant.datasheet.mill import house_marks
from sim_plant.datasheet.service import (
    following,
    header_limits,
    letdown_marks,
    pressure_marks,
    site_marks,
    timing_marks,
    unit_marks,
)
from sim_plant.datasheet.sheet import Datasheet, HouseSheet
from sim_plant.run import Variation, run_of
from sim_plant.settings import PlantSettings, is_the_headers, nameplate_of, nameplates_of, plant_of
from sim_plant.study.scores import COSTS, HOUSE_LIMITS
from sim_plant.study.workers import in_this_process
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.search import Goal, Search, keys_in_use

_KEYS = ("steam_valve.swing_share", "steam_valve.shrink_pct_per_mm", "letdown.opens_below_kPa")
_TRIAL_S, _TRIAL_SEED, _TRIALS, _REACH = 3 * 3600, 500, 16, 3.0
_FEEDFORWARD_S, _SLACK = 15.0, 0.045  # of the rating
# So short a trial says little of the steam vented.
_MARGINS = dict.fromkeys((*COSTS, "level_sd_mm"), 0.05) | {"vented_pct": 0.25}


def described_house(sheet: HouseSheet, path: Path | None = None) -> Described:
    boilers = [_boiler(one, path, sheet) for one in sheet.boiler]
    plant, first = house_marks(sheet), sheet.boiler[0]
    settings = {
        **({"name": stated(sheet.name, "name")} if sheet.name else {}),
        "site_map": Marked(paths_in(Path()).site.name, ""),
        **unit_marks(first),
        **timing_marks(sheet),
        **header_limits(sheet),
        "alarms.letdown_rated_kg_s": stated(plant["mill.letdown_valve.rated_kg_s"].value, "the plant file"),
    }
    site = {
        "loops": stated([name for name in HEADERS_LOOPS if any(name in one.loops for one in sheet.boiler)], "loops"),
        **{key: mark for key, mark in boilers[0].site.items() if _is_of_a_headers_tag(key)},
        **letdown_marks(sheet),
    }
    boilers = [
        one._replace(site={key: mark for key, mark in one.site.items() if not _is_of_a_headers_tag(key)})
        for one in boilers
    ]
    house = Described(sheet.name or "This house", plant, settings, site, boilers)
    try:
        return house._replace(boilers=list(_tuned_together(house)))
    except InputError as error:
        raise InputError(f"these values make no house that can be simulated: {error}", path) from None


def _boiler(sheet: Datasheet, path: Path | None, house: HouseSheet) -> Described:
    marks, plant = simulated(sheet, f"{path}, {sheet.name}")
    marks |= uncertainty_marks(sheet, house)
    name, loops = {"name": stated(sheet.name, "name")}, [loop for loop in BOILERS_LOOPS if loop in sheet.loops]
    own = {
        key: mark for key, mark in marks.items() if not (is_the_headers(key) or key.startswith("mill.other_boilers."))
    }
    given = model_of(timing_marks(sheet) | pressure_marks(sheet), Settings)
    settings = pressure_marks(sheet) | following(plant, given, SiteMap(loops=BOILERS_LOOPS))
    if loops == ["Feedwater"]:
        settings |= _calm_feed(plant)
    site = site_marks(sheet, plant) | {"loops": stated(loops, "loops")}
    return Described(sheet.name, name | own, name | settings, name | site)


def _calm_feed(plant: PlantSettings) -> Marks:
    """A feed that chases the header's swings may stick far from the steam, and no valve of ours could then save it."""
    why, size = "gentle, since the steam is not ours to steady", nameplate_of(plant)
    return {
        "tuning.feedwater.kg_s_per_mm": estimated(PLAIN_KG_S_PER_MM_M2 * size.drum_area_m2, why),
        "tuning.feedwater.feedforward_lag_s": estimated(_FEEDFORWARD_S, why),
        "tuning.feedwater.slack_kg_s": estimated(_SLACK * size.rated_steam_kg_s, why),
    }


def _is_of_a_headers_tag(key: str) -> bool:
    return key.startswith("tags.") and TAGS[key.split(".")[1]].of_header


def _tuned_together(house: Described) -> Iterator[Described]:
    """How much of a swing our boilers may refuse depends on all the others, and no simple rule foretells it."""
    plant, settings, site = (
        table_of(getattr(house, part), [getattr(one, part) for one in house.boilers]) for part in Paths._fields
    )
    plant_settings = plant_of(plant)
    run = run_of(
        plant_settings,
        validate(settings, Settings),
        _TRIAL_SEED,
        _TRIAL_S,
        site_of(site, *nameplates_of(plant_settings)),
    )
    keys = keys_in_use(_KEYS, run)
    groups = [[Variation()], [Variation({"plant.boiler.model": "astrom-bell"})]]
    goal = Goal(keys, HOUSE_LIMITS.on(run.settings.nameplate), _MARGINS, _TRIALS, _REACH)
    with progress("Tuning the boilers together", 1.0) as report:
        best = Search(run, groups, in_this_process, Journal()).best([run], goal, report)
    why = "by a short search on the whole house"
    for boiler, found in zip(house.boilers, best.boilers, strict=True):
        tuned = {f"tuning.{key}": estimated(attrgetter(key)(found.tuning), why) for key in keys if found.site.loops}
        yield boiler._replace(settings=boiler.settings | tuned)
