"""How `plantctl status` and `plantctl tuning` reach a running service, and show its answers."""

import http.client
import json
import os
from contextlib import closing
from datetime import datetime
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from opcua_config.house import said_of
from opcua_config.tags import TAGS
from plantctl.console import Json
from plantctl.console.listening import CHANGE_FILE, checked_token, read_token
from plantctl.display_units import TAG_UNITS, Unit
from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.nested import rebuilt
from plantctl.userio.terminal import one_line, print_table, say

_TOKEN_VARIABLE = "PLANTCTL_TOKEN"
_TIMEOUT_S = 15.0
_LARGEST_ANSWER_BYTES = 20_000_000


def print_status(status: Json) -> None:
    scan, shadow = status["scan"], " SHADOW MODE: nothing is written." if status["mode"] == "shadow" else ""
    say(f"plantctl {status['version']} on {status.get('server') or status['endpoint']}.{shadow}")
    if not scan["running"]:
        say(f"THE SCAN IS NOT RUNNING. All below is {scan['age_s']:.0f} s old.")
    elif problem := status.get("freshness_problem"):
        say(f"NO VALUE IS LIVE: {problem}.")
    for member in (*status.get("boilers", ()), status):
        _print_member(member)
    for alarm in status["alarms"]:
        state = "cleared" if alarm["cleared_s"] else "acknowledged" if alarm["acknowledged_s"] else "ALARM"
        title = said_of(alarm.get("boiler", ""), alarm["title"])
        say(f"{state} {_time(alarm['raised_s'])} {title}: {alarm['cause']}. {alarm.get('done', '')} {alarm['action']}")
    worst_ms = (1e3 * scan[name]["recent_worst_s"] for name in ("duration", "lateness"))
    say(
        "Scan: at worst {:.1f} ms long and {:.1f} ms late in the last 600; {} skipped.".format(
            *worst_ms, scan["overruns"]
        )
    )


def _print_member(status: Json) -> None:
    shown = rebuilt(TAG_UNITS, status.get("shown_in", {})).reading
    rows = [
        [
            name,
            loop["control"],
            f"{loop['measured']} {_measurement(loop, shown(loop['measured_unit']))}",
            _figure(loop["setpoint"], shown(loop["measured_unit"])),
            _figure(loop["command"], shown(loop["unit"])),
            _figure(loop["applied"], shown(loop["unit"])),
            f"in {wait_s:.0f} s" if (wait_s := loop.get("ready_in_s")) else loop["why_not_ready"] or "yes",
        ]
        for name, loop in status["loops"].items()
    ]
    print_table(
        status.get("name", ""), ("Loop", "Control", "Measurement", "Setpoint", "Command", "Applied", "Ready"), rows
    )
    for name, loop in status["loops"].items():
        if loop["control"] == "DCS" and (shed := loop["last_shed"]):
            say(one_line(f"{name} was shed at {_time(shed['time_s'])}: {shed['cause']}"))
    for name, value in status.get("doubted", {}).items():
        if name in TAGS:
            say(f"{name} reads {_figure(value, shown(TAGS[name].unit))}, which is DOUBTED.")
    if (calculated_mm := status["computed"].get("calculated_level_mm")) is not None:
        say(f"THE LEVEL IS NOT MEASURED. Calculated from the flows, it is {_figure(calculated_mm, shown('mm'))}.")
    for verdict in sorted(set((verdicts := status.get("verdicts", {})).values())):
        say(f"Signals {verdict}: {', '.join(name for name in verdicts if verdicts[name] == verdict)}.")
    say(tuning_source(status["tuning"]))


def tuning_source(tuning: Json) -> str:
    if tuning["source"] == "file":
        return f"The settings file's tuning is in force (revision {tuning['revision']})."
    last = tuning["last_change"]
    by = f"by {last['who']}, {_time(last['time_s'])}: {last['why']}"
    return one_line(f"A later change is in force, NOT the file's tuning: revision {tuning['revision']}, {by}")


def print_tuning(tuning: Json) -> None:
    rows = [
        [key, item["in_force_text"], "" if item["file"] == item["in_force"] else item["file_text"], item["meaning"]]
        for key, item in tuning["values"].items()
    ]
    print_table("", ("Key", "In force", "In the file", "Meaning"), rows)
    history = [
        [
            str(change["revision"]),
            _time(change["time_s"]),
            *map(one_line, (change["who"], change["why"])),
            _moves(change),
        ]
        for change in tuning["history"]
    ]
    if history:
        print_table("", ("Revision", "When", "Who", "Why", "What"), history)
    say(tuning_source(tuning))


def print_differences(answer: Json) -> None:
    say(_moves(answer) or "That is the tuning in force.")


def _moves(change: Json) -> str:
    return "\n".join(item["text"] for item in change["differences"])


def _measurement(loop: Json, unit: Unit) -> str:
    doubted = loop.get("doubted_measurement")
    return _figure(loop["measurement"], unit) if doubted is None else f"{_figure(doubted, unit)}, doubted"


def _figure(value: float | None, unit: Unit) -> str:
    return "lost" if value is None else unit.text(value, 1)


def _time(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s):%Y-%m-%d %H:%M:%S}"


class Page:
    def __init__(self, port: int, url: str | None, token_file: Path | None, boiler: str = "") -> None:
        self._query = f"?{urlencode({'boiler': boiler})}" if boiler else ""
        self._url = url or f"http://127.0.0.1:{port}"
        try:
            self._address = urlsplit(self._url)
            self._host, self._port = self._address.hostname or "", self._address.port
        except ValueError:
            self._host = ""
        self._is_local = self._host in ("127.0.0.1", "::1", "localhost")
        if not self._host or self._address.scheme not in (("http", "https") if self._is_local else ("https",)):
            raise InputError(f"--url {self._url} should be like https://host:8443; http is only for loopback")
        stated = os.environ.get(_TOKEN_VARIABLE)
        self._token = read_token(token_file) if token_file else stated and checked_token(stated, _TOKEN_VARIABLE)

    def status(self) -> Json:
        if "api_version" not in (status := self.get("/api/status")):
            raise CheckFailed(f"{self._url} is not plantctl's page")
        return status

    def get(self, route: str) -> Json:
        return self._exchange("GET", route, None)

    def post(self, route: str, body: Json) -> Json:
        if not self._token and self._is_local and (folder := self.status()["state_dir"]):
            self._token = read_token(Path(folder) / CHANGE_FILE)
        return self._exchange("POST", route, json.dumps(body))

    def _exchange(self, method: str, route: str, body: str | None) -> Json:
        kind = http.client.HTTPSConnection if self._address.scheme == "https" else http.client.HTTPConnection
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        try:
            with closing(kind(self._host, self._port, timeout=_TIMEOUT_S)) as connection:
                connection.request(method, route + self._query, body, headers)
                response = connection.getresponse()
                answer = dict(json.loads(response.read(_LARGEST_ANSWER_BYTES)))
        except ConnectionRefusedError:
            raise CheckFailed(f"nothing is listening at {self._url}; is `plantctl run --http-port` running?") from None
        except (OSError, http.client.HTTPException) as error:
            raise CheckFailed(f"no answer from {self._url}: {error}") from None
        except (ValueError, TypeError):
            raise CheckFailed(f"{self._url} is not plantctl's page") from None
        if response.status == 200:
            return answer
        hint = f"; give --token-file or ${_TOKEN_VARIABLE}" if response.status == 401 else ""
        failure = InputError if response.status in (400, 401, 413) else CheckFailed
        raise failure(f"{answer.get('error', response.reason)}{hint}")
