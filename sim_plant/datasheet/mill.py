"""The `[mill]` and `[load]` tables: the reference mill, scaled so that each loop acts as it does on Boiler 1."""

from operator import attrgetter

from plantctl.control.nameplate import ASSUMED_MARGIN, BOILER_1, assumed_safety_valve_kPa
from sim_plant.datasheet.boiler import SUPERHEATER_DP_SHARE, boiled_per_steam
from sim_plant.datasheet.marks import Marked, Marks, estimated, stated
from sim_plant.datasheet.sheet import Datasheet, HeaderSheet, HouseSheet, LevelLoop, Quantity, saturated_at
from sim_plant.mill.settings import TICK_S
from sim_plant.model.settings import BoilerSettings
from sim_plant.settings import PlantSettings, is_the_headers

_REFERENCE = PlantSettings()
_BY_FLOW = (
    "mill.other_boilers.base_kg_s",
    "mill.other_boilers.max_kg_s",
    "mill.letdown_valve.rated_kg_s",
    "mill.firing.min_kg_s",
    "mill.firing.max_kg_s",
    "mill.safety_valve.full_kg_s",
    "mill.instruments.flow_noise_kg_s",
    "load.slow_drift_kg_s",
)
_SCALED = "the reference mill's, by"
_FEED_MARGINS = {"drum": 1.1, "header": 1.2}  # a boiler that follows its header is taken right up to its rating
_VALVE_DP_SHARE = 0.5  # of the drop that the superheater leaves, as in the reference mill
_WIDE_OPEN = 0.7  # of the drop, which leaves room for a start at a somewhat higher load
_LEAST_RECEIVER_M3 = 10.0
_SLOW_WATCHDOG_PERIODS = 10.0
_SHUTOFF = 1.3
_FEEDFORWARD_S = 10.0


def mill_marks(sheet: Datasheet, boiler: BoilerSettings) -> Marks:
    flow = sheet.rated_steam.value / BOILER_1.rated_steam_kg_s
    marks = {
        "mill.setpoints.drum_kPa": stated(sheet.drum_pressure.value, "drum_pressure"),
        "mill.setpoints.receiver_kPa": stated(sheet.header_pressure.value, "header_pressure"),
        "mill.setpoints.steam_kg_s": stated(sheet.usual_steam.value, "usual_steam"),
        **_valves(sheet),
        **_feed(sheet),
        **_header(sheet, flow, "other_boilers"),
        **_gateway(sheet),
        **_exhaust(sheet, sheet.usual_steam.value + flow * _REFERENCE.mill.other_boilers.base_kg_s),
        **_dcs(sheet, boiler),
        **level_loop_marks(sheet.level_loop, boiler),
        **{key: estimated(flow * attrgetter(key)(_REFERENCE), f"{_SCALED} the rating") for key in _BY_FLOW},
    }
    mean_kg_s = sheet.usual_steam.value + marks["mill.other_boilers.base_kg_s"].value
    marks["load.mean_kg_s"] = estimated(mean_kg_s, "this boiler's steam and the others'")
    return _with_duty(sheet, marks | _swings(sheet, flow))


def house_marks(sheet: HouseSheet) -> Marks:
    """Those of the header. The reference mill has room for three of Boiler 1."""
    flow = sheet.rated_kg_s / (BOILER_1.rated_steam_kg_s + _REFERENCE.mill.other_boilers.max_kg_s)
    mean_kg_s = sum(one.usual_steam.value for one in sheet.boiler)
    marks = {
        "mill.setpoints.receiver_kPa": stated(sheet.header_pressure.value, "header_pressure"),
        **_header(sheet, flow, "master"),
        **_gateway(sheet),
        **_exhaust(sheet, mean_kg_s),
        **{
            key: estimated(flow * attrgetter(key)(_REFERENCE), f"{_SCALED} the rating")
            for key in _BY_FLOW
            if is_the_headers(key)
        },
        "load.mean_kg_s": stated(mean_kg_s - sheet.duty_kg_s, "each boiler's usual_steam, less any letdown_flow"),
        **_swings(sheet, flow),
    }
    return _with_duty(sheet, marks)


def _with_duty(sheet: HeaderSheet, marks: Marks) -> Marks:
    """A let-down valve with a job has as much to spare as one without, and so have the boilers that supply it."""
    if not sheet.duty_kg_s:
        return marks
    larger = marks.keys() & {"mill.letdown_valve.rated_kg_s", "mill.other_boilers.max_kg_s"}
    return marks | {
        "mill.letdown_valve.duty_kg_s": stated(sheet.duty_kg_s, "letdown_flow"),
        **{
            key: estimated(marks[key].value + sheet.duty_kg_s, f"{_SCALED} the rating, plus letdown_flow")
            for key in larger
        },
    }


def level_gain_ratio(boiler: BoilerSettings) -> float:
    """Over the reference boiler's, for a level loop that is as quick as there, or else as far from hunting."""
    return min(
        _water_kg_m(boiler) / _water_kg_m(_REFERENCE.boiler),
        _inverse_response_mm_per_kg_s(_REFERENCE.boiler) / max(_inverse_response_mm_per_kg_s(boiler), 1e-9),
    )


def level_loop_marks(kind: LevelLoop | None, boiler: BoilerSettings) -> Marks:
    """The DCS's own."""
    reference = _REFERENCE.mill.existing
    marks = {
        "mill.existing.kg_s_per_mm": estimated(
            level_gain_ratio(boiler) * reference.kg_s_per_mm,
            f"{_SCALED} the drum's surface, or less where cold feed would make it hunt",
        )
    }
    if kind == "single-element":
        return marks | {"mill.feedwater.by_valve": stated(True, "level_loop")}
    is_inverse = kind == "inverse-feedforward"
    lag_s, cut = (reference.feedforward_lag_s, reference.feedforward_cut) if is_inverse else (_FEEDFORWARD_S, 0.0)
    return marks | {
        "mill.existing.feedforward_lag_s": Marked(lag_s, "Assumed: usual for such a loop"),
        "mill.existing.feedforward_cut": stated(cut, "level_loop") if kind else Marked(cut, "Assumed: three-element"),
    }


def safety_valve_kPa(sheet: Datasheet) -> Marked:
    assumed = Marked(
        assumed_safety_valve_kPa(sheet.drum_pressure.value), f"Assumed: {ASSUMED_MARGIN:.0%} over the drum"
    )
    return _unless_stated(sheet.safety_valve_pressure, "safety_valve_pressure", assumed)


def _valves(sheet: Datasheet) -> Marks:
    rated_kg_s, reference = sheet.rated_steam.value, _REFERENCE.mill
    left_kPa = sheet.dp_kPa * (1 - SUPERHEATER_DP_SHARE if sheet.superheated_C else 1.0)
    opens = safety_valve_kPa(sheet)
    accumulation = reference.safety_valve.full_kPa / reference.safety_valve.opens_kPa
    rated_dp = estimated(_VALVE_DP_SHARE * left_kPa, "half the drop that is left for it")
    if not sheet.steam_valve:
        whole_kPa = sheet.dp_kPa * (rated_kg_s / sheet.usual_steam.value) ** 2
        rated_dp = estimated(_WIDE_OPEN * (whole_kPa - sheet.dp_kPa + left_kPa), "so that it stands almost wide open")
    return {
        "mill.steam_valve.rated_kg_s": stated(rated_kg_s, "rated_steam"),
        "mill.steam_valve.rated_dp_kPa": rated_dp,
        "mill.safety_valve.opens_kPa": opens,
        "mill.safety_valve.full_kPa": estimated(accumulation * opens.value, f"{_SCALED} its opening pressure"),
    }


def _feed(sheet: Datasheet) -> Marks:
    margin, drum_kPa = _FEED_MARGINS[sheet.firing_holds], sheet.drum_pressure.value
    usual = estimated(
        margin * sheet.rated_steam.value + sheet.blowdown_kg_s,
        f"{margin - 1:.0%} over the rating" + ", and the blowdown" * bool(sheet.blowdown),
    )
    marks = {
        "mill.feedwater.max_kg_s": _unless_stated(sheet.max_feedwater, "max_feedwater", usual),
        "mill.feedwater.full_flow_kPa": stated(drum_kPa, "drum_pressure"),
        "mill.feedwater.shutoff_kPa": estimated(_SHUTOFF * drum_kPa, f"{_SHUTOFF - 1:.0%} over the drum"),
    }
    return marks | ({"mill.feedwater.blowdown_kg_s": stated(sheet.blowdown_kg_s, "blowdown")} if sheet.blowdown else {})


def _header(sheet: HeaderSheet, flow: float, held_by: str) -> Marks:
    reference = _REFERENCE.mill
    flow_by_pressure = flow * reference.setpoints.receiver_kPa / sheet.header_pressure.value
    volume_m3 = max(flow_by_pressure * reference.receiver.volume_m3, _LEAST_RECEIVER_M3)
    rule = f"{_SCALED} the rating over the header's pressure"
    return {
        "mill.receiver.rated_kPa": stated(sheet.header_pressure.value, "header_pressure"),
        "mill.receiver.volume_m3": _unless_stated(sheet.header_volume, "header_volume", estimated(volume_m3, rule)),
        f"mill.{held_by}.kg_s_per_kPa": estimated(flow_by_pressure * getattr(reference, held_by).kg_s_per_kPa, rule),
    }


def _dcs(sheet: Datasheet, boiler: BoilerSettings) -> Marks:
    reference = _REFERENCE.mill
    storage = _storage_kg_per_Pa(boiler) / _storage_kg_per_Pa(_REFERENCE.boiler)
    marks = {
        "mill.firing.kg_s_per_kPa": estimated(
            storage * reference.firing.kg_s_per_kPa, f"{_SCALED} the steam that the boiler stores for each kPa"
        ),
        "mill.instruments.pressure_noise_kPa": estimated(
            _pressure_ratio(sheet) * reference.instruments.pressure_noise_kPa, f"{_SCALED} the drum's pressure"
        ),
        "mill.trip.level_mm": _unless_stated(
            sheet.level_trip,
            "level_trip",
            estimated(
                min(0.3 * sheet.drum_diameter.value, reference.trip.level_mm),
                "the reference boiler's, if the drum has room",
            ),
        ),
    }
    if sheet.level_transmitters:
        marks["mill.instruments.level_transmitters"] = stated(sheet.level_transmitters, "level_transmitters")
    if sheet.firing_holds == "header":
        marks["mill.firing.holds_header"] = stated(True, "firing_holds")
    return marks


def _gateway(sheet: HeaderSheet) -> Marks:
    if not sheet.gateway_period or (period_s := sheet.gateway_period.value) <= TICK_S:
        return {}
    reference = _REFERENCE.mill.gateway
    watchdog_s = max(_SLOW_WATCHDOG_PERIODS * period_s, reference.watchdog_s)
    return {
        "mill.gateway.update_s": stated(period_s, "gateway_period"),
        "mill.gateway.delay_s": estimated(max(period_s, reference.delay_s), "a period, or 0.4 s if more"),
        "mill.gateway.watchdog_s": estimated(watchdog_s, "ten periods, or 3 s if more"),
    }


def _exhaust(sheet: HeaderSheet, mean_kg_s: float) -> Marks:
    if not (sheet.exhaust_pressure and sheet.highest_exhaust_pressure):
        return {}
    usual_kPa = sheet.exhaust_pressure.value
    return {
        "mill.exhaust.usual_kPa": stated(usual_kPa, "exhaust_pressure"),
        "mill.exhaust.highest_kPa": stated(sheet.highest_exhaust_pressure.value, "highest_exhaust_pressure"),
        "mill.exhaust.kPa_per_kg_s": estimated(usual_kPa / mean_kg_s, "its users draw in proportion to its pressure"),
    }


def _swings(sheet: HeaderSheet, flow: float) -> Marks:
    reference, rule = _REFERENCE.load, f"{_SCALED} the rating"
    if sheet.largest_swing:
        flow, rule = sheet.largest_swing.value / reference.pulse_kg_s[1], f"{_SCALED} largest_swing"
    return {
        "load.fast_drift_kg_s": estimated(flow * reference.fast_drift_kg_s, rule),
        "load.pulse_kg_s": estimated([flow * end for end in reference.pulse_kg_s], rule),
    }


def _unless_stated(given: Quantity | None, key: str, estimate: Marked) -> Marked:
    return stated(given.value, key) if given else estimate


def _pressure_ratio(sheet: Datasheet) -> float:
    return sheet.drum_pressure.value / BOILER_1.drum_kPa


def _inverse_response_mm_per_kg_s(boiler: BoilerSettings) -> float:
    """How far more feedwater first lowers the level in Åström and Bell's model, by quenching steam."""
    steam = saturated_at(boiler.pressure_kPa)
    quenched = boiled_per_steam(steam, boiler.feedwater_enthalpy_kJ_kg * 1e3) - 1
    return 1e3 * boiler.astrom_bell.residence_s * quenched / steam.steam_density / boiler.drum_area_m2


def _water_kg_m(boiler: BoilerSettings) -> float:
    return boiler.drum_area_m2 * saturated_at(boiler.pressure_kPa).water_density


def _storage_kg_per_Pa(boiler: BoilerSettings) -> float:
    """The steam that the water and the metal give up as the pressure falls."""
    steam = saturated_at(boiler.pressure_kPa)
    water_kg = (boiler.drum_volume_m3 / 2 + boiler.riser_volume_m3 * 2 / 3) * steam.water_density
    metal_J_K = (boiler.drum_metal_kg + boiler.riser_metal_kg) * boiler.metal_heat_capacity_J_kg_K
    stored_J_Pa = water_kg * steam.water_enthalpy_slope + metal_J_K * steam.temperature_slope
    return stored_J_Pa / (steam.steam_enthalpy - boiler.feedwater_enthalpy_kJ_kg * 1e3)
