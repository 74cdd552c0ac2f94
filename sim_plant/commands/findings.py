from pathlib import Path
from typing import Annotated

import typer

from plantctl.common.userio.program import JsonFlag
from plantctl.common.userio.terminal import print_json, print_table, remark


def command(
    out: Annotated[Path, typer.Option(metavar="HTML", help="Where to write the page.")] = Path("findings.html"),
    as_json: JsonFlag = False,
) -> None:
    """Repeat the paper's findings on the simulated Boiler 1, and write a page of plots and figures.

    Example: sim-plant findings --out findings.html
    """
    from sim_plant.findings.experiments import run_all
    from sim_plant.findings.page import summary, write_findings

    findings = run_all()
    write_findings(out, findings)
    if as_json:
        print_json({key: value for finding in findings for key, value in finding.figures.items()})
    else:
        print_table("The paper's findings", *summary(findings))
    remark(f"Wrote {out}.")
