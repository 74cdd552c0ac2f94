"""Steps every refinement, and says what each does to which law."""

from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import own, ramp
from plantctl.control.laws.feedwater import FeedwaterAdjustments
from plantctl.control.laws.letdown import LetDownAdjustments
from plantctl.control.laws.steam_valve import SteamValveAdjustments
from plantctl.control.refinements.derating import derated_gain, step_dead_time
from plantctl.control.refinements.derivative import Derivative, step_derivative
from plantctl.control.refinements.early_warning import EarlyWarning, believed_stop, step_warning
from plantctl.control.refinements.inverse_response import (
    InverseResponse,
    stable_gain,
    step_inverse_response,
    step_trust,
)
from plantctl.control.refinements.make_up import step_make_up
from plantctl.control.refinements.shrink import Shrink, shrink_sooner_kPa, shrink_steam_pct, step_shrink
from plantctl.control.refinements.slow_swell import SlowSwell, slow_swing_kg_s, step_slow_swell
from plantctl.control.signals import Loops, Measurements
from plantctl.control.stations import Loop
from plantctl.control.tuning import Tuning


@dataclass
class Refinements:
    shrink: Shrink = own(Shrink)
    make_up_pct: float = 0.0
    derivative: Derivative = own(Derivative)
    dead_time_s: float = 0.0
    slow_swell: SlowSwell = own(SlowSwell)
    inverse_response: InverseResponse = own(InverseResponse)
    trust_in_meters: float = 1.0
    warning: EarlyWarning = own(EarlyWarning)


class Adjustments(NamedTuple):
    steam_valve: SteamValveAdjustments
    letdown: LetDownAdjustments
    feedwater: FeedwaterAdjustments


NO_ADJUSTMENTS = Adjustments(
    steam_valve=SteamValveAdjustments(shifts_pct=(0.0, 0.0, 0.0), headroom=1.0),
    letdown=LetDownAdjustments(gain=1.0, sooner_kPa=0.0, lead_kPa=0.0),
    feedwater=FeedwaterAdjustments(gain=1.0, swing_kg_s=0.0, bias_kg_s=0.0),
)


def step_refinements(
    tuning: Tuning,
    now: Refinements,
    plant: Measurements,
    loops: Loops[Loop],
    has_meters: bool,
    is_asking: bool,
    delay_s: float,
    dt_s: float,
) -> None:
    step_shrink(tuning.shrink, now.shrink, plant, has_meters and not is_asking, dt_s)
    now.make_up_pct = step_make_up(tuning.steam_valve, now.make_up_pct, plant, loops.steam_valve, dt_s)
    step_derivative(tuning.letdown, now.derivative, plant, loops.letdown, dt_s)
    now.dead_time_s = step_dead_time(now.dead_time_s, delay_s, dt_s)
    step_slow_swell(tuning.feedwater, now.slow_swell, plant, loops.feedwater, dt_s)
    step_inverse_response(tuning.dip, now.inverse_response, plant, tuning.feedwater.output.high, dt_s)
    now.trust_in_meters = step_trust(now.trust_in_meters, has_meters, dt_s)
    step_warning(tuning.warning, now.warning, plant, dt_s)


def adjustments_of(tuning: Tuning, now: Refinements, has_setpoint: bool) -> Adjustments:
    stop, derated = believed_stop(now.warning), derated_gain(tuning.link, now.dead_time_s)
    feed_gain = stable_gain(tuning.dip, now.inverse_response, now.trust_in_meters, tuning.feedwater.kg_s_per_mm)
    direct = ramp(feed_gain, 0.5, 1.0)  # 0 under an inverse response, where early feed and slow swell do harm
    passing = direct if has_setpoint else 0.0  # a load that is followed does not come back, and nor does its swell
    return Adjustments(
        steam_valve=SteamValveAdjustments(
            shifts_pct=(
                shrink_steam_pct(tuning.steam_valve, now.shrink) * derated,
                -tuning.steam_valve.crusher_stop_pct * stop,
                now.make_up_pct,
            ),
            headroom=now.shrink.headroom,
        ),
        letdown=LetDownAdjustments(
            gain=derated, sooner_kPa=shrink_sooner_kPa(tuning.letdown, now.shrink), lead_kPa=now.derivative.lead_kPa
        ),
        feedwater=FeedwaterAdjustments(
            gain=feed_gain,
            swing_kg_s=passing * slow_swing_kg_s(tuning.feedwater, now.slow_swell),
            bias_kg_s=tuning.feedwater.crusher_stop_kg_s * stop * direct,
        ),
    )
