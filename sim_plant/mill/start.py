"""The steady state in which every run begins."""

from typing import NamedTuple

from plantctl.common.userio.errors import InputError
from sim_plant.interrupts import uninterrupted
from sim_plant.mill.actuators import Stem, opening_pct_passing, wide_open_steam_kg_s
from sim_plant.mill.dcs import Dcs, FiringLoop, LevelLoop
from sim_plant.mill.process import Process
from sim_plant.mill.settings import Mill
from sim_plant.model.boiler import Boiler, read, steady_heat_W, steady_state
from sim_plant.model.layout import Floats


class Ratings(NamedTuple):
    """What ties the mill's units to the boiler's. Both are taken at the boiler's nominal pressure."""

    heat_W_per_kg_s: float
    steam_density_kg_m3: float


class Start(NamedTuple):
    ratings: Ratings
    boiler_state: Floats
    process: Process
    dcs: Dcs


def steady_start(mill: Mill, boiler: Boiler) -> Start:
    level_mm, drum_kPa, receiver_kPa, steam_kg_s = mill.setpoints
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
    fuel_kg_s = steady_heat_W(boiler, steam_kg_s, drum_kPa * 1e3) / ratings.heat_W_per_kg_s
    feed_kg_s, feedwater, duty_kg_s = steam_kg_s, mill.feedwater, mill.letdown_valve.duty_kg_s
    if feedwater.by_valve:
        feed_kg_s = 0.01 * feedwater.max_kg_s * opening_pct_passing(feedwater, steam_kg_s / feedwater.max_kg_s)
    duty_pct = duty_kg_s and 100.0 * duty_kg_s / mill.letdown_valve.rated_kg_s * mill.receiver.rated_kPa / receiver_kPa
    process = Process(
        receiver_kPa=receiver_kPa,
        others_integral_kg_s=duty_kg_s,
        others_kg_s=mill.other_boilers.base_kg_s + duty_kg_s,
        steam_valve=Stem(opening_pct, opening_pct),
        letdown=Stem(duty_pct, duty_pct),
        feedwater=Stem(feed_kg_s, feed_kg_s),
        feeder_kg_s=fuel_kg_s,
        furnace_kg_s=fuel_kg_s,
    )
    level = LevelLoop(feed_kg_s, steam_kg_s, level_mm, feed_kg_s if feedwater.by_valve else 0.0, False)
    firing = FiringLoop(fuel_kg_s, steam_kg_s, fuel_kg_s if mill.firing.holds_header else fuel_kg_s - steam_kg_s)
    return Start(ratings, state, process, Dcs(opening_pct, opening_pct, duty_pct, level, firing, 0.0, False, duty_pct))
