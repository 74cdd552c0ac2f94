from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantctl.common.userio.errors import InputError
from plantctl.common.userio.files import refuse_to_overwrite
from plantctl.common.userio.options import Overwrite
from plantctl.common.userio.program import JsonFlag
from plantctl.common.userio.terminal import print_json, remark


def command(
    datasheet: Annotated[Path, Argument(metavar="DATASHEET", help="A TOML file: see docs/your-boiler.md.")],
    out: Annotated[Path, Option(metavar="DIR", help="For plant.toml, settings.toml and site.toml.")] = Path("boiler"),
    overwrite: Overwrite = False,
    as_json: JsonFlag = False,
) -> None:
    """Turn a one-page datasheet, in your own units, into a plant file, settings and a site map.

    What the datasheet does not give is estimated, and marked with its rule. A short simulation then shows which three
    estimates matter most, and you are told how to get them.

    Example: sim-plant init datasheet.toml --out boiler3
    """
    if out.exists() and not out.is_dir():
        raise InputError("is a file; --out names a folder", out)

    from sim_plant.datasheet import files, summary
    from sim_plant.datasheet.sheet import read_datasheet
    from sim_plant.study.page import show

    sheet = read_datasheet(datasheet)
    refuse_to_overwrite(overwrite, *files.paths_in(out))
    look = summary.first_look(files.write_files(out, files.described(sheet, datasheet)))
    if as_json:
        print_json(summary.as_document(look))
    else:
        show(summary.table(look))
        print(summary.advice(look))
    remark(f"Wrote {', '.join(map(str, look.paths))}.")
