"""Under any order of faults and requests, each style of handshake keeps the same promises."""

import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS, TAGS
from tests.support.loop import REMOTE_MODE, TOGGLING, WITH_STATUSES, link_lost, new_controller, on_site

LOOP = st.sampled_from(list(LOOPS))
TICKS = st.integers(0, 45)
PLACE = st.integers(0, 999)
WATCHDOG_TICKS = 31
# A Ready that cannot be withdrawn is shed by stopping the heartbeat: the echo's time, then the watchdog's.
FORCED_SHED_TICKS = 28 + WATCHDOG_TICKS
GRANT_TICKS = 10  # a block with a status handshake takes a round trip to answer a request


class Handshake(RuleBasedStateMachine):
    def __init__(self, site, counts):
        super().__init__()
        self.site, self.counts = site, counts
        self.has_blocks = site.handshake == "remote-mode"

    @initialize(seed=st.integers(0, 20))
    def start(self, seed):
        # Applied arrives at once in either style, so that a bump is the handshake's and not the gateway's.
        self.loop = on_site(self.site, seed, mill={"gateway": {"delay_s": 0.1 if self.has_blocks else 0.4}}).hand_over()
        self.linked, self.has_been_cut = True, False
        self.asked_ticks = dict.fromkeys(LOOPS, math.inf)
        self.silent_ticks = dict.fromkeys(LOOPS, 0)
        self.unclaimed_ticks = dict.fromkeys(LOOPS, 0)

    @rule(loop=LOOP, ticks=TICKS)
    def request(self, loop, ticks):
        self.loop.rig.write(LOOPS[loop].request, 1.0)
        self.asked_ticks[loop] = 0
        self.advance(ticks + 1)

    @rule(loop=LOOP, ticks=TICKS)
    def take_back(self, loop, ticks):
        self.loop.rig.write(LOOPS[loop].request, 0.0)
        self.advance(ticks + 1)

    @rule(place=PLACE, bad=st.sampled_from([math.nan, 1e20, "has status Bad"]), ticks=TICKS)
    def spoil(self, place, bad, ticks):
        names = list(self.site.bindings)
        self.loop.shown[names[place % len(names)]] = bad
        self.advance(ticks)

    @rule(place=PLACE, ticks=TICKS)
    def refuse(self, place, ticks):
        names = [name for name in self.site.bindings if TAGS[name].writer == "plantctl"]
        self.loop.refusing.add(names[place % len(names)])
        self.advance(ticks)

    @rule(ticks=TICKS)
    def lose_link(self, ticks):
        self.linked = False
        self.advance(ticks)

    @precondition(lambda self: not self.has_been_cut)
    @rule(ticks=st.integers(1, 12), loop=LOOP)
    def cut_briefly(self, ticks, loop):
        """With nothing else wrong, it costs no loop, and the next commands are within a scan's move of the last."""
        self.has_been_cut = True
        self.mend(45)
        self.take_back(loop, 20)
        self.request(loop, GRANT_TICKS + 5)
        ours, before = self.loop.remote(), self.loop.decision.writes
        self.lose_link(ticks)
        self.mend(1)
        for one in map(LOOPS.get, ours):
            most = 0.1001 * getattr(self.loop.controller.tuning, one.law).output.rate_per_s
            assert abs(self.loop.decision.writes[one.command] - before[one.command]) <= most, "a bump"
        self.advance(WATCHDOG_TICKS)
        assert self.loop.remote() >= ours, "a shed"
        self.counts["rides"] += len(ours)

    @rule(ticks=TICKS)
    def kill(self, ticks):
        self.loop.controller = None
        self.advance(ticks)

    @rule(ticks=TICKS, seed=st.integers(0, 9))
    def restart(self, ticks, seed):
        self.loop.controller = new_controller(self.site, seed=seed)
        self.advance(ticks)

    @rule(ticks=st.integers(0, 90))
    def mend(self, ticks):
        self.loop.shown.clear()
        self.loop.refusing.clear()
        self.linked = True
        self.loop.controller = self.loop.controller or new_controller(self.site)
        self.advance(ticks)

    def teardown(self):
        if hasattr(self, "loop"):
            self.mend(100)
            for name, status in self.loop.decision.loops.items():
                if not status.ready:
                    assert status.cause.kind in ("mode", "duty")
                    self.take_back(name, 0)
            self.loop.until(lambda: all(status.ready for status in self.loop.decision.loops.values()))

    def advance(self, ticks):
        for _ in range(ticks):
            before = self.loop.rig.in_the_dcs()
            claimed, writes = self.scan()
            self.check(before, self.loop.rig.in_the_dcs(), claimed, writes)

    def scan(self):
        loop = self.loop
        if loop.controller and self.linked:
            loop.scan()
            assert all(map(math.isfinite, loop.decision.writes.values()))
            assert all(TAGS[name].writer == "plantctl" for name in loop.decision.writes), "a mode was written"
            taken = loop.decision.writes.keys() - loop.refusing
            return {name for name, status in loop.decision.loops.items() if status.ready}, taken
        if loop.controller:
            assert not loop.controller.fall_silent(link_lost("down"), 0.1).writes
        loop.rig.tick()
        return set(), set()

    def check(self, before, after, claimed, writes):
        for name, loop in LOOPS.items():
            remote, is_alive = after[loop.remote], (loop.command if self.has_blocks else "Heartbeat") in writes
            self.silent_ticks[name] = 0 if is_alive else self.silent_ticks[name] + 1
            self.unclaimed_ticks[name] = self.unclaimed_ticks[name] + 1 if remote and name not in claimed else 0
            assert not (remote and self.silent_ticks[name] >= WATCHDOG_TICKS), "remote without a live controller"
            assert self.unclaimed_ticks[name] <= FORCED_SHED_TICKS, "remote though the controller let go"
            if remote and not before[loop.remote]:
                assert self.asked_ticks[name] <= (GRANT_TICKS if self.has_blocks else 0), "remote without a person"
            self.asked_ticks[name] = math.inf if remote else self.asked_ticks[name] + 1
            if remote != before[loop.remote]:
                self.counts["handovers" if remote else "sheds"] += 1
                low, high = TAGS[loop.applied].range
                assert abs(after[loop.applied] - before[loop.applied]) <= 0.01 * (high - low), "a bump"


@pytest.mark.parametrize(
    ("site", "examples"),
    [(SiteMap(), 25), (REMOTE_MODE, 25), (WITH_STATUSES, 10), (TOGGLING, 10)],
    ids=["heartbeat", "remote-mode", "statuses", "toggling"],
)
def test_no_bump_a_shed_on_any_doubt_and_no_return_without_a_person(site, examples):
    counts = {"handovers": 0, "sheds": 0, "rides": 0}
    limits = settings(max_examples=examples, stateful_step_count=20)
    run_state_machine_as_test(lambda: Handshake(site, counts), settings=limits)
    assert all(counts.values()), counts
