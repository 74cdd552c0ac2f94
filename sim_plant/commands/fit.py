from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from plantctl.common.historian.options import MinSteamFlag, ReadOptions, with_reading_flags
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.files import refuse_to_overwrite
from plantctl.common.userio.options import Overwrite
from plantctl.common.userio.program import JsonFlag
from plantctl.common.userio.terminal import print_json, print_table, printable, progress, remark

_NO_CONFIG = "No --config was given, so the boiler is taken to have Boiler 1's drum and risers."


@with_reading_flags
def command(
    record: Annotated[Path, Argument(metavar="RECORD", help="A historian's export, or a plantctl recording.")],
    config: Annotated[
        str | None, Option(metavar="FILE", help="The plant file to start from. Default: Boiler 1.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="For plant.toml, load.csv and fit.html.")] = Path("fitted"),
    model: Annotated[
        Literal["paper", "astrom-bell"] | None, Option(help="Write this model. Default: the one that errs less.")
    ] = None,
    min_steam_kg_s: MinSteamFlag = None,
    overwrite: Overwrite = False,
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Fit the simulator to a record of level and steam flow, best with feedwater flow and drum pressure.

    It fits the paper's model and Åström–Bell's, scores both on a part of the record that they did not see, and says
    which values the record cannot determine. It writes a plant file, a load file and a page of plots.
    The settings that `sim-plant init` wrote beside the plant file are refined with it.

    Example: sim-plant fit july.csv --config boiler3/plant.toml --out fitted
    """
    files = {"plant": out / "plant.toml", "load": out / "load.csv", "page": out / "fit.html"}
    if out.exists() and not out.is_dir():
        raise InputError("is a file; --out names a folder", out)
    if any(path.exists() and record.exists() and path.samefile(record) for path in files.values()):
        raise InputError("is the record, and would be replaced; give another --out", record)

    from plantctl.common.historian.reader import read_record
    from plantctl.common.pages.page import write_page
    from sim_plant.datasheet.marks import sources_in
    from sim_plant.fit import history, job, load, output, page, refined
    from sim_plant.settings import load_plant

    start = load_plant(config)
    if settings := refined.settings_beside(config):
        files["settings"] = out / settings.name
    refuse_to_overwrite(overwrite, *(path for name, path in files.items() if name != "page"))
    with progress(f"Reading {record.name}", 1.0) as advance:
        signals = read_record(record, history.ROLES, history.OPTIONAL_ROLES, options, advance, history.MAY_LACK)
    with progress("Fitting", 1.0) as advance:
        fit = job.fit_record(signals, start, model, min_steam_kg_s, advance)
    if config is None:
        fit.remarks.insert(0, _NO_CONFIG)
    output.write_plant(files["plant"], fit, start, sources_in(config))
    if settings:
        fit.remarks.extend(refined.write_settings(files["settings"], settings, start, fit.plant))
    load.write_load(files["load"], fit.replica.load)
    write_page(files["page"], page.TITLE, page.blocks(fit))

    understood = printable("\n  ".join([record.name, *output.account(fit)]))
    warned = "".join(f"\nWarning: {warning}" for warning in fit.warnings)
    if as_json:
        remark(understood + warned)
        print_json(output.as_document(fit, files))
    else:
        print(understood, end="\n\n")
        for table in output.tables(fit):
            print_table(table.caption, table.header, [list(map(str, row)) for row in table.rows])
        print(output.headline(fit) + warned)
    remark(f"Wrote {', '.join(map(str, files.values()))}")
