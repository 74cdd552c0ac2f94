"""A whole tuning job: a search, its confirmation on other loads, and a settings file that `plantctl run` accepts."""

import math
from collections.abc import Callable, Collection, Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from plantctl.control.nameplate import BOILER_1
from plantctl.pages.page import Block, Heading, Paragraph, Plot, Series, Table
from plantctl.settings import MISSED_LIMITS, stated_settings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import plain
from plantctl.userio.terminal import progress, remark
from plantctl.userio.toml_files import write_toml
from sim_plant.mill.loads import split
from sim_plant.run import ALL_LOOPS, DAY_S, Run, load_run
from sim_plant.settings import is_of_size, nameplate_of
from sim_plant.study.comparison import Outcome, of_a_house, over_seeds, play_all, sds_missed, shared_among_seeds
from sim_plant.study.page import brief_table, score_table
from sim_plant.study.runs import affordable_days
from sim_plant.study.scores import COSTS, PRESSURES, Limits, limits_for_study, missed
from sim_plant.study.sweep import why_not
from sim_plant.study.variations import CASES
from sim_plant.study.workers import Workers
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.recipe import Recipe
from sim_plant.tuning.search import Goal, Search, is_on, keys_in_use, times, would_be_refused

PRICE_KEY = "letdown.opens_below_kPa"
_PRICE_FACTORS = (0.25, 0.5, 1.5, 2.0, 3.0, 4.0)


class Confirmation(NamedTuple):
    recipe: Recipe
    start: Run
    found: Run
    existing: Outcome
    before: Outcome
    after: Outcome
    prices: dict[float, Outcome]  # by the value of PRICE_KEY; none without a let-down valve
    unlimited: Outcome | None = None  # of a second search that spares no neighbour, if the first was held by one

    @property
    def limits_missed(self) -> list[str]:
        old, new, limits = self.existing.scores, self.after.scores, self.recipe.limits._replace(level_sd_ratio=1.0)
        broken = [key for key in missed(limits, old, new) if key in (*COSTS, *PRESSURES, "trips")]
        broken += ["level_sd_mm"] if new.level_sd_mm > old.level_sd_mm else []
        return broken + sds_missed(limits, self.found, self.existing, self.after)


def confirm(
    recipe: Recipe,
    unseen: Run,
    found: Run,
    workers: Workers,
    report: Callable[[float], None],
    unlimited: Run | None = None,
) -> Confirmation:
    """`unseen` has the tuning from which the search started."""
    unseen = unseen._replace(duration_s=round(recipe.confirm_days * DAY_S))
    found = unseen._replace(settings=found.settings)
    runs: dict[Any, Run] = {"existing": unseen._replace(remote=()), "before": unseen}
    runs |= {"unlimited": unseen._replace(settings=unlimited.settings)} if unlimited else {}
    moved = [times(found, {PRICE_KEY: factor}) for factor in _PRICE_FACTORS if "LetDown" in unseen.remote]
    moved = [run for run in moved if not would_be_refused(run)]
    priced = {_price(run): run for run in sorted([*moved, found], key=_price)}
    outcomes = play_all({name: over_seeds(run, recipe.seeds) for name, run in (runs | priced).items()}, workers, report)
    prices, after = {value: outcomes[value] for value in priced if moved}, outcomes[_price(found)]
    return Confirmation(
        recipe, unseen, found, outcomes["existing"], outcomes["before"], after, prices, outcomes.get("unlimited")
    )


def _price(run: Run) -> float:
    """In a house, that of the first boiler that we calm."""
    return float(attrgetter(PRICE_KEY)(run.boilers[run.is_calmed.index(True)].tuning))


def tables(result: Confirmation) -> Iterator[Table]:
    for start, found in zip(result.start.boilers, result.found.boilers, strict=True):
        rows = [[key, *(f"{attrgetter(key)(one.tuning):g}" for one in (start, found))] for key in result.recipe.keys]
        if start.site.loops:
            yield Table(["Key", "Start", "Found"], rows, " of ".join(filter(None, ["The tuning", start.site.name])))
    scores = score_table(result.existing, result.after, result.recipe.limits, result.found.units)
    yield Table(scores.header, scores.rows, f"On loads that the search did not see: {scores.caption}")
    if prices := {f"Found, opening at {value:g}": outcome for value, outcome in result.prices.items()}:
        yield brief_table(
            {"Start": result.before, **prices},
            f"The price of a calmer level: {PRICE_KEY} alone is moved",
            result.found.units,
        )
    if result.found.plant.boilers:
        yield _house_table(result)


def _house_table(result: Confirmation) -> Table:
    limit = f"{result.recipe.limits.neighbour_sd_ratio:g}"
    shown = {"Start": result.before, "Found": result.after}
    shown |= {f"Found without the neighbours' limit of {limit}": result.unlimited} if result.unlimited else {}
    shown |= {f"Found, opening at {value:g}": one for value, one in result.prices.items() if one is not result.after}
    rows = [
        [name, *(f"{ratio:.2f}" for ratio in one.sd_ratios(result.existing)), f"{one.scores.vented_pct:.2f}"]
        for name, one in shown.items()
    ]
    cost = "" if result.unlimited or all(result.found.is_calmed) else f". The neighbours' limit of {limit} cost nothing"
    header = ["Tuning", *(site.name for site in result.found.site.boilers), "Vented (%)"]
    return Table(header, rows, f"Each level's SD over the DCS's, and what venting buys{cost}")


def blocks(result: Confirmation) -> Iterator[Block]:
    if result.limits_missed:
        yield Paragraph(f"On unseen loads this tuning misses: {', '.join(result.limits_missed)}.", "fail")
    yield Heading("Level against steam vented, simulated")
    marked = {"Existing controls": result.existing, "Start": result.before, "Found": result.after}
    series = [_series(f"Found, with {PRICE_KEY} moved", list(result.prices.values()), "line")] if result.prices else []
    series += [_series(name, [outcome], "points") for name, outcome in marked.items()]
    yield Plot("", "Steam vented (%)", "Level SD (mm)", series)
    yield from tables(result)


def _series(name: str, outcomes: list[Outcome], style: Any) -> Series:
    scores = [outcome.scores for outcome in outcomes]
    return Series(name, [one.vented_pct for one in scores], [one.level_sd_mm for one in scores], style)


def as_document(result: Confirmation) -> dict[str, Any]:
    house = of_a_house(result.found, result.existing, result.after)
    for place, boiler in enumerate(house.get("boilers", ())):
        boiler["tuning"] = plain(result.found.boilers[place].tuning)
        boiler["level_sd_ratio_without_the_neighbours_limit"] = (result.unlimited or result.after).sd_ratios(
            result.existing
        )[place]
    return {
        **house,
        "tuning": plain(result.found.tuning),
        "existing": result.existing.scores._asdict(),
        "start": result.before.scores._asdict(),
        "new": result.after.scores._asdict(),
        "limits_missed": result.limits_missed,
        "prices": [{PRICE_KEY: value, **outcome.scores._asdict()} for value, outcome in result.prices.items()],
    }


def places(out: Path, page: Path | None) -> tuple[Path, Path]:
    """Where the page and the journal go. What cannot be written is refused now, not after the search."""
    for path in filter(None, (out, page)):
        if path.is_dir():
            raise InputError("is a folder; name a file", path)
    page = page or out.with_suffix(".html")
    if page.resolve() == out.resolve():
        raise InputError("cannot be both the settings and the page", out)
    return page, out.with_name(f"{out.name}.journal")


def prepare(recipe: Recipe, stated: Collection[str] = ()) -> tuple[Recipe, Run, Run]:
    """The recipe as it can be followed, the run to search on, and the one to confirm on.

    A limit that is at its default, and whose dotted key is not `stated`, is made to suit the site's loops.
    """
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
    keys = tuple(key for key in keys_in_use(recipe.keys, seen) if is_on(key, seen))
    if not keys:
        raise InputError(
            "nothing to search: every key starts at 0, is a refinement's, or is of a loop that the site lacks, "
            "and a term that is off stays off",
            recipe.start,
        )
    suited = {
        key: getattr(limits_for_study(seen), key)
        for key in (("level_sd_ratio",) if seen.site.all_loops == ALL_LOOPS else Limits._fields)
        if f"limits.{key}" not in stated and getattr(recipe.limits, key) == Limits._field_defaults[key]
    }
    limits = recipe.limits._replace(**suited).on(seen.settings.nameplate)
    return recipe.model_copy(update={"keys": keys, "limits": limits}), seen, unseen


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
        best, unlimited = search.best([seen], goal, report), None
    if search.is_held_by_a_neighbour(best, goal):
        with progress("Pricing the neighbours' limit", 1.0) as report:
            goal = goal._replace(limits=goal.limits._replace(neighbour_sd_ratio=math.inf), trials=goal.trials // 2 + 1)
            unlimited = search.best([best], goal, report)
    with progress("Confirming", 1.0) as report:
        return confirm(recipe, unseen, best, workers, report, unlimited)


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
    if boilers := result.found.members[:-1]:
        entries = kept.get("boilers") or [{"name": one.site.name} for one in boilers]
        write_toml(path, kept | {"boilers": list(map(_with_found, entries, boilers))}, comment)
    else:
        write_toml(path, _with_found(kept, result.found), comment)


def _with_found(kept: dict[str, Any], found: Run) -> dict[str, Any]:
    opens_kPa = found.settings.nameplate.safety_valve_kPa
    if "nameplate" not in kept and not is_of_size(found.plant, BOILER_1):  # ranges and alarm limits follow it
        kept["nameplate"] = plain(nameplate_of(found.plant))
    if "nameplate" in kept or opens_kPa != BOILER_1.safety_valve_kPa:
        kept["nameplate"] = kept.get("nameplate", {}) | {"safety_valve_kPa": opens_kPa}
    return kept | {"tuning": found.tuning}
