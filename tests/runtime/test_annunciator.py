"""Our state on the DCS's screens."""

import math

import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.alarms.board import Board, Repeater
from plantctl.alarms.conditions import Watch
from plantctl.control.events import ALARMS, KINDS
from plantctl.runtime.annunciator import STATES
from plantctl.settings import AlarmSettings
from tests.support.loop import new_controller, new_rig
from tests.support.recordings import WatchedLoop

SHOWN = ["CommonAlarm", "AlarmWord", *(loop.reason for loop in LOOPS.values())]


@pytest.fixture(params=["heartbeat", "remote-mode"])
def loop(request):
    site = SiteMap(handshake=request.param, tags={name: {} for name in SHOWN})
    loop = WatchedLoop(new_rig(site=site), new_controller(site))
    board = Board(Watch(AlarmSettings(), dict), None, loop.posted.append)
    loop.observers = [board, Repeater(board, loop.controller.annunciator)]
    return loop


def test_the_screens_follow_a_start_a_handover_a_shed_and_a_stop(loop):
    def shown():
        tags = loop.rig.tags
        return tags["CommonAlarm"], int(tags["AlarmWord"]) & ~1, tags["Feedwater.Reason"], tags["LetDown.Reason"]

    assert not loop.run(2.9).decision.writes
    assert (loop.run(4), shown())[1] == (0, 0, 2, 2)
    assert (loop.hand_over().run(1), shown())[1] == (0, 0, 1, 1)
    assert {int(loop.run(1).rig.tags["AlarmWord"]) for _ in range(4)} == {0, 1}
    loop.shown["DrumLevelSetpoint"] = math.nan
    assert (loop.run(3), shown())[1] == (1, 1 << 3, 20, 1)
    loop.controller.stop()
    assert (loop.run(1), shown())[1][2:] == (11, 11)


def test_a_screens_tag_that_is_refused_or_lost_sheds_nothing(loop):
    loop.hand_over().refusing.update(SHOWN)
    loop.shown = dict.fromkeys(SHOWN, "is not on the server")
    assert loop.run(7).remote() == set(LOOPS)


def test_every_alarm_has_one_bit_and_every_cause_that_can_be_written_has_its_own_number():
    assert {alarm.bit for alarm in ALARMS.values()} == set(range(1, 15))  # so that the word fits an Int16
    reasons = [kind.reason[0] for kind in KINDS.values() if kind.reason]
    assert len({*STATES, *reasons}) == len(STATES) + len(reasons)
