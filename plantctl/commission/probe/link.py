"""Judges a survey's link: how quick it is, how fresh its data, and what benefit that leaves."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from plantctl.commission.probe.problems import Problem
from plantctl.commission.probe.survey import Survey
from plantctl.control import tags
from plantctl.control.events import VALVES_MAX_AGE_S
from plantctl.control.handover.phases import is_awaited
from plantctl.settings import Configuration

LINK = "(link)"
_CERTIFICATE_WARNING_DAYS = 30
_LEVEL_ALONE_MAX_AGE_S = 3.0  # simulated on the reference mill
_NEAR = 0.7  # of a limit, which a busier day would pass
_WORTH_MATCHING_S = 0.5  # by which a gateway's update may exceed the scan before the tuning should be a slower one
_LENGTHEN = "lengthen the timing as a set"
_TRANSMITTERS = tags.NAMES[: tags.TRANSMITTERS]
_ACTS_ON = {
    "SteamValve": ("DrumPressure", "ReceiverPressure", "SteamFlow"),
    "LetDown": ("DrumPressure", "ReceiverPressure"),
}

Gaps = Mapping[str, Sequence[float]]
"""The times between each transmitter's changes."""


# What benefit a slow link leaves. Every figure is simulated on the reference mill, by benchmarks/slow_links.py.


class SdShares(NamedTuple):
    """The level's SD over the DCS's, with the refined laws and their default tuning."""

    all_loops: float
    level_loop_alone: float


# By age in s, with a scan that suits the link. A much quicker scan gets the quick tuning, and gains less.
_MEASURED = {
    0.5: SdShares(0.37, 0.86),
    1.5: SdShares(0.38, 0.87),
    2.0: SdShares(0.42, 0.89),
    2.5: SdShares(0.47, 0.90),
    3.0: SdShares(0.49, 0.91),
    4.0: SdShares(0.57, 0.92),
    5.0: SdShares(0.65, 0.94),
    6.0: SdShares(0.71, 0.95),
    8.0: SdShares(0.98, 0.98),
    10.0: SdShares(1.00, 1.00),
}


def simulated_sd_shares(age_s: float) -> SdShares:
    """`age_s` is the data's when acted on: the scan, the gateway's update and the round trips. NaN gives NaN."""
    if math.isnan(age_s):
        return SdShares(math.nan, math.nan)
    for (from_s, before), (to_s, after) in pairwise(_MEASURED.items()):
        if age_s <= to_s:
            along = max(age_s - from_s, 0.0) / (to_s - from_s)
            return SdShares(*(start + along * (end - start) for start, end in zip(before, after, strict=True)))
    return SdShares(1.0, 1.0)  # no benefit is claimed for what was not measured


def _gaps_s(survey: Survey) -> Gaps:
    return {name: survey.tags[name].gaps_s for name in _TRANSMITTERS}


def _update_s(gaps_s: Gaps) -> float:
    """A deadband lengthens some gaps, so the shortest shows how often the gateway updates. NaN without any."""
    return min((min(gaps) for gaps in gaps_s.values() if gaps), default=math.nan)


def data_age_s(config: Configuration, survey: Survey) -> float:
    """The least that the steam valve's data can lag; a delay inside the DCS cannot be seen without writing."""
    return _update_s(_gaps_s(survey)) + 2 * statistics.median(survey.round_trips_s) + config.settings.timing.scan_s


def link_problems(config: Configuration, survey: Survey, shadow: bool) -> Iterator[Problem]:
    yield from _slowness(config, survey)
    if survey.health.trouble:
        yield Problem(LINK, not survey.health.is_serving, survey.health.trouble, "Have the gateway looked at.")
    yield from (Problem(LINK, False, doubt, "Fetch the list again from its authority.") for doubt in survey.list_doubts)
    if survey.server_certificate_days < _CERTIFICATE_WARNING_DAYS:
        problem = f"the server's certificate expires in {survey.server_certificate_days:.0f} days"
        yield Problem(LINK, False, problem, "Have it renewed before the season.")
    if config.settings.security.allow_unsecured and config.settings.security.policy == "None":
        yield Problem(LINK, False, "is neither signed nor encrypted", "Set security.policy.")
    yield from _staleness(config, survey, shadow)
    if config.site.handshake == "remote-mode":
        yield from _stillness(config, survey, shadow)


def _slowness(config: Configuration, survey: Survey) -> Iterator[Problem]:
    timing = config.settings.timing
    # A scan is a Read and a Write.
    usual_s, worst_s = 2 * statistics.median(survey.round_trips_s), 2 * max(survey.round_trips_s)
    if worst_s > timing.timeout_s:
        problem = f"a scan could take {worst_s:.2f} s, more than timing.timeout_s"
        yield Problem(LINK, usual_s > timing.timeout_s, problem, f"Mend the network, or {_LENGTHEN}.")
    elif usual_s > timing.scan_s:
        yield Problem(LINK, False, f"a scan would take {usual_s:.2f} s, more than its period", "Raise timing.scan_s.")
    for step, took_s in survey.connect_steps_s.items():
        if took_s > _NEAR * timing.connect_timeout_s:
            problem = (
                f"connecting took {took_s:.1f} s at the {step} step, of the {timing.connect_timeout_s:g} s allowed"
            )
            yield Problem(LINK, took_s > timing.connect_timeout_s, problem, "Raise timing.connect_timeout_s.")


def _staleness(config: Configuration, survey: Survey, shadow: bool) -> Iterator[Problem]:
    timing, age_s, gaps_s = config.settings.timing, data_age_s(config, survey), _gaps_s(survey)
    if age_s > timing.echo_timeout_s:
        problem = f"its data is {age_s:.1f} s old when acted on, more than timing.echo_timeout_s"
        yield Problem(LINK, not shadow, problem, f"Shorten the gateway's scan rate, or {_LENGTHEN}.")
    elif (period_s := _update_s(gaps_s)) > timing.scan_s + _WORTH_MATCHING_S:
        problem = f"it updates only every {period_s:.1f} s, and the default tuning follows timing.scan_s"
        yield Problem(LINK, False, problem, f"Set timing.scan_s to match, up to 1 s, and {_LENGTHEN}.")
    valves = [name for name in config.site.loops if name in _ACTS_ON]
    action = f"Shorten the gateway's scan rate and remove its deadband, or leave {' and '.join(valves)} out of `loops`."
    for name in dict.fromkeys(name for loop in valves for name in _ACTS_ON[loop]):
        if survey.tags[name].values and not gaps_s[name]:
            awaits = any(is_awaited(tags.LOOP_NAMES.index(loop), tags.NAMES.index(name)) for loop in valves)
            blocks = math.isnan(age_s) or (awaits and sum(not gaps for gaps in gaps_s.values()) == 1)
            problem = f"changed less than twice in {survey.duration_s:g} s"
            yield Problem(name, blocks and not shadow, problem, f"Probe for longer. {action}")
        elif min(gaps_s[name], default=0.0) > VALVES_MAX_AGE_S >= age_s:
            yield Problem(name, False, f"changed only every {min(gaps_s[name]):.0f} s or less often", action)
    if age_s > VALVES_MAX_AGE_S and valves:
        problem = f"its data is {age_s:.1f} s old when acted on; the valves need {VALVES_MAX_AGE_S:g} s or less"
        yield Problem(LINK, not shadow, problem, action)
    elif age_s > _LEVEL_ALONE_MAX_AGE_S and not valves:
        problem = f"its data is {age_s:.1f} s old, and the level loop alone then has more low excursions than a DCS"
        yield Problem(LINK, False, problem, "See with `sim-plant study` whether it is worth running.")


def _stillness(config: Configuration, survey: Survey, shadow: bool) -> Iterator[Problem]:
    """Without an echo, the service lets go whenever nothing has moved for the echo's timeout."""
    site, limit_s = config.site, config.settings.timing.echo_timeout_s
    names = ["DcsTick"] if "DcsTick" in site.bindings else [*_TRANSMITTERS, *(site.loop(n).applied for n in site.loops)]
    times_s = sorted(time_s for name in names for time_s in survey.tags[name].change_times_s)
    still_s = max(later - earlier for earlier, later in pairwise([0.0, *times_s, survey.duration_s]))
    if still_s > _NEAR * limit_s:
        tag, what = ("DcsTick", "it") if "DcsTick" in names else (LINK, "every measurement")
        problem = f"{what} stood still for {still_s:.1f} s, and the service lets go after {limit_s:g} s"
        action = "Map a tag that the DCS changes each second as DcsTick, or reduce the gateway's deadband."
        yield Problem(tag, still_s > limit_s and not shadow, problem, action)
