"""Fits the DCS's own level loop: the simulator's is given the recorded level and steam, and must give the feed."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d

from plantctl.level_statistics import Floats
from plantctl.userio.nested import changed
from sim_plant.compiled import kernel
from sim_plant.fit import bands
from sim_plant.fit.history import RUN_IN_S, History, Stretch
from sim_plant.fit.models import LEAST_EXPLAINED, Comparison, ModelFit
from sim_plant.fit.search import Estimate, Unknown, estimate, for_compressed, left_alone, with_estimates
from sim_plant.mill.actuators import Stem, fed_kg_s, move, opening_pct_passing, pumped_kg_s
from sim_plant.mill.dcs import LevelLoop, RemoteCommand, step_level
from sim_plant.mill.instruments import DcsInputs
from sim_plant.mill.settings import TICK_S, Mill
from sim_plant.settings import PlantSettings
from sim_plant.study.loop import TICKS_PER_S

_FEEDBACK = (
    Unknown("mill.existing.kg_s_per_mm", 1e-4, 20.0, doubt=1.5, enough=0.25, is_ratio=True),
    Unknown("mill.existing.level_integral_s", 10.0, 20_000.0, doubt=1.5, enough=0.5, is_ratio=True),
    Unknown("mill.existing.level_lag_s", 0.0, 60.0, doubt=5.0, enough=2.0),
    Unknown("mill.feedwater.actuator.lag_s", 0.0, 60.0, doubt=5.0, enough=2.0),
)
_FEEDFORWARD = (
    Unknown("mill.existing.feedforward_lag_s", 0.5, 3600.0, doubt=1.5, enough=0.5, is_ratio=True),
    Unknown("mill.existing.feedforward_cut", 0.0, 3.0, doubt=0.5, enough=0.2),
)
_GAIN_FACTORS, _LAGS_S = (0.03, 0.3, 1.0, 3.0), (2.0, 10.0, 40.0, 200.0, 3000.0)
_SCATTER, _COMPRESSED_SCATTER = 1.5, 2.5  # chosen from simulated records
_TRIES = 4
_NOISE_BAND = slice(40, 120)  # periods of 30 to 10 s
_NEIGHBOURS = 9


class LoopFit(NamedTuple):
    estimates: list[Estimate]
    explained: float | None  # the share of the feed's swings in the unseen upsets, if the record could be tried

    @property
    def is_believed(self) -> bool:
        return (self.explained or 0.0) >= LEAST_EXPLAINED


def fit_level_loop(plant: PlantSettings, history: History, comparison: Comparison, boiler: ModelFit) -> LoopFit:
    unknowns = [
        for_compressed(one)._replace(scatter=_COMPRESSED_SCATTER)
        if history.compressed
        else one._replace(scatter=_SCATTER)
        for one in _FEEDBACK + _FEEDFORWARD * (not plant.mill.feedwater.by_valve)
    ]
    kept = [left_alone(plant, one) for one in unknowns]
    seen, unseen = comparison.seen.recorded, comparison.unseen.recorded
    if not (comparison.band and history.is_the_dcss) or "feedwater" in history.lacks:
        return LoopFit(kept, None)
    band = slice(1, min(comparison.band.stop, bands.finest(history.rows_s["feedwater"])))  # the integral is slow
    if boiler.is_believed:
        seen = seen._replace(level_mm=_without_noise(seen.level_mm, comparison.seen.response(boiler.plant).level_mm))

    def errors(trial: PlantSettings) -> list[bands.Spectra]:
        return [bands.spectra(feeds(trial, seen) - seen.feedwater_kg_s)[:, band]]

    def misfit(trial: PlantSettings) -> float:
        return float(np.sum(np.abs(errors(trial)) ** 2))

    tries = (estimate(plant, unknowns, errors, guess) for guess in sorted(_guesses(plant), key=misfit)[:_TRIES])
    found = min(tries, key=lambda estimates: misfit(with_estimates(plant, estimates)))
    fit = LoopFit(found, bands.explained(feeds(with_estimates(plant, found), unseen), unseen.feedwater_kg_s))
    return fit if fit.is_believed else fit._replace(estimates=kept)


def _without_noise(recorded_mm: Floats, modelled_mm: Floats) -> Floats:
    """Noise that the feed does not follow makes the gain seem low. A Wiener filter keeps the rest of the misfit."""
    misfit = dct(recorded_mm - modelled_mm, norm="ortho")
    power = uniform_filter1d(np.mean(misfit**2, axis=0), _NEIGHBOURS)
    noise = np.median(power[_NOISE_BAND])
    return np.asarray(modelled_mm + idct(misfit * np.clip(1 - noise / power, 0, 1), norm="ortho"))


def _guesses(plant: PlantSettings) -> Iterator[PlantSettings]:
    """A DCS may be far from what its plant file says, and a search finds only the nearest fit."""
    yield plant
    for factor, lag_s in itertools.product(_GAIN_FACTORS, _LAGS_S):
        feedforward = {"mill.existing.feedforward_lag_s": lag_s, "mill.existing.feedforward_cut": 0.0}
        yield changed(plant.times({"mill.existing.kg_s_per_mm": factor}), feedforward)


def feeds(plant: PlantSettings, recorded: Stretch) -> Floats:
    """By window and second. The recorded feed is used only to start each window."""
    mill, feed = plant.mill, plant.mill.feedwater
    starts = Stretch(*(values[:, :RUN_IN_S].mean(axis=1) for values in recorded))
    feeds_kg_s = np.empty_like(recorded.level_mm)
    for row, (_, level_mm, steam_kg_s, feed_kg_s, drum_kPa) in enumerate(zip(*starts, strict=True)):
        if feed.by_valve:
            share = max(feed_kg_s, 0.0) / max(pumped_kg_s(feed, drum_kPa, mill.setpoints.drum_kPa), feed_kg_s, 1e-6)
            feed_kg_s = 0.01 * feed.max_kg_s * opening_pct_passing(feed, share)
        # As after a handover, the integral takes up whatever the other terms leave.
        loop = LevelLoop(feed_kg_s, steam_kg_s, level_mm, 0.0, was_remote=True)
        _follow(
            mill, loop, recorded.level_mm[row], recorded.steam_kg_s[row], recorded.pressure_kPa[row], feeds_kg_s[row]
        )
    return feeds_kg_s


@kernel(depends_on=["sim_plant.mill"], lean=True)
def _follow(
    mill: Mill, start: LevelLoop, level_mm: Floats, steam_kg_s: Floats, drum_kPa: Floats, out_kg_s: Floats
) -> None:
    feed, own, last = mill.feedwater, RemoteCommand(False, 0.0), len(level_mm) - 1
    stem = Stem(start.feedwater_kg_s, start.feedwater_kg_s)
    loop = step_level(mill, start, DcsInputs(start.level_mm, 0.0, 0.0, start.steam_kg_s, 0.0, 0.0, 0.0), own)
    for now in range(last + 1):
        out_kg_s[now] = fed_kg_s(feed, stem, pumped_kg_s(feed, drum_kPa[now], mill.setpoints.drum_kPa))
        then = min(now + 1, last)
        for tick in range(TICKS_PER_S):
            level = level_mm[now] + tick * TICK_S * (level_mm[then] - level_mm[now])
            steam = steam_kg_s[now] + tick * TICK_S * (steam_kg_s[then] - steam_kg_s[now])
            loop = step_level(mill, loop, DcsInputs(level, 0.0, 0.0, steam, 0.0, 0.0, 0.0), own)
            stem = move(feed.actuator, stem, loop.feedwater_kg_s, feed.max_kg_s)
