"""Ways in which a real mill may differ from its plant file. The controllers' tuning is told of none of them."""

import itertools
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

from plantctl.common.nested import changed
from sim_plant.study.runs import ALL_LOOPS, Run

Case = Callable[[Run], Run]


def _set(values: Mapping[str, Any]) -> Case:
    return lambda run: changed(run, values)


def _scaled(table: str, **factors: float) -> Case:
    def case(run: Run) -> Run:
        for name, factor in factors.items():
            value = attrgetter(key := f"plant.{table}.{name}")(run)
            run = changed(
                run, {key: tuple(factor * end for end in value) if isinstance(value, tuple) else factor * value}
            )
        return run

    return case


def _moved(setpoint: str, share_of_dp: float) -> Case:
    def case(run: Run) -> Run:
        now = run.plant.mill.setpoints
        moved_kPa = getattr(now, setpoint) + share_of_dp * (now.drum_kPa - now.receiver_kPa)
        return changed(run, {f"plant.mill.setpoints.{setpoint}": moved_kPa})

    return case


def _both(first: Case, second: Case) -> Case:
    return lambda run: second(first(run))


def at_steam_share(factor: float) -> Case:
    """The other boilers start by making up the difference."""

    def case(run: Run) -> Run:
        mill = run.plant.mill
        base_kg_s = mill.other_boilers.base_kg_s + (1 - factor) * mill.setpoints.steam_kg_s
        return changed(run, {"plant.mill.other_boilers.base_kg_s": max(base_kg_s, 0.0)})

    return _both(case, _scaled("mill.setpoints", steam_kg_s=factor))


def _friction(factor: float) -> Case:
    paper = _scaled("boiler", downcomer_friction=factor, riser_water_friction=factor, riser_steam_friction=factor)
    return _both(paper, _scaled("boiler.astrom_bell", friction=factor))


def delayed(delay_s: float) -> Case:
    """The service is told to put up with it."""

    def case(run: Run) -> Run:
        echo_timeout_s = max(run.setup.terms.echo_timeout_s, delay_s + run.scan_s)
        return changed(run, {"plant.mill.gateway.delay_s": delay_s, "setup.terms.echo_timeout_s": echo_timeout_s})

    return case


_VIOLENT = _scaled("load", pulse_kg_s=1.6, fast_drift_kg_s=1.5, pulse_gap_s=0.5)
_WET = _both(_scaled("load", slug_gap_s=0.125, slug_hold_s=2.0), _scaled("load", moisture_pct=1.04))
_SLOW_LEVEL = _set({"plant.mill.instruments.level_lag_s": 3.0})
_ONLY_FEED = _set({"remote": ("Feedwater",)})
_ASTROM_BELL = _set({"plant.boiler.model": "astrom-bell"})

LOAD_CASES: dict[str, Case] = {
    "violent swings": _VIOLENT,
    "long swings": _scaled("load", pulse_hold_s=8.0, pulse_longest_hold_s=8.0, pulse_gap_s=3.0),
    "rare swings": _scaled("load", pulse_gap_s=15.0, fast_drift_kg_s=0.3),
    "no swings": _scaled("load", pulse_kg_s=0.0, fast_drift_kg_s=0.0),
    "much wet fuel": _WET,
    "violent swings on wet fuel": _both(_VIOLENT, _WET),
}
CASES: dict[str, Case] = {
    "as given": lambda run: run,
    **LOAD_CASES,
    "steam setpoint -50%": at_steam_share(0.5),
    "steam setpoint +25%": at_steam_share(1.25),
    "steam setpoint +25% on wet fuel": _both(at_steam_share(1.25), _WET),
    "drum setpoint down": _moved("drum_kPa", -0.5),
    "drum setpoint up": _moved("drum_kPa", 1.0),
    "receiver setpoint down": _moved("receiver_kPa", -1.0),
    "receiver setpoint up": _moved("receiver_kPa", 0.5),
    **{
        f"only {' and '.join(loops)}": _set({"remote": loops})
        for count in range(1, len(ALL_LOOPS))
        for loops in itertools.combinations(ALL_LOOPS, count)
    },
    "valve 20% small": _scaled("mill.steam_valve", rated_kg_s=0.8),
    "valve 20% large": _scaled("mill.steam_valve", rated_kg_s=1.2),
    "equal-percentage valve": _set({"plant.mill.steam_valve.rangeability": 30.0}),
    "sticky valves": _set(
        {f"plant.mill.{valve}.actuator.stiction_pct": 5.0 for valve in ("steam_valve", "letdown_valve")}
    ),
    "slow transmitters": _set({f"plant.mill.instruments.{name}_lag_s": 2.0 for name in ("level", "steam")}),
    "slow level transmitter": _SLOW_LEVEL,
    "slow level transmitter, only Feedwater": _both(_SLOW_LEVEL, _ONLY_FEED),
    "noisy transmitters": _scaled("mill.instruments", level_noise_mm=3.0, flow_noise_kg_s=3.0, pressure_noise_kPa=3.0),
    "delay 1 s": delayed(1.0),
    "delay 2 s": delayed(2.0),
    "scan 0.5 s": _set({"setup.terms.scan_s": 0.5}),
    "scan 1 s": _set({"setup.terms.scan_s": 1.0, "setup.terms.echo_timeout_s": 3.0}),
    "friction halved": _friction(0.5),
    "friction doubled": _friction(2.0),
    "k halved": _scaled("boiler", k=0.5),
    "k tripled": _scaled("boiler", k=3.0),
    "Åström–Bell": _ASTROM_BELL,
    "Åström–Bell, only Feedwater": _both(_ASTROM_BELL, _ONLY_FEED),
    "Åström–Bell, only SteamValve": _both(_ASTROM_BELL, _set({"remote": ("SteamValve",)})),
    "Åström–Bell, violent swings": _both(_ASTROM_BELL, _VIOLENT),
    "Åström–Bell, no swings": _both(_ASTROM_BELL, LOAD_CASES["no swings"]),
    "Åström–Bell, delay 2 s": _both(_ASTROM_BELL, delayed(2.0)),
    "a wrong early warning": _set({"warning_s": 4.0, "wrong_warning": True}),
}
