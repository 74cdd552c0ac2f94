"""One function block in a remote mode, RCAS or ROUT. Ready means that we write its input, and not Ready is silence."""

import math

from opcua_config.tags import Loop
from plantctl.control.stations import TRACKING
from plantctl.runtime.handshakes.delivery import not_shown
from plantctl.runtime.handshakes.offered import OfferedLoop
from plantctl.runtime.handshakes.protocol import Offer
from plantctl.runtime.readings import Screened
from plantctl.runtime.scan import Cause
from plantctl.settings import Configuration

# A block's statuses, as Foundation Fieldbus numbers them. The two lowest bits say how the value is limited.
PLAIN_GOOD, GOOD_CASCADE, ACKNOWLEDGE, INITIALISE = 128, 192, 196, 200
LOW_LIMITED, HIGH_LIMITED = 1, 2
_LIMIT_BITS = 4

_TARGET_REMOTE = Cause(
    "mode", "its target mode is remote, but the block is not ours: put it in its own mode, then hand it over again"
)
_NOT_SHED = Cause("unshed", "the block stays in its remote mode on our last command, long after we stopped writing")


class Block(OfferedLoop):
    def __init__(self, config: Configuration, tags: Loop) -> None:
        self._statuses = [name for name in (tags.command_status, tags.applied_status) if name in config.site.bindings]
        super().__init__(config, tags, needs=(tags.request, *self._statuses))
        self._was_ours = False
        self._disagreed_s = 0.0  # for which the target mode and the actual one have
        self._unshed_s = 0.0
        self._doubts_target = False

    def mode(self, flags: Screened) -> int:
        return TRACKING if self._status_in(flags) == INITIALISE else super().mode(flags)

    def stand_down(self, cause: Cause, flags: Screened) -> None:
        super().stand_down(cause, flags)
        self._was_ours, self._disagreed_s, self._unshed_s = False, 0.0, 0.0

    def judge(self, common: Cause | None, seen: Screened, offer: Offer, dt_s: float) -> None:
        target, actual = seen.values[self.tags.request], seen.values[self.tags.remote]
        self._disagreed_s = self._disagreed_s + dt_s if abs(target - actual) > 0 else 0.0
        if target == 1.0 or (actual == 1.0 and self._disagreed_s > self._timing.echo_timeout_s):
            self._doubts_target = target != 1.0
        is_limited = seen.values.get(self.tags.applied_status, math.nan) % _LIMIT_BITS in (LOW_LIMITED, HIGH_LIMITED)
        super().judge(common, seen, offer._replace(is_limited=offer.is_limited or is_limited), dt_s)
        self._was_ours = self.ready and self.remote
        self._unshed_s = self._unshed_s + dt_s if self.remote and not self.ready else 0.0
        if self._unshed_s > self._timing.dcs_watchdog_s + self._timing.echo_timeout_s and not common:
            self.cause = _NOT_SHED._replace(subject=self.tags.name)

    def writes(self, now_s: float, seen: Screened, command: float) -> dict[str, float]:
        if not self.ready:
            self.delivery.written.forget()
            return {}
        sent = self.delivery.send(now_s, command)
        if self.tags.command_status in self._statuses:  # after the value, which it vouches for
            answers = {INITIALISE: ACKNOWLEDGE, None: PLAIN_GOOD}
            sent[self.tags.command_status] = answers.get(self._status_in(seen), GOOD_CASCADE)
        return sent

    def _own_cause(self, seen: Screened) -> Cause | None:
        tags, status = self.tags, self._status_in(seen)
        if status is not None and status < PLAIN_GOOD:
            return Cause("signal", f"{tags.applied_status} says that {tags.applied} is not good", tags.applied_status)
        if self._doubts_target:
            return Cause("signal", f"{tags.request} was false with the block remote: check its rule", tags.request)
        if self.delivery.written.is_full and not self.delivery.is_shown(seen):
            return not_shown(tags.command)
        if self._would_return(seen):
            is_unknown = tags.request in seen.faults
            return seen.cause_of(tags.request) if is_unknown else _TARGET_REMOTE._replace(subject=tags.name)
        return None

    def _would_return(self, seen: Screened) -> bool:
        """Whether a write could bring the block into its remote mode with nobody having just asked."""
        was_just_asked = self.ready and not self._was_ours and self._disagreed_s <= self._timing.dcs_watchdog_s
        return seen.values[self.tags.request] != 0.0 and not self.remote and not was_just_asked

    def _is_seen_ready(self, seen: Screened) -> bool:
        return self.delivery.is_shown(seen)

    def _status_in(self, seen: Screened) -> int | None:
        status = seen.held.get(self.tags.applied_status, math.nan)
        return None if math.isnan(status) else int(status) // _LIMIT_BITS * _LIMIT_BITS
