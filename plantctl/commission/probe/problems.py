"""Judges a survey: each problem by tag name, with what to do."""

import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from opcua_config.binding import Binding
from opcua_config.units import GaugeOrAbsolute, conversion
from plantctl.commission.probe.survey import Survey, TagSurvey
from plantctl.runtime.controller import TAGS_NEEDED
from plantctl.settings import Configuration

LINK = "(link)"
FRESH_S = 1.0  # the steam valve must answer a swing within 2 to 3 s, and takes half of that to move
TOO_OLD_S = 2.0
_FAST_TAGS = ("DrumPressure", "ReceiverPressure", "SteamFlow")
_CERTIFICATE_WARNING_DAYS = 30


class Problem(NamedTuple):
    tag: str
    blocks: bool
    problem: str
    action: str


def essential_tags(config: Configuration, shadow: bool) -> set[str]:
    """The tags without which a loop cannot run."""
    measured = {name for loop in config.site.loops for name in TAGS_NEEDED[loop]}
    handshake = {name for name, binding in config.site.bindings.items() if not binding.tag.signal}
    return measured if shadow else measured | handshake


def tag_problems(config: Configuration, survey: Survey, shadow: bool) -> Iterator[Problem]:
    essential = essential_tags(config, shadow)
    for name, binding in config.site.bindings.items():
        for problem, action in _faults(binding, survey, config.site.atmosphere_kPa, shadow):
            yield Problem(name, name in essential, problem, action)
    if unconfirmed := config.site.unconfirmed:
        action = "Compare each with the DCS's own display, then set confirmed = true. Until then only --shadow runs."
        yield Problem(", ".join(unconfirmed), False, "unconfirmed in the site map", action)
    if survey.tags["Heartbeat"].change_times_s:
        yield Problem("Heartbeat", False, "is moving, so a controller is running", "Stop it before starting another.")


def _faults(binding: Binding, survey: Survey, atmosphere_kPa: float, shadow: bool) -> Iterator[tuple[str, str]]:
    tag = survey.tags[binding.tag.name]
    if binding.address.namespace not in survey.namespaces:
        yield str(tag.faults[0]), f"Set namespace to one of: {', '.join(survey.namespaces[1:])}."
        return
    if not tag.found:
        yield f"not found at {binding.address}", "Correct its address, or have it created: see plantctl change-request."
        return
    if tag.faults:
        share = len(tag.faults) / len(tag.samples)
        is_retyped = "in the site map" in tag.faults[0]
        action = "Set its type in the site map." if is_retyped else "Check the instrument and the gateway's link to it."
        yield f"{statistics.mode(tag.faults)} ({share:.0%} of reads)", action
    if binding.tag.writer == "plantctl" and tag.writable is False and not shadow:
        yield "is read-only for this user", "Give this user write access to it."
    yield from _scale_faults(binding, tag, atmosphere_kPa)


def _scale_faults(binding: Binding, tag: TagSurvey, atmosphere_kPa: float) -> Iterator[tuple[str, str]]:
    unit = binding.tag.unit
    if outside := [value for value in tag.values if not binding.admits(value)]:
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


def data_age_s(config: Configuration, survey: Survey) -> float:
    """The least that the steam valve's data can lag; a delay inside the DCS cannot be seen without writing."""
    updates_s = [survey.tags[name].update_s for name in _FAST_TAGS if survey.tags[name].values]
    if not updates_s or any(map(math.isnan, updates_s)):
        return math.nan
    return max(updates_s) + 2 * statistics.median(survey.round_trips_s) + config.settings.timing.scan_s


def link_problems(config: Configuration, survey: Survey, shadow: bool) -> Iterator[Problem]:
    timing = config.settings.timing
    # A scan is a Read and a Write.
    usual_s, worst_s = 2 * statistics.median(survey.round_trips_s), 2 * max(survey.round_trips_s)
    if worst_s > timing.timeout_s:
        problem = f"a scan could take {worst_s:.2f} s, more than timing.timeout_s"
        yield Problem(LINK, usual_s > timing.timeout_s, problem, "Mend the network, or lengthen the timing as a set.")
    elif usual_s > timing.scan_s:
        yield Problem(LINK, False, f"a scan would take {usual_s:.2f} s, more than its period", "Raise timing.scan_s.")
    if survey.server_certificate_days < _CERTIFICATE_WARNING_DAYS:
        problem = f"the server's certificate expires in {survey.server_certificate_days:.0f} days"
        yield Problem(LINK, False, problem, "Have it renewed before the season.")
    if config.settings.security.allow_unsecured and config.settings.security.policy == "None":
        yield Problem(LINK, False, "is neither signed nor encrypted", "Set security.policy.")
    if "SteamValve" in config.site.loops:
        yield from _staleness(config, survey, shadow)


def _staleness(config: Configuration, survey: Survey, shadow: bool) -> Iterator[Problem]:
    action = "Shorten the gateway's scan rate and remove its deadband, or leave SteamValve out of `loops`."
    for name in _FAST_TAGS:
        tag = survey.tags[name]
        if tag.values and math.isnan(tag.update_s):
            yield Problem(name, not shadow, f"changed less than twice in {survey.duration_s:g} s", action)
    if (age_s := data_age_s(config, survey)) > FRESH_S:
        slowest = max(_FAST_TAGS, key=lambda name: survey.tags[name].update_s if survey.tags[name].values else 0)
        problem = f"is up to {age_s:.1f} s old when acted on; the steam valve needs {FRESH_S:g} s or less"
        yield Problem(slowest, age_s > TOO_OLD_S and not shadow, problem, action)
