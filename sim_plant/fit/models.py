"""Fits each model to most of a record's upsets, and scores it on the others."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from plantctl.level_statistics import Floats
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from sim_plant.fit import bands, search
from sim_plant.fit.history import RUN_IN_S, WINDOW_S, History, Stretch
from sim_plant.fit.search import Estimate, estimate, left_alone, margin_of, with_estimates
from sim_plant.fit.signals import SWING_S, as_corners, lagged, smoothed
from sim_plant.model.boiler import Boiler, build, steady_heat_W, steady_state
from sim_plant.model.settings import ModelName
from sim_plant.model.simulation import simulate
from sim_plant.settings import PlantSettings

_SECONDS = np.arange(WINDOW_S, dtype=np.float64)
_HALF_SECONDS = np.arange(2 * WINDOW_S - 1) / 2
MODELS: dict[ModelName, str] = {"paper": "The paper's model", "astrom-bell": "Åström–Bell"}
LEAST_EXPLAINED = 0.5  # a model that explains less of the swings has found nothing
_BALANCE_PARTS = 10


# What a plant's model makes of windows of record. It is given steam, feedwater and pressure, and infers the heat.


class Response(NamedTuple):
    """By window and second."""

    level_mm: Floats  # as the transmitter would show it
    heat_W: Floats  # through the second that follows
    left_range: int  # the windows in which the model did


class Windows:
    """Stretches of `WINDOW_S`, each simulated on its own."""

    def __init__(self, stretches: list[Stretch], has_pressure: bool) -> None:
        self._has_pressure = has_pressure
        self.recorded = Stretch(*np.stack(stretches, axis=1))  # by window and second
        self._stretches = stretches
        self._steam_slopes_kg_s2 = CubicSpline(_SECONDS, self.recorded.steam_kg_s, axis=1)(_SECONDS, 1)

    def __len__(self) -> int:
        return len(self._stretches)

    def response(self, plant: PlantSettings) -> Response:
        """The recorded level is used in a window's run-in, and never after."""
        boiler, left_range = build(plant.boiler), 0
        # A model that cannot start scores as a level that never moves, over a boiler that stores no heat.
        levels_mm = np.zeros((len(self), WINDOW_S))
        heats_W = self.recorded.steam_kg_s * steady_heat_W(boiler, 1.0, float(boiler.nominal_pressure_Pa))
        for index in range(len(self)):
            level_m, heat_W = self._run(plant, boiler, index)
            left_range += level_m.size < _HALF_SECONDS.size
            if level_m.size > 1:  # a model that has left its range stays where it was, and is scored on that
                levels_mm[index], heats_W[index] = _padded(level_m[::2]) * 1e3, _padded(heat_W[1::2])
        return Response(self.aligned(lagged(levels_mm, plant.mill.instruments.level_lag_s)), heats_W, left_range)

    def aligned(self, levels_mm: Floats) -> Floats:
        settled = slice(RUN_IN_S // 2, RUN_IN_S)
        return np.asarray(levels_mm + (self.recorded.level_mm - levels_mm)[:, settled].mean(axis=1, keepdims=True))

    def _run(self, plant: PlantSettings, boiler: Boiler, index: int) -> tuple[Floats, Floats]:
        errors, (_, level_mm, steam_kg_s, feedwater_kg_s, pressure_kPa) = plant.mill.instruments, self._stretches[index]
        start_mm = level_mm[:RUN_IN_S].mean() - errors.level_offset_mm
        try:
            state = steady_state(boiler, max(steam_kg_s[:RUN_IN_S].mean(), 0.0), pressure_kPa[0] * 1e3, start_mm / 1e3)
        except InputError:
            return np.empty(0), np.empty(0)
        # Without a pressure, the fire is taken to follow the steam's drift and none of its swings.
        per_kg_J = steady_heat_W(boiler, 1.0, pressure_kPa[0] * 1e3)
        run = simulate(
            boiler,
            _SECONDS,
            as_corners(steam_kg_s + errors.steam_lag_s * self._steam_slopes_kg_s2[index]),
            feedwater_kg_s - errors.feedwater_offset_kg_s,
            None if self._has_pressure else per_kg_J * smoothed(steam_kg_s, SWING_S).clip(0),
            pressure_Pa=pressure_kPa * 1e3 if self._has_pressure else None,
            state=state,
            report_s=_HALF_SECONDS,
        )
        return run.level_m, run.heat_W


def stored_heat_J_kPa(plant: PlantSettings) -> float:
    """What the boiler takes up as its pressure rises, at its setpoints. Zero if it has no steady state there."""
    _, drum_kPa, _, steam_kg_s = plant.mill.setpoints
    boiler = build(plant.boiler)
    pressures_Pa = [drum_kPa * 1e3, drum_kPa * 1e3 + 1e3]
    try:
        rising = simulate(boiler, [0, 1], steam_kg_s, steam_kg_s, pressure_Pa=pressures_Pa, report_s=[0])
    except InputError:
        return 0.0
    return float(rising.heat_W[0] - steady_heat_W(boiler, steam_kg_s, pressures_Pa[0]))


def _padded(values: Floats) -> Floats:
    return np.pad(values, (0, WINDOW_S - values.size), mode="edge")


class Score(NamedTuple):
    """On windows that the fit did not see."""

    level_mm: Floats  # by window and second
    errors_mm2: Floats  # the mean square in each window
    explained: float  # the share of the level's swings, by variance
    left_range: int  # windows

    @property
    def mse_mm2(self) -> float:
        return float(self.errors_mm2.mean())


class ModelFit(NamedTuple):
    plant: PlantSettings
    estimates: list[Estimate]
    before: Score  # with the plant file's values
    after: Score  # with the best that the search found
    is_believed: bool  # or else `plant` has none of that


class Comparison(NamedTuple):
    seen: Windows
    unseen: Windows
    band: slice | None  # of the swings that the record shows clearly, if any
    still_errors_mm2: Floats  # of a level that is predicted not to move
    fits: dict[ModelName, ModelFit]


def compare_models(plant: PlantSettings, history: History, on_trial: Callable[[], None]) -> Comparison:
    has_pressure = "pressure" in history.signals
    seen, unseen = (Windows(part, has_pressure) for part in history.split())
    steam_kg_s, pressure_kPa = seen.recorded.steam_kg_s, seen.recorded.pressure_kPa
    inputs = [steam_kg_s, pressure_kPa] if has_pressure else [steam_kg_s]
    slowest_s = bands.SLOWEST_UNCONTROLLED_S if history.lacks else bands.SLOWEST_LEVEL_S
    level_band = bands.swinging_band(inputs, history.row_s, slowest_s)
    if (is_compressed := set(history.compressed) - {"feedwater"}) and level_band:
        level_band = bands.without_corners(level_band)
    fire_band = bands.swinging_band([steam_kg_s], history.row_s, bands.SLOWEST_FIRE_S) if has_pressure else None

    @functools.lru_cache(maxsize=32)
    def errors(trial: PlantSettings) -> list[bands.Spectra]:
        on_trial()
        response = seen.response(trial)
        level = bands.spectra(response.level_mm - seen.recorded.level_mm)[:, level_band]
        # A furnace cannot follow fast swings, so any that show in the inferred heat are errors. They are counted
        # as pressure: in watts, the pressure's noise would favour a boiler that stores less.
        fire = bands.spectra(response.heat_W) / (stored_heat_J_kPa(trial) or stored_heat_J_kPa(plant))
        return [level, fire[:, fire_band]] if fire_band else [level]

    offsets = [_feedwater_offset(plant, history), left_alone(plant, search.LEVEL_OFFSET)]
    # The steam meter's lag shows against the pressure. Against the level alone, the two lags trade for each other.
    hidden = [] if has_pressure else [left_alone(plant, search.STEAM_LAG)]
    fits = {}
    for model in MODELS:
        start = _as_model(plant, model)
        balanced, searched = with_estimates(start, offsets), search.searched(start, len(history.lacks))
        searched = [unknown for unknown in searched if has_pressure or unknown.key != search.STEAM_LAG.key]
        searched = [*map(search.for_compressed, searched)] if is_compressed else searched
        blurred = [one for one in searched if is_compressed and one.key.endswith("friction")]  # too faint to outlast it
        searched = [one for one in searched if one not in blurred]
        found = estimate(balanced, searched, errors) if level_band else []
        before, after = _score(start, unseen), _score(with_estimates(balanced, found), unseen)
        is_believed = bool(found) and after.explained >= LEAST_EXPLAINED
        if len(history.upsets) == 1:  # with no other upset to check it, it must at least help on the slow errors too
            is_believed &= after.mse_mm2 < before.mse_mm2
        found = offsets + (found if is_believed else [left_alone(start, unknown) for unknown in searched]) + hidden
        found += [left_alone(start, unknown) for unknown in blurred]
        fits[model] = ModelFit(with_estimates(start, found), found, before, after, is_believed)
    still_mm2 = _errors_mm2(unseen.aligned(np.zeros_like(unseen.recorded.level_mm)), unseen)
    return Comparison(seen, unseen, level_band, still_mm2, fits)


def _as_model(plant: PlantSettings, model: ModelName) -> PlantSettings:
    """Both models get the same boiler, whichever would count the downcomers' water by itself."""
    boiler = plant.boiler
    return changed(
        plant,
        {
            "boiler.model": model,
            "boiler.downcomer_water": boiler.counts_downcomer_water,
            "boiler.astrom_bell.uncondensed_steam_m3": min(
                boiler.astrom_bell.uncondensed_steam_m3, search.MOST_STEAM_SHARE * boiler.drum_volume_m3
            ),
        },
    )


def _feedwater_offset(plant: PlantSettings, history: History) -> Estimate:
    """The drum passes on all that it is fed, so the slope of what it seems to have gained is the meters' error."""
    unknown = search.feedwater_offset(plant)
    if "feedwater" in history.lacks:
        return left_alone(plant, unknown)
    gained_kg = np.cumsum(history.means.feedwater_kg_s - history.means.steam_kg_s) * WINDOW_S
    parts = np.array_split(np.arange(gained_kg.size), min(gained_kg.size, _BALANCE_PARTS))
    times_s, gains_kg = [part.mean() * WINDOW_S for part in parts], [gained_kg[part].mean() for part in parts]
    (best, _), covariance = np.polyfit(times_s, gains_kg, deg=1, cov=True)
    start, margin = unknown.value_in(plant), margin_of(unknown, np.sqrt(covariance[0, 0]), len(parts) - 2)
    is_used = margin <= unknown.enough or abs(best - start) > margin
    return Estimate(unknown, start, float(best) if is_used else start, margin, bool(is_used))


def _score(plant: PlantSettings, windows: Windows) -> Score:
    level_mm, _, left_range = windows.response(plant)
    return Score(
        level_mm, _errors_mm2(level_mm, windows), bands.explained(level_mm, windows.recorded.level_mm), left_range
    )


def _errors_mm2(level_mm: Floats, windows: Windows) -> Floats:
    return np.asarray(np.mean((level_mm - windows.recorded.level_mm)[:, RUN_IN_S:] ** 2, axis=1))
