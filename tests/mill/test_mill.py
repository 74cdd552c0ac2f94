"""The reference mill's stated numbers, through the plant that `serve` runs."""

import pytest
from pytest import approx

from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from sim_plant.mill.actuators import Stem, move, smooth_root, wide_open_steam_kg_s
from sim_plant.mill.dcs import RemoteCommand, RemoteCommands, step_dcs
from sim_plant.mill.process import bagasse_quality, flows_of
from sim_plant.mill.settings import TICK_S, Actuator, Mill
from sim_plant.settings import load_plant
from tests.support.loop import STEADY_LOAD, new_rig

ALL_LOCAL = RemoteCommands(*[RemoteCommand(remote=False, command=0.0)] * 3)
QUIET = {"level_noise_mm": 0, "flow_noise_kg_s": 0, "pressure_noise_kPa": 0}


def steady_plant():
    return new_rig(load=STEADY_LOAD, mill={"instruments": QUIET})


def run(
    plant,
    seconds,
):
    for _ in range(round(seconds / TICK_S)):
        plant.tick()
    return plant


def test_it_starts_steady_and_stays_so():
    plant = run(steady_plant(), 60)
    assert plant.state.inputs[:5] == approx((0, 1600, 1500, 12, 12), abs=1e-3)


def test_the_valves_pass_their_ratings():
    plant = steady_plant()
    assert wide_open_steam_kg_s(plant.mill.steam_valve, 50.0, 1.0) == approx(17.5, rel=0.003)
    assert smooth_root(-3.0) == 0
    assert smooth_root(5.0) == approx(5 / 50**0.25)
    drum = plant.field.drum._replace(drum_kPa=1925.0, outlet_kPa=1925.0)
    flows = flows_of(plant.mill, plant.field.process._replace(letdown=Stem(50.0, 50.0)), drum)
    assert (flows.letdown_kg_s, flows.safety_kg_s) == approx((5, 8.75))


def test_wet_bagasse_gives_less_heat_and_then_burns_badly():
    assert [bagasse_quality(pct) for pct in (50, 53, 57)] == approx([1, 0.91640, 0.80494 * 0.84], abs=1e-4)


def test_an_actuator_keeps_to_its_stroke_and_a_sticky_one_ignores_small_demands():
    assert move(Mill().steam_valve.actuator, Stem(0.0, 0.0), 100.0, 100.0).position == approx(1.25)
    sticky = Actuator(1.0, 8.0, stiction_pct=3.0)
    assert move(sticky, Stem(50.0, 50.0), 52.0, 100.0).position == 50
    assert move(sticky, Stem(50.0, 50.0), 54.0, 100.0).position > 50


def test_the_receiver_stores_about_half_a_kilogram_for_each_kPa():
    plant = steady_plant()
    plant.state = changed(plant.state, {"field.process.others_kg_s": 25.0})
    assert run(plant, TICK_S).field.process.receiver_kPa - 1500 == approx(5 * TICK_S / 0.489, rel=0.01)


def test_the_existing_feedforward_first_cuts_the_feed():
    plant = steady_plant()
    dcs = step_dcs(plant.mill, plant.dcs, plant.state.inputs._replace(steam_kg_s=16.0), ALL_LOCAL)
    assert dcs.level.feedwater_kg_s == approx(12 - 0.3 * 4, abs=0.01)
    assert dcs.steam_valve_pct / plant.dcs.steam_valve_pct == approx(1 - 4 / 12 * TICK_S / 120)


def test_a_shed_has_no_bump_and_the_letdown_valve_closes_slowly():
    plant, ours = steady_plant(), RemoteCommands(*(RemoteCommand(True, value) for value in (70.0, 40.0, 15.0)))
    dcs = step_dcs(plant.mill, plant.dcs, plant.state.inputs, ours)
    dcs = step_dcs(plant.mill, dcs, plant.state.inputs, ALL_LOCAL)
    assert (dcs.steam_valve_pct, dcs.letdown_pct, dcs.level.feedwater_kg_s) == approx((70, 39.5, 15), abs=0.05)


def test_the_trip_takes_five_seconds_cuts_the_fuel_and_latches():
    plant = steady_plant()
    dcs, tripped = plant.dcs, []
    for level_mm in [-401.0] * 52 + [0.0] * 10:
        dcs = step_dcs(plant.mill, dcs, plant.state.inputs._replace(trip_level_mm=level_mm), ALL_LOCAL)
        tripped.append(dcs.tripped)
    assert not any(tripped[:49])
    assert all(tripped[51:])
    assert dcs.firing.fuel_kg_s == 0


def test_the_high_pressure_boiler_has_a_mill_that_holds_it_steady():
    settings = load_plant("high-pressure")
    plant = new_rig(boiler=settings.boiler, mill=settings.mill, load={**STEADY_LOAD, "mean_kg_s": 130})
    assert (run(plant, 30).field.flows.steam_kg_s, plant.reading.level_m) == approx((50, 0), abs=0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[mill.setpoints]\nreceiver_kPa = 1700", "receiver_kPa must be below mill.setpoints.drum_kPa"),
        ("[mill.receiver]\nvolume_m = 50", "line 2.*Did you mean volume_m3"),
        ("[load]\nmoisture_limits_pct = [60, 40]", "from low to high"),
    ],
)
def test_a_plant_file_that_makes_no_sense_is_refused(tmp_path, text, message):
    (path := tmp_path / "plant.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_plant(path)


def test_a_valve_too_small_for_the_setpoint_is_refused():
    with pytest.raises(InputError, match=r"passes only 7\.1 kg/s"):
        new_rig(mill={"steam_valve": {"rated_kg_s": 5}})
