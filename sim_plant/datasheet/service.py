"""The service's settings and site map for a boiler."""

import math
from typing import get_args

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control.blocks import clamp
from plantctl.control.nameplate import BOILER_1, PRESSURE_LIMITS, scale_of
from plantctl.control.tuning import Tuning
from plantctl.settings import Settings, Timing, load_site
from plantctl.userio.nested import changed, dotted
from sim_plant.datasheet.marks import Marked, Marks, estimated, model_of, stated
from sim_plant.datasheet.mill import level_gain_ratio, safety_valve_kPa
from sim_plant.datasheet.sheet import Datasheet, HeaderSheet
from sim_plant.mill.start import steady_flows
from sim_plant.model.boiler import build, steady_heat_W
from sim_plant.model.settings import ModelName
from sim_plant.model.simulation import simulate
from sim_plant.run import Run, run_of
from sim_plant.settings import PlantSettings, nameplate_of, valve_of
from sim_plant.study.runs import play
from sim_plant.study.scores import Limits, Scores

_PERIODS = {  # of the gateway, as in deploy/examples/slow-gateway.toml
    "timeout_s": 3,
    "dcs_watchdog_s": 10,
    "echo_timeout_s": 8,
    "ride_through_s": 6,
    "heal_s": 5,
    "connect_timeout_s": 10,
    "session_timeout_s": 15,
}
MODELS: tuple[ModelName, ...] = get_args(ModelName)
_REFERENCE = PlantSettings()
_LEAST_EXHAUST_KPA = 20.0
_SPIKE_S, _SPIKE_SHARE = 8, 0.1
_TRIAL_S, _TRIAL_SEED = 6 * 3600, 500
_VENTED_PCT = Limits().vented_pct
_NEAR_ENOUGH = 0.1  # of that
_MOST_TRIALS = 4
_SHRINK_MM_PER_E = 25.0  # roughly how much more accepted shrink cuts the venting by a factor of e
_MOST_SHRINK = 0.25  # of the trip level


def settings_marks(sheet: Datasheet, plant: PlantSettings, site: SiteMap, site_map: str) -> Marks:
    given = timing_marks(sheet) | pressure_marks(sheet) | header_limits(sheet)
    if sheet.duty_kg_s:
        given["alarms.letdown_rated_kg_s"] = stated(plant.mill.letdown_valve.rated_kg_s, "the plant file")
    followers = following(plant, model_of(given, Settings), site)
    name = {"name": stated(sheet.name, "name")} if sheet.name else {}
    return {**name, "site_map": Marked(site_map, ""), **unit_marks(sheet), **given, **followers}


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
            ends = estimated(
                [float(binding.low), float(binding.high)], f"the reference boiler's, by size, in {binding.tag.unit}"
            )
            marks |= {f"tags.{one}.range": ends for one in (name, *binding.tag.channels[: count if count > 1 else 0])}
    return marks | letdown_marks(sheet)


def timing_marks(sheet: HeaderSheet) -> Marks:
    usual = Timing()
    if not sheet.gateway_period or (period_s := sheet.gateway_period.value) <= usual.scan_s:
        return {}
    slowed = {
        f"timing.{key}": estimated(periods * period_s, f"{periods} of the gateway's periods")
        for key, periods in _PERIODS.items()
        if periods * period_s > getattr(usual, key)
    }
    return {"timing.scan_s": stated(period_s, "gateway_period"), **slowed}


def pressure_marks(sheet: Datasheet) -> Marks:
    return {
        "nameplate.drum_kPa": stated(sheet.drum_pressure.value, "drum_pressure"),
        "nameplate.dp_kPa": stated(sheet.dp_kPa, "drum_pressure", "header_pressure"),
        "nameplate.safety_valve_kPa": safety_valve_kPa(sheet),
    }


def header_limits(sheet: HeaderSheet) -> Marks:
    lowest, highest = sheet.lowest_header_pressure, sheet.highest_exhaust_pressure
    anything = Marked(0.0, "Assumed: the factory can use any pressure")
    marks = {"nameplate.lowest_receiver_kPa": stated(lowest.value, "lowest_header_pressure") if lowest else anything}
    return marks | (
        {"nameplate.highest_exhaust_kPa": stated(highest.value, "highest_exhaust_pressure")} if highest else {}
    )


def letdown_marks(sheet: HeaderSheet) -> Marks:
    """Of the site map."""
    marks = {"letdown_role": stated("minimum", "letdown_flow")} if sheet.duty_kg_s else {}
    if highest := sheet.highest_exhaust_pressure:
        ends = [_LEAST_EXHAUST_KPA, 2 * highest.value]
        marks["tags.ExhaustPressure.range"] = estimated(ends, "up to twice its highest, in kPa absolute")
    return marks


def unit_marks(sheet: Datasheet) -> Marks:
    shown = {"flow": "rated_steam", "pressure": "drum_pressure", "level": "level_trip"}
    return {f"units.{name}": stated(given.unit, key) for name, key in shown.items() if (given := getattr(sheet, key))}


# The settings that follow from the plant file, and so change with a fit: the nameplate, and what it cannot tell.


def following(plant: PlantSettings, given: Settings, site: SiteMap) -> Marks:
    """The timing and the pressure limits are `given`: no fit changes them."""
    sizes = {key: value for key, value in dotted(nameplate_of(plant)).items() if key not in PRESSURE_LIMITS}
    _, shown = steady_flows(plant.mill)
    marks = {
        **{f"nameplate.{key}": stated(value, "the plant file") for key, value in sizes.items()},
        "alarms.usual_gap_kg_s": estimated(
            shown.feedwater_kg_s - shown.steam_kg_s, "the plant file's meters and blowdown"
        ),
        **{
            f"tuning.steam_valve.valve.{key}": estimated(value, "the plant file's valve; a bump test measures it")
            for key, value in dotted(valve_of(plant)).items()
        },
    }
    basis = {f"timing.{key}": Marked(value, "") for key, value in given.timing._asdict().items()}
    basis |= {f"nameplate.{key}": Marked(getattr(given.nameplate, key), "") for key in PRESSURE_LIMITS}
    marks |= _level_loop(plant, model_of(basis | marks, Settings).tuning)
    if "LetDown" in site.loops:
        run = run_of(plant, model_of(basis | marks, Settings), _TRIAL_SEED, _TRIAL_S, site)
        marks["tuning.letdown.usual_shrink_mm"] = estimated(
            shrink_worth_venting_mm(run),
            f"by simulation, to vent about {_VENTED_PCT:g}% of the steam. More vents less.",
        )
    return marks


def _level_loop(plant: PlantSettings, scaled: Tuning) -> Marks:
    scale, boiler = scale_of(nameplate_of(plant)), plant.boiler
    swell = _swell_mm_per_kg_s(plant) / _swell_mm_per_kg_s(_REFERENCE) * scale.flow
    # A slow inverse response passes through the feed's own lag undamped, and so hunts at a lower gain.
    slowness = boiler.astrom_bell.residence_s / _REFERENCE.boiler.astrom_bell.residence_s
    margin = max(math.sqrt(slowness), plant.uncertainty.residence)
    min_share = scaled.dip.min_share * level_gain_ratio(boiler) / scale.area / margin
    return {
        "tuning.feedwater.swell_mm_per_kg_s": estimated(
            clamp(swell * scaled.feedwater.swell_mm_per_kg_s, 0.0, 100.0),
            "the reference boiler's, by the model's swell in a spike",
        ),
        "tuning.dip.min_share": estimated(
            clamp(min_share, 0.01, 1.0),
            "the reference boiler's, less for an inverse response that may be deeper or slower",
        ),
    }


def _swell_mm_per_kg_s(plant: PlantSettings) -> float:
    boiler, usual_kg_s = build(plant.boiler), plant.mill.setpoints.steam_kg_s
    spike_kg_s, heat_W = _SPIKE_SHARE * usual_kg_s, steady_heat_W(boiler, usual_kg_s, plant.boiler.pressure_kPa * 1e3)
    steam_kg_s = [usual_kg_s, usual_kg_s + spike_kg_s, usual_kg_s]
    run = simulate(boiler, [0, _SPIKE_S, 2 * _SPIKE_S], steam_kg_s, usual_kg_s, heat_W, report_s=range(2 * _SPIKE_S))
    return float(1e3 * run.level_m.max() / spike_kg_s)


def shrink_worth_venting_mm(run: Run) -> float:
    """What is vented depends on the ΔP, the swell and the load together, and no simple rule foretells it."""
    shrink_mm, mm_per_e = run.tuning.letdown.usual_shrink_mm, _SHRINK_MM_PER_E
    most_mm = _MOST_SHRINK * min(run.plant.mill.trip.level_mm, BOILER_1.level_trip_mm)
    last = None
    for _ in range(_MOST_TRIALS):
        scores = on_both_models(changed(run, {"settings.tuning.letdown.usual_shrink_mm": shrink_mm}))
        excess = math.log(max(*(one.vented_pct for one in scores), 0.01) / _VENTED_PCT)
        if last and last[1] != excess:
            mm_per_e = clamp((shrink_mm - last[0]) / (last[1] - excess), 5.0, 100.0)
        last, shrink_mm = (shrink_mm, excess), clamp(shrink_mm + mm_per_e * excess, 0.0, most_mm)
        if abs(excess) < _NEAR_ENOUGH or shrink_mm == last[0]:
            break
    return shrink_mm


def on_both_models(run: Run) -> list[Scores]:
    return [play(changed(run, {"plant.boiler.model": model})).scores() for model in MODELS]
