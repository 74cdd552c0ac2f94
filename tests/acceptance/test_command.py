"""`sim-plant test` as a process."""

import json
import socket
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest

from plantctl.evidence import fingerprint, stamp_of
from plantctl.settings import load_configuration
from plantctl.userio.processes import child
from tests.support.commands import sim_plant
from tests.support.processes import PATIENCE_S, controller, wait_for

PASSING = ["boiler-trip", str(Path(__file__).with_name("short-uncertain.toml"))]
TOO_STRICT = """
title = "<script>alert(1)</script> & more"
duration_s = 1
[[expect]]
signal = "Steam_kg_s"
at_most = 10
"""
RESTART = """
title = "A restart"
duration_s = 4
clock = "wall"
event = [{ at_s = 0.1, do = "kill_controller" }, { at_s = 0.2, do = "start_controller" }]
expect = [{ signal = "Feedwater.Remote", becomes = false, within_s = 3.6 }]
"""
TAKE_BACK = """
title = "An operator takes a loop back"
duration_s = 1
[[event]]
at_s = 0.3
do = "take_back"
target = "Feedwater"
[[expect]]
signal = "Feedwater.Remote"
becomes = false
from_s = 0.3
within_s = 0.5
"""


def test_a_part_of_the_suite_and_a_scenario_that_fails(tmp_path):
    (tmp_path / "too-strict.toml").write_text(TOO_STRICT)
    with socket.create_server(("127.0.0.1", 0)) as mill:
        endpoint = f"opc.tcp://127.0.0.1:{mill.getsockname()[1]}"
        (tmp_path / "mill.toml").write_text(f'endpoint = "{endpoint}"\ntiming.heal_s = 1.25\nunits.flow = "t/h"')
        flags = ("--settings", "mill.toml", "--junit", "junit.xml", "--json", "--jobs", 2)
        ended = sim_plant("test", *PASSING, "too-strict.toml", *flags, cwd=tmp_path)
        mill.setblocking(False)
        with pytest.raises(BlockingIOError):  # nothing so much as connected to the settings' endpoint
            mill.accept()

    assert ended.returncode == 1
    assert "[3/3]" in ended.stderr
    result = json.loads(ended.stdout)
    verdicts = {scenario["name"]: scenario["verdict"] for scenario in result["scenarios"]}
    assert verdicts == {Path(name).stem: "passed" for name in PASSING} | {"too-strict": "failed"}
    assert result["scenarios"][-1]["checks"][0]["margin"] == pytest.approx(-2, abs=0.3)

    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["3", "1", "0", "0"]
    assert [case.get("name") for case in suite.findall("testcase[failure]")] == ["too-strict"]
    assert suite.find("testcase/failure").get("message").startswith("Steam_kg_s stays at most 10 kg/s: 1")

    page = (tmp_path / "acceptance.html").read_text("utf-8")
    for words in ("2 of 3 scenarios passed, 1 failed.", "Margin", "heal_s = 1.25", "Accepted for the mill", "asyncua"):
        assert words in page
    assert "<li>too-strict: wanted: Steam_kg_s stays at most 36 t/h" in page[: page.index("<table")]
    stamp, tested = stamp_of(tmp_path / "acceptance.html"), load_configuration(tmp_path / "mill.toml")
    assert (stamp.fingerprint, stamp.passed, stamp.partial[:11]) == (fingerprint(tested), False, "It left out")
    assert page.count('<script type="application/json">') == 3
    assert "<script>alert" not in page


def test_an_outside_controller_started_separately(tmp_path):
    (tmp_path / "take-back.toml").write_text(TAKE_BACK)
    log, report = tmp_path / "bench.log", tmp_path / "report.html"
    arguments = (tmp_path / "take-back.toml", "controller-killed", "--outside", "--port", 0, "--report", report)
    with child("sim_plant", "test", *arguments, "--json", log=log) as bench:
        wait_for(lambda: "Waiting for an outside controller at " in log.read_text(), "the bench")
        endpoint = next(word for word in log.read_text().split() if word.startswith("opc.tcp://"))
        assert psutil.Process(bench.pid).children() == []
        with controller(tmp_path / "plc", endpoint) as plc:
            wait_for(lambda: "[1/2]" in log.read_text() or plc.poll() is not None, "the first verdict")
            assert plc.poll() is None
            result = json.load(bench.stdout)
            assert bench.wait(PATIENCE_S) == 0
    assert [scenario["verdict"] for scenario in result["scenarios"]] == ["passed", "skipped"]
    assert result["tested"]["Controller"] == "an outside controller"
    assert result["settings"] == {}
    assert "attach them to this report" in report.read_text("utf-8")


def test_a_controller_that_is_restarted_on_remote_modes_leaves_the_blocks_shed(tmp_path):
    (tmp_path / "site.toml").write_text('handshake = "remote-mode"\ntags.DrumLevel.confirmed = false')  # a draft
    (tmp_path / "mill.toml").write_text('site_map = "site.toml"')
    (tmp_path / "restart.toml").write_text(RESTART)
    ended = sim_plant("test", "restart.toml", "--settings", "mill.toml", "--json", cwd=tmp_path)
    assert [scenario["verdict"] for scenario in json.loads(ended.stdout)["scenarios"]] == ["passed"]
