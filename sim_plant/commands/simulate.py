from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from plantctl.common.userio.errors import CheckFailed
from plantctl.common.userio.program import JsonFlag, finite
from plantctl.common.userio.terminal import print_json, remark


def command(
    inputs: Annotated[Path, typer.Option(metavar="CSV", help="The inputs, linear between rows.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write the results.")],
    config: Annotated[
        str | None, typer.Option(metavar="FILE", help="A plant file, or boiler1 or high-pressure.")
    ] = None,
    model: Annotated[
        Literal["paper", "astrom-bell"] | None, typer.Option(help="Use this model, whatever the file says.")
    ] = None,
    every: Annotated[
        float, typer.Option(metavar="S", min=0.001, max=3600, callback=finite, help="Seconds between rows.")
    ] = 1.0,
    quality: Annotated[bool, typer.Option("--quality", help="Add each riser section's steam quality.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run the boiler alone through a file of inputs.

    The inputs are time_s, steam_kg_s, feedwater_kg_s, heat_MW and, if wanted, drain_kg_s. The boiler starts
    steady at the first row's steam flow. If it leaves the model's range, the rows until then are written,
    the condition is named with its time, and the exit code is 1.

    Example: sim-plant simulate --inputs spike.csv --out result.csv
    """
    from plantctl.common.userio.toml_files import validate
    from sim_plant.model.boiler import build
    from sim_plant.model.case_files import run_case
    from sim_plant.settings import load_plant

    settings = load_plant(config).boiler
    if model:
        settings = validate({**dict(settings), "model": model}, type(settings), Path(config or "boiler1"))
    outcome = run_case(build(settings), inputs, out, every, quality)
    if as_json:
        print_json(asdict(outcome))
    levels = f"{outcome.lowest_level_mm:+z.1f} to {outcome.highest_level_mm:+z.1f} mm"
    remark(f"Wrote {outcome.rows:,} simulated rows to {out}. The level ran from {levels}.")
    if outcome.condition:
        raise CheckFailed(f"stopped at {outcome.end_s:.2f} s: {outcome.condition}")
