"""Invented datasheets, for checking that the rules hold on boilers that nobody tuned them for."""

import math

import numpy as np

from sim_plant.datasheet.sheet import saturated_at
from sim_plant.model.settings import ZERO_CELSIUS_K


def drawn_datasheet(seed: int) -> str:
    """Of 20 to 250 t/h and 10 to 100 bar. Half have a superheater, and half a one-second gateway.

    The safety valve is 5 to 10% over the drum's pressure.
    """
    draw = np.random.default_rng(seed).uniform
    is_superheated, is_slow = seed % 2, seed // 2 % 2
    rated_t_h, drum_bar = 20 * 12.5 ** draw(), 10 * 10 ** draw()
    boils_C = saturated_at(100 * (drum_bar + 1)).temperature - ZERO_CELSIUS_K
    dp_share = draw(0.055, 0.11) if is_superheated else draw(0.04, 0.08)
    # Both published boilers have about this surface: denser steam needs less surface to leave the water.
    surface_m2 = 0.15 * rated_t_h * (drum_bar / 15) ** -0.4 * draw(0.8, 1.25)
    diameter_m = 1.37 * (rated_t_h / 63) ** 0.25 * draw(0.9, 1.1)
    values = {
        "name": f"Drawn boiler {seed}",
        "rated_steam": f"{rated_t_h:.0f} t/h",
        "usual_steam": f"{rated_t_h * draw(0.6, 0.85):.1f} t/h",
        "drum_pressure": f"{drum_bar:.2f} bar gauge",
        "header_pressure": f"{drum_bar - dp_share * (drum_bar + 1):.2f} bar gauge",
        "feedwater_temperature": f"{draw(90, max(boils_C - 70, 110)):.0f} C",
        "drum_diameter": f"{diameter_m:.2f} m",
        "drum_length": f"{max(surface_m2 / diameter_m, 2.5 * diameter_m):.1f} m",
        "level_trip": f"{10 * math.floor(min(draw(250, 400), 300 * diameter_m) / 10)} mm",
        "gateway_period": "1 s" if is_slow else "100 ms",
    }
    if is_superheated:
        values["steam_temperature"] = f"{min(boils_C + draw(80, 220), 540):.0f} C"
    values["safety_valve_pressure"] = f"{(drum_bar + 1.013) * draw(1.05, 1.1):.2f} bar absolute"
    return "format_version = 1\n" + "".join(f'{key} = "{value}"\n' for key, value in values.items())
