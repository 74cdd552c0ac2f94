"""A wrong site map, and a boiler that goes wrong under us, in the compiled loop."""

import pytest

from plantctl.control import tags
from plantctl.control.events import RUNAWAY, title_of
from plantctl.control.relations import (
    CONFIRMED,
    CONTRADICTED,
    COUNT,
    DROP,
    FEEDING,
    MASS,
    NOT_SEEN,
    OPENING,
    SHUT,
    SWELL,
)
from plantctl.settings import Settings
from plantctl.userio.nested import dotted
from sim_plant.campaign.cases import Case
from sim_plant.campaign.mistakes import Mistake
from sim_plant.campaign.twins import play_twins
from sim_plant.datasheet.files import described, write_files
from sim_plant.datasheet.sheet import read_datasheet
from sim_plant.events import Event
from sim_plant.run import Miswired, load_run, run_of
from sim_plant.settings import PlantSettings
from sim_plant.study.variations import CASES
from tests.control.test_guard import ALL, VALVES, with_fault
from tests.support.compiled_loop import CompiledLoop
from tests.support.drawn_datasheets import drawn_datasheet
from tests.support.loop import STEADY_LOAD
from tests.support.stepped import REMOTE_MODE_PLANT, REMOTE_MODE_SETTINGS


def inverted(loop):
    return [Miswired(f"{loop}.{role}", f"{loop}.{role}", -1, 100) for role in ("Command", "Applied")]


REVERSED = [Miswired("DrumLevel", "DrumLevel", -1)]
SWAPPED = [Miswired("DrumPressure", "ReceiverPressure"), Miswired("ReceiverPressure", "DrumPressure")]


def verdicts(loop):
    return list(loop.state.guard.evidence.verdicts)


def test_under_the_dcs_swings_confirm_a_right_map_and_a_steady_load_says_nothing_of_signs():
    assert verdicts(CompiledLoop(remote=()).run(600)) == [CONFIRMED] * COUNT
    assert verdicts(CompiledLoop(remote=(), load=STEADY_LOAD).run(300))[:MASS] == [NOT_SEEN] * MASS


@pytest.mark.parametrize(
    ("wires", "relation", "withheld"),
    [
        (REVERSED, SWELL, ALL),
        (SWAPPED, DROP, ALL),
        (inverted("SteamValve"), OPENING, {"SteamValve"}),
        (inverted("LetDown"), SHUT, {"LetDown"}),
        ([Miswired("FeedwaterFlow", "FeedwaterFlow", 3.6)], MASS, ALL),
        ([Miswired("SteamFlow", "SteamFlow", 3.6)], MASS, ALL),
    ],
    ids=["level", "pressures", "steam valve", "let-down valve", "feed in t/h", "steam in t/h"],
)
def test_a_contradicted_signal_withholds_ready(wires, relation, withheld):
    loop = CompiledLoop(remote=(), wires=wires).run(600)
    assert verdicts(loop)[relation] == CONTRADICTED
    assert loop.ready() & withheld == set()


@pytest.mark.parametrize("model", ["as given", "Åström–Bell"])
@pytest.mark.parametrize("load", ["steady", "swings"])
def test_a_reversed_level_that_was_handed_over_unseen_is_given_back_in_time(model, load):
    run = CASES[model](run_of(PlantSettings(), Settings(), 1, 600))
    twins = play_twins(run, Case(0, "", 0, (), (Mistake("", wires=tuple(REVERSED)),), load))
    assert twins.harm == ""
    assert title_of(twins.alarms[0][1]) == "The other signals contradict this one: DrumLevel"


def test_a_level_that_runs_away_for_no_known_reason_is_given_back():
    loop = CompiledLoop(wires=REVERSED, remote=("Feedwater",), longest_s=1500, load=STEADY_LOAD).run(1500)
    assert loop.rig.client.shed_for[tags.FEEDWATER] == RUNAWAY
    assert loop.worst_mm < 300


def test_a_reversed_level_is_given_back_even_if_the_pump_can_only_make_it_creep():
    run = run_of(PlantSettings(), Settings(), 1, 600)._replace(remote=("Feedwater",))
    case = Case(0, "", 0, (), (Mistake("", wires=tuple(REVERSED)),), "steady", steam_share=1.25, seed=2)
    assert 50 < play_twins(run, case).ours.peak_mm < 150


def test_the_shrink_of_a_failing_fire_is_not_taken_for_a_level_that_runs_away(tmp_path):
    (sheet := tmp_path / "datasheet.toml").write_text(drawn_datasheet(119))
    paths = write_files(tmp_path, described(read_datasheet(sheet)))
    run = CASES["Åström–Bell"](load_run(str(paths.plant), paths.settings))
    mill = {
        "existing": {"kg_s_per_mm": 0.0562, "feedforward_lag_s": 16.5, "feedforward_cut": 0.3},
        "instruments": {"steam_error_pct": 2.78, "feedwater_error_pct": 1.26},
        "feedwater": {"blowdown_kg_s": 1.49},
    }
    twins = play_twins(
        run, Case(0, "", 737, (), load="swings", seed=248949215, mill=(*dotted({"mill": mill}).items(),))
    )
    assert twins.ours.worst_mm > 100
    assert "A controller gave up its loop" not in dict(map(reversed, twins.alarms))


def test_a_reading_that_steps_is_not_taken_for_a_level_that_runs_away():
    run = load_run(str(REMOTE_MODE_PLANT), REMOTE_MODE_SETTINGS)
    step = Event(at_s=300.0, fault="bias", target="DrumLevel", size=194.0)
    twins = play_twins(run, Case(0, "", 300, (step,)))
    assert "A controller gave up its loop" not in dict(map(reversed, twins.alarms))


@pytest.mark.parametrize(
    "fault", [("weak_pump", "", 40), ("blowdown", "", 4), ("bias", "DrumLevel", 158), ("stuck", "Feedwater")], ids=str
)
def test_our_own_answer_to_a_fault_is_not_taken_for_a_wrong_map(fault):
    loop = with_fault(CompiledLoop(load=STEADY_LOAD).run(20), *fault).run(400)
    assert CONTRADICTED not in verdicts(loop)[: FEEDING + 1]
    assert loop.remote() >= VALVES


def test_a_frozen_pressure_behind_a_deadband_is_doubted_at_the_first_small_swing():
    loop = CompiledLoop(load=STEADY_LOAD, mill={"gateway": {"deadband_pct": 0.05}}).run(400)
    with_fault(with_fault(loop, "freeze", "ReceiverPressure"), "crusher_start", "", 3)
    assert loop.run(60).remote() == {"Feedwater"}


def test_a_feed_that_is_held_does_not_set_the_steam_running_away():
    loop = with_fault(CompiledLoop(longest_s=1400, load=STEADY_LOAD).run(100), "bad_quality", "FeedwaterFlow")
    assert with_fault(loop, "tube_leak", "", 0.2).run(1200).worst_mm < 60
