"""What the service's link makes of a fault of the gateway, for runs that have no network. The gateway is a pair."""

from plantctl.control.events import STALE_AFTER
from plantctl.control.handover.phases import Terms
from sim_plant.compiled import inlined
from sim_plant.mill.faults import FAULT, FaultTable, amount, is_acting
from sim_plant.mill.places import ALL, SERVER_A, SERVER_B
from sim_plant.mill.settings import TICK_S

LINKED, CUT_OFF, STALE = range(3)
_SCANS_LOST = 2.0
_NO_DATA, _HEALTHY = 1.5, 200.0  # ServiceLevels


@inlined
def link_state(faults: FaultTable, terms: Terms) -> int:
    """A's fault lasts until it is noticed, and then for the scans of the changeover. B's matters only with A's."""
    if is_acting(faults, FAULT.link_drop, ALL) or is_acting(faults, FAULT.restart, ALL):
        return CUT_OFF
    lost_s, stale_s = _SCANS_LOST * terms.scan_s, STALE_AFTER * terms.echo_timeout_s
    is_alone = _is_gone(faults, SERVER_B) or is_acting(faults, FAULT.server_stale, SERVER_B)
    if is_acting(faults, FAULT.server_stale, SERVER_A):
        if is_alone or _age_s(faults, FAULT.server_stale) <= stale_s:
            return STALE
        return CUT_OFF if _age_s(faults, FAULT.server_stale) <= stale_s + lost_s else LINKED
    is_low = amount(faults, FAULT.service_level, SERVER_A) < _HEALTHY
    is_changing = (
        0.0 < _age_s(faults, FAULT.server_dies) <= lost_s
        or 0.0 < _age_s(faults, FAULT.server_hangs) <= terms.timeout_s + lost_s
        or (0.0 < _age_s(faults, FAULT.service_level) <= lost_s and is_low and not is_alone)
    )
    return CUT_OFF if is_changing or (is_alone and _is_gone(faults, SERVER_A)) else LINKED


@inlined
def _age_s(faults: FaultTable, kind: int) -> float:
    return float(faults["entries"][kind, SERVER_A]["ticks"] * TICK_S)


@inlined
def _is_gone(faults: FaultTable, server: int) -> bool:
    is_out = is_acting(faults, FAULT.service_level, server) and amount(faults, FAULT.service_level, server) < _NO_DATA
    return is_out or is_acting(faults, FAULT.server_dies, server) or is_acting(faults, FAULT.server_hangs, server)
