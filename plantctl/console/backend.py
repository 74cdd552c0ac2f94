"""The service's side of the page: the news that it is sent, and the few things that it may ask for."""

import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from http import HTTPStatus
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from plantctl.alarms.board import Board
from plantctl.console import Json
from plantctl.console.documents import (
    alarms_document,
    change_document,
    differences_document,
    plant_document,
    tuning_document,
    tuning_summary,
)
from plantctl.console.health import ScanHealth
from plantctl.control.tuning import Tuning
from plantctl.runtime.controller import Controller
from plantctl.runtime.live_tuning import Conflict, LiveTuning, differences
from plantctl.runtime.scan import MILESTONES, Event, Scan
from plantctl.runtime.service import Service
from plantctl.settings import Configuration
from plantctl.userio.errors import InputError, did_you_mean
from plantctl.userio.nested import plain
from plantctl.userio.terminal import one_line
from plantctl.userio.toml_files import validate


def _stated(text: str) -> str:
    if not (line := one_line(text)):
        raise ValueError("may not be blank, since it goes on the record")
    return line


_Who = Annotated[str, StringConstraints(strip_whitespace=True, max_length=80), AfterValidator(_stated)]
_Why = Annotated[str, StringConstraints(strip_whitespace=True, max_length=500), AfterValidator(_stated)]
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


class Member:
    """What the page shows of one decision, and may ask of it."""

    def __init__(self, config: Configuration, controller: Controller, tuning: LiveTuning, board: Board) -> None:
        self.name = config.site.member
        self._controller = controller
        self._tuning = tuning
        self._board = board
        self._units = config.units
        self._about = {
            "laws": config.settings.laws,
            "nameplate": plain(config.settings.nameplate),
            "shown_in": plain(config.units),
        }
        self._scan: Scan | None = None
        self._marks = 0

    def on_scan(self, scan: Scan) -> None:
        self._scan = scan

    def on_event(self, wall_s: float, event: Event) -> None:
        self._marks += event.name in MILESTONES

    @property
    def revisions(self) -> dict[str, int]:
        return {"alarms": self._board.revision, "tuning": self._tuning.revision, "marks": self._marks}

    def documents(self, told: dict[tuple[str, str], int]) -> Iterator[Json]:
        """Whichever of the longer ones is newer than `told` says."""
        for name, body in (
            ("alarms", partial(alarms_document, self._board)),
            ("tuning", partial(tuning_document, self._tuning, self._units)),
        ):
            if told.get((name, self.name)) != self.revisions[name]:
                told[name, self.name] = self.revisions[name]
                yield {"document": name, "of": self.name, "body": body()}

    def status(self) -> Json:
        assert self._scan
        own = {"tuning": tuning_summary(self._tuning), "revisions": self.revisions}
        return (
            ({"name": self.name} if self.name else {})
            | self._about
            | plant_document(self._scan, self._board, self._units)
            | own
        )

    async def carry_out(self, action: str, body: object, peer: str, wall_s: float) -> Json:
        tuning = self._tuning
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
            return await self._apply(partial(tuning.checked, new.values), new, peer, wall_s)
        back = validate(body, RollBack)
        return await self._apply(partial(tuning.as_of, back.to), back, peer, wall_s)

    def _give_back(self, name: str, who: str) -> None:
        loops = self._scan.decision.loops if self._scan else {}
        if name not in loops:
            raise InputError(f"{name} is not one of this site's loops. {did_you_mean(name, loops)}")
        if not loops[name].is_ours:
            raise Conflict(f"the DCS already has {name}")
        self._controller.give_back(name, who)

    def _preview(self, wanted: Tuning) -> Json:
        tuning = self._tuning
        changed = differences_document(differences(tuning.in_force, wanted), self._units)
        return {"revision": tuning.revision, "fingerprint": tuning.fingerprint, "differences": changed}

    async def _apply(self, wanted: Callable[[], Tuning], record: Record, peer: str, wall_s: float) -> Json:
        who = f"{record.who} at {peer}"
        change = await self._tuning.change(
            record.based_on, wanted, wall_s, who, record.why, record.fingerprint, isinstance(record, RollBack)
        )
        self._controller.retune(self._tuning.in_force)
        return change_document(change, self._units)


class Backend:
    """`members` are a house's boilers and then its header, or else the lone boiler."""

    def __init__(self, service: Service, about: Mapping[str, object], members: Sequence[Member]) -> None:
        self._service = service
        self._about = about
        self._members = {one.name: one for one in members}
        self._health = ScanHealth()
        self._has_scanned = False
        self._run = secrets.token_hex(4)  # the revisions start again with each

    def on_scan(self, scan: Scan) -> None:
        self._has_scanned = True
        self._health.add(scan)

    def on_event(self, wall_s: float, event: Event) -> None:
        """The members have them."""

    def news(self, told: dict[tuple[str, str], int]) -> Iterator[Json]:
        for member in self._members.values():
            yield from member.documents(told)
        if self._has_scanned:
            shared = {**self._about, "server": self._service.link.endpoint, "scan": self._health.document()}
            statuses = [one.status() for one in self._members.values()]
            for status in statuses:
                status["revisions"]["run"] = self._run
            yield {"document": "status", "of": "", "body": {"shared": shared, "members": statuses}}

    async def answer(self, action: str, body: object, peer: str, member: str) -> tuple[HTTPStatus, Json]:
        try:
            return HTTPStatus.OK, await self._members[member].carry_out(
                action, body, peer, self._service.clock.wall_s()
            )
        except InputError as error:
            return HTTPStatus.CONFLICT if isinstance(error, Conflict) else HTTPStatus.BAD_REQUEST, {"error": str(error)}
