"""Under any order of faults and requests, the handshake keeps its three promises."""

import math

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from opcua_config.tags import LOOPS, TAGS
from plantctl.runtime.scan import Cause
from tests.support.loop import ClosedLoop, new_controller, new_rig

LOOP = st.sampled_from(list(LOOPS))
TICKS = st.integers(0, 45)
WRITTEN = [name for name, tag in TAGS.items() if tag.writer == "plantctl"]
WATCHDOG_TICKS = 31
# A Ready that cannot be withdrawn is shed by stopping the heartbeat: the echo's time, then the watchdog's.
FORCED_SHED_TICKS = 28 + WATCHDOG_TICKS


class Handshake(RuleBasedStateMachine):
    @initialize(seed=st.integers(0, 20))
    def start(self, seed):
        self.loop = ClosedLoop(new_rig(seed)).hand_over()
        self.linked = True
        self.asked = set()
        self.silent_ticks = 0
        self.unclaimed_ticks = dict.fromkeys(LOOPS, 0)

    @rule(loop=LOOP, ticks=TICKS)
    def request(self, loop, ticks):
        self.loop.rig.tags[LOOPS[loop].request] = 1.0
        self.asked.add(loop)
        self.advance(ticks + 1)

    @rule(loop=LOOP, ticks=TICKS)
    def take_back(self, loop, ticks):
        self.loop.rig.tags[LOOPS[loop].request] = 0.0
        self.advance(ticks + 1)

    @rule(tag=st.sampled_from(list(TAGS)), bad=st.sampled_from([math.nan, 1e7, "has status Bad"]), ticks=TICKS)
    def spoil(self, tag, bad, ticks):
        self.loop.shown[tag] = bad
        self.advance(ticks)

    @rule(tag=st.sampled_from(WRITTEN), ticks=TICKS)
    def refuse(self, tag, ticks):
        self.loop.refusing.add(tag)
        self.advance(ticks)

    @rule(ticks=TICKS)
    def lose_link(self, ticks):
        self.linked = False
        self.advance(ticks)

    @rule(ticks=TICKS)
    def kill(self, ticks):
        self.loop.controller = None
        self.advance(ticks)

    @rule(ticks=TICKS, seed=st.integers(0, 9))
    def restart(self, ticks, seed):
        self.loop.controller = new_controller(seed=seed)
        self.advance(ticks)

    @rule(ticks=st.integers(0, 90))
    def mend(self, ticks):
        self.loop.shown.clear()
        self.loop.refusing.clear()
        self.linked = True
        self.loop.controller = self.loop.controller or new_controller()
        self.advance(ticks)

    def teardown(self):
        if hasattr(self, "loop"):
            self.mend(100)
            assert {name for name, loop in self.loop.decision.loops.items() if loop.ready} == set(LOOPS)

    def advance(self, ticks):
        for _ in range(ticks):
            before = dict(self.loop.rig.tags)
            claimed = self.scan()
            self.check(before, self.loop.rig.tags, claimed)
            self.asked.clear()

    def scan(self):
        loop = self.loop
        if loop.controller and self.linked:
            loop.scan()
            assert all(map(math.isfinite, loop.decision.writes.values()))
            return {name for name, status in loop.decision.loops.items() if status.ready}
        if loop.controller:
            assert not loop.controller.fall_silent(Cause("link", "down"), 0.1).writes
        loop.rig.tick()
        return set()

    def check(self, before, after, claimed):
        self.silent_ticks = self.silent_ticks + 1 if after["Heartbeat"] == before["Heartbeat"] else 0
        for name, loop in LOOPS.items():
            remote = after[loop.remote]
            self.unclaimed_ticks[name] = self.unclaimed_ticks[name] + 1 if remote and name not in claimed else 0
            assert not (remote and self.silent_ticks >= WATCHDOG_TICKS), "remote without a live controller"
            assert self.unclaimed_ticks[name] <= FORCED_SHED_TICKS, "remote though the controller let go"
            if remote and not before[loop.remote]:
                assert name in self.asked, "remote without a person"
            if remote != before[loop.remote]:
                low, high = TAGS[loop.applied].range
                assert abs(after[loop.applied] - before[loop.applied]) <= 0.01 * (high - low), "a bump"


TestHandshake = Handshake.TestCase
TestHandshake.settings = settings(max_examples=50, stateful_step_count=20)
