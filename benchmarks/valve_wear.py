"""How soon simulated wear of a valve is found, how well it is measured, and what healthy days raise.

python -m benchmarks.valve_wear worn
python -m benchmarks.valve_wear healthy [DAYS]
"""

import math
import statistics
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from plantctl.control.events import title_of
from plantctl.control.tags import LOOP_NAMES
from sim_plant.datasheet.files import described, write_files
from sim_plant.datasheet.sheet import read_datasheet
from sim_plant.run import load_run
from sim_plant.study.runs import ClosedLoop, drives
from sim_plant.study.variations import CASES
from tests.support.commands import ROOT
from tests.support.drawn_datasheets import drawn_datasheet
from tests.support.valves import with_positions

HOUR_S, DAY_S, SEEDS, DRAWN = 3600, 86_400, range(1, 6), range(513, 525)
EXAMPLES = ROOT / "deploy" / "examples"
WEAR = (("sticky", 2), ("sticky", 4), ("sticky", 8), ("slow", 2), ("slow", 4), ("slow", 8))


def hours_of(run):
    """Plays it, and gives its loop after each hour. A trip begins it again."""
    loop = None
    for drive in drives(run):
        for start_s in range(0, len(drive.noise_starts), HOUR_S):
            loop = loop if loop and not loop.dcs.tripped else ClosedLoop(run, drive.after(start_s))
            loop.run(drive.after(start_s), HOUR_S)
            yield loop


def found(run, name, kind, size):
    """The hours to the first alarm that names the valve, after two healthy ones, and the estimates at the end."""
    for hour, loop in enumerate(hours_of(run), 1):
        if hour == 2:
            loop.faults.start(kind, name, size)
    ago_s = [ago_s for cause, ago_s in loop.raised.items() if name in title_of(cause)]
    wear = loop.client.state.conditions.valves.health[LOOP_NAMES.index(name)].wear
    return hour - 2 - ago_s[0] / HOUR_S if ago_s else math.inf, wear.stiction_pct, wear.lag_s


def worn():
    plain = load_run()._replace(duration_s=14 * HOUR_S)
    for way, run in {"flow": plain, "position": with_positions(plain)}.items():
        for name in ("SteamValve", "LetDown" if way == "position" else "Feedwater"):
            for kind, size in WEAR:
                each = zip(*(found(run._replace(seed=seed), name, kind, size) for seed in SEEDS), strict=True)
                hours, stiction_pct, lag_s = map(statistics.median, each)
                print(f"{name} by {way}, {kind} {size}: {hours:.1f} h; stiction {stiction_pct:.1f}%, lag {lag_s:.1f} s")


def complaints(run, days):
    """In how many hours each alarm stood, and the worst estimates."""
    alarms, worst = Counter(), np.zeros((len(LOOP_NAMES), 2))
    for loop in hours_of(run._replace(duration_s=days * DAY_S)):
        healths = loop.client.state.conditions.valves.health
        worst = np.fmax(worst, [(health.wear.stiction_pct, health.wear.lag_s) for health in healths])
        alarms.update(map(title_of, loop.raised))
        loop.forget_alarms()
    return f"{dict(alarms) or 'no alarm'}; worst stiction and lag of each loop {worst.round(1).tolist()}"


def healthy(days=150):
    days, plain = int(days), load_run()
    remote_mode = load_run(str(EXAMPLES / "remote-mode-plant.toml"), EXAMPLES / "remote-mode.toml")
    for name, run, share in (
        ("The reference mill, by flow", plain, 1),
        ("The reference mill, by position", with_positions(plain), 1),
        ("Violent swings", CASES["violent swings"](plain), 10),
        ("Much wet fuel", CASES["much wet fuel"](plain), 10),
        ("The remote-mode example", remote_mode, 10),
    ):
        print(f"{name}, {max(days // share, 1)} days: {complaints(run, max(days // share, 1))}", flush=True)
    for seed in DRAWN:
        with tempfile.TemporaryDirectory() as folder:
            (sheet := Path(folder, "sheet.toml")).write_text(drawn_datasheet(seed))
            files = write_files(Path(folder), described(read_datasheet(sheet)))
            print(
                f"Drawn boiler {seed}, 3 days: {complaints(load_run(str(files.plant), files.settings), 3)}", flush=True
            )


if __name__ == "__main__":
    {"worn": worn, "healthy": healthy}[sys.argv[1]](*sys.argv[2:])
