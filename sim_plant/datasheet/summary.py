"""What `sim-plant init` tells of the files that it wrote."""

from typing import Any, NamedTuple

from plantctl.common.display_units import Units
from plantctl.common.nested import dotted
from plantctl.common.pages.blocks import Table
from plantctl.common.userio.terminal import progress
from sim_plant.datasheet.files import Paths
from sim_plant.datasheet.trials import MODELS, Influence, influences, on_both_models
from sim_plant.run import load_run
from sim_plant.settings import PlantSettings
from sim_plant.study.scores import Scores

_HOURS = 3
_SHOWN = 3
_TITLES = {"paper": "The paper's", "astrom-bell": "Åström and Bell's"}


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


def table(look: FirstLook) -> Table:
    level = look.units.level_difference
    rows = [
        [_TITLES[model], level.number(old.level_sd_mm, 1), level.number(new.level_sd_mm, 1), f"{new.vented_pct:.1f}"]
        for model, old, new in zip(MODELS, look.existing, look.new, strict=True)
    ]
    header = ["Boiler model", f"Level SD, the DCS ({level.name})", f"plantctl ({level.name})", "Vented (%)"]
    return Table(header, rows, f"A first look: {_HOURS} simulated hours, with an assumed load and DCS")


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
    return {
        "format_version": 1,
        "files": {name: str(path) for name, path in look.paths._asdict().items()},
        "matter_most": [one._asdict() for one in look.strongest],
        "first_look": {
            model: {"existing": old._asdict(), "new": new._asdict()}
            for model, old, new in zip(MODELS, look.existing, look.new, strict=True)
        },
    }
