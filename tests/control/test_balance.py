"""The ride on the water balance, in the service's own controller against the plant that is served."""

import math

import pytest
from pytest import approx

from opcua_config.site import SiteMap
from plantctl.control.events import RIDE_OVER, is_like
from plantctl.runtime.retained import learned, resumed
from plantctl.userio.nested import changed
from sim_plant import operator
from tests.alarms.test_board import raised, watched
from tests.control.test_guard import ALL, VALVES, steady, until_shed, with_fault
from tests.support.compiled_loop import CompiledLoop
from tests.support.loop import STEADY_LOAD, new_controller, new_rig
from tests.support.recordings import WatchedLoop

OFF_METERS = {"feedwater": {"blowdown_kg_s": 0.5}, "instruments": {"steam_error_pct": -3, "feedwater_error_pct": 3}}


def riding(loop=None):
    return with_fault(loop or steady(), "bad_quality", "DrumLevel").run(8)


def test_the_feed_stays_ours_with_an_urgent_alarm_and_the_level_is_never_shown_as_measured():
    loop = riding(steady(SiteMap(tags={"Feedwater.Reason": {}})))
    assert loop.remote() == ALL
    assert loop.rig.tags["Feedwater.Reason"] == 4
    assert raised(loop) == [("calculated", ""), ("signal", "DrumLevel")]
    assert math.isnan(loop.decision.values["DrumLevel"])
    assert loop.decision.computation.outputs.calculated_level_mm == approx(loop.rig.field.drum.level_mm, abs=5)


def test_it_ends_without_a_bump_when_the_level_comes_back_and_agrees():
    loop = riding()
    loop.rig.faults.end()
    feeds_kg_s = [loop.run(0.5).rig.tags["Feedwater.Applied"] for _ in range(20)]
    assert loop.remote() == ALL
    assert min(feeds_kg_s) == approx(12, abs=1)
    assert max(feeds_kg_s) == approx(12, abs=1)
    assert math.isnan(loop.decision.computation.outputs.calculated_level_mm)


def test_a_level_that_comes_back_far_from_the_balance_is_the_dcss():
    loop = riding()
    loop.rig.faults.end()
    until_shed(with_fault(loop, "bias", "DrumLevel", 150), "Feedwater", 4)
    assert "come back far" in loop.cause("Feedwater")


@pytest.mark.parametrize("mm_a_minute", [12, -12])
def test_a_level_that_jumps_back_from_a_long_drift_is_the_dcss_and_is_not_calculated(mm_a_minute):
    loop = watched(loop=WatchedLoop(new_rig(load=STEADY_LOAD), None, 1.0)).hand_over().run(2400)
    with_fault(loop, "drift", "DrumLevel", mm_a_minute).run(1200)
    assert abs(loop.rig.field.drum.level_mm) > 200
    loop.rig.faults.end()
    until_shed(loop, "Feedwater", 6)
    assert abs(loop.run(400).rig.field.drum.level_mm) < 100


def test_a_loop_that_a_person_has_taken_is_not_offered_without_a_measured_level():
    loop = riding()
    operator.take_back(loop.rig, "Feedwater")
    assert loop.run(10).ready() == VALVES
    assert "DrumLevel" in loop.cause("Feedwater")


@pytest.mark.parametrize("ride_s", [0, 12])
def test_one_setting_shortens_or_forbids_it(ride_s):
    controller = new_controller(timing={"level_ride_s": ride_s})
    loop = watched(loop=WatchedLoop(new_rig(load=STEADY_LOAD), controller)).hand_over().run(5)
    assert with_fault(loop, "bad_quality", "DrumLevel").run(ride_s + 1).remote() == ALL
    assert until_shed(loop, "Feedwater", 3) == approx(12, abs=0.2)
    assert (("calculated", "") in raised(loop.run(1))) == bool(ride_s)


@pytest.mark.parametrize("meter", ["SteamFlow", "FeedwaterFlow"])
def test_it_needs_both_flows(meter):
    until_shed(with_fault(riding(), "bad_quality", meter), "Feedwater", 6)
    until_shed(
        with_fault(with_fault(steady(), "bad_quality", meter).run(4), "bad_quality", "DrumLevel"), "Feedwater", 4
    )


def test_it_holds_the_level_for_an_hour_on_meters_that_are_off_and_then_lets_go():
    loop = CompiledLoop(longest_s=7500, mill=OFF_METERS).run(3600)
    gap_kg_s = loop.state.guard.balance.gap_kg_s
    assert gap_kg_s == approx(0.5 + 0.03 * 12 + 0.03 * 12.5, abs=0.1)
    assert resumed(learned(loop.state)).guard.balance.gap_kg_s == gap_kg_s
    assert with_fault(loop, "bad_quality", "DrumLevel").run(3590).remote() == ALL
    assert loop.worst_mm < 150
    assert loop.run(20).remote() == VALVES
    assert is_like(loop.rig.client.shed_for[2], RIDE_OVER)


def test_it_ends_sooner_while_the_gap_is_hardly_known():
    loop = CompiledLoop(longest_s=1600, load=STEADY_LOAD).run(5)
    loop.state.guard.balance.learned_s = 0.0
    assert with_fault(loop, "bad_quality", "DrumLevel").run(1450).remote() == ALL
    assert loop.run(100).remote() == VALVES


def test_a_gap_that_was_retained_is_bounded():
    loop = steady()
    loop.controller.state = changed(loop.controller.state, {"program.guard.balance.gap_kg_s": 50.0})
    assert loop.run(2).controller.state.program.guard.balance.gap_kg_s == approx(0.15 * 17.5, abs=0.01)


@pytest.mark.parametrize("way", ["manual", "last-value", "no-error"])
@pytest.mark.parametrize(
    "lie", [("burnout", "DrumLevel", 1), ("burnout", "DrumLevel", -1), ("bias", "DrumLevel", -150)]
)
def test_a_level_that_lies_and_then_goes_bad_misleads_the_balance_little(way, lie):
    loop = CompiledLoop(longest_s=1400, mill=OFF_METERS | {"existing": {"on_bad_input": way}}).run(100)
    with_fault(with_fault(loop, *lie).run(10), "bad_quality", "DrumLevel").run(1200)
    assert loop.remote() == ALL
    assert loop.worst_mm < 130


def test_a_leak_gets_all_the_feed_and_is_never_replaced_by_the_balance():
    loop = with_fault(CompiledLoop(load=STEADY_LOAD).run(20), "tube_leak", "", 4).run(570)
    assert loop.remote() == ALL
    assert not loop.state.guard.is_riding
    assert loop.rig.field.flows.feedwater_kg_s - loop.rig.field.flows.steam_kg_s > 3.8
