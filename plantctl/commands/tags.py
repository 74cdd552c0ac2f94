from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantctl.common.userio.options import ConfigFile, Overwrite
from plantctl.common.userio.program import command_group

command = command_group("Work with a gateway's tags.", "plantctl tags import kepware.csv --out site.toml")


@command.command("import")
def import_tags(
    source: Annotated[str, Argument(metavar="FILE", help="A tag export, or an opc.tcp:// server to browse.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: standard output.")] = None,
    prefix: Annotated[str, Option(help="What goes before each name on the server, such as Channel1.Device1.")] = "",
    namespace: Annotated[str | None, Option(metavar="URI", help="Default: the export's, or its vendor's.")] = None,
    config: ConfigFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Draft a site map from a Kepware CSV, an Ignition JSON export, a CSV or XLSX list, or a server.

    Every match is a proposal, and is marked unconfirmed.

    Example: plantctl tags import kepware.csv --prefix Mill.Boiler1. --out site.toml
    """
    import asyncio

    from plantctl.commission.tag_import.browse import browse_server
    from plantctl.commission.tag_import.draft import draft
    from plantctl.commission.tag_import.matching import propose
    from plantctl.commission.tag_import.sheets import KEPWARE_NAMESPACE
    from plantctl.commission.tag_import.sources import read_export
    from plantctl.common.userio.files import refuse_to_overwrite, write_text
    from plantctl.common.userio.terminal import remark
    from plantctl.settings import load_settings

    refuse_to_overwrite(overwrite, *filter(None, [out]))
    if source.startswith("opc.tcp://"):
        remark(f"Browsing {source}.")
        offered = asyncio.run(browse_server(load_settings(config, source)))
    else:
        offered = read_export(Path(source), prefix)
    matches = propose(offered)
    site = draft(offered, matches, namespace)
    if out:
        write_text(out, site.toml(prefix))
    else:
        print(site.toml(prefix), end="")
    remark(f"{len(offered)} tags read; {len(matches)} of our {len(site.entries)} have a proposal. All are unconfirmed.")
    if site.namespace == KEPWARE_NAMESPACE and not prefix and not source.startswith("opc.tcp://"):
        remark("A Kepware export does not name its channel and device: give them as --prefix Channel1.Device1.")
