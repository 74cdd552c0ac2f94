"""The go-live checklist on stock blocks: from a DCS's exported tag list to three loops in remote."""

import json
import signal
import tomllib

import tomlkit
from asyncua import ua
from asyncua.sync import Client

from opcua_config.tags import LOOPS
from tests.commission.test_go_live import has_scans
from tests.support.commands import ROOT, plantctl, sim_plant
from tests.support.in_process import run_plantctl
from tests.support.processes import PATIENCE_S, controller, patient, simulator, wait_for
from tests.support.stepped import REMOTE_MODE_PLANT, REMOTE_MODE_SETTINGS

TAG_LIST = ROOT / "benchmarks" / "tag_lists" / "development" / "remote-mode-tags.csv"
TRUE_SITE = REMOTE_MODE_SETTINGS.with_name("remote-mode-site.toml")
NAMESPACE = "urn:example:mill:dcs"
BLOCKS = {"LetDown": "0PIC002", "Feedwater": "3LIC101", "SteamValve": "3HIC107"}
AUTO, ROUT, ROUT_TARGET = 16, 128, 144


class Faceplates:
    """The operator's screen, which knows only the DCS's own names and numbers."""

    def __init__(self, client):
        self.client, self.index = client, client.get_namespace_index(NAMESPACE)

    def node(self, loop, parameter):
        return self.client.get_node(ua.NodeId(f"{BLOCKS[loop]}.{parameter}", self.index))

    def mode(self, loop):
        return self.node(loop, "MODE_ACTUAL").read_value()

    def select(self, loop, target, actual):
        self.node(loop, "MODE_TARGET").write_value(ua.Variant(target, ua.VariantType.Int16))
        wait_for(lambda: self.mode(loop) == actual, f"mode {actual} of {loop}")

    def hand_over(self, loop, process):
        wait_for(lambda: any(loop in event["loops"] for event in process.events("ready")), f"{loop} to be Ready")
        self.select(loop, ROUT_TARGET, ROUT)


def test_from_an_exported_list_to_three_blocks_in_rout(tmp_path):
    # The example's site and boiler, on the default timing: with its shed time of 10 s, this would take minutes.
    site, config, plant = (tmp_path / name for name in ("site.toml", "boiler3.toml", "plant.toml"))
    mill, settings = (tomllib.loads(path.read_text()) for path in (REMOTE_MODE_PLANT, REMOTE_MODE_SETTINGS))
    del mill["mill"]["gateway"], settings["timing"]
    plant.write_text(tomlkit.dumps(mill))
    flags = ("--config", config)
    with (
        simulator(tmp_path, "--config", plant, "--site-map", TRUE_SITE) as endpoint,
        patient(Client, endpoint) as client,
    ):
        screen = Faceplates(client)
        config.write_text(tomlkit.dumps(settings | {"endpoint": endpoint, "site_map": site.name}))

        # 1. Import. The engineer adds what no list says: the level's span in mm, the statuses, and two setpoints.
        assert run_plantctl("tags", "import", TAG_LIST, "--namespace", NAMESPACE, "--out", site).returncode == 0
        drafted = tomllib.loads(site.read_text())
        for name in ("DrumLevel", "DrumLevelSetpoint"):
            drafted["tags"][name] |= {"unit": "mm", "raw": [0, 100], "scaled": [-500, 500]}
        for channel in "ABC":  # this gateway serves only the selected level
            del drafted["tags"][f"DrumLevel.{channel}"]
        for loop in LOOPS:
            for role in ("Command", "Applied"):
                drafted["tags"][f"{loop}.{role}Status"] = {"node": drafted["tags"][f"{loop}.{role}"]["node"] + ".ST"}
        drafted["tags"]["DrumPressureSetpoint"] |= {"constant": 45, "unit": "barg"}
        drafted["tags"]["SteamFlowSetpoint"] |= {"constant": 86.4, "unit": "t/h"}
        site.write_text(tomlkit.dumps(drafted))

        # 2 to 5. Probe, shadow, the change request and the confirmation write nothing.
        probe = plantctl("probe", *flags, "--duration", 1.5, "--json")
        assert [one["problem"] for one in json.loads(probe.stdout)["problems"] if one["blocks"]] == []
        with controller(tmp_path / "shadow", endpoint, *flags, "--shadow") as shadow:
            wait_for(lambda: has_scans(tmp_path / "shadow"))
            shadow.send_signal(signal.SIGINT)
            assert "Feedwater (%)" in shadow.stdout.read()
        plantctl("change-request", *flags, "--ask-gateway", "--out", tmp_path)
        assert "26 of the 26 tags need no work" in (tmp_path / "change-request.html").read_text()
        assert screen.node("Feedwater", "ROUT_IN").read_data_value(False).StatusCode.name == "BadWaitingForInitialData"
        site.write_text(site.read_text().replace("confirmed = false", "confirmed = true"))

        # 6 and 7. The block is set to return, so the operator puts it back in AUTO after each test.
        with controller(tmp_path / "shed", endpoint, "LetDown", *flags, "--yes", "--json", command="shed-test") as test:
            screen.hand_over("LetDown", test)
            shed = json.loads(test.stdout.read())
        assert shed["stayed_shed"]
        assert not shed["request_cleared"]
        assert screen.mode("LetDown") == AUTO
        screen.select("LetDown", AUTO, AUTO)
        moves = ("--hold-s", 1, "--repeats", 1, "--step", 8, "--yes", "--json")
        with controller(tmp_path / "bump", endpoint, "Feedwater", *flags, *moves, command="bump-test") as test:
            screen.hand_over("Feedwater", test)
            assert json.loads(test.stdout.read())["gain_unit"] == "kg/s per %"
        screen.select("Feedwater", AUTO, AUTO)

        # 8. Go live, loop by loop, and the way back.
        with controller(tmp_path / "live", endpoint, *flags) as service:
            screen.hand_over("LetDown", service)
            screen.hand_over("Feedwater", service)
            wait_for(lambda: any("SteamValve" in event["loops"] for event in service.events("ready")))
            handed = sim_plant("operator", "hand-over", "SteamValve", "--endpoint", endpoint)
            assert "Remote: LetDown, Feedwater, SteamValve" in handed.stdout
            wait_for(lambda: {screen.mode(loop) for loop in BLOCKS} == {ROUT})
            assert screen.node("LetDown", "ROUT_OUT").read_value() > 20
            service.terminate()
            assert service.wait(PATIENCE_S) == 0
        wait_for(lambda: {screen.mode(loop) for loop in BLOCKS} == {AUTO}, "the shed")
    assert json.loads(run_plantctl("replay", tmp_path / "live", "--json").stdout)["exact"]
