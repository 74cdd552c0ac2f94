"""The reference mill. The paper gives only the boiler, so every value here is assumed."""

from enum import IntEnum
from typing import Annotated, NamedTuple

from pydantic import PlainValidator

from plantctl.control.ranges import Within
from plantctl.userio.errors import one_of

TICK_S = 0.1

_Flow = Annotated[float, Within(0.0, 1000.0)]
_Rating = Annotated[float, Within(0.1, 1000.0)]
_Pressure = Annotated[float, Within(150.0, 21000.0)]
_Lag = Annotated[float, Within(0.0, 3600.0)]
_Time = Annotated[float, Within(0.1, 1e6)]
_Gain = Annotated[float, Within(0.0, 100.0)]
_Error = Annotated[float, Within(-20.0, 20.0)]


class Setpoints(NamedTuple):
    level_mm: Annotated[float, Within(-300.0, 300.0)] = 0.0
    drum_kPa: _Pressure = 1600.0
    receiver_kPa: _Pressure = 1500.0
    steam_kg_s: _Rating = 12.0


class Receiver(NamedTuple):
    volume_m3: Annotated[float, Within(10.0, 1e5)] = 100.0
    rated_kPa: _Pressure = 1500.0  # at which the draw equals the demand, and the let-down valve is rated


class OtherBoilers(NamedTuple):
    base_kg_s: _Flow = 20.0
    max_kg_s: _Flow = 35.0
    kg_s_per_kPa: _Gain = 0.02
    integral_s: _Time = 120.0
    lag_s: _Lag = 30.0


class Master(NamedTuple):
    """In a house, it holds the header's pressure by the load that it shares among the boilers."""

    kg_s_per_kPa: _Gain = 0.02
    integral_s: _Time = 120.0
    lag_s: _Lag = 30.0


class Exhaust(NamedTuple):
    """The main that the let-down valve feeds."""

    usual_kPa: Annotated[float, Within(0.0, 21000.0)] = 0.0  # 0 for none
    highest_kPa: Annotated[float, Within(0.0, 21000.0)] = 0.0
    kPa_per_kg_s: Annotated[float, Within(0.0, 1000.0)] = 10.0  # of let-down steam beyond the valve's duty
    lag_s: _Lag = 30.0


class Actuator(NamedTuple):
    lag_s: _Lag
    stroke_s: _Time
    stiction_pct: Annotated[float, Within(0.0, 50.0)] = 0.0


class SteamValve(NamedTuple):
    rated_kg_s: _Rating = 17.5
    rated_dp_kPa: Annotated[float, Within(1.0, 5000.0)] = 50.0
    rangeability: Annotated[float, Within(1.0, 200.0)] = 1.0  # 1 is linear; 30 to 50 is equal-percentage
    actuator: Actuator = Actuator(lag_s=1.0, stroke_s=8.0)


class LetDownValve(NamedTuple):
    rated_kg_s: _Flow = 10.0
    actuator: Actuator = Actuator(lag_s=0.5, stroke_s=4.0)
    duty_kg_s: _Flow = 0.0  # to the low-pressure main, under a pressure controller of the DCS's


class Feedwater(NamedTuple):
    max_kg_s: _Rating = 17.0
    actuator: Actuator = Actuator(lag_s=3.0, stroke_s=20.0)
    by_valve: bool = False  # a single-element level loop drives the valve, with no flow loop under it
    rangeability: Annotated[float, Within(1.0, 200.0)] = 1.0  # of that valve
    full_flow_kPa: Annotated[float, Within(0.0, 21000.0)] = 0.0  # of the drum, at which the pump gives max_kg_s
    shutoff_kPa: Annotated[float, Within(0.0, 50000.0)] = 0.0  # at which it gives nothing; 0 for a pump without a curve
    blowdown_kg_s: _Flow = 0.0


class Firing(NamedTuple):
    """Fuel is counted in the kg/s of steam that it would raise at 50% moisture."""

    steam_lag_s: _Lag = 30.0
    kg_s_per_kPa: _Gain = 0.02
    integral_s: _Time = 200.0
    min_kg_s: _Flow = 3.0
    max_kg_s: _Flow = 21.0
    feeder_lag_s: _Lag = 10.0
    furnace_lag_s: _Lag = 25.0
    holds_header: bool = False  # it holds the receiver's pressure, and the boiler has no steam setpoint


class SafetyValve(NamedTuple):
    opens_kPa: _Pressure = 1900.0
    full_kPa: _Pressure = 1950.0
    full_kg_s: _Flow = 17.5


class Instruments(NamedTuple):
    level_noise_mm: _Gain = 3.0
    flow_noise_kg_s: _Gain = 0.05
    pressure_noise_kPa: _Gain = 0.3
    level_lag_s: _Lag = 0.0
    steam_lag_s: _Lag = 0.0
    level_offset_mm: Annotated[float, Within(-300.0, 300.0)] = 0.0
    feedwater_offset_kg_s: Annotated[float, Within(-100.0, 100.0)] = 0.0
    steam_error_pct: _Error = 0.0  # of the reading
    feedwater_error_pct: _Error = 0.0
    level_transmitters: Annotated[int, Within(1, 3)] = 1  # for control; the trip has one of its own


class Gateway(NamedTuple):
    delay_s: Annotated[float, Within(TICK_S, 10.0)] = 0.4
    watchdog_s: Annotated[float, Within(0.5, 60.0)] = 3.0
    update_s: Annotated[float, Within(TICK_S, 10.0)] = TICK_S
    deadband_pct: Annotated[float, Within(0.0, 5.0)] = 0.0


class Limits(NamedTuple):
    """In the loop's unit."""

    low: _Flow = 0.0
    high: _Flow = 1000.0


class Blocks(NamedTuple):
    """How the DCS takes a remote command."""

    remote_modes: bool = False  # RCAS and ROUT, in place of the heartbeat's logic
    returns: bool = True  # a block that has shed keeps its target mode, and goes back to it at the next write
    letdown_is_minimum: bool = False
    needs_status: bool = False  # with its input. If not, the gateway gives each write a plain Good.
    steam_valve: Limits = Limits()
    letdown: Limits = Limits()
    feedwater: Limits = Limits()


class Trip(NamedTuple):
    level_mm: Annotated[float, Within(10.0, 5000.0)] = 400.0
    delay_s: _Lag = 5.0


class OnBadInput(IntEnum):
    """What a DCS loop does without its measurement. Compiled code takes no text."""

    MANUAL, LAST_VALUE, NO_ERROR = range(3)

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")

    @classmethod
    def named(cls, word: object) -> "OnBadInput":
        ways = {str(way): way for way in cls}
        return ways[one_of(ways, str(word), "a way with a Bad input")]


class ExistingControls(NamedTuple):
    steam_integral_s: _Time = 120.0
    steam_min_pct: Annotated[float, Within(0.0, 100.0)] = 10.0
    letdown_closes_pct_s: _Rating = 5.0
    feedforward_lag_s: _Lag = 60.0
    feedforward_cut: _Gain = 0.3
    level_lag_s: _Lag = 2.0
    kg_s_per_mm: _Gain = 0.05
    level_integral_s: _Time = 300.0
    on_bad_input: Annotated[OnBadInput, PlainValidator(OnBadInput.named)] = OnBadInput.MANUAL


class Mill(NamedTuple):
    setpoints: Setpoints = Setpoints()
    receiver: Receiver = Receiver()
    other_boilers: OtherBoilers = OtherBoilers()
    steam_valve: SteamValve = SteamValve()
    letdown_valve: LetDownValve = LetDownValve()
    feedwater: Feedwater = Feedwater()
    firing: Firing = Firing()
    safety_valve: SafetyValve = SafetyValve()
    instruments: Instruments = Instruments()
    gateway: Gateway = Gateway()
    trip: Trip = Trip()
    existing: ExistingControls = ExistingControls()
    blocks: Blocks = Blocks()
    exhaust: Exhaust = Exhaust()
    master: Master = Master()
