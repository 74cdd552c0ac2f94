import subprocess
import sys

import pytest

from plantctl.control.program import Program
from plantctl.runtime.retained import Retained, learned, resumed
from tests.support.processes import wait_for
from tests.support.stepped import Hosted, SteppedService

ENDPOINT, OTHER = ("opc.tcp://127.0.0.1:4840",), ("opc.tcp://127.0.0.1:4841",)
TRAINED = resumed({"steam_valve_trim": 0.8})


def save(folder, state, is_simulated=None):
    retained = Retained(folder, ENDPOINT, print)
    if is_simulated is not None:
        retained.fits(is_simulated)
    retained.save(state)
    wait_for(lambda: retained.finish() or (folder / "retained.json").exists())


@pytest.mark.parametrize(("was_simulated", "trim"), [(True, 0.8), (False, 1.0)])
async def test_what_was_learned_follows_the_boiler_to_another_address_but_not_to_another_plant(
    tmp_path, was_simulated, trim
):
    save(tmp_path, TRAINED, was_simulated)
    async with Hosted() as plant:
        ours, retained = SteppedService(plant), Retained(tmp_path, OTHER, print)
        ours.service.controller.state.program, ours.service.has_learned_on = retained.load(), retained.fits
        async with ours:
            await ours.run(0.2)
            assert learned(ours.service.controller.state.program)["steam_valve_trim"] == pytest.approx(trim, abs=0.05)


def test_a_file_that_does_not_say_whether_it_is_simulated_serves_only_its_own_address(tmp_path):
    save(tmp_path, TRAINED)
    assert Retained(tmp_path, OTHER + ENDPOINT, print).load() == TRAINED
    assert Retained(tmp_path, OTHER, print).load() == Program()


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
        "Retained(pathlib.Path(sys.argv[1]), sys.argv[2:], print).save(Program()); time.sleep(60)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path, *ENDPOINT]).returncode == -9
    assert Retained(tmp_path, ENDPOINT, print).load() == TRAINED
    assert [path.name for path in tmp_path.iterdir()] == ["retained.json"]
