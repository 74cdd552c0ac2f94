"""What an operator or a tester does to a plant. Each action takes effect at the next tick.

In a house, `boiler` says to which. It may be left out for what is the header's, or is done to all.
"""

import math
from itertools import product
from typing import Literal

from opcua_config.site import belongs_to
from opcua_config.tags import HEADERS_LOOPS, LOOPS, TAGS
from plantctl.settings import member_named
from plantctl.userio.errors import InputError, one_of
from plantctl.userio.nested import changed, plain
from plantctl.userio.toml_files import validate
from sim_plant.mill.faults import KINDS, Fault, checked_size, fault_named
from sim_plant.mill.settings import Mill
from sim_plant.plant import Plant
from sim_plant.settings import PlantSettings

Reach = Literal["header", "house", "either", "boiler"]
_SETPOINT_FIELDS = {
    "DrumLevelSetpoint": "level_mm",
    "DrumPressureSetpoint": "drum_kPa",
    "ReceiverPressureSetpoint": "receiver_kPa",
    "SteamFlowSetpoint": "steam_kg_s",
}


def hand_over(plant: Plant, loop: str = "all", boiler: str = "") -> None:
    _request(plant, loop, boiler, 1.0)


def take_back(plant: Plant, loop: str = "all", boiler: str = "") -> None:
    _request(plant, loop, boiler, 0.0)


def _request(plant: Plant, loop: str, boiler: str, value: float) -> None:
    """All of one boiler's loops leave the header's out."""
    names = loops_named(loop)
    members = _named(plant, boiler) if boiler and names != list(HEADERS_LOOPS) else plant.members
    for one, name in product(members, names):
        if belongs_to(one.name, TAGS[LOOPS[name].request]):
            one.write(LOOPS[name].request, value)


def start_fault(
    plant: Plant, kind: str, target: str = "", size: float = math.nan, for_s: float = math.inf, boiler: str = ""
) -> Fault:
    return [
        one.start_fault(name, target, _size(kind, size), for_s) for one, name in _struck(plant, kind, target, boiler)
    ][-1]


def end_fault(plant: Plant, kind: str = "all", target: str = "", boiler: str = "") -> None:
    if kind.casefold() == "all":
        struck = [(one, kind) for one in (_named(plant, boiler) if boiler else plant.members)]
    else:
        struck = _struck(plant, kind, target, boiler)
    present = [(one, name) for one, name in struck if name == kind or fault_named(name, target) in one.faults.present]
    for one, name in present or struck:
        one.faults.end(name, target)


def reach_of(kind: str, target: str) -> Reach:
    """In a house, "either" is for one boiler if one is named, and otherwise for all."""
    if kind.startswith("crusher") or target in HEADERS_LOOPS or (target in TAGS and TAGS[target].of_header):
        return "header"
    if KINDS[kind].family == "gateway" and target not in TAGS:
        return "either" if any(name in TAGS for name in KINDS[kind].targets) else "house"
    return "either" if kind == "wet_slug" else "boiler"


def _struck(plant: Plant, kind: str, target: str, boiler: str) -> list[tuple[Plant, str]]:
    """Each member that a fault strikes, and as what."""
    kind, target = fault_named(kind, target)
    reach, named = reach_of(kind, target), boiler and _named(plant, boiler)
    if reach == "header" or not plant.boilers:
        return [(plant, kind)]
    if kind == "other_boiler_trip":
        spared = _boiler(plant, boiler)
        return [(one, "lost_fire") for one in plant.boilers.values() if one is not spared] or [(spared, kind)]
    members = [_boiler(plant, boiler)] if reach == "boiler" else named if named and reach == "either" else plant.members
    return [(one, kind) for one in members]


def _size(kind: str, size: float) -> float:
    """The usual one is that of the kind that was asked for."""
    named = one_of(KINDS, kind, "a fault")
    return checked_size(named, size) if KINDS[named].size else size


def _named(plant: Plant, word: str) -> list[Plant]:
    members = {one.name: one for one in plant.members}
    return [members[member_named(members, word)]]


def _boiler(plant: Plant, word: str) -> Plant:
    if plant.boilers and not word:
        raise InputError(f"say which boiler: {', '.join(plant.boilers)}")
    boilers = plant.boilers or {"": plant}
    return boilers[word and member_named(boilers, word)]


def setpoint_named(name: str) -> str:
    return one_of(_SETPOINT_FIELDS, name if name.casefold().endswith("setpoint") else f"{name}Setpoint", "a setpoint")


def with_setpoint(settings: PlantSettings, mill: Mill, name: str, value: float) -> Mill:
    """The mill with one setpoint changed, if a plant file could say the same."""
    name = setpoint_named(name)
    mill = mill._replace(setpoints=mill.setpoints._replace(**{_SETPOINT_FIELDS[name]: float(value)}))
    try:
        validate(plain(settings) | {"mill": plain(mill)}, PlantSettings)
    except InputError as error:
        raise InputError(f"{name} cannot be {value:g} {TAGS[name].unit}: {error}") from None
    return mill


def change_setpoint(plant: Plant, name: str, value: float, boiler: str = "") -> None:
    """In a house, a boiler's steam setpoint is its share at the usual load."""
    members = plant.members if TAGS[setpoint_named(name)].of_header else [_boiler(plant, boiler)]
    mills = [with_setpoint(one.settings, one.mill, name, value) for one in members]
    for one, mill in zip(members, mills, strict=True):
        one.design = one.design._replace(mill=mill)


def trip(plant: Plant, boiler: str = "") -> None:
    plant = _boiler(plant, boiler)
    plant.state = changed(plant.state, {"dcs.tripped": True})


def reset_trip(plant: Plant, boiler: str = "") -> None:
    """A boiler that has left the model's range, as by an empty drum, is refilled and relit."""
    plant = _boiler(plant, boiler)
    if plant.field.condition:
        plant.relight()
    elif plant.dcs.tripped and plant.dcs.beyond_limit_s:
        raise InputError(f"the trip cannot be reset while the level is beyond ±{plant.mill.trip.level_mm:g} mm")
    plant.state = changed(plant.state, {"dcs.tripped": False})


def loops_named(name: str) -> list[str]:
    name = one_of([*LOOPS, "all"], name, "a loop")
    return list(LOOPS) if name == "all" else [name]
