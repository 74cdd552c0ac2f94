"""One service for a house: its decisions against the simulated DCS, without a network."""

import pytest
from pytest import approx

from plantctl.runtime.controller import Controller
from plantctl.runtime.house import HouseController
from sim_plant import operator
from tests.support.house import HouseLoop, house_of
from tests.support.loop import samples_of

BOTH = ["Feedwater", "SteamValve"]
OF_A = {"A.Feedwater", "A.SteamValve"}
TOGGLING = {"tags": {"Heartbeat": {"type": "Boolean"}, "HeartbeatEcho": {"type": "Boolean"}}}
SITES = pytest.mark.parametrize(
    "site", [{}, {"handshake": "remote-mode"}, TOGGLING], ids=["counter", "blocks", "toggle"]
)


def with_an_exhaust(highest_kPa):
    return house_of(
        BOTH,
        BOTH,
        site={"tags": {"ExhaustPressure": {}}},
        settings={"nameplate": {"highest_exhaust_kPa": highest_kPa}},
        mill={"exhaust": {"usual_kPa": 220, "highest_kPa": highest_kPa, "kPa_per_kg_s": 30}},
    )


def most_of(loop, seconds, value_of):
    return max(value_of(loop.run(0.5).rig) for _ in range(2 * seconds))


def letdown_pct(rig):
    return rig.field.process.letdown.position


@SITES
@pytest.mark.parametrize(
    "strike",
    [
        lambda loop: operator.trip(loop.rig, "A"),
        lambda loop: loop.fault("bad_quality", "DrumPressure", boiler="A"),
        lambda loop: loop.fault("refused_writes", "SteamValve.Command", boiler="A"),
        lambda loop: loop.fault("bias", "SteamFlow", size=8, boiler="A"),
    ],
    ids=["trip", "lost pressure", "refused command", "wrong meter"],
)
def test_a_fault_in_one_boiler_sheds_nothing_elsewhere(site, strike):
    loop = HouseLoop(house_of(BOTH, BOTH, site=site)).hand_over()
    strike(loop)
    loop.until(lambda: "A.SteamValve" not in loop.remote()).run(8)
    assert loop.remote() >= loop.loops - OF_A
    assert set(loop.causes()) <= OF_A


def test_a_law_that_fails_in_one_boiler_sheds_only_that_ones_loops():
    loop = HouseLoop(house_of(BOTH, BOTH)).hand_over()
    loop.controller.boilers["A"].tuning = None
    assert loop.run(5).remote() == loop.loops - OF_A


def test_a_loop_that_the_dcs_cannot_be_told_to_take_stops_the_one_heartbeat():
    loop = HouseLoop(house_of(BOTH, BOTH)).hand_over().fault("lost_writes", boiler="A").fault("crusher_start", size=6)
    assert not loop.until(lambda: not loop.remote() & OF_A, 15).run(0.5).remote()


@SITES
def test_a_short_cut_of_the_link_sheds_nothing_and_a_long_one_all(site):
    loop = HouseLoop(house_of(BOTH, BOTH, site=site)).hand_over()
    assert loop.fault("link_drop", for_s=0.5).run(6).remote() == loop.loops
    assert not loop.fault("link_drop", for_s=5).run(20).remote()
    operator.take_back(loop.rig)
    assert loop.run(2).hand_over().remote() == loop.loops


def test_a_second_service_is_heard_and_stays_silent():
    loop = HouseLoop(run := house_of(BOTH, BOTH)).hand_over()
    second = HouseController(run.config, Controller)
    for _ in range(100):
        assert not (decision := second.decide(loop.run(0.1).rig.time_s, 0.1, samples_of(loop.rig))).writes
    assert {one.cause.kind for own in decision.boilers.values() for one in own.loops.values()} == {"rival"}


def test_a_stop_gives_every_loop_back_before_the_watchdog_would():
    loop = HouseLoop(house_of(BOTH, BOTH)).hand_over()
    loop.controller.stop()
    assert not loop.until(lambda: loop.controller.has_let_go, 2.5).remote()


def test_the_letdown_valve_takes_the_highest_request_of_the_boilers_that_are_ours():
    eager = {"boilers": [{"name": "A", "tuning": {"letdown": {"opens_below_kPa": 90}}}, {"name": "B"}]}
    openings_pct = []
    for ours in ([], ["B.Feedwater"], ["A.Feedwater"], ["A.Feedwater", "B.Feedwater"]):
        loop = HouseLoop(house_of(BOTH, BOTH, settings=eager)).hand_over("LetDown", *ours)
        openings_pct.append(most_of(loop.fault("crusher_stop", size=10), 15, letdown_pct))
    nobody, only_b, only_a, both = openings_pct
    assert nobody == 0 < only_b < 0.8 * only_a
    assert both == approx(only_a, rel=0.1)


def test_without_the_letdown_valve_every_steam_valve_backs_off():
    loop = HouseLoop(house_of(BOTH, BOTH)).hand_over().run(11)
    assert [one.computation.outputs.steam_backoff for one in loop.decision.boilers.values()] == [0, 0]
    operator.take_back(loop.rig, "LetDown")
    assert [one.computation.outputs.steam_backoff for one in loop.run(12).decision.boilers.values()] == [1, 1]


def test_the_exhaust_main_is_kept_under_its_highest_pressure():
    loose, tight = (HouseLoop(with_an_exhaust(kPa)).hand_over().fault("crusher_stop", size=14) for kPa in (900, 260))
    assert most_of(loose, 60, lambda rig: rig.guarded_kPa) > 290
    assert 240 < most_of(tight, 60, lambda rig: rig.guarded_kPa) < 260
    assert tight.remote() == tight.loops


def test_without_the_exhausts_pressure_only_the_letdown_valve_is_given_back():
    loop = HouseLoop(with_an_exhaust(300)).hand_over().fault("bad_quality", "ExhaustPressure").run(6)
    assert loop.causes() == {"LetDown": "signal"}
    assert loop.remote() == loop.loops - {"LetDown"}


def test_the_headers_lowest_pressure_opens_every_steam_valve_alike():
    lowest_kPa, openings_pct = [], []
    for limit_kPa in (0, 1400):
        loop = HouseLoop(house_of(BOTH, BOTH, settings={"nameplate": {"lowest_receiver_kPa": limit_kPa}})).hand_over()
        lowest_kPa.append(
            -most_of(loop.fault("crusher_start", size=8), 20, lambda rig: -rig.field.process.receiver_kPa)
        )
        openings_pct.append([one.field.process.steam_valve.position for one in loop.rig.boilers.values()])
    assert lowest_kPa[0] < 1380 < 1400 < lowest_kPa[1]
    assert min(openings_pct[1]) > 1.2 * max(openings_pct[0])
    assert openings_pct[1][0] == approx(openings_pct[1][1], rel=0.05)


def test_we_let_down_before_the_header_lifts_a_neighbours_safety_valve():
    never = {"letdown": {"opens_below_kPa": 0, "kPa_per_mm": 0, "pct_per_kPa": 0}}
    highest_kPa = []
    for opens_kPa in (1900, 1700):
        boilers = [{"name": "A", "tuning": never}, {"name": "B", "nameplate": {"safety_valve_kPa": opens_kPa}}]
        loop = HouseLoop(house_of(BOTH, [], settings={"boilers": boilers})).hand_over().fault("crusher_stop", size=7)
        highest_kPa.append(most_of(loop, 60, lambda rig: rig.field.process.receiver_kPa))
    assert highest_kPa[1] < 1600 < highest_kPa[0] - 30


def test_each_member_shows_its_own_alarms_and_reasons_on_its_own_tags():
    shown = {"CommonAlarm": {}, "Feedwater.Reason": {}}
    site = {"tags": {"CommonAlarm": {}}, "boilers": [{"name": name, "tags": shown} for name in "AB"]}
    loop = HouseLoop(house_of(BOTH, BOTH, site=site)).hand_over()
    loop.controller.boilers["B"].annunciator.alarm_bits = 8
    operator.trip(loop.rig, "B")
    tags = loop.run(2).decision.writes
    assert [tags[name] for name in ("A.CommonAlarm", "B.CommonAlarm", "CommonAlarm")] == [0, 1, 0]
    assert [tags[f"{name}.Feedwater.Reason"] for name in "AB"] == [1, 15]
    assert list(tags)[-1] == "Heartbeat"
