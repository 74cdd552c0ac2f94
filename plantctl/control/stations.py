"""The output station of a loop: its modes, its limits, and transfer without a bump."""

from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import clamp, fade, is_good, slew
from plantctl.control.events import FIT, LOST
from plantctl.control.tuning import OutputLimits

TRACKING = 0  # the DCS has the loop, and our command follows what it applies
REMOTE = 1  # we have the loop
FREE = 2  # the law runs on its own output: in shadow, or as a boiler's request of its header's let-down valve
MODE_NAMES = ("tracking", "remote", "free")

_WINDUP_MARGIN = 0.03  # of the range: more than a command moves while it crosses the gateway


@dataclass
class Station:
    """A loop's output. While `fault` is not FIT, the command only holds and must not be acted on."""

    command: float = 0.0
    offset: float = 0.0  # the command less the law's demand at the last transfer, fading
    mode: int = TRACKING
    fault: int = LOST


class Loop(NamedTuple):
    """How a loop stands at the start of a scan."""

    mode: int
    applied: float  # what the DCS sends to the actuator; NaN if unknown
    fault: int  # FIT if its law may run in this scan
    running: bool  # its law ran in the last scan, so its filters hold something
    last_mode: int
    last_command: float


def step_station(limits: OutputLimits, station: Station, loop: Loop, demand: float, retuned: bool, dt_s: float) -> None:
    """Turn a law's demand into the next command."""
    wanted = clamp(demand, limits.low, limits.high)
    if loop.fault != FIT:
        station.command, station.offset = loop.applied if is_good(loop.applied) else station.command, 0.0
    elif loop.mode == TRACKING or loop.mode != station.mode:
        station.command = loop.applied if is_good(loop.applied) else wanted
        station.offset = station.command - wanted
    elif retuned:
        station.offset = station.command - wanted
    else:
        station.offset = fade(station.offset, limits.fade_s, dt_s)
        faded = clamp(wanted + station.offset, limits.low, limits.high)
        station.command = slew(station.command, faded, limits.rate_per_s, dt_s)
    station.mode, station.fault = loop.mode if loop.fault == FIT else TRACKING, loop.fault


def would_wind_up(limits: OutputLimits, applied: float, demand: float, increment: float) -> bool:
    """Whether integrating in this direction takes the demand further from what is really applied."""
    margin = _WINDUP_MARGIN * (limits.high - limits.low)
    if increment > 0.0:
        return demand > min(applied + margin, limits.high)
    return demand < max(applied - margin, limits.low)
