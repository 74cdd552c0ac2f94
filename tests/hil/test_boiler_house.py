"""The ways in which a real boiler house is less kind than the reference mill."""

import math

import numpy as np
import pytest
from pytest import approx

from opcua_config.site import SiteMap
from plantctl.control.nameplate import BOILER_1
from plantctl.settings import site_of
from plantctl.userio.errors import InputError
from plantctl.userio.toml_files import validate
from sim_plant.acceptance.trace import Trace
from sim_plant.hil import snapshot
from sim_plant.settings import PlantSettings
from tests.support.loop import STEADY_LOAD, new_rig

QUIET = {"level_noise_mm": 0, "flow_noise_kg_s": 0, "pressure_noise_kPa": 0}
CHANNELS = ("DrumLevel.A", "DrumLevel.B", "DrumLevel.C")
THREE = SiteMap(tags={name: {} for name in CHANNELS})


def rig_of(site=None, instruments=QUIET, **mill):
    return new_rig(load=STEADY_LOAD, site=site, mill={"instruments": instruments, **mill})


def run(rig, duration_s, *faults):
    trace = Trace()
    for fault in faults:
        rig.start_fault(*fault)
    for _ in range(round(duration_s * 10)):
        rig.tick()
        trace.take(rig)
    return trace


@pytest.mark.parametrize(
    ("way", "low", "high"), [("Manual", -0.01, 0.01), ("last_value", -0.9, -0.2), ("no-error", 2, 3)]
)
def test_what_the_level_loop_does_once_a_high_level_goes_bad(way, low, high):
    rig = rig_of(existing={"on_bad_input": way})
    before = run(rig, 10, ("bias", "DrumLevel", 50))["Feedwater.Applied"][-1]
    assert low <= run(rig, 60, ("bad_quality", "DrumLevel"))["Feedwater.Applied"][-1] - before <= high


@pytest.mark.parametrize("signal", ["DrumLevel", "SteamFlow", "FeedwaterFlow", "DrumPressure"])
def test_a_loop_goes_to_manual_and_comes_back_without_a_bump(signal):
    rig, fuel = rig_of(), []
    run(rig, 10, ("crusher_start", "", 8))
    feed = run(rig, 1)["Feedwater.Applied"].tolist()
    rig.start_fault("bad_quality", signal, for_s=20)
    for _ in range(250):
        feed.append(run(rig, 0.1)["Feedwater.Applied"][0])
        fuel.append(rig.dcs.firing.fuel_kg_s)
    assert np.abs(np.diff(feed)).max() < 0.1 > np.abs(np.diff(fuel)).max()
    held = {"DrumPressure": fuel, "SteamFlow": []}.get(signal, feed[10:])
    assert len(set(held[5:195])) <= 1 < len({*feed[-20:]}) == len({*fuel[-20:]})


def test_the_trip_has_a_transmitter_of_its_own():
    assert not run(rig_of(), 20, ("pegged", "DrumLevel", 700))["Tripped"].any()
    trace = run(rig_of(), 300, ("freeze", "DrumLevel"), ("fail_shut", "Feedwater"))
    assert -420 < trace["Level_mm"][trace["Tripped"].argmax()] < -400


def test_the_real_feed_follows_a_wrong_meter():
    trace = run(rig_of(existing={"kg_s_per_mm": 0}), 20, ("bias", "FeedwaterFlow", -2))
    assert (trace["Feedwater_kg_s"][-1], trace["FeedwaterFlow"][-1]) == approx((14, 12), abs=0.05)


def test_a_wrong_drum_pressure_skews_what_it_compensates():
    """From the steam tables: at 1.6 and 2 MPa, water has 863.05 and 849.8 kg/m³, and steam 8.08 and 10.04."""
    trace = run(rig_of(), 0.1, ("bias", "DrumPressure", 400))
    level_mm = (750 * (863.05 - 8.08) - 1500 * (10.04 - 8.08)) / (849.8 - 10.04) - 750
    assert (trace["DrumLevel"][0], trace["SteamFlow"][0]) == approx((level_mm, 12 * (10.04 / 8.08) ** 0.5), rel=0.01)


@pytest.mark.parametrize("by_valve", [False, True])
def test_wrong_meters_and_a_blowdown_start_steady(by_valve):
    site = SiteMap(feedwater_output="valve" if by_valve else "flow")
    errors = QUIET | {"steam_error_pct": 3, "feedwater_error_pct": -2}
    trace = run(rig_of(site, errors, feedwater={"blowdown_kg_s": 0.5, "full_flow_kPa": 1500, "shutoff_kPa": 2000}), 120)
    last = [trace[name][-1] for name in ("SteamFlow", "Steam_kg_s", "Feedwater_kg_s", "FeedwaterFlow", "Drain_kg_s")]
    assert last == approx([12, 11.65, 12.15, 11.91, 0.5], abs=0.1)
    assert np.ptp(trace["Level_mm"]) < 3 > np.ptp(trace["DrumPressure_kPa"])


def test_the_pump_gives_less_into_a_higher_pressure():
    trace = run(rig_of(feedwater={"full_flow_kPa": 1400, "shutoff_kPa": 2200}), 20, ("fail_open", "Feedwater"))
    assert trace["Feedwater_kg_s"][-1] == approx(17 * math.sqrt((2200 - trace["DrumPressure_kPa"][-1]) / 800))


@pytest.mark.parametrize(
    ("mill", "words"),
    [
        ({"feedwater": {"shutoff_kPa": 2000}}, "full_flow_kPa goes with shutoff_kPa"),
        ({"feedwater": {"blowdown_kg_s": 6}}, "it takes 18 kg/s of feed"),
        ({"feedwater": {"full_flow_kPa": 1000, "shutoff_kPa": 1700}}, "the pump gives 6.43"),
        ({"existing": {"on_bad_input": "manuel"}}, "on_bad_input = 'manuel'.*Did you mean manual"),
    ],
)
def test_a_mill_that_cannot_be_is_refused(mill, words):
    with pytest.raises(InputError, match=words):
        validate({"mill": mill}, PlantSettings)


@pytest.mark.parametrize(
    ("faults", "selected"),
    [
        ([("bias", "DrumLevel.A", 90), ("bias", "DrumLevel.B", 30)], 30),
        ([("bad_quality", "DrumLevel.A"), ("bias", "DrumLevel.C", 30)], 15),
        ([("uncertain", "DrumLevel.A", 9), ("nan", "DrumLevel.C"), ("bias", "DrumLevel.B", 30)], 30),
        ([("bias", "DrumLevel", 40), ("freeze", "DrumLevel.B")], 40),
        ([("bad_quality", "DrumLevel")], math.nan),
    ],
)
def test_the_dcs_takes_the_median_of_the_transmitters_that_have_not_failed(faults, selected):
    assert run(rig_of(THREE), 0.2, *faults)["DrumLevel"][-1] == approx(selected, abs=0.1, nan_ok=True)


def test_each_transmitter_is_served_with_its_own_noise_and_survives_a_snapshot():
    rig, twin = rig_of(THREE, {}), rig_of(THREE, {})
    run(rig, 1, ("bad_quality", "SteamFlow"))
    snapshot.restore(twin, snapshot.save(rig))
    read = [[[one.tick() or one.tags[name] for name in CHANNELS] for _ in range(100)] for one in (rig, twin)]
    assert read[0] == read[1]
    errors = np.array([[rig.tick() or rig.tags[CHANNELS[0]], *map(rig.tags.get, CHANNELS[1:])] for _ in range(300)])
    assert np.diff(errors).mean(axis=0) == approx([6, -12], abs=1)
    assert np.diff(errors).std(axis=0) == approx([3 * 2**0.5] * 2, rel=0.15)


def test_a_transmitter_that_the_plant_lacks_cannot_fail():
    with pytest.raises(InputError, match=r"there is no DrumLevel\.B"):
        rig_of().start_fault("freeze", "DrumLevel.B")


def test_a_site_map_lists_channels_inside_the_levels_table_or_beside_it():
    small = BOILER_1._replace(level_trip_mm=200)
    inside = site_of({"tags": {"DrumLevel": {"unit": "cm", "A": {}, "B": {"unit": "m"}}}}, small)
    beside = site_of({"tags": {"DrumLevel": {"unit": "cm"}, "DrumLevel.A": {}, "DrumLevel.B": {"unit": "m"}}}, small)
    assert inside.bindings == beside.bindings
    found = {name: (one.scale, one.high) for name, one in inside.bindings.items() if one.tag.channel_of}
    assert found == {"DrumLevel.A": (1, 375), "DrumLevel.B": (1000, 375)}
