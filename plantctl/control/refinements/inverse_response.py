"""Inverse response: in many boilers, cold feedwater first lowers the level, and a high gain would then hunt.

    gain = `dip.max_loop_gain` / (`feedwater.kg_s_per_mm`·inverse response), from `dip.min_share` to 1

The inverse response, in mm per kg/s, is measured as the loop runs: the level's quick changes are fitted to those of
feedwater and steam, by least squares with a fading memory. Steam enters twice, once later, so that a slow level
transmitter is not taken for one. Without both flow meters, the gain fades to `dip.min_share`.
"""

from typing import NamedTuple

from plantctl.control.blocks import is_good, lag, slew
from plantctl.control.signals import Measurements
from plantctl.control.tuning import InverseResponseTuning

_SMALLEST_SWING = 0.002  # of the feed's range: less than this is noise, and says nothing
_FIT_EVERY_S = 0.45
_TRUST_PER_S = 0.1
_SMOOTHING = 0.4  # of quick_s

Triple = tuple[float, float, float]


class BandPass(NamedTuple):
    """A signal's quick part is `smooth - slow`."""

    answered: float = 0.0
    smooth: float = 0.0
    slow: float = 0.0


class Filters(NamedTuple):
    level: BandPass = BandPass()
    feed: BandPass = BandPass()
    steam: BandPass = BandPass()
    later_steam_kg_s: float = 0.0
    running: bool = False


class Fit(NamedTuple):
    """Mean products of feed, steam and later steam with the level and with each of themselves, and what follows."""

    by_level: Triple = (0.0, 0.0, 0.0)
    by_feed: Triple = (0.0, 0.0, 0.0)
    by_steam: Triple = (0.0, 0.0, 0.0)
    by_later: Triple = (0.0, 0.0, 0.0)
    mm_per_kg_s: float = 0.0  # 0 if more feed raises the level from the start


class InverseResponse(NamedTuple):
    filters: Filters = Filters()
    fit: Fit = Fit()
    waited_s: float = 0.0


_STOPPED = Filters()


def step_inverse_response(
    tuning: InverseResponseTuning, before: InverseResponse, plant: Measurements, highest_feed_kg_s: float, dt_s: float
) -> InverseResponse:
    waited_s = before.waited_s + dt_s
    if waited_s < _FIT_EVERY_S:
        return InverseResponse(filters=before.filters, fit=before.fit, waited_s=waited_s)
    if not (is_good(plant.level_mm) and is_good(plant.feedwater_kg_s) and is_good(plant.steam_kg_s)):
        return InverseResponse(filters=_STOPPED, fit=before.fit, waited_s=0.0)
    filters = _step_filters(tuning, before.filters, plant, waited_s)
    fit = _refitted(before.fit, filters, waited_s / (tuning.memory_s + waited_s), highest_feed_kg_s)
    return InverseResponse(filters=filters, fit=fit, waited_s=0.0)


def step_trust(trust: float, has_meters: bool, dt_s: float) -> float:
    return slew(trust, 1.0 if has_meters else 0.0, _TRUST_PER_S, dt_s)


def stable_gain(tuning: InverseResponseTuning, response: InverseResponse, trust: float, kg_s_per_mm: float) -> float:
    loop_gain = kg_s_per_mm * response.fit.mm_per_kg_s
    return max(trust * tuning.max_loop_gain / max(loop_gain, tuning.max_loop_gain), tuning.min_share)


def _step_filters(tuning: InverseResponseTuning, before: Filters, plant: Measurements, dt_s: float) -> Filters:
    steam = _band_pass(tuning, before.steam, plant.steam_kg_s, tuning.answer_s, before.running, dt_s)
    return Filters(
        level=_band_pass(tuning, before.level, plant.level_mm, 0.0, before.running, dt_s),
        feed=_band_pass(tuning, before.feed, plant.feedwater_kg_s, tuning.answer_s, before.running, dt_s),
        steam=steam,
        later_steam_kg_s=lag(before.later_steam_kg_s, _quick(steam), _SMOOTHING * tuning.quick_s, dt_s),
        running=True,
    )


def _band_pass(
    tuning: InverseResponseTuning, before: BandPass, value: float, answer_s: float, running: bool, dt_s: float
) -> BandPass:
    if not running:
        return BandPass(answered=value, smooth=value, slow=value)
    answered = lag(before.answered, value, answer_s, dt_s)
    smooth = lag(before.smooth, answered, _SMOOTHING * tuning.quick_s, dt_s)
    return BandPass(answered=answered, smooth=smooth, slow=lag(before.slow, smooth, tuning.quick_s, dt_s))


def _quick(signal: BandPass) -> float:
    return signal.smooth - signal.slow


def _refitted(fit: Fit, filters: Filters, weight: float, highest_feed_kg_s: float) -> Fit:
    flows = (_quick(filters.feed), _quick(filters.steam), filters.later_steam_kg_s)
    by_level = _mean_products(fit.by_level, flows, _quick(filters.level), weight)
    by_feed = _mean_products(fit.by_feed, flows, flows[0], weight)
    by_steam = _mean_products(fit.by_steam, flows, flows[1], weight)
    by_later = _mean_products(fit.by_later, flows, flows[2], weight)

    # Cramer's rule, for the feed's coefficient alone.
    noise = (_SMALLEST_SWING * highest_feed_kg_s) ** 2
    a, b, c = by_steam[1] + noise, by_steam[2], by_later[2] + noise
    minors = (a * c - b * b, b * by_later[0] - c * by_steam[0], b * by_steam[0] - a * by_later[0])
    determinant = _dot(by_feed, minors) + noise * minors[0]
    mm_per_kg_s = max(-_dot(by_level, minors) / determinant, 0.0) if determinant > 0.0 else fit.mm_per_kg_s
    return Fit(by_level=by_level, by_feed=by_feed, by_steam=by_steam, by_later=by_later, mm_per_kg_s=mm_per_kg_s)


def _mean_products(means: Triple, flows: Triple, by: float, weight: float) -> Triple:
    return (
        means[0] + weight * (flows[0] * by - means[0]),
        means[1] + weight * (flows[1] * by - means[1]),
        means[2] + weight * (flows[2] * by - means[2]),
    )


def _dot(first: Triple, second: Triple) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
