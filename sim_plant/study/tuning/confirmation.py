"""A found tuning on loads that the search did not see, and the price of a calmer level."""

from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any, NamedTuple

from plantctl.common.nested import changed, plain, rounded
from plantctl.common.pages.page import Block, Heading, Paragraph, Plot, Series, Table
from plantctl.control.nameplate import Nameplate
from plantctl.control.ranges import ranges_of
from plantctl.control.tuning import Tuning
from sim_plant.run import DAY_S, Run
from sim_plant.settings import PlantSettings
from sim_plant.study.comparison import Outcome, over_seeds, play_all
from sim_plant.study.page import brief_table, score_table
from sim_plant.study.targets import COSTS, PRESSURES, missed
from sim_plant.study.tuning.recipe import Recipe
from sim_plant.study.workers import Workers

PRICE_KEY = "letdown.opens_below_kPa"
_PRICE_FACTORS = (0.25, 0.5, 1.5, 2.0, 3.0, 4.0)


class Confirmation(NamedTuple):
    recipe: Recipe
    plant: PlantSettings
    nameplate: Nameplate
    start: Tuning
    found: Tuning
    existing: Outcome
    before: Outcome
    after: Outcome
    prices: dict[float, Outcome]  # by the value of PRICE_KEY; none without a let-down valve

    @property
    def limits_missed(self) -> list[str]:
        old, new = self.existing.scores, self.after.scores
        broken = [key for key in missed(self.recipe.limits, old, new) if key in (*COSTS, *PRESSURES, "trips")]
        return broken + (["level_sd_mm"] if new.level_sd_mm > old.level_sd_mm else [])


def confirm(
    recipe: Recipe, unseen: Run, found: Tuning, workers: Workers, report: Callable[[float], None]
) -> Confirmation:
    """`unseen` has the tuning from which the search started."""
    unseen = unseen._replace(duration_s=round(recipe.confirm_days * DAY_S))
    chosen, most = attrgetter(PRICE_KEY)(found), ranges_of(Tuning)[PRICE_KEY].high
    factors = _PRICE_FACTORS if "LetDown" in unseen.remote else ()
    values = sorted({chosen, *(min(rounded(factor * chosen), most) for factor in factors)})
    runs: dict[Any, Run] = {"existing": unseen._replace(remote=()), "before": unseen}
    runs |= {value: unseen.tuned(changed(found, {PRICE_KEY: value})) for value in values}
    outcomes = play_all({name: over_seeds(run, recipe.seeds) for name, run in runs.items()}, workers, report)
    existing, before = outcomes.pop("existing"), outcomes.pop("before")
    prices = outcomes if factors else {}
    return Confirmation(
        recipe,
        unseen.plant,
        unseen.settings.nameplate,
        unseen.tuning,
        found,
        existing,
        before,
        outcomes[chosen],
        prices,
    )


def tables(result: Confirmation) -> Iterator[Table]:
    rows = [[key, *(f"{attrgetter(key)(one):g}" for one in (result.start, result.found))] for key in result.recipe.keys]
    yield Table(["Key", "Start", "Found"], rows, "The tuning")
    scores = score_table(result.existing, result.after, result.recipe.limits)
    yield Table(scores.header, scores.rows, f"On loads that the search did not see: {scores.caption}")
    if prices := {f"Found, opening at {value:g}": outcome for value, outcome in result.prices.items()}:
        yield brief_table(
            {"Start": result.before, **prices}, f"The price of a calmer level: {PRICE_KEY} alone is moved"
        )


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
    return {
        "tuning": plain(result.found),
        "existing": result.existing.scores._asdict(),
        "start": result.before.scores._asdict(),
        "new": result.after.scores._asdict(),
        "limits_missed": result.limits_missed,
        "prices": [{PRICE_KEY: value, **outcome.scores._asdict()} for value, outcome in result.prices.items()],
    }
