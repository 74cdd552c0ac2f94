"""The manual's go-live checklist, first step to last, on a simulator with foreign addresses and units."""

import json
import signal
import tomllib

import tomlkit
from asyncua.sync import Client

from plantctl.recording.reader import is_recording, open_recording
from plantctl.settings import load_site
from plantctl.userio.errors import InputError
from tests.support.commands import plantctl
from tests.support.in_process import run_plantctl
from tests.support.processes import PATIENCE_S, controller, patient, simulator, wait_for
from tests.support.stepped import FOREIGN_SITE


class Backend:
    """The operator's screen in the DCS."""

    def __init__(self, client):
        self.client, self.site = client, load_site(FOREIGN_SITE)

    def node(self, name):
        address = self.site.bindings[name].address
        return self.client.get_node(f"ns={self.client.get_namespace_index(address.namespace)};{address.node}")

    def hand_over(self, loop):
        def ask():
            self.node(f"{loop}.RemoteRequest").write_value(True)
            return self.node(f"{loop}.Remote").read_value()

        wait_for(ask, f"the handover of {loop}")


def has_scans(folder):
    try:
        with open_recording(folder) as recording:
            first_s, last_s = recording.span_s()
    except InputError:
        return False
    return last_s - first_s > 1


def test_from_the_gateways_tags_to_all_loops_in_remote(tmp_path):
    site, config = tmp_path / "site.toml", tmp_path / "boiler1.toml"
    with simulator(tmp_path, "--site-map", FOREIGN_SITE) as endpoint, patient(Client, endpoint) as client:
        backend, flags = Backend(client), ("--config", config)
        config.write_text(f'endpoint = "{endpoint}"\nsite_map = "site.toml"')

        # 1. Import. The engineer then adds what no gateway says: counts' scalings, inversions and constants.
        assert plantctl("tags", "import", endpoint, "--out", site).returncode == 0
        drafted, truth = tomllib.loads(site.read_text()), tomllib.loads(FOREIGN_SITE.read_text())
        right = [
            name for name, tag in backend.site.bindings.items() if drafted["tags"][name].get("node") == tag.address.node
        ]
        assert len(right) >= 24
        assert drafted["tags"]["DrumPressure"]["unit"] == "bar gauge"
        for name, entry in truth["tags"].items():
            if {"raw", "inverted", "constant"} & set(entry):
                drafted["tags"][name] = entry | {"confirmed": False}
        drafted["atmosphere_kPa"] = truth["atmosphere_kPa"]
        site.write_text(tomlkit.dumps(drafted))

        # 2 and 3. Probe and shadow need no confirmation and no change to the DCS. Control does.
        assert plantctl("probe", *flags, "--duration", 1.5, "--shadow").returncode == 0
        with controller(tmp_path / "shadow", endpoint, *flags, "--shadow") as shadow:
            wait_for(lambda: is_recording(tmp_path / "shadow") and has_scans(tmp_path / "shadow"))
            shadow.send_signal(signal.SIGINT)
            said = shadow.stdout.read()
        assert "open loop" in said
        assert "sim-plant fit" in said
        assert backend.node("Heartbeat").read_value() == 0
        assert plantctl("run", *flags).returncode == 2

        # 4 and 5. The change request; then confirm each tag, and check.
        run_plantctl("change-request", *flags, "--out", tmp_path)
        assert "s=B1.PC.WD_IN,Int16" in (tmp_path / "change-request.csv").read_text()
        assert "confirms nothing" in plantctl("tags", "confirm", *flags, input="y\n" * 99).stderr
        asked = plantctl("tags", "confirm", *flags, "--rehearsal", input="y\nn\nY\n")
        assert (asked.returncode, site.read_text().count("confirmed = true #")) == (1, 2)
        assert "DrumLevel is s=" in asked.stderr
        assert load_site(site).unconfirmed[0] == "DrumLevelSetpoint"
        assert plantctl("tags", "confirm", *flags, "--rehearsal", input="y\n" * 99).returncode == 0
        assert run_plantctl("check", *flags).returncode == 0

        # 6 and 7. The supervised tests. Their figures are checked elsewhere, on a clock that load cannot bend.
        with controller(tmp_path / "live", endpoint, "LetDown", *flags, "--yes", "--json", command="shed-test") as test:
            backend.hand_over("LetDown")
            assert not backend.node("Feedwater.Ready").read_value()
            shed = json.loads(test.stdout.read())
        assert shed["shed_after_s"] > 2.5
        assert shed["request_cleared"]
        moves = ("--hold-s", 1, "--repeats", 1, "--step", 4, "--out", tmp_path, "--yes", "--json")
        with controller(tmp_path / "live", endpoint, "SteamValve", *flags, *moves, command="bump-test") as test:
            backend.hand_over("SteamValve")
            assert json.loads(test.stdout.read())["gain"]["value"] > 0
        assert "tuning" not in config.read_text()
        pages = {one["page"]: one for one in json.loads(run_plantctl("check", *flags, "--json").stdout)["pages"]}
        assert pages["change-request"]["status"] == "current"
        assert "only rehearsed" in pages["bump-test SteamValve"]["why"]

        # 8. Go live, loop by loop, and the way back.
        with controller(tmp_path / "live", endpoint, *flags) as service:
            for loop in backend.site.loops:
                backend.hand_over(loop)
            backend.node("SteamValve.RemoteRequest").write_value(False)
            wait_for(lambda: not backend.node("SteamValve.Remote").read_value())
            service.terminate()
            assert service.wait(PATIENCE_S) == 0
        assert not backend.node("Feedwater.Remote").read_value()
    assert json.loads(run_plantctl("replay", tmp_path / "live", "--json").stdout)["exact"]
