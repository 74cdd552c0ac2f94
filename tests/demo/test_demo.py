import json
import signal
import subprocess
import sys
from datetime import datetime

import psutil
import pytest

from plantctl.plant_clock import bench_service
from plantctl.settings import load_configuration
from plantctl.userio.errors import InputError
from tests.support.commands import plantctl
from tests.support.processes import wait_for
from tests.support.stepped import Hosted


def test_the_level_is_calmer_after_the_handover(tmp_path):
    result = plantctl("demo", "--duration", 1, "--speed", 240, "--out", tmp_path, "--json")
    figures = json.loads(result.stdout)
    assert figures["after"]["level_sd_mm"] < figures["before"]["level_sd_mm"]
    assert figures["before"]["vented_pct"] == 0
    assert f"to {figures['after']['level_sd_mm']:.1f} mm" in (tmp_path / "demo.html").read_text()
    assert "`" not in (tmp_path / "demo.html").read_text().partition("</main>")[0]


@pytest.mark.parametrize(("victim", "number", "exit_code"), [("demo", "SIGINT", 130), ("controller", "SIGKILL", 1)])
def test_no_process_is_left_behind(tmp_path, victim, number, exit_code):
    command = [sys.executable, "-m", "plantctl", "demo", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as demo:
        try:
            wait_for(lambda: any("connected" in log.read_text() for log in tmp_path.glob("*/controller.log")))
            children = psutil.Process(demo.pid).children()
            (service,) = [process for process in children if "bench" in process.cmdline()]
            (demo if victim == "demo" else service).send_signal(getattr(signal, number))
            printed, errors = demo.communicate(timeout=60)
        finally:
            demo.kill()
    assert demo.returncode == exit_code
    assert printed == ""
    assert len(children) == 2
    assert "Traceback" not in errors
    assert not any(process.is_running() for process in children)


async def test_the_bench_refuses_any_other_server_before_it_writes(tmp_path):
    async with Hosted() as plant:
        await plant.server.opcua.set_build_info("urn:a-real-gateway", "", "", "", "", datetime.now())
        with pytest.raises(InputError, match="identifies itself as 'urn:a-real-gateway'"):
            async with bench_service(load_configuration(None, plant.endpoint), tmp_path):
                pass
        assert (plant.server.write_requests, plant.rig.time_s) == (0, 0)
