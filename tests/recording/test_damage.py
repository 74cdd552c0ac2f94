"""Damage costs what it touches, and no more."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from plantctl.commands import records
from plantctl.commission.replay import replay
from plantctl.console.trend import trend_document
from plantctl.historian.reader import read_record
from plantctl.recording.format import FILE_NAME
from plantctl.recording.reader import open_recording
from tests.support.in_process import run_plantctl
from tests.support.recordings import START_S, Stored, WatchedLoop

SCANS = 1500
PAGE_BYTES = 32768


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    with Stored(folder) as stored:
        WatchedLoop(observers=[stored]).run(SCANS / 10)
    return folder / FILE_NAME


def damaged(whole, folder, script):
    with closing(sqlite3.connect(shutil.copy(whole, folder))) as db:
        db.executescript(script)
    return folder


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE blocks SET data = substr(data, 1, length(data) - 2) WHERE id = 71",
        "UPDATE blocks SET data = NULL WHERE id = 71",
        "UPDATE blocks SET faults = CAST(x'ff' AS TEXT) WHERE id = 71",
        "UPDATE blocks SET run_id = 9 WHERE id = 71",
        "DELETE FROM blocks WHERE id = 71",
    ],
)
def test_a_damaged_block_costs_its_own_scans(whole, tmp_path, damage):
    with open_recording(damaged(whole, tmp_path, damage)) as recording:
        assert len(recording.columns([])["time_s"]) == SCANS - 10
        assert np.array(recording.lost) - START_S == pytest.approx(np.array([[69.9, 71]]), abs=0.01)


def test_replay_goes_on_from_the_next_checkpoint(whole, tmp_path):
    with open_recording(damaged(whole, tmp_path, "DELETE FROM blocks WHERE id = 71")) as recording:
        result = replay(recording.minutes())
        assert np.array(recording.lost) - START_S == pytest.approx(np.array([[69.9, 120]]), abs=0.15)
    assert result.scans == pytest.approx(SCANS - 500, abs=1)
    assert result.differing_scans == 0


def test_a_page_that_the_disk_lost_costs_the_blocks_on_it(whole, tmp_path):
    with closing(sqlite3.connect(whole)) as db:
        (block,) = db.execute("SELECT data FROM blocks WHERE id = 80").fetchone()
    data = bytearray(whole.read_bytes())
    start = data.index(block) // PAGE_BYTES * PAGE_BYTES
    data[start : start + PAGE_BYTES] = bytes(PAGE_BYTES)
    (tmp_path / FILE_NAME).write_bytes(data)
    with open_recording(tmp_path) as recording:
        scans, ((from_s, to_s),) = len(recording.columns([])["time_s"]), recording.lost
    assert START_S + 50 < from_s < START_S + 79.5 < to_s < START_S + 110
    assert scans == SCANS - round(10 * (to_s - from_s)) + 1


def test_export_replay_report_and_the_trend_go_on_and_name_the_span(whole, tmp_path, capsys):
    damaged(
        whole, tmp_path, "UPDATE blocks SET data = x'00' WHERE id = 71; UPDATE events SET fields = '{' WHERE id = 1"
    )
    span = "from 2026-07-15T21:01:09.900Z to 2026-07-15T21:01:11.000Z"
    records.export(tmp_path, tmp_path / "scans.csv")
    assert span in capsys.readouterr().err
    assert len((tmp_path / "scans.csv").read_text().splitlines()) == 1 + SCANS - 10
    replayed = run_plantctl("replay", tmp_path, "--json", "--to", "2026-07-15T21:01:30")
    assert replayed.returncode == 0
    assert len(json.loads(replayed.stdout)["lost"]) == 1
    assert span in read_record(tmp_path, ["level"]).account()[-1]  # which the report prints
    trend = trend_document(tmp_path, False, START_S + 1, START_S + 100, 0)
    assert len(trend["lost"]) == 1
    assert trend["data"][2]["y"].count(None) == 1


def test_a_copy_that_was_cut_short_gives_what_it_has(whole, tmp_path):
    (tmp_path / FILE_NAME).write_bytes(whole.read_bytes()[: -2 * PAGE_BYTES])
    with open_recording(tmp_path) as recording:
        assert SCANS / 2 < len(recording.columns([])["time_s"]) < SCANS
        assert recording.lost[-1][1] == pytest.approx(START_S + 149.9, abs=0.01)
