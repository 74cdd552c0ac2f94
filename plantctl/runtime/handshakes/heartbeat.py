"""The heartbeat handshake: we say Ready and beat, and the DCS echoes the beat and grants Remote on a request."""

import math
import random
from collections.abc import Mapping

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS, Loop
from plantctl.control.screening import ROUNDING_S
from plantctl.control.stations import APPLIED_TOLERANCE, READBACK_TOLERANCE, REMOTE, TRACKING
from plantctl.runtime.handshakes.echo import Heartbeat
from plantctl.runtime.handshakes.protocol import Offer, Terms
from plantctl.runtime.handshakes.write_check import WriteCheck
from plantctl.runtime.readings import Screened
from plantctl.runtime.scan import Cause, LoopStatus
from plantctl.settings import Configuration, Timing

_TRIPPED = Cause("trip", "the boiler has tripped")
_STOPPING = Cause("stop", "the service is stopping")
_FORCING_SHED = Cause("write", "the DCS kept a loop that we let go, so the heartbeat is stopped to make it shed")


class HeartbeatHandshake:
    def __init__(self, config: Configuration, chance: random.Random | None = None) -> None:
        site, timing = config.site, config.settings.timing
        self._heartbeat = Heartbeat(timing, site.heartbeat_modulus, chance or random.Random())
        self._loops = {name: _LoopHandshake(LOOPS[name], site, timing) for name in site.loops}
        self._stopping = False
        self._has_said_stop = False

    @property
    def loops(self) -> dict[str, LoopStatus]:
        return {name: LoopStatus(loop.ready, loop.remote, loop.cause) for name, loop in self._loops.items()}

    @property
    def has_let_go(self) -> bool:
        is_shed = not any(loop.remote for loop in self._loops.values())
        return not self._heartbeat.beating or (self._has_said_stop and is_shed)

    def observe(self, now_s: float, flags: Screened) -> Terms:
        self._heartbeat.observe(now_s, flags.values["Heartbeat"], flags.values["HeartbeatEcho"])
        return self._terms(flags)

    def answer(self, now_s: float, dt_s: float, seen: Screened, offers: Mapping[str, Offer]) -> dict[str, float]:
        heartbeat, loops = self._heartbeat, self._loops.values()
        if not heartbeat.beating:
            assert heartbeat.cause
            # A rival's beat would keep the DCS on our last command for ever, so say once that we are gone.
            parting = {loop.tags.ready: 0.0 for loop in loops if loop.ready}
            self._stand_down(heartbeat.cause, seen)
            return parting

        forcing_shed = any(loop.is_stuck_remote for loop in loops)
        common = _STOPPING if self._stopping else self._heartbeat_cause(seen, forcing_shed)
        writes: dict[str, float] = {}
        for name, loop in self._loops.items():
            loop.judge(common, seen, offers[name].unfit, dt_s)
            writes |= loop.writes(now_s, seen, offers[name].command)
        if not forcing_shed:
            writes["Heartbeat"] = heartbeat.beat(now_s)  # last, so that a split Write delivers it last
        self._has_said_stop = self._stopping
        return writes

    def fall_silent(self, cause: Cause, flags: Screened) -> Terms:
        self._heartbeat.listen()
        self._stand_down(cause, flags)
        return self._terms(flags)

    def drop(self, loop: str, cause: Cause) -> None:
        self._loops[loop].drop(cause)

    def stop(self) -> None:
        self._stopping = True

    def _terms(self, flags: Screened) -> Terms:
        return Terms({name: loop.mode(flags) for name, loop in self._loops.items()}, self._heartbeat.delay_s)

    def _stand_down(self, cause: Cause, flags: Screened) -> None:
        for loop in self._loops.values():
            loop.stand_down(cause, flags)

    def _heartbeat_cause(self, seen: Screened, forcing_shed: bool) -> Cause | None:
        cause = self._heartbeat.cause
        if cause and cause.kind == "start":
            return cause
        return seen.first_lost(("Heartbeat", "HeartbeatEcho")) or (_FORCING_SHED if forcing_shed else cause)


class _LoopHandshake:
    """Whether one loop may say Ready, and what is written for it."""

    def __init__(self, tags: Loop, site: SiteMap, timing: Timing) -> None:
        self.tags = tags
        self.ready = False
        self.remote = False
        self.cause: Cause | None = Cause("start", "starting")
        self._timing = timing
        self._needs = ("Tripped", tags.remote, tags.ready, tags.command)
        self._command_tag = site.bindings[tags.command]
        self._resolution = max(self._command_tag.resolution, site.bindings[tags.applied].resolution)
        self._commands = WriteCheck(timing.echo_timeout_s)
        self._readies = WriteCheck(timing.echo_timeout_s)
        self._pending: Cause | None = None
        self._well_s = 0.0
        self._unshed_s = 0.0

    @property
    def is_stuck_remote(self) -> bool:
        """We let go, but the DCS has not taken the loop. Only a still heartbeat can make it."""
        return self._unshed_s > self._timing.echo_timeout_s

    def drop(self, cause: Cause) -> None:
        """Ready returns after the usual healing."""
        self._pending = self._pending or cause

    def mode(self, flags: Screened) -> int:
        return REMOTE if self.ready and flags.held[self.tags.remote] == 1.0 else TRACKING

    def stand_down(self, cause: Cause, flags: Screened) -> None:
        """While we write nothing at all."""
        self.ready, self.remote = False, flags.held[self.tags.remote] == 1.0
        self.cause, self._pending, self._well_s, self._unshed_s = cause, None, 0.0, 0.0
        self._commands.forget()
        self._readies.forget()

    def judge(self, common: Cause | None, seen: Screened, unfit: Cause | None, dt_s: float) -> None:
        self.remote = seen.held[self.tags.remote] == 1.0
        cause = common or self._own_cause(seen, unfit)
        self._pending = None
        if cause:
            self.ready, self._well_s, self.cause = False, 0.0, cause
        elif not self.ready:
            # Ready may not come back under a Remote that is still set: that would be control without a person.
            self._well_s = 0.0 if self.remote else self._well_s + dt_s
            self.ready = self._well_s >= self._timing.heal_s - ROUNDING_S
        elif seen.values[self.tags.ready] == 1.0:
            self.cause = None
        is_shed = seen.values[self.tags.remote] == 0.0 or (not self.remote and seen.values[self.tags.ready] == 0.0)
        self._unshed_s = 0.0 if self.ready or is_shed else self._unshed_s + dt_s

    def writes(self, now_s: float, seen: Screened, command: float) -> dict[str, float]:
        """A loop that is not Ready offers only a fresh copy of Applied, so never a stale or made-up command."""
        if not self.ready:
            command = seen.values[self.tags.applied]
        self._readies.wrote(now_s, float(self.ready))
        if not math.isfinite(command):
            return {self.tags.ready: float(self.ready)}
        command = min(max(command, self._command_tag.low), self._command_tag.high)
        self._commands.wrote(now_s, command)
        return {self.tags.command: command, self.tags.ready: float(self.ready)}

    def _own_cause(self, seen: Screened, unfit: Cause | None) -> Cause | None:
        if self._pending:
            return self._pending
        if seen.held["Tripped"] == 1.0:
            return _TRIPPED
        if cause := unfit or seen.first_lost(self._needs):
            return cause
        if not self.remote and self.tags.applied in seen.faults:  # a handover to a held value would bump
            return seen.cause_of(self.tags.applied)
        return self._undelivered(seen)

    def _undelivered(self, seen: Screened) -> Cause | None:
        tags, span = self.tags, self._command_tag.span
        checks = [
            (tags.ready, self._readies, 0.0),
            (tags.command, self._commands, READBACK_TOLERANCE * span + self._resolution),
        ]
        for name, check, tolerance in checks:
            if name not in seen.faults and not check.explains(seen.values[name], tolerance):
                return Cause("write", f"writes to {name} are accepted, but it does not show them")
        tolerance = APPLIED_TOLERANCE * span + self._resolution
        follows = tags.applied in seen.faults or self._commands.explains(seen.values[tags.applied], tolerance)
        if self.ready and self.remote and not follows:
            return Cause("write", f"{tags.applied} does not follow {tags.command}")
        return None
