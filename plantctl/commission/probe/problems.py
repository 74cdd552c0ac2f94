"""Judges a survey's tags: each problem by name, with what to do."""

import math
import statistics
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from opcua_config.binding import Binding
from opcua_config.site import SiteMap
from opcua_config.units import GaugeOrAbsolute, conversion
from plantctl.commission.probe.survey import Survey, TagSurvey
from plantctl.control import tags
from plantctl.control.events import DENIED, about, worded
from plantctl.control.handover.following import WORKING_PCT
from plantctl.control.limits import limits_of
from plantctl.control.loops import DECLARATIONS
from plantctl.control.monitors.evidence import WIDE_OPEN_PCT
from plantctl.control.relations import CONTRADICTED, VERDICTS
from plantctl.control.tags import NAMES
from plantctl.control.valve import ValveCurve, share_at, wide_open_kg_s
from plantctl.runtime.controller import Controller
from plantctl.runtime.program import verdicts_of
from plantctl.settings import Configuration

_TELLING_CHANGES = 3
_PRESSURES = ("DrumPressure", "ReceiverPressure")
_FLOWS = ("SteamFlow", "SteamFlowSetpoint", "FeedwaterFlow", "Feedwater.Applied")
_T_H_PER_KG_S = 3.6
_VALVE_TOLERANCE = 0.2
_SAME_WITHIN = 0.02  # of a tag's range


class Problem(NamedTuple):
    tag: str
    blocks: bool
    problem: str
    action: str


def essential_tags(config: Configuration, shadow: bool) -> set[str]:
    """The tags without which a loop cannot run."""
    measured = {
        NAMES[tag] for loop in config.site.loops for tag in getattr(DECLARATIONS, config.site.loop(loop).law).needs
    }
    listed = (binding.tag for binding in config.site.bindings.values())
    handshake = {tag.name for tag in listed if not (tag.signal or tag.channel_of or tag.for_display)}
    measured = {name for name in measured if not config.site.channels_of(name)} | set(
        config.site.channels_of("DrumLevel")
    )
    return measured if shadow else measured | handshake


def tag_problems(config: Configuration, survey: Survey, shadow: bool) -> Iterator[Problem]:
    essential = essential_tags(config, shadow)
    for name, binding in config.site.bindings.items():
        if config.site.does_without(name) and not survey.tags[name].found:
            continue
        for problem, action in _faults(binding, survey, config.site.atmosphere_kPa, shadow):
            yield Problem(name, name in essential, problem, action)
    if not config.site.name and (unconfirmed := config.site.unconfirmed):  # a header names all of its house's
        action = (
            "Compare each with the DCS's own display, by plantctl tags confirm. Until then only a shadow run starts."
        )
        yield Problem(", ".join(unconfirmed), False, "unconfirmed in the site map", action)
    yield from _handshake_problems(config.site, survey, shadow)


def _handshake_problems(site: SiteMap, survey: Survey, shadow: bool) -> Iterator[Problem]:
    loops = [site.loop(name) for name in site.loops]
    for name in ["Heartbeat"] if site.handshake == "heartbeat" else [loop.command for loop in loops]:
        if survey.tags[name].change_times_s:
            yield Problem(name, False, "is moving, so a controller is running", "Stop it before starting another.")
    for loop in loops:
        is_requested, is_remote = (survey.tags[name].values[-1:] == [1.0] for name in (loop.request, loop.remote))
        if site.handshake == "remote-mode" and is_requested and not is_remote:
            action = "Have the operator put the block in its own mode. Until then the service does not write to it."
            yield Problem(loop.request, False, "is a remote mode already", action)
        if loop.unit != "%" and _is_a_copy(
            survey.tags[loop.applied], survey.tags["FeedwaterFlow"], site.bindings[loop.applied]
        ):
            problem = "is the measured flow, and not the setpoint in use"
            yield Problem(
                loop.applied, not shadow, problem, 'Have the block\'s option "Use PV for BKCAL_OUT" turned off.'
            )
        opening_pct = max(survey.tags[loop.applied].values, default=0.0)
        if (
            loop.law == "letdown"
            and site.letdown_role == "sole"
            and WORKING_PCT < opening_pct < WIDE_OPEN_PCT
            and not is_remote
        ):
            problem = f"is {opening_pct:.0f}% open, so the valve has a job, and plantctl would shut it"
            action = 'Set letdown_role = "minimum" and ask for a high selector, or leave LetDown out of `loops`.'
            yield Problem(loop.applied, not shadow, problem, action)


def _is_a_copy(tag: TagSurvey, source: TagSurvey, binding: Binding) -> bool:
    """A setpoint may be near its flow, but does not share its noise."""
    if len(source.change_times_s) < _TELLING_CHANGES or len(tag.values) != len(source.values):
        return False
    apart = statistics.median(abs(one - other) for one, other in zip(tag.values, source.values, strict=True))
    return apart <= 0.1 * source.noise + binding.resolution and len(tag.change_times_s) >= _TELLING_CHANGES


def _faults(binding: Binding, survey: Survey, atmosphere_kPa: float, shadow: bool) -> Iterator[tuple[str, str]]:
    tag = survey.tags[binding.tag.name]
    if binding.address.namespace not in survey.namespaces:
        yield str(tag.faults[0]), f"Set namespace to one of: {', '.join(survey.namespaces[1:])}."
        return
    if not tag.found:
        yield f"not found at {binding.address}", "Correct its address, or have it created: see plantctl change-request."
        return
    is_unwritten = binding.tag.writer == "plantctl" and all(fault.startswith("has ") for fault in tag.faults)
    if tag.faults and not is_unwritten:  # our own inputs may be Bad, or empty, until we write them
        share = len(tag.faults) / len(tag.samples)
        is_retyped = "in the site map" in tag.faults[0]
        action = "Set its type in the site map." if is_retyped else "Check the instrument and the gateway's link to it."
        yield f"{statistics.mode(tag.faults)} ({share:.0%} of reads)", action
    if binding.tag.writer == "plantctl" and tag.writable is False and not shadow:
        yield "is read-only for this user", "Give this user write access to it."
    yield from _scale_faults(binding, tag, atmosphere_kPa)


def _scale_faults(binding: Binding, tag: TagSurvey, atmosphere_kPa: float) -> Iterator[tuple[str, str]]:
    unit = binding.tag.unit
    outside = [value for value in tag.values if not binding.admits(value)]
    if outside and binding.tag.type == "Boolean":
        action = "Say which values mean true with true_when, or which bit does with bit."
        yield f"reads {outside[0]:g}, which is neither 0 nor 1", action
    elif outside:
        problem = f"reads {outside[0]:.6g}, outside {binding.low:g} to {binding.high:g} {unit}"
        yield problem, "Check its unit and scaling, or give it another range."
    if unit and binding.wire_unit and _differ(tag.stated_unit, binding.wire_unit, unit, atmosphere_kPa):
        yield f"is in {tag.stated_unit} on the server, but {binding.wire_unit} in the site map", "Correct its unit."


def _differ(stated: str, mapped: str, ours: str, atmosphere_kPa: float) -> bool:
    expected = conversion(mapped, ours, atmosphere_kPa)
    try:
        return conversion(stated, ours, atmosphere_kPa) != expected
    except GaugeOrAbsolute:
        return conversion(f"{stated} absolute", ours).scale != expected.scale
    except ValueError:
        return False  # a unit that we do not know says nothing


# Values that are good and may even be in range, but look as if they are in another unit.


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


# Whether the signals agree with each other: the service's own verdicts, and the level's channels.


def verdicts_in(config: Configuration, survey: Survey) -> dict[str, str]:
    """Those of a shadow run over what was read."""
    shadow, before_s = Controller(config, is_shadow=True), -config.settings.timing.scan_s
    for number, now_s in enumerate(survey.times_s):
        shadow.decide(now_s, now_s - before_s, {name: tag.samples[number] for name, tag in survey.tags.items()})
        before_s = now_s
    return verdicts_of(shadow.setup, shadow.state)


def disagreements(config: Configuration, survey: Survey, verdicts: dict[str, str]) -> Iterator[Problem]:
    for name in (name for name, verdict in verdicts.items() if verdict == VERDICTS[CONTRADICTED]):
        words = worded(about(DENIED, tags.NAMES.index(name))).text.removeprefix(f"{name} ")
        yield Problem(name, True, words, "Check its entry in the site map against the DCS's own display.")
    levels = [name for name in ("DrumLevel", *config.site.channels_of("DrumLevel")) if survey.tags[name].values]
    for first, second in combinations(levels, 2):
        apart_mm = survey.tags[second].mean - survey.tags[first].mean
        if abs(apart_mm) > limits_of(config.settings.nameplate).channels_within_mm:
            problem = f"reads {config.units.level_difference.text(apart_mm, 0, '+')} from {first}"
            yield Problem(second, True, problem, "Check both scalings, and both transmitters against the gauge glass.")


def other_plants(config: Configuration, surveys: dict[str, Survey]) -> Iterator[Problem]:
    """The next boiler's gateway has the same tags, and an address that is one digit away."""
    for (first, one), (second, other) in combinations(sorted(surveys.items()), 2):
        for name, binding in config.site.all_bindings.items():
            if (
                binding.tag.signal
                and binding.tag.unit
                and abs(one.tags[name].mean - other.tags[name].mean) > _SAME_WITHIN * binding.span
            ):
                problem = f"differs between {first} and {second}"
                yield Problem(name, True, problem, "Check that both servers are this boiler's, and are live.")
