"""No doubtful or invented value reaches the status, the trend or an export."""

import csv
import math

import numpy as np
import pytest

from opcua_config.site import SiteMap
from plantctl.alarms.board import Board
from plantctl.alarms.conditions import Watch
from plantctl.assembly import SHADOW
from plantctl.console.documents import plant_document
from plantctl.console.trend import trend_document
from plantctl.recording import overview
from plantctl.recording.export import write_csv
from plantctl.recording.reader import open_recording
from plantctl.recording.recorder import Recorder
from plantctl.settings import AlarmSettings, Configuration, Settings
from tests.support.loop import REMOTE_MODE, link_lost, new_controller, new_rig
from tests.support.recordings import START_S, Stored, WatchedLoop


def with_board(loop):
    loop.board = Board(Watch(AlarmSettings(), dict), None, loop.posted.append)
    loop.observers.append(loop.board)
    return loop


def live_values(loop):
    status = plant_document(loop.last, loop.board)
    of_loops = [one[key] for one in status["loops"].values() for key in ("measurement", "command", "applied")]
    return [value for value in (*status["values"].values(), *status["computed"].values(), *of_loops) if value == value]


def drawn(folder, from_s, to_s):
    """The known points of each line."""
    figure = trend_document(folder, False, from_s, to_s, 0)
    return {trace["name"]: [value for value in trace["y"] if value is not None] for trace in figure["data"]}


@pytest.mark.parametrize(
    ("site", "is_shadow", "alarm"),
    [(SiteMap(), False, "echo"), (REMOTE_MODE, False, "stale"), (SiteMap(), True, "stale")],
    ids=["heartbeat", "remote-mode", "shadow"],
)
def test_held_values_are_never_live_and_are_one_alarm(tmp_path, site, is_shadow, alarm):
    config = Configuration(Settings(), site)
    loop = with_board(WatchedLoop(new_rig(site=site), SHADOW.controller(config) if is_shadow else new_controller(site)))
    loop.observers.append(recorder := Recorder(tmp_path, config, "control", loop.controller.state, loop.posted.append))
    (loop if is_shadow else loop.hand_over()).run(2).rig.faults.start("held", "", math.nan, 30)
    held_s = loop.run(3).last.wall_s
    assert not any(live_values(loop.run(0.5)) for _ in range(52))
    status = plant_document(loop.last, loop.board)
    assert status["faults"].keys() == status["values"].keys()
    assert [(one["kind"], one["cleared_s"]) for one in status["alarms"]] == [(alarm, None)]
    assert len(live_values(loop.run(16))) > 20
    assert loop.board.alarms[0].cleared_s
    recorder.finish()
    assert not any(drawn(tmp_path, held_s, held_s + 26).values())
    empty = [name for name, points in drawn(tmp_path, held_s + 35, held_s + 40).items() if not points]
    assert empty == ["calculated, not measured"]


@pytest.mark.parametrize("lost", ["level", "link"])
def test_what_rests_on_a_lost_signal_is_a_gap_and_not_zero(tmp_path, monkeypatch, lost):
    with Stored(tmp_path) as stored:
        loop = with_board(WatchedLoop(observers=[stored])).run(5)
        loop.shown["DrumLevel"] = "has status Bad"
        loop.link_problem = link_lost("reset") if lost == "link" else None
        computed = plant_document(loop.run(57).last, loop.board)["computed"]
    assert np.isnan([computed["swell_mm"], computed["blinded_level_mm"]]).all()
    lines = drawn(tmp_path, START_S + 5, START_S + 62)
    assert lines["blinded level"] == []
    assert lines["swell estimate"] == []
    assert bool(lines["steam"]) == (lost == "level")

    before = drawn(tmp_path, START_S, START_S + 5)["blinded level"]
    monkeypatch.setattr(overview, "_MOST_MINUTES_IN_FULL", 1)
    assert drawn(tmp_path, START_S, START_S + 62)["blinded level"] == [min(before), max(before)]

    with open_recording(tmp_path) as recording:
        write_csv(recording, tmp_path / "scans.csv", START_S + 5, START_S + 62, print)
    rows = list(csv.DictReader((tmp_path / "scans.csv").read_text().splitlines()))
    assert {row["BlindedLevel (mm)"] + row["Swell (mm)"] for row in rows} == {""}
    assert rows[-1]["Feedwater.Computed (kg/s)"] == ""
