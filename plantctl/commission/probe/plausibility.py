"""Values that are good and may even be in range, but look as if they are in another unit."""

import math
from collections.abc import Iterator

from plantctl.commission.probe.problems import Problem
from plantctl.commission.probe.survey import Survey
from plantctl.control.valve import ValveCurve, share_at, wide_open_kg_s
from plantctl.settings import Configuration

_PRESSURES = ("DrumPressure", "ReceiverPressure")
_FLOWS = ("SteamFlow", "SteamFlowSetpoint", "FeedwaterFlow", "Feedwater.Applied")
_T_H_PER_KG_S = 3.6
_VALVE_TOLERANCE = 0.2


class _Means(dict[str, float]):
    def __missing__(self, name: str) -> float:
        return math.nan  # which fails every comparison, so a missing tag raises no suspicion


def implausible(config: Configuration, survey: Survey) -> Iterator[Problem]:
    means = _Means({name: tag.mean for name, tag in survey.tags.items()} | config.site.constants)
    if config.site.feeds_by_valve:
        means.pop("Feedwater.Applied", None)  # which is then no flow
    valve = config.settings.tuning.steam_valve.valve
    yield from _pressure_scales(means, valve)
    if not _are_swapped(means):  # which has a verdict of its own
        yield from _gauge_pressures(means, valve, config.site.atmosphere_kPa)
    yield from _flows(means, valve)
    yield from _level(means, survey.tags["DrumLevel"].values)


def _unit_problem(name: str, blocks: bool, looks_like: str, why: str) -> Problem:
    return Problem(name, blocks, f"looks like {looks_like}: {why}", "Check its unit in the site map against the DCS.")


def _pressure_scales(means: _Means, valve: ValveCurve) -> Iterator[Problem]:
    for name in (f"{pressure}{role}" for pressure in _PRESSURES for role in ("", "Setpoint")):
        for unit, kPa in (("bar", 100.0), ("MPa", 1000.0), ("psi", 6.895), ("Pa", 0.001)):
            if 0.6 < means[name] * kPa / valve.rated_drum_kPa < 1.3:
                yield _unit_problem(name, True, unit, f"it reads {means[name]:.6g} where kPa is expected")


def _are_swapped(means: _Means) -> bool:
    usual_kPa = means["DrumPressureSetpoint"] - means["ReceiverPressureSetpoint"]
    return means["ReceiverPressure"] - means["DrumPressure"] > 0.3 * abs(usual_kPa) and (
        means["ReceiverPressure"] - means["ReceiverPressureSetpoint"] > 0.3 * usual_kPa or usual_kPa < 0
    )


def _gauge_pressures(means: _Means, valve: ValveCurve, atmosphere_kPa: float) -> Iterator[Problem]:
    """A swing can also take a pressure an atmosphere from its setpoint, so only the valve's flow is proof."""
    as_read = _flow_mismatch(means, valve)
    for name in _PRESSURES:
        low_by_kPa = means[f"{name}Setpoint"] - means[name]
        mended = _flow_mismatch(_Means(means | {name: means[name] + atmosphere_kPa}), valve)
        why = f"it is {low_by_kPa:.0f} kPa under its setpoint"
        if 0.5 < low_by_kPa / atmosphere_kPa < 1.5 and as_read > _VALVE_TOLERANCE and mended < as_read / 2:
            yield _unit_problem(name, True, "gauge", f"{why}, and the steam flow fits an atmosphere more")
        elif 0.8 < abs(low_by_kPa) / atmosphere_kPa < 1.2 and not as_read <= _VALVE_TOLERANCE:
            suspect = name if low_by_kPa > 0 else f"{name}Setpoint"
            yield _unit_problem(suspect, False, "gauge", "measurement and setpoint are about an atmosphere apart")
    if -atmosphere_kPa < means["DrumPressureSetpoint"] - means["ReceiverPressureSetpoint"] <= 0.05 * atmosphere_kPa:
        yield _unit_problem("DrumPressureSetpoint", True, "gauge", "it is no higher than the receiver's")
    elif 0.9 < (valve.rated_drum_kPa - means["DrumPressureSetpoint"]) / atmosphere_kPa < 1.1:
        yield _unit_problem("DrumPressureSetpoint", False, "gauge", "it is an atmosphere under the valve's rating")


def _flow_mismatch(means: _Means, valve: ValveCurve) -> float:
    """How far the measured steam flow is from what the valve should pass, as a ratio's logarithm."""
    dp_kPa, opening_pct = means["DrumPressure"] - means["ReceiverPressure"], means["SteamValve.Applied"]
    if not (opening_pct > 1 and means["SteamFlow"] > 0.1 * valve.rated_kg_s and math.isfinite(dp_kPa)):
        return math.nan
    expected_kg_s = share_at(valve, opening_pct) * wide_open_kg_s(valve, dp_kPa, means["DrumPressure"])
    return abs(math.log(means["SteamFlow"] / expected_kg_s))


def _flows(means: _Means, valve: ValveCurve) -> Iterator[Problem]:
    for name in _FLOWS:
        others = [means[other] for other in _FLOWS if other != name and means[other] > 0.1 * valve.rated_kg_s]
        times_the_others = means[name] / (sum(others) / len(others)) if others else math.nan
        times_rated = means[name] / valve.rated_kg_s
        why = f"it reads {means[name]:.6g} where kg/s is expected"
        if 1.7 < times_rated < 1.5 * _T_H_PER_KG_S or 0.8 < times_the_others / _T_H_PER_KG_S < 1.25:
            yield _unit_problem(name, True, "t/h", why)
        elif 0.1 < times_rated / 3600 < 1.5:
            yield _unit_problem(name, True, "kg/h", why)


def _level(means: _Means, values: list[float]) -> Iterator[Problem]:
    if len(set(values)) < 2:
        return
    if max(map(abs, values)) < 0.75:
        yield _unit_problem("DrumLevel", False, "metres", "it stays within ±0.75 where mm is expected")
    elif 25 < means["DrumLevel"] < 75 and max(values) - min(values) < 5:
        yield _unit_problem("DrumLevel", False, "percent", "it sits near 50 and hardly moves")
