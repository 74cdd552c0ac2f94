"""What a shed test found, in words and as a page to sign."""

import math
from pathlib import Path

from opcua_config.tags import Loop
from plantctl.commission.heading import identity
from plantctl.commission.supervised.shed import ShedResult
from plantctl.common.pages.blocks import Bullets, Paragraph, Signatures
from plantctl.common.pages.page import write_page
from plantctl.settings import Configuration


def findings(loop: Loop, result: ShedResult) -> list[str]:
    lines = []
    if over := result.changeover:
        lines.append(
            f"{loop.name} stayed in remote through a changeover from {over.left} to {over.took}. Our writes paused for "
            f"{over.gap_s:.1f} s, and Applied moved by {over.bump_pct:.2f}% of its range."
        )
    if not math.isnan(result.shed_after_s):
        lines.append(
            f"{'FAILED' if result.failures() else 'Passed'}: the DCS took {loop.name} back {result.shed_after_s:.1f} s "
            f"after our last write, and Applied stepped by {result.bump_pct:.2f}% of its range."
        )
    if not (result.failures() or result.request_cleared):
        lines.append("The block keeps its target mode. Have the operator put it in its own mode before the next step.")
    return lines


def write_findings(path: Path, config: Configuration, settings: Path | None, loop: Loop, result: ShedResult) -> None:
    failures = result.failures()
    method = (
        f"plantctl held {loop.command}, fell silent as a dead controller would, and then offered the loop again. "
        f"To pass, the DCS must take the loop from {result.soonest_s:.1f} to {result.allowed_s:.1f} s after the last "
        f"write, with a step of at most {result.allowed_bump_pct:g}% of its range, and keep it until a person acts."
    )
    blocks = (
        Paragraph(f"FAILED: {'; '.join(failures)}." if failures else "Passed.", "fail" if failures else "pass"),
        identity(config, settings),
        Bullets(findings(loop, result)),
        Paragraph(method, "note"),
        Signatures(("Tested by", "Operator", "Witnessed by")),
    )
    write_page(path, f"Shed test of {loop.name}", blocks)
