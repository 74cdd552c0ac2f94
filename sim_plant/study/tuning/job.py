"""A whole tuning job: from a recipe to a settings file that `plantctl run` accepts."""

import math
from operator import attrgetter
from pathlib import Path

from plantctl.common.nested import plain
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.terminal import progress, remark
from plantctl.common.userio.toml_files import write_toml
from plantctl.control.nameplate import BOILER_1
from plantctl.settings import MISSED_LIMITS, stated_settings
from sim_plant.run import DAY_S, Run, load_run
from sim_plant.settings import is_of_size, nameplate_of
from sim_plant.study.cases import CASES
from sim_plant.study.comparison import shared_among_seeds
from sim_plant.study.load_parts import split
from sim_plant.study.runs import affordable_days
from sim_plant.study.sweep import why_not
from sim_plant.study.targets import COSTS
from sim_plant.study.tuning.confirmation import Confirmation, confirm
from sim_plant.study.tuning.journal import Journal
from sim_plant.study.tuning.recipe import Recipe
from sim_plant.study.tuning.search import Goal, Search, keys_in_use
from sim_plant.study.workers import Workers


def places(out: Path, page: Path | None) -> tuple[Path, Path]:
    """Where the page and the journal go. What cannot be written is refused now, not after the search."""
    for path in filter(None, (out, page)):
        if path.is_dir():
            raise InputError("is a folder; name a file", path)
    page = page or out.with_suffix(".html")
    if page.resolve() == out.resolve():
        raise InputError("cannot be both the settings and the page", out)
    return page, out.with_name(f"{out.name}.journal")


def prepare(recipe: Recipe) -> tuple[Recipe, Run, Run]:
    """The recipe as it can be followed, the run to search on, and the one to confirm on."""
    seen = load_run(recipe.plant, recipe.start, recipe.load, recipe.seed, is_proposal=True)
    unseen = seen._replace(seed=recipe.seed + recipe.seeds)
    if "days" not in recipe.model_fields_set:
        recipe = recipe.model_copy(update={"days": affordable_days(seen.plant, recipe.days)})
    if seen.load:  # a second pass over a file would show nothing new
        first, rest = split(seen.load)
        seen, unseen = seen._replace(load=first), unseen._replace(load=rest)
        days, confirm_days = (max(float(part.time_s[-1]), 1.0) / DAY_S for part in (first, rest))
        recipe = recipe.model_copy(
            update={"days": days, "variation_days": days, "confirm_days": confirm_days, "seeds": 1}
        )
    for name in recipe.variations:
        if why := why_not(name, seen):
            remark(f"The variation {name!r} is left out: {why}.")
            recipe = recipe.model_copy(update={"variations": tuple(one for one in recipe.variations if one != name)})
    keys = tuple(key for key in keys_in_use(recipe.keys, seen) if attrgetter(key)(seen.tuning) > 0)
    if not keys:
        raise InputError(
            "nothing to search: every key starts at 0, is a refinement's, or is of a loop that the site lacks, "
            "and a term that is off stays off",
            recipe.start,
        )
    return recipe.model_copy(update={"keys": keys, "limits": recipe.limits.on(seen.settings.nameplate)}), seen, unseen


def search_for(recipe: Recipe, seen: Run, workers: Workers, journal: Journal) -> tuple[Search, Goal]:
    groups = [shared_among_seeds(seen.seed, round(recipe.days * DAY_S), recipe.seeds)]
    for index, name in enumerate(recipe.variations):
        seeds = min(math.ceil(recipe.variation_days), recipe.seeds)
        shares = shared_among_seeds(seen.seed + index % recipe.seeds, round(recipe.variation_days * DAY_S), seeds)
        groups.append([CASES[name] | share for share in shares])
    margins = dict.fromkeys((*COSTS, "level_sd_mm"), recipe.margin_pct / 100)
    goal = Goal(recipe.keys, recipe.limits, margins, recipe.trials, recipe.reach, recipe.variation_weight)
    return Search(seen, groups, workers, journal), goal


def tune(recipe: Recipe, seen: Run, unseen: Run, workers: Workers, journal: Journal) -> Confirmation:
    if len(journal):
        remark(f"Resuming from {journal.path}.")
    days = recipe.days + len(recipe.variations) * recipe.variation_days
    remark(f"Searching {len(recipe.keys)} keys: up to {recipe.trials} trials of {days:.3g} plant-days.")
    with progress("Searching", 1.0) as report:
        search, goal = search_for(recipe, seen, workers, journal)
        best = search.best([seen], goal, report)
    with progress("Confirming", 1.0) as report:
        return confirm(recipe, unseen, best.tuning, workers, report)


def write_settings(path: Path, result: Confirmation) -> None:
    """The starting settings, if there were any, with the found tuning in place of theirs."""
    old, new = result.existing.scores, result.after.scores
    comment = (
        f"From `sim-plant tune`, seed {result.recipe.seed}. Simulated, on loads that the search did not see:\n"
        f"level SD {new.level_sd_mm:.1f} mm against the existing controls' {old.level_sd_mm:.1f}, "
        f"with {new.vented_pct:.2f}% of the steam vented."
    )
    if result.limits_missed:
        comment += f"\n{MISSED_LIMITS}{', '.join(result.limits_missed)}."
    kept = stated_settings(result.recipe.start, path.parent)
    if "nameplate" not in kept and not is_of_size(result.plant, BOILER_1):  # ranges and alarm limits follow it
        kept["nameplate"] = plain(nameplate_of(result.plant))
    if "nameplate" in kept or result.nameplate.safety_valve_kPa != BOILER_1.safety_valve_kPa:
        kept["nameplate"] = kept.get("nameplate", {}) | {"safety_valve_kPa": result.nameplate.safety_valve_kPa}
    write_toml(path, kept | {"tuning": result.found}, comment)
