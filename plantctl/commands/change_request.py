from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.options import ConfigFile, Endpoint


def command(
    config: ConfigFile = None,
    out: Annotated[Path, Option(metavar="DIR", help="Gets change-request.html and change-request.csv.")] = Path(),
    fallback: Annotated[
        list[str] | None, Option(metavar="LOOP=WORD", help="On a shed: auto, manual or, for LetDown, shut.")
    ] = None,
    ask_gateway: Annotated[
        bool, Option("--ask-gateway", help="Read the gateway, to see which tags are missing or read-only.")
    ] = False,
    endpoint: Endpoint = None,
) -> None:
    """Write the request for the DCS's engineer: the tags that are missing, the logic or settings, and tests to pass.

    Example: plantctl change-request --config boiler1.toml --ask-gateway --out for-the-dcs
    """
    import asyncio

    from plantctl.commission.change_request.fallbacks import chosen_fallbacks
    from plantctl.commission.change_request.page import page_blocks
    from plantctl.commission.change_request.tags import tags_csv, wanted_tags
    from plantctl.commission.heading import identity
    from plantctl.commission.probe.survey import survey_gateway
    from plantctl.common.pages.page import write_page
    from plantctl.common.userio.files import write_text
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    fallbacks = chosen_fallbacks(configuration.site, fallback or ())
    survey = asyncio.run(survey_gateway(configuration, 0.0, lambda done_s: None)) if ask_gateway else None
    wanted = wanted_tags(configuration.site, survey)
    page, sheet = out / "change-request.html", out / "change-request.csv"
    blocks = [identity(configuration, config), *page_blocks(configuration, wanted, ask_gateway, fallbacks)]
    write_page(page, "DCS change request: remote commands from plantctl", blocks)
    write_text(sheet, tags_csv(wanted))
    print(page, sheet, sep="\n")
