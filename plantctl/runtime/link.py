"""Keeps a gateway connected, in the background, so that the scan only ever asks whether there is one."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from asyncua import Client

from plantctl.control.events import CONNECTING, NO_LINK, worded
from plantctl.runtime.clock import Clock
from plantctl.runtime.gateway import ReadOnlyGateway
from plantctl.runtime.session import Session, explain
from plantctl.runtime.steps import Steps
from plantctl.settings import Configuration

Vetting = Callable[[Client], Awaitable[None]]
_LOOK_AGAIN_S = 2.0
_EXPIRY_MARGIN = 1.2  # servers sweep for expired sessions only now and then
_LONGEST_PAUSE_S = 30.0


class _OldSessionLives(TimeoutError):
    pass


class Link:
    def __init__(
        self,
        config: Configuration,
        clock: Clock,
        gateway_type: type[ReadOnlyGateway],
        vet: Vetting | None = None,
    ) -> None:
        self._config = config
        self._timing = config.settings.timing
        self._clock = clock
        self._gateway_type = gateway_type
        self._vet = vet
        self._task: asyncio.Task[None] | None = None
        self._next_try_s = clock.now_s()
        self._pause_s = self._timing.retry_s
        self._abandoned: list[tuple[Session, float]] = []  # each with the time by which it must have expired
        self.gateway: ReadOnlyGateway | None = None
        self.cause = worded(CONNECTING, endpoint=config.settings.endpoint)  # while there is no gateway

    def tend(self) -> None:
        """Start whatever background work is due."""
        if (self._task and not self._task.done()) or self._clock.now_s() < self._next_try_s:
            return
        if self.gateway is None:
            self._task = asyncio.create_task(self._connect())
        elif self.gateway.lacks_tags:
            self._task = asyncio.create_task(self._look_again(self.gateway))

    def fail(self, error: BaseException) -> None:
        """Give up on the present connection. The next one starts from nothing."""
        if self.gateway:
            self._abandon(self.gateway.session)
        self.gateway = None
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
        settings = self._config.settings
        session = Session(settings.endpoint, settings.security, self._timing)
        gateway = self._gateway_type(session, self._config.site.bindings)
        try:
            async with Steps(self._clock, self._timing.connect_timeout_s) as steps:
                try:
                    await self._prepare(gateway, steps)
                    self.gateway, self._pause_s = gateway, self._timing.retry_s
                except Exception as error:
                    self._note(error)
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
        session.hint_timeout(self._timing.timeout_s)

    async def _look_again(self, gateway: ReadOnlyGateway) -> None:
        self._next_try_s = self._clock.now_s() + _LOOK_AGAIN_S
        with suppress(Exception):  # the scan's own Read is the judge of the link
            async with self._clock.timeout(self._timing.connect_timeout_s):
                await gateway.find_tags()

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
            self._abandoned.remove(entry)

    def _abandon(self, session: Session) -> None:
        session.abort()
        now_s = self._clock.now_s()
        self._abandoned = [entry for entry in self._abandoned if now_s < entry[1]]
        if session.is_active:
            self._abandoned.append((session, now_s + _EXPIRY_MARGIN * session.timeout_s))

    def _note(self, error: BaseException) -> None:
        self.cause = worded(NO_LINK, endpoint=self._config.settings.endpoint, error=explain(error))
        now_s, retry_s = self._clock.now_s(), self._timing.retry_s
        self._next_try_s = now_s + retry_s
        if isinstance(error, _OldSessionLives):  # each try costs the server two logins, so back off
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
            expired_s = max(expired_s for _, expired_s in self._abandoned)
            self._next_try_s = max(self._next_try_s, min(now_s + self._pause_s, expired_s))
