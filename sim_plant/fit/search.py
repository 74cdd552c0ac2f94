"""Least squares over a plant file's unknowns, and how far the record pins each one down."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, least_squares
from scipy.special import stdtrit

from plantctl.level_statistics import Floats
from plantctl.userio.nested import changed
from sim_plant.fit.bands import Spectra, weights_for
from sim_plant.settings import PlantSettings

MOST_STEAM_SHARE = 0.4  # of the drum, under the surface
_ROUGH, _COMPRESSED_BIAS_SHARES = 3.0, (0.7, 1.6)  # chosen from simulated records
Errors = Callable[[PlantSettings], list[Spectra]]  # one for each signal that is compared

_NUDGE = 0.02  # of an unknown's doubt: well above the integrator's own error
_TAPER_OVERLAP = 2.0  # neighbouring frequencies share their noise, which doubles a variance
_CLEARLY_WORSE = 1.05  # in mean squared error


# The values that no datasheet gives: where each stands in a plant file, and how well it must be known to count.


class Unknown(NamedTuple):
    """The search moves in steps, which for a ratio are those of its logarithm."""

    key: str
    low: float
    high: float
    doubt: float  # in steps: how far from the plant file's value it may well be
    enough: float  # in steps: a 95% interval within ± this counts as determined
    is_ratio: bool = False
    bias_share: float = 0.5  # of `enough`: allowed for errors that no length of record averages out
    scatter: float = 1.0  # times the standard error that the periods show, where they share their errors
    along: tuple[str, ...] = ()  # keys that keep their proportion to it

    def value_in(self, plant: PlantSettings) -> float:
        return float(attrgetter(self.key)(plant))

    def steps(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return math.log(value) if self.is_ratio else value

    def value(self, steps: float) -> float:
        return math.exp(steps) if self.is_ratio else steps

    def put(self, plant: PlantSettings, value: float) -> PlantSettings:
        others = {key: attrgetter(key)(plant) * value / self.value_in(plant) for key in self.along}
        bounded = {key: min(max(other, self.low), self.high) for key, other in others.items()}
        return changed(plant, {self.key: value} | bounded)


STEAM_LAG = Unknown("mill.instruments.steam_lag_s", 0.0, 20.0, doubt=3.0, enough=0.5)
LEVEL_LAG = Unknown("mill.instruments.level_lag_s", 0.0, 30.0, doubt=3.0, enough=0.75)
# It shows only through the drum's curve, where 100 mm of it looks like 1% of error in a flow meter.
LEVEL_OFFSET = Unknown("mill.instruments.level_offset_mm", -300.0, 300.0, doubt=50.0, enough=20.0)
_RISER_FRICTIONS = ("boiler.riser_water_friction", "boiler.riser_steam_friction")


def feedwater_offset(plant: PlantSettings) -> Unknown:
    steam_kg_s = plant.mill.setpoints.steam_kg_s
    return Unknown("mill.instruments.feedwater_offset_kg_s", -100.0, 100.0, 0.1 * steam_kg_s, 0.01 * steam_kg_s)


def _friction(key: str, along: tuple[str, ...] = ()) -> Unknown:
    """It moves the level so little that a tenth of a second of error in a lag is worth half of it."""
    return Unknown(key, 0.3, 900.0, doubt=1.5, enough=0.7, is_ratio=True, bias_share=0.75, along=along)


def _other_metal(plant: PlantSettings) -> Unknown:
    """It stands for whatever stores heat and is on no datasheet."""
    listed_kg = max(plant.boiler.drum_metal_kg + plant.boiler.riser_metal_kg, 1000.0)
    return Unknown("boiler.other_metal_kg", 0.0, min(5 * listed_kg, 1e7), doubt=listed_kg, enough=0.25 * listed_kg)


def searched(plant: PlantSettings, signals_lacking: int = 0) -> list[Unknown]:
    """Those that the swings may show, for the plant's own model. A signal that is assumed leaves them all rough."""
    if signals_lacking:
        return [one._replace(bias_share=_ROUGH * signals_lacking) for one in searched(plant)]
    if plant.boiler.model == "paper":
        own = [
            Unknown("boiler.k", 0.05, 30.0, doubt=1.0, enough=0.25, is_ratio=True),
            _friction("boiler.downcomer_friction", along=_RISER_FRICTIONS),
        ]
    else:
        most_m3 = MOST_STEAM_SHARE * plant.boiler.drum_volume_m3
        own = [
            _friction("boiler.astrom_bell.friction"),
            Unknown("boiler.astrom_bell.residence_s", 0.1, 60.0, doubt=1.0, enough=0.25, is_ratio=True),
            Unknown("boiler.astrom_bell.beta", 0.0, 2.0, doubt=0.5, enough=0.15),
            Unknown("boiler.astrom_bell.uncondensed_steam_m3", 0.0, most_m3, doubt=most_m3 / 2, enough=most_m3 / 8),
        ]
    return [*own, _other_metal(plant), LEVEL_LAG, STEAM_LAG]


def for_compressed(unknown: Unknown) -> Unknown:
    """Straight lines between a historian's corners bias every value, and shift each signal by a part of a lag."""
    is_lag = unknown.key.endswith("lag_s") and not unknown.is_ratio
    is_swell = unknown.is_ratio and unknown.key.startswith("boiler.")  # it takes up the error of the unfitted friction
    return unknown._replace(bias_share=max(unknown.bias_share, _ROUGH if is_swell else _COMPRESSED_BIAS_SHARES[is_lag]))


class Estimate(NamedTuple):
    unknown: Unknown
    start: float  # the plant file's
    best: float
    margin: float  # half of the 95% interval, in the unknown's steps
    is_used: bool  # or else the plant file's value stands

    @property
    def is_determined(self) -> bool:
        return self.margin <= self.unknown.enough

    @property
    def interval(self) -> tuple[float, float]:
        unknown = self.unknown
        middle, low, high = map(unknown.steps, (self.best, unknown.low, unknown.high))
        return unknown.value(max(middle - self.margin, low)), unknown.value(min(middle + self.margin, high))


def left_alone(plant: PlantSettings, unknown: Unknown) -> Estimate:
    return Estimate(unknown, unknown.value_in(plant), unknown.value_in(plant), math.inf, False)


def with_estimates(plant: PlantSettings, estimates: Sequence[Estimate]) -> PlantSettings:
    for estimate in estimates:
        plant = estimate.unknown.put(plant, estimate.best) if estimate.is_used else plant
    return plant


def margin_of(unknown: Unknown, standard_error: float, freedom: int) -> float:
    return math.hypot(stdtrit(freedom, 0.975) * unknown.scatter * standard_error, unknown.bias_share * unknown.enough)


def estimate(
    plant: PlantSettings, unknowns: Sequence[Unknown], errors: Errors, guess: PlantSettings | None = None
) -> list[Estimate]:
    point = np.array(
        [(one.steps(one.value_in(guess or plant)) - one.steps(one.value_in(plant))) / one.doubt for one in unknowns]
    )
    for _ in range(2):  # the weights are those of the errors that remain, so they are found in turn with the values
        weights = np.hstack([weights_for(part) for part in errors(_plant_at(plant, unknowns, point))])
        problem = _Problem(plant, unknowns, errors, weights)
        point = problem.solve(point, np.ones(len(unknowns), dtype=bool))
    margins = problem.margins(point)

    # An undetermined value goes back to the plant file's, unless no choice of the others makes up for that.
    free, allowed = np.ones(len(unknowns), dtype=bool), _CLEARLY_WORSE * problem.cost(point)
    vagueness = margins / [unknown.enough for unknown in unknowns]
    is_ruled_out = np.abs(point) * [unknown.doubt for unknown in unknowns] > 2 * margins
    for index in np.argsort(-vagueness):
        if vagueness[index] <= 1 or is_ruled_out[index]:
            continue
        rest = free & (np.arange(free.size) != index)
        trial = problem.solve(point * rest, rest)
        if problem.cost(trial) <= allowed:
            free, point = rest, trial
    return [
        Estimate(unknown, unknown.value_in(plant), _value_at(plant, unknown, doubts), margin, is_used)
        for unknown, doubts, margin, is_used in zip(unknowns, point, margins.tolist(), free.tolist(), strict=True)
    ]


def _value_at(plant: PlantSettings, unknown: Unknown, doubts: float) -> float:
    """A point of the search counts each unknown's doubts from the plant file's value."""
    return max(unknown.value(unknown.steps(unknown.value_in(plant)) + float(doubts) * unknown.doubt), unknown.low)


def _plant_at(plant: PlantSettings, unknowns: Sequence[Unknown], point: Floats) -> PlantSettings:
    for unknown, doubts in zip(unknowns, point, strict=True):
        plant = unknown.put(plant, _value_at(plant, unknown, doubts))
    return plant


class _Problem(NamedTuple):
    start: PlantSettings
    unknowns: Sequence[Unknown]
    errors: Errors
    weights: Floats

    def residuals(self, point: Floats) -> Floats:
        weighted = np.hstack(self.errors(_plant_at(self.start, self.unknowns, point))) * self.weights
        return np.asarray(np.stack([weighted.real, weighted.imag], axis=-1).ravel() / math.sqrt(_TAPER_OVERLAP))

    def cost(self, point: Floats) -> float:
        return float(np.mean(self.residuals(point) ** 2))

    def bounds(self) -> Floats:
        steps = np.array([[*map(one.steps, (one.low, one.high, one.value_in(self.start)))] for one in self.unknowns]).T
        return np.asarray((steps[:2] - steps[2]) / [unknown.doubt for unknown in self.unknowns])

    def solve(self, guess: Floats, free: np.typing.NDArray[np.bool_]) -> Floats:
        point = guess.copy()

        def residuals(moved: Floats) -> Floats:
            point[free] = moved
            return np.append(self.residuals(point), moved)  # with a weak pull to the plant file's values

        if free.any():
            point[free] = least_squares(
                residuals,
                guess[free],
                jac=lambda moved: np.nan_to_num(approx_fprime(moved, residuals, _NUDGE)).reshape(-1, moved.size),
                bounds=self.bounds()[:, free],
                method="dogbox",
                ftol=3e-3,
                xtol=3e-3,
                max_nfev=12,
            ).x
        return point

    def margins(self, point: Floats) -> Floats:
        """From the larger of what the slopes promise and what the windows' disagreement shows."""
        if (windows := len(self.weights)) < 2:
            return np.full(point.size, np.inf)
        residuals, slopes = self.residuals(point), np.nan_to_num(approx_fprime(point, self.residuals, _NUDGE))
        covariance = np.linalg.inv(slopes.T @ slopes + np.eye(point.size))
        pulls = (slopes * residuals[:, None]).reshape(windows, -1, point.size).sum(axis=1) @ covariance
        errors = np.sqrt(np.maximum(np.diag(covariance), windows * pulls.var(axis=0, ddof=1)))
        margins = [
            margin_of(one, error * one.doubt, windows - 1) for one, error in zip(self.unknowns, errors, strict=True)
        ]
        # Only a limit of zero is a real one. A value that is stuck at any other stands in for something else.
        lowest, highest = self.bounds()
        is_stuck = (point > highest - _NUDGE) | ((point < lowest + _NUDGE) & [one.low > 0 for one in self.unknowns])
        return np.where(is_stuck, np.inf, margins)
