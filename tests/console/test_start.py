"""What time will mend does not stop the service from starting, though `check` reports it."""

import shutil
import socket
from urllib.request import urlopen

import pytest

from plantctl.commands.service import check
from plantctl.console.client import Page
from plantctl.runtime.state_folder import holding
from plantctl.userio.errors import InputError
from tests.support.commands import ROOT
from tests.support.pki import client_identity, reissued
from tests.support.processes import PATIENCE_S, controller, wait_for


def test_the_service_waits_for_its_certificate_and_for_its_port(tmp_path):
    certificate, key = client_identity(tmp_path).values()
    valid = certificate.read_bytes()
    (config := tmp_path / "boiler.toml").write_text(
        '[security]\npolicy = "Basic256Sha256"\n'
        'certificate = "client.pem"\nprivate_key = "client.key.pem"\nserver_certificate = "client.der"'
    )
    with socket.create_server(("127.0.0.1", 0)) as taken, socket.socket() as no_server:
        no_server.bind(("127.0.0.1", 0))
        port, endpoint = taken.getsockname()[1], f"opc.tcp://127.0.0.1:{no_server.getsockname()[1]}"
        with pytest.raises(InputError, match=f"port {port}: Address already in use"):
            check(config, http_port=port)
        certificate.write_bytes(reissued(certificate, key, 2, days_old=-1))
        with pytest.raises(InputError, match=r"client\.pem is not valid until"):
            check(config)

        with controller(tmp_path / "state", endpoint, "--config", config, "--http-port", port) as service:

            def has_said(name, words):
                assert service.poll() is None
                return any(words in event["cause"] for event in service.events(name))

            wait_for(lambda: has_said("not_ready", "client.pem is not valid until"))
            wait_for(lambda: has_said("page_failed", f"port {port}: Address already in use"))
            certificate.write_bytes(valid)
            taken.close()
            wait_for(lambda: has_said("not_ready", "no server is listening"))
            (page,) = wait_for(lambda: service.events("page"))
            with urlopen(page["url"], timeout=PATIENCE_S) as response:
                assert response.status == 200
            assert len(service.events("page_failed")) == 1


def test_a_service_whose_folder_another_holds_runs_the_stored_tuning_and_says_what_is_wrong(tmp_path):
    shutil.copy(ROOT / "tests/formats/v1/tuning.json", tmp_path)
    with holding(tmp_path), socket.socket() as no_server:
        no_server.bind(("127.0.0.1", 0))
        with controller(tmp_path, f"opc.tcp://127.0.0.1:{no_server.getsockname()[1]}", "--http-port", 0) as service:
            page = Page(0, wait_for(lambda: service.events("page"))[0]["url"], None)
            assert page.get("/api/tuning")["values"]["feedwater.kg_s_per_mm"]["in_force"] == 0.25
            alarm = wait_for(lambda: page.status()["alarms"])[-1]
    assert alarm["cause"].startswith(f"another service is using {tmp_path}")
    assert "space" not in alarm["action"]
