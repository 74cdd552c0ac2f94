"""How `plantctl status` and `plantctl tuning` reach a running service."""

import http.client
import json
import os
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

from plantctl.common.userio.errors import CheckFailed, InputError
from plantctl.console import Json
from plantctl.console.tokens import CHANGE_FILE, checked_token, read_token

_TOKEN_VARIABLE = "PLANTCTL_TOKEN"
_TIMEOUT_S = 15.0
_LARGEST_ANSWER_BYTES = 20_000_000


class Page:
    def __init__(self, port: int, url: str | None, token_file: Path | None) -> None:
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
                connection.request(method, route, body, headers)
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
