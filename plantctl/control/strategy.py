"""The control strategy: the three laws, with or without their refinements."""

from typing import NamedTuple

from plantctl.control.laws.feedwater import FeedwaterLaw, step_feedwater, step_integral
from plantctl.control.laws.letdown import LetDownLaw, step_letdown
from plantctl.control.laws.steam_valve import SteamValveLaw, step_steam_valve
from plantctl.control.refinements.adjustments import NO_ADJUSTMENTS, Refinements, adjustments_of, step_refinements
from plantctl.control.refinements.deadband import step_deadband
from plantctl.control.signals import Loops, Measurements
from plantctl.control.stations import FIT, TRACKING, Loop
from plantctl.control.tuning import Tuning

LAWS = ("paper", "refined")
PAPER, REFINED = range(len(LAWS))


class Strategy(NamedTuple):
    demands: Loops[float] = Loops(0.0, 0.0, 0.0)
    steam_valve: SteamValveLaw = SteamValveLaw()
    letdown: LetDownLaw = LetDownLaw()
    feedwater: FeedwaterLaw = FeedwaterLaw()
    feed_integral_kg_s: float = 0.0
    feed_gain: float = 1.0  # the share of its tuned gain at which the level loop runs
    refinements: Refinements = Refinements()


def step_strategy(
    laws: int,
    tuning: Tuning,
    before: Strategy,
    plant: Measurements,
    loops: Loops[Loop],
    has_meters: bool,
    has_setpoint: bool,
    delay_s: float,
    dt_s: float,
) -> Strategy:
    refinements, adjust = before.refinements, NO_ADJUSTMENTS
    if laws == REFINED:
        refinements = step_refinements(tuning, refinements, plant, loops, has_meters, delay_s, dt_s)
        adjust = adjustments_of(tuning, refinements, has_setpoint)

    has_letdown = loops.letdown.fault == FIT and loops.letdown.mode != TRACKING
    letdown = step_letdown(tuning.letdown, before.letdown, plant, loops.letdown, adjust.letdown, dt_s)
    steam_valve = step_steam_valve(
        tuning.steam_valve,
        before.steam_valve,
        plant,
        loops.steam_valve,
        adjust.steam_valve,
        has_letdown,
        tuning.feedwater.output.high,
        dt_s,
    )
    integral_kg_s, loop, gain = before.feed_integral_kg_s, loops.feedwater, adjust.feedwater.gain
    feedwater = step_feedwater(
        tuning.feedwater, before.feedwater, integral_kg_s, plant, loop, adjust.feedwater, has_letdown, dt_s
    )
    feed_kg_s = feedwater.demand_kg_s
    if laws == REFINED:
        feed_kg_s = step_deadband(tuning.feedwater, before.demands.feedwater, feed_kg_s, loop, gain, dt_s)

    return Strategy(
        demands=Loops(steam_valve=steam_valve.demand_pct, letdown=letdown.demand_pct, feedwater=feed_kg_s),
        steam_valve=steam_valve,
        letdown=letdown,
        feedwater=feedwater,
        feed_integral_kg_s=step_integral(tuning.feedwater, integral_kg_s, feedwater, loop, feed_kg_s, dt_s),
        feed_gain=gain,
        refinements=refinements,
    )
