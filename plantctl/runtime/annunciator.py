"""Our state as tags, for the screens that the operators watch. Each is written only where the site map lists it."""

import math
from collections.abc import Mapping

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control.events import KINDS
from plantctl.runtime.scan import LoopStatus

# A DCS's screens are built on these numbers, so each keeps its meaning for good. 0 is what a new tag holds.
# Each kind of cause has a number too, in `control.events`.
IN_CONTROL, READY, AT_A_LIMIT, CALCULATED = 1, 2, 3, 4
STATES = {
    0: "Not running",
    IN_CONTROL: "In control",
    READY: "Ready",
    AT_A_LIMIT: "In control, at a limit of the DCS",
    CALCULATED: "In control, on a CALCULATED level: go to the gauge glass",
}
LIFE_BIT = 0  # of AlarmWord. The other tags keep their last value when we die, and this says when that is.
LIFE_S = 2.0  # between flips, so that a gateway which samples each second sees them all


class Annunciator:
    def __init__(self, site: SiteMap) -> None:
        self.tags = {name for name, binding in site.bindings.items() if binding.tag.for_display}
        self.alarm_bits = 0  # as the alarm board last gave them

    def writes(self, now_s: float, loops: Mapping[str, LoopStatus]) -> dict[str, float]:
        if not self.tags:
            return {}
        life = math.floor(now_s / LIFE_S) % 2 << LIFE_BIT
        values = {"CommonAlarm": int(self.alarm_bits != 0), "AlarmWord": self.alarm_bits | life}
        values |= {LOOPS[name].reason: _reason(status) for name, status in loops.items()}
        return {name: float(value) for name, value in values.items() if name in self.tags}


def _reason(status: LoopStatus) -> int:
    if status.is_ours:
        return CALCULATED if status.is_calculated else AT_A_LIMIT if status.is_limited else IN_CONTROL
    return (KINDS[status.cause.kind].reason or (0, ""))[0] if status.cause else READY
