"""The service's settings and site map for a boiler."""

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.settings import Settings, Timing, load_site
from sim_plant.datasheet.marks import Marked, Marks, estimated, model_of, stated
from sim_plant.datasheet.mill import safety_valve_kPa
from sim_plant.datasheet.sheet import Datasheet
from sim_plant.datasheet.tuning import following
from sim_plant.settings import PlantSettings, nameplate_of

_PERIODS = {  # of the gateway, as in deploy/examples/slow-gateway.toml
    "timeout_s": 3,
    "dcs_watchdog_s": 10,
    "echo_timeout_s": 8,
    "ride_through_s": 6,
    "heal_s": 5,
    "connect_timeout_s": 10,
    "session_timeout_s": 15,
}


def settings_marks(sheet: Datasheet, plant: PlantSettings, site: SiteMap, site_map: str) -> Marks:
    given = _timing(sheet) | _pressures(sheet)
    followers = following(plant, model_of(given, Settings), site)
    name = {"name": stated(sheet.name, "name")} if sheet.name else {}
    return {**name, "site_map": Marked(site_map, ""), **_units(sheet), **given, **followers}


def site_marks(sheet: Datasheet, plant: PlantSettings) -> Marks:
    marks = {"loops": stated([name for name in LOOPS if name in sheet.loops], "loops")}
    absent: tuple[str, ...] = ()
    if sheet.firing_holds == "header":
        absent = ("SteamFlowSetpoint", "DrumPressureSetpoint")
        marks["firing_holds"] = stated(sheet.firing_holds, "firing_holds")
        marks["tags.DrumPressureSetpoint.constant"] = stated(sheet.drum_pressure.value, "drum_pressure")
    if plant.mill.feedwater.by_valve:
        marks["feedwater_output"] = stated("valve", "level_loop")
    count = plant.mill.instruments.level_transmitters
    for name, binding in load_site(None, nameplate_of(plant)).bindings.items():
        if binding.tag.signal and name not in absent:
            ends = estimated([float(binding.low), float(binding.high)], f"Boiler 1's, by size, in {binding.tag.unit}")
            marks |= {f"tags.{one}.range": ends for one in (name, *binding.tag.channels[: count if count > 1 else 0])}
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


def _pressures(sheet: Datasheet) -> Marks:
    lowest = sheet.lowest_header_pressure
    return {
        "nameplate.drum_kPa": stated(sheet.drum_pressure.value, "drum_pressure"),
        "nameplate.dp_kPa": stated(sheet.dp_kPa, "drum_pressure", "header_pressure"),
        "nameplate.safety_valve_kPa": safety_valve_kPa(sheet),
        "nameplate.lowest_receiver_kPa": stated(lowest.value, "lowest_header_pressure")
        if lowest
        else Marked(0.0, "Assumed: the factory can use any pressure"),
    }


def _units(sheet: Datasheet) -> Marks:
    shown = {"flow": "rated_steam", "pressure": "drum_pressure", "level": "level_trip"}
    return {f"units.{name}": stated(given.unit, key) for name, key in shown.items() if (given := getattr(sheet, key))}
