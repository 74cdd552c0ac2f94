import subprocess
import sys

import pytest

from plantctl.control.program import Program
from plantctl.runtime.retained import Retained, learned, resumed
from tests.support.processes import wait_for

ENDPOINT = "opc.tcp://127.0.0.1:4840"
TRAINED = resumed({"steam_valve_trim": 0.8})


def save(folder, state):
    retained = Retained(folder, ENDPOINT, print)
    retained.save(state)
    wait_for(lambda: retained.finish() or (folder / "retained.json").exists())


def test_what_was_learned_comes_back_but_only_for_the_same_server(tmp_path):
    save(tmp_path, TRAINED)
    assert learned(Retained(tmp_path, ENDPOINT, print).load())["steam_valve_trim"] == 0.8
    assert Retained(tmp_path, "opc.tcp://127.0.0.1:4841", print).load() == Program()


@pytest.mark.parametrize("text", ["", '{"format_version": 1, "endp', '{"format_version": 2}', "\0\0\0"])
def test_a_damaged_file_is_kept_aside_and_reported(tmp_path, text):
    (tmp_path / "retained.json").write_text(text)
    events = []
    assert Retained(tmp_path, ENDPOINT, events.append).load() == Program()
    (kept,) = tmp_path.iterdir()
    assert kept.read_text() == text
    assert events[0].fields["kept_as"] == str(kept)


def test_kill_9_while_saving_leaves_the_last_whole_file(tmp_path):
    save(tmp_path, TRAINED)
    script = (
        "import os, pathlib, sys, time; from plantctl.runtime.retained import *;"
        "os.fsync = lambda _: os.kill(os.getpid(), 9);"
        "Retained(pathlib.Path(sys.argv[1]), sys.argv[2], print).save(Program()); time.sleep(60)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path, ENDPOINT]).returncode == -9
    assert Retained(tmp_path, ENDPOINT, print).load() == TRAINED
    assert [path.name for path in tmp_path.iterdir()] == ["retained.json"]
