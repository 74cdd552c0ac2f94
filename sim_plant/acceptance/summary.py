"""The results for machines: JUnit XML and JSON, each with what was tested."""

import platform
from collections import Counter
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, NamedTuple
from xml.etree import ElementTree

from plantctl.common.userio.terminal import printable
from plantctl.settings import under_test
from sim_plant.acceptance.runner import Result
from sim_plant.run import Run

FORMAT_VERSION = 1
_LIBRARIES = ("plantctl", "asyncua", "numba", "numpy", "CoolProp")
_JUNIT_TAGS = {"failed": "failure", "error": "error", "skipped": "skipped"}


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
