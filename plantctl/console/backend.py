"""The service's side of the page: the news that it is sent, and the few things that it may ask for."""

import secrets
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from http import HTTPStatus
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from plantctl.alarms.board import Board
from plantctl.console import Json
from plantctl.console.documents import alarms_document, plant_document, tuning_document, tuning_summary
from plantctl.console.health import ScanHealth
from plantctl.control.tuning import Tuning
from plantctl.runtime.live_tuning import Conflict, LiveTuning, differences
from plantctl.runtime.scan import MILESTONES, Event, Scan
from plantctl.runtime.service import Service
from plantctl.userio.errors import InputError, did_you_mean
from plantctl.userio.terminal import one_line
from plantctl.userio.toml_files import validate

_Who = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=80), AfterValidator(one_line)]
_Why = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=500), AfterValidator(one_line)]
_Key = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_.]+$", max_length=100)]


# The bodies of the API's POSTs. None of them can take a loop.


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Acknowledge(_Body):
    ids: Annotated[list[int], Field(min_length=1, max_length=500)]
    who: _Who = "an operator"


class GiveBack(_Body):
    loop: _Key
    who: _Who = "an operator"


class CheckTuning(_Body):
    values: dict[_Key, float]


class CheckRollBack(_Body):
    to: int | None = None


class Record(_Body):
    based_on: int  # the revision that the editor was looking at
    fingerprint: str | None = None  # from the check that the person confirmed
    who: _Who
    why: _Why


class ChangeTuning(CheckTuning, Record):
    pass


class RollBack(CheckRollBack, Record):
    why: _Why = "rolled back"


class Backend:
    def __init__(self, service: Service, about: Mapping[str, object], tuning: LiveTuning, board: Board) -> None:
        self._service = service
        self._about = about
        self._tuning = tuning
        self._board = board
        self._health = ScanHealth()
        self._scan: Scan | None = None
        self._marks = 0
        self._run = secrets.token_hex(4)  # the revisions start again with each

    def on_scan(self, scan: Scan) -> None:
        self._scan = scan
        self._health.add(scan)

    def on_event(self, wall_s: float, event: Event) -> None:
        self._marks += event.name in MILESTONES

    def news(self, told: dict[str, int]) -> Iterator[Json]:
        """The status, after whichever of the longer documents is newer than `told` says."""
        revisions = {"alarms": self._board.revision, "tuning": self._tuning.revision}
        if told.get("alarms") != revisions["alarms"]:
            yield {"document": "alarms", "body": alarms_document(self._board)}
        if told.get("tuning") != revisions["tuning"]:
            yield {"document": "tuning", "body": tuning_document(self._tuning)}
        told.update(revisions)
        if self._scan:
            status = {
                **self._about,
                "server": self._service.link.endpoint,
                **plant_document(self._scan, self._board),
                "tuning": tuning_summary(self._tuning),
                "scan": self._health.document(),
                "revisions": revisions | {"marks": self._marks, "run": self._run},
            }
            yield {"document": "status", "body": status}

    async def answer(self, action: str, body: object, peer: str) -> tuple[HTTPStatus, Json]:
        try:
            return HTTPStatus.OK, await self._carry_out(action, body, peer)
        except InputError as error:
            return HTTPStatus.CONFLICT if isinstance(error, Conflict) else HTTPStatus.BAD_REQUEST, {"error": str(error)}

    async def _carry_out(self, action: str, body: object, peer: str) -> Json:
        tuning, wall_s = self._tuning, self._service.clock.wall_s()
        if action == "acknowledge":
            seen = validate(body, Acknowledge)
            self._board.acknowledge(seen.ids, f"{seen.who} at {peer}", wall_s)
            return {}
        if action == "give_back":
            asked = validate(body, GiveBack)
            self._give_back(asked.loop, f"{asked.who} at {peer}")
            return {}
        if action == "check":
            return self._preview(tuning.checked(validate(body, CheckTuning).values))
        if action == "check_rollback":
            return self._preview(tuning.as_of(validate(body, CheckRollBack).to))
        if action == "change":
            new = validate(body, ChangeTuning)
            return await self._apply(partial(tuning.checked, new.values), new, peer)
        back = validate(body, RollBack)
        return await self._apply(partial(tuning.as_of, back.to), back, peer)

    def _give_back(self, name: str, who: str) -> None:
        loops = self._scan.decision.loops if self._scan else {}
        if name not in loops:
            raise InputError(f"{name} is not one of this site's loops. {did_you_mean(name, loops)}")
        if not (loops[name].ready and loops[name].remote):
            raise Conflict(f"the DCS already has {name}")
        self._service.controller.give_back(name, who)

    def _preview(self, wanted: Tuning) -> Json:
        tuning = self._tuning
        changed = [item.model_dump() for item in differences(tuning.in_force, wanted)]
        return {"revision": tuning.revision, "fingerprint": tuning.fingerprint, "differences": changed}

    async def _apply(self, wanted: Callable[[], Tuning], record: Record, peer: str) -> Json:
        who, wall_s = f"{record.who} at {peer}", self._service.clock.wall_s()
        change = await self._tuning.change(record.based_on, wanted, wall_s, who, record.why, record.fingerprint)
        self._service.controller.retune(self._tuning.in_force)
        return change.model_dump(exclude={"overrides"})
