"""What `sim-plant init` tells of its files: a first look at the benefit, and which estimates decide it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from plantctl.display_units import Unit, Units
from plantctl.pages.blocks import Table
from plantctl.userio.errors import InputError
from plantctl.userio.nested import dotted
from plantctl.userio.terminal import progress
from sim_plant.datasheet.files import Paths
from sim_plant.datasheet.service import MODELS, on_both_models
from sim_plant.model.settings import ModelName
from sim_plant.run import Run, Variation, load_run
from sim_plant.settings import PlantSettings
from sim_plant.study.comparison import Outcome, of_a_house
from sim_plant.study.runs import play
from sim_plant.study.scores import Scores
from sim_plant.uncertainty import DOUBTS

_HOURS = 3
_CAPTION = f"A first look: {_HOURS} simulated hours, with an assumed load and DCS"
_SHOWN = 3
_TITLES = {"paper": "The paper's", "astrom-bell": "Åström and Bell's"}


class Influence(NamedTuple):
    key: str
    factor: float
    level_sd_mm: tuple[float, float]  # with plantctl, at the value ÷ and × that factor, on the model that cares more
    how_to_get: str

    @property
    def spread_mm(self) -> float:
        return abs(self.level_sd_mm[1] - self.level_sd_mm[0])


def influences(run: Run, report: Callable[[float], None] = lambda fraction: None) -> list[Influence]:
    """Of the plant file's estimates, the strongest first."""
    found, uncertain = [], run.plant.uncertain_values()
    for key, factor in uncertain.items():
        low, high = (_level_sds_mm(run, key, end) for end in (1 / factor, factor))
        each = (Influence(key, factor, ends, DOUBTS[key].how_to_get) for ends in zip(low, high, strict=True))
        found.append(max(each, key=lambda one: one.spread_mm))
        report(len(found) / len(uncertain))
    return sorted(found, key=lambda one: -one.spread_mm)


def _level_sds_mm(run: Run, key: str, factor: float) -> list[float]:
    """An end at which the boiler cannot even start gives way to the estimate itself."""
    try:
        return [one.level_sd_mm for one in on_both_models(run._replace(plant=run.plant.times({key: factor})))]
    except InputError:
        return [one.level_sd_mm for one in on_both_models(run)]


class FirstLook(NamedTuple):
    paths: Paths
    plant: PlantSettings
    units: Units
    existing: list[Scores]  # on each model
    new: list[Scores]
    strongest: list[Influence]


def first_look(paths: Paths) -> FirstLook:
    run = load_run(paths.plant, paths.settings)._replace(duration_s=_HOURS * 3600)
    with progress("Trying the estimates", 1.0) as report:
        strongest = influences(run, report)[:_SHOWN]
    existing, new = on_both_models(run._replace(remote=())), on_both_models(run)
    return FirstLook(paths, run.plant, run.units, existing, new, strongest)


def look_at_a_house(paths: Paths) -> tuple[Table, dict[str, Any]]:
    """As a table, and as a document."""
    run = load_run(paths.plant, paths.settings)._replace(duration_s=_HOURS * 3600)
    level, rows, looks = run.units.level_difference, [], {}
    for model in MODELS:
        varied = Variation({"plant.boiler.model": model})(run)
        old, new = (Outcome([play(one)]) for one in (varied._replace(remote=()), varied))
        looks[model] = {"existing": old.scores._asdict(), "new": new.scores._asdict(), **of_a_house(run, old, new)}
        for boiler in looks[model]["boilers"]:
            sds = (level.number(boiler[side]["level_sd_mm"], 1) for side in ("existing", "new"))
            rows.append([_TITLES[model], boiler["name"], *sds, f"{new.scores.vented_pct:.1f}"])
    header = ["Boiler model", "Boiler", *_columns(level)]
    return Table(header, rows, _CAPTION), _document(paths, [], looks)


def _columns(level: Unit) -> list[str]:
    return [f"Level SD, the DCS ({level.name})", f"plantctl ({level.name})", "Vented (%)"]


def table(look: FirstLook) -> Table:
    level = look.units.level_difference
    rows = [
        [_TITLES[model], level.number(old.level_sd_mm, 1), level.number(new.level_sd_mm, 1), f"{new.vented_pct:.1f}"]
        for model, old, new in zip(MODELS, look.existing, look.new, strict=True)
    ]
    return Table(["Boiler model", *_columns(level)], rows, _CAPTION)


def advice(look: FirstLook) -> str:
    level, lines = look.units.level_difference, ["These estimates matter most:"]
    for place, one in enumerate(look.strongest, 1):
        low_mm, high_mm = one.level_sd_mm
        lines += [
            f"{place}. {one.key} = {dotted(look.plant)[one.key]}. If it is {one.factor:g} times less or more, "
            f"the level's SD is {level.number(low_mm, 1)} or {level.text(high_mm, 1)}.",
            f"   {one.how_to_get}",
        ]
    return "\n".join(lines)


def as_document(look: FirstLook) -> dict[str, Any]:
    sides = zip(MODELS, look.existing, look.new, strict=True)
    return _document(
        look.paths,
        look.strongest,
        {model: {"existing": old._asdict(), "new": new._asdict()} for model, old, new in sides},
    )


def _document(paths: Paths, strongest: list[Influence], looks: Mapping[ModelName, Any]) -> dict[str, Any]:
    return {
        "format_version": 1,
        "files": {name: str(path) for name, path in paths._asdict().items()},
        "matter_most": [one._asdict() for one in strongest],
        "first_look": looks,
    }
