"""Alarms on the simulated mill, with time as an argument."""

import json
import math

import pytest

from plantctl.alarms.board import Board
from plantctl.alarms.conditions import Watch
from plantctl.alarms.history import is_open
from plantctl.runtime.scan import Event
from plantctl.settings import AlarmSettings
from plantctl.userio.errors import InputError
from tests.support.loop import link_lost, new_controller, new_rig
from tests.support.processes import wait_for
from tests.support.recordings import START_S, WatchedLoop


def watched(folder=None, loop=None, expiries=dict, **settings):
    loop = loop or WatchedLoop(None, new_controller(alarms=settings))
    loop.board = Board(Watch(AlarmSettings(**settings), expiries), folder, loop.post)
    loop.observers = [loop.board]
    return loop


def for_minutes(seed=1, **settings):
    """On a 0.4 s scan, since these alarms take minutes and the scans are most of a test's time."""
    controller = new_controller(alarms=settings, timing={"scan_s": 0.4})
    return watched(loop=WatchedLoop(new_rig(seed), controller, 0.4), **settings)


def raised(loop):
    return [(alarm.kind, alarm.subject) for alarm in loop.board.alarms]


def inject(loop, kind, target="", size=math.nan):
    loop.rig.faults.start(kind, target, size, math.inf)
    return loop


def test_ordinary_swings_raise_none_before_or_after_the_handover():
    assert raised(for_minutes(seed=4).run(600).hand_over().run(1200)) == []


def test_a_lost_link_is_one_alarm_that_keeps_its_first_cause():
    loop = watched().hand_over()
    for text in ("the socket was reset", "the connection was refused"):
        loop.link_problem = link_lost(text)
        loop.run(60)
    (alarm,), (shed,) = loop.board.alarms, loop.board.sheds
    assert alarm.kind == "link"
    assert alarm.cause == "the socket was reset"
    assert alarm.cleared_s is None
    assert len(shed.loops) == 3
    assert shed.cause == "the socket was reset"
    loop.link_problem = None
    assert loop.run(9).board.alarms[0].cleared_s is None
    assert loop.run(6).board.alarms[0].cleared_s
    assert is_open(alarm)


def test_a_gateway_whose_tags_all_go_bad_is_one_alarm():
    loop = watched().hand_over()
    loop.shown = dict.fromkeys(loop.rig.tags, "has status BadNoCommunication")
    assert len(loop.run(60).board.alarms) == 1


def test_a_flickering_signal_does_not_chatter():
    loop = watched().hand_over()
    for _ in range(20):
        loop.shown["DrumLevelSetpoint"] = "has status Bad"
        loop.run(4).shown.clear()
        loop.run(4)
    assert raised(loop) == [("signal", "DrumLevelSetpoint")]
    assert [event.name for event in loop.events if event.name.startswith("alarm")] == ["alarm"]


def test_a_blip_with_no_loop_to_shed_raises_none():
    loop = watched().run(10)
    loop.link_problem = link_lost("reset")
    loop.run(3).link_problem = None
    assert raised(loop.run(20)) == []


def test_a_second_shed_calls_again_and_an_unseen_alarm_never_stands_twice():
    loop = watched()
    for acknowledged, wait_s in ((True, 2), (False, 30), (False, 2)):
        loop.hand_over().shown["DrumLevelSetpoint"] = "has status Bad"
        loop.run(3).shown.clear()
        if acknowledged:
            loop.board.acknowledge([1], "the night shift", START_S)
        loop.run(wait_s)
    assert [(alarm.times, is_open(alarm)) for alarm in loop.board.alarms] == [(1, False), (1, False), (2, True)]
    assert [alarm.raised_s for alarm in loop.board.alarms] == [shed.time_s for shed in loop.board.sheds]
    loop.board.acknowledge([3], "the day shift", START_S)
    assert [alarm.acknowledged_by for alarm in loop.board.alarms] == ["the night shift", *["the day shift"] * 2]
    with pytest.raises(InputError, match="no alarm 4"):
        loop.board.acknowledge([4], "the night shift", START_S)


def standing(loop):
    return [(alarm.kind, alarm.subject) for alarm in loop.board.alarms if alarm.cleared_s is None]


def test_a_lost_signal_is_not_cleared_by_a_lost_link():
    loop = watched().hand_over()
    loop.shown["DrumLevelSetpoint"] = "has status Bad"
    loop.run(3).link_problem = link_lost("reset")
    assert standing(loop.run(20)) == [("signal", "DrumLevelSetpoint"), ("link", "")]
    loop.link_problem = None
    assert standing(loop.run(25)) == [("signal", "DrumLevelSetpoint")]
    loop.shown.clear()
    assert standing(loop.run(15)) == []
    assert raised(loop).count(("signal", "DrumLevelSetpoint")) == 1


def test_a_refused_write_is_not_cleared_by_an_earlier_cause_of_the_same_loop():
    loop = watched().hand_over()
    loop.ignored.add("Feedwater.Command")
    loop.shown["Feedwater.Command"] = 1.0
    loop.run(6).shown["DrumLevel"] = "has status Bad"
    assert standing(loop.run(20)) == [("write", ""), ("signal", "DrumLevel")]
    loop.ignored, loop.shown = set(), {}
    assert standing(loop.run(20)) == []


def test_a_measured_alarm_is_not_cleared_by_a_trip():
    loop = inject(watched().hand_over(), "weak_pump", "", 45.0)
    loop.until(lambda: ("valve", "Feedwater") in standing(loop), 120).shown["Tripped"] = 1.0
    assert ("valve", "Feedwater") in standing(loop.run(65))


def test_dropped_tuning_stands_until_somebody_has_seen_it():
    loop = watched()
    loop.posted.append(Event("tuning_dropped", "warning", {"cause": "tuning.json is damaged"}))
    assert standing(loop.run(20)) == [("tuning", "")]
    loop.board.acknowledge([1], "the engineer", START_S)
    assert standing(loop.run(11)) == []


def test_without_a_recording_a_crash_is_dated_to_the_minute(tmp_path):
    loop = watched(tmp_path).hand_over().run(130)
    stored = tmp_path / "alarms.json"
    wait_for(lambda: stored.exists() and json.loads(stored.read_text()).get("alive_s", math.inf) > START_S + 120)
    again = WatchedLoop(loop.rig, new_controller())
    again.wall_offset_s += 3600
    (shed,) = watched(tmp_path, again).run(1).board.sheds
    assert 0 <= loop.last.wall_s - shed.time_s <= 60
    assert again.board.alarms[0].raised_s == shed.time_s


def test_taking_a_loop_back_is_listed_but_is_no_alarm():
    loop = watched().hand_over()
    loop.controller.give_back("LetDown", "the night shift")
    loop.run(20)
    assert raised(loop) == []
    assert loop.board.sheds[0].cause == "given back by the night shift"


@pytest.mark.parametrize(
    ("fault", "alarm", "within_s"),
    [
        (("tube_leak", "", 2.0), ("water", ""), 780),
        (("weak_pump", "", 45.0), ("valve", "Feedwater"), 90),
    ],
)
def test_a_fault_of_the_process_raises_its_alarm(fault, alarm, within_s):
    assert alarm in raised(inject(for_minutes().hand_over().run(60), *fault).run(within_s))


def test_a_slug_of_wet_fuel_is_no_leak():
    loop = for_minutes().hand_over()
    loop.rig.faults.start("wet_slug", "", 7.0, 420)
    assert raised(loop.run(1200)) == []


def test_blowdown_that_the_site_declares_is_no_leak():
    assert raised(inject(for_minutes(usual_gap_kg_s=2.0).hand_over(), "blowdown", "", 2.0).run(780)) == []


def test_the_vent_budget_alarms_and_does_not_cut_the_vent_off():
    loop = watched().hand_over()
    loop.controller.manual["LetDown"] = 60.0  # half the steam, which spends 3% of two hours in 7.4 minutes
    assert ("vent", "") not in raised(loop.run(420))
    assert ("vent", "") in raised(loop.run(60))
    assert "LetDown" in loop.remote()


def test_a_full_disk_and_a_certificate_near_its_end():
    loop = watched(expiries=lambda: {"client's": START_S + 29 * 86400, "gateway's": START_S + 31 * 86400})
    loop.posted.append(Event("recording_stopped", "error", {"cause": "the disk is full"}))
    assert raised(loop.run(1)) == [("certificate", "client's"), ("disk", "")]
    assert "2026-08-13" in loop.board.alarms[0].cause
    loop.posted.append(Event("recording_resumed", "info", {}))
    assert [bool(alarm.cleared_s) for alarm in loop.run(11).board.alarms] == [False, True]


def test_acknowledgement_and_history_outlive_a_kill_which_is_itself_a_cause(tmp_path):
    loop = watched(tmp_path).hand_over()
    loop.shown["DrumLevelSetpoint"] = "has status Bad"
    loop.run(3).board.acknowledge([1], "the night shift", START_S + 9)
    wait_for(lambda: loop.board.finish() or "night shift" in (tmp_path / "alarms.json").read_text())
    again = WatchedLoop(loop.rig, new_controller())
    again.shown = loop.shown
    watched(tmp_path, again).run(30)
    first, second = again.board.alarms
    assert first.acknowledged_by == "the night shift"
    assert first.cleared_s is None
    assert second.kind == "crash"
    assert [shed.loops for shed in again.board.sheds] == [["Feedwater"], ["LetDown", "SteamValve"]]
