"""Recordings of the real controller on the simulated mill, made without a network."""

from opcua_config.site import SiteMap
from plantctl.alarms.board import Board
from plantctl.alarms.conditions import Watch
from plantctl.recording.columns import Entries
from plantctl.recording.format import FILE_NAME
from plantctl.recording.recorder import Store
from plantctl.runtime.journal import Journal
from plantctl.runtime.scan import Scan
from plantctl.settings import AlarmSettings, RecordingSettings
from sim_plant.mill.settings import TICK_S
from tests.support.loop import ClosedLoop, new_controller, new_rig

START_S = 1_784_149_200.0  # 2026-07-15 21:00 UTC
ABOUT = {"version": "0.1.0", "mode": "control", "endpoint": "opc.tcp://127.0.0.1:4840", "scan_s": 0.1}


class WatchedLoop(ClosedLoop):
    """Shows each scan and its events to observers, as the service does."""

    def __init__(self, *arguments, observers=()):
        super().__init__(*arguments)
        self.observers, self.journal, self.number, self.wall_offset_s = list(observers), Journal(), 0, START_S
        self.link_problem, self.posted, self.events = None, [], []

    def post(self, event):
        self.posted.append(event)

    def scan(self):
        if not self.is_due():
            self.rig.tick()
            return
        now_s = self.rig.time_s
        if self.link_problem:
            self.decision = self.controller.fall_silent(self.link_problem, TICK_S)
            self.rig.tick()
        else:
            super().scan()
        wall_s = self.wall_offset_s + now_s
        self.last = Scan(self.number, wall_s, now_s, self.decision, self.link_problem, 0.003, 0.001, 0)
        self.number += 1
        self.posted += self.journal.events(self.last)
        for observer in self.observers:
            observer.on_scan(self.last)
        while self.posted:
            self.events.append(self.posted.pop(0))
            for observer in self.observers:
                observer.on_event(wall_s, self.events[-1])


class Stored:
    """Writes a second at a time, as the recorder does, for a controller that `new_controller` has just made."""

    def __init__(self, folder, **limits):
        self.entries = Entries(new_controller().state)
        self.store = Store(folder / FILE_NAME, list(SiteMap().bindings), ABOUT, RecordingSettings(**limits))
        self.scans, self.events = [], []

    def on_scan(self, scan):
        self.scans.append(self.entries.of(scan))
        if len(self.scans) == 10:
            self.flush()

    def on_event(self, wall_s, event):
        self.events.append((wall_s, event))

    def flush(self):
        self.store.add(self.scans, self.events)
        self.scans, self.events = [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.flush()
        self.store.close()


def with_a_board(site=None, folder=None):
    loop = WatchedLoop(new_rig(site=site), new_controller(site))
    loop.board = Board(Watch(AlarmSettings(), dict), folder, loop.post)
    loop.observers = [loop.board]
    return loop
