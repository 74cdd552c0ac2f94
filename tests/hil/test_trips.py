import math

import pytest
from pytest import approx

from opcua_config.tags import LOOPS
from plantctl.userio.errors import InputError
from sim_plant import operator
from sim_plant.model.boiler import CONDITIONS
from tests.support.loop import STEADY_LOAD, ClosedLoop, new_rig


def in_control(**mill):
    return ClosedLoop(new_rig(load=STEADY_LOAD, mill=mill)).hand_over()


def run_until(loop, has_happened):
    assert any(has_happened(loop.run(0.1).rig) for _ in range(6000))
    return loop.rig


def test_a_low_level_trips_and_latches_until_the_level_is_back_and_a_person_resets_it():
    loop = in_control(trip={"level_mm": 60})
    loop.rig.faults.start("tube_leak", size=30)
    plant = run_until(loop, lambda plant: plant.dcs.tripped)
    assert plant.dcs.beyond_limit_s == approx(5, abs=0.11)
    assert loop.run(0.2).remote() == set()
    assert loop.rig.tags["Tripped"] == 1
    assert plant.dcs.firing.fuel_kg_s == 0
    with pytest.raises(InputError, match="while the level is beyond ±60 mm"):
        operator.reset_trip(loop.rig)

    plant.faults.end()
    run_until(loop, lambda plant: plant.reading.level_m > -0.03)
    assert plant.dcs.tripped
    operator.reset_trip(loop.rig)
    assert loop.run(5).remote() == set()
    assert plant.dcs.firing.fuel_kg_s > 0
    assert "off line" in loop.cause("Feedwater")


@pytest.mark.parametrize("trip_level_mm", [400, 5000], ids=["after the level trip", "with no level trip"])
def test_an_empty_drum_is_a_named_trip_from_which_a_reset_starts_again(trip_level_mm):
    loop = in_control(trip={"level_mm": trip_level_mm})
    loop.rig.faults.start("tube_leak", size=100)
    plant = run_until(loop, lambda plant: plant.field.condition)
    loop.run(5)
    assert CONDITIONS[plant.field.condition] == "the drum is empty"
    assert math.isnan(loop.rig.tags["DrumLevel"])
    assert loop.rig.tags["Tripped"] == 1
    assert loop.remote() == set()
    assert loop.ready() == set()

    plant.faults.end()
    emptied_s = loop.run(10).rig.time_s
    operator.reset_trip(loop.rig)
    assert loop.run(0.1).rig.tags["DrumPressure"] == approx(1600, abs=2)
    assert loop.run(5).remote() == set()
    assert loop.hand_over().run(20).remote() == set(LOOPS)
    assert plant.field.condition == 0
    assert loop.rig.tags["Tripped"] == 0
    assert loop.rig.tags["DrumLevel"] == approx(0, abs=20)
    assert plant.time_s > emptied_s
