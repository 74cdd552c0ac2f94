"""What the members of a boiler house tell each other. Each has a `step` of its own, and the header's is a scan's last.

A boiler runs its let-down law only to make a request. The header has the valve and the heartbeat.
"""

from plantctl.control import tags
from plantctl.control.blocks import is_good
from plantctl.control.events import FIT
from plantctl.control.handover.heartbeat import is_forcing_shed, is_unshed, objection_to_all
from plantctl.control.handover.phases import Terms
from plantctl.control.signals import House
from plantctl.control.stations import TRACKING
from plantctl.control.step import State


def tell_boiler(house: House, terms: Terms, header: State) -> None:
    """Of the header's last scan."""
    handover, screens, letdown = header.handover, header.inputs.screens, header.program.stations[tags.LETDOWN]
    house.has_letdown = letdown.mode != TRACKING and header.program.envelopes[tags.LETDOWN].high != 0.0
    house.is_unshed = is_forcing_shed(terms, handover)
    house.silence, house.delay_s = handover.silence, handover.delay_s
    house.objection = objection_to_all(terms, handover.heartbeat, screens, False)


def tell_header(house: House, terms: Terms, boiler: State) -> None:
    """Adds one boiler's part to `house`, which must be new in each scan. The highest request wins."""
    stations, steam_kg_s = boiler.program.stations, boiler.inputs.screens.held[tags.STEAM]
    is_ours = stations[tags.STEAM_VALVE].mode != TRACKING or stations[tags.FEEDWATER].mode != TRACKING
    if is_ours and stations[tags.LETDOWN].fault == FIT:
        house.request_pct = max(house.request_pct, stations[tags.LETDOWN].command)
    if is_good(steam_kg_s):
        house.steam_kg_s = steam_kg_s + (house.steam_kg_s if is_good(house.steam_kg_s) else 0.0)
    house.is_unshed = house.is_unshed or is_unshed(terms, boiler.handover)
