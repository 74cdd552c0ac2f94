"""Each of the guard's rules, in the service's own controller against the plant that is served."""

import math
from random import Random

import pytest
from asyncua import ua
from pytest import approx

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control import tags
from plantctl.control.events import DOUBTED, FIT
from plantctl.control.stations import TRACKING
from plantctl.control.step import new_state
from plantctl.runtime.gateway import decode
from plantctl.runtime.retained import learned, resumed
from plantctl.settings import Settings
from plantctl.userio.nested import changed
from sim_plant import operator
from tests.alarms.test_board import raised, watched
from tests.control.rack import GUARDED, Rack, tuned
from tests.support.compiled_loop import CompiledLoop
from tests.support.loop import STEADY_LOAD, new_controller, new_rig
from tests.support.recordings import WatchedLoop
from tests.support.rehearsal import rehearsed

ALL, VALVES = set(LOOPS), {"SteamValve", "LetDown"}
SUSPECTS = "SteamFlow, DrumPressure, ReceiverPressure or SteamValve"


@rehearsed
def steady(site=None, laws="refined", tuning=None, **mill):
    tuning = tuning or Settings(laws=laws).tuning
    loop = WatchedLoop(new_rig(load=STEADY_LOAD, mill=mill), new_controller(site, tuning, laws=laws))
    return watched(loop=loop).hand_over().run(15)


@rehearsed
def with_the_valve_learned(laws):
    return steady(laws=laws).run(100)


def with_fault(loop, *fault, **options):
    loop.rig.faults.start(*fault, **options)
    return loop


def guard_of(loop):
    return loop.controller.state.program.guard


def until_shed(loop, name, within_s):
    """What the DCS was left with."""
    assert any(name not in loop.run(0.1).remote() for _ in range(round(10 * within_s)))
    return loop.rig.tags[LOOPS[name].applied]


@pytest.mark.parametrize(
    ("tag", "shed", "blind"),
    [
        ("DrumPressure", VALVES, "the steam path is not checked"),
        ("SteamFlow", {"SteamValve"}, "Feedwater goes on from the level alone"),
        ("FeedwaterFlow", set(), "the water balance is not checked"),
    ],
)
def test_a_noisy_signal_that_stands_still_is_lost_and_its_alarm_says_what_is_blind(tag, shed, blind):
    loop = with_fault(steady(), "held", tag)
    assert loop.run(2.5).decision.faults == {}
    assert ALL - loop.run(3.5).remote() == shed
    (alarm,) = loop.run(5).board.alarms
    assert alarm.subject == tag
    assert f"{tag} is frozen" in alarm.cause
    assert blind in alarm.cause
    loop.rig.faults.end()
    assert loop.run(4).ready() == ALL


@pytest.mark.parametrize("deadband_pct", [0.02, 0.2, 1.0])
def test_a_gateway_with_a_deadband_is_not_taken_for_frozen(deadband_pct):
    loop = watched(loop=with_fault(WatchedLoop(), "deadband", "", deadband_pct)).hand_over()
    assert raised(loop.run(40)) == []
    assert loop.remote() == ALL
    loop = CompiledLoop(mill={"gateway": {"deadband_pct": deadband_pct}})
    assert loop.run(310).rig.alarms == {}
    assert loop.remote() == ALL


def test_a_deadband_that_is_switched_on_later_looks_frozen_only_once():
    loop = with_fault(watched().run(20), "deadband", "", 0.2).run(100)
    assert all(not loop.run(1).decision.faults for _ in range(100))


def test_a_slow_update_is_not_taken_for_frozen():
    rack, random = Rack(setup=GUARDED), Random(1)
    for _ in range(300):
        assert rack.run(6, 1.0, feedwater_kg_s=random.gauss(12, 0.1)).state.inputs.screens.held[tags.FEED] > 0
    assert math.isnan(rack.run(60, 1.0).state.inputs.screens.held[tags.FEED])


def test_a_flow_meter_may_cut_off_to_zero():
    loop = steady()
    loop.shown["FeedwaterFlow"] = 0.0
    assert loop.run(10).decision.faults == {}


@pytest.mark.parametrize("upset", [("crusher_start", "", 14), ("fail_shut", "Feedwater")])
def test_behind_a_deadband_a_level_is_frozen_if_the_flows_say_that_it_should_have_moved(upset):
    loop = with_fault(WatchedLoop(new_rig(load=STEADY_LOAD)), "deadband", "", 0.5).run(60)
    assert with_fault(loop, "held", "DrumLevel").run(30).decision.faults == {}
    if upset[0] == "crusher_start":
        loop.shown["SteamFlow"] = 22.0
    assert "frozen" in with_fault(loop, *upset).run(5 if loop.shown else 70).decision.faults["DrumLevel"]


@pytest.mark.parametrize(
    ("tag", "status", "words"),
    [
        ("DrumLevel", ua.StatusCodes.GoodLocalOverride, "is forced to a value"),
        ("DrumLevel", 0x0700, "is forced to a value"),
        ("DrumLevel", 0x0500, "is at the end of its span"),
        ("SteamFlow", 0x0600, "is at the end of its span"),
        ("SteamFlow", 0x0500, 5.0),
        ("DrumLevel", 0x0300, 5.0),
        ("DrumLevelSetpoint", ua.StatusCodes.GoodLocalOverride, 5.0),
        ("Feedwater.Applied", 0x0600, 5.0),
    ],
)
def test_a_good_status_may_say_that_a_transmitter_is_forced_or_at_a_limit(tag, status, words):
    answer = ua.DataValue(ua.Variant(5.0, ua.VariantType.Float), ua.StatusCode(status))
    assert decode(SiteMap().bindings[tag], answer) == words


@pytest.mark.parametrize(("level_mm", "is_believed"), [(145, True), (150, False), (-150, False), (180, False)])
def test_a_level_at_or_past_the_end_of_its_span_is_not_believed(level_mm, is_believed):
    loop = steady(SiteMap(tags={"DrumLevel": {"raw": (0, 100), "scaled": (-150, 150)}}))
    loop.shown["DrumLevel"] = float(level_mm)
    assert loop.run(1).decision.faults == ({} if is_believed else {"DrumLevel": "is at the end of its span"})


@pytest.mark.parametrize("laws", ["paper", "refined"])
@pytest.mark.parametrize(
    "fault", [("bias", "DrumPressure", -100), ("bias", "ReceiverPressure", 60), ("bias", "SteamFlow", -8)], ids=str
)
def test_a_steam_path_that_disagrees_sheds_both_valves_parked_and_names_every_suspect(laws, fault):
    loop = with_the_valve_learned(laws)
    usual_pct = loop.rig.tags["SteamValve.Applied"]
    assert until_shed(with_fault(loop, *fault), "SteamValve", 15) == approx(usual_pct, abs=13)
    assert loop.run(20).remote() == {"Feedwater"}
    assert loop.ready() == {"Feedwater"}
    assert raised(loop)[0] == ("doubt", SUSPECTS)
    assert set(loop.decision.faults) == {"SteamFlow", "DrumPressure", "ReceiverPressure"}
    loop.rig.faults.end()
    assert loop.run(30).ready() == {"Feedwater"}
    assert loop.run(90).ready() == ALL


def test_a_doubt_stays_when_the_dcs_has_brought_the_lying_reading_back_to_its_setpoint():
    loop = with_fault(CompiledLoop(load=STEADY_LOAD).run(20), "bias", "DrumPressure", -100).run(400)
    assert loop.rig.client.state.inputs.screens.held[tags.DRUM] == approx(1600, abs=20)
    assert [station.fault for station in loop.state.stations] == [DOUBTED, DOUBTED, FIT]
    assert loop.remote() == {"Feedwater"}


def test_a_valve_that_is_off_its_curve_is_learned_within_bounds_and_retained():
    loop = CompiledLoop(load=STEADY_LOAD, mill={"steam_valve": {"rated_kg_s": 17.5 * 1.4}}).run(420)
    assert loop.remote() == ALL
    assert loop.state.guard.path.reference == approx(1.4, abs=0.08)
    path, kept = loop.state.guard.path, resumed(learned(loop.state)).guard.path
    assert kept.reference == path.reference
    assert kept.learned_s == path.learned_s
    rack = Rack(setup=GUARDED)
    for step in range(300):
        rack.applied["steam_valve"] = 30.0
        rack.run(1, 1.0, steam_kg_s=8 + 0.02 * step)
        rack.state.program.guard.path.learned_s = 0.0
    assert rack.state.program.guard.path.reference == 1.6


@pytest.mark.parametrize("bias_mm", [-60, 60])
def test_the_feed_stays_near_a_plain_loops(bias_mm):
    loop = with_fault(steady(), "bias", "DrumLevel", bias_mm).run(12)
    assert 3 < abs(loop.rig.tags["Feedwater.Applied"] - 12) < 5.4
    if bias_mm < 0:
        assert loop.controller.state.program.strategy.feed_kg_s > 20


@pytest.mark.parametrize(("fault", "words"), [(("bias", "DrumLevel", 220), "jump"), (("held", "DrumLevel"), "frozen")])
def test_a_level_that_jumps_or_freezes_is_lost_and_the_feed_does_not_follow_it(fault, words):
    loop = with_fault(steady(), *fault).run(12)
    assert loop.remote() == ALL
    assert loop.rig.tags["Feedwater.Applied"] == approx(12, abs=0.7)
    assert all(part in loop.board.alarms[-1].cause for part in (words, "Feedwater runs on a calculated level"))


def test_whatever_the_law_asks_the_steam_stays_within_what_the_feed_can_replace():
    loop = steady()
    reckless = tuned(
        steam_valve__swing_share=1,
        steam_valve__shrink_pct_per_mm=0,
        steam_valve__drum_pct_per_kPa=0,
        steam_valve__max_shift_pct=100,
        feedwater__output__high=30,
    )
    loop.controller.retune(reckless)
    with_fault(loop, "crusher_start", "", 20).run(20)
    assert loop.decision.computation.outputs.steam_target_kg_s > 19
    assert loop.rig.field.flows.steam_kg_s == approx(17, abs=0.6)


@pytest.mark.parametrize(("fault", "steam_kg_s"), [(("weak_pump", "", 40), 9.6), (("fail_open", "Feedwater"), 15)])
def test_the_steam_is_brought_to_a_feed_that_does_not_follow(fault, steam_kg_s):
    loop = with_fault(CompiledLoop("paper", load=STEADY_LOAD).run(20), *fault).run(300)
    assert loop.rig.field.flows.steam_kg_s == approx(steam_kg_s, abs=0.7)
    loop = with_fault(steady(laws="paper"), *fault)
    assert any(("valve", "Feedwater") in raised(loop.run(1)) for _ in range(300))


@pytest.mark.parametrize("opens_kPa", [1750.0, 1900.0])
def test_at_the_safety_valves_setting_the_steam_valve_has_its_usual_opening(opens_kPa):
    rack = Rack(setup=changed(GUARDED, {"guard.size.safety_valve_kPa": opens_kPa})).run(60)
    usual_pct = rack.command("steam_valve")
    rack.run(3, drum_kPa=opens_kPa, steam_kg_s=21)
    assert rack.laws.steam_valve.demand_pct < 0.8 * usual_pct
    assert rack.command("steam_valve") == approx(usual_pct, abs=1)


def test_the_valve_is_never_left_far_more_open_than_usual():
    loop = steady(setpoints={"steam_kg_s": 6}, other_boilers={"base_kg_s": 26})
    usual_pct, widest_pct = loop.rig.tags["SteamValve.Applied"], 0
    with_fault(loop, "crusher_stop", "", 16)
    for _ in range(30):
        widest_pct = max(widest_pct, loop.run(1).rig.tags["SteamValve.Applied"])
    assert widest_pct == approx(1.8 * usual_pct, rel=0.06)


@pytest.mark.parametrize(
    ("name", "value", "signal", "after_10_s"),
    [
        ("DrumLevel", -100, "level_setpoint_mm", -8),
        ("DrumPressure", 1700, "drum_setpoint_kPa", 1610),
        ("ReceiverPressure", 1400, "receiver_setpoint_kPa", 1490),
        ("SteamFlow", 6, "steam_setpoint_kg_s", 11.475),
    ],
)
def test_a_step_of_a_setpoint_is_ramped(name, value, signal, after_10_s):
    loop = steady()
    operator.change_setpoint(loop.rig, name, value)
    assert getattr(loop.run(10.6).controller.state.program.setpoints, signal.replace("_setpoint", "")) == approx(
        after_10_s, abs=0.2
    )


def test_without_the_feed_meter_the_level_loop_falls_back_to_its_lowest_gain():
    for fault in [("bad_quality", "FeedwaterFlow"), ("weak_pump", "", 45)]:
        loop = with_fault(steady(), *fault).run(55)
        assert loop.decision.computation.outputs.feed_gain == 0.22
        assert loop.remote() == ALL
        assert "FeedwaterFlow" in loop.board.alarms[0].cause


@pytest.mark.parametrize(
    "faults",
    [
        [("pegged", "SteamFlow", 60)],
        [("bad_quality", "SteamFlow"), ("tube_leak", "", 6)],
        [("bias", "DrumPressure", -100), ("tube_leak", "", 12)],
    ],
    ids=["high pressure", "low level", "doubted"],
)
def test_without_a_trusted_steam_flow_an_upset_boiler_is_the_dcss(faults):
    loop = steady()
    for fault in faults:
        with_fault(loop, *fault)
    until_shed(loop, "Feedwater", 30 if len(faults) == 1 else 150)
    assert loop.cause("Feedwater").startswith("SteamFlow" if faults[0][1] == "SteamFlow" else "the boiler is upset")


@pytest.mark.parametrize("shown", [0.0, "has status Bad"])
def test_a_permit_that_is_withdrawn_or_unreadable_sheds_that_loop(shown):
    loop = steady(SiteMap(tags={"Feedwater.Permit": {}}))
    loop.shown["Feedwater.Permit"] = shown
    until_shed(loop, "Feedwater", 3)
    assert loop.run(10).ready() == VALVES
    assert "permit" in loop.cause("Feedwater")
    assert raised(loop) == ([("signal", "Feedwater.Permit")] if shown else [])
    loop.shown.clear()
    assert loop.run(2).ready() == ALL
    assert loop.remote() == VALVES


def test_below_a_low_load_we_let_go_with_one_passing_alarm():
    loop = steady()
    loop.shown["SteamFlowSetpoint"] = 3.0
    assert loop.run(4).remote() == set()
    assert "low load" in loop.cause("LetDown")
    loop.shown["SteamFlowSetpoint"] = 4.0
    assert loop.run(20).ready() == set()
    assert raised(loop) == [("load", "")]
    assert bool(loop.board.alarms[0].cleared_s)
    loop.shown.clear()
    assert loop.run(3).ready() == ALL


def test_off_line_nothing_is_ready_and_nothing_is_doubted():
    loop = watched()
    loop.shown = {"SteamFlow": 0.0}
    assert loop.run(25).ready() == set()
    assert loop.decision.faults == {}
    assert raised(loop) == []


def test_a_loop_that_is_given_back_is_parked_first():
    loop = with_fault(steady(), "crusher_stop", "", 14).run(14)
    assert loop.rig.tags["SteamValve.Applied"] > 84
    loop.controller.give_back("SteamValve", "a person")
    assert until_shed(loop, "SteamValve", 1.2) < 78
    assert loop.cause("SteamValve") == "given back by a person"


def test_a_signal_that_is_bad_most_of_the_time_is_alarmed_though_no_loop_needs_it():
    loop = steady()
    for _ in range(40):
        loop.shown = {"FeedwaterFlow": math.nan}
        loop.run(0.4).shown.clear()
        loop.run(0.1)
    assert raised(loop) == [("signal", "FeedwaterFlow")]


def test_no_flow_at_no_drop_of_pressure_is_no_disagreement():
    rack = Rack(tuned(steam_valve__valve__rated_kg_s=30), GUARDED)
    rack.state = changed(new_state(GUARDED), {"program.guard.path.learned_s": 7200.0})
    rack.modes["steam_valve"], rack.applied["steam_valve"] = TRACKING, 100.0
    rack.run(1, receiver_kPa=1600 - 100 * 0.08).run(60, 1.0, receiver_kPa=1610, steam_kg_s=0)
    assert rack.state.program.guard.path.doubt_s == 0
