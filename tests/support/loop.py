"""The service's decisions and the simulated DCS, joined without a network or a clock."""

import math
from operator import attrgetter

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control.events import NO_LINK, worded
from plantctl.control.tuning import Tuning
from plantctl.runtime.controller import Controller
from plantctl.runtime.house import members_of
from plantctl.settings import Configuration, Settings
from sim_plant.hil.rig import Rig
from sim_plant.mill.loads import endless_load
from sim_plant.mill.settings import TICK_S
from sim_plant.settings import PlantSettings, as_site
from sim_plant.study.client import CUT_OFF, LINKED, STALE, link_state

STEADY_LOAD = {
    "slow_drift_kg_s": 0,
    "fast_drift_kg_s": 0,
    "pulse_kg_s": (0, 0),
    "moisture_drift_pct": 0,
    "slug_pct": (0, 0),
}
REMOTE_MODE = SiteMap(handshake="remote-mode")
WITH_STATUSES = SiteMap(
    handshake="remote-mode",
    tags={"DcsTick": {}} | {f"{loop}.{role}Status": {} for loop in LOOPS for role in ("Command", "Applied")},
)
TOGGLING = SiteMap(tags={"Heartbeat": {"type": "Boolean"}, "HeartbeatEcho": {"type": "Int16", "bit": 3}})
SLOW_GATEWAY = {"update_s": 1, "delay_s": 1, "watchdog_s": 10, "deadband_pct": 0.2}
SLOW_TIMING = {
    "scan_s": 1,
    "timeout_s": 3,
    "dcs_watchdog_s": 10,
    "echo_timeout_s": 8,
    "ride_through_s": 6,
    "heal_s": 5,
    "session_timeout_s": 15,
}


def new_rig(seed=1, load_file=None, site=None, **settings):
    plant = as_site(PlantSettings.model_validate(settings), site or SiteMap())
    return Rig(plant, endless_load(load_file, plant.load, seed), seed)


def new_controller(site=None, tuning=None, seed=0, **settings):
    config = Configuration(Settings(tuning=tuning or Tuning(), **settings), site or SiteMap())
    return Controller(config, seed=seed)


def link_lost(text):
    return worded(NO_LINK, endpoint="", error="")._replace(text=text)


def write(rig, values):
    for name, value in values.items():
        rig.write(name, value)


def samples_of(rig):
    statuses, values = rig.of_all(attrgetter("statuses")), rig.of_all(attrgetter("tags"))
    return {
        name: "has status Bad" if math.isnan(value) or name in statuses else value for name, value in values.items()
    }


class ClosedLoop:
    """`shown` overrides what a tag reads as; `ignored` tags swallow writes; `refusing` tags refuse them."""

    def __init__(self, rig=None, controller=None, scan_s=TICK_S):
        self.scan_s = scan_s
        self.rig = rig or new_rig()
        self.controller = controller or new_controller()
        self.shown, self.ignored, self.refusing = {}, set(), set()
        self.decision = None

    def scan(self):
        faults = self.rig.faults
        is_due = self.controller and self.is_due()
        link = (
            link_state(faults.table, members_of(self.controller)[-1].setup.terms)
            if is_due and faults.table["count"]
            else LINKED
        )
        if link == CUT_OFF:
            self.decision = self.controller.fall_silent(link_lost("the link dropped"), self.scan_s)
        elif is_due:
            self._samples = self._samples if link == STALE else samples_of(self.rig) | self.shown
            self.decision = self.controller.decide(self.rig.time_s, self.scan_s, self._samples)
            writes = () if link == STALE else self.decision.writes.items()
            self.controller.refused({name: "BadNotWritable" for name, value in writes if not self._taken(name, value)})
        self.rig.tick()

    def is_due(self):
        return self.rig.state.ticks % round(self.scan_s / TICK_S) == 0

    def _taken(self, name, value):
        return name not in self.refusing and (name in self.ignored or self.rig.take_write(name, value))

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.scan()
        return self

    def hand_over(self, *loops):
        wanted = set(loops or LOOPS)
        self.until(lambda: self.ready() >= wanted)
        write(self.rig, {LOOPS[name].request: 1.0 for name in wanted})
        self.run(0.2).until(lambda: self.remote() >= wanted, 8 * self.scan_s + 0.5)
        return self.until(lambda: all(self.decision.loops[name].remote for name in wanted), 8 * self.scan_s + 2)

    def until(self, is_so, within_s=30):
        deadline_s = self.rig.time_s + within_s
        while not is_so():
            assert self.rig.time_s < deadline_s, self.decision and self.decision.loops
            self.scan()
        return self

    def ready(self):
        return {name for name, loop in LOOPS.items() if self.rig.tags[loop.ready]}

    def remote(self):
        return {name for name, loop in LOOPS.items() if self.rig.tags[loop.remote]}

    def cause(self, loop):
        return self.decision.loops[loop].cause.text


def on_site(site, seed=1, timing=None, **plant):
    """The simulator as this site, and a controller for it."""
    timing = timing or {}
    controller = new_controller(site, timing=timing)
    return ClosedLoop(new_rig(seed, site=site, **plant), controller, timing.get("scan_s", TICK_S))
