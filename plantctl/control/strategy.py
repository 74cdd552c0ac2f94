"""The control strategy: the three laws, with or without their refinements."""

from dataclasses import dataclass
from typing import NamedTuple

from plantctl.control.blocks import own
from plantctl.control.events import FIT
from plantctl.control.laws.feedwater import FeedwaterLaw, step_feedwater, step_integral
from plantctl.control.laws.letdown import LetDownLaw, step_letdown
from plantctl.control.laws.steam_valve import SteamValveLaw, step_steam_valve
from plantctl.control.refinements.adjustments import NO_ADJUSTMENTS, Refinements, adjustments_of, step_refinements
from plantctl.control.refinements.deadband import step_deadband
from plantctl.control.signals import Loops, Measurements
from plantctl.control.stations import TRACKING, Loop
from plantctl.control.tuning import Tuning

LAWS = ("paper", "refined")
PAPER, REFINED = range(len(LAWS))


@dataclass
class Strategy:
    steam_valve: SteamValveLaw = own(SteamValveLaw)
    letdown: LetDownLaw = own(LetDownLaw)
    feedwater: FeedwaterLaw = own(FeedwaterLaw)
    feed_kg_s: float = 0.0  # the level loop's demand, after its deadband
    feed_integral_kg_s: float = 0.0
    feed_gain: float = 1.0  # the share of its tuned gain at which the level loop runs
    refinements: Refinements = own(Refinements)


class Given(NamedTuple):
    """Besides the measurements."""

    has_meters: bool
    is_feed_off: bool  # it is not following its command
    is_asking: bool  # the guard swings the steam, to see which way the level answers
    has_setpoint: bool
    delay_s: float
    calculated_mm: float  # the level without its swell, for the feed alone while the level is lost; otherwise NaN


def step_strategy(
    laws: int,
    tuning: Tuning,
    now: Strategy,
    plant: Measurements,
    loops: Loops[Loop],
    given: Given,
    dt_s: float,
) -> Loops[float]:
    """Returns each law's demand."""
    adjust = NO_ADJUSTMENTS
    if laws == REFINED:
        step_refinements(tuning, now.refinements, plant, loops, given.has_meters, given.is_asking, given.delay_s, dt_s)
        adjust = adjustments_of(tuning, now.refinements, given.has_setpoint)

    has_letdown, feed = loops.letdown.fault == FIT and loops.letdown.mode != TRACKING, loops.feedwater
    most_kg_s, integral_kg_s = tuning.feedwater.output.high, now.feed_integral_kg_s
    step_letdown(tuning.letdown, now.letdown, plant, loops.letdown, adjust.letdown, dt_s)
    step_steam_valve(
        tuning.steam_valve, now.steam_valve, plant, loops.steam_valve, adjust.steam_valve, has_letdown, most_kg_s, dt_s
    )
    step_feedwater(
        tuning.feedwater,
        now.feedwater,
        integral_kg_s,
        plant,
        given.calculated_mm,
        feed,
        adjust.feedwater,
        has_letdown,
        dt_s,
    )
    feed_kg_s, now.feed_gain = now.feedwater.demand_kg_s, adjust.feedwater.gain
    if laws == REFINED:
        feed_kg_s = step_deadband(tuning.feedwater, now.feed_kg_s, feed_kg_s, feed, now.feed_gain, dt_s)
    now.feed_kg_s = feed_kg_s
    if not given.is_feed_off:
        now.feed_integral_kg_s = step_integral(tuning.feedwater, integral_kg_s, now.feedwater, feed, feed_kg_s, dt_s)
    return Loops(steam_valve=now.steam_valve.demand_pct, letdown=now.letdown.demand_pct, feedwater=feed_kg_s)
