"""The API of a real service, and the commands that use it."""

import json
import signal
import socket
from contextlib import ExitStack, suppress

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from plantctl.console.access import MOST_CONNECTIONS
from tests.support.commands import free_port, plantctl
from tests.support.processes import wait_for

GAIN = "feedwater.kg_s_per_mm"


def test_reading_on_loopback_needs_no_login(site):
    site.panel.hand_over()
    wait_for(lambda: site.get()["loops"]["Feedwater"]["control"] == "plantctl")
    wait_for(lambda: site.ask("GET", "/healthz")[0] == 200)
    samples = [sample for family in text_string_to_metric_families(site.get("/metrics")) for sample in family.samples]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert values["plantctl_loop_remote", "Feedwater"] == 1
    assert values["plantctl_scan_duration_seconds_count",] == values["plantctl_scans_total",] > 10
    assert values["plantctl_tag", "DrumPressure", "kPa absolute"] == pytest.approx(1600, abs=100)
    wait_for(lambda: "remote" in json.dumps(site.get("/api/trend")["layout"]["annotations"]))
    assert "Feedwater    plantctl" in plantctl("status", "--http-port", site.port).stdout


@pytest.mark.parametrize(
    "route", ["tuning", "tuning/check", "tuning/rollback", "alarms/acknowledge", "loops/give-back"]
)
def test_every_change_needs_the_token_for_changes(site, route):
    reading = (site.folder / "page-read.token").read_text().strip()
    for headers in ({}, *({"Authorization": f"Bearer {token}"} for token in ("", "é", site.token[:-1], reading))):
        assert site.ask("POST", f"/api/{route}", "{}", headers)[0] == 401
    assert (site.folder / "page.token").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9"}, 200),
        ({"Host": "mill.example"}, 403),
        ({"Host": "127.0.0.1.mill.example"}, 403),
        ({"Host": "mill.example@127.0.0.1"}, 403),
        ({"Origin": "http://mill.example"}, 403),
        ({"Origin": "http://127.0.0.1:9"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_a_foreign_host_or_origin_is_refused(site, headers, status):
    assert site.ask("GET", "/api/status", headers=headers)[0] == status


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("{", 400, "not JSON"),
        ("[" * 5000, 400, "nested"),
        ("[]", 400, "dictionary"),
        ('{"values": {"feedwater.kg_s_per_mm": NaN}}', 400, "finite"),
        ('{"values": {"feedwater.kg_s_per_mm": true}}', 400, "valid number"),
        ('{"values": {"feedwater.kg_s_per_mm": 1e9}}', 400, "less than"),
        ('{"values": {"\\ud800": 1}}', 400, "values"),
        (" " * 20_000, 413, "16384"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_body_is_named(site, body, status, message):
    def answered():
        answer = site.ask("POST", "/api/tuning/check", body, {"Authorization": f"Bearer {site.token}"})
        return answer[0] != 503 and answer

    answer = wait_for(answered)
    assert answer[0] == status, answer
    assert message in answer[1]["error"], answer
    assert not site.service.events("page_failed")


@pytest.mark.parametrize("query", ["span_s=nan", "span_s=1e9", "to_s=';DROP", "utc_offset_s=inf"])
def test_a_bad_trend_query_is_named(site, query):
    status, answer = site.ask("GET", f"/api/trend?{query}")
    assert status == 400
    assert answer["error"].split()[0] == query.split("=")[0]


def test_stalled_clients_are_dropped_and_lock_nobody_out(site):
    with ExitStack() as stack:
        stalled = []
        for number in range(MOST_CONNECTIONS + 20):
            stalled.append(stack.enter_context(socket.create_connection(("127.0.0.1", site.port), 90)))
            if number % 10 == 0:
                assert site.get()["api_version"] == 1
        with suppress(ConnectionResetError):
            assert stalled[0].recv(1) == b""


def test_a_loop_can_be_given_back_and_stays_with_the_dcs(site):
    site.panel.hand_over()
    wait_for(lambda: site.post("/api/loops/give-back", loop="SteamValve", who="night shift")[0] == 200)
    wait_for(lambda: site.get()["loops"]["SteamValve"]["last_shed"] and site.get()["loops"]["SteamValve"]["ready"])
    assert site.panel.loops("Remote") == {"LetDown", "Feedwater"}
    assert site.get("/api/alarms")["sheds"][0]["cause"] == "given back by night shift at 127.0.0.1"
    assert site.post("/api/loops/give-back", loop="SteamValve")[0] == 409


def test_tuning_from_the_command_line_outlives_a_restart_and_replays_exactly(site, tmp_path):
    def tuning(*arguments):
        return plantctl("tuning", *arguments, "--http-port", site.port)

    site.panel.hand_over()
    (tuned := tmp_path / "tuned.toml").write_text("[tuning.feedwater]\nkg_s_per_mm = 0.31")
    assert "→ 0.31" in tuning("diff", tuned).stdout
    assert site.get()["tuning"]["source"] == "file"
    assert tuning("apply", tuned, "--why", "a trial\n9 forged", "--who", "day\rshift").returncode == 0
    assert [(one["who"], one["why"]) for one in site.get("/api/tuning")["history"]] == [
        ("day shift at 127.0.0.1", "a trial 9 forged")
    ]
    assert "by day shift" in tuning("apply", f"{GAIN}=0.4", "--why", "unaware").stderr
    assert site.post("/api/tuning", values={GAIN: 0.4}, based_on=0, who="late", why="unaware")[0] == 409
    assert len(site.panel.loops("Remote")) == 3
    site.start()
    assert "NOT the file's" in tuning("show").stdout
    assert site.get("/api/tuning")["values"][GAIN]["in_force"] == 0.31
    site.panel.hand_over()
    assert tuning("rollback").returncode == 0
    assert site.get()["tuning"]["source"] == "file"
    assert json.loads(plantctl("replay", site.folder, "--json").stdout)["exact"]


def test_a_crash_or_a_hang_of_the_page_never_stops_control(site):
    site.panel.hand_over()
    site.get()
    (page,) = psutil.Process(site.service.pid).children()
    page.suspend()
    beat = site.panel.read("Heartbeat")[0]
    wait_for(lambda: site.panel.read("Heartbeat")[0] > beat + 40)
    page.kill()
    wait_for(lambda: site.service.events("page_failed"))
    assert site.get()["loops"]["LetDown"]["control"] == "plantctl"


def test_healthz_fails_while_the_scan_stands_still_and_the_page_ends_with_the_service(site):
    site.get()
    (page,) = psutil.Process(site.service.pid).children()
    site.service.send_signal(signal.SIGSTOP)
    wait_for(lambda: site.ask("GET", "/healthz")[0] == 503)
    assert plantctl("status", "--http-port", site.port).returncode == 1
    assert set(site.get()["values"].values()) == {None}
    site.service.kill()
    wait_for(lambda: not page.is_running() or page.status() == psutil.STATUS_ZOMBIE)
    site.start()


def test_a_missing_service_is_named():
    missing = plantctl("status", "--http-port", free_port())
    assert missing.returncode == 1
    assert "nothing is listening" in missing.stderr
