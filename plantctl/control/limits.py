"""The one table of limits. It follows from the nameplate alone, so no tuning key and no alarm key reaches it.

A margin is the distance from a pressure's setpoint to its limit. A pair is where a rule begins, and where it is whole.
"""

from typing import NamedTuple

from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Loops

SOONER = 4.0  # times, while the feed is not following its command
WIDEST = (1.1, 1.8)  # times the steam valve's usual opening: a DCS takes minutes to bring back one that is left wider
OVER_THE_FEED = 1.25  # the most that it would pass, if it stuck and the pressures came back. The drum then lasts.
RELIEF = (0.0, 1.2)  # of the drum's margin, as it will soon be used: from no steam to the highest feed
USUAL_OPENING = (0.6, 1.0)  # of the drum's margin: at the safety valve we hold back no more than the DCS would
FOR_THE_PUMP = (0.5, 0.9)  # of the drum's margin, as it will soon be used: the feed keeps up with the steam
FOR_THE_HEADER = (0.3, 0.9)  # of the header's margin
FOR_THE_NEIGHBOURS = (0.6, 0.9)  # of the header's margin, up to where some boiler's safety valve would lift
FOR_THE_EXHAUST = (0.9, 0.98)  # of its highest pressure
HEADER_OPENING = 1.5  # times the usual: we open later than a valve that never shut, so we open further
# Shares of a command's range, in a second.
PULLING = Loops(steam_valve=0.125, letdown=0.25, feedwater=0.05)  # into bounds that it is outside of
PARKING = 0.19


class Limits(NamedTuple):
    most_feed_kg_s: float
    feed_band_kg_s: float  # to either side of a plain three-element loop
    feed_error_kg_s: float  # from its setpoint, beyond which the feed's meter is not trusted
    gap_kg_s: float  # the same for feed less steam, from what is usual
    most_shift_kg_s: float  # of the steam from its setpoint, to bring it to the feed
    level_off_mm: tuple[float, float]  # settled: the steam is brought to the feed
    level_away_mm: float  # settled: no limit of the tuning may hold a command
    runaway_mm: float  # settled, and getting worse
    channels_within_mm: float  # of each other
    safety_valve_kPa: float
    lowest_receiver_kPa: float  # 0 for none
    highest_exhaust_kPa: float  # the same
    least_margin_kPa: float  # for a setpoint that is put at its limit or past it


def limits_of(size: Nameplate) -> Limits:
    return Limits(
        most_feed_kg_s=size.max_feed_kg_s,
        feed_band_kg_s=0.14 * size.max_feed_kg_s,
        feed_error_kg_s=0.086 * size.rated_steam_kg_s,
        gap_kg_s=0.057 * size.rated_steam_kg_s,
        most_shift_kg_s=0.2 * size.rated_steam_kg_s,
        level_off_mm=(0.1 * size.level_trip_mm, 0.2 * size.level_trip_mm),
        level_away_mm=0.15 * size.level_trip_mm,
        runaway_mm=0.35 * size.level_trip_mm,
        channels_within_mm=0.1 * size.level_trip_mm,
        safety_valve_kPa=size.safety_valve_kPa,
        lowest_receiver_kPa=size.lowest_receiver_kPa,
        highest_exhaust_kPa=size.highest_exhaust_kPa,
        least_margin_kPa=0.01 * size.drum_kPa,
    )
