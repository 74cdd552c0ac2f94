"""Each kind of fault against a twin plant without it."""

import math

import numpy as np
import pytest
from pytest import approx

from opcua_config.site import SiteMap
from plantctl.userio.errors import InputError
from sim_plant import operator
from sim_plant.acceptance.trace import Trace
from sim_plant.mill.faults import KINDS, Faults
from tests.support.loop import STEADY_LOAD, new_rig

SEEN_ON_THE_WIRE = {"refused_writes", "lost_writes", "link_drop", "restart"}  # in test_server.py
SEEN_ON_THE_WIRE |= {"server_dies", "server_hangs", "server_stale", "service_level"}  # in test_redundancy.py
COVERED = set()
GATEWAY_TICKS = 4
LEVELS = ("DrumLevel", "DrumLevel.A")  # the selected value, and its only transmitter


def covers(*kinds):
    COVERED.update(kinds)
    return lambda test: test


def run(duration_s, *fault, prepare=lambda rig: None, **plant):
    """The trace, and the rig at its end. `trace.served` is the level as a client reads it."""
    rig, trace = new_rig(load=STEADY_LOAD, **plant), Trace()
    prepare(rig)
    if fault:
        rig.faults.start(*fault)
    served = []
    for _ in range(round(duration_s * 10)):
        rig.tick()
        trace.take(rig)
        served.append(rig.tags["DrumLevel"])
    trace.served = np.array(served)
    return trace, rig


def misreading(duration_s, *fault):
    """Of the feedwater flow, on which no loop acts behind a feed valve, so that the twins stay alike."""
    (kind, *rest), site = fault, SiteMap(feedwater_output="valve")
    faulty, rig = run(duration_s, kind, "FeedwaterFlow", *rest, site=site)
    return faulty["FeedwaterFlow"] - run(duration_s, site=site)[0]["FeedwaterFlow"], rig


@covers("burnout")
@pytest.mark.parametrize(("way", "lag_s", "bad_s"), [(1, 0, 4.8), (-1, 5, 12)])
def test_a_transmitter_burns_out_through_its_damping_and_only_then_goes_bad(way, lag_s, bad_s):
    trace, rig = run(13, "burnout", "DrumLevel", way, mill={"instruments": {"level_lag_s": lag_s}})
    good_mm = way * trace["DrumLevel"][~np.isnan(trace["DrumLevel"])]
    assert good_mm.size / 10 == approx(bad_s, abs=0.5)
    assert good_mm[-1] == approx(745, abs=6)
    assert rig.statuses == dict.fromkeys(LEVELS, "BadSensorFailure")


@covers("false_read")
def test_a_false_read_is_served_once_and_does_not_reach_the_dcs():
    trace, _ = run(1, prepare=lambda rig: rig.start_fault("false_read", "DrumLevel", 300))
    assert (trace.served == 300).tolist() == [True] + [False] * 9
    assert trace["DrumLevel"].tolist() == run(1)[0]["DrumLevel"].tolist()


@covers("bias")
def test_a_bias_lasts_exactly_as_long_as_asked():
    error, rig = misreading(2, "bias", 1.5, 1.0)
    assert error == approx([1.5] * 10 + [0] * 10)
    assert not rig.faults.present


@covers("drift")
def test_a_drift_is_per_minute():
    assert misreading(30, "drift", -2)[0][[149, 299]] == approx([-0.5, -1])


@covers("noise")
def test_noise_has_its_standard_deviation():
    assert misreading(60, "noise", 2)[0].std() == approx(2, rel=0.1)


@covers("spike")
def test_a_spike_is_one_sample_in_five_seconds():
    error, _ = misreading(11, "spike", 9)
    assert np.flatnonzero(error).tolist() == [0, 50, 100]
    assert error[50] == approx(9)


@covers("freeze")
def test_a_frozen_transmitter_stays_good():
    trace, rig = run(3, "freeze", "DrumLevel")
    assert np.ptp(trace["DrumLevel"]) == 0
    assert rig.statuses == {}
    assert np.ptp(trace["SteamFlow"]) > 0


@covers("bad_quality", "nan", "uncertain")
@pytest.mark.parametrize(
    ("kind", "size", "status", "shown"),
    [
        ("bad_quality", math.nan, "BadSensorFailure", math.nan),
        ("nan", math.nan, "Good", math.nan),
        ("uncertain", 300, "UncertainSensorNotAccurate", 300),
    ],
)
def test_a_failed_transmitter_says_so_and_the_dcs_does_not_act_on_it(kind, size, status, shown):
    trace, rig = run(20, kind, "DrumLevel", size)
    assert rig.statuses == dict.fromkeys(LEVELS, status)
    assert rig.tags["DrumLevel"] == approx(shown, abs=15, nan_ok=True)
    assert trace["Feedwater_kg_s"] == approx(12, abs=0.3)


def asking_for_more_water(rig):
    operator.change_setpoint(rig, "DrumLevel", 50)  # 2.5 kg/s at once, at the DCS's gain


@covers("stuck", "sticky", "slow")
def test_worn_actuators():
    def moved_kg_s(*fault):
        return run(3, *fault, prepare=asking_for_more_water)[0]["Feedwater_kg_s"][-1] - 12

    healthy = moved_kg_s()
    assert healthy > 1
    assert moved_kg_s("stuck", "Feedwater") == moved_kg_s("sticky", "Feedwater", 20) == 0
    assert moved_kg_s("sticky", "Feedwater", 5) > 0.5
    assert 0.2 * healthy < moved_kg_s("slow", "Feedwater", 3) < 0.5 * healthy
    assert moved_kg_s("stuck", "SteamValve") == approx(healthy, rel=0.01)


@covers("fail_open", "fail_shut", "weak_pump", "crusher_start", "crusher_stop", "wet_slug")
@pytest.mark.parametrize(
    ("fault", "signal", "value"),
    [
        (("fail_open", "SteamValve"), "SteamValveOpening_pct", 100),
        (("fail_open", "LetDown"), "LetDownOpening_pct", 100),
        (("fail_open", "Feedwater"), "Feedwater_kg_s", 17),
        (("fail_shut", "SteamValve"), "Steam_kg_s", 0),
        (("fail_shut", "Feedwater"), "Feedwater_kg_s", 0),
        (("weak_pump", "", 50), "Feedwater_kg_s", 8.5),
        (("crusher_start",), "Demand_kg_s", 42),
        (("crusher_stop", "", 7), "Demand_kg_s", 25),
        (("wet_slug",), "Moisture_pct", 56),
    ],
)
def test_where_a_fault_takes_the_plant(fault, signal, value):
    assert run(35, *fault)[0][signal][-1] == approx(value, abs=0.05)


@covers("lost_fire", "other_boiler_trip")
@pytest.mark.parametrize(
    ("kind", "signal", "steady_kPa"),
    [("lost_fire", "DrumPressure_kPa", 1600), ("other_boiler_trip", "ReceiverPressure_kPa", 1500)],
)
def test_less_heat_lowers_the_pressure(kind, signal, steady_kPa):
    assert run(40)[0][signal][-1] == approx(steady_kPa, abs=2)
    assert run(40, kind)[0][signal][-1] < steady_kPa - 30


@covers("tube_leak", "blowdown")
@pytest.mark.parametrize("kind", ["tube_leak", "blowdown"])
def test_drained_water_leaves_the_drum(kind):
    def without_level_control(rig):
        rig.faults.start("stuck", "Feedwater")

    trace, rig = run(40, kind, "", 4, 20, prepare=without_level_control)
    lost_kg = run(40, prepare=without_level_control)[1].reading.drum_water_kg - rig.reading.drum_water_kg
    assert trace["Drain_kg_s"].sum() / 10 == approx(80)
    assert lost_kg == approx(80, rel=0.1)


@covers("soot_blowing")
def test_soot_blowers_take_steam_that_the_meter_does_not_see():
    (calm, _), (blown, _) = run(20), run(20, "soot_blowing")
    assert blown["DrumPressure_kPa"][-1] < calm["DrumPressure_kPa"][-1] - 5
    assert blown["SteamFlow"][-1] < calm["SteamFlow"][-1]


def ages_in_ticks(trace):
    measured = trace["DrumLevel"].tolist()
    return np.array([tick - measured.index(value) for tick, value in enumerate(trace.served) if tick >= 40])


@covers("delay", "jitter")
def test_late_values_are_late_by_as_much_as_asked_and_never_overtake():
    assert set(ages_in_ticks(run(6)[0])) == {GATEWAY_TICKS}
    assert set(ages_in_ticks(run(6, "delay", "", 1.5)[0])) == {GATEWAY_TICKS + 15}
    ages = ages_in_ticks(run(30, "jitter", "", 1)[0]) - GATEWAY_TICKS
    assert ages.min() == 0
    assert 4 < ages.max() <= 10
    assert np.diff(ages).max() == 1


@covers("held")
def test_a_gateway_holds_one_tag_or_all_while_the_dcs_goes_on():
    assert np.ptp(run(3, "held", "SteamFlow")[0].served) > 0
    for target in ("DrumLevel", "all"):
        trace, rig = run(3, "held", target)
        assert np.ptp(trace.served) == 0
        assert rig.statuses == {}
        assert np.ptp(trace["DrumLevel"]) > 0


@covers("forced", "pegged")
@pytest.mark.parametrize(("kind", "statuses"), [("forced", dict.fromkeys(LEVELS, "GoodLocalOverride")), ("pegged", {})])
def test_a_level_that_is_forced_or_pegged_misleads_the_dcs(kind, statuses):
    trace, rig = run(20, kind, "DrumLevel", 100)
    assert set(trace.served[GATEWAY_TICKS:]) == {100}
    assert rig.statuses == statuses
    assert trace["Feedwater_kg_s"][-1] < 8


@covers("deadband")
def test_a_gateway_with_a_deadband_passes_only_large_changes():
    steps_mm = np.abs(np.diff(run(60, "deadband", "", 0.5)[0].served))
    assert steps_mm[steps_mm > 0].min() >= 7.5


@covers("hands_off")
def test_the_dcs_withdraws_a_permit_and_gives_it_again():
    _, rig = run(1, "hands_off", "LetDown", math.nan, 1.05)
    assert (rig.tags["LetDown.Permit"], rig.tags["Feedwater.Permit"]) == (0, 1)
    rig.tick(), rig.tick()
    assert rig.tags["LetDown.Permit"] == 1


def test_every_kind_is_tested():
    assert set(KINDS) == COVERED | SEEN_ON_THE_WIRE


def test_a_transmitters_lag_in_the_plant_file_is_served():
    def level_error_mm(lag_s):
        instruments = {"level_lag_s": lag_s, "level_noise_mm": 0}
        trace, _ = run(10, "crusher_start", mill={"instruments": instruments})
        return abs(trace["DrumLevel"] - trace["Level_mm"]).max()

    assert level_error_mm(0) == 0
    assert level_error_mm(5) > 10


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (("tube_leek",), "Did you mean tube_leak?"),
        (("bias",), "needs a target"),
        (("bias", "DrumLevel"), "needs a size"),
        (("bias", "CrushersRunning", 1), "not a target of bias"),
        (("stuck", "LetDown", 3), "takes no size"),
        (("lost_fire", "DrumLevel"), "takes no target"),
        (("delay", "", 11), "from 0 to 10 s"),
        (("tube_leak", "", math.inf), "needs a size"),
        (("tube_leak", "", 2, math.nan), "longer than 0 s"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(fault, words):
    faults = Faults()
    with pytest.raises(InputError, match=words):
        faults.start(*fault)
    assert not faults.present


def test_names_are_taken_as_people_type_them_and_only_a_present_fault_ends():
    faults = Faults()
    faults.start("Bad quality", "drum-level")
    assert faults.described() == ["DrumLevel bad quality"]
    with pytest.raises(InputError, match="not present"):
        faults.end("bad_quality", "SteamFlow")
    faults.end("bad-quality", "drumlevel")
    assert faults.described() == []
