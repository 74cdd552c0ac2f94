"""Keeps one server connected, in the background, so that the scan only ever asks whether it is."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from asyncua import Client

from opcua_config.security import Revoked, check_revocation, password_of
from opcua_config.security_settings import Server
from plantctl.control.events import CONNECTING, LOGIN_REFUSED, NO_LINK, worded
from plantctl.runtime.clock import Clock
from plantctl.runtime.gateway import ReadOnlyGateway
from plantctl.runtime.session import Session, explain, is_down, is_wrong_login
from plantctl.runtime.steps import Steps
from plantctl.settings import Configuration

Vetting = Callable[[Client], Awaitable[None]]
_LOOK_AGAIN_S = 2.0
_EXPIRY_MARGIN = 1.2  # servers sweep for expired sessions only now and then
_LONGEST_PAUSE_S = 30.0
_MAINTENANCE_PAUSE_S = 10.0
_LOGIN_PAUSE_S = 1800.0  # as long as Windows is usually set to count failed logins
_REVIEW_EVERY_S = 60.0


class InMaintenance(ValueError):
    pass


class _OldSessionLives(TimeoutError):
    pass


class _Logins:
    """A few wrong passwords lock an account, and with it every boiler that shares it."""

    def __init__(self) -> None:
        self._password: str | None = None
        self._has_worked = self._went_unanswered = False
        self._barred_until_s = float("-inf")

    def may_try(self, password: str | None, now_s: float) -> bool:
        if password != self._password:
            self._password, self._has_worked, self._went_unanswered = password, False, False
            self._barred_until_s = now_s
        return now_s >= self._barred_until_s

    def note(self, session: Session, error: Exception | None, now_s: float) -> bool:
        """Returns whether to wait. Some servers answer a wrong password only with silence, so that gets two tries."""
        self._has_worked |= session.is_active
        if not (error and self._password and session.has_sent_login) or session.is_active:
            return False
        is_unanswered = isinstance(error, OSError) and not self._has_worked
        if is_wrong_login(error) or (is_unanswered and self._went_unanswered):
            self._barred_until_s = now_s + _LOGIN_PAUSE_S
        self._went_unanswered |= is_unanswered
        return now_s < self._barred_until_s


class Connection:
    def __init__(
        self,
        server: Server,
        config: Configuration,
        clock: Clock,
        gateway_type: type[ReadOnlyGateway],
        vet: Vetting | None,
    ) -> None:
        self.server = server
        self._bindings = config.site.all_bindings
        self._timing = config.settings.timing
        self._clock = clock
        self._gateway_type = gateway_type
        self._vet = vet
        self._task: asyncio.Task[None] | None = None
        self._next_try_s = self._next_review_s = self._hurry_until_s = clock.now_s()
        self._pause_s = self._timing.retry_s
        self._logins = _Logins()
        self._abandoned: list[tuple[Session, float]] = []  # each with the time by which it must have expired
        self.gateway: ReadOnlyGateway | None = None
        self.cause = worded(CONNECTING, endpoint=server.endpoint)  # while there is no gateway
        self._refusal = self.cause  # of the last login
        self.list_doubts: list[str] = []

    @property
    def is_on_its_first_try(self) -> bool:
        return not self.gateway and self.cause.number == CONNECTING

    @property
    def may_yet_write(self) -> bool:
        """A write went unanswered, and its session may still be open."""
        return any(old.write_in_flight and self._clock.now_s() < expired_s for old, expired_s in self._abandoned)

    def tend(self) -> None:
        """Start whatever background work is due."""
        now_s = self._clock.now_s()
        if (self._task and not self._task.done()) or now_s < self._next_try_s:
            return
        if self.gateway is None:
            self._task = asyncio.create_task(self._connect())
        elif self.server.security.revoked_folder and now_s >= self._next_review_s:
            self._task = asyncio.create_task(self._review(self.gateway.session))
        elif self.gateway.lacks_tags:
            self._task = asyncio.create_task(self._look_again(self.gateway))

    def fail(self, error: BaseException) -> None:
        """Give up on the present session. While the DCS may still be waiting for us, each scan tries for another."""
        if gateway := self.gateway:
            self.gateway, self._hurry_until_s = None, self._clock.now_s() + self._timing.dcs_watchdog_s
            self._abandon(gateway.session)
        self._note(error)

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        if gateway := self.gateway:
            self.gateway = None
            with suppress(Exception):
                async with self._clock.timeout(self._timing.timeout_s):
                    await gateway.session.close()

    async def _connect(self) -> None:
        session = Session(self.server, self._timing)
        gateway = self._gateway_type(session, self._bindings)
        try:
            async with Steps(self._clock, self._timing.connect_timeout_s) as steps:
                try:
                    if self._logins.may_try(password_of(self.server.security), self._clock.now_s()):
                        await self._prepare(gateway, steps)
                        self._logins.note(session, None, self._clock.now_s())
                        self.gateway, self._pause_s = gateway, self._timing.retry_s
                    else:
                        self.cause, self._next_try_s = self._refusal, self._clock.now_s() + self._timing.retry_s
                except Exception as error:
                    self._note(error, self._logins.note(session, error, self._clock.now_s()))
                    with suppress(Exception):
                        async with steps.step("closing"):
                            await session.close()  # or each try would hold one of the server's few sessions
        finally:
            if self.gateway is not gateway:
                self._abandon(session)

    async def _prepare(self, gateway: ReadOnlyGateway, steps: Steps) -> None:
        session = gateway.session
        await session.open(steps)
        if self._vet:
            async with steps.step("vetting"):
                await self._vet(session.client)
        await self._end_abandoned(session, steps)
        await gateway.find_tags(steps.step)
        if gateway.health.is_in_maintenance:
            raise InMaintenance(gateway.health.trouble)
        session.hint_timeout(self._timing.timeout_s)

    async def _look_again(self, gateway: ReadOnlyGateway) -> None:
        self._next_try_s = self._clock.now_s() + _LOOK_AGAIN_S
        with suppress(Exception):  # the scan's own Read is the judge of the link
            async with self._clock.timeout(self._timing.connect_timeout_s):
                await gateway.find_tags()

    async def _review(self, session: Session) -> None:
        """A session may outlast many revocation lists. One that is only being copied must not end it."""
        self._next_review_s = self._clock.now_s() + _REVIEW_EVERY_S
        try:
            assert session.peer
            async with self._clock.timeout(_REVIEW_EVERY_S):
                self.list_doubts = await asyncio.to_thread(check_revocation, session.peer, self.server.security)
        except Revoked as error:
            session.condemn(error)
        except (ValueError, TimeoutError) as error:
            self.list_doubts = [explain(error)]

    async def _end_abandoned(self, current: Session, steps: Steps) -> None:
        """Nothing is written through a new session while an old one could still deliver a write."""
        for entry in list(self._abandoned):
            old, expired_s = entry
            # After a restart the old session is gone, and its token may now be somebody else's.
            restarted = old.server_started != current.server_started
            if not restarted and self._clock.now_s() < expired_s:
                try:
                    await old.end_from_outside(steps)
                except Exception as error:
                    if old.write_in_flight and self._clock.now_s() < expired_s:
                        cause = f"an old session with a write in flight cannot be closed ({explain(error)})"
                        raise _OldSessionLives(f"{cause}; waiting for it to expire") from None
            self._abandoned = [other for other in self._abandoned if other is not entry]

    def _abandon(self, session: Session) -> None:
        session.abort()
        now_s = self._clock.now_s()
        self._abandoned = [entry for entry in self._abandoned if now_s < entry[1]]
        if session.is_active:
            self._abandoned.append((session, now_s + _EXPIRY_MARGIN * session.timeout_s))

    def _note(self, error: BaseException, is_locked_out: bool = False) -> None:
        number, now_s = LOGIN_REFUSED if is_locked_out else NO_LINK, self._clock.now_s()
        self.cause = worded(number, endpoint=self.server.endpoint, error=explain(error), minutes=_LOGIN_PAUSE_S / 60)
        self._next_try_s = now_s + (0.0 if now_s < self._hurry_until_s else self._timing.retry_s)
        if is_locked_out:
            self._refusal = self.cause
        elif is_down(error):
            for old, _ in self._abandoned:
                old.write_in_flight = False
        elif isinstance(error, InMaintenance):
            self._next_try_s = now_s + max(_MAINTENANCE_PAUSE_S, self._timing.retry_s)
        elif isinstance(error, _OldSessionLives):  # each try costs the server two logins, so back off
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
            expired_s = max(expired_s for _, expired_s in self._abandoned)
            self._next_try_s = max(self._next_try_s, min(now_s + self._pause_s, expired_s))
