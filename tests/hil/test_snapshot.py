import json
from pathlib import Path

import pytest
from pytest import approx

from opcua_config.site import SiteMap
from plantctl.userio.errors import InputError
from sim_plant import operator
from sim_plant.hil import snapshot
from tests.support.loop import SLOW_GATEWAY, SLOW_TIMING, STEADY_LOAD, ClosedLoop, new_rig, on_site

SAMPLE = Path(__file__).parent / "samples" / "snapshot-v1.json"
LAGGING = {"instruments": {"level_lag_s": 2, "steam_lag_s": 1}}


def troubled(**plant):
    """In remote control and in mid-swing, with faults that hold state, draw on chance, or give NaN."""
    loop = ClosedLoop(new_rig(**plant)).hand_over()
    operator.change_setpoint(loop.rig, "DrumLevel", 20)
    for fault in [("crusher_start", "", 8, 6), ("noise", "DrumLevel", 5), ("jitter",), ("nan", "FeedwaterFlow")]:
        loop.rig.faults.start(*fault)
    loop.rig.faults.start("sticky", "SteamValve", 2)
    return loop.run(4).rig


def future(rig):
    """Text, since NaN is unequal to itself and a float's text is exact."""
    return [repr((rig.tick(), rig.tags, rig.statuses, rig.reading)) for _ in range(200)]


@pytest.mark.parametrize("boiler", [{}, {"model": "astrom-bell"}])
def test_a_restored_plant_goes_on_bit_for_bit_in_the_same_simulator_or_a_new_one(boiler):
    rig = troubled(boiler=boiler, mill=LAGGING)
    saved = snapshot.save(rig)
    json.loads(saved, parse_constant=pytest.fail)
    expected = future(rig)
    assert len(set(expected)) == len(expected)
    for target in (rig, new_rig(boiler=boiler, mill=LAGGING)):
        snapshot.restore(target, saved)
        assert snapshot.save(target) == saved
        assert future(target) == expected


def test_a_snapshot_of_format_version_1_opens():
    rig = new_rig(load=STEADY_LOAD)
    snapshot.restore(rig, SAMPLE.read_text())
    assert json.loads(SAMPLE.read_text())["format_version"] == 1
    assert rig.handovers["Feedwater"].remote
    assert "DrumLevel noise, 5 mm" in rig.faults.described()
    future(rig)
    assert (rig.time_s, rig.reading.level_m * 1e3) == approx((20.4, 3.0), abs=0.1)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: "", "not a snapshot"),
        (lambda text: text[:-100], "not the whole of one"),
        (lambda text: "[" * 100_000, "not a snapshot"),
        (lambda text: text.replace('"tripped": false', '"tripped": true'), "changed or damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "reads only up to 1"),
        (lambda text: snapshot.save(new_rig(boiler={"sections": 3})), "another plant"),
        (lambda text: snapshot.save(new_rig(seed=2)), "another load"),
    ],
)
def test_a_snapshot_that_cannot_be_restored_changes_nothing(spoil, words):
    rig = new_rig()
    spoilt = spoil(snapshot.save(rig))
    rig.tick()
    before = snapshot.save(rig)
    with pytest.raises(InputError, match=words):
        snapshot.restore(rig, spoilt)
    assert snapshot.save(rig) == before


def test_blocks_behind_a_polling_gateway_go_on_bit_for_bit_too():
    site = SiteMap(handshake="remote-mode", feedwater_output="valve", letdown_role="minimum")
    mill = {"gateway": SLOW_GATEWAY, "letdown_valve": {"duty_kg_s": 4}}
    rig = on_site(site, timing=SLOW_TIMING, mill=mill).hand_over().run(2.4).rig
    saved, expected, target = snapshot.save(rig), future(rig), new_rig(site=site, mill=mill)
    snapshot.restore(target, saved)
    assert future(target) == expected
