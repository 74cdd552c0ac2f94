from plantctl.common.userio.options import ConfigFile, Endpoint, HttpPort, ShadowFlag, StateDir


def command(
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
    import asyncio

    from plantctl.assembly import CONTROL, SHADOW, assembled
    from plantctl.commission.comparison import ShadowSummary
    from plantctl.runtime.clock import RealClock
    from plantctl.runtime.state_folder import default_folder
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    folder = state_dir or default_folder(configuration.settings.endpoints)

    summary = ShadowSummary(configuration.site, configuration.units)

    async def run() -> None:
        async with assembled(configuration, RealClock(), folder, SHADOW if shadow else CONTROL, http_port) as service:
            service.observers += [summary] if shadow else []
            await service.run()

    asyncio.run(run())
    if shadow:
        summary.print()
