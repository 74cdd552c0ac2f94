"""Which loads, and which versions of the plant, every option meets."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, get_args

import numpy as np

from sim_plant.mill.loads import LoadBlock, part, split
from sim_plant.model.settings import ModelName
from sim_plant.run import DAY_S, Run, Variation
from sim_plant.study.variations import unsteady_because

MODEL = "plant.boiler.model"
CASES = 20
_SEEDS, _TRIAL_SEEDS, _CHECK_SEEDS = 5, 3, 4
_CASE_SHARE, _TRIAL_SHARE, _CHECK_SHARE = 2 / 5, 1 / 20, 1 / 5  # the length of one run, over the judged days
_SHORTEST_S = 600


class Plan(NamedTuple):
    as_given: list[Variation]  # the plant file as it stands, for the figures
    doubts: list[Variation]  # for their ranges
    trial: list[Variation]  # for each tuning that a search tries
    trial_on_other_model: list[Variation]
    check: list[Variation]  # longer, for the costs that a short trial misjudges
    notes: list[str]


def plan_for(run: Run, days: float) -> Plan:
    plant, notes = run.plant, list[str]()
    own = plant.boiler.model
    (other,) = set(get_args(ModelName)) - {own}
    if why := unsteady_because(Variation({MODEL: other})(run)):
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

    def cases(load: LoadBlock | None, seed: int, count: int, share: float, model: ModelName = own) -> list[Variation]:
        each_s = max(round(share * days * DAY_S), _SHORTEST_S)
        return [
            Variation({"seed": seed + index, "duration_s": length_s, "load": piece, MODEL: model})
            for index, (piece, length_s) in enumerate(_pieces(load, count, each_s))
        ]

    doubts = cases(unseen, run.seed + 100, CASES, _CASE_SHARE)
    uncertain = {key: most for key, most in plant.uncertain_values().items() if not (run.load and key[:5] == "load.")}
    return Plan(
        as_given=_once_through(cases(unseen, run.seed, _SEEDS, 1 / _SEEDS), unseen),
        doubts=_in_doubt(doubts, run, (own, other if plant.uncertainty.other_model else own), uncertain),
        trial=_once_through(cases(seen, run.seed + 1000, _TRIAL_SEEDS, _TRIAL_SHARE), seen),
        trial_on_other_model=cases(seen, run.seed + 1000, 1, _TRIAL_SHARE, other),
        check=_once_through(cases(seen, run.seed + 2000, _CHECK_SEEDS, _CHECK_SHARE), seen),
        notes=notes,
    )


def seconds_in(cases: Iterable[Variation]) -> int:
    return sum(case.values["duration_s"] for case in cases)


def _pieces(load: LoadBlock | None, count: int, each_s: int) -> list[tuple[LoadBlock | None, int]]:
    """Evenly spaced through a file. They overlap if it is short."""
    if load is None:
        return [(None, each_s)] * count
    whole_s = max(int(load.time_s[-1]), 1)
    each_s = min(each_s, whole_s)
    return [(part(load, first_s, first_s + each_s), each_s) for first_s in np.linspace(0, whole_s - each_s, count)]


def _once_through(cases: list[Variation], load: LoadBlock | None) -> list[Variation]:
    """A second pass over a file would show nothing new."""
    if load is None or seconds_in(cases) <= load.time_s[-1]:
        return cases
    return [cases[0] | Variation({"load": load, "duration_s": max(int(load.time_s[-1]), 1)})]


def _in_doubt(
    cases: list[Variation], run: Run, models: tuple[ModelName, ModelName], uncertain: Mapping[str, float]
) -> list[Variation]:
    """A Latin hypercube for each model, so that few cases cover every value's range evenly."""
    random, varied = np.random.default_rng(cases[0].values["seed"]), []
    for index, model in enumerate(models):
        share = cases[index :: len(models)]
        powers = {key: random.permutation(np.linspace(-1, 1, len(share))) for key in uncertain}
        for row, case in enumerate(share):
            factors = {key: float(most ** powers[key][row]) for key, most in uncertain.items()}
            varied.append(case | _possible(run, Variation({MODEL: model}, factors)))
    return varied


def _possible(run: Run, doubt: Variation) -> Variation:
    """Drawn back towards the plant file until it describes a boiler that can run."""
    for power in (1.0, 0.5, 0.25, 0.0):
        nearer = doubt._replace(factors={key: factor**power for key, factor in doubt.factors.items()})
        if not unsteady_because(nearer(run)):
            break
    return nearer
