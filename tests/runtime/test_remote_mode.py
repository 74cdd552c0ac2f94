"""The remote-mode handshake against the simulator's blocks, with time as an argument."""

import math

import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from sim_plant import operator
from tests.support.loop import (
    REMOTE_MODE,
    SLOW_GATEWAY,
    SLOW_TIMING,
    STEADY_LOAD,
    TOGGLING,
    WITH_STATUSES,
    new_controller,
    on_site,
    samples_of,
)

ALL = set(LOOPS)
COMMANDS = {loop.command for loop in LOOPS.values()}


@pytest.fixture
def ours():
    return on_site(REMOTE_MODE).hand_over().run(3)


def test_it_listens_then_writes_nothing_but_a_copy_of_applied():
    loop = on_site(REMOTE_MODE)
    assert not any(loop.run(0.1).decision.writes for _ in range(30))
    decision = loop.run(3).decision
    assert decision.writes == {tags.command: decision.values[tags.applied] for tags in LOOPS.values()}
    assert not loop.remote()


def lose_level(loop):
    loop.shown["DrumLevelSetpoint"] = math.nan
    loop.run(6).shown.clear()


def lose_writes(loop):
    loop.rig.faults.start("lost_writes", "Feedwater.Command", for_s=4)


def restart(loop):
    loop.controller = new_controller(REMOTE_MODE, seed=1)


def reconnect(loop):
    loop.rig.faults.start("link_drop", for_s=2.9)


def pause(loop):
    controller, loop.controller = loop.controller, None
    loop.run(2.9).controller = controller
    assert not controller.decide(loop.rig.time_s, 2.9, samples_of(loop.rig)).writes


@pytest.mark.parametrize("mishap", [lose_level, lose_writes, restart, reconnect, pause])
def test_a_block_that_is_set_to_return_does_not_until_a_person_asks_again(ours, mishap):
    mishap(ours)
    ours.until(lambda: "Feedwater" not in ours.remote(), 4)
    assert not any("Feedwater" in ours.run(0.1).remote() for _ in range(100))
    assert ours.rig.tags["Feedwater.RemoteRequest"]
    assert "put it in its own mode, then hand it over again" in ours.cause("Feedwater")
    operator.take_back(ours.rig)
    assert ours.run(3).hand_over().remote() == ALL


def test_a_block_that_clears_its_target_is_offered_again_and_stays_local():
    loop = on_site(REMOTE_MODE, mill={"blocks": {"returns": False}}).hand_over()
    lose_level(loop)
    assert loop.run(3).ready() == ALL
    assert loop.remote() == ALL - {"Feedwater"}


def test_a_request_that_the_block_does_not_grant_is_not_left_waiting():
    loop = on_site(REMOTE_MODE).run(7)
    loop.shown["LetDown.RemoteRequest"] = 1.0
    assert "LetDown.Command" in loop.run(2).decision.writes
    assert "LetDown.Command" not in loop.run(2).decision.writes


def test_a_target_mode_that_is_misread_ends_the_offer_for_good(ours):
    ours.shown["LetDown.RemoteRequest"] = 0.0
    assert "LetDown" not in ours.run(7).remote()
    assert not any("LetDown" in ours.run(0.1).remote() for _ in range(50))
    assert "check its rule" in ours.cause("LetDown")


def test_a_block_that_never_sheds_is_called_out():
    loop = on_site(REMOTE_MODE, mill={"gateway": {"watchdog_s": 60}}).hand_over()
    lose_level(loop)
    assert loop.run(4).decision.loops["Feedwater"].cause.kind == "unshed"


@pytest.mark.parametrize(("site", "held"), [(REMOTE_MODE, ""), (WITH_STATUSES, "DcsTick")])
def test_values_that_stand_still_end_every_write(site, held):
    loop = on_site(site).hand_over()
    if held:
        loop.shown[held] = 7.0
    else:
        loop.rig.faults.start("held")
    assert not loop.run(3).decision.writes
    assert {status.cause.kind for status in loop.decision.loops.values()} == {"stale"}
    assert not any(handover.remote for handover in loop.run(3).rig.handovers.values())


def test_the_tick_vouches_for_a_plant_that_is_calm_behind_a_deadband():
    mill = {"gateway": {"deadband_pct": 5}}
    assert on_site(WITH_STATUSES, load=STEADY_LOAD, mill=mill).run(8).ready() == ALL
    assert not on_site(REMOTE_MODE, load=STEADY_LOAD, mill=mill).run(8).ready()


def test_the_blocks_answer_tells_the_laws_the_round_trip():
    loop = on_site(REMOTE_MODE, mill={"gateway": {"delay_s": 1.2}}).run(8)
    operator.hand_over(loop.rig)
    assert loop.run(6).decision.computation.handed.delay_s == pytest.approx(1.2)


def test_a_second_controller_hears_the_first_and_writes_nothing():
    loop, second = on_site(REMOTE_MODE).run(7), new_controller(REMOTE_MODE, seed=1)
    for _ in range(100):
        decision = second.decide(loop.rig.time_s, 0.1, samples_of(loop.rig))
        assert decision.writes == {}
        loop.scan()
    assert decision.loops["LetDown"].cause.kind == "rival"


def test_a_command_that_we_did_not_write_silences_every_loop(ours):
    ours.shown["LetDown.Command"] = 77.0
    assert not ours.run(0.2).decision.writes
    assert "something else is writing LetDown.Command" in ours.cause("Feedwater")


def test_the_status_handshake_acknowledges_before_it_controls():
    loop = on_site(WITH_STATUSES).run(7)
    exchanges = []
    for tick in range(20):
        if tick == 2:
            operator.hand_over(loop.rig, "Feedwater")
        decision = loop.run(0.1).decision
        exchanges.append((decision.values["Feedwater.AppliedStatus"], decision.writes["Feedwater.CommandStatus"]))
    assert list(dict.fromkeys(exchanges)) == [(204, 192), (200, 192), (200, 196), (192, 196), (192, 192)]
    assert loop.remote() == {"Feedwater"}


def test_an_answer_whose_status_is_bad_ends_the_offer():
    loop = on_site(WITH_STATUSES).hand_over()
    loop.shown["Feedwater.AppliedStatus"] = 28.0
    assert "Feedwater.Command" not in loop.run(0.2).decision.writes


def test_a_stop_parks_and_falls_silent(ours):
    ours.controller.stop()
    assert ours.run(0.5).decision.writes.keys() == COMMANDS
    assert ours.run(0.5).controller.has_let_go
    assert not ours.decision.writes
    assert ours.rig.tags["SteamValve.Command"] > 30


@pytest.mark.parametrize("site", [REMOTE_MODE, WITH_STATUSES, TOGGLING], ids=["plain", "statuses", "toggling"])
def test_all_three_loops_stay_ours_behind_a_one_second_gateway(site):
    loop = on_site(site, timing=SLOW_TIMING, mill={"gateway": SLOW_GATEWAY}).hand_over()
    assert loop.run(300).remote() == ALL


def test_a_toggling_heartbeat_notices_a_dead_echo_and_a_rival():
    loop = on_site(TOGGLING).hand_over().run(2)
    assert loop.decision.computation.handed.delay_s == pytest.approx(0.4)
    second = new_controller(TOGGLING)
    for _ in range(60):
        decision = second.decide(loop.rig.time_s, 0.1, samples_of(loop.run(0.1).rig))
    assert decision.writes == {}
    assert decision.loops["LetDown"].cause.kind == "rival"
    loop.shown["HeartbeatEcho"] = 1.0
    assert not loop.run(3.2).remote()
    assert "HeartbeatEcho" in loop.cause("LetDown")
    loop.shown.clear()
    assert loop.run(3).ready() == ALL


def test_a_mode_word_without_a_rule_is_never_taken_for_remote():
    loop = on_site(REMOTE_MODE)
    loop.shown["LetDown.Remote"] = 16.0
    assert not loop.run(8).decision.loops["LetDown"].remote
    assert "reads 16, which is neither true nor false" in loop.cause("LetDown")


@pytest.mark.parametrize("site", [REMOTE_MODE, SiteMap()], ids=["remote-mode", "heartbeat"])
def test_the_valves_are_not_offered_on_a_gateway_that_the_probe_would_block(site):
    timing = SLOW_TIMING | {"dcs_watchdog_s": 20, "echo_timeout_s": 18}
    loop = on_site(site, timing=timing, mill={"gateway": {"update_s": 5, "watchdog_s": 20}}).run(70)
    assert loop.ready() == {"Feedwater"}
    assert {loop.decision.loops[name].cause.kind for name in ("LetDown", "SteamValve")} == {"slow"}


def test_a_stop_parks_on_a_slow_scan_too_since_the_block_then_holds_our_last_command():
    loop = on_site(REMOTE_MODE, timing=SLOW_TIMING, load=STEADY_LOAD, mill={"gateway": SLOW_GATEWAY}).hand_over()
    loop.rig.faults.start("crusher_stop", size=14)
    before_pct = loop.until(lambda: loop.rig.dcs.letdown_pct > 40).rig.dcs.letdown_pct
    loop.controller.stop()
    assert loop.until(lambda: loop.controller.has_let_go).rig.dcs.letdown_pct < before_pct - 35


def test_the_steam_valve_is_not_offered_while_its_flow_alone_is_never_updated():
    loop = on_site(REMOTE_MODE)
    loop.shown["SteamFlow"] = 12.0
    assert loop.run(8).ready() == ALL - {"SteamValve"}
    assert loop.cause("SteamValve") == "waiting for SteamFlow to be updated"


def test_an_input_that_reads_bad_until_it_is_written_blocks_nothing():
    loop = on_site(WITH_STATUSES).run(1)
    assert samples_of(loop.rig)["Feedwater.Command"] == "has status Bad"
    loop.shown["Feedwater.CommandStatus"] = "has status Bad"
    loop.until(lambda: "Feedwater.CommandStatus" in loop.decision.writes, 6).shown.clear()
    assert loop.hand_over().run(5).remote() == ALL


def test_an_input_that_stays_bad_when_written_is_never_called_ready():
    loop = on_site(REMOTE_MODE)
    loop.shown["Feedwater.Command"] = "has status Bad"
    assert all(loop.run(0.1).decision.loops["Feedwater"].cause for _ in range(150))
    assert loop.cause("Feedwater") == "Feedwater.Command has status Bad"


def test_a_block_with_a_status_needs_a_good_one_to_enter_its_mode_and_to_stay():
    loop = on_site(WITH_STATUSES)
    loop.ignored.add("LetDown.CommandStatus")
    operator.hand_over(loop.run(7).rig)
    assert loop.run(2).remote() == ALL - {"LetDown"}
    loop.ignored.add("Feedwater.CommandStatus")
    loop.rig.write("Feedwater.CommandStatus", 0.0)
    assert loop.run(0.6).remote() == {"SteamValve"}
