"""The simulated house under its DCS alone."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from plantctl.control.events import title_of
from plantctl.userio.errors import InputError
from sim_plant import operator
from sim_plant.events import Event
from sim_plant.hil import snapshot
from sim_plant.mill.loads import BLOCK_S, steady_load
from sim_plant.run import Miswired
from sim_plant.study.runs import ClosedLoop, drives, noise_by_tick
from tests.support.house import EXAMPLE, example, house_of, rig_of
from tests.support.loop import new_rig

STEADY = Path("steady")


def run_for(rig, seconds):
    for _ in range(10 * seconds):
        rig.tick()
    return rig


def steam_kg_s(rig):
    return [one.field.flows.steam_kg_s for one in rig.boilers.values()]


def played(run, seconds, *events):
    """Each member's trace, after these events."""
    run = run._replace(remote=(), duration_s=seconds, load=steady_load(run.plant.load))
    loop = ClosedLoop(run, drive := next(drives(run)))
    for event in events:
        loop.apply(Event(**event))
    return loop.run_all(drive, seconds)


def test_it_starts_steady_with_each_boiler_at_its_usual_steam():
    *boilers, header = played(example(), 600)
    assert [3.6 * one.steam_kg_s.mean() for one in boilers] == approx([28, 42, 65], rel=0.01)
    assert header.steam_kg_s[1:] == approx(sum(one.steam_kg_s for one in boilers)[1:])
    assert np.ptp(header.receiver_kPa) < 3
    assert max(abs(one.level_mm).max() for one in boilers) < 5


def test_the_master_shares_more_load_by_each_boilers_usual_steam_and_restores_the_header():
    *boilers, header = played(example(), 7200, {"fault": "crusher_start", "size": 3.75})
    assert [3.6 * one.steam_kg_s[-600:].mean() for one in boilers] == approx([30.8, 46.2, 71.5], rel=0.02)
    assert header.receiver_kPa[-600:].mean() == approx(2201.3, abs=10)


def test_when_a_boiler_trips_the_others_feel_it_and_no_steam_flows_back_into_it():
    first, second, third, header = played(example(), 1800, {"do": "trip", "boiler": "2"})
    assert header.receiver_kPa.min() < 2100
    assert min(abs(one.level_mm).max() for one in (first, third)) > 15
    assert third.steam_kg_s[-1] > 1.2 * third.steam_kg_s[0]
    assert second.steam_kg_s.min() >= 0
    assert second.steam_kg_s[-1] < 1


def test_a_boiler_with_a_non_return_valve_takes_the_most_of_a_swing_for_its_size():
    *boilers, _ = played(example(), 12, {"fault": "crusher_start", "size": 8})
    rises = [one.steam_kg_s[-1] / one.steam_kg_s[0] - 1 for one in boilers]
    assert rises[0] > 2 * rises[1] > 2 * rises[2] > 0
    assert np.ptp(boilers[0].steam_valve_pct) == 0


def test_the_exhaust_main_rises_with_what_is_let_down_into_it():
    *_, header = played(example(), 300, {"fault": "fail_open", "target": "LetDown"})
    assert header.drum_kPa[0] == approx(221.3, abs=0.1)
    assert header.drum_kPa[-1] - header.drum_kPa[0] == approx(5.9 * header.vented_kg_s[-1], rel=0.05)


def test_a_small_header_behind_open_valves_does_not_chatter():
    run = house_of(*[[]] * 5, ["Feedwater"], mill={"receiver": {"volume_m3": 10}})
    *_, header = played(run, 60, {"fault": "crusher_stop", "size": 55})
    rig = rig_of(run)
    operator.start_fault(rig, "crusher_stop", size=55)
    kPa = [
        run_for(rig, 12).field.process.receiver_kPa,
        *(rig.tick() or rig.field.process.receiver_kPa for _ in range(20)),
    ]
    assert abs(np.diff(kPa, 2)).max() < 0.5
    assert header.receiver_kPa.max() < 2000


def test_the_served_house_and_the_studied_one_are_the_same():
    run = example()._replace(remote=(), duration_s=60, stride=1, load=steady_load(example().plant.load))
    rig, loop = rig_of(run, STEADY), ClosedLoop(run, drive := next(drives(run._replace(duration_s=BLOCK_S))))
    for place, one in enumerate(rig.members):
        one.given_noise = noise_by_tick(run.seed, place)
    for plant in (rig, loop):
        operator.start_fault(plant, "crusher_stop")
    loop.run_all(drive, 60)
    assert steam_kg_s(run_for(rig, 60)) == approx(steam_kg_s(loop), rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "target", "boiler", "struck"),
    [
        ("bias", "DrumLevel", "boiler 2", {"Boiler 2": "bias"}),
        ("bias", "ReceiverPressure", "2", {"Header": "bias"}),
        ("stuck", "LetDown", "", {"Header": "stuck"}),
        ("crusher_start", "", "", {"Header": "crusher_start"}),
        ("held", "", "3", {"Boiler 3": "held"}),
        ("link_drop", "", "3", dict.fromkeys(["Boiler 1", "Boiler 2", "Boiler 3", "Header"], "link_drop")),
        ("other_boiler_trip", "", "2", {"Boiler 1": "lost_fire", "Boiler 3": "lost_fire"}),
    ],
)
def test_a_fault_strikes_the_member_that_has_its_target(kind, target, boiler, struck):
    rig = rig_of(example())
    operator.start_fault(rig, kind, target, 10 if kind == "bias" else np.nan, boiler=boiler)
    assert {one.name: name for one in rig.members for name, _ in one.faults.present} == struck
    operator.end_fault(rig, kind, target, boiler)
    assert not [words for one in rig.members for words in one.faults.described()]


def test_what_needs_a_boiler_asks_for_one():
    rig = rig_of(example())
    with pytest.raises(InputError, match="say which boiler: Boiler 1, Boiler 2, Boiler 3"):
        operator.start_fault(rig, "tube_leak")
    with pytest.raises(InputError, match="'Boiler 7' is not in this house"):
        operator.trip(rig, "Boiler 7")
    with pytest.raises(InputError, match="this is one boiler"):
        operator.trip(new_rig(), "2")


def test_a_restored_house_goes_on_exactly():
    rig = rig_of(example())
    operator.start_fault(rig, "tube_leak", boiler="2")
    saved = snapshot.save(run_for(rig, 20))
    expected = steam_kg_s(run_for(rig, 10))
    snapshot.restore(other := rig_of(example()), saved)
    assert steam_kg_s(run_for(other, 10)) == expected


def test_a_stored_snapshot_of_a_house_opens():
    snapshot.restore(rig := rig_of(example()), gzip.decompress((EXAMPLE / "snapshot.json.gz").read_bytes()).decode())
    assert (rig.time_s, rig.boilers["Boiler 2"].faults.described()) == (approx(2), ["tube leak, 2 kg/s"])


def test_a_header_whose_let_down_is_inverted_does_not_blame_a_steam_meter_that_it_lacks():
    run = example()._replace(duration_s=120, miswired=(Miswired("LetDown.Applied", "LetDown.Applied", -1.0, 100.0),))
    loop = ClosedLoop(run, drive := next(drives(run)))
    loop.run_all(drive, 120)
    assert [*map(title_of, loop.raised)] == ["The other signals contradict this one: LetDown.Applied"]
