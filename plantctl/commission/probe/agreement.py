"""Whether the signals agree with each other: the service's own verdicts, and the level's channels."""

from collections.abc import Iterator
from itertools import combinations

from plantctl.commission.probe.problems import Problem
from plantctl.commission.probe.survey import Survey
from plantctl.control import tags
from plantctl.control.events import DENIED, about, worded
from plantctl.control.limits import limits_of
from plantctl.control.relations import CONTRADICTED, VERDICTS
from plantctl.runtime.controller import Controller
from plantctl.runtime.program import verdicts_of
from plantctl.settings import Configuration

_SAME_WITHIN = 0.02  # of a tag's range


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
        for name, binding in config.site.bindings.items():
            if (
                binding.tag.signal
                and binding.tag.unit
                and abs(one.tags[name].mean - other.tags[name].mean) > _SAME_WITHIN * binding.span
            ):
                problem = f"differs between {first} and {second}"
                yield Problem(name, True, problem, "Check that both servers are this boiler's, and are live.")
