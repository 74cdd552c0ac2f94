import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from plantctl import level_statistics
from plantctl.userio.nested import changed
from sim_plant.events import Event
from sim_plant.fit.sample import whole_trace
from sim_plant.run import DAY_S, Run
from sim_plant.study import loop
from sim_plant.study.loop import Trace
from sim_plant.study.runs import ClosedLoop, drives, play
from sim_plant.study.scores import LABELS, Tally
from sim_plant.study.variations import CASES

HOUR = Run(seed=7, duration_s=3600)


def traced(run):
    parts = []
    tally = play(run, parts.append)
    return tally, Trace(*map(np.concatenate, zip(*parts, strict=True)))


@pytest.mark.parametrize("case", ["as given", "Åström–Bell"])
def test_the_boilers_long_stride_leaves_the_scores_as_they_are(case):
    strided, exact = (play(CASES[case](HOUR._replace(duration_s=DAY_S, stride=ticks))).scores() for ticks in (None, 1))
    for key in (key for key, (_, decimals) in LABELS.items() if decimals):
        assert getattr(strided, key) == approx(getattr(exact, key), rel=0.02), key


def test_scores_gathered_in_pieces_are_those_of_the_whole():
    _, trace = traced(CASES["violent swings"](HOUR._replace(remote=())))
    tally = Tally()
    for piece in zip(*(np.array_split(values, 400) for values in trace), strict=True):
        tally.add(Trace(*piece), 1700.0)
    scores = tally.scores()
    assert scores.excursions_low > 5
    assert (scores.excursions_low, scores.excursions_high) == level_statistics.excursions(trace.level_mm, 100)
    assert scores.level_sd_mm == approx(trace.level_mm.std())
    assert scores.worst_level_mm == max(trace.level_mm, key=abs)
    assert scores.receiver_sd_kPa == approx(trace.receiver_kPa.std())
    assert scores.safety_valve_s_per_day == 24 * (trace.drum_kPa > 1700).sum() > 0
    assert scores.lowest_receiver_kPa == trace.receiver_kPa.min()
    assert scores.mirror == approx(np.corrcoef(trace.level_mm, trace.feedwater_kg_s)[0, 1])
    assert scores.feed_travel_kg_s2 == approx(abs(np.diff(trace.feedwater_kg_s)).mean())


def test_a_trip_is_counted_and_the_run_goes_on():
    tally = play(changed(HOUR, {"settings.tuning.feedwater.output.high": 6.0, "has_guard": False}))
    assert tally.seconds == 3600
    assert tally.trips > 2
    assert tally.scores().worst_level_mm < -400


def test_no_tuning_or_plant_value_compiles_a_second_loop():
    play(changed(HOUR, {"duration_s": 2}))
    compiled = len(loop.run_stretch.signatures)
    for case in CASES.values():
        play(case(changed(HOUR, {"duration_s": 2, "settings.tuning.feedwater.kg_s_per_mm": 0.1})))
    assert len(loop.run_stretch.signatures) == compiled


def test_ctrl_c_inside_the_compiled_loop_is_an_interruption_and_no_crash():
    script = """
import os, signal, threading
from plantctl.control.tuning import Tuning
from sim_plant.run import DAY_S, Run
from sim_plant.study.runs import play

signal.signal(signal.SIGINT, signal.default_int_handler)
season = Run(duration_s=150 * DAY_S)
play(season._replace(duration_s=1))
for turn in range(8):
    try:
        threading.Timer(0.03 + 0.01 * turn, os.kill, [os.getpid(), signal.SIGINT]).start()
        play(season)
    except KeyboardInterrupt:
        print("stopped")
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0
    assert result.stdout.split() == ["stopped"] * 8


def test_after_a_trip_while_it_waits_for_the_handover_the_loops_are_handed_over_again():
    run = changed(HOUR, {"plant.mill.trip.level_mm": 0.01, "plant.mill.trip.delay_s": 8.0})
    drive = next(drives(run))
    loop = ClosedLoop(run, drive)
    loop.run(drive, 7)
    assert [handover.remote for handover in loop.handovers.values()] == [True] * 3


def test_a_runs_events_are_played_at_their_times():
    traces, leak = [], Event(at_s=20.0, fault="tube_leak", size=6.0)
    for run in (Run(duration_s=60), Run(duration_s=60, events=(leak,))):
        traces.append(whole_trace(run)[0].level_mm)
    assert np.array_equal(traces[0][:21], traces[1][:21])
    assert traces[1][-1] < traces[0][-1] - 10
