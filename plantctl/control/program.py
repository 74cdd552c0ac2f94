"""One scan: screening, the laws, the guard and the output stations. Service, replay and study all call `scan`."""

import math
from typing import NamedTuple

from plantctl.control.blocks import each, is_good, usually
from plantctl.control.guard.rules import (
    Guard,
    GuardSetup,
    Leaving,
    Seen,
    Stillness,
    guarded_limits,
    step_guard,
    step_stillness,
    trusts_flow_meters,
    unless_frozen,
)
from plantctl.control.guard.water import doubts_feed_meter
from plantctl.control.load import FollowedLoad, LoadSetup, step_load
from plantctl.control.loops import DECLARATIONS
from plantctl.control.outputs import Adapters, Roles, Sending, as_the_laws_take, as_the_site_takes, step_adapters
from plantctl.control.screening import (
    ANYTHING,
    GOOD,
    JUMPED,
    NOTHING_SEEN,
    ROUNDING_S,
    Believable,
    Screen,
    held_value,
    step_screen,
)
from plantctl.control.signals import Loops, Measurements, Signals, for_all_loops, for_all_signals
from plantctl.control.stations import FIT, FREE, IDLE_STATION, NO_INPUT, REMOTE, Loop, Station, step_station
from plantctl.control.strategy import Strategy, step_strategy
from plantctl.control.tuning import Tuning

_NEEDS: Loops[tuple[int, ...]] = Loops._make(tuple(map(Signals._fields.index, loop.needs)) for loop in DECLARATIONS)
_IS_STEAM_SETPOINT = for_all_signals(False)._replace(steam_setpoint_kg_s=True)


class Setup(NamedTuple):
    """What stays the same from one start of the service to the next."""

    laws: int
    believable: Signals[Believable]
    believable_applied: Loops[Believable]
    ride_through_s: float
    guard: GuardSetup
    roles: Roles = Roles()
    load: LoadSetup = LoadSetup()


class Inputs(NamedTuple):
    readings: Measurements  # NaN unless the status is Good
    applied: Loops[float]  # what the DCS sends to each actuator
    modes: Loops[int]
    delay_s: float  # from a measurement to the command that answers it, as the handshake measures it
    connected: bool
    retuned: bool  # the tuning changed since the last scan
    permitted: Loops[bool] = for_all_loops(True)


class Screens(NamedTuple):
    signals: Signals[Screen] = for_all_signals(NOTHING_SEEN)
    applied: Loops[Screen] = for_all_loops(NOTHING_SEEN)
    stillness: Stillness = Stillness()


_NO_SCREENS, _PLAIN_OUTPUTS = Screens(), Roles()


class State(NamedTuple):
    screens: Screens = Screens()
    guard: Guard = Guard()
    strategy: Strategy = Strategy()
    stations: Loops[Station] = for_all_loops(IDLE_STATION)
    adapters: Adapters = Adapters()
    load: FollowedLoad = FollowedLoad()


class Outputs(NamedTuple):
    """What the page shows of a scan, and the recording keeps."""

    steam_valve: Station
    letdown: Station
    feedwater: Station
    steam_target_kg_s: float
    swell_mm: float
    blinded_level_mm: float
    letdown_below_kPa: float
    steam_backoff: float  # 0 for the full law, 1 for the gentle one
    feed_gain: float  # the share of its tuned gain at which the level loop runs


def scan(setup: Setup, tuning: Tuning, state: State, inputs: Inputs, dt_s: float) -> State:
    screens, load = step_screens(setup, state.screens, inputs, dt_s), state.load
    has_setpoint = usually(not setup.load.is_followed)
    if not has_setpoint:
        load = step_load(setup.load, load, screens.signals.steam_kg_s.held, inputs.modes.steam_valve == REMOTE, dt_s)
        screens = _with_steam_setpoint(screens, load.setpoint_kg_s)
    plant, applied = each(held_value, (screens.signals,)), each(held_value, (screens.applied,))
    adapters, roles, as_read = state.adapters, setup.roles, applied
    is_adapted = not usually(roles == _PLAIN_OUTPUTS)
    if is_adapted:
        doubts_meter = doubts_feed_meter(state.guard.water)
        adapters = step_adapters(
            roles, tuning.feed_valve, adapters, state.stations, as_read, plant.feedwater_kg_s, doubts_meter, dt_s
        )
        applied = as_the_laws_take(roles, tuning.feed_valve, adapters, as_read)
    guard, limits = state.guard, Loops(tuning.steam_valve.output, tuning.letdown.output, tuning.feedwater.output)
    has_meters = True
    if usually(setup.guard.is_on):
        shown_mm = _shown_mm(screens.signals.level_mm)
        seen = Seen(plant, shown_mm, applied, inputs.permitted, inputs.delay_s, inputs.connected, has_setpoint)
        guard = step_guard(setup.guard, tuning.steam_valve, guard, seen, dt_s)
        is_parking = each(_is_parking, (_NEEDS, guard.leaving), screens.signals)
        limits = guarded_limits(setup.guard.size, tuning.steam_valve.valve, guard, is_parking, limits)
        plant, has_meters = guard.plant, trusts_flow_meters(guard)
    loops = each(_loop_now, (_NEEDS, inputs.modes, applied, state.stations, guard.leaving), plant, setup.ride_through_s)
    strategy = step_strategy(
        setup.laws, tuning, state.strategy, plant, loops, has_meters, has_setpoint, inputs.delay_s, dt_s
    )
    sending = Sending(limits, loops, strategy.demands)
    if is_adapted:
        pump_kg_s = setup.guard.size.max_feed_kg_s
        sending = as_the_site_takes(roles, tuning.feed_valve, adapters, sending, as_read, pump_kg_s, dt_s)
    stations = each(step_station, (sending.limits, sending.loops, sending.demands), inputs.retuned, dt_s)
    return State(screens=screens, guard=guard, strategy=strategy, stations=stations, adapters=adapters, load=load)


def step_screens(setup: Setup, screens: Screens, inputs: Inputs, dt_s: float) -> Screens:
    if not usually(inputs.connected):
        return _NO_SCREENS  # nothing is held over a lost link: what comes after it is news
    readings, stillness, ride_through_s = inputs.readings, screens.stillness, setup.ride_through_s
    if usually(setup.guard.is_on):
        stillness = step_stillness(setup.guard, stillness, readings, dt_s)
        readings = unless_frozen(stillness, readings)
    return Screens(
        signals=each(step_screen, (setup.believable, screens.signals, readings), ride_through_s, dt_s),
        applied=each(step_screen, (setup.believable_applied, screens.applied, inputs.applied), ride_through_s, dt_s),
        stillness=stillness,
    )


def outputs_of(state: State) -> Outputs:
    strategy, feedwater = state.strategy, state.strategy.feedwater
    return Outputs(
        *state.stations,
        steam_target_kg_s=strategy.steam_valve.target_kg_s,
        swell_mm=feedwater.swell.mm,
        blinded_level_mm=feedwater.level_mm - feedwater.swell.mm,
        letdown_below_kPa=strategy.letdown.below_kPa,
        steam_backoff=strategy.steam_valve.backoff,
        feed_gain=strategy.feed_gain,
    )


def _with_steam_setpoint(screens: Screens, setpoint_kg_s: float) -> Screens:
    """From here on, a setpoint that we derive is as one that was read."""
    derived = step_screen(ANYTHING, NOTHING_SEEN, setpoint_kg_s, 0.0, 0.0)
    signals = each(_derived_or_read, (_IS_STEAM_SETPOINT, screens.signals), derived)
    return Screens(signals=signals, applied=screens.applied, stillness=screens.stillness)


def _derived_or_read(is_derived: bool, read: Screen, derived: Screen) -> Screen:
    return derived if is_derived else read


def _shown_mm(level: Screen) -> float:
    """A DCS believes a level that has jumped with Good status, though our laws do not."""
    if level.fault == JUMPED:
        return level.reading
    return level.held if level.fault == GOOD else math.nan


def _is_parking(needs: tuple[int, ...], leaving: Leaving, screens: Signals[Screen]) -> bool:
    """A loop parks while it rides through a bad signal, so that it is parked by the time that the signal is lost."""
    faults = each(_fault_of, (screens,))
    is_parking = leaving.reason != FIT
    for signal in needs:
        is_parking = is_parking or faults[signal] != GOOD
    return is_parking


def _fault_of(screen: Screen) -> int:
    return screen.fault


def _loop_now(
    needs: tuple[int, ...],
    mode: int,
    applied: float,
    station: Station,
    leaving: Leaving,
    plant: Measurements,
    parking_s: float,
) -> Loop:
    has_inputs = mode == FREE or is_good(applied)
    for signal in needs:
        has_inputs = has_inputs and is_good(plant[signal])
    is_parked = mode != REMOTE or leaving.for_s > parking_s + ROUNDING_S
    fault = (leaving.reason if is_parked else FIT) if has_inputs else NO_INPUT
    return Loop(mode=mode, applied=applied, fault=fault, running=station.fault == FIT, station=station)
