"""The service's settings and site map for a boiler."""

from opcua_config.tags import LOOPS
from plantctl.common.nested import dotted
from plantctl.settings import Timing, load_site
from sim_plant.datasheet.marks import Marked, Marks, estimated, stated
from sim_plant.datasheet.sheet import Datasheet
from sim_plant.settings import PlantSettings, nameplate_of
from sim_plant.sizing import valve_of

_PERIODS = {  # of the gateway, as in deploy/examples/slow-gateway.toml
    "timeout_s": 3,
    "dcs_watchdog_s": 10,
    "echo_timeout_s": 8,
    "ride_through_s": 6,
    "heal_s": 5,
    "connect_timeout_s": 10,
    "session_timeout_s": 15,
}


def settings_marks(sheet: Datasheet, plant: PlantSettings, site_map: str) -> Marks:
    return {"site_map": Marked(site_map, ""), **_timing(sheet), **following(plant)}


def following(plant: PlantSettings) -> Marks:
    """The settings that follow from the plant file, and so change with a fit."""
    return {
        **{f"nameplate.{key}": stated(value, "the plant file") for key, value in dotted(nameplate_of(plant)).items()},
        **{
            f"tuning.steam_valve.valve.{key}": estimated(value, "the plant file's valve; a bump test measures it")
            for key, value in dotted(valve_of(plant)).items()
        },
    }


def site_marks(sheet: Datasheet, plant: PlantSettings) -> Marks:
    marks = {"loops": stated([name for name in LOOPS if name in sheet.loops], "loops")}
    for name, binding in load_site(None, nameplate_of(plant)).bindings.items():
        if binding.tag.signal:
            marks[f"tags.{name}.range"] = estimated(
                [float(binding.low), float(binding.high)], f"Boiler 1's, by size, in {binding.tag.unit}"
            )
    return marks


def _timing(sheet: Datasheet) -> Marks:
    usual = Timing()
    if not sheet.gateway_period or (period_s := sheet.gateway_period.value) <= usual.scan_s:
        return {}
    slowed = {
        f"timing.{key}": estimated(periods * period_s, f"{periods} of the gateway's periods")
        for key, periods in _PERIODS.items()
        if periods * period_s > getattr(usual, key)
    }
    return {"timing.scan_s": stated(period_s, "gateway_period"), **slowed}
