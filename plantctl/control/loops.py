"""One declaration for each loop. Ready, the alarms for lost signals, retention and the page all follow from it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from plantctl.control.guard.steam_path import MEMORY_S, REFERENCE_LIMITS
from plantctl.control.laws.steam_valve import TRIM_LIMITS
from plantctl.control.signals import Loops, Measurements


class Retained(NamedTuple):
    """A value that takes minutes to learn, and so is kept over a restart."""

    place: str  # in the scan's state
    limits: tuple[float, float] = (-1e9, 1e9)


class Faceplate(NamedTuple):
    measured: str
    unit: str
    measurement: Callable[[Measurements], float]
    setpoint_name: str
    setpoint: str  # a signal, or one of the scan's outputs
    backoff: str = ""  # the output that is 1 while the law is held back


class Declaration(NamedTuple):
    needs: tuple[str, ...]  # without one of these signals, the loop is not Ready
    does_without: Mapping[str, str]  # the others that it uses, and what it does when each is lost
    retains: Mapping[str, Retained]  # by the name under which each is stored
    faceplate: Faceplate


DECLARATIONS = Loops(
    steam_valve=Declaration(
        needs=(
            "drum_kPa",
            "drum_setpoint_kPa",
            "receiver_kPa",
            "receiver_setpoint_kPa",
            "steam_kg_s",
            "steam_setpoint_kg_s",
        ),
        does_without={
            "level_mm": "holds the flow without regard to the level",
            "crushers_running": "has no early warning",
        },
        retains={
            "steam_valve_trim": Retained("strategy.steam_valve.trim", TRIM_LIMITS),
            "steam_path_reference": Retained("guard.path.reference", REFERENCE_LIMITS),
            "steam_path_learned_s": Retained("guard.path.learned_s", (0.0, MEMORY_S)),
        },
        faceplate=Faceplate(
            measured="Steam flow",
            unit="kg/s",
            measurement=lambda plant: plant.steam_kg_s,
            setpoint_name="Setpoint",
            setpoint="steam_target_kg_s",
            backoff="steam_backoff",
        ),
    ),
    letdown=Declaration(
        needs=("drum_kPa", "receiver_kPa", "receiver_setpoint_kPa"),
        does_without={"level_mm": "goes by ΔP alone"},
        retains={},
        faceplate=Faceplate(
            measured="ΔP",
            unit="kPa",
            measurement=lambda plant: plant.drum_kPa - plant.receiver_kPa,
            setpoint_name="Opens below",
            setpoint="letdown_below_kPa",
        ),
    ),
    feedwater=Declaration(
        needs=("level_mm", "level_setpoint_mm"),
        does_without={
            "steam_kg_s": "goes on from the level alone, at its lowest gain",
            "drum_kPa": "no longer allows for the swell of a falling pressure",
            "feedwater_kg_s": "runs at its lowest gain",
        },
        retains={"feedwater_integral_kg_s": Retained("strategy.feed_integral_kg_s")},
        faceplate=Faceplate(
            measured="Level",
            unit="mm",
            measurement=lambda plant: plant.level_mm,
            setpoint_name="Setpoint",
            setpoint="level_setpoint_mm",
        ),
    ),
)
