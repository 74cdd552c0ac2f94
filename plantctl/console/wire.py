"""The page's end of its pipe to the service."""

import asyncio
import itertools
import json
import sys
import time
from operator import itemgetter

from plantctl.console import Json

_LOOP_VALUES = ("measurement", "doubted_measurement", "setpoint", "command", "applied")
_LONGEST_MESSAGE_BYTES = 10_000_000
_ANSWER_WITHIN_S = 10.0
_SLACK_S = 0.5
_BETWEEN_REQUESTS_S = 0.05  # so that no client can keep the service busy


def without_values(status: Json) -> Json:
    return status | {
        "values": dict.fromkeys(status["values"]),
        "computed": dict.fromkeys(status["computed"]),
        "doubted": {},
        "loops": {name: loop | dict.fromkeys(_LOOP_VALUES) for name, loop in status["loops"].items()},
    }


async def messages_from_service() -> asyncio.StreamReader:
    reader = asyncio.StreamReader(_LONGEST_MESSAGE_BYTES)
    await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), sys.stdin)
    return reader


def decoded(line: bytes) -> Json:
    """A lost signal becomes null, since JSON has no NaN."""
    return dict(json.loads(line, parse_constant=lambda _: None))


class Wire:
    def __init__(self, period_s: float, timeout_s: float) -> None:
        self.documents: dict[tuple[str, str], Json] = {}  # by name and member
        self.has_status = asyncio.Event()
        self._period_s = period_s
        self._overdue_s = period_s + timeout_s + _SLACK_S
        self._status_at_s = 0.0
        self._numbers = itertools.count()
        self._answers: dict[int, asyncio.Future[Json]] = {}
        self._turn = asyncio.Lock()

    def statuses(self) -> list[Json]:
        """Each member's. Ages go on growing while the service is silent, and then its last values are withdrawn."""
        shared, members = itemgetter("shared", "members")(self.documents["status", ""])
        age_s = shared["scan"]["age_s"] + time.monotonic() - self._status_at_s
        scan = shared["scan"] | {"period_s": self._period_s, "age_s": age_s, "running": age_s < self._overdue_s}
        return [shared | (one if scan["running"] else without_values(one)) | {"scan": scan} for one in members]

    async def listen(self, reader: asyncio.StreamReader) -> None:
        async for line in reader:
            message = decoded(line) if line.endswith(b"\n") else {}
            if name := message.get("document"):
                self.documents[name, message["of"]] = message["body"]
                if name == "status":
                    self._status_at_s = time.monotonic()
                    self.has_status.set()
            elif (waiting := self._answers.get(message.get("answer", -1))) and not waiting.done():
                waiting.set_result(message)

    async def ask(self, action: str, body: object, peer: str, member: str) -> Json:
        """Raises TimeoutError."""
        async with asyncio.timeout(_ANSWER_WITHIN_S), self._turn:
            await asyncio.sleep(_BETWEEN_REQUESTS_S)
            if not self.statuses()[-1]["scan"]["running"]:  # or it would be carried out at some unknown later time
                raise TimeoutError
            number = next(self._numbers)
            self._answers = {number: asyncio.Future()}
            print(json.dumps({"id": number, "action": action, "body": body, "peer": peer, "of": member}), flush=True)
            return await self._answers[number]
