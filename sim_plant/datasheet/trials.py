"""Short simulations of a new plant file: a first look at the benefit, and which estimates decide it."""

from collections.abc import Callable
from typing import NamedTuple, get_args

from plantctl.common.nested import changed
from plantctl.common.userio.errors import InputError
from sim_plant.model.settings import ModelName
from sim_plant.run import Run
from sim_plant.study.runs import play
from sim_plant.study.scores import Scores
from sim_plant.uncertainty import DOUBTS

MODELS: tuple[ModelName, ...] = get_args(ModelName)


class Influence(NamedTuple):
    key: str
    factor: float
    level_sd_mm: tuple[float, float]  # with plantctl, at the value ÷ and × that factor, on the model that cares more
    how_to_get: str

    @property
    def spread_mm(self) -> float:
        return abs(self.level_sd_mm[1] - self.level_sd_mm[0])


def on_both_models(run: Run) -> list[Scores]:
    return [play(changed(run, {"plant.boiler.model": model})).scores() for model in MODELS]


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
