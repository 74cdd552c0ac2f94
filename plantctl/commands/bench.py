from plantctl.common.userio.options import ConfigFile, Endpoint, HttpPort, ShadowFlag, StateDir


def command(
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
    import asyncio

    from plantctl.assembly import CONTROL, SHADOW
    from plantctl.bench.entry import bench_service
    from plantctl.runtime.state_folder import default_folder
    from plantctl.settings import load_configuration

    configuration = load_configuration(config, endpoint)
    folder = state_dir or default_folder(configuration.settings.endpoints) / "bench"

    async def run() -> None:
        async with bench_service(configuration, folder, SHADOW if shadow else CONTROL, http_port) as service:
            await service.run()

    asyncio.run(run())
