"""The one source of time for the service."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import NamedTuple, Protocol

_ROUNDING = 1e-6


class Clock(Protocol):
    def now_s(self) -> float:
        """Monotonic. Everything that the service decides is timed by this."""

    def wall_s(self) -> float:
        """Unix time, only ever used as a label."""

    async def sleep_until(self, time_s: float) -> None: ...

    def timeout(self, duration_s: float) -> AbstractAsyncContextManager[object]:
        """Bounds a wait for the network, with TimeoutError."""


class RealClock:
    def now_s(self) -> float:
        return time.monotonic()

    def wall_s(self) -> float:
        return time.time()

    async def sleep_until(self, time_s: float) -> None:
        await asyncio.sleep(time_s - self.now_s())

    def timeout(self, duration_s: float) -> AbstractAsyncContextManager[object]:
        return network_timeout(duration_s)


@asynccontextmanager
async def network_timeout(duration_s: float) -> AsyncIterator[asyncio.Timeout]:
    """Use this around asyncua, and never `asyncio.timeout` itself.

    When a reply and the timeout wake together, asyncua raises a subclass of CancelledError. Python 3.11 turns only
    the plain one into TimeoutError, and lets the other end the task.
    """
    async with asyncio.timeout(duration_s) as timeout:
        try:
            yield timeout
        except asyncio.CancelledError as error:
            raise asyncio.CancelledError from error


# The fixed scan: deadlines on a grid that never drifts. A missed one is counted and skipped, never chased.


class Tick(NamedTuple):
    now_s: float
    dt_s: float  # a whole number of periods since the last scan
    late_s: float
    skipped: int


class Cycle:
    def __init__(self, clock: Clock, period_s: float) -> None:
        self._clock = clock
        self._period_s = period_s
        self._origin_s = clock.now_s()
        self._slot = 0

    async def next(self) -> Tick:
        slot = max(self._slot + 1, math.ceil(self._periods_elapsed() - _ROUNDING))
        await self._clock.sleep_until(self._origin_s + slot * self._period_s)
        slot = max(slot, math.floor(self._periods_elapsed() + _ROUNDING))  # the sleep itself may overrun
        periods, self._slot = slot - self._slot, slot
        now_s = self._clock.now_s()
        late_s = max(now_s - self._origin_s - slot * self._period_s, 0.0)
        return Tick(now_s, periods * self._period_s, late_s, periods - 1)

    def _periods_elapsed(self) -> float:
        return (self._clock.now_s() - self._origin_s) / self._period_s
