"""Short simulations of a new plant file: a first look at the benefit, and which estimates decide it."""

from collections.abc import Callable
from typing import NamedTuple, get_args

from plantctl.common.nested import changed
from plantctl.common.userio.errors import InputError
from sim_plant.model.settings import ModelName
from sim_plant.study.runs import Run, play
from sim_plant.study.scores import Scores
from sim_plant.uncertainty import KEYS

MODELS: tuple[ModelName, ...] = get_args(ModelName)

_BY_FIT = "Export half a day of level, steam, feed and drum pressure, and run `sim-plant fit`."
_HOW_TO_GET = {
    "riser_volume": "Take the water capacity of the furnace walls and the bank from the maker's drawings, and give it "
    "as riser_volume.",
    "riser_metal": "Take the weight of those tubes from the maker's drawings, and put it in the plant file. "
    "`sim-plant fit` finds it too.",
    "k": _BY_FIT,
    "friction": _BY_FIT,
    "residence": _BY_FIT,
    "receiver_volume": "Add up the steam main and its receivers from the drawings, and give it as header_volume.",
    "load_swing": "Take the largest step of the factory's demand from a trend, and give it as largest_swing. "
    "`sim-plant fit` finds it too.",
}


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
    for name, key in KEYS.items():
        if factor := uncertain.get(key):
            low, high = (_level_sds_mm(run, key, end) for end in (1 / factor, factor))
            each = (Influence(key, factor, ends, _HOW_TO_GET[name]) for ends in zip(low, high, strict=True))
            found.append(max(each, key=lambda one: one.spread_mm))
            report(len(found) / len(uncertain))
    return sorted(found, key=lambda one: -one.spread_mm)


def _level_sds_mm(run: Run, key: str, factor: float) -> list[float]:
    """An end at which the boiler cannot even start gives way to the estimate itself."""
    try:
        return [one.level_sd_mm for one in on_both_models(run._replace(plant=run.plant.times({key: factor})))]
    except InputError:
        return [one.level_sd_mm for one in on_both_models(run)]
