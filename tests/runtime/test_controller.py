"""The service's decisions against the simulated DCS, with time as an argument."""

import math

import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS, TAGS
from plantctl.control import step, tags
from plantctl.control.envelope import Envelope
from plantctl.control.events import UNMETERED
from plantctl.userio.nested import changed
from tests.support.loop import ClosedLoop, link_lost, new_controller, new_rig, samples_of, write

ALL = set(LOOPS)
NO_RIDE = {"level_ride_s": 0}  # so that the level is lost as any other signal is


@pytest.fixture
def ours():
    return ClosedLoop(controller=new_controller(timing=NO_RIDE)).hand_over().run(3)


def test_it_listens_before_it_writes_and_tracks_before_it_is_asked():
    loop = ClosedLoop().run(2.9)
    assert loop.decision.writes == {}
    assert loop.run(2).ready() == ALL
    assert not loop.remote()
    for names in LOOPS.values():
        assert loop.decision.writes[names.command] == loop.decision.values[names.applied]


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e6, -1e6, "has status Bad"])
@pytest.mark.parametrize(
    ("tag", "dropped"),
    [
        ("DrumLevel", {"Feedwater"}),
        ("DrumLevelSetpoint", {"Feedwater"}),
        ("SteamFlow", {"SteamValve"}),
        ("ReceiverPressure", {"SteamValve", "LetDown"}),
        ("LetDown.Applied", {"LetDown"}),
        ("HeartbeatEcho", ALL),
        ("Tripped", ALL),
    ],
)
def test_a_lost_signal_drops_only_the_loops_that_need_it_and_they_heal(ours, tag, dropped, bad):
    ours.shown[tag] = bad
    assert ours.run(2).remote() == ALL
    assert ours.run(0.7).ready() == ours.remote() == ALL - dropped
    assert all(tag in ours.cause(name) for name in dropped)
    assert all(map(math.isfinite, ours.decision.writes.values()))
    ours.shown.clear()
    assert ours.run(1.5).ready() == ALL
    assert ours.remote() == ALL - dropped


def test_a_signal_that_is_mostly_bad_does_not_ride_through_for_ever(ours):
    for _ in range(2):
        ours.shown["DrumLevel"] = math.nan
        ours.run(2).shown.clear()
        ours.run(0.1)
    assert "Feedwater" not in ours.remote()


def test_a_spike_never_reaches_the_law(ours):
    ours.shown["DrumLevel"] = 600.0
    assert abs(ours.run(0.5).decision.computation.after.inputs.screens.held[tags.LEVEL]) < 50
    assert ours.remote() == ALL


def test_a_jump_that_stays_sheds_the_loop_and_is_not_believed_until_it_is_back(ours):
    ours.rig.faults.start("bias", "DrumLevel", 300)
    assert "Feedwater" not in ours.run(3.1).remote()
    assert "DrumLevel jumped" in ours.cause("Feedwater")
    assert "Feedwater" not in ours.run(8).ready()
    assert math.isnan(ours.decision.computation.after.inputs.screens.held[tags.LEVEL])
    ours.rig.faults.end()
    assert "Feedwater" in ours.run(6).ready()


@pytest.mark.parametrize(("setting", "remote"), [({}, ALL), ({"frozen_after_s": 5}, ALL - {"Feedwater"})])
def test_a_frozen_analogue_counts_only_where_the_site_says_so(setting, remote):
    loop = ClosedLoop(controller=new_controller(SiteMap(tags={"DrumLevel": setting}), timing=NO_RIDE)).hand_over()
    loop.shown["DrumLevel"] = 1.5
    assert loop.run(8).remote() == remote


def test_a_dead_echo_drops_every_loop(ours):
    ours.shown["HeartbeatEcho"] = ours.rig.tags["HeartbeatEcho"]
    assert not ours.run(3).remote()
    assert "HeartbeatEcho" in ours.cause("LetDown")


def test_the_echo_tells_the_laws_the_round_trip():
    loop = ClosedLoop(new_rig(mill={"gateway": {"delay_s": 1.2}})).run(8)
    assert loop.decision.computation.handed.delay_s == pytest.approx(1.2)


def test_the_heartbeat_wraps():
    loop = ClosedLoop().run(3.1)
    assert loop.decision.writes["Heartbeat"]
    loop.controller.state.handover.heartbeat.count, loop.shown = 65500, {"Heartbeat": 0.0}
    loop.run(0.1).shown.clear()
    assert loop.hand_over().run(5).remote() == ALL
    assert loop.rig.tags["Heartbeat"] < 100


def test_a_refused_write_drops_that_loop_at_once(ours):
    ours.refusing.add("Feedwater.Command")
    assert ours.run(0.2).remote() == ALL - {"Feedwater"}
    assert "refused: BadNotWritable" in ours.cause("Feedwater")


@pytest.mark.parametrize("fault", ["swallowed", "not applied"])
def test_a_write_that_is_accepted_and_has_no_effect_drops_that_loop(ours, fault):
    if fault == "swallowed":
        ours.ignored.add("SteamValve.Command")
    else:
        ours.shown["SteamValve.Applied"] = ours.rig.tags["SteamValve.Applied"]
    ours.rig.faults.start("crusher_start", size=4)
    assert ours.run(9.5).remote() == ALL - {"SteamValve"}


def test_if_ready_cannot_be_withdrawn_the_heartbeat_stops_until_the_dcs_sheds(ours):
    ours.ignored.add("Feedwater.Ready")
    ours.shown["DrumLevel"] = math.nan
    assert not ours.run(9).remote()
    ours.ignored.clear()
    ours.shown.clear()
    assert ours.run(3).ready() == ALL


def test_a_quick_restart_does_not_inherit_the_loops(ours):
    ours.controller = new_controller(seed=1)
    ours.shown["Feedwater.Remote"] = 1.0  # a DCS that is slow to shed
    ours.run(5.5)
    assert "Feedwater" not in ours.ready()
    assert ours.decision.computation.handed.modes.feedwater == 0


def test_a_second_controller_writes_nothing_while_the_first_is_alive(ours):
    second = new_controller(seed=1)
    for _ in range(200):
        decision = second.decide(ours.rig.time_s, 0.1, samples_of(ours.rig))
        assert decision.writes == {}
        ours.scan()
    assert decision.loops["LetDown"].cause.kind == "rival"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("reads_overlap", [False, True])
def test_of_two_that_start_together_exactly_one_goes_on(seed, reads_overlap):
    rig, pair = new_rig(), [new_controller(seed=seed), new_controller(seed=seed + 100)]
    for _ in range(200):
        before, decisions = samples_of(rig), []
        for controller in pair:
            decisions.append(controller.decide(rig.time_s, 0.1, before if reads_overlap else samples_of(rig)))
            write(rig, decisions[-1].writes)
        assert not all(decision.loops["LetDown"].ready for decision in decisions)
        rig.tick()
    assert sorted(bool(decision.writes) for decision in decisions) == [False, True]
    assert rig.tags["LetDown.Ready"]


def test_a_foreign_heartbeat_makes_us_give_the_loops_up(ours):
    for beat in range(5):
        ours.rig.write("Heartbeat", float(beat))
        ours.scan()
    assert not ours.remote()
    assert ours.decision.writes == {}


@pytest.mark.parametrize("failure", ["raises", "gives NaN"])
def test_a_failing_law_sheds_and_recovers(ours, monkeypatch, failure):
    def broken(setup, tuning, program, *others):
        program.stations[tags.FEEDWATER].command = 1 / 0 if failure == "raises" else math.nan

    monkeypatch.setattr(step, "step_program", broken)
    assert not ours.run(0.1).remote()
    assert "a control law failed" in ours.cause("Feedwater")
    assert ours.decision.writes["Feedwater.Command"] == ours.decision.values["Feedwater.Applied"]
    monkeypatch.undo()
    assert ours.run(1.5).ready() == ALL


def test_a_stop_drops_ready_waits_for_the_shed_and_zeroes_nothing(ours):
    ours.controller.stop()
    assert not ours.run(0.7).controller.has_let_go
    assert ours.run(0.3).controller.has_let_go
    assert not ours.remote()
    assert ours.rig.tags["SteamValve.Command"] > 30
    assert ours.rig.tags["Feedwater.Command"] > 8


@pytest.mark.parametrize("since_s", [0.0, 0.1, 0.2, 0.3])
def test_a_stop_waits_for_the_shed_of_a_loop_that_was_only_just_handed_over(since_s):
    loop = ClosedLoop()
    loop.until(lambda: loop.ready() == ALL).run(1).rig.write("Feedwater.RemoteRequest", 1.0)
    loop.run(since_s).controller.stop()
    was_remote = set()
    while not loop.controller.has_let_go:
        was_remote = loop.remote() | loop.ready()  # as the scan that lets go finds them
        loop.scan()
    assert not was_remote


def test_a_site_may_run_only_some_loops():
    loop = ClosedLoop(controller=new_controller(SiteMap(loops=["Feedwater"]))).hand_over("Feedwater").run(5)
    assert loop.ready() == {"Feedwater"}
    assert {TAGS[name].loop for name in loop.decision.writes} == {None, "Feedwater"}


def test_no_command_is_written_outside_its_tags_range(ours):
    ours.controller.setup = changed(ours.controller.setup, {"guard.is_on": False})
    ours.controller.state.program.envelopes[tags.FEEDWATER] = Envelope()
    ours.controller.manual["Feedwater"] = 25.0
    assert ours.run(0.1).decision.writes["Feedwater.Command"] == 17


def test_a_trip_drops_ready_even_if_the_dcs_does_not_shed(ours):
    ours.shown["Tripped"] = 1.0
    assert not ours.run(0.2).ready()
    assert ours.cause("LetDown") == "the boiler has tripped"


def test_a_loop_is_not_offered_while_applied_is_only_a_held_value():
    loop = ClosedLoop().run(5)
    loop.shown["Feedwater.Applied"] = math.nan
    assert loop.run(0.2).ready() == ALL - {"Feedwater"}
    assert "Feedwater.Command" not in loop.decision.writes


def test_a_law_that_calls_itself_unfit_drops_its_loop_whatever_the_tags_say(ours, monkeypatch):
    def unfit(setup, tuning, program, *others):
        program.stations[tags.LETDOWN].fault = UNMETERED

    monkeypatch.setattr(step, "step_program", unfit)
    assert ours.run(0.1).remote() == ALL - {"LetDown"}
    assert ours.cause("LetDown") == "the boiler is upset, and the steam flow is in doubt"


def test_a_ready_that_never_arrives_is_reported():
    loop = ClosedLoop()
    loop.ignored.add("LetDown.Ready")
    causes = {loop.run(0.1).cause("LetDown") for _ in range(100)}
    assert "writes to LetDown.Ready are accepted, but it does not show them" in causes


def test_a_refused_heartbeat_drops_every_loop_at_once(ours):
    ours.refusing.add("Heartbeat")
    assert not ours.run(0.2).ready()
    assert "the write to Heartbeat was refused" in ours.cause("SteamValve")


def test_after_a_lost_link_it_listens_again_before_it_writes(ours):
    ours.controller.fall_silent(link_lost("the link dropped"), 3.0)
    assert not any(ours.run(0.1).decision.writes for _ in range(29))
    assert ours.run(3).ready() == ALL


def test_a_level_that_moved_while_the_link_was_down_is_no_jump(ours):
    ours.controller.fall_silent(link_lost("the link dropped"), 3.0)
    ours.shown["DrumLevel"] = 300.0
    assert ours.run(0.1).decision.values["DrumLevel"] == 300
