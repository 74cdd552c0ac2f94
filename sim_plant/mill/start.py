"""The steady state in which every run begins."""

from typing import NamedTuple

from plantctl.userio.errors import InputError
from sim_plant.compiled import uninterrupted
from sim_plant.mill.actuators import Stem, opening_pct_passing, pumped_kg_s, wide_open_steam_kg_s
from sim_plant.mill.dcs import Dcs, FiringLoop, LevelLoop
from sim_plant.mill.instruments import NO_NOISE, Transmitters, measure
from sim_plant.mill.process import Process
from sim_plant.mill.settings import Mill
from sim_plant.model.boiler import Boiler, read, steady_heat_W, steady_state
from sim_plant.model.layout import Floats
from sim_plant.model.steam import saturation


class Ratings(NamedTuple):
    """What ties the mill's units to the boiler's. Both are taken at the boiler's nominal pressure."""

    heat_W_per_kg_s: float
    steam_density_kg_m3: float


class Start(NamedTuple):
    ratings: Ratings
    boiler_state: Floats
    process: Process
    dcs: Dcs
    steam_kg_s: float


def steady_flows(mill: Mill) -> tuple[Transmitters, Transmitters]:
    """The true values and their readings. The DCS holds the steam's reading at its setpoint, if it has one."""
    level_mm, drum_kPa, receiver_kPa, steam_kg_s = mill.setpoints
    steam_kg_s /= 1.0 if mill.firing.holds_header else 1.0 + 0.01 * mill.instruments.steam_error_pct
    true = Transmitters(level_mm, drum_kPa, receiver_kPa, steam_kg_s, steam_kg_s + mill.feedwater.blowdown_kg_s)
    return true, measure(mill.instruments, true, NO_NOISE)


def steady_start(mill: Mill, boiler: Boiler) -> Start:
    (level_mm, drum_kPa, receiver_kPa, steam_kg_s, feed_kg_s), shown = steady_flows(mill)
    nominal_Pa = float(boiler.nominal_pressure_Pa)
    nominal = uninterrupted(read, boiler, steady_state(boiler, steam_kg_s, nominal_Pa, 0.0))
    ratings = Ratings(steady_heat_W(boiler, 1.0, nominal_Pa), nominal.outlet_density_kg_m3)

    state = steady_state(boiler, steam_kg_s, drum_kPa * 1e3, level_mm / 1e3)
    now = uninterrupted(read, boiler, state)
    dp_kPa = now.outlet_pressure_Pa / 1e3 - receiver_kPa
    density_over_rated = now.outlet_density_kg_m3 / ratings.steam_density_kg_m3
    most_kg_s = wide_open_steam_kg_s(mill.steam_valve, dp_kPa, density_over_rated)
    if most_kg_s < steam_kg_s:
        raise InputError(
            f"mill.steam_valve passes only {most_kg_s:.1f} kg/s wide open at these pressure setpoints, "
            f"less than mill.setpoints.steam_kg_s, {steam_kg_s:g}"
        )
    opening_pct = opening_pct_passing(mill.steam_valve, steam_kg_s / most_kg_s)
    feedwater, duty_kg_s = mill.feedwater, mill.letdown_valve.duty_kg_s
    warmed_J_kg = saturation(boiler.saturation_table, drum_kPa * 1e3).water_enthalpy - boiler.feedwater_enthalpy_J_kg
    heat_W = steady_heat_W(boiler, steam_kg_s, drum_kPa * 1e3) + feedwater.blowdown_kg_s * float(warmed_J_kg)
    fuel_kg_s, pump_kg_s = heat_W / ratings.heat_W_per_kg_s, pumped_kg_s(feedwater, drum_kPa, drum_kPa)
    level = LevelLoop(shown.feedwater_kg_s, shown.steam_kg_s, level_mm, shown.feedwater_kg_s - shown.steam_kg_s, False)
    if feedwater.by_valve:
        feed_kg_s = 0.01 * feedwater.max_kg_s * opening_pct_passing(feedwater, feed_kg_s / pump_kg_s)
        level = level._replace(feedwater_kg_s=feed_kg_s, integral_kg_s=feed_kg_s)
    duty_pct = duty_kg_s and 100.0 * duty_kg_s / mill.letdown_valve.rated_kg_s * mill.receiver.rated_kPa / receiver_kPa
    made_up_kg_s = duty_kg_s + (mill.setpoints.steam_kg_s - steam_kg_s)
    process = Process(
        receiver_kPa=receiver_kPa,
        others_integral_kg_s=made_up_kg_s,
        others_kg_s=mill.other_boilers.base_kg_s + made_up_kg_s,
        steam_valve=Stem(opening_pct, opening_pct),
        letdown=Stem(duty_pct, duty_pct),
        feedwater=Stem(feed_kg_s, feed_kg_s),
        feeder_kg_s=fuel_kg_s,
        furnace_kg_s=fuel_kg_s,
    )
    firing = FiringLoop(
        fuel_kg_s, shown.steam_kg_s, fuel_kg_s - (0.0 if mill.firing.holds_header else shown.steam_kg_s)
    )
    dcs = Dcs(opening_pct, opening_pct, duty_pct, level, firing, 0.0, False, duty_pct)
    return Start(ratings, state, process, dcs, steam_kg_s)
