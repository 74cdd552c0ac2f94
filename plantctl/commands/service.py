"""The commands that start the service, or look at it."""

import asyncio
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.files import refuse_to_overwrite, write_text
from plantctl.userio.options import (
    BoilerFlag,
    ConfigFile,
    Endpoint,
    HttpPort,
    Overwrite,
    PagePort,
    PageUrl,
    ShadowFlag,
    StateDir,
    TokenFile,
)
from plantctl.userio.program import JsonFlag, finite
from plantctl.userio.service_only import require_full_install
from plantctl.userio.terminal import print_json, print_table, remark, say

if TYPE_CHECKING:
    from plantctl.settings import Configuration

_SHORTEST_HALF_S = 10  # the controller needs a few seconds to become Ready
_LONGEST_HALF_S = 86_400
_LONGEST_NAME = 64  # by RFC 5280


def demo(
    duration: Annotated[float, Option(min=1, callback=finite, metavar="S", help="Wall seconds for both halves.")] = 48,
    speed: Annotated[float, Option(min=0.1, max=1e4, callback=finite, metavar="X", help="Times real time.")] = 25,
    out: Annotated[Path, Option(metavar="DIR", help="For the page, the recording and the logs.")] = Path("demo-output"),
    seed: Annotated[int, Option(min=0, help="Of the load.")] = 1,
    datasheet: Annotated[
        str | None, Option(metavar="FILE", help="Play this boiler or house, such as example-house. Default: Boiler 1.")
    ] = None,
    live: Annotated[bool, Option("--live", help="Then go on in real time with the operator's page.")] = False,
    http_port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="For the live page. Default: a free port.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Start a simulated boiler and the controller, hand the loops over, and show the level calm down.

    The plant waits for each scan, so a slow machine takes longer and gets the same result.

    Example: plantctl demo --duration 30 --live
    """
    from plantctl.demo.show import Show

    require_full_install()  # the simulator is another process, which would fail later
    half_s = float(round(duration * speed / 2))
    if not _SHORTEST_HALF_S <= half_s <= _LONGEST_HALF_S:
        limits = f"{2 * _SHORTEST_HALF_S} and {2 * _LONGEST_HALF_S:,}"
        raise InputError(f"--duration × --speed must be between {limits} plant seconds")
    show = Show(half_s, speed, seed, out, json, datasheet)
    try:
        asyncio.run(show.live(http_port or 0) if live or http_port is not None else show.once())
    except asyncio.CancelledError:
        if not show.has_result:
            show.discard()
            raise Exit(130) from None


def run(
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    state_dir: StateDir = None,
    shadow: ShadowFlag = False,
    http_port: HttpPort = None,
) -> None:
    """Run the controllers on a fixed scan, until SIGTERM or Ctrl-C.

    A loop is ours only after an operator hands it over in the DCS.

    Example: plantctl run --config /etc/plantctl/boiler1.toml --http-port 8080
    """
    from plantctl.assembly import CONTROL, SHADOW, assembled
    from plantctl.commission.comparison import ShadowSummary
    from plantctl.runtime.clock import RealClock
    from plantctl.runtime.state_folder import default_folder
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    folder = state_dir or default_folder(configuration.settings.endpoints)

    summaries = [ShadowSummary(site, configuration.units) for site in configuration.site.members if shadow]

    async def run() -> None:
        async with assembled(configuration, RealClock(), folder, SHADOW if shadow else CONTROL, http_port) as service:
            for audience, summary in zip((*service.boilers.values(), service), summaries, strict=False):
                audience.observers.append(summary)
            await service.run()

    asyncio.run(run())
    for summary in summaries:
        summary.print()
    if shadow and configuration.settings.recording.enabled:
        aim = "fit each boiler" if configuration.site.boilers else "predict the benefit on these swings"
        say(f"To {aim}, give sim-plant fit your plant file and this record: {folder}")


def bench(
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    state_dir: StateDir = None,
    shadow: ShadowFlag = False,
    http_port: HttpPort = None,
) -> None:
    """Run the same service as `run`, but on the simulator's clock.

    It follows `sim-plant serve --speed X`, and with `--lockstep` there the plant waits for each scan.
    Any server that is not the simulator is refused.

    Example: plantctl bench --endpoint opc.tcp://127.0.0.1:4840
    """
    from plantctl.assembly import CONTROL, SHADOW
    from plantctl.plant_clock import bench_service
    from plantctl.runtime.state_folder import default_folder
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    folder = state_dir or default_folder(configuration.settings.endpoints) / "bench"

    async def run() -> None:
        async with bench_service(configuration, folder, SHADOW if shadow else CONTROL, http_port) as service:
            await service.run()

    asyncio.run(run())


def status(
    boiler: BoilerFlag = "",
    http_port: PagePort = 8080,
    url: PageUrl = None,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Show who has each loop and why, the alarms, and the tuning in force. Exits 1 if the scan is not running.

    Example: plantctl status --http-port 8080
    """
    from plantctl.console.client import Page, print_status

    status = Page(http_port, url, token_file, boiler).status()
    (print_json if json else print_status)(status)
    if not status["scan"]["running"]:
        raise Exit(1)


def check(
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    http_port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="Check too that the page could listen here.")
    ] = None,
    folder: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Exit 1 unless every page to sign is here, and holds. Default: only report on the settings' folder.",
        ),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Check the settings, site map and certificates without connecting, and which pages to sign are missing or stale.

    Example: plantctl check --config /etc/plantctl/boiler1.toml
    """
    from opcua_config.house import qualified, said_of
    from plantctl.assembly import require_fit_to_start
    from plantctl.commission import sign_off
    from plantctl.console.listening import listening
    from plantctl.control.nameplate import assumptions
    from plantctl.defaults import QUICK_SCAN_S, default_tuning
    from plantctl.evidence import fingerprint
    from plantctl.pages.page import print_on_terminal
    from plantctl.settings import load_configuration, missed_limits
    from plantctl.userio.nested import dotted, plain

    configuration = settings, site = load_configuration(config, endpoint)
    place = folder or (config.parent if config else None)
    items = sign_off.items_in(place, configuration) if place else []
    if place and not json and (folder or any(item.file for item in items)):
        print_on_terminal(sign_off.table(items, place))
        if commands := list(sign_off.commands_to_mend(items, place, config)):
            say("To complete the folder, run:", *commands, "")
    require_fit_to_start(configuration, writes=True)
    if http_port is not None:
        listening(settings.page, http_port).close()
    for own, member in configuration.members:
        name, is_header = member.member, bool(member.boilers)
        usual = dotted(default_tuning(own.laws, own.nameplate, own.timing.scan_s if is_header else QUICK_SCAN_S))
        why = (
            "a boiler, so it does nothing above the first [[boilers]]"
            if is_header
            else 'a refinement, so it does nothing under laws = "paper"'
        )
        idle = (key for key, value in dotted(own.tuning).items() if key in own.unused_keys and value != usual[key])
        for words in (
            *(() if is_header else assumptions(own.nameplate)),
            *(f"tuning.{key} belongs to {why}." for key in idle),
        ):
            remark(said_of(name, words))
    constants = {qualified(one.name, tag): value for one in site.members for tag, value in one.own_constants.items()}
    if missed := missed_limits(config):
        remark(f"Warning: the search that found this tuning missed its limits on {missed}.")
    if json:
        addresses = {name: str(binding.address) for name, binding in site.all_bindings.items()}
        print_json(
            {
                "settings": plain(settings),
                "loops": list(site.qualified_loops),
                "tags": addresses,
                "constants": constants,
                "limits_missed": missed.split(", ") if missed else [],
                "fingerprint": fingerprint(configuration),
                "pages": [
                    {"page": one.subject, "status": one.status, "why": one.why, "file": one.file and str(one.file)}
                    for one in items
                ],
            }
        )
    else:
        _say_fit(configuration, constants, missed, with_tags=not folder)
    if short := sign_off.shortfall(items):
        if folder:
            raise CheckFailed(f"the folder is not complete. {short}")
        remark(f"The folder to sign is not complete. {short}.")


def _say_fit(configuration: "Configuration", constants: dict[str, float], missed: str, with_tags: bool) -> None:
    from plantctl.evidence import fingerprint

    settings, site = configuration
    rows = [[name, str(tag.address), tag.wire_type, tag.describe_scale()] for name, tag in site.all_bindings.items()]
    rows += [[name, "constant", "", f"{value:g}"] for name, value in constants.items()]
    if with_tags:
        print_table("", ("Tag", "Address", "Type", "On the wire"), rows)
    verdict = f"It can run, but its tuning misses its limits on {missed}" if missed else "Fit to run"
    say(
        f"{verdict}: {', '.join(site.qualified_loops)} on {settings.gateway}, every {settings.timing.scan_s:g} s, "
        f"with the {settings.laws} laws, security {settings.security.policy}. Fingerprint {fingerprint(configuration)}."
    )


def certificate(
    folder: Annotated[Path, Argument(help="Gets client.pem, client.der and client.key.pem.")],
    days: Annotated[int, Option(min=1, max=7300, help="How long it is valid.")] = 1825,
    organization: Annotated[
        str | None, Option(metavar="NAME", help="Who runs the controller. Default: the host's name.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make the self-signed certificate by which a gateway knows this controller.

    Example: plantctl certificate /etc/plantctl/pki
    """
    from opcua_config import certificates

    if organization and (len(organization) > _LONGEST_NAME or not organization.isprintable()):
        raise InputError(f"--organization takes at most {_LONGEST_NAME} printable characters")
    pem, der, key = (folder / name for name in ("client.pem", "client.der", "client.key.pem"))
    refuse_to_overwrite(overwrite, pem, der, key)
    made = certificates.make_identity("plantctl", f"urn:{socket.gethostname()}:plantctl", days, organization)
    write_text(key, made.private_key_pem, mode=0o600)
    write_text(pem, made.certificate_pem)
    certificate = certificates.read_certificate(pem)
    der.write_bytes(encoded := certificates.der(certificate))
    say(f"Add {der} to the gateway's trust list. Its thumbprint is {certificates.thumbprint(encoded)},")
    say(f"and it is valid until {certificate.not_valid_after_utc:%Y-%m-%d}. {key} stays on this host.")


COMMANDS = {"demo": demo, "run": run, "bench": bench, "status": status, "check": check, "certificate": certificate}
