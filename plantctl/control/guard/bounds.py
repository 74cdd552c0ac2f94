"""What may be commanded, whatever the laws ask.

A DCS takes a loop without a bump, so it keeps whatever we left there, and a crash gives no time to park.
"""

from plantctl.control.blocks import clamp, is_good, ramp
from plantctl.control.guard.pressure import (
    drum_margin_used,
    opening_for_the_drum,
    opening_for_the_header,
    relieving_kg_s,
)
from plantctl.control.monitors.recent import Recent, usual_share
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Measurements

_FEED_BAND = 0.14  # of the highest feed
_WATER_OFF = (0.1, 0.2)  # of the trip level: between these, the steam is brought to the feed
_SOONER = 4.0  # times, while the feed is not following its command
_MOST_SHIFT = 0.25  # of the steam setpoint, for that
_WIDEST = 2.2  # times the usual opening
_UPSET = 0.32  # of the margin to the safety valve


def feed_bounds_kg_s(size: Nameplate, recent: Recent) -> tuple[float, float]:
    """A band around a plain three-element loop. It moves only slowly towards a feed that stays at its edge.

    A gain that is low enough for an inverse response answers a large leak more weakly than a DCS. So after the level
    has been far off, the edge on that side closes in, and leads the plain loop as that loop's own integral would.
    """
    plain_kg_s = recent.steam_kg_s + recent.proportional_kg_s + recent.integral_kg_s
    band_kg_s = _FEED_BAND * size.max_feed_kg_s
    lead_kg_s = clamp(recent.proportional_kg_s, -band_kg_s, band_kg_s)
    return (
        plain_kg_s - band_kg_s + max(recent.far_low, 0.0) * (lead_kg_s + band_kg_s),
        plain_kg_s + band_kg_s + max(-recent.far_low, 0.0) * (lead_kg_s - band_kg_s),
    )


def steam_bounds_kg_s(size: Nameplate, recent: Recent, plant: Measurements, is_feed_off: bool) -> tuple[float, float]:
    """Never more than the feed can replace. While the level stays off, the steam may not take it further."""
    setpoint_kg_s = plant.steam_setpoint_kg_s
    most_kg_s, shift_kg_s = max(size.max_feed_kg_s, setpoint_kg_s), _MOST_SHIFT * setpoint_kg_s
    off = abs(recent.low_mm) / size.level_trip_mm * (_SOONER if is_feed_off else 1.0)
    if off <= _WATER_OFF[0]:
        return 0.0, most_kg_s
    feed_kg_s = recent.feed_kg_s if is_good(plant.feedwater_kg_s) else setpoint_kg_s
    slack_kg_s = 2.0 * shift_kg_s * ramp(off, _WATER_OFF[1], _WATER_OFF[0])
    if recent.low_mm > 0.0:
        return 0.0, min(clamp(feed_kg_s, setpoint_kg_s - shift_kg_s, setpoint_kg_s) + slack_kg_s, most_kg_s)
    return min(clamp(feed_kg_s, setpoint_kg_s, setpoint_kg_s + shift_kg_s) - slack_kg_s, most_kg_s), most_kg_s


def opening_bounds(
    size: Nameplate, recent: Recent, plant: Measurements, is_feed_off: bool, wide_open_kg_s: float
) -> tuple[float, float]:
    """Shares of the wide-open flow. Water comes before pressure, but for the opening that the DCS itself would have.

    A DCS takes minutes to bring back a valve that is left far more open than usual.
    """
    least_kg_s, most_kg_s = steam_bounds_kg_s(size, recent, plant, is_feed_off)
    usual = usual_share(recent)
    most = min(most_kg_s / wide_open_kg_s, _WIDEST * usual)
    wanted = max(relieving_kg_s(size, recent, plant) / wide_open_kg_s, opening_for_the_header(size, plant) * usual)
    least = max(least_kg_s / wide_open_kg_s, min(wanted, most), opening_for_the_drum(size, plant) * usual)
    return least, max(most, least)


def needs_steam_flow(size: Nameplate, recent: Recent, plant: Measurements, is_doubted: bool) -> bool:
    """The level loop can do without a trusted steam flow only while the boiler is calm."""
    is_level_off = abs(recent.low_mm) > _WATER_OFF[0] * size.level_trip_mm
    if is_good(plant.steam_kg_s):
        return is_doubted and is_level_off
    return is_level_off or drum_margin_used(size, plant, plant.drum_kPa) > _UPSET
