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
    boiler: Annotated[
        str | None, Option(metavar="NAME", help="Which of several, such as 2. Default: the one with most matches.")
    ] = None,
    sheet: Annotated[list[str] | None, Option(metavar="NAME", help="A workbook's sheet. May be repeated.")] = None,
    config: ConfigFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Draft a site map from a Kepware, Ignition, Siemens or InTouch export, a CSV or XLSX list, or a server.

    Every match is a proposal, and is marked unconfirmed.

    Example: plantctl tags import kepware.csv --prefix Mill.Boiler1. --out site.toml
    """
    import asyncio

    from plantctl.commission.tag_import.browse import browse_server
    from plantctl.commission.tag_import.draft import draft, earlier_choices
    from plantctl.commission.tag_import.matching import propose
    from plantctl.commission.tag_import.offered import Listing
    from plantctl.commission.tag_import.sources import read_export
    from plantctl.common.userio.files import refuse_to_overwrite, write_text
    from plantctl.common.userio.terminal import print_file, remark
    from plantctl.settings import load_settings

    refuse_to_overwrite(overwrite, *filter(None, [out]))
    is_server = source.startswith("opc.tcp://")
    settings = load_settings(config, source if is_server else None)
    if is_server:
        remark(f"Browsing {source}.")
        listing = Listing(asyncio.run(browse_server(settings)), [])
    else:
        listing = read_export(Path(source), prefix, sheet or ())
    choices, earlier = earlier_choices(out)
    proposal = propose(listing.tags, boiler, choices)
    size = settings.nameplate if "nameplate" in settings.model_fields_set else None
    site = draft(listing, proposal, namespace, prefix, size, earlier)
    if out:
        write_text(out, site.toml())
    else:
        print_file(site.toml())
    found = f"{len(proposal.matches)} of our {len(site.entries)} have a proposal"
    remark("\n".join([f"{len(listing.tags)} tags read; {found}. All are unconfirmed.", *site.remarks]))
