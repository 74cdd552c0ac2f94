"""Days of the real controller, alarms and recording on the simulated mill, in one process, and then their replay.

python -m benchmarks.soak 1           a normal day: its alarms, its bytes, and the speed of its replay
python -m benchmarks.soak 7 faults    a week with a random fault every ten minutes, in 300 MB of recording
"""

import math
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from opcua_config.tags import LOOPS
from plantctl.alarms.board import Board
from plantctl.alarms.conditions import Watch
from plantctl.commission.replay import replay
from plantctl.recording.reader import open_recording
from plantctl.settings import AlarmSettings
from plantctl.userio.errors import InputError
from sim_plant import operator
from sim_plant.mill.faults import KINDS
from tests.support.loop import link_lost, new_rig
from tests.support.recordings import Stored, WatchedLoop

ROUND_S = 600
SIZE_OF_AN_OFFSET = 3.0


class Counts:
    """Sheds as the DCS made them, beside those for which the service gave a cause."""

    def __init__(self, rig):
        self.rig, self.remote, self.sheds, self.causes, self.alarms = rig, set(), 0, Counter(), Counter()

    def on_scan(self, scan):
        remote = {name for name, handover in self.rig.handovers.items() if handover.remote}
        self.sheds, self.remote = self.sheds + len(self.remote - remote), remote

    def on_event(self, wall_s, event):
        if event.name == "shed":
            self.causes[event.fields["kind"]] += len(event.fields["loops"])
        elif event.name == "alarm":
            self.alarms[event.fields["kind"]] += 1


def trouble(loop, chance):
    kind, for_s = chance.choice([*KINDS, "retune"]), chance.uniform(1, 120)
    if kind == "retune":
        tuning = loop.controller.tuning
        feedwater = tuning.feedwater._replace(kg_s_per_mm=chance.uniform(0.1, 0.3))
        loop.controller.retune(tuning._replace(feedwater=feedwater))
    elif kind in ("link_drop", "restart"):
        loop.link_problem = link_lost("the link dropped")
    elif kind in ("refused_writes", "lost_writes"):
        (loop.refusing if kind == "refused_writes" else loop.ignored).add(chance.choice(KINDS[kind].targets[1:]))
    else:
        needs_size = KINDS[kind].size and math.isnan(KINDS[kind].size.usual)
        target = chance.choice([name for name in KINDS[kind].targets if name in ("", *LOOPS, *loop.rig.tags)])
        loop.rig.faults.start(kind, target, SIZE_OF_AN_OFFSET if needs_size else math.nan, for_s)
    loop.run(for_s)
    loop.link_problem, loop.refusing, loop.ignored = None, set(), set()
    loop.run(ROUND_S - 10 - for_s)


def resident_MB():
    return psutil.Process().memory_info().rss / 1e6


def main(folder, days, with_faults):
    chance, loop, trips = random.Random(1), WatchedLoop(new_rig(seed=11)), 0
    counts, board = Counts(loop.rig), Board(Watch(AlarmSettings(), dict), folder, loop.posted.append)
    with Stored(folder, **({"max_MB": 300} if with_faults else {})) as stored:
        loop.observers = [counts, board, stored]
        for number in range(1, round(days * 86_400 / ROUND_S) + 1):
            if loop.rig.dcs.tripped:
                with suppress(InputError):  # the level is still beyond its limit
                    operator.reset_trip(loop.rig)
                    trips += 1
            operator.hand_over(loop.run(9).rig, "all")
            loop.run(1).events.clear()  # a link lost in the very tick of a handover is logged as not_ready, not as shed
            trouble(loop, chance) if with_faults else loop.run(ROUND_S - 10)
            if number % (86_400 // ROUND_S) == 0:
                disk_MB = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
                print(f"day {number * ROUND_S // 86_400}: {resident_MB():.0f} MB resident, {disk_MB:.0f} MB on disk")
    print(f"{trips} trips; {counts.sheds} sheds, with causes {dict(counts.causes)}; alarms {dict(counts.alarms)}")
    before_MB, began_s = resident_MB(), time.process_time()
    with open_recording(folder) as recording:
        result = replay(recording.minutes())
    took_s = time.process_time() - began_s
    print(
        f"replay: {result.scans} scans, {result.differing_scans} differ, {took_s * 864_000 / result.scans:.0f} s a day"
    )
    print(f"it grew the process by {resident_MB() - before_MB:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), float(sys.argv[1]), sys.argv[2:] == ["faults"])
