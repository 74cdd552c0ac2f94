"""The study's compiled loop against the service's own controller and alarm board, on the plant that is served."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS, TAGS
from plantctl.control import tags
from plantctl.settings import Settings
from sim_plant.mill.faults import KINDS
from sim_plant.mill.tick import CHANCES_PER_TICK, NOISES_PER_TICK
from sim_plant.run import run_of
from sim_plant.settings import PlantSettings
from sim_plant.study import runs
from sim_plant.study.loop import NOISES_PER_S, TICKS_PER_S
from tests.alarms.test_board import watched
from tests.support import loop as served
from tests.support.commands import ROOT
from tests.support.recordings import WatchedLoop

LEAD_IN_S = 11
BLOCKS = SiteMap(handshake="remote-mode", feedwater_output="valve", letdown_role="minimum")
SITES = {"heartbeat": (SiteMap(), {}), "remote-mode": (BLOCKS, {"letdown_valve": {"duty_kg_s": 3}})}
HARMLESS = [
    ("delay", "", 1.0),
    ("jitter", "", 0.5),
    ("deadband", "", 0.2),
    ("bias", "DrumLevel", 30.0),
    ("false_read", "Feedwater.Applied", 0.0, 0.1),
    ("link_drop", "", math.nan, 1.0),
    ("server_dies", "A"),
    ("server_hangs", "A"),
    ("server_stale", "A"),
    ("service_level", "A"),
]
SHEDDING = [
    ("delay", "", 6.0),
    ("held", ""),
    ("held", "Feedwater.Applied"),
    ("refused_writes", ""),
    ("refused_writes", "Feedwater.Command"),
    ("lost_writes", ""),
    ("lost_writes", "SteamValve.Command"),
    ("link_drop", ""),
    ("restart", ""),
    ("bad_quality", "DrumPressure"),
    ("nan", "ReceiverPressure"),
    ("bias", "DrumPressure", -100.0),
]
OF_THE_HEARTBEAT = [("refused_writes", "Feedwater.Ready"), ("held", "HeartbeatEcho"), ("lost_writes", "Heartbeat")]
WRITTEN = [name for name, tag in TAGS.items() if tag.writer == "plantctl"]


class PoolOfNoise:
    """Gives the served plant the numbers that the study's would draw."""

    def __init__(self, rig, pool, per_tick, offset):
        self.rig, self.pool, self.per_tick, self.offset = rig, pool, per_tick, offset

    def standard_normal(self, count):
        second, tick = divmod(self.rig.state.ticks, TICKS_PER_S)
        return self.pool[second * NOISES_PER_S + self.offset + tick * self.per_tick :][:count]


class Operated(WatchedLoop):
    """Each loop is handed over once, as soon as it is Ready."""

    awaited = frozenset(LOOPS)

    def scan(self):
        tick, self.rig.tick = self.rig.tick, lambda: None
        super().scan()
        ready = {name for name in self.awaited if self.decision.loops[name].cause is None}
        served.write(self.rig, {LOOPS[name].request: 1.0 for name in ready})
        self.awaited -= ready
        del self.rig.tick
        tick()


def twins(style):
    site, mill = SITES[style]
    ours = watched(
        loop=Operated(served.new_rig(site=site, load=served.STEADY_LOAD, mill=mill), served.new_controller(site))
    )
    run = run_of(ours.rig.settings, Settings(), 1, 60, site)._replace(stride=1)
    drive = next(runs.drives(run))
    ours.rig.noise = PoolOfNoise(ours.rig, drive.noise, NOISES_PER_TICK, 0)
    ours.rig.chance = PoolOfNoise(ours.rig, drive.noise, CHANCES_PER_TICK, TICKS_PER_S * NOISES_PER_TICK)
    drive = drive._replace(noise_starts=(LEAD_IN_S + np.arange(60)) * NOISES_PER_S)
    return ours.run(LEAD_IN_S), runs.ClosedLoop(run, drive), drive


@pytest.mark.parametrize(
    ("style", "fault"),
    [
        *((style, fault) for style in SITES for fault in HARMLESS + SHEDDING),
        *(("heartbeat", one) for one in OF_THE_HEARTBEAT),
    ],
    ids=str,
)
def test_they_give_the_same_writes_sheds_and_alarms(style, fault):
    ours, study, drive = twins(style)
    for second in range(25):
        for plant in (ours.rig, study):
            if second == 0:
                plant.faults.start("crusher_stop", size=14, for_s=40)
            if second == 6:
                plant.faults.start(*fault)
        ours.run(1)
        study.run(drive.after(second), 1)
        written = dict(zip(ours.rig.held_tags, study.memory.gateway["tags"], strict=True))
        assert [written[name] for name in WRITTEN] == approx([ours.rig.held_tags[name] for name in WRITTEN], abs=1e-6)
        assert study.handovers == ours.rig.handovers
    assert {name for name, _ in study.given_back()} == {name for shed in ours.board.sheds for name in shed.loops}
    first_alarms = {alarm.kind: ours.last.wall_s - alarm.raised_s for alarm in reversed(ours.board.alarms)}
    assert study.alarms == approx(first_alarms, abs=1e-3)
    assert bool(study.alarms) == bool(study.given_back()) == (fault not in HARMLESS)


def test_every_fault_of_the_gateway_is_compared():
    assert {fault[0] for fault in HARMLESS + SHEDDING} >= {
        name for name, kind in KINDS.items() if kind.family == "gateway"
    }


def test_the_decision_names_each_tag_of_the_tag_list_that_is_not_only_for_display():
    assert sorted(tags.NAMES) == sorted(name for name, tag in TAGS.items() if not tag.for_display)
    assert all(TAGS[name].signal for name in tags.NAMES[: tags.SIGNALS])
    assert [name for name in tags.NAMES if TAGS[name].is_transmitter and not TAGS[name].channel_of] == [
        *tags.NAMES[: tags.TRANSMITTERS],
        tags.NAMES[tags.EXHAUST],
    ]


def test_a_let_down_valve_with_a_job_is_not_taken():
    plant = PlantSettings.model_validate({"mill": {"letdown_valve": {"duty_kg_s": 3}}})
    ((loop, what),) = runs.play(run_of(plant, Settings(), 1, 60)).given_back
    assert loop == "LetDown"
    assert what.startswith("was not taken: the DCS holds the valve open")


def test_the_tick_and_the_decision_run_without_the_compiler():
    script = (
        "from sim_plant.study.runs import *; from sim_plant.study import client\n"
        "calls, step = [], client.step; client.step = lambda *given: calls.append(step(*given))\n"
        "play(Run(duration_s=20), lambda trace: print(len(calls), trace.steam_valve_pct[-1]))"
    )
    plain = subprocess.run(
        [sys.executable, "-c", script],
        cwd=ROOT,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    traces = []
    runs.play(runs.Run(duration_s=20), traces.append)
    assert list(map(float, plain.stdout.split())) == approx([310, traces[0].steam_valve_pct[-1]]), plain.stderr
