"""Ways in which a real mill may differ from its plant file. The controllers' tuning is told of none of them."""

import itertools

from plantctl.userio.nested import plain
from plantctl.userio.toml_files import validate
from sim_plant.mill.start import steady_start
from sim_plant.model.boiler import build
from sim_plant.run import ALL_LOOPS, Run, Variation
from sim_plant.settings import PlantSettings


def _scaled(table: str, **factors: float) -> Variation:
    return Variation(factors={f"{table}.{name}": factor for name, factor in factors.items()})


def _moved(setpoint: str, share_of_dp: float) -> Variation:
    def moved_kPa(run: Run) -> float:
        now = run.plant.mill.setpoints
        return float(getattr(now, setpoint) + share_of_dp * (now.drum_kPa - now.receiver_kPa))

    return Variation({f"plant.mill.setpoints.{setpoint}": moved_kPa})


def at_steam_share(factor: float) -> Variation:
    """The other boilers start by making up the difference. In a house, the mill's mean load moves instead."""

    def base_kg_s(run: Run) -> float:
        mill = run.plant.mill
        return max(mill.other_boilers.base_kg_s + (1 - factor) * mill.setpoints.steam_kg_s, 0.0) * (not run.site.member)

    def mean_kg_s(run: Run) -> float:
        return run.plant.load.mean_kg_s * (factor if run.site.member else 1.0)

    values = {"plant.mill.other_boilers.base_kg_s": base_kg_s, "plant.load.mean_kg_s": mean_kg_s}
    return Variation(values, {"mill.setpoints.steam_kg_s": factor})


def _friction(factor: float) -> Variation:
    paper = _scaled("boiler", downcomer_friction=factor, riser_water_friction=factor, riser_steam_friction=factor)
    return paper | _scaled("boiler.astrom_bell", friction=factor)


def delayed(delay_s: float) -> Variation:
    """The service is told to put up with it."""

    def echo_timeout_s(run: Run) -> float:
        return max(run.settings.timing.echo_timeout_s, delay_s + run.settings.timing.scan_s)

    return Variation({"plant.mill.gateway.delay_s": delay_s, "settings.timing.echo_timeout_s": echo_timeout_s})


def unsteady_because(run: Run) -> str:
    """Why a varied plant cannot start, or nothing."""
    try:
        for plant in validate(plain(run.plant), PlantSettings).members:
            steady_start(plant.mill, build(plant.boiler))
    except ValueError as error:
        return str(error)
    return ""


_VIOLENT = _scaled("load", pulse_kg_s=1.6, fast_drift_kg_s=1.5, pulse_gap_s=0.5)
_WET = _scaled("load", slug_gap_s=0.125, slug_hold_s=2.0) | _scaled("load", moisture_pct=1.04)
_SLOW_LEVEL = Variation({"plant.mill.instruments.level_lag_s": 3.0})
_ONLY_FEED = Variation({"remote": ("Feedwater",)})
_ASTROM_BELL = Variation({"plant.boiler.model": "astrom-bell"})

LOAD_CASES: dict[str, Variation] = {
    "violent swings": _VIOLENT,
    "long swings": _scaled("load", pulse_hold_s=8.0, pulse_longest_hold_s=8.0, pulse_gap_s=3.0),
    "rare swings": _scaled("load", pulse_gap_s=15.0, fast_drift_kg_s=0.3),
    "no swings": _scaled("load", pulse_kg_s=0.0, fast_drift_kg_s=0.0),
    "much wet fuel": _WET,
    "violent swings on wet fuel": _VIOLENT | _WET,
}
CASES: dict[str, Variation] = {
    "as given": Variation(),
    **LOAD_CASES,
    "steam setpoint -50%": at_steam_share(0.5),
    "steam setpoint +25%": at_steam_share(1.25),
    "steam setpoint +25% on wet fuel": at_steam_share(1.25) | _WET,
    "drum setpoint down": _moved("drum_kPa", -0.5),
    "drum setpoint up": _moved("drum_kPa", 1.0),
    "receiver setpoint down": _moved("receiver_kPa", -1.0),
    "receiver setpoint up": _moved("receiver_kPa", 0.5),
    **{
        f"only {' and '.join(loops)}": Variation({"remote": loops})
        for count in range(1, len(ALL_LOOPS))
        for loops in itertools.combinations(ALL_LOOPS, count)
    },
    "valve 20% small": _scaled("mill.steam_valve", rated_kg_s=0.8),
    "valve 20% large": _scaled("mill.steam_valve", rated_kg_s=1.2),
    "equal-percentage valve": Variation({"plant.mill.steam_valve.rangeability": 30.0}),
    "sticky valves": Variation(
        {f"plant.mill.{valve}.actuator.stiction_pct": 5.0 for valve in ("steam_valve", "letdown_valve")}
    ),
    "slow transmitters": Variation({f"plant.mill.instruments.{name}_lag_s": 2.0 for name in ("level", "steam")}),
    "slow level transmitter": _SLOW_LEVEL,
    "slow level transmitter, only Feedwater": _SLOW_LEVEL | _ONLY_FEED,
    "noisy transmitters": _scaled("mill.instruments", level_noise_mm=3.0, flow_noise_kg_s=3.0, pressure_noise_kPa=3.0),
    "delay 1 s": delayed(1.0),
    "delay 2 s": delayed(2.0),
    "scan 0.5 s": Variation({"settings.timing.scan_s": 0.5}),
    "scan 1 s": Variation({"settings.timing.scan_s": 1.0, "settings.timing.echo_timeout_s": 3.0}),
    "friction halved": _friction(0.5),
    "friction doubled": _friction(2.0),
    "k halved": _scaled("boiler", k=0.5),
    "k tripled": _scaled("boiler", k=3.0),
    "Åström–Bell": _ASTROM_BELL,
    "Åström–Bell, only Feedwater": _ASTROM_BELL | _ONLY_FEED,
    "Åström–Bell, only SteamValve": _ASTROM_BELL | Variation({"remote": ("SteamValve",)}),
    "Åström–Bell, violent swings": _ASTROM_BELL | _VIOLENT,
    "Åström–Bell, no swings": _ASTROM_BELL | LOAD_CASES["no swings"],
    "Åström–Bell, delay 2 s": _ASTROM_BELL | delayed(2.0),
    "a wrong early warning": Variation({"warning_s": 4.0, "wrong_warning": True}),
}
