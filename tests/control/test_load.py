"""A boiler with no steam setpoint: in the compiled loop against its DCS, and in the service's own controller."""

import math
from functools import cache

import numpy as np
import pytest
from pytest import approx

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.commission.dcs_logic import logic
from plantctl.control.setpoints import LoadSetup
from plantctl.settings import Configuration, Settings, Timing, load_site, site_of
from plantctl.step_setup import setup_of
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from sim_plant import operator
from sim_plant.run import load_run, run_of
from sim_plant.settings import PlantSettings, as_site, load_plant
from sim_plant.study.loop import Trace
from sim_plant.study.runs import ClosedLoop, drives
from sim_plant.study.variations import at_steam_share
from tests.alarms.test_board import raised, watched
from tests.support.commands import ROOT
from tests.support.loop import new_controller, new_rig
from tests.support.recordings import WatchedLoop

EXAMPLES = ROOT / "deploy" / "examples"
HOUR_S = 3600
HEADER = SiteMap(firing_holds="header", tags={"DrumPressureSetpoint": {"constant": 1600}})
CONSTANT = SiteMap(tags={"SteamFlowSetpoint": {"constant": 12}})
NO_CYCLE = {"plant.load.cycle_down_kg_s": 0.0, "plant.load.cycle_up_kg_s": 0.0}
CALM = NO_CYCLE | {"plant.load.pulse_kg_s": (0.0, 0.0), "plant.load.fast_drift_kg_s": 0.0}


@cache
def example():
    run = load_run(str(EXAMPLES / "header-plant.toml"), EXAMPLES / "header.toml", None, seed=1)
    return run._replace(duration_s=4 * HOUR_S)


def on(site, run):
    return run._replace(site=site_of(site.with_entries({}), run.settings.nameplate))


def played(run, prepare=lambda loop: None):
    drive = next(drives(run))
    loop = ClosedLoop(run, drive)
    prepare(loop)
    return loop, loop.run(drive, run.duration_s)


def is_quiet(loop):
    """At a low load the let-down valve does go over its budget, which is a share of the steam."""
    return not loop.dcs.tripped and not loop.given_back() and loop.alarms.keys() <= {"vent"}


def lasting_kg_s(trace: Trace):
    return trace.steam_kg_s.reshape(-1, 900).mean(axis=1)


@pytest.mark.parametrize("model", ["paper", "astrom-bell"])
@pytest.mark.parametrize("site", [HEADER, CONSTANT], ids=["no setpoint", "a constant"])
def test_from_a_third_of_the_rating_to_all_of_it_and_back_the_level_is_calmer_and_the_guard_quiet(site, model):
    run = on(site, changed(example(), {"plant.boiler.model": model}))
    (loop, ours), (_, alone) = played(run), played(run._replace(remote=()))
    assert is_quiet(loop)
    assert (lasting_kg_s(ours).min(), lasting_kg_s(ours).max()) == approx((5.25, 17.5), abs=1)
    assert ours.level_mm.std() < 0.55 * alone.level_mm.std()
    assert ours.drum_kPa.max() < run.plant.mill.safety_valve.opens_kPa


@pytest.mark.parametrize("seed", [0, 1])
def test_the_water_that_a_rising_load_displaces_raises_no_alarm(seed):
    assert is_quiet(played(example()._replace(seed=seed, duration_s=6 * HOUR_S))[0])


def test_the_dcs_alone_holds_the_header_through_that_cycle_and_leaves_its_steam_valve_alone():
    _, alone = played(example()._replace(remote=()))
    assert alone.receiver_kPa.reshape(-1, 900).mean(axis=1) == approx(1500, abs=70)
    assert np.ptp(alone.steam_valve_pct) < 1e-6
    assert np.ptp(lasting_kg_s(alone)) > 11


@pytest.mark.parametrize(("site", "is_wide_open"), [(CONSTANT, False), (HEADER, False), (SiteMap(), True)])
def test_at_half_of_the_constant_the_steam_valve_is_not_driven_wide_open(site, is_wide_open):
    """The last case shows what believing that setpoint does."""
    half = changed(at_steam_share(0.5)(changed(example(), CALM)), {"plant.mill.setpoints.drum_kPa": 1530.0})

    def as_the_site_map_says(loop):
        operator.change_setpoint(loop, "SteamFlow", 12.0)
        operator.change_setpoint(loop, "DrumPressure", 1600.0)

    loop, trace = played(on(site, half)._replace(duration_s=HOUR_S), as_the_site_map_says)
    assert (trace.steam_valve_pct.max() > 99) == is_wide_open
    assert is_wide_open or (is_quiet(loop) and trace.drum_kPa[-900:].mean() == approx(1600, abs=40))


@pytest.mark.parametrize(("share", "carried_kg_s"), [(0.5, 6.0), (0.9, 12.0), (1.25, 15.0)])
def test_where_the_fire_holds_the_drum_a_constant_is_reached_only_from_nearby(share, carried_kg_s):
    run = at_steam_share(share)(run_of(PlantSettings(), Settings(), 1, 4 * HOUR_S))
    loop, trace = played(on(CONSTANT, run))
    assert is_quiet(loop)
    assert trace.steam_kg_s[HOUR_S:].mean() == approx(carried_kg_s, rel=0.04)


def test_a_fire_that_trebles_at_a_low_load_lifts_no_safety_valve():
    low = changed(at_steam_share(0.4)(changed(example(), CALM)), {"plant.mill.firing.kg_s_per_kPa": 0.05})
    _, trace = played(low._replace(duration_s=600), lambda loop: loop.faults.start("crusher_start", size=12))
    assert 1700 < trace.drum_kPa.max() < 1900


def first_alarm_s(kind, size_kg_s, for_s, **limits):
    run = changed(example(), NO_CYCLE | {f"settings.alarms.{key}": value for key, value in limits.items()})
    loop, _ = played(run._replace(duration_s=HOUR_S), lambda loop: loop.faults.start(kind, "", size_kg_s, for_s))
    assert not loop.given_back()
    return HOUR_S - loop.alarms.get("water", -math.inf)


def test_soot_blowing_that_the_site_declares_is_no_leak_but_a_leak_is_still_found():
    assert first_alarm_s("soot_blowing", 1.5, 1500) == math.inf
    assert first_alarm_s("soot_blowing", 2.0, 1500, soot_blowing_kg_s=0.0) < 1500
    assert first_alarm_s("tube_leak", 4.0, math.inf) < 1500


def test_the_service_needs_no_setpoint_tag_and_lets_go_of_the_valve_without_a_steam_flow():
    assert "SteamFlowSetpoint" not in {*HEADER.bindings, *HEADER.constants}
    loop = watched(loop=WatchedLoop(new_rig(site=HEADER), new_controller(HEADER)))
    loop.shown["SteamFlowSetpoint"] = math.nan
    assert loop.hand_over().run(20).remote() == set(LOOPS)
    assert raised(loop) == []
    loop.rig.faults.start("bad_quality", "SteamFlow")
    assert loop.run(6).remote() == {"LetDown", "Feedwater"}
    assert loop.cause("SteamValve").startswith("SteamFlow has status")


def test_what_a_site_map_says_of_its_steam_setpoint(tmp_path):
    loads = [setup_of(Configuration(Settings(), site)).load for site in (SiteMap(), CONSTANT, HEADER)]
    assert loads == [LoadSetup(), LoadSetup(True, 12.0), LoadSetup(True, 0.0)]
    (path := tmp_path / "site.toml").write_text('firing_holds = "Header"\n[tags.SteamFlowSetpoint]\nconstant = 12')
    with pytest.raises(InputError, match="there is no steam setpoint: remove"):
        load_site(path)
    with pytest.raises(InputError, match='needs a site map with firing_holds = "header"'):
        as_site(load_plant(EXAMPLES / "header-plant.toml"), SiteMap())


def test_the_change_request_asks_for_the_valve_to_go_back():
    (rule,) = set(logic(HEADER, Timing(), False)) - set(logic(SiteMap(), Timing(), False))
    assert "ramp the valve back" in rule
