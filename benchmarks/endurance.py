"""Both real processes in lockstep for a plant-day, with a fault every few minutes: memory, disk, causes, replay.

python -m benchmarks.endurance [heartbeat | remote-mode] [HOURS]

A day takes about half an hour.
"""

import asyncio
import json
import random
import sys
import tempfile
from pathlib import Path

import psutil

from opcua_config.simulator import connect_to_simulator
from plantctl.recording.reader import open_recording
from tests.support.commands import plantctl
from tests.support.processes import controller, simulator

FAULTS = [
    ("link_drop", ""),
    ("restart", ""),
    ("bad_quality", "DrumLevel"),
    ("nan", "SteamFlow"),
    ("held", ""),
    ("refused_writes", ""),
    ("lost_writes", "LetDown.Command"),
    ("crusher_start", ""),
    ("wet_slug", ""),
]
ROUND_S = 200.0


async def run_to(bench, time_s):
    await bench.call("HoldAt", time_s)
    while await bench.read("Time_s") < time_s - 1e-6:  # noqa: ASYNC110  (a value on a server)
        await asyncio.sleep(0.1)


async def drive(endpoint, processes, rounds):
    chance, sizes_MB = random.Random(1), []
    async with connect_to_simulator(endpoint) as bench:
        for number in range(rounds):
            await run_to(bench, (number + 0.1) * ROUND_S)
            await bench.call("TakeBack", "all")  # a block in a remote mode is offered again only after this
            await run_to(bench, (number + 0.2) * ROUND_S)
            await bench.call("HandOver", "all")
            await run_to(bench, (number + 0.9) * ROUND_S)
            await bench.call("StartFault", *chance.choice(FAULTS), float("nan"), 10.0)
            await run_to(bench, (number + 1) * ROUND_S)
            sizes_MB.append({name: one.memory_info().rss / 1e6 for name, one in processes().items()})
    return sizes_MB


def main(folder, handshake="heartbeat", hours=24):
    (site := folder / "site.toml").write_text(f'handshake = "{handshake}"')
    (settings := folder / "settings.toml").write_text('site_map = "site.toml"\nrecording.max_MB = 10')
    state, flags = folder / "state", ("--config", settings, "--http-port", 0)
    with (
        simulator(folder, "--lockstep", "--speed", 1e4, "--site-map", site) as endpoint,
        controller(state, endpoint, *flags, command="bench") as service,
    ):
        process = psutil.Process(service.pid)
        (plant,) = (one for one in psutil.Process().children() if one.pid != service.pid)

        def processes():
            return {"service": process, "page": process.children()[0], "simulator": plant}

        sizes_MB = asyncio.run(drive(endpoint, processes, round(float(hours) * 3600 / ROUND_S)))
        heavy = {name for name in ("llvmlite", "CoolProp") for part in process.memory_maps() if name in part.path}
        print(f"open files {process.num_fds()}, threads {process.num_threads()}, numba or CoolProp: {bool(heavy)}")
        explained = sum(len(event["loops"]) for event in service.events("shed"))
        print(f"sheds in the DCS: {(folder / 'simulator.log').read_text().count('is shed')}, with a cause: {explained}")
    for name in sizes_MB[0]:
        twelfths = (sizes_MB[round(part * (len(sizes_MB) - 1) / 12)][name] for part in range(13))
        print(f"the {name}'s resident MB at each twelfth:", *(f"{size:.1f}" for size in twelfths))
    with open_recording(state) as recording:
        first_s, last_s = recording.span_s()
    disk_MB = sum(path.stat().st_size for path in state.glob("recording*")) / 1e6
    print(f"recording: {disk_MB:.1f} MB with a limit of 10, the last {(last_s - first_s) / 3600:.1f} h")
    print("replay is exact:", json.loads(plantctl("replay", state, "--json").stdout)["exact"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
