"""Every key under `[tuning]`, with its range and its default for Boiler 1 under the refined laws.

A loop's table holds the keys of its plain law, and then those of the refinements that act on it.
"""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

from plantctl.control.ranges import Refined, Within, ranges_of
from plantctl.control.signals import Loops
from plantctl.control.valve import FeedValveCurve, ValveCurve, Valves


class OutputLimits(NamedTuple):
    low: Annotated[float, Within(0.0, 1000.0, "Lowest command, in the loop's unit")]
    high: Annotated[float, Within(0.0, 1000.0, "Highest command")]
    rate_per_s: Annotated[float, Within(0.01, 1000.0, "Fastest change of the command")]
    fade_s: Annotated[float, Within(0.5, 120.0, "How fast the difference at a transfer fades")]


class SteamValveTuning(NamedTuple):
    """A percentage is of the DCS's steam setpoint."""

    swing_share: Annotated[float, Within(0.0, 1.0, "Share of a swing in ΔP that is let through")] = 0.127
    drum_pct_per_kPa: Annotated[float, Within(0.0, 2.0, "More steam while the drum pressure is high")] = 0.277
    drum_lag_s: Annotated[float, Within(0.0, 1000.0, "Lag on the drum-pressure term")] = 42.9
    max_shift_pct: Annotated[float, Within(0.0, 100.0, "Furthest the target strays from the setpoint")] = 33.0
    max_pct_of_feed: Annotated[float, Within(10.0, 100.0, "No extra steam beyond this % of the highest feed")] = 94.0
    dp_lag_s: Annotated[float, Within(0.0, 10.0, "Filter on ΔP")] = 0.101
    gentle_dp_lag_s: Annotated[float, Within(1.0, 1000.0, "The same while LetDown is not ours")] = 60.0
    valve_lag_s: Annotated[float, Within(0.0, 30.0, "From a command to the flow that it causes")] = 1.4
    trim_per_s: Annotated[float, Within(0.0, 0.2, "How fast measured flow corrects the valve curve")] = 0.02

    shrink_pct_per_mm: Annotated[float, Refined(0.0, 3.0, "More steam when the level has just dropped")] = 1.0
    crusher_stop_pct: Annotated[float, Refined(0.0, 50.0, "Less steam at the early warning of a stop")] = 8.0
    make_up_s: Annotated[float, Refined(60.0, 1e5, "How slowly the mean flow is brought to its setpoint")] = 1500.0

    valve: ValveCurve = ValveCurve()
    output: OutputLimits = OutputLimits(low=10.0, high=100.0, rate_per_s=12.5, fade_s=3.0)


class LetDownTuning(NamedTuple):
    opens_below_kPa: Annotated[float, Within(0.0, 2000.0, "The ΔP below which it opens")] = 17.3
    pct_per_kPa: Annotated[float, Within(0.0, 50.0, "Opening per kPa that ΔP is too low")] = 4.0
    dp_lag_s: Annotated[float, Within(0.05, 10.0, "Filter on ΔP, against chatter")] = 0.259
    floor_kPa: Annotated[float, Within(1.0, 2000.0, "Shut with the receiver this far under its setpoint")] = 50.0
    max_open_s: Annotated[float, Within(10.0, 3600.0, "The longest that it vents without a rest")] = 180.0

    usual_shrink_mm: Annotated[float, Refined(0.0, 300.0, "The shrink that is accepted to save steam")] = 20.0
    kPa_per_mm: Annotated[float, Refined(0.0, 50.0, "It opens this much sooner per mm of further shrink")] = 0.9
    look_ahead_s: Annotated[float, Refined(0.0, 30.0, "Derivative time on ΔP")] = 2.97

    output: OutputLimits = OutputLimits(low=0.0, high=100.0, rate_per_s=25.0, fade_s=2.0)


class FeedwaterTuning(NamedTuple):
    kg_s_per_mm: Annotated[float, Within(0.001, 5.0, "Proportional gain, on the blinded level")] = 0.292
    integral_s: Annotated[float, Within(30.0, 20000.0, "Integral time")] = 1400.0
    level_lag_s: Annotated[float, Within(0.0, 60.0, "Filter on the level")] = 0.419
    feedforward_lag_s: Annotated[float, Within(1.0, 1000.0, "Lag on the steam flow that the feed follows")] = 83.4
    swell_mm_per_kg_s: Annotated[float, Within(0.0, 100.0, "Swell per kg/s of swing; 0 ends the blinding")] = 12.7
    swell_rise_s: Annotated[float, Within(0.0, 60.0, "How fast the swell estimate follows a swing")] = 3.5
    swell_decay_s: Annotated[float, Within(1.0, 120.0, "How fast it decays afterwards")] = 13.0
    max_swell_mm: Annotated[float, Within(0.0, 300.0, "The most that blinding may hide")] = 80.0
    unblinded_at_mm: Annotated[float, Within(20.0, 1000.0, "Blinding has faded out at this level error")] = 200.0

    slack_kg_s: Annotated[float, Refined(0.0, 100.0, "Deadband: smaller changes of feed are made slowly")] = 2.25
    slack_s: Annotated[float, Refined(1.0, 600.0, "The lag within that deadband")] = 60.0
    crusher_stop_kg_s: Annotated[float, Refined(0.0, 100.0, "More feed at the early warning of a stop")] = 2.2
    lasting_share: Annotated[float, Refined(0.0, 2.0, "Share of the swell that outlasts a swing")] = 0.57
    squeeze_kg_s_per_kPa: Annotated[float, Refined(0.0, 0.5, "Swing counted per kPa that the drum falls")] = 0.012
    usual_s: Annotated[float, Refined(30.0, 1200.0, "How fast those two slower swells decay")] = 400.0

    output: OutputLimits = OutputLimits(low=0.0, high=17.0, rate_per_s=0.85, fade_s=10.0)


class ShrinkTuning(NamedTuple):
    level_lag_s: Annotated[float, Refined(0.0, 30.0, "Filter on the level that the valves see")] = 0.432
    settled_s: Annotated[float, Refined(5.0, 1000.0, "Shrink counts from the level's mean over this time")] = 120.0
    max_mm: Annotated[float, Refined(0.0, 300.0, "The most shrink or swell that the valves answer")] = 60.0
    water_short_mm: Annotated[float, Refined(5.0, 500.0, "No extra steam once that mean is this low")] = 40.0


class InverseResponseTuning(NamedTuple):
    max_loop_gain: Annotated[float, Refined(0.05, 100.0, "The most that gain × inverse response may be")] = 0.25
    min_share: Annotated[float, Refined(0.01, 1.0, "The least share of the gain that is kept; 1 never cuts")] = 0.22
    answer_s: Annotated[float, Refined(0.5, 60.0, "The lag with which the level answers a flow")] = 1.8
    quick_s: Annotated[float, Refined(1.0, 120.0, "Only changes quicker than this are fitted")] = 4.0
    memory_s: Annotated[float, Refined(60.0, 86400.0, "How long the fit remembers")] = 900.0


class WarningTuning(NamedTuple):
    fade_s: Annotated[float, Refined(0.5, 60.0, "How fast the answer to a crusher's stop fades")] = 6.0
    check_s: Annotated[float, Refined(1.0, 120.0, "This long after a stop, the receiver must have turned up")] = 10.0


class DeratingTuning(NamedTuple):
    full_gain_delay_s: Annotated[float, Refined(0.05, 30.0, "Quick feedback is derated beyond this dead time")] = 0.8


class Tuning(NamedTuple):
    steam_valve: SteamValveTuning = SteamValveTuning()
    letdown: LetDownTuning = LetDownTuning()
    feedwater: FeedwaterTuning = FeedwaterTuning()
    shrink: ShrinkTuning = ShrinkTuning()
    dip: InverseResponseTuning = InverseResponseTuning()
    warning: WarningTuning = WarningTuning()
    link: DeratingTuning = DeratingTuning()
    feed_valve: FeedValveCurve = FeedValveCurve()


REFINEMENT_KEYS = frozenset(key for key, within in ranges_of(Tuning).items() if isinstance(within, Refined))


def valves_of(tuning: Tuning) -> Valves:
    return Valves(tuning.steam_valve.valve, tuning.steam_valve.valve_lag_s, tuning.feed_valve)


def conflicts(tuning: Tuning) -> Iterator[str]:
    """What is wrong with a tuning as a set, when each value is within its own range."""
    for name in Loops._fields:
        limits = getattr(tuning, name).output
        if limits.low >= limits.high:
            yield f"{name}.output.low must be below {name}.output.high"
    if tuning.feedwater.swell_rise_s >= tuning.feedwater.swell_decay_s:
        yield "feedwater.swell_rise_s must be below feedwater.swell_decay_s, or the blinding is reversed"
