"""The service's scan beside a bare asyncua Read and Write of the same tags, and the shortest period that holds.

Both run in this process, half a period apart, each against its own simulator. Use an idle machine.

    python -m benchmarks.scan_time [MINUTES]
"""

import asyncio
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from asyncua import Client, ua

from opcua_config.simulator import connect_to_simulator
from opcua_config.site import SiteMap
from opcua_config.tags import NAMESPACE, PREFIX
from plantctl.assembly import assembled
from plantctl.runtime.clock import RealClock
from plantctl.settings import Configuration, Settings
from tests.support.processes import simulator

PERIOD_S = 0.1
PLANT_SPEED = 1.03  # so that the simulator's own tick falls on every phase of both scans
SETTLING_S = 10.0


class Timings:
    def __init__(self):
        self.rows = []

    def on_scan(self, scan):
        self.rows.append((scan.duration_s, scan.late_s, scan.skipped, scan.now_s))

    def on_event(self, wall_s, event):
        pass


def scanning(endpoint, period_s):
    return Configuration(Settings(endpoint=endpoint, timing={"scan_s": period_s}), SiteMap())


async def service_timings(config, folder, duration_s):
    async with (
        connect_to_simulator(config.settings.endpoint) as bench,
        assembled(config, RealClock(), folder) as service,
    ):
        running = asyncio.create_task(service.run())
        await asyncio.sleep(SETTLING_S - 1)
        await bench.call("HandOver", "all")
        await asyncio.sleep(1)
        service.observers.append(timings := Timings())
        await asyncio.sleep(duration_s)
        service.observers.remove(timings)
        assert (await bench.read("Status")).count('"remote": true') == len(config.site.qualified_loops), (
            "a loop was shed"
        )
        service.stop()
        await running
    return np.array(timings.rows)


async def bare_timings(endpoint, duration_s):
    tags, rows = SiteMap().bindings, []
    async with Client(endpoint) as client:
        index = await client.get_namespace_index(NAMESPACE)
        nodes = {name: client.get_node(ua.NodeId(PREFIX + name, index)) for name in tags}
        written = [name for name, binding in tags.items() if binding.tag.writer == "plantctl"]
        origin_s = time.monotonic() + SETTLING_S + PERIOD_S / 2
        for slot in range(round(duration_s / PERIOD_S)):
            await asyncio.sleep(origin_s + slot * PERIOD_S - time.monotonic())
            began_s = time.monotonic()
            read = dict(zip(nodes, await client.read_values(nodes.values()), strict=True))
            values = [ua.Variant(read[name], ua.VariantType[tags[name].wire_type]) for name in written]
            await client.write_values([nodes[name] for name in written], values)
            rows.append((time.monotonic() - began_s, began_s - origin_s - slot * PERIOD_S))
    return np.array(rows)


def line(name, rows):
    (median, p99), (late, late_p99) = (1e3 * np.percentile(rows[:, column], [50, 99]) for column in (0, 1))
    print(f"{name:8} median {median:.2f} ms, p99 {p99:.2f} ms; late by {late:.2f} ms, p99 {late_p99:.2f} ms")
    return median


async def main(folder, ours, other, duration_s):
    service, bare = await asyncio.gather(
        service_timings(scanning(ours, PERIOD_S), folder, duration_s), bare_timings(other, duration_s)
    )
    print(f"ratio of medians {line('service', service) / line('bare', bare):.2f}")
    grid_ms = 1e3 * (service[:, 3] - PERIOD_S * np.cumsum(1 + service[:, 2]))
    drift_ms = np.median(grid_ms[-100:]) - np.median(grid_ms[:100])
    print(f"{len(service)} scans, {service[:, 2].sum():.0f} overruns, drift {drift_ms:+.2f} ms")
    for period_s in (0.05, 0.02, 0.01, 0.005):
        rows = await service_timings(scanning(ours, period_s), folder, 20.0)
        print(f"period {1e3 * period_s:g} ms: {rows[:, 2].sum():.0f} overruns in {len(rows)} scans")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder, flags = Path(name), ("--speed", PLANT_SPEED)
        with simulator(folder, *flags) as ours, simulator(folder, *flags) as other:
            asyncio.run(main(folder, ours, other, 60 * float(sys.argv[1] if sys.argv[1:] else 10)))
