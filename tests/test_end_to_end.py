"""Both programs as real processes on the real clock. Times are the plant's own, so load cannot stretch them."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from itertools import pairwise

import psutil
import pytest

from opcua_config.tags import LOOPS, TAGS
from plantctl.recording.reader import open_recording
from tests.support.processes import controller, operator, simulator, wait_for


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    with simulator(tmp_path_factory.mktemp("plant")) as endpoint:
        yield endpoint


@pytest.fixture
def dcs(endpoint):
    with operator(endpoint) as outside:
        yield outside


def test_hand_over_kill_and_restart(endpoint, dcs, tmp_path):
    with controller(tmp_path, endpoint) as first:
        dcs.hand_over()

        def beats_per_second():
            beat, began_s = dcs.read("Heartbeat", "Simulator.Time_s")
            time.sleep(2)
            later, ended_s = dcs.read("Heartbeat", "Simulator.Time_s")
            return (later - beat) % 65536 / (ended_s - began_s)

        wait_for(lambda: 9.4 <= beats_per_second() <= 10.6, "ten beats a second")
        loaded = "".join(part.path for part in psutil.Process(first.pid).memory_maps())
        assert not any(library in loaded for library in ("numba", "CoolProp", "numpy"))
        dcs.hand_over()
        first.kill()
        first.wait()
        killed_wall_s, (killed_s,) = time.time(), dcs.read("Simulator.Time_s")

    rows = []
    applied = [loop.applied for loop in LOOPS.values()]
    while not rows or rows[-1][1]:
        rows.append(dcs.read("Simulator.Time_s", "Feedwater.Remote", *applied))
    assert max(row[0] for row in rows if row[1]) - killed_s <= 3.0 + 1e-6  # so it is shed a scan later at most
    assert not dcs.loops("Remote") | dcs.loops("RemoteRequest")
    for before, after in pairwise(rows):
        ticks = max(round((after[0] - before[0]) * 10), 1)
        for name, old, new in zip(applied, before[2:], after[2:], strict=True):
            assert abs(new - old) <= 0.01 * TAGS[name].range[1] * ticks
    with open_recording(tmp_path) as recording:
        assert recording.span_s()[1] > killed_wall_s - 2

    with controller(tmp_path, endpoint) as second:
        wait_for(lambda: second.events("ready"))
        time.sleep(1)
        assert not dcs.loops("Remote")
        dcs.hand_over()
        second.send_signal(signal.SIGTERM)
        assert second.wait(30) == 0
    assert not dcs.loops("Remote") | dcs.loops("Ready")
    assert min(dcs.read("SteamValve.Command", "Feedwater.Command")) > 1
    assert json.loads((tmp_path / "retained.json").read_text())["format_version"] == 1


def test_a_second_controller_and_a_stopped_first(endpoint, dcs, tmp_path):
    with controller(tmp_path / "first", endpoint) as first:
        dcs.hand_over()
        with controller(tmp_path / "second", endpoint) as second:
            wait_for(lambda: any(event["kind"] == "rival" for event in second.events("not_ready")))
            second.send_signal(signal.SIGINT)
            assert second.wait(30) == 0
            assert not second.events("ready")
        dcs.hand_over()

        readies = len(first.events("ready"))
        first.send_signal(signal.SIGSTOP)
        wait_for(lambda: not dcs.loops("Remote"), "the shed")
        first.send_signal(signal.SIGCONT)
        wait_for(lambda: len(first.events("ready")) > readies)
        assert first.events("shed")[-1]["loops"] == list(LOOPS)
        assert not dcs.loops("Remote")


def test_a_blocked_log_pipe_and_a_full_disk_do_not_stop_control(endpoint, dcs, tmp_path):
    unread, full = os.pipe()
    os.set_blocking(full, False)
    with pytest.raises(BlockingIOError):  # noqa: PT012
        while True:
            os.write(full, b"x" * 4096)
    os.set_blocking(full, True)
    command = [sys.executable, "-m", "plantctl", "run", "--endpoint", endpoint, "--state-dir", tmp_path]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0plantctl-test-{os.getpid()}")
        environment = os.environ | {"NOTIFY_SOCKET": f"@plantctl-test-{os.getpid()}"}
        with subprocess.Popen(
            ["sh", "-c", 'ulimit -f 0; exec "$@"', "sh", *command], stderr=full, env=environment
        ) as process:
            try:
                dcs.hand_over()
                assert systemd.recv(4096).startswith(b"READY=1\nWATCHDOG=1\n")
                process.terminate()
                assert process.wait(30) == 0
            finally:
                process.kill()
                os.close(unread)
                os.close(full)
    assert not dcs.loops("Remote")
    assert not (tmp_path / "retained.json").exists()
