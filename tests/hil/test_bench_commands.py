"""The bench, fault and operator commands, against `sim-plant serve` as a process."""

import asyncio
import json
import socket
from datetime import datetime

import pytest
import typer
from pytest import approx

from sim_plant.commands import serving
from sim_plant.hil import snapshot
from tests.hil.in_process import run
from tests.support.processes import simulator
from tests.support.stepped import Hosted

SUPERHEATED_ASTROM_BELL = """
[boiler]
model = "astrom-bell"
[boiler.superheater]
volume_m3 = 4
metal_kg = 8000
rated_steam_kg_s = 12
pressure_drop_kPa = 30
outlet_temperature_C = 300
"""


def test_a_session_at_the_bench_on_the_other_model_with_a_superheater(tmp_path):
    (tmp_path / "plant.toml").write_text(SUPERHEATED_ASTROM_BELL)
    saved = tmp_path / "saved.json"
    with simulator(tmp_path, "--config", tmp_path / "plant.toml", "--speed", 0.5) as endpoint:

        def do(*words, code=0):
            ended = run(*words, "--endpoint", endpoint)
            assert ended.code == code, ended.err
            return ended.out + ended.err

        def status():
            return json.loads(do("bench", "status", "--json"))

        do("bench", "freeze")
        start = status()
        assert start["frozen"]
        assert start["condition"] == "running"
        assert start["values"]["OutletTemperature_C"] == approx(300, abs=10)
        assert start["values"]["DrumPressure_kPa"] - start["values"]["OutletPressure_kPa"] == approx(30, abs=15)

        do("bench", "speed", 1000)
        do("operator", "setpoint", "DrumLevel", -50)
        assert do("fault", "start", "tube-leak", "--size", 3) == "Started: tube leak, 3 kg/s.\n"
        do("bench", "save", saved)
        assert json.loads(saved.read_text())["snapshot"]["settings"]["boiler"]["model"] == "astrom-bell"
        do("bench", "step", 20)
        later = status()
        assert (later["time_s"], later["values"]["Drain_kg_s"]) == approx((start["time_s"] + 20, 3))

        do("fault", "end", "tube_leak")
        do("operator", "trip")
        assert "tripped" in do("bench", "status")
        do("operator", "reset-trip")
        assert not status()["tripped"]
        assert status()["faults"] == []

        do("bench", "restore", saved)
        assert status()["values"] == start["values"]
        do("bench", "step", 20)
        assert status() == later
        assert f"{tmp_path}/plant.toml: this is not a snapshot" in do(
            "bench", "restore", tmp_path / "plant.toml", code=2
        )

        do("bench", "speed", 10)
        do("bench", "resume")
        assert "did not hand over Feedwater (it is not Ready)" in do("operator", "hand-over", "feedwater", code=1)
        assert status()["time_s"] > later["time_s"]


async def test_every_command_refuses_a_server_that_differs_only_in_its_identity(tmp_path):
    saved = tmp_path / "saved.json"
    needs = {"speed": [2], "save": [tmp_path / "new.json"], "restore": [saved], "start": ["tube_leak"]}
    needs |= {"setpoint": ["DrumLevel", 10]}
    commands = [
        (group, name, *needs.get(name, []))
        for group in ("bench", "fault", "operator")
        for name in typer.main.get_command(serving.COMMANDS[group]).commands
        if name != "list"
    ]
    assert len(commands) >= 14
    async with Hosted() as plant:
        saved.write_text(snapshot.save(plant.rig))
        await plant.tick()
        before, calls = snapshot.save(plant.rig), []
        plant.server.opcua.iserver.method_service.call = calls.append
        await plant.server.opcua.set_build_info("urn:a-real-gateway", "", "", "", "", datetime.now())
        for command in commands:
            ended = await asyncio.to_thread(run, *command, "--endpoint", plant.endpoint)
            assert ended.code == 2, command
            assert ended.out == "", command
            assert "identifies itself as 'urn:a-real-gateway', not as the simulator" in ended.err
        assert calls == []
        assert plant.server.write_requests == 0
        assert snapshot.save(plant.rig) == before


def test_a_simulator_that_is_not_running():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        ended = run("bench", "freeze", "--endpoint", f"opc.tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert ended.code == 1
    assert "start `sim-plant serve`" in ended.err


@pytest.mark.parametrize(
    ("flags", "words"), [(["--host", "0.0.0.0"], "give --pki, or --allow-unsecured"), (["--user", "me"], "needs --pki")]
)
def test_serve_is_not_opened_up_by_accident(flags, words):
    ended = run("serve", "--port", 0, *flags)
    assert ended.code == 2
    assert words in ended.err
