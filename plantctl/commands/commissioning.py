"""The commands that take a site from its list of tags to a loop in remote."""

import asyncio
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.files import refuse_to_overwrite, write_text
from plantctl.userio.options import (
    BoilerFlag,
    ConfigFile,
    Confirmed,
    Endpoint,
    HandoverWait,
    LevelLimit,
    LoopName,
    Overwrite,
    StateDir,
)
from plantctl.userio.program import JsonFlag, command_group, finite
from plantctl.userio.terminal import agrees, print_file, print_json, progress, remark, say

_Page = Annotated[Path | None, Option(metavar="FILE", help="The page to sign, or the folder for it.")]
tags = command_group("Work with a gateway's tags.", "plantctl tags import kepware.csv --out site.toml")


@tags.command("import")
def import_tags(
    source: Annotated[str, Argument(metavar="FILE", help="A tag export, or an opc.tcp:// server to browse.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: standard output.")] = None,
    prefix: Annotated[str, Option(help="What goes before each name on the server, such as Channel1.Device1.")] = "",
    namespace: Annotated[str | None, Option(metavar="URI", help="Default: the export's, or its vendor's.")] = None,
    boiler: Annotated[
        str | None, Option(metavar="NAME", help="Which of several, such as 2. Default: the one with most matches.")
    ] = None,
    sheet: Annotated[list[str] | None, Option(metavar="NAME", help="A workbook's sheet. May be repeated.")] = None,
    pressure: Annotated[
        Literal["gauge", "absolute"] | None, Option(help="Of pressures whose unit does not say.")
    ] = None,
    level_span_mm: Annotated[
        list[float] | None,
        Option(
            min=10,
            max=10_000,
            metavar="MM",
            help="What 0 to 100% of level spans, about normal level. In a house, once or for each boiler.",
        ),
    ] = None,
    config: ConfigFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Draft a site map from a Kepware, Ignition, Siemens or InTouch export, a CSV or XLSX list, or a server.

    Every match is a proposal, and is marked unconfirmed.

    Example: plantctl tags import kepware.csv --prefix Mill.Boiler1. --out site.toml
    """
    from plantctl.commission.tag_import.browse import browse_server
    from plantctl.commission.tag_import.draft import draft, earlier_choices, earlier_file, told_of_each
    from plantctl.commission.tag_import.house import draft_of_a_house
    from plantctl.commission.tag_import.matching import propose
    from plantctl.commission.tag_import.offered import Listing
    from plantctl.commission.tag_import.sources import read_export
    from plantctl.settings import load_settings

    refuse_to_overwrite(overwrite, *filter(None, [out]))
    is_server = source.startswith("opc.tcp://")
    settings = load_settings(config, source if is_server else None)
    if is_server:
        remark(f"Browsing {source}.")
        listing = Listing(asyncio.run(browse_server(settings)), [])
    else:
        listing = read_export(Path(source), prefix, sheet or ())
    if settings.boilers and boiler:
        raise InputError("--boiler does not go with a house's settings, which name every boiler")
    told = told_of_each(settings, pressure, level_span_mm or [])
    if settings.boilers:
        site = draft_of_a_house(listing, settings, out, namespace, told)
    else:
        choices, earlier = earlier_choices(*earlier_file(out))
        size = settings.nameplate if "nameplate" in settings.model_fields_set else None
        site = draft(listing, propose(listing.tags, boiler, choices), namespace, prefix, size, earlier, told[0])
    if out:
        write_text(out, site.toml())
    else:
        print_file(site.toml())
    entries = [entry for one in (site, *site.boilers) for entry in one.entries.values()]
    found = f"{sum('node' in entry for entry in entries)} of our {len(entries)} have a proposal"
    remark("\n".join([f"{len(listing.tags)} tags read; {found}. All are unconfirmed.", *site.remarks]))


@tags.command("confirm")
def confirm_tags(
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    rehearsal: Annotated[bool, Option("--rehearsal", help="Against the simulator, on a copy of your files.")] = False,
) -> None:
    """Show each unconfirmed tag's live value, and confirm it in the site map if the DCS's own display agrees.

    Nothing is written to the plant. Exits 1 if any tag is left unconfirmed.

    Example: plantctl tags confirm --config boiler1.toml
    """
    from plantctl.assembly import require_fit_to_start
    from plantctl.commission import confirming
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    require_fit_to_start(configuration, writes=False)
    if configuration.site.unconfirmed and (path := configuration.settings.site_map):
        remark("Compare each with the DCS's own display.")
        if left := confirming.confirm_tags(configuration, path, rehearsal):
            raise CheckFailed(f"still unconfirmed: {', '.join(left)}")
    say("Every tag is confirmed.")


def probe(
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    duration: Annotated[float, Option(min=0.5, max=600, callback=finite, metavar="S", help="How long to read.")] = 5,
    shadow: Annotated[bool, Option("--shadow", help="Only what would stop `run --shadow` blocks.")] = False,
    json: JsonFlag = False,
) -> None:
    """Check each of a gateway's servers and every tag on it, without writing anything. Exits 1 if something blocks.

    Example: plantctl probe --config boiler1.toml
    """
    from plantctl.assembly import require_fit_to_start
    from plantctl.commission.probe.result import probed, show
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    require_fit_to_start(configuration, writes=False)
    with progress("Reading", duration) as report:
        document = asyncio.run(probed(configuration, duration, shadow, report))
    if json:
        print_json(document)
    else:
        show(document, configuration.units)
    if blocking := [problem for problem in document["problems"] if problem["blocks"]]:
        names = ", ".join(dict.fromkeys(problem["tag"] for problem in blocking))
        raise CheckFailed(f"blocked by {names}" if document["tags"] else blocking[0]["problem"])


def change_request(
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
    from plantctl.commission.dcs_logic import chosen_fallbacks
    from plantctl.commission.probe.survey import survey_gateway
    from plantctl.commission.request_page import page_blocks, stamp, tags_csv, wanted_tags
    from plantctl.evidence import identity, write_evidence
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    fallbacks = chosen_fallbacks(configuration.site, fallback or ())
    survey = asyncio.run(survey_gateway(configuration, 0.0, lambda done_s: None)) if ask_gateway else None
    wanted = wanted_tags(configuration.site, survey)
    page, sheet = out / "change-request.html", out / "change-request.csv"
    blocks = [identity(configuration, config), *page_blocks(configuration, wanted, ask_gateway, fallbacks)]
    write_evidence(page, "DCS change request: remote commands from plantctl", blocks, stamp(configuration, fallbacks))
    write_text(sheet, tags_csv(wanted))
    say(page, sheet)


def shed_test(
    loop: LoopName,
    boiler: BoilerFlag = "",
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    state_dir: StateDir = None,
    level_limit_mm: LevelLimit = 150,
    wait_s: HandoverWait = 600,
    out: _Page = None,
    yes: Confirmed = False,
    json: JsonFlag = False,
) -> None:
    """Prove that the DCS takes a loop back from a dead controller. This writes to the plant.

    Run it in place of `run`. It holds the command, falls silent, times the shed, and sees that the loop stays shed.
    With a redundant gateway, it first changes over to the other server.

    Example: plantctl shed-test LetDown --config boiler1.toml --out shed.html
    """
    from plantctl.commission.naming import loop_named
    from plantctl.commission.supervised.page import site_page
    from plantctl.commission.supervised.shed import findings, shed_plan, write_findings
    from plantctl.commission.supervised.supervisor import conduct, confirm
    from plantctl.settings import load_configuration
    from plantctl.userio.nested import plain

    configuration = load_configuration(config, endpoint)
    plan = shed_plan(*loop_named(configuration, loop, boiler), level_limit_mm, wait_s)
    page = site_page(out, "shed-test", plan.named.name, configuration, config)
    then = ", change over to the other server," if len(configuration.settings.endpoints) > 1 else ""
    confirm(configuration, plan, f"hold its command{then} and fall silent until the DCS takes it back", yes)
    result, is_simulated = conduct(configuration, plan, state_dir)
    failures = result.failures()
    if json:
        print_json({"loop": plan.named.name, "passed": not failures, "failures": failures, **plain(result)})
    else:
        say(*findings(plan.named, result))
    if page:
        write_findings(page, plan.named, result, is_simulated)
    if failures:
        raise CheckFailed("; ".join(failures))


def bump_test(
    loop: LoopName,
    boiler: BoilerFlag = "",
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    state_dir: StateDir = None,
    step: Annotated[
        float | None, Option(callback=finite, help="In the loop's unit. Default: 5% of its range; at most 10%.")
    ] = None,
    hold_s: Annotated[float, Option(min=1, max=60, callback=finite, help="Each step; about 4 lags.")] = 10,
    repeats: Annotated[int, Option(min=1, max=10, help="Rounds of four steps.")] = 2,
    level_limit_mm: LevelLimit = 150,
    wait_s: HandoverWait = 600,
    out: _Page = None,
    apply: Annotated[
        bool, Option("--apply", help="Put the proposed curve in the settings, in place of the question.")
    ] = False,
    yes: Confirmed = False,
    json: JsonFlag = False,
) -> None:
    """Measure a loop's delay, lag, stiction and gain with small steps. This writes to the plant.

    Run it in place of `run`, at a quiet time. It ends with the command where it began.

    Example: plantctl bump-test SteamValve --config boiler1.toml --step 5 --out bump.html
    """
    from plantctl.commission.naming import loop_named
    from plantctl.commission.supervised import proposal
    from plantctl.commission.supervised.bump import DEFAULT_STEP, Moves, bump_plan, identify
    from plantctl.commission.supervised.page import site_page
    from plantctl.commission.supervised.supervisor import conduct, confirm
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    if apply and not config:
        raise InputError("--apply changes the settings file, so give it with --config")
    member, tested = loop_named(configuration, loop, boiler)
    span = member.site.bindings[tested.command].span
    moves = Moves(DEFAULT_STEP * span if step is None else step, hold_s, repeats)
    plan = bump_plan(member, tested, moves, level_limit_mm, wait_s)
    page = site_page(out, "bump-test", plan.named.name, configuration, config)
    confirm(configuration, plan, f"move it by up to {moves.step:g} {tested.unit} for {moves.duration_s:.0f} s", yes)
    trace, is_simulated = conduct(configuration, plan, state_dir)
    tuning, has_feed_valve = member.settings.tuning, member.site.feeds_by_valve
    found = identify(tested.name, trace, tuning.steam_valve.valve, tuning.feed_valve if has_feed_valve else None)
    proposal.print_findings(plan.named, found, json, bool(member.site.name))
    if page:
        proposal.write_findings(page, plan.named, trace, found, is_simulated)
    if not found.responded:
        raise CheckFailed(proposal.NO_RESPONSE)
    if config and (values := proposal.proposed(found)) and (apply or (not yes and agrees(f"Put these in {config}?"))):
        proposal.apply(values, configuration, member, config, is_simulated)


def sign_off(
    config: ConfigFile = None,
    folder: Annotated[
        Path | None, Option(metavar="DIR", help="With the pages to sign. Default: the settings'.")
    ] = None,
    endpoint: Endpoint = None,
) -> None:
    """Write the top page of the folder to sign: its contents, the remaining risks, the way back and the settings.

    Exits 1 if another page is missing, stale, partial or failed.

    Example: plantctl sign-off --config boiler1.toml
    """
    from plantctl.commission.sign_off import shortfall, write_sign_off
    from plantctl.settings import load_configuration

    place = folder or (config.parent if config else Path())
    page, items = write_sign_off(place, load_configuration(config, endpoint), config)
    say(page)
    if short := shortfall(items):
        raise CheckFailed(f"the folder is not complete. {short}")


COMMANDS = {
    "tags": tags,
    "probe": probe,
    "change-request": change_request,
    "shed-test": shed_test,
    "bump-test": bump_test,
    "sign-off": sign_off,
}
