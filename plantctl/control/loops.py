"""One declaration for each loop. Ready, the alarms for lost signals, retention and the page all follow from it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from plantctl.control import tags
from plantctl.control.laws.steam_valve import TRIM_LIMITS
from plantctl.control.monitors.balance import RETAINED_S
from plantctl.control.monitors.steam_path import MEMORY_S, REFERENCE_LIMITS
from plantctl.control.signals import Loops, Measurements


class Retained(NamedTuple):
    """A value that takes minutes to learn, and so is kept over a restart."""

    place: str  # in the program's state
    limits: tuple[float, float] = (-1e9, 1e9)


class Faceplate(NamedTuple):
    measured: str
    unit: str
    measurement: Callable[[Measurements], float]
    setpoint_name: str
    setpoint: str  # a signal, or one of the scan's outputs
    backoff: str = ""  # the output that is 1 while the law is held back


class Declaration(NamedTuple):
    needs: tuple[int, ...]  # while one of these that the site has is lost, the loop is not Ready
    does_without: Mapping[int, str]  # the others that it uses, and what it does when each is lost
    retains: Mapping[str, Retained]  # by the name under which each is stored
    faceplate: Faceplate


DECLARATIONS = Loops(
    steam_valve=Declaration(
        needs=(tags.DRUM, tags.DRUM_SETPOINT, tags.RECEIVER, tags.RECEIVER_SETPOINT, tags.STEAM, tags.STEAM_SETPOINT),
        does_without={
            tags.LEVEL: "holds the flow without regard to the level",
            tags.CRUSHERS: "has no early warning",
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
        needs=(tags.DRUM, tags.RECEIVER, tags.RECEIVER_SETPOINT, tags.EXHAUST),
        does_without={tags.LEVEL: "goes by ΔP alone"},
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
        needs=(tags.LEVEL, tags.LEVEL_SETPOINT),
        does_without={
            tags.STEAM: "goes on from the level alone, at its lowest gain",
            tags.DRUM: "no longer allows for the swell of a falling pressure",
            tags.FEED: "runs at its lowest gain",
        },
        retains={
            "feedwater_integral_kg_s": Retained("strategy.feed_integral_kg_s"),
            "meters_gap_kg_s": Retained("guard.balance.gap_kg_s"),
            "meters_gap_learned_s": Retained("guard.balance.learned_s", (0.0, RETAINED_S)),
        },
        faceplate=Faceplate(
            measured="Level",
            unit="mm",
            measurement=lambda plant: plant.level_mm,
            setpoint_name="Setpoint",
            setpoint="level_setpoint_mm",
        ),
    ),
)
