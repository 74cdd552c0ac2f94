"""Outputs as mills have them: the DCS's limits, a deadband, a feed valve, and a let-down valve with a job."""

import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control.feed_valve import FeedValve, opening_bounds
from plantctl.control.valve import FeedValveCurve
from plantctl.userio.nested import changed
from sim_plant import operator
from sim_plant.mill.settings import Limits
from tests.support.loop import (
    REMOTE_MODE,
    SLOW_TIMING,
    STEADY_LOAD,
    WITH_STATUSES,
    ClosedLoop,
    new_controller,
    new_rig,
    on_site,
)

ALL = set(LOOPS)
STYLES = pytest.mark.parametrize("site", [SiteMap(), REMOTE_MODE], ids=["heartbeat", "remote-mode"])
DUTY = {"letdown_valve": {"duty_kg_s": 4}}


def short_of_water(site, high_kg_s):
    loop = on_site(site, load=STEADY_LOAD, mill={"blocks": {"feedwater": {"high": high_kg_s}}}).hand_over()
    operator.change_setpoint(loop.rig, "DrumLevel", 120)
    return loop


def limit_feed(loop, low_kg_s, high_kg_s):
    loop.rig.design = changed(loop.rig.design, {"mill.blocks.feedwater": Limits(low_kg_s, high_kg_s)})


@pytest.mark.parametrize("site", [SiteMap(), REMOTE_MODE, WITH_STATUSES], ids=["heartbeat", "blocks", "statuses"])
def test_a_limit_in_the_dcs_stops_the_integral_and_sheds_nothing(site):
    loop = short_of_water(site, 15)
    loop.until(lambda: loop.decision.loops["Feedwater"].is_limited, 90)
    integral_kg_s = loop.controller.state.program.strategy.feed_integral_kg_s
    assert loop.run(20).remote() == ALL
    assert loop.decision.loops["Feedwater"].is_limited
    assert loop.decision.writes["Feedwater.Command"] > 15.5
    assert loop.rig.tags["Feedwater.Applied"] == 15
    assert loop.controller.state.program.strategy.feed_integral_kg_s == integral_kg_s


@pytest.mark.parametrize(("site", "is_tried"), [(REMOTE_MODE, True), (WITH_STATUSES, False)])
def test_a_limit_is_tried_once_unless_the_block_says_that_it_is_one(site, is_tried):
    loop = short_of_water(site, 13)
    loop.until(lambda: loop.rig.tags["Feedwater.Applied"] == 13)
    below = [value for _ in range(400) if (value := loop.run(0.1).rig.tags["Feedwater.Applied"]) < 13]
    assert (0 < len(below) < 10 and min(below) > 12.4) if is_tried else not below


@STYLES
def test_a_limit_that_is_lowered_under_us_sheds_nothing(site):
    loop = short_of_water(site, 17).run(20)
    limit_feed(loop, 0.0, 14.0)
    assert loop.run(20).remote() == ALL


@STYLES
@pytest.mark.parametrize(("stuck_kg_s", "within_s"), [(14.0, 12), (11.0, 26)], ids=["tried", "outside the envelope"])
def test_a_dcs_that_holds_its_output_whatever_we_ask_is_still_caught(site, stuck_kg_s, within_s):
    loop = short_of_water(site, 17).run(10)
    limit_feed(loop, stuck_kg_s, stuck_kg_s)
    loop.until(lambda: not loop.decision.loops["Feedwater"].ready, within_s)
    assert loop.cause("Feedwater") == "Feedwater.Applied does not follow Feedwater.Command"


@pytest.mark.parametrize(("site", "deadband_pct"), [(SiteMap(), 0.9), (REMOTE_MODE, 0.2), (WITH_STATUSES, 0.9)])
def test_a_deadband_on_the_read_back_sheds_nothing(site, deadband_pct):
    loop = on_site(site, mill={"gateway": {"deadband_pct": deadband_pct}}).hand_over()
    assert any(
        loop.run(0.1).rig.tags["Feedwater.Command"] != loop.rig.held_tags["Feedwater.Command"] for _ in range(20)
    )
    assert loop.run(90).remote() == ALL


@STYLES
def test_a_working_let_down_valve_is_not_taken_in_the_sole_role(site):
    loop = on_site(site, load=STEADY_LOAD, mill=DUTY).run(8)
    operator.hand_over(loop.rig)
    assert loop.run(5).remote() == ALL - {"LetDown"}
    assert loop.rig.dcs.letdown_pct == pytest.approx(40, abs=2)
    operator.take_back(loop.rig)
    assert 'letdown_role = "minimum"' in loop.run(1).cause("LetDown")


@pytest.mark.parametrize("handshake", ["heartbeat", "remote-mode"])
def test_as_a_minimum_it_adds_to_the_valves_own_job_and_never_takes_from_it(handshake):
    loop = on_site(SiteMap(handshake=handshake, letdown_role="minimum"), load=STEADY_LOAD, mill=DUTY).hand_over()
    assert min(loop.run(0.1).rig.dcs.letdown_pct for _ in range(200)) > 38
    assert loop.decision.writes["LetDown.Command"] < 1
    loop.rig.faults.start("crusher_stop", size=14)
    assert max(loop.run(0.1).rig.dcs.letdown_pct for _ in range(200)) > 80
    assert loop.remote() == ALL


def test_a_dcs_that_does_not_high_select_gets_its_valve_back_nearly_untouched():
    controller = new_controller(SiteMap(letdown_role="minimum"))
    loop = ClosedLoop(new_rig(load=STEADY_LOAD, mill=DUTY), controller).run(6)
    operator.hand_over(loop.rig)
    assert min(loop.run(0.1).rig.dcs.letdown_pct for _ in range(15)) > 35
    assert loop.remote() == ALL - {"LetDown"}
    assert "does not take it as a minimum" in loop.cause("LetDown")


@pytest.mark.parametrize("cause", ["its own demand falls", "we vent"])
def test_a_dcs_that_closes_the_valve_itself_just_after_the_handover_is_not_taken_to_follow_us(cause):
    site, mill = SiteMap(letdown_role="minimum"), DUTY | {"gateway": {"watchdog_s": 10}}
    loop, own_pct = on_site(site, timing=SLOW_TIMING, load=STEADY_LOAD, mill=mill).run(25), 40.0
    if cause == "we vent":
        loop.rig.faults.start("crusher_stop", size=25, for_s=12)
    loop.run(3).hand_over()
    for second in range(40):
        ours_pct = loop.run(1).decision.writes["LetDown.Command"]
        own_pct -= 5.0 * (ours_pct > own_pct) if cause == "we vent" else 0.8 * (second < 12)
        loop.shown["LetDown.Applied"] = max(own_pct, ours_pct)
    assert loop.remote() == ALL


def test_a_minimum_acts_at_once_however_far_the_valve_is_already_open():
    def opened_pct(site, mill):
        loop = on_site(site, load=STEADY_LOAD, mill=mill).hand_over().run(10)
        before_pct = loop.rig.dcs.letdown_pct
        loop.rig.faults.start("crusher_stop", size=14)
        loop.until(lambda: loop.controller.state.program.strategy.letdown.demand_pct > 10)
        return loop.run(0.3).rig.dcs.letdown_pct - before_pct

    assert opened_pct(SiteMap(letdown_role="minimum"), DUTY) > opened_pct(SiteMap(), {}) - 3 > 0


def on_a_feed_valve(**feedwater):
    """Its curve is not the one in the tuning."""
    loop = on_site(SiteMap(feedwater_output="valve"), load=STEADY_LOAD, mill={"feedwater": feedwater}).run(6)
    before_pct = loop.rig.tags["Feedwater.Applied"]
    assert loop.hand_over().rig.tags["Feedwater.Applied"] == pytest.approx(before_pct, abs=1)
    return loop


def test_a_feed_valve_is_driven_in_percent_to_the_flow_that_the_law_asks_for():
    loop = on_a_feed_valve(max_kg_s=20, rangeability=3)
    operator.change_setpoint(loop.rig, "SteamFlow", 10)
    state = loop.run(400).controller.state.program
    assert loop.rig.field.flows.feedwater_kg_s == pytest.approx(state.strategy.feed_kg_s, abs=0.15)
    assert loop.rig.field.flows.feedwater_kg_s == pytest.approx(10, abs=1)
    assert 55 < loop.decision.writes["Feedwater.Command"] < 70
    assert abs(loop.rig.field.drum.level_mm) < 10


@pytest.mark.parametrize("fault", [("bias", "FeedwaterFlow", -6.0), ("bad_quality", "FeedwaterFlow")])
def test_our_flow_loop_does_not_follow_a_meter_that_lies_or_is_lost(fault):
    loop = on_a_feed_valve()
    loop.rig.faults.start(*fault)
    assert max(abs(loop.run(1).rig.field.drum.level_mm) for _ in range(200)) < 25
    assert loop.controller.state.program.adapters.feed_valve.trim == pytest.approx(1, abs=0.06)
    assert loop.remote() == ALL


@pytest.mark.parametrize(("high_kg_s", "high_pct"), [(17.0, 100), (15.3, 75)])
def test_a_feed_valve_may_open_fully_unless_the_feed_is_limited_below_the_pump(high_kg_s, high_pct):
    assert opening_bounds(FeedValveCurve(), FeedValve(trim=1.2), 0.0, high_kg_s, 17.0) == pytest.approx((0, high_pct))
