"""Judges a survey's tags: each problem by name, with what to do."""

import statistics
from collections.abc import Iterator
from typing import NamedTuple

from opcua_config.binding import Binding
from opcua_config.site import SiteMap
from opcua_config.units import GaugeOrAbsolute, conversion
from plantctl.commission.probe.survey import Survey, TagSurvey
from plantctl.control.handover.duty import WORKING_PCT
from plantctl.control.loops import DECLARATIONS
from plantctl.control.monitors.evidence import WIDE_OPEN_PCT
from plantctl.control.tags import NAMES
from plantctl.settings import Configuration

_TELLING_CHANGES = 3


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
    if unconfirmed := config.site.unconfirmed:
        action = "Compare each with the DCS's own display, then set confirmed = true. Until then only --shadow runs."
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
