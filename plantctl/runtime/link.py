"""The link to the DCS: which of the gateway's servers the scan goes through, and when that changes."""

import asyncio
import math
from collections import deque
from collections.abc import Iterator
from enum import IntEnum

from plantctl.control.events import (
    DEGRADED,
    LIST_DOUBTED,
    LOGIN_REFUSED,
    NO_LINK,
    NO_STANDBY,
    STALE_AFTER,
    Cause,
    kind_of,
    on_delay_s,
    worded,
)
from plantctl.runtime.clock import Clock
from plantctl.runtime.connection import Connection, InMaintenance, Vetting
from plantctl.runtime.gateway import Gateway, ReadOnlyGateway
from plantctl.runtime.scan import Sample
from plantctl.settings import Configuration

_STAYS_AWAY_S = 30.0  # from a server that we have left, while the other will do
_POLLS_TO_STALE = 4


class _Fitness(IntEnum):
    USELESS = 0
    LAST_RESORT = 1
    DEGRADED = 2
    HEALTHY = 3


class _Unfit(ValueError):
    """The server is left, but its session is sound."""


class _Candidate:
    """One server, and what its answers have shown of it."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.endpoint = connection.server.endpoint
        self.values: list[float | None] = []  # of the DCS's tags, as last read
        self.moves_s = deque([-math.inf] * 2, maxlen=2)  # the last two reads in which any had changed
        self.is_stale = False
        self.refused_s = self.left_s = self.next_poll_s = -math.inf
        self.troubled_s = math.inf  # since when
        self.poll: asyncio.Task[None] | None = None


class Link:
    """Only the chosen server is written to. The others are read a few times a second, to know that they would do."""

    def __init__(
        self,
        config: Configuration,
        clock: Clock,
        gateway_type: type[ReadOnlyGateway],
        vet: Vetting | None = None,
    ) -> None:
        self._timing = config.settings.timing
        self._stale_s = STALE_AFTER * self._timing.echo_timeout_s
        self._clock = clock
        self._from_the_dcs = [name for name, one in config.site.all_bindings.items() if one.tag.writer == "DCS"]
        self.connections = [Connection(one, config, clock, gateway_type, vet) for one in config.settings.servers]
        self._candidates = [*map(_Candidate, self.connections)]
        self._chosen: _Candidate | None = None

    @property
    def gateway(self) -> ReadOnlyGateway | None:
        return self._chosen.connection.gateway if self._chosen else None

    @property
    def endpoint(self) -> str | None:
        return self._chosen.endpoint if self._chosen else None

    @property
    def has_a_standby(self) -> bool:
        return any(one is not self._chosen and self._judged(one)[0] >= _Fitness.DEGRADED for one in self._candidates)

    @property
    def cause(self) -> Cause:
        """Why there is no gateway. A refused login names the alarm only if it is all that stands in the way."""
        if starting := [one for one in self.connections if one.is_on_its_first_try]:
            return starting[0].cause
        is_locked_out = all(not one.gateway and one.cause.number == LOGIN_REFUSED for one in self.connections)
        number = LOGIN_REFUSED if is_locked_out else NO_LINK
        return Cause(number, kind_of(number).name, "; ".join(filter(None, map(self._trouble, self._candidates))), "")

    def tend(self) -> None:
        """Start whatever background work is due."""
        now_s = self._clock.now_s()
        for one in self._candidates:
            one.connection.tend()
            is_due = now_s >= one.next_poll_s and not (one.poll and not one.poll.done())
            if one is not self._chosen and one.connection.gateway and is_due:
                one.next_poll_s = now_s + self._stale_s / _POLLS_TO_STALE
                one.poll = asyncio.create_task(self._poll(one))
            one.troubled_s = min(one.troubled_s, now_s) if self._trouble(one) else math.inf

    def choose(self) -> bool:
        """Whether there is a gateway for this scan. Of equals it is the first listed, so all get a first try."""
        is_held_up = any(one.may_yet_write or one.is_on_its_first_try for one in self.connections)
        if not (self._chosen or is_held_up):
            best = max(self._candidates, key=lambda one: (self._judged(one)[0], -one.left_s))
            self._chosen = best if self._judged(best)[0] else None
        return self._chosen is not None

    async def read(self) -> dict[str, Sample]:
        assert self._chosen
        samples = await self._read(self._chosen)
        self._leave_if_unfit(self._chosen)
        return samples

    async def write(self, values: dict[str, float]) -> dict[str, str]:
        """Returns the reason for each item that was not accepted. In shadow there is no way to write."""
        if not (self._chosen and isinstance(gateway := self.gateway, Gateway)):
            return {}
        refusals = await gateway.write(values)
        if len(refusals) == len(values):
            self._chosen.refused_s = self._clock.now_s()
            self._leave_if_unfit(self._chosen)
        return refusals

    def fail(self, error: BaseException) -> None:
        """Leave the chosen server."""
        if left := self._chosen:
            self._chosen, left.left_s = None, self._clock.now_s()
            if not isinstance(error, _Unfit):
                left.connection.fail(error)

    def warnings(self) -> Iterator[Cause]:
        """What is wrong with a link that works."""
        number = NO_STANDBY if len(self._candidates) > 1 else DEGRADED
        for one in self._candidates if self._chosen else ():
            if (trouble := self._trouble(one)) and self._clock.now_s() - one.troubled_s >= on_delay_s(number):
                yield worded(number, error=trouble)._replace(subject=one.endpoint)
        if doubts := dict.fromkeys(doubt for one in self.connections for doubt in one.list_doubts):
            yield worded(LIST_DOUBTED, error="; ".join(doubts))

    async def close(self) -> None:
        for one in self._candidates:
            if one.poll:
                one.poll.cancel()
                await asyncio.wait([one.poll])
        self._chosen = None
        await asyncio.gather(*(one.close() for one in self.connections))

    async def _poll(self, one: _Candidate) -> None:
        gateway = one.connection.gateway
        try:
            async with self._clock.timeout(self._timing.timeout_s):
                await self._read(one)
        except Exception as error:
            if one is not self._chosen and one.connection.gateway is gateway:  # or the scan will find out for itself
                one.connection.fail(error)

    async def _read(self, one: _Candidate) -> dict[str, Sample]:
        """A server is stale if its values stand still while another's move. Alone, it is the scan that judges."""
        if not (gateway := one.connection.gateway):
            raise ConnectionError
        samples = await gateway.read()
        if gateway.health.is_in_maintenance:
            raise InMaintenance(gateway.health.trouble)
        now_s, values = self._clock.now_s(), [_number_or_none(samples[name]) for name in self._from_the_dcs]
        if values != one.values:
            one.values, one.is_stale = values, False
            one.moves_s.append(now_s)
        elif now_s - one.moves_s[-1] > self._stale_s:
            one.is_stale |= any(other.moves_s[0] > one.moves_s[-1] for other in self._candidates)
        return samples

    def _leave_if_unfit(self, chosen: _Candidate) -> None:
        fitness, trouble = self._judged(chosen)
        left_before_s = self._clock.now_s() - _STAYS_AWAY_S if fitness == _Fitness.DEGRADED else math.inf
        is_outdone = any(self._judged(one)[0] > fitness and one.left_s < left_before_s for one in self._candidates)
        if is_outdone or not fitness:
            raise _Unfit(trouble)

    def _trouble(self, one: _Candidate) -> str:
        """Empty for a server that is healthy."""
        if one.connection.gateway:
            return (trouble := self._judged(one)[1]) and f"{one.endpoint}: {trouble}"
        is_awaited = one.connection.may_yet_write and len(self.connections) > 1
        return one.connection.cause.text + ", and a write through it may yet land" * is_awaited

    def _judged(self, one: _Candidate) -> tuple[_Fitness, str]:
        """Faults that all the servers share are the DCS's, or the site map's, and the scan has words for those."""
        if not (gateway := one.connection.gateway):
            return _Fitness.USELESS, ""
        if not gateway.health.is_serving:
            return _Fitness.USELESS, gateway.health.trouble
        for fault, fitness in self._faults(one).items():
            if any(fault not in self._faults(other) for other in self._candidates if other.connection.gateway):
                return fitness, fault
        return _Fitness.DEGRADED if gateway.health.trouble else _Fitness.HEALTHY, gateway.health.trouble

    def _faults(self, one: _Candidate) -> dict[str, _Fitness]:
        is_blind = bool(one.values) and all(value is None for value in one.values)
        found = (
            (is_blind, "it has no good value from the DCS", _Fitness.LAST_RESORT),
            (one.is_stale, "its values stand still while the other server's move", _Fitness.LAST_RESORT),
            (self._clock.now_s() - one.refused_s < _STAYS_AWAY_S, "it refused a whole write", _Fitness.LAST_RESORT),
            (one.connection.gateway and one.connection.gateway.lacks_tags, "it lacks some tags", _Fitness.DEGRADED),
        )
        return {fault: fitness for is_found, fault, fitness in found if is_found}


def _number_or_none(sample: Sample) -> float | None:
    return None if isinstance(sample, str) or math.isnan(sample) else sample
