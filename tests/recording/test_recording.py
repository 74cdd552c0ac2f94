import csv
import json
import math
import resource
import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from plantctl.commission.replay import replay
from plantctl.control import stations
from plantctl.control.tuning import Tuning
from plantctl.recording import overview
from plantctl.recording.format import FILE_NAME
from plantctl.recording.reader import open_recording
from plantctl.recording.recorder import Recorder
from plantctl.settings import load_configuration
from plantctl.userio.errors import InputError
from tests.support.in_process import run_plantctl
from tests.support.loop import new_controller
from tests.support.processes import controller, operator, simulator, wait_for
from tests.support.recordings import START_S, Stored, WatchedLoop

KEENER = Tuning()._replace(feedwater=Tuning().feedwater._replace(kg_s_per_mm=2 * Tuning().feedwater.kg_s_per_mm))


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Five minutes with a handover, a lost signal, a tuning change, a gap and a restart."""
    folder = tmp_path_factory.mktemp("night")
    with Stored(folder) as stored:
        loop = WatchedLoop(observers=[stored]).run(10).hand_over().run(79.8)
        loop.shown["SteamFlow"] = "=has status Bad"
        loop.run(5).shown.clear()
        loop.hand_over().controller.retune(KEENER)
        loop.run(60).observers = [SimpleNamespace(on_scan=stored.entries.of)]  # as when the disk falls behind
        loop.run(5).observers = [stored]
        loop.run(40)
    with Stored(folder) as stored:
        loop.observers, loop.controller = [stored], new_controller()
        loop.run(5).hand_over().run(100)
    return folder


@pytest.mark.parametrize("from_s", [0, 70, 130, 250])
def test_replay_is_exact_from_any_point(night, from_s):
    with open_recording(night) as recording:
        result = replay(recording.minutes(START_S + from_s))
    assert result.scans >= (300 - from_s) * 10 - 50
    assert result.differing_scans == 0
    assert result.starts == (3 if from_s < 150 else 1)


def test_replay_finds_a_law_that_has_changed(night, monkeypatch):
    monkeypatch.setattr(stations, "slew", lambda value, target, rate, dt_s: math.nextafter(target, math.inf))
    with open_recording(night) as recording:
        assert replay(recording.minutes()).first_difference_s == pytest.approx(START_S + 10.2, abs=0.2)


def test_the_replay_command_shows_what_another_tuning_changes(night, tmp_path):
    assert json.loads(run_plantctl("replay", night, "--json").stdout)["exact"]
    (other := tmp_path / "other.toml").write_text("[tuning.feedwater]\nswell_mm_per_kg_s = 0")
    result = run_plantctl("replay", night / FILE_NAME, "--tuning", other, "--json", "--out", tmp_path / "replay.html")
    differences = json.loads(result.stdout)["differences"]
    assert result.returncode == 0
    assert differences["LetDown"]["largest"] == 0
    assert differences["Feedwater"]["largest"] > 0.1
    assert "open loop" in (tmp_path / "replay.html").read_text()


def test_export_has_every_scan_of_the_span_with_its_quality_and_mode(night, tmp_path):
    span = ("--from", "2026-07-15T21:01:29", "--to", "2026-07-16T07:01:34+10:00")
    run_plantctl("export", night, *span, "--out", tmp_path / "night.csv")
    rows = list(csv.DictReader((tmp_path / "night.csv").read_text().splitlines()))
    assert len(rows) == 51
    assert rows[0]["Time"] == "2026-07-15T21:01:29.000Z"
    assert rows[0]["SteamValve.Mode"] == "remote"
    assert rows[0]["Faults"] == ""
    last = rows[-1]
    assert last["SteamValve.Mode"] == "tracking"
    assert last["SteamFlow (kg/s)"] == ""
    assert last["Faults"] == "SteamFlow: =has status Bad"
    run_plantctl("export", night, "--out", tmp_path / "night.html")
    assert "SteamFlow =has status Bad" in (tmp_path / "night.html").read_text()
    refused = run_plantctl("export", night, "--from", "2027-01-01", "--out", tmp_path / "none.csv")
    assert "it runs from 2026-07-15T21:00:00.000Z" in refused.stderr


def test_the_report_takes_a_recording_and_its_export_alike(night, tmp_path):
    run_plantctl("export", night, "--out", tmp_path / "night.csv")
    result = run_plantctl("report", "--before", night, "--after", tmp_path / "night.csv", "--json", cwd=tmp_path)
    figures = json.loads(result.stdout)
    assert figures["before"]["level_sd_mm"] == pytest.approx(figures["after"]["level_sd_mm"], rel=0.1)


def test_an_overview_of_a_long_span_keeps_the_peaks(night, monkeypatch):
    with open_recording(night) as recording:
        whole = recording.columns(["DrumLevel"])["DrumLevel"]
        monkeypatch.setattr(overview, "_MOST_MINUTES_IN_FULL", 2)
        thinned = overview.overview(recording, ["DrumLevel"], 0, math.inf)["DrumLevel"]
    assert len(thinned) < 20
    assert np.nanmin(thinned) == whole.min()
    assert np.nanmax(thinned) == whole.max()


@pytest.mark.parametrize("limits", [{"max_days": 2 / 1440}, {"max_MB": 0.5}])
def test_it_stays_within_its_age_and_size_and_what_is_left_replays(tmp_path, limits):
    with Stored(tmp_path, **limits) as stored:
        WatchedLoop(observers=[stored]).hand_over().run(420)
    with open_recording(tmp_path) as recording:
        first_s, last_s = recording.span_s()
        assert 60 <= last_s - first_s <= 190
        assert replay(recording.minutes()).differing_scans == 0
    assert (tmp_path / FILE_NAME).stat().st_size < 1e6 * limits.get("max_MB", 1) + 100_000


def test_a_wall_clock_that_leaps_ahead_does_not_empty_it(tmp_path):
    with Stored(tmp_path) as stored:
        loop = WatchedLoop(observers=[stored]).run(70)
        loop.wall_offset_s += 365 * 86400
        loop.run(70)
    with open_recording(tmp_path) as recording:
        assert recording.span_s()[0] == START_S


def test_a_start_with_the_clock_a_year_ahead_drops_nothing_and_is_an_event(night, tmp_path):
    shutil.copy(night / FILE_NAME, tmp_path)
    loop = WatchedLoop()
    loop.wall_offset_s += 365 * 86400
    loop.observers.append(
        recorder := Recorder(tmp_path, load_configuration(None), "control", loop.controller.state, loop.posted.append)
    )
    wait_for(lambda: any(event.name == "clock_leapt" for event in loop.run(1).events))
    recorder.finish()
    with open_recording(night) as before, open_recording(tmp_path) as after:
        assert after.span_s()[0] == START_S
        assert after.events(0, START_S + 1000) == before.events()
        assert [event.fields["cause"][:22] for _, event in after.events() if event.name == "clock_leapt"] == [
            "the clock is +365 days"
        ]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to limit another process's files")
def test_a_full_disk_stops_the_recording_and_not_the_control(tmp_path):
    unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
    with simulator(tmp_path) as endpoint, controller(tmp_path, endpoint) as service, operator(endpoint) as panel:
        panel.hand_over()
        resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (20_000, unlimited[1]))  # room for the log alone
        wait_for(lambda: service.events("recording_stopped"))
        beat = panel.read("Heartbeat")[0]
        wait_for(lambda: panel.read("Heartbeat")[0] > beat + 15)
        assert len(panel.loops("Remote")) == 3
        resource.prlimit(service.pid, resource.RLIMIT_FSIZE, unlimited)
        wait_for(lambda: service.events("recording_resumed"))
        assert len(service.events("recording_stopped")) == 1
    with open_recording(tmp_path) as recording:
        assert replay(recording.minutes()).differing_scans == 0


def test_a_fault_that_nobody_foresaw_is_reported_and_the_recording_resumes(tmp_path):
    events = []
    recorder = Recorder(tmp_path, load_configuration(None), "control", new_controller().state, events.append)
    loop = WatchedLoop().run(0.1)
    recorder.on_scan(loop.last._replace(wall_s="not a time"))
    wait_for(lambda: events)
    loop.observers.append(recorder)
    loop.run(1)
    recorder.finish()
    assert [event.name for event in events] == ["recording_stopped", "recording_resumed"]


def test_a_damaged_file_is_kept_aside_and_a_new_one_begun(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    events = []
    recorder = Recorder(tmp_path, load_configuration(None), "control", new_controller().state, events.append)
    WatchedLoop(observers=[recorder]).run(1)
    recorder.finish()
    assert [event.name for event in events] == ["recording_unreadable"]
    assert next(tmp_path.glob("*.damaged-*")).read_bytes().startswith(b"not a database")
    with open_recording(tmp_path) as recording:
        assert len(recording.columns([])["time_s"]) == 10


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("PRAGMA user_version = 2", "has format 2"),
        ("PRAGMA application_id = 7", "not a plantctl recording"),
        ("UPDATE blocks SET data = substr(data, 1, 50)", "is damaged"),
        ("UPDATE blocks SET checkpoint = '{'", "is damaged"),
        ("DROP TABLE minutes", "is damaged"),
    ],
)
def test_a_bad_recording_is_named(night, tmp_path, damage, message):
    with closing(sqlite3.connect(night / FILE_NAME)) as good, closing(sqlite3.connect(tmp_path / "copy")) as copy:
        good.backup(copy)
        copy.executescript(damage)
    with pytest.raises(InputError, match=message), open_recording(tmp_path / "copy") as recording:
        list(recording.minutes())


def test_a_recording_is_made_by_an_sqlite_from_before_3_33(tmp_path, monkeypatch):
    class Old(sqlite3.Connection):
        def execute(self, query, *values):
            return super().execute(query.replace("sqlite_schema", "no_such_table"), *values)

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *given, **named: connect(*given, **named, factory=Old))
    with Stored(tmp_path) as stored:
        WatchedLoop(observers=[stored]).run(2)
    with open_recording(tmp_path) as recording:
        assert replay(recording.minutes()).scans == 20
