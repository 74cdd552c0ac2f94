from typing import Annotated

from typer import Option

from plantctl.common.userio.options import ConfigFile, Endpoint
from plantctl.common.userio.program import JsonFlag


def command(
    config: ConfigFile = None,
    endpoint: Endpoint = None,
    http_port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="Check too that the page could listen here.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Check the settings, site map and certificates, without connecting.

    Example: plantctl check --config /etc/plantctl/boiler1.toml
    """
    from plantctl.assembly import require_fit_to_start
    from plantctl.common.nested import dotted, plain
    from plantctl.common.userio.terminal import print_json, print_table, printable, remark
    from plantctl.console.port import listening
    from plantctl.control.nameplate import assumptions
    from plantctl.defaults import default_tuning
    from plantctl.settings import load_configuration, missed_limits

    configuration = settings, site = load_configuration(config, endpoint)
    require_fit_to_start(configuration, writes=True)
    if http_port is not None:
        listening(settings.page, http_port).close()
    for assumption in assumptions(settings.nameplate):
        remark(assumption)
    usual = dotted(default_tuning(settings.laws, settings.nameplate))
    for key, value in dotted(settings.tuning).items():
        if key in settings.unused_keys and value != usual[key]:
            remark(f'tuning.{key} belongs to a refinement, so it does nothing under laws = "paper".')
    if missed := missed_limits(config):
        remark(f"Warning: the search that found this tuning missed its limits on {missed}.")
    if json:
        addresses = {name: str(binding.address) for name, binding in site.bindings.items()}
        print_json(
            {
                "settings": plain(settings),
                "loops": site.loops,
                "tags": addresses,
                "constants": site.constants,
                "limits_missed": missed.split(", ") if missed else [],
            }
        )
        return
    rows = [[name, str(tag.address), tag.wire_type, tag.describe_scale()] for name, tag in site.bindings.items()]
    rows += [[name, "constant", "", f"{value:g}"] for name, value in site.constants.items()]
    print_table("", ("Tag", "Address", "Type", "On the wire"), rows)
    verdict = f"It can run, but its tuning misses its limits on {missed}" if missed else "Fit to run"
    print(
        printable(
            f"{verdict}: {', '.join(site.loops)} on {settings.gateway}, every {settings.timing.scan_s:g} s, "
            f"with the {settings.laws} laws, security {settings.security.policy}."
        )
    )
