"""The results, with what was tested: JUnit XML and JSON for machines, and one offline page to sign."""

import math
import platform
import textwrap
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, NamedTuple
from xml.etree import ElementTree

import numpy as np
import tomlkit

from opcua_config.house import said_of
from opcua_config.tags import LOOPS
from plantctl.display_units import Unit, Units
from plantctl.evidence import Stamp, fingerprint, identity, settings_table, write_evidence
from plantctl.pages.blocks import (
    Block,
    Bullets,
    Heading,
    Limit,
    Line,
    Marker,
    Panel,
    Paragraph,
    Preformatted,
    Signatures,
    Table,
    Trend,
    Verdict,
)
from plantctl.pages.figures import thinned
from plantctl.settings import under_test
from plantctl.userio.nested import plain
from plantctl.userio.terminal import printable
from sim_plant.acceptance.judge import Check, figure_text
from sim_plant.acceptance.plan import boiler_of
from sim_plant.acceptance.runner import Result, checks_of
from sim_plant.acceptance.scenario import Scenario, scenario_files
from sim_plant.acceptance.trace import Trace, is_boolean, shown_unit, unit_of
from sim_plant.mill.faults import KINDS, fault_named
from sim_plant.run import ANOTHER_PLANT, Run
from sim_plant.settings import PlantSettings
from sim_plant.sizes import sizes_of

FORMAT_VERSION = 1
_LIBRARIES = ("plantctl", "asyncua", "numba", "numpy", "CoolProp")
_JUNIT_TAGS = {"failed": "failure", "error": "error", "skipped": "skipped"}
_POINTS_PER_LINE = 750
_FAILURES_IN_FRONT, _LONGEST_FAILURE = 12, 330  # which fit on the first sheet
_VERDICT_WORDS = {"passed": "Passed", "failed": "Failed", "error": "No verdict", "skipped": "Not run"}
_PANELS = {
    "Level": ("Level_mm",),
    "Flows": ("Steam_kg_s", "Feedwater_kg_s"),
    "Valves": ("SteamValveOpening_pct", "LetDownOpening_pct"),
    "Pressures": ("DrumPressure_kPa", "ReceiverPressure_kPa"),
}


class Outcome(NamedTuple):
    given: Run
    controller: str | None  # the module, or None for an outside controller
    results: list[Result]
    began: datetime
    took_s: float

    @property
    def counts(self) -> Counter[str]:
        return Counter(result.verdict for result in self.results)

    @property
    def has_passed(self) -> bool:
        return bool(self.counts["passed"]) and not (self.counts["failed"] or self.counts["error"])

    def headline(self) -> str:
        words = {"failed": "failed", "error": "gave no verdict", "skipped": "did not apply"}
        rest = "".join(f", {self.counts[key]} {word}" for key, word in words.items() if self.counts[key])
        return f"{self.counts['passed']} of {len(self.results)} scenarios passed{rest}."

    def tested(self) -> dict[str, str]:
        module = self.controller
        controller = f"the Python module {module}, in its own process" if module else "an outside controller"
        return {
            "Controller": controller,
            "Began": f"{self.began.astimezone(UTC):%Y-%m-%d %H:%M} UTC",
            **{name: version(name) for name in _LIBRARIES},
            "Python": platform.python_version(),
            "System": platform.platform(),
        }

    def controller_settings(self) -> dict[str, Any]:
        """Those of an outside controller are not known."""
        return under_test(self.given.settings) if self.controller else {}


def as_json(outcome: Outcome) -> dict[str, Any]:
    scenarios = [
        {
            "name": result.plan.name,
            "title": result.plan.scenario.title,
            "seed": result.plan.run.seed,
            "verdict": result.verdict,
            "cause": result.cause,
            "took_s": round(result.took_s, 1),
            "checks": [check._asdict() for check in result.checks],
        }
        for result in outcome.results
    ]
    return {
        "format_version": FORMAT_VERSION,
        "passed": outcome.has_passed,
        "took_s": round(outcome.took_s, 1),
        "tested": outcome.tested(),
        "settings": outcome.controller_settings(),
        "scenarios": scenarios,
    }


def as_junit(outcome: Outcome) -> str:
    counts = outcome.counts
    totals = {"tests": len(outcome.results), "failures": counts["failed"], "errors": counts["error"]}
    root = ElementTree.Element("testsuites")
    suite = _add(root, "testsuite", name="sim-plant test", **totals, skipped=counts["skipped"])
    suite.attrib |= {"time": f"{outcome.took_s:.1f}", "timestamp": outcome.began.isoformat(timespec="seconds")}
    properties = _add(suite, "properties")
    for name, value in outcome.tested().items():
        _add(properties, "property", name=name, value=value)
    for result in outcome.results:
        case = _add(suite, "testcase", classname="scenarios", name=result.plan.name, time=f"{result.took_s:.1f}")
        if tag := _JUNIT_TAGS.get(result.verdict):
            _add(case, tag, message=result.reasons[0]).text = printable("\n".join(result.reasons))
        lines = [f"{'ok' if c.passed else 'FAILED'}: {c.signal} {c.expected}: {c.found}" for c in result.checks]
        _add(case, "system-out").text = printable("\n".join([result.plan.scenario.title, *lines, *result.log]))
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {key: printable(str(value)) for key, value in attributes.items()})


def write_report(path: Path, outcome: Outcome, settings: Path | None = None) -> None:
    failures = [
        _why_it_failed(one, outcome.given.units) for one in outcome.results if one.verdict in ("failed", "error")
    ]
    stamp = Stamp(
        subject="acceptance",
        fingerprint=fingerprint(outcome.given.config),
        summary=f"Simulated: {outcome.headline()}",
        passed=outcome.has_passed,
        risks=failures,
        partial=_why_partial(outcome),
    )
    write_evidence(path, "Factory acceptance test, on a simulated boiler", _blocks(outcome, failures, settings), stamp)


def _why_it_failed(result: Result, units: Units) -> str:
    checks = checks_of(result.plan, result.trace, result.compared_trace, units) if result.trace else ()
    missed = (
        f"wanted: {one.signal} {one.expected}{f' ({one.why})' * bool(one.why)}. Found: {one.found}"
        for one in checks
        if not one.passed
    )
    return f"{result.plan.name}: {'; '.join(filter(None, [result.cause, *missed]))}."


def _why_partial(outcome: Outcome) -> str:
    if outcome.controller != "plantctl":
        return "It tested another controller, or one whose settings the bench could not know."
    if not outcome.given.is_of_its_settings:
        return ANOTHER_PLANT
    boilers = [site.name for site in outcome.given.site.boilers if site.loops] or [""]
    wanted = {said_of(boiler, name) for boiler in boilers for name in scenario_files([])}
    left_out = len(wanted - {result.plan.name for result in outcome.results})
    return f"It left out {left_out} of the {len(wanted)} built-in scenarios." * bool(left_out)


def _blocks(outcome: Outcome, failures: list[str], settings: Path | None) -> Iterator[Block]:
    yield Paragraph(outcome.headline(), "pass" if outcome.has_passed else "fail")
    if failures:
        more = (
            [f"And {count} more, which the table marks."] if (count := len(failures) - _FAILURES_IN_FRONT) > 0 else []
        )
        yield Bullets([*(textwrap.shorten(one, _LONGEST_FAILURE) for one in failures[:_FAILURES_IN_FRONT]), *more])
    yield identity(outcome.given.config, settings, is_simulated=True)
    yield Paragraph(
        "Every figure here is simulated. The controller ran over OPC UA against a model of the boiler, the mill and "
        "its DCS, whose surroundings are assumed. This does not replace commissioning on the real plant.",
        "note",
    )
    rows = [[result.plan.name, result.plan.scenario.title, _verdict(result)] for result in outcome.results]
    yield Table(("Scenario", "What it tests", "Verdict"), rows)
    yield Signatures(("Tested by", "Witnessed by", "Accepted for the mill"))
    yield Heading("What was tested", new_page=True)
    yield from _tested(outcome)
    for result in outcome.results:
        yield from _scenario(result, result.plan.loops, outcome.given.units)


def _tested(outcome: Outcome) -> Iterator[Block]:
    given = outcome.given
    yield Table(("Item", "Version"), list(outcome.tested().items()))
    yield Heading("Timing and tuning", 3)
    if outcome.controller:
        yield Paragraph(given.about)
        yield settings_table(given.config)
    else:
        yield Paragraph("The bench cannot know those of an outside controller: attach them to this report.", "warning")
    yield Heading("Plant", 3)
    changes = _differences(plain(given.plant), plain(PlantSettings()))
    yield Paragraph(
        ("A house. Its header and each boiler are " if given.plant.boilers else "")
        + "Boiler 1 in the reference mill"
        + (", with these changes:" if changes else ".")
    )
    if changes:
        yield Preformatted(tomlkit.dumps(changes))
    yield Heading("Sizes that the scenarios follow", 3)
    for name in (one.site.name for one in given.boilers):
        yield Table(("Size", name or "On this plant"), list(_sizes(boiler_of(given, name))))
    if site := given.site.model_dump(exclude_defaults=True):
        yield Heading("Site map", 3)
        yield Preformatted(tomlkit.dumps(plain(site)))


def _sizes(given: Run) -> Iterator[list[str]]:
    units = given.units
    for name, size in sizes_of(given.plant, given.config).named.items():
        yield [name, (units.pressure if name == "drum pressure" else units.difference(size.unit)).brief(size.value)]


def _scenario(result: Result, loops: tuple[str, ...], units: Units) -> Iterator[Block]:
    plan, scenario = result.plan, result.plan.scenario
    yield Heading(f"{plan.name}: {scenario.title}", new_page=True)
    tone: Literal["pass", "note", "fail"] = "fail"
    tone = "pass" if result.verdict == "passed" else "note" if result.verdict == "skipped" else tone
    yield Paragraph(": ".join(filter(None, [_VERDICT_WORDS[result.verdict], result.cause])) + ".", tone)
    if scenario.about:
        yield Paragraph(scenario.about)
    start = (
        f"Start: load {scenario.start.load}, seed {plan.run.seed}, remote: {', '.join(plan.run.remote) or 'none'}. "
        f"{scenario.duration_s:g} s, {'in real time' if plan.is_real_time else 'in lockstep'}."
    )
    changes = [f"Plant: {name}: {', '.join(values)}" for name, values in _by_table(scenario.plant).items()]
    events = [f"At {event.at_s:g} s: {event.describe(units)}" for event in plan.run.events]
    yield Bullets([start, *changes, *events])
    if result.trace:
        checks = checks_of(plan, result.trace, result.compared_trace, units)
        yield Table(("Signal", "Expected", "Found", "Margin", "Verdict"), [_row(check) for check in checks])
        markers = [Marker(event.at_s, (event.fault or event.do or "").replace("_", " ")) for event in scenario.event]
        yield Trend(result.trace.time_s, list(_panels(result, result.trace, loops, units)), markers)
    if result.log:
        yield Preformatted("\n".join(["The controller's warnings:", *result.log]))


def _verdict(result: Result) -> Verdict | str:
    words = _VERDICT_WORDS[result.verdict]
    return words if result.verdict == "skipped" else Verdict(words, result.verdict == "passed")


def _row(check: Check) -> list[str | Verdict]:
    margin = "–" if math.isnan(check.margin) else f"{figure_text(check.margin)} {check.unit}"
    expected = f"{check.expected} ({check.why})" if check.why else check.expected
    return [check.signal, expected, check.found, margin, Verdict("Passed" if check.passed else "Failed", check.passed)]


def _panels(result: Result, trace: Trace, loops: tuple[str, ...], units: Units) -> Iterator[Panel]:
    scenario = result.plan.scenario
    for label, signals in _grouped(scenario, result.checks).items():
        unit = shown_unit(signals[0], units)
        lines = [_line(signal, trace, signal, unit) for signal in signals]
        if result.compared_trace and scenario.compare:
            compared = {name for expect in scenario.expect if expect.needs_second_run for name in expect.signals(loops)}
            for signal in (signal for signal in signals if signal in compared):
                lines.append(_line(f"{signal}, {scenario.compare.name}", result.compared_trace, signal, unit))
        limits = []
        for expect in scenario.expect:
            is_a_level = expect.is_of_readings and not expect.compared
            if not (is_a_level and set(expect.signals(loops)) & set(signals)):
                continue
            for value in (unit.of(value) for value in expect.limits if value is not None):
                if expect.measure == "value" and not expect.from_s and expect.to_s is None:
                    limits.append(Limit(value, f"{value:.5g}"))
                else:
                    window_s = [expect.from_s, expect.end_s(scenario.duration_s)]
                    lines.append(Line(f"limit on the {expect.measure}", [value, value], window_s, "dashed"))
        yield Panel(label, unit.name, lines, limits)
    states = {
        name: trace[LOOPS[name].remote] * 2 + trace[LOOPS[name].ready] * (1 - trace[LOOPS[name].remote])
        for name in loops
    }
    if any(np.ptp(state) for state in states.values()):
        lines = [  # each a little above the last, so that none hides another
            Line(name, (state + 0.06 * index)[kept := thinned(state, _POINTS_PER_LINE)], trace.time_s[kept], "steps")
            for index, (name, state) in enumerate(states.items())
        ]
        yield Panel("0 not Ready, 1 Ready, 2 Remote", "", lines, y_range=(-0.2, 2.4))


def _grouped(scenario: Scenario, checks: tuple[Check, ...]) -> dict[str, list[str]]:
    """The usual panels, with each faulty transmitter and each judged signal beside those of its unit."""
    faulty = [
        fault_named(event.fault, event.target)[1]
        for event in scenario.event
        if event.fault and KINDS[event.fault].family == "instrument"
    ]
    groups = {label: list(signals) for label, signals in _PANELS.items()}
    for signal in dict.fromkeys([*faulty, *(check.signal for check in checks if not is_boolean(check.signal))]):
        alike = (label for label in _PANELS if unit_of(groups[label][0]) == unit_of(signal))
        group = groups.setdefault(signal if signal == "DeltaP_kPa" else next(alike, signal), [])
        group += [] if signal in group else [signal]
    return groups


def _line(name: str, trace: Trace, signal: str, unit: Unit) -> Line:
    kept = thinned(trace[signal], _POINTS_PER_LINE)
    return Line(name, unit.of(trace[signal][kept]), trace.time_s[kept])


def _by_table(table: dict[str, Any], name: str = "") -> dict[str, list[str]]:
    rows = {name: [f"{key} = {value}" for key, value in table.items() if not isinstance(value, dict)]}
    for key, value in table.items():
        if isinstance(value, dict):
            rows |= _by_table(value, f"{name}.{key}".lstrip("."))
    return {name: values for name, values in rows.items() if values}


def _differences(table: dict[str, Any], usual: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _differences(value, usual.get(key, {}))
        if isinstance(value, dict)
        else [_differences(one, usual) for one in value]
        if key == "boilers"
        else value
        for key, value in table.items()
        if value != usual.get(key)
    }
