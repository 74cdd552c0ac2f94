"""Decides when the plant takes its next tick."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from plantctl.userio.errors import InputError
from sim_plant.mill.settings import TICK_S

_LONGEST_CATCH_UP_S = 0.3  # of wall time; past it the plant runs late rather than in a burst
_FOR_EVER_S = 1e12
_LONGEST_CALL_S = 1.0  # so that a waiting client's session stays alive


def ticks_in(time_s: float) -> float:
    if math.isnan(time_s):
        raise InputError("a time cannot be NaN")
    return math.ceil(max(time_s, 0.0) / TICK_S - 1e-6) if time_s < _FOR_EVER_S else math.inf


class Pacer:
    """At most `speed` times real time, never past `hold_at`, and in lockstep only as far as a controller asks."""

    def __init__(self, tick: Callable[[], Awaitable[None]], speed: float, lockstep: bool) -> None:
        self._tick = tick
        self._granted_ticks = 0.0
        self._hold_ticks = math.inf
        self._changed = asyncio.Condition()
        self.speed = speed
        self.lockstep = lockstep
        self.ticks = 0

    @property
    def time_s(self) -> float:
        """The bench's clock. It goes on when a snapshot takes the plant back."""
        return self.ticks * TICK_S

    @property
    def is_held(self) -> bool:
        return self.ticks >= self._hold_ticks

    async def run(self) -> None:
        due_s = time.monotonic()
        while True:
            async with self._changed:
                await self._changed.wait_for(self._may_tick)
            due_s = max(due_s + TICK_S / self.speed, time.monotonic() - _LONGEST_CATCH_UP_S)
            await asyncio.sleep(due_s - time.monotonic())
            if self._may_tick():
                await self._tick()
                self.ticks += 1
                await self._announce()

    async def hold_at(self, time_s: float) -> None:
        self._hold_ticks = ticks_in(time_s)
        await self._announce()

    async def hold_after(self, duration_s: float) -> float:
        """Run for this long from now, and return the time at which the plant will be held."""
        self._hold_ticks = self.ticks + ticks_in(duration_s)
        await self._announce()
        return self._hold_ticks * TICK_S

    async def until_held(self) -> None:
        async with self._changed:
            await self._changed.wait_for(lambda: self.is_held)

    def reset(self, speed: float, lockstep: bool) -> None:
        """Held at zero, for a new controller."""
        self.speed, self.lockstep = speed, lockstep
        self.ticks, self._granted_ticks, self._hold_ticks = 0, 0.0, 0.0

    async def run_until(self, time_s: float) -> float:
        """Let the plant reach `time_s`, and return the time that it has reached, perhaps before it gets there."""
        target = ticks_in(time_s)
        self._granted_ticks = max(self._granted_ticks, target)
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_CALL_S), self._changed:
                self._changed.notify_all()
                await self._changed.wait_for(lambda: self.ticks >= target)
        return self.time_s

    def _may_tick(self) -> bool:
        return not self.is_held and (self.ticks < self._granted_ticks or not self.lockstep)

    async def _announce(self) -> None:
        async with self._changed:
            self._changed.notify_all()
