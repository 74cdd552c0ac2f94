"""The estimates of a valve's health, and their alarm, on the simulated mill."""

import pytest

from plantctl.control.events import title_of
from plantctl.control.monitors.wear import Wear, step_wear
from plantctl.control.tags import LOOP_NAMES
from sim_plant.run import load_run
from sim_plant.study.runs import ClosedLoop, drives
from tests.support.stepped import REMOTE_MODE_PLANT, REMOTE_MODE_SETTINGS
from tests.support.valves import with_positions

PLAIN = load_run()


def after_hours(hours, run, *fault):
    drive = next(drives(run._replace(duration_s=hours * 3600)))
    loop = ClosedLoop(run, drive)
    if fault:
        loop.faults.start(*fault)
    loop.run(drive, hours * 3600)
    healths = loop.client.state.conditions.valves.health
    return [*map(title_of, loop.raised)], {name: one.wear for name, one in zip(LOOP_NAMES, healths, strict=True)}


@pytest.mark.parametrize(
    ("run", "name", "stiction_pct"),
    [(PLAIN, "SteamValve", 7), (PLAIN, "Feedwater", 6), (with_positions(PLAIN), "SteamValve", 4)],
    ids=["steam by flow", "feed by flow", "steam by position"],
)
def test_a_sticky_valve_is_measured_and_named(run, name, stiction_pct):
    alarms, wear = after_hours(2, run, "sticky", name, stiction_pct)
    assert alarms == [f"The valve is wearing: {name}"]
    assert wear[name].stiction_pct == pytest.approx(stiction_pct, rel=0.2)


def test_a_slow_valve_is_measured_and_named():
    alarms, wear = after_hours(2, PLAIN, "slow", "Feedwater", 3.5)
    assert "The valve is wearing: Feedwater" in alarms
    assert wear["Feedwater"].lag_s == pytest.approx(3.5 * 3, rel=0.3)


@pytest.mark.parametrize(
    "run",
    [PLAIN, with_positions(PLAIN), load_run(str(REMOTE_MODE_PLANT), REMOTE_MODE_SETTINGS)],
    ids=["flow", "position", "a feed valve"],
)
def test_healthy_valves_raise_nothing(run):
    alarms, wear = after_hours(6, run)
    assert alarms == []
    assert (wear["Feedwater"].lag_s, wear["SteamValve"].gain) == (pytest.approx(3, abs=1), pytest.approx(1, abs=0.15))


def test_the_gain_is_the_answers_over_the_commands_and_a_valve_at_rest_has_no_estimate():
    worked, idle = Wear(), Wear()
    for second in range(1000):
        command_pct = 50 + 5 * (second // 30 % 2)
        step_wear(worked, command_pct, 0.5 * command_pct + 7, 1.0)
        step_wear(idle, 50.0, 50.0 + second % 2, 1.0)
    assert (worked.gain, worked.lag_s, worked.stiction_pct) == pytest.approx((0.5, 0, 0), abs=0.01)
    assert (idle.worked_s, idle.gain != idle.gain) == (0, True)
