"""Sets our figures beside the paper's."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from plantctl.common.pages.page import Block, Bullets, Heading, Paragraph, Table, write_page
from sim_plant.findings.experiments import Finding

_SOURCE = (
    "Carrasco, Goodwin and Peirce, “Novel Modelling and Control Strategies for a Steam Boiler under Fast "
    "Load Dynamics”, report these findings for Boiler 1 at Proserpine Mill. Every figure of ours is "
    "simulated, from their datasheet values and assumed friction. Unless a finding says otherwise, the "
    "boiler starts steady at 12 kg/s and 1,600 kPa, and its fire and feedwater are held."
)
_FIELD_RESULTS = (
    "The paper's field results (32.5% less standard deviation of level, and 80% and 50% fewer low and high "
    "excursions) come from six datasets of the real boiler."
)


def summary(findings: Sequence[Finding]) -> tuple[list[str], list[list[str]]]:
    """A table's header and rows."""
    return ["Finding", "The paper", "Simulated here"], [[f.title, f.paper, f.ours] for f in findings]


def write_findings(path: Path, findings: Sequence[Finding]) -> None:
    write_page(path, "The paper's findings, simulated", _blocks(findings))


def _blocks(findings: Sequence[Finding]) -> Iterator[Block]:
    yield Paragraph(_SOURCE)
    yield Table(*summary(findings))
    yield Heading("What cannot be repeated without the paper's data")
    yield Bullets([*(f"{f.title}. {f.not_repeated}" for f in findings if f.not_repeated), _FIELD_RESULTS])
    for finding in findings:
        yield Heading(finding.title)
        yield Table(["The paper", "Simulated here"], [[finding.paper, finding.ours]])
        yield Paragraph(finding.method)
        yield from finding.exhibits
