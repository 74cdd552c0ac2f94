"""What an operator does at the DCS. Each action takes effect at the next tick."""

from opcua_config.tags import LOOPS, TAGS
from plantctl.userio.errors import InputError, one_of
from plantctl.userio.nested import changed, plain
from plantctl.userio.toml_files import validate
from sim_plant.mill.settings import Mill
from sim_plant.plant import Plant
from sim_plant.settings import PlantSettings

_SETPOINT_FIELDS = {
    "DrumLevelSetpoint": "level_mm",
    "DrumPressureSetpoint": "drum_kPa",
    "ReceiverPressureSetpoint": "receiver_kPa",
    "SteamFlowSetpoint": "steam_kg_s",
}


def hand_over(plant: Plant, loop: str = "all") -> None:
    for name in loops_named(loop):
        plant.write(LOOPS[name].request, 1.0)


def take_back(plant: Plant, loop: str = "all") -> None:
    for name in loops_named(loop):
        plant.write(LOOPS[name].request, 0.0)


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


def change_setpoint(plant: Plant, name: str, value: float) -> None:
    plant.design = plant.design._replace(mill=with_setpoint(plant.settings, plant.mill, name, value))


def trip(plant: Plant) -> None:
    plant.state = changed(plant.state, {"dcs.tripped": True})


def reset_trip(plant: Plant) -> None:
    """A boiler that has left the model's range, as by an empty drum, is refilled and relit."""
    if plant.field.condition:
        plant.relight()
    elif plant.dcs.tripped and plant.dcs.beyond_limit_s:
        raise InputError(f"the trip cannot be reset while the level is beyond ±{plant.mill.trip.level_mm:g} mm")
    plant.state = changed(plant.state, {"dcs.tripped": False})


def loops_named(name: str) -> list[str]:
    name = one_of([*LOOPS, "all"], name, "a loop")
    return list(LOOPS) if name == "all" else [name]
