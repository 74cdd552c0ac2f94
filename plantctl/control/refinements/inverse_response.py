"""Inverse response: in many boilers, cold feedwater first lowers the level, and a high gain would then hunt.

    gain = `dip.max_loop_gain` / (`feedwater.kg_s_per_mm`·inverse response), from `dip.min_share` to 1

The inverse response, in mm per kg/s, is measured as the loop runs: the level's quick changes are fitted to those of
feedwater and steam, by least squares with a fading memory. Steam enters twice, once later, so that a slow level
transmitter is not taken for one. Without both flow meters, the gain fades to `dip.min_share`.
"""

from dataclasses import dataclass

from plantctl.control.blocks import is_good, lag, own, reset, several, slew
from plantctl.control.signals import Measurements
from plantctl.control.tuning import InverseResponseTuning

_SMALLEST_SWING = 0.002  # of the feed's range: less than this is noise, and says nothing
_FIT_EVERY_S = 0.45
_TRUST_PER_S = 0.1
_SMOOTHING = 0.4  # of quick_s

Triple = tuple[float, float, float]


@dataclass
class BandPass:
    """A signal's quick part is `smooth - slow`."""

    answered: float = 0.0
    smooth: float = 0.0
    slow: float = 0.0


@dataclass
class Filters:
    level: BandPass = own(BandPass)
    feed: BandPass = own(BandPass)
    steam: BandPass = own(BandPass)
    later_steam_kg_s: float = 0.0
    running: bool = False


@dataclass
class Fit:
    """Mean products of feed, steam and later steam with the level and with each of themselves, and what follows."""

    by_level: list[float] = several(3, float)
    by_feed: list[float] = several(3, float)
    by_steam: list[float] = several(3, float)
    by_later: list[float] = several(3, float)
    mm_per_kg_s: float = 0.0  # 0 if more feed raises the level from the start


@dataclass
class InverseResponse:
    filters: Filters = own(Filters)
    fit: Fit = own(Fit)
    waited_s: float = 0.0


def step_inverse_response(
    tuning: InverseResponseTuning, response: InverseResponse, plant: Measurements, highest_feed_kg_s: float, dt_s: float
) -> None:
    response.waited_s += dt_s
    if response.waited_s < _FIT_EVERY_S:
        return
    waited_s, response.waited_s = response.waited_s, 0.0
    if is_good(plant.level_mm) and is_good(plant.feedwater_kg_s) and is_good(plant.steam_kg_s):
        _step_filters(tuning, response.filters, plant, waited_s)
        _refit(response.fit, response.filters, waited_s / (tuning.memory_s + waited_s), highest_feed_kg_s)
    else:
        reset(response.filters)


def step_trust(trust: float, has_meters: bool, dt_s: float) -> float:
    return slew(trust, 1.0 if has_meters else 0.0, _TRUST_PER_S, dt_s)


def stable_gain(tuning: InverseResponseTuning, response: InverseResponse, trust: float, kg_s_per_mm: float) -> float:
    loop_gain = kg_s_per_mm * response.fit.mm_per_kg_s
    return max(trust * tuning.max_loop_gain / max(loop_gain, tuning.max_loop_gain), tuning.min_share)


def _step_filters(tuning: InverseResponseTuning, filters: Filters, plant: Measurements, dt_s: float) -> None:
    _step_band_pass(tuning, filters.level, plant.level_mm, 0.0, filters.running, dt_s)
    _step_band_pass(tuning, filters.feed, plant.feedwater_kg_s, tuning.answer_s, filters.running, dt_s)
    _step_band_pass(tuning, filters.steam, plant.steam_kg_s, tuning.answer_s, filters.running, dt_s)
    filters.later_steam_kg_s = lag(filters.later_steam_kg_s, _quick(filters.steam), _SMOOTHING * tuning.quick_s, dt_s)
    filters.running = True


def _step_band_pass(
    tuning: InverseResponseTuning, band: BandPass, value: float, answer_s: float, running: bool, dt_s: float
) -> None:
    if not running:
        band.answered = band.smooth = band.slow = value
    band.answered = lag(band.answered, value, answer_s, dt_s)
    band.smooth = lag(band.smooth, band.answered, _SMOOTHING * tuning.quick_s, dt_s)
    band.slow = lag(band.slow, band.smooth, tuning.quick_s, dt_s)


def _quick(signal: BandPass) -> float:
    return signal.smooth - signal.slow


def _refit(fit: Fit, filters: Filters, weight: float, highest_feed_kg_s: float) -> None:
    flows = (_quick(filters.feed), _quick(filters.steam), filters.later_steam_kg_s)
    _step_products(fit.by_level, flows, _quick(filters.level), weight)
    _step_products(fit.by_feed, flows, flows[0], weight)
    _step_products(fit.by_steam, flows, flows[1], weight)
    _step_products(fit.by_later, flows, flows[2], weight)

    # Cramer's rule, for the feed's coefficient alone.
    noise = (_SMALLEST_SWING * highest_feed_kg_s) ** 2
    a, b, c = fit.by_steam[1] + noise, fit.by_steam[2], fit.by_later[2] + noise
    minors = (a * c - b * b, b * fit.by_later[0] - c * fit.by_steam[0], b * fit.by_steam[0] - a * fit.by_later[0])
    determinant = _dot(fit.by_feed, minors) + noise * minors[0]
    if determinant > 0.0:
        fit.mm_per_kg_s = max(-_dot(fit.by_level, minors) / determinant, 0.0)


def _step_products(means: list[float], flows: Triple, by: float, weight: float) -> None:
    for place in range(3):
        means[place] += weight * (flows[place] * by - means[place])


def _dot(first: list[float], second: Triple) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
