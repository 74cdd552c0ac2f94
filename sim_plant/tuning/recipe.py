"""A recipe: all that decides a search, so that the same tuning can be made again."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from plantctl.control.ranges import ranges_of
from plantctl.control.tuning import Tuning
from plantctl.userio.errors import did_you_mean
from plantctl.userio.toml_files import Section, read_toml
from sim_plant.study.scores import Limits
from sim_plant.study.variations import CASES

_Days = Annotated[float, Field(ge=0.001, le=3650)]

SEARCHED = (
    "steam_valve.swing_share",
    "steam_valve.drum_pct_per_kPa",
    "steam_valve.shrink_pct_per_mm",
    "letdown.opens_below_kPa",
    "letdown.kPa_per_mm",
    "letdown.pct_per_kPa",
    "letdown.look_ahead_s",
    "feedwater.kg_s_per_mm",
    "feedwater.feedforward_lag_s",
    "feedwater.slack_kg_s",
    "feedwater.swell_mm_per_kg_s",
)
VARIATIONS = ("valve 20% small", "sticky valves", "delay 1 s", "Åström–Bell")


class Recipe(Section):
    plant: str | None = None  # a plant file, or a shipped plant's name
    load: Path | None = None
    start: Path | None = None  # the service's settings, from whose tuning the search starts

    seed: int = Field(default=1000, ge=0, le=2**31)
    days: _Days = 10.0  # for each trial, on the plant as given
    seeds: int = Field(default=10, ge=1, le=10_000)  # among which those days are shared
    variation_days: _Days = 0.25  # for each trial, in each variation
    confirm_days: _Days = 20.0
    trials: int = Field(default=150, ge=1, le=100_000)

    keys: tuple[str, ...] = Field(default=SEARCHED, min_length=1)
    reach: float = Field(default=5.0, ge=1.1, le=1000)  # the most by which a value is multiplied or divided
    variations: tuple[str, ...] = VARIATIONS
    variation_weight: float = Field(default=0.25, ge=0, le=1)  # their share of what is minimised
    limits: Limits = Limits()
    margin_pct: float = Field(default=5.0, ge=0, le=50)  # inside each limit: the vent over ten days varies by half this

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        for field, known in (("keys", ranges_of(Tuning)), ("variations", CASES)):
            names = getattr(self, field)
            for name in names:
                if name not in known:
                    raise ValueError(f"{field}: {name!r} is not known. {did_you_mean(name, known)}")
                if names.count(name) > 1:
                    raise ValueError(f"{field}: {name!r} is given twice")
        return self


def load_recipe(path: Path | None) -> Recipe:
    """With paths taken from the file's own folder."""
    if path is None:
        return Recipe()
    recipe, folder = read_toml(path, Recipe), path.parent
    is_beside = recipe.plant and (folder / recipe.plant).is_file()
    return recipe.model_copy(
        update={
            "plant": str(folder / str(recipe.plant)) if is_beside else recipe.plant,
            "load": recipe.load and folder / recipe.load,
            "start": recipe.start and folder / recipe.start,
        }
    )
