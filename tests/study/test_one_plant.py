"""The study's compiled loop against the service's own controller on the plant that is served."""

import numpy as np
import pytest
from pytest import approx

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control.tuning import Tuning
from sim_plant.mill.fault_kinds import KINDS
from sim_plant.study import runs
from tests.support import loop as served
from tests.support.rehearsal import rehearsed

QUIET = {"instruments": {"level_noise_mm": 0, "flow_noise_kg_s": 0, "pressure_noise_kPa": 0}}
LEAD_IN_S = 20  # the service listens for a rival first, and the study begins in remote
GATEWAY_FAULTS = [
    ("delay", "", 1.0),
    ("delay", "", 6.0),
    ("jitter", "", 0.5),
    ("deadband", "", 0.2),
    ("refused_writes", "Feedwater.Ready"),
    ("held", ""),
    ("held", "HeartbeatEcho"),
    ("held", "Feedwater.Applied"),
    ("refused_writes", ""),
    ("refused_writes", "Feedwater.Command"),
    ("lost_writes", ""),
    ("lost_writes", "Heartbeat"),
    ("lost_writes", "SteamValve.Command"),
    ("link_drop", ""),
    ("restart", ""),
]


@rehearsed
def led_in(site, mill):
    ours = served.on_site(site, load=served.STEADY_LOAD, mill=mill).hand_over()
    return ours.run(LEAD_IN_S - ours.rig.time_s)


def both_ways(fault, seconds, site=None, mill=QUIET):
    """What is true each second, and which loops are remote, as served and as studied."""
    ours = led_in(site or SiteMap(), mill)
    setup = ours.controller.program.setup
    run = runs.Run(ours.rig.settings, Tuning(), seed=1, duration_s=LEAD_IN_S + seconds, setup=setup, stride=1)
    drive = next(runs.drives(run))
    study = runs.ClosedLoop(run, run.built_plant(), drive)
    study.run(drive, LEAD_IN_S)
    seen = {ours.rig: [], study: []}
    for second in range(seconds):
        for plant, rows in seen.items():
            if second == 0:
                plant.faults.start("crusher_stop", size=14, for_s=40)
            if second == 6:
                plant.faults.start(*fault)
            field = plant.field
            true = (field.drum.level_mm, field.flows.steam_kg_s, field.flows.feedwater_kg_s, field.flows.letdown_kg_s)
            rows.append((*true, *(plant.handovers[name].remote for name in LOOPS)))
        ours.run(1)
        study.run(drive.after(LEAD_IN_S + second), 1)
    return [np.array(rows) for rows in seen.values()]


@pytest.mark.parametrize(
    "fault",
    [("bias", "DrumLevel", 30.0), ("slow", "SteamValve", 2.0), ("tube_leak", ""), ("spike", "SteamFlow", 2.0)],
)
def test_they_agree_with_every_loop_in_remote_and_a_fault_on(fault):
    as_served, as_studied = both_ways(fault, 120)
    assert as_served[:, 4:].all()
    assert (np.ptp(as_served[:, :4], axis=0) > 1).all()
    assert as_studied == approx(as_served, abs=0.05)


@pytest.mark.parametrize(
    "fault",
    [*GATEWAY_FAULTS, ("bad_quality", "DrumLevel"), ("nan", "ReceiverPressure"), ("bias", "DrumPressure", -100.0)],
    ids=str,
)
def test_they_shed_the_same_loops_within_a_second_of_each_other(fault):
    served_s, studied_s = (rows[:, 4:].sum(axis=0) for rows in both_ways(fault, 25))
    assert studied_s == approx(served_s, abs=1)
    assert (served_s.min() == 25) == (fault in [("delay", "", 1.0), ("jitter", "", 0.5), ("deadband", "", 0.2)])


@pytest.mark.parametrize(
    "fault", [fault for fault in GATEWAY_FAULTS if "Heartbeat" not in fault[1] and "Ready" not in fault[1]], ids=str
)
def test_they_shed_alike_on_blocks_with_a_feed_valve_and_a_minimum(fault):
    site = SiteMap(handshake="remote-mode", feedwater_output="valve", letdown_role="minimum")
    rows = both_ways(fault, 25, site, {"letdown_valve": {"duty_kg_s": 3}})
    served_s, studied_s = (side[:, 4:].sum(axis=0) for side in rows)
    assert studied_s == approx(served_s, abs=1)
    assert (served_s.min() == 25) == (fault in [("delay", "", 1.0), ("jitter", "", 0.5), ("deadband", "", 0.2)])


def test_every_fault_of_the_gateway_is_compared():
    assert {fault[0] for fault in GATEWAY_FAULTS} == {name for name, kind in KINDS.items() if kind.family == "gateway"}
