"""Holding the steam flow stores a strong fire in the drum, and starves a falling header. Both have their limits.

Each limit has a margin from its setpoint, and the rules go by the share of that margin which is used.
"""

from plantctl.control.blocks import ramp
from plantctl.control.monitors.recent import DRUM_LAG_S, Recent
from plantctl.control.nameplate import Nameplate
from plantctl.control.signals import Measurements

_LEAST_MARGIN = 0.01  # of the drum's pressure, for a setpoint that is put at a limit or past it
_AHEAD_S = 40.0
_FULL_FLOW_AT = 1.2
_USUAL_OPENING = (0.6, 1.0)
_FOR_THE_HEADER = (0.3, 0.9)
_HEADER_OPENING = 1.5  # times the usual: we open later than a valve that never shut, so we open further
_LIFTED = (0.995, 1.035)  # of the safety valve's setting. It is wide open at 3% over, so more is a wrong reading.


def drum_margin_used(size: Nameplate, plant: Measurements, drum_kPa: float) -> float:
    margin_kPa = max(size.safety_valve_kPa - plant.drum_setpoint_kPa, _LEAST_MARGIN * size.drum_kPa)
    return (drum_kPa - plant.drum_setpoint_kPa) / margin_kPa


def relieving_kg_s(size: Nameplate, recent: Recent, plant: Measurements) -> float:
    """The least steam. It goes by where the pressure is heading, since a late and sudden relief swells the level."""
    ahead_kPa = plant.drum_kPa + _AHEAD_S * (plant.drum_kPa - recent.drum_kPa) / DRUM_LAG_S
    return size.max_feed_kg_s * ramp(drum_margin_used(size, plant, ahead_kPa), 0.0, _FULL_FLOW_AT)


def opening_for_the_drum(size: Nameplate, plant: Measurements) -> float:
    """The least opening, over the usual one. At the safety valve we hold back no more than the DCS would."""
    return ramp(drum_margin_used(size, plant, plant.drum_kPa), _USUAL_OPENING[0], _USUAL_OPENING[1])


def opening_for_the_header(size: Nameplate, plant: Measurements) -> float:
    """The least opening, over the usual one."""
    if size.lowest_receiver_kPa == 0.0:
        return 0.0
    margin_kPa = max(plant.receiver_setpoint_kPa - size.lowest_receiver_kPa, _LEAST_MARGIN * size.drum_kPa)
    used = (plant.receiver_setpoint_kPa - plant.receiver_kPa) / margin_kPa
    return _HEADER_OPENING * ramp(used, _FOR_THE_HEADER[0], _FOR_THE_HEADER[1])


def may_have_lifted(size: Nameplate, recent: Recent, plant: Measurements) -> bool:
    """A safety valve after a superheater draws steam through it, which takes ΔP from the steam valve."""
    low_kPa, high_kPa = _LIFTED[0] * size.safety_valve_kPa, _LIFTED[1] * size.safety_valve_kPa
    return low_kPa < plant.drum_kPa < high_kPa or low_kPa < recent.drum_kPa < high_kPa
