"""The service's decisions and the simulated DCS, joined without a network or a clock."""

import math
import random

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control.tuning import Tuning
from plantctl.runtime.controller import Controller
from plantctl.runtime.handshakes.heartbeat import HeartbeatHandshake
from plantctl.runtime.scan import Cause
from plantctl.settings import Configuration, Settings
from sim_plant.hil.rig import Rig
from sim_plant.mill.loads import endless_load
from sim_plant.mill.settings import TICK_S
from sim_plant.settings import PlantSettings

STEADY_LOAD = {
    "slow_drift_kg_s": 0,
    "fast_drift_kg_s": 0,
    "pulse_kg_s": (0, 0),
    "moisture_drift_pct": 0,
    "slug_pct": (0, 0),
}


def new_rig(seed=1, load_file=None, **settings):
    plant = PlantSettings.model_validate(settings)
    return Rig(plant, endless_load(load_file, plant.load, seed), seed)


def new_controller(site=None, tuning=None, seed=0, **settings):
    config = Configuration(Settings(tuning=tuning or Tuning(), **settings), site or SiteMap())
    return Controller(config, HeartbeatHandshake(config, random.Random(seed)))


def write(rig, values):
    for name, value in values.items():
        rig.write(name, value)


def samples_of(rig):
    statuses = rig.statuses
    return {
        name: "has status Bad" if math.isnan(value) or name in statuses else value for name, value in rig.tags.items()
    }


class ClosedLoop:
    """`shown` overrides what a tag reads as; `ignored` tags swallow writes; `refusing` tags refuse them."""

    def __init__(self, rig=None, controller=None):
        self.rig = rig or new_rig()
        self.controller = controller or new_controller()
        self.shown, self.ignored, self.refusing = {}, set(), set()
        self.decision = None

    def scan(self):
        faults = self.rig.faults
        if self.controller and (faults.acting("link_drop") or faults.acting("restart")):
            self.decision = self.controller.fall_silent(Cause("link", "the link dropped"), TICK_S)
        elif self.controller:
            self.decision = self.controller.decide(self.rig.time_s, TICK_S, samples_of(self.rig) | self.shown)
            writes = self.decision.writes.items()
            self.controller.refused({name: "BadNotWritable" for name, value in writes if not self._taken(name, value)})
        self.rig.tick()

    def _taken(self, name, value):
        return name not in self.refusing and (name in self.ignored or self.rig.take_write(name, value))

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.scan()
        return self

    def hand_over(self, *loops):
        for _ in range(100):
            if self.ready() >= set(loops or LOOPS):
                break
            self.scan()
        write(self.rig, {LOOPS[name].request: 1.0 for name in loops or LOOPS})
        assert self.run(0.2).remote() >= set(loops or LOOPS)
        return self

    def ready(self):
        return {name for name, loop in LOOPS.items() if self.rig.tags[loop.ready]}

    def remote(self):
        return {name for name, loop in LOOPS.items() if self.rig.tags[loop.remote]}

    def cause(self, loop):
        return self.decision.loops[loop].cause.text
