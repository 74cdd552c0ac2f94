"""What may be commanded, whoever asks. `enveloped` is the last thing that is done to a command before it is written.

A DCS keeps whatever we left there, and a crash gives no time to park, so these bounds hold at all times. One that
rests on a lost signal is NaN, and `at_least`, `at_most` and `clamp` pass over it.
"""

import math
from dataclasses import dataclass

from plantctl.control.blocks import at_least, at_most, clamp, is_good, ramp
from plantctl.control.limits import (
    FOR_THE_EXHAUST,
    FOR_THE_HEADER,
    FOR_THE_NEIGHBOURS,
    FOR_THE_PUMP,
    HEADER_OPENING,
    OVER_THE_FEED,
    RELIEF,
    SOONER,
    USUAL_OPENING,
    WIDEST,
    Limits,
)
from plantctl.control.monitors.recent import Recent, usual_share
from plantctl.control.signals import Measurements

Bounds = tuple[float, float]


@dataclass
class Envelope:
    """One loop's, in its tag's unit."""

    low: float = math.nan
    high: float = math.nan
    last: float = math.nan  # the command that left it


def enveloped(envelope: Envelope, command: float) -> float:
    envelope.last = clamp(command, envelope.low, envelope.high)
    return envelope.last


def step_envelope(envelope: Envelope, bounds: Bounds, start: float, pull: float) -> None:
    """A command that starts outside its bounds is not thrown into them, but comes nearer by at least `pull`."""
    envelope.low, envelope.high = at_most(bounds[0], start + pull), at_least(bounds[1], start - pull)


def feed_bounds_kg_s(limits: Limits, recent: Recent, plant: Measurements) -> Bounds:
    """A band around a plain three-element loop. It moves only slowly towards a feed that stays at its edge.

    A gain that is low enough for an inverse response answers a large leak more weakly than a DCS. So after the level
    has been far off, the edge on that side closes in, and leads the plain loop as that loop's own integral would.

    A pump gives less as the drum nears its safety valve, just when we pass more steam to relieve it. Water that is
    held back on the way there cannot be made up, so the feed then answers the steam at once, unless the level is high.
    """
    plain_kg_s, band_kg_s = recent.steam_kg_s + recent.proportional_kg_s + recent.integral_kg_s, limits.feed_band_kg_s
    lead_kg_s = clamp(recent.proportional_kg_s, -band_kg_s, band_kg_s)
    least_kg_s = plain_kg_s - band_kg_s + at_least(0.0, recent.low_excursion) * (lead_kg_s + band_kg_s)
    most_kg_s = plain_kg_s + band_kg_s + at_least(0.0, -recent.low_excursion) * (lead_kg_s - band_kg_s)
    pump_need = ramp(drum_margin_used(limits, plant, recent.ahead_kPa), FOR_THE_PUMP[0], FOR_THE_PUMP[1])
    room = ramp(plant.level_mm - plant.level_setpoint_mm, limits.level_off_mm[1], limits.level_off_mm[0])
    behind_kg_s = plant.steam_kg_s + recent.proportional_kg_s - least_kg_s
    least_kg_s = at_most(least_kg_s + at_least(0.0, pump_need * room * behind_kg_s), most_kg_s)
    return clamp(least_kg_s, 0.0, limits.most_feed_kg_s), clamp(most_kg_s, 0.0, limits.most_feed_kg_s)


def steam_bounds_kg_s(limits: Limits, recent: Recent, plant: Measurements, is_feed_off: bool) -> Bounds:
    """Never more than the feed can replace. While the level stays off, the steam may not take it further.

    If the feed may not be answering us, the steam must also bring the level back.
    """
    setpoint_kg_s, (begins_mm, whole_mm) = plant.steam_setpoint_kg_s, limits.level_off_mm
    most_kg_s = at_least(limits.most_feed_kg_s, setpoint_kg_s)
    off_mm, shift_kg_s = abs(recent.low_mm), at_most(limits.most_shift_kg_s, 0.5 * setpoint_kg_s)
    felt_mm = off_mm * (SOONER if is_feed_off else 1.0)
    if felt_mm <= begins_mm:
        return 0.0, most_kg_s
    slack_kg_s = 2.0 * shift_kg_s * ramp(felt_mm, whole_mm, begins_mm)
    if is_feed_off or not is_good(plant.feedwater_kg_s):  # gently, since the level first answers the wrong way
        slack_kg_s -= shift_kg_s * ramp(off_mm, begins_mm, 2.0 * whole_mm + begins_mm)
    if recent.low_mm > 0.0:
        wanted_kg_s = at_most(setpoint_kg_s, recent.replaced_kg_s) + slack_kg_s
        return 0.0, clamp(wanted_kg_s, setpoint_kg_s - shift_kg_s, most_kg_s)
    wanted_kg_s = at_least(setpoint_kg_s, recent.replaced_kg_s) - slack_kg_s
    return at_most(wanted_kg_s, at_most(setpoint_kg_s + shift_kg_s, most_kg_s)), most_kg_s


def steam_valve_bounds(
    limits: Limits, recent: Recent, plant: Measurements, steam: Bounds, open_kg_s: float, rested_kg_s: float
) -> Bounds:
    """As shares of the flow wide open: `open_kg_s` now, and `rested_kg_s` with both pressures at their setpoints.

    Holding the flow stores a strong fire and starves a falling header. Water comes before pressure, but for the
    opening that the DCS itself would have.
    """
    usual = usual_share(recent)
    widest = clamp(OVER_THE_FEED * limits.most_feed_kg_s / rested_kg_s, WIDEST[0] * usual, WIDEST[1] * usual)
    most = at_most(at_most(1.0, steam[1] / open_kg_s), widest)
    relief_kg_s = limits.most_feed_kg_s * ramp(drum_margin_used(limits, plant, recent.ahead_kPa), RELIEF[0], RELIEF[1])
    least = at_least(at_least(0.0, relief_kg_s / open_kg_s), HEADER_OPENING * usual * _header_need(limits, plant))
    least = at_least(at_most(least, most), steam[0] / open_kg_s)
    drum_need = ramp(drum_margin_used(limits, plant, plant.drum_kPa), USUAL_OPENING[0], USUAL_OPENING[1])
    least = at_least(least, usual * drum_need)
    return least, at_least(most, least)


def letdown_bounds_pct(
    limits: Limits, plant: Measurements, exhaust_kPa: float, highest_receiver_kPa: float = 0.0
) -> Bounds:
    """No steam is let down from a header that is at its lowest, or into an exhaust main that is at its highest.

    Holding the flow lets a header rise, so in a house we let down before that lifts a neighbour's safety valve.
    """
    least, most = 0.0, 1.0 - _header_need(limits, plant)
    if limits.highest_exhaust_kPa:
        most = at_most(most, ramp(exhaust_kPa / limits.highest_exhaust_kPa, FOR_THE_EXHAUST[1], FOR_THE_EXHAUST[0]))
    if highest_receiver_kPa:
        margin_kPa = at_least(limits.least_margin_kPa, highest_receiver_kPa - plant.receiver_setpoint_kPa)
        used = (plant.receiver_kPa - plant.receiver_setpoint_kPa) / margin_kPa
        least = at_least(least, ramp(used, FOR_THE_NEIGHBOURS[0], FOR_THE_NEIGHBOURS[1]))
    return 100.0 * least, 100.0 * most


def drum_margin_used(limits: Limits, plant: Measurements, drum_kPa: float) -> float:
    margin_kPa = at_least(limits.least_margin_kPa, limits.safety_valve_kPa - plant.drum_setpoint_kPa)
    return (drum_kPa - plant.drum_setpoint_kPa) / margin_kPa


def _header_need(limits: Limits, plant: Measurements) -> float:
    if not limits.lowest_receiver_kPa:
        return 0.0
    margin_kPa = at_least(limits.least_margin_kPa, plant.receiver_setpoint_kPa - limits.lowest_receiver_kPa)
    return ramp((plant.receiver_setpoint_kPa - plant.receiver_kPa) / margin_kPa, FOR_THE_HEADER[0], FOR_THE_HEADER[1])
