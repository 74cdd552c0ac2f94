"""What is stored, through a full disk, a kill and damage, in the real service."""

import json
import os
import pty
import resource
import select
import subprocess
import sys
from contextlib import suppress

import pytest

from plantctl.console.client import Page
from plantctl.userio.errors import CheckFailed
from tests.support.commands import free_port
from tests.support.in_process import run_plantctl
from tests.support.processes import PATIENCE_S, operator, simulator, wait_for

GAIN = "feedwater.kg_s_per_mm"
OBEYED = "\x1b]0;gone\x07"


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    with simulator(tmp_path_factory.mktemp("plant"), "--lockstep", "--speed", 10) as endpoint:
        yield endpoint


class Running:
    """The service with its page. Its log goes nowhere, since a limit on files' sizes stands in for a full disk."""

    def __init__(self, folder, endpoint):
        self.port = free_port()
        flags = ["--endpoint", endpoint, "--state-dir", folder, "--http-port", self.port]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "plantctl", "bench", *map(str, flags)], stderr=subprocess.DEVNULL
        )

    def __enter__(self):
        self.page = Page(self.port, None, None)
        wait_for(self._answers, "the page")
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()

    def _answers(self):
        with suppress(CheckFailed):
            return self.page.status()

    def tuning(self, *words):
        return run_plantctl("tuning", *words, "--http-port", self.port)

    def gain(self):
        return self.page.get("/api/tuning")["values"][GAIN]["in_force"]

    def kinds(self):
        return [alarm["kind"] for alarm in self.page.get("/api/alarms")["alarms"]]


def test_on_a_full_disk_a_rollback_works_and_lasts_and_a_clean_stop_is_no_crash(tmp_path, endpoint):
    with Running(tmp_path, endpoint) as service, operator(endpoint) as panel:
        for gain, revision in ((0.2, 0), (2.0, 1)):
            assert service.tuning("apply", f"{GAIN}={gain}", "--why", "a trial", "--based-on", revision).returncode == 0
        panel.hand_over()
        alarms = tmp_path / "alarms.json"
        wait_for(lambda: alarms.exists() and json.loads(alarms.read_text())["remote"])
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, 0))
        assert "cannot be written" in service.tuning("apply", f"{GAIN}=3", "--why", "worse", "--based-on", 2).stderr
        assert service.tuning("rollback").returncode == 0
        assert service.gain() == 0.2
        wait_for(lambda: "disk" in service.kinds())
    with Running(tmp_path, endpoint) as service:
        assert service.gain() == 0.2
        assert service.page.status()["tuning"]["last_change"]["why"] == "rolled back while the disk was full"
        assert "crash" not in service.kinds()


def test_a_kill_before_any_grant_was_noted_and_files_that_were_put_aside_raise_alarms(tmp_path, endpoint):
    with Running(tmp_path, endpoint) as service:
        service.process.kill()
    for path in tmp_path.glob("recording.sqlite*"):
        path.unlink()
    for name in ("recording.sqlite", "alarms.json"):
        (tmp_path / name).write_text("what a bad disk left " * 100)
    with Running(tmp_path, endpoint) as service:
        wait_for(lambda: sorted(service.kinds()) == ["crash", "damage", "damage"])
        titles = {alarm["title"] for alarm in service.page.status()["alarms"]}
        assert {f"A stored file was not used: {name}" for name in ("recording.sqlite", "alarms.json")} < titles


def on_a_terminal(*words, until):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "plantctl", *map(str, words)], stdout=theirs, stderr=theirs
    ) as process:
        os.close(theirs)
        shown = ""
        with suppress(OSError):
            while until not in shown and select.select([ours], [], [], PATIENCE_S)[0]:
                shown += os.read(ours, 9999).decode(errors="replace")
        process.kill()
    os.close(ours)
    return shown


def test_a_terminal_obeys_nothing_in_a_tags_name(tmp_path, endpoint):
    (site := tmp_path / "site.toml").write_text(
        f'tags.DrumLevel = {{ node = "s=level", namespace = {json.dumps(OBEYED)} }}'
    )
    (config := tmp_path / "settings.toml").write_text('site_map = "site.toml"')
    flags = ("--config", config, "--endpoint", endpoint)
    shown = [on_a_terminal("bench", *flags, "--state-dir", tmp_path, until="gone")]
    site.write_text(f"[tags.{json.dumps(OBEYED)}]")
    shown.append(on_a_terminal("run", *flags, until="gone"))
    assert all("gone" in text and OBEYED[:3] not in text for text in shown), shown
