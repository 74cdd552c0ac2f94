"""Draws what a plant file leaves open: how its DCS is tuned, what that does on a Bad input, and its meters' errors."""

import math
from collections.abc import Collection, Mapping
from operator import attrgetter
from typing import Any, get_args

from numpy.random import Generator

from opcua_config.house import qualified
from plantctl.userio.nested import rounded
from sim_plant.datasheet.marks import Marked, sources_in
from sim_plant.datasheet.mill import level_loop_marks
from sim_plant.datasheet.sheet import LevelLoop
from sim_plant.mill.settings import Mill, OnBadInput
from sim_plant.settings import PlantSettings, plant_file

ON_BAD_INPUT, GAIN, LAG, CUT = (
    f"mill.existing.{name}" for name in ("on_bad_input", "kg_s_per_mm", "feedforward_lag_s", "feedforward_cut")
)
STEAM_ERROR, FEED_ERROR = (f"mill.instruments.{name}_error_pct" for name in ("steam", "feedwater"))
BLOWDOWN = "mill.feedwater.blowdown_kg_s"
OF_THE_FLOWS = (STEAM_ERROR, FEED_ERROR, BLOWDOWN)
KEYS = (ON_BAD_INPUT, GAIN, LAG, CUT, *OF_THE_FLOWS)

_GAINS, _LAGS_S, _ERRORS_PCT, _BLOWDOWN_SHARES = (0.5, 2.0), (5.0, 60.0), (1.0, 3.0), (0.01, 0.05)


def open_keys(plant: PlantSettings, path_or_name: str | None) -> tuple[str, ...]:
    """Those that the file lacks, or has just as `init` guessed them. In a house they are qualified."""
    sources = sources_in(path_or_name and str(plant_file(path_or_name)))
    return tuple(
        prefix + key
        for one in plant.boilers or [plant]
        for prefix in [qualified(one.name or "", "")]
        for key in _open_keys(
            one, {key.removeprefix(prefix): text for key, text in sources.items() if key.startswith(prefix)}
        )
    )


def own_keys(boiler: str, keys: Collection[str]) -> list[str]:
    return [key for key in KEYS if key in keys or qualified(boiler, key) in keys]


def _open_keys(plant: PlantSettings, sources: Mapping[str, str]) -> tuple[str, ...]:
    written = (level_loop_marks(kind, plant.boiler) for kind in (None, *get_args(LevelLoop)))
    guesses = [pair for marks in written for pair in marks.items() if not pair[1].source.startswith("From")]
    stated = {
        key for key in KEYS if key in sources and (key, Marked(attrgetter(key)(plant), sources[key])) not in guesses
    }
    if "mill.instruments.feedwater_offset_kg_s" in sources:  # which is the whole gap between the meters
        stated |= set(OF_THE_FLOWS)
    return tuple(key for key in KEYS if key not in stated)


def drawn_mill(random: Generator, mill: Mill, keys: Collection[str]) -> dict[str, Any]:
    values = {
        ON_BAD_INPUT: OnBadInput(int(random.integers(len(OnBadInput)))),
        GAIN: rounded(mill.existing.kg_s_per_mm * between(random, _GAINS)),
        LAG: rounded(between(random, _LAGS_S)),
        CUT: float(random.choice([0.0, Mill().existing.feedforward_cut])),
        STEAM_ERROR: rounded(random.choice([-1, 1]) * random.uniform(*_ERRORS_PCT)),
        FEED_ERROR: rounded(random.choice([-1, 1]) * random.uniform(*_ERRORS_PCT)),
        BLOWDOWN: rounded(mill.setpoints.steam_kg_s * random.uniform(*_BLOWDOWN_SHARES)),
    }
    return {key: values[key] for key in keys}


def thirstiest_mill(mill: Mill, keys: Collection[str]) -> dict[str, Any]:
    """The draw that asks the most of the steam valve and the feed pump."""
    most = (-_ERRORS_PCT[1], _ERRORS_PCT[1], 1.01 * _BLOWDOWN_SHARES[1] * mill.setpoints.steam_kg_s)
    return {key: value for key, value in zip(OF_THE_FLOWS, most, strict=True) if key in keys}


def between(random: Generator, ends: tuple[float, float]) -> float:
    """Evenly in the logarithm, so that small values are as well tried as large ones."""
    return math.exp(random.uniform(math.log(ends[0]), math.log(ends[1])))
