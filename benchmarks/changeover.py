"""Changeovers at random moments, in real time: the service as its own process, against the simulator's pair of servers.

    python benchmarks/changeover.py heartbeat|remote-mode [COUNT]

The default 100 take about ten minutes, mostly of waiting.
"""

import asyncio
import itertools
import logging
import random
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.settings import Settings
from plantctl.userio.processes import child
from plantctl.userio.toml_files import write_toml
from sim_plant import operator
from sim_plant.hil.rig import Rig
from sim_plant.hil.server import PlantServer
from sim_plant.mill.loads import endless_load
from sim_plant.settings import PlantSettings, as_site

FAULTS = {"server_dies": (), "server_hangs": (), "server_stale": (), "service_level": (1,)}
SPEED = 1.013  # so that the plant's ticks, at which faults begin, drift through the scan
SETTINGS = Settings()
RATES = {loop.command: getattr(SETTINGS.tuning, loop.law).output.rate_per_s for loop in LOOPS.values()}


class Watched(Rig):
    """Keeps each command that reaches the DCS."""

    def __init__(self, site):
        plant = as_site(PlantSettings(), site)
        super().__init__(plant, endless_load(None, plant.load, 1), 1)
        self.landed = defaultdict(list)

    def take_write(self, tag, value):
        if tag in RATES:
            self.landed[tag].append((time.monotonic(), value))
        return super().take_write(tag, value)

    def is_all_ours(self):
        return all(handover.remote for handover in self.handovers.values())


async def hand_over(rig):
    while not rig.is_all_ours():
        operator.take_back(rig)
        await asyncio.sleep(2)
        if all(rig.tags[loop.ready] for loop in LOOPS.values()):
            operator.hand_over(rig)
            await asyncio.sleep(1)


def at_the_gap(rig):
    """The longest gap in our writes, and the step across it as a share of what the rate limit allows in that time."""
    gaps = [
        max((later_s - earlier_s, abs(after - before) / RATES[tag]) for (earlier_s, before), (later_s, after) in pairs)
        for tag, landed in rig.landed.items()
        for pairs in [itertools.pairwise(landed)]
    ]
    return max(gap_s for gap_s, _ in gaps), max(step_s / gap_s for gap_s, step_s in gaps)


async def main(handshake, count):
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
    site, chance = SiteMap(handshake=handshake), random.Random(1)
    server = PlantServer(rig := Watched(site), site, SPEED)
    sheds, found = Counter(), defaultdict(list)
    async with server.serving() as first, server.standby() as second:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_toml(folder / "site.toml", {"handshake": handshake})
            write_toml(folder / "boiler.toml", {"endpoint": [first, second], "site_map": "site.toml"})
            flags = ("--config", folder / "boiler.toml", "--state-dir", folder)
            with child("plantctl", "run", *flags, log=(log := folder / "log")):
                for kind in itertools.islice(itertools.cycle(FAULTS), count):
                    await hand_over(rig)
                    before = log.read_text()
                    changeovers = before.count('"changed_over"')
                    rig.landed.clear()
                    await asyncio.sleep(chance.uniform(0.3, 1.3))
                    rig.faults.start(kind, "AB"[changeovers % 2], *FAULTS[kind])
                    await asyncio.sleep(3.2)
                    rig.faults.end()
                    await asyncio.sleep(2)
                    news = log.read_text().removeprefix(before)
                    if rig.is_all_ours() and '"shed"' not in news:
                        assert news.count('"changed_over"') == 1
                        found[kind].append(at_the_gap(rig))
                    else:
                        sheds[kind] += 1
                        print(*(line for line in news.splitlines() if '"shed"' in line), flush=True)
                        operator.take_back(rig)
                        await asyncio.sleep(1)
    print(f"{handshake}: {count} changeovers, {sheds.total()} sheds {dict(sheds)}")
    for kind, results in found.items():
        gap_s, share = map(max, zip(*results, strict=True))
        print(
            f"  {kind}: longest gap {gap_s:.2f} s, {gap_s / SETTINGS.timing.dcs_watchdog_s:.2f} of the watchdog; "
            f"largest step across it {share:.2f} of the rate limit"
        )


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 100))
