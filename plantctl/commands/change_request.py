from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.options import ConfigFile


def command(
    config: ConfigFile = None,
    out: Annotated[Path, Option(metavar="DIR", help="Gets change-request.html and change-request.csv.")] = Path(),
) -> None:
    """Write the request for the DCS's engineer: tags to create, logic to implement, and tests to pass.

    Example: plantctl change-request --config boiler1.toml --out for-the-dcs
    """
    from plantctl.commission.change_request import page_blocks, tags_csv
    from plantctl.common.pages.page import write_page
    from plantctl.common.userio.files import write_text
    from plantctl.settings import load_configuration

    configuration = load_configuration(config)
    page, sheet = out / "change-request.html", out / "change-request.csv"
    write_page(page, "DCS change request: remote commands from plantctl", page_blocks(configuration))
    write_text(sheet, tags_csv(configuration))
    print(page, sheet, sep="\n")
