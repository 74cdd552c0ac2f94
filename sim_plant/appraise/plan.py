"""Which loads, and which versions of the plant, every option meets."""

from collections.abc import Mapping
from typing import NamedTuple, get_args

import numpy as np

from plantctl.common.nested import changed, plain
from plantctl.common.userio.toml_files import validate
from sim_plant.mill.loads import LoadBlock
from sim_plant.mill.start import steady_start
from sim_plant.model.boiler import build
from sim_plant.model.settings import ModelName
from sim_plant.settings import PlantSettings
from sim_plant.study.load_parts import part, split
from sim_plant.study.runs import DAY_S, Run

CASES = 20
_SEEDS, _TRIAL_SEEDS, _CHECK_SEEDS = 5, 3, 4
_CASE_SHARE, _TRIAL_SHARE, _CHECK_SHARE = 1 / 15, 1 / 20, 1 / 5  # the length of one run, over the judged days
_SHORTEST_S = 600


class Case(NamedTuple):
    """One run that any option can be put through."""

    seed: int
    duration_s: int
    load: LoadBlock | None
    model: ModelName
    factors: Mapping[str, float] = {}  # on the plant file's values, by dotted key

    def of(self, run: Run) -> Run:
        plant = _varied(run.plant, self.model, self.factors)
        return run._replace(plant=plant, seed=self.seed, duration_s=self.duration_s, load=self.load)


class Plan(NamedTuple):
    as_given: list[Case]  # the plant file as it stands, for the figures
    doubts: list[Case]  # for their ranges
    trial: list[Case]  # for each tuning that a search tries
    trial_on_other_model: list[Case]
    check: list[Case]  # longer, for the costs that a short trial misjudges
    notes: list[str]


def plan_for(run: Run, days: float) -> Plan:
    plant, notes = run.plant, list[str]()
    own = plant.boiler.model
    (other,) = set(get_args(ModelName)) - {own}
    if why := _why_not(plant, other, {}):
        notes.append(f"The {other} model cannot run this plant, so the ranges are narrower than they should be: {why}.")
        other = own
    seen = unseen = run.load
    if run.load and run.duration_s >= DAY_S:
        seen, unseen = split(run.load)
    elif run.load:
        notes.append(
            "The load file is shorter than a day, so the options are judged on the load that they were tuned on. "
            "That flatters all but the first, and such a file may hold none of the rare upsets."
        )

    def cases(load: LoadBlock | None, seed: int, count: int, share: float, model: ModelName = own) -> list[Case]:
        each_s = max(round(share * days * DAY_S), _SHORTEST_S)
        return [
            Case(seed + index, length_s, piece, model)
            for index, (piece, length_s) in enumerate(_pieces(load, count, each_s))
        ]

    doubts = cases(unseen, run.seed + 100, CASES, _CASE_SHARE)
    uncertain = {key: most for key, most in plant.uncertain_values().items() if not (run.load and key[:5] == "load.")}
    return Plan(
        as_given=_once_through(cases(unseen, run.seed, _SEEDS, 1 / _SEEDS), unseen),
        doubts=_in_doubt(doubts, plant, (own, other), uncertain),
        trial=_once_through(cases(seen, run.seed + 1000, _TRIAL_SEEDS, _TRIAL_SHARE), seen),
        trial_on_other_model=cases(seen, run.seed + 1000, 1, _TRIAL_SHARE, other),
        check=_once_through(cases(seen, run.seed + 2000, _CHECK_SEEDS, _CHECK_SHARE), seen),
        notes=notes,
    )


def _pieces(load: LoadBlock | None, count: int, each_s: int) -> list[tuple[LoadBlock | None, int]]:
    """Evenly spaced through a file. They overlap if it is short."""
    if load is None:
        return [(None, each_s)] * count
    whole_s = max(int(load.time_s[-1]), 1)
    each_s = min(each_s, whole_s)
    return [(part(load, first_s, first_s + each_s), each_s) for first_s in np.linspace(0, whole_s - each_s, count)]


def _once_through(cases: list[Case], load: LoadBlock | None) -> list[Case]:
    """A second pass over a file would show nothing new."""
    if load is None or sum(case.duration_s for case in cases) <= load.time_s[-1]:
        return cases
    return [cases[0]._replace(load=load, duration_s=max(int(load.time_s[-1]), 1))]


def _in_doubt(
    cases: list[Case], plant: PlantSettings, models: tuple[ModelName, ModelName], uncertain: Mapping[str, float]
) -> list[Case]:
    """A Latin hypercube for each model, so that few cases cover every value's range evenly."""
    random, varied = np.random.default_rng(cases[0].seed), []
    for index, model in enumerate(models):
        share = cases[index :: len(models)]
        powers = {key: random.permutation(np.linspace(-1, 1, len(share))) for key in uncertain}
        for row, case in enumerate(share):
            factors = {key: float(most ** powers[key][row]) for key, most in uncertain.items()}
            varied.append(case._replace(model=model, factors=_possible(plant, model, factors)))
    return varied


def _possible(plant: PlantSettings, model: ModelName, factors: dict[str, float]) -> dict[str, float]:
    """Drawn back towards the plant file until they describe a boiler that can run."""
    for power in (1.0, 0.5, 0.25):
        if not _why_not(plant, model, nearer := {key: factor**power for key, factor in factors.items()}):
            return nearer
    return dict.fromkeys(factors, 1.0)


def _varied(plant: PlantSettings, model: ModelName, factors: Mapping[str, float]) -> PlantSettings:
    return changed(plant, {"boiler.model": model}).times(factors)


def _why_not(plant: PlantSettings, model: ModelName, factors: Mapping[str, float]) -> str:
    try:
        varied = validate(plain(_varied(plant, model, factors)), PlantSettings)
        steady_start(varied.mill, build(varied.boiler))
    except ValueError as error:
        return str(error)
    return ""
