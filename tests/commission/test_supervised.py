"""The supervised tests against the simulated DCS, with time as an argument."""

import math

import pytest

from opcua_config.tags import LOOPS
from plantctl.commission.supervised.bump import Moves, bump_plan, identify
from plantctl.commission.supervised.shed import shed_plan
from plantctl.commission.supervised.supervisor import Supervisor
from plantctl.control.valve import FeedValveCurve, ValveCurve, share_at
from plantctl.settings import Configuration, Settings, load_configuration
from plantctl.userio.errors import InputError
from plantctl.userio.nested import plain
from sim_plant.settings import load_plant
from tests.support.commands import plantctl
from tests.support.loop import REMOTE_MODE, STEADY_LOAD, ClosedLoop, new_rig, write
from tests.support.stepped import REMOTE_MODE_PLANT, REMOTE_MODE_SETTINGS

CONFIG = load_configuration(None)


def started(plan, **plant):
    loop = ClosedLoop(new_rig(**plant), Supervisor(CONFIG, plan))
    write(loop.rig, {other.ready: 1.0 for other in LOOPS.values() if other != plan.loop})  # left by a kill
    assert loop.hand_over(plan.loop.name).ready() == {plan.loop.name}
    return loop


def finished(loop):
    for _ in range(10_000):
        if loop.run(0.1).controller.has_let_go:
            assert not loop.remote() | loop.ready()
            return loop.controller
    raise AssertionError("the test never ended")


def bump(name, step=5.0):
    return bump_plan(CONFIG, LOOPS[name], Moves(step, 10.0, 2), level_limit_mm=150, wait_s=60)


def shed(name):
    return shed_plan(CONFIG, LOOPS[name], level_limit_mm=150, wait_s=60)


@pytest.mark.parametrize("name", list(LOOPS))
def test_the_shed_test_passes_on_a_dcs_that_sheds_by_its_watchdog(name):
    result = finished(started(shed(name))).result
    assert result.shed_after_s == pytest.approx(3.1)
    assert not result.failures()


@pytest.mark.parametrize(("watchdog_s", "failure"), [(5, "took longer than 3.5 s"), (60, "did not shed")])
def test_the_shed_test_fails_a_slow_or_missing_watchdog(watchdog_s, failure):
    result = finished(started(shed("Feedwater"), mill={"gateway": {"watchdog_s": watchdog_s}})).result
    assert failure in result.failures()[0]


def test_the_shed_test_fails_a_bump_and_a_request_that_stays():
    loop = started(shed("Feedwater"))
    while loop.remote():
        loop.scan()
    loop.shown = {"Feedwater.Applied": 8.0, "Feedwater.RemoteRequest": 1.0}
    assert [failure.split()[0] for failure in finished(loop).result.failures()] == ["Applied", "RemoteRequest"]


def shed_from_a_block(**mill):
    config = Configuration(Settings(), REMOTE_MODE)
    plan = shed_plan(config, LOOPS["Feedwater"], level_limit_mm=150, wait_s=60)
    return ClosedLoop(new_rig(site=REMOTE_MODE, mill=mill), Supervisor(config, plan)).hand_over("Feedwater")


def outcome(loop):
    return loop.until(lambda: loop.controller.has_let_go, 600).controller.result


@pytest.mark.parametrize("returns", [True, False])
def test_the_shed_test_passes_on_a_block_whether_or_not_it_is_set_to_return(returns):
    result = outcome(shed_from_a_block(blocks={"returns": returns}))
    assert result.failures() == []
    assert result.request_cleared == (not returns)


def test_the_shed_tests_own_silence_is_not_blamed_on_the_gateway():
    config = load_configuration(REMOTE_MODE_SETTINGS)
    plan = shed_plan(config, config.site.loop("Feedwater"), level_limit_mm=150, wait_s=200)
    rig = new_rig(site=config.site, **plain(load_plant(REMOTE_MODE_PLANT)))
    loop = ClosedLoop(rig, Supervisor(config, plan), scan_s=1.0)
    loop.shown["DrumLevelSetpoint"] = 60.0  # so that the law would move the feed
    loop.until(loop.ready, 120).hand_over("Feedwater")
    causes = set()
    while not loop.controller.has_let_go:
        causes.add(loop.run(1).decision.loops["Feedwater"].cause)
    assert not loop.controller.result.failures()
    assert [cause for cause in causes if "does not show them" in str(cause)] == []


def test_the_shed_test_fails_a_block_that_comes_back_because_its_target_is_misread():
    loop = shed_from_a_block()
    loop.until(lambda: not loop.remote()).shown["Feedwater.RemoteRequest"] = 0.0
    (failure,) = outcome(loop).failures()
    assert "came back to remote unasked" in failure


def test_the_shed_test_fails_a_dcs_that_takes_ready_alone_for_a_request():
    loop = started(shed("Feedwater"))
    loop.until(lambda: not loop.remote()).run(1.5).until(loop.ready)
    loop.rig.write("Feedwater.RemoteRequest", 1.0)
    assert "came back to remote unasked" in outcome(loop).failures()[-1]


def test_the_shed_test_fails_a_block_that_sheds_sooner_than_the_settings_say():
    assert "shorter than timing.dcs_watchdog_s" in outcome(shed_from_a_block(gateway={"watchdog_s": 1})).failures()[0]


@pytest.mark.parametrize(("name", "assumed"), [("SteamValve", "rated_dp_kPa"), ("Feedwater", "trim_s")])
def test_a_proposed_curve_has_the_measured_gain_behind_a_superheater_and_on_a_feed_valve(name, assumed):
    config = load_configuration(REMOTE_MODE_SETTINGS)
    plan = bump_plan(config, config.site.loop(name), Moves(5.0, 15.0, 2), level_limit_mm=150, wait_s=200)
    rig = new_rig(site=config.site, **plain(load_plant(REMOTE_MODE_PLANT)))
    loop = ClosedLoop(rig, Supervisor(config, plan), scan_s=1.0)
    trace = outcome(loop.until(loop.ready, 120).hand_over(name))
    found = identify(name, trace, ValveCurve(35.0, 175.0, 4600.0), FeedValveCurve(36.0))
    at_pct, curve = trace.command[0], found.valve
    slope = curve.rated_kg_s * (share_at(curve, at_pct + 0.5) - share_at(curve, at_pct - 0.5))
    assert slope == pytest.approx(found.gain.value, rel=0.03)
    assert hasattr(curve, assumed)
    assert (curve.rangeability < 0.5) if name == "SteamValve" else (3 < curve.rangeability < 9)


def assert_recovers(estimate, true, widest):
    assert estimate.plus_minus < widest
    assert estimate.value == pytest.approx(true, abs=1.5 * estimate.plus_minus)


@pytest.mark.parametrize(
    ("delay_s", "lag_s", "stiction_pct", "rated_kg_s", "rangeability"),
    [(0.4, 1.0, 0.0, 17.5, 1), (1.2, 2.0, 1.5, 21.0, 1), (0.4, 1.0, 0.5, 17.5, 30)],
)
def test_the_bump_test_recovers_the_steam_valve_under_load_swings(
    delay_s, lag_s, stiction_pct, rated_kg_s, rangeability
):
    actuator = {"lag_s": lag_s, "stiction_pct": stiction_pct}
    valve = {"rated_kg_s": rated_kg_s, "rangeability": rangeability, "actuator": actuator}
    loop = started(bump("SteamValve"), mill={"gateway": {"delay_s": delay_s}, "steam_valve": valve})
    found = identify("SteamValve", finished(loop).result, ValveCurve())
    assert_recovers(found.delay_s, delay_s, widest=0.2)
    assert_recovers(found.lag_s, lag_s, widest=0.3)
    assert_recovers(found.stiction, stiction_pct, widest=0.3)
    assert found.valve.rated_kg_s == pytest.approx(rated_kg_s, rel=0.03)
    assert found.valve.rangeability == pytest.approx(rangeability, rel=0.15)


def test_the_bump_test_recovers_the_feedwater_loop():
    found = identify("Feedwater", finished(started(bump("Feedwater", 0.85))).result, ValveCurve())
    assert_recovers(found.delay_s, 0.4, widest=0.2)
    assert_recovers(found.lag_s, 3.0, widest=0.3)
    assert_recovers(found.gain, 1.0, widest=0.05)


def test_the_let_down_valve_shows_in_the_receiver_on_a_quiet_load():
    found = identify("LetDown", finished(started(bump("LetDown", 10.0), load=STEADY_LOAD)).result, ValveCurve())
    assert found.gain.value == pytest.approx(-0.1 / 0.49, rel=0.25)  # kg/s per %, over the receiver's kg per kPa
    assert found.delay_s.value + found.lag_s.value == pytest.approx(0.9, abs=0.3)


def test_a_valve_that_does_not_move_is_not_given_figures():
    loop = started(bump("SteamValve"), mill={"steam_valve": {"actuator": {"stiction_pct": 20}}})
    found = identify("SteamValve", finished(loop).result, ValveCurve())
    assert not found.responded
    assert found.valve is None


@pytest.mark.parametrize(
    ("trouble", "why"),
    [
        (lambda loop: loop.shown.update(DrumLevel=-160.0), "the level was -160 mm"),
        (lambda loop: loop.shown.update(SteamFlow=math.nan), "SteamFlow is not a number"),
        (lambda loop: loop.controller.stop(), "interrupted"),
    ],
    ids=["level", "quality", "ctrl-c"],
)
def test_an_aborted_bump_test_restores_the_command_before_it_lets_go(trouble, why):
    loop = started(bump("SteamValve"))
    before = loop.rig.tags["SteamValve.Applied"]
    assert loop.run(12).rig.tags["SteamValve.Applied"] == pytest.approx(before + 5, abs=0.05)
    trouble(loop)
    supervisor = finished(loop)
    assert supervisor.result is None
    assert why in supervisor.aborted
    assert loop.rig.tags["SteamValve.Applied"] == pytest.approx(before, abs=0.1)


def test_nothing_moves_without_the_operator():
    loop = ClosedLoop(controller=Supervisor(CONFIG, bump("SteamValve")))
    assert "was not handed over within 60 s" in finished(loop).aborted


def test_the_step_is_bounded():
    with pytest.raises(InputError, match="at most 10 %"):
        bump("SteamValve", 10.5)


@pytest.mark.parametrize("command", ["shed-test", "bump-test"])
def test_nothing_starts_without_the_engineers_confirmation(command, tmp_path):
    result = plantctl(command, "LetDown", "--endpoint", "opc.tcp://127.0.0.1:1", "--state-dir", tmp_path, input="y\n")
    assert result.returncode == 2
    assert list(tmp_path.iterdir()) == []
    assert "not confirmed" in result.stderr
