"""A site test's page to sign."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from plantctl.evidence import Stamp, fingerprint, identity, write_evidence
from plantctl.pages.page import Block, Paragraph, Signatures
from plantctl.settings import Configuration
from plantctl.userio.files import require_writable

_REHEARSED = "It was only rehearsed, on the simulator."


class SitePage(NamedTuple):
    path: Path
    test: str  # its command
    loop: str
    config: Configuration
    settings: Path | None

    def write(self, summary: str, passed: bool, blocks: Iterable[Block], is_simulated: bool) -> None:
        stamp = Stamp(
            subject=f"{self.test} {self.loop}",
            fingerprint=fingerprint(self.config),
            summary=summary,
            passed=passed,
            risks=[] if passed else [summary],
            partial=_REHEARSED * is_simulated,
            gateway=self.config.settings.gateway,
        )
        title = f"{self.test.replace('-', ' ').capitalize()} of {self.loop}" + ", simulated" * is_simulated
        opening = Paragraph(summary, "pass" if passed else "fail"), identity(self.config, self.settings)
        write_evidence(
            self.path, title, (*opening, *blocks, Signatures(("Tested by", "Operator", "Witnessed by"))), stamp
        )


def site_page(out: Path | None, test: str, loop: str, config: Configuration, settings: Path | None) -> SitePage | None:
    """In a folder, it is named after the test. A place that cannot be written is refused before the plant is moved."""
    if out is None:
        return None
    require_writable(path := out / f"{test}-{loop}.html" if out.is_dir() else out)
    return SitePage(path, test, loop, config, settings)
