"""The unit of each tuning value, and the same value in the site's own."""

from opcua_config.tags import LOOPS
from opcua_config.units import PRESSURE
from plantctl.display_units import Unit, Units

_LOOP_OF_LAW = {loop.law: loop for loop in LOOPS.values()}
_UNIT_OF_ENDING = {  # the first that fits
    "kg_s_per_mm": "kg/s per mm",
    "mm_per_kg_s": "mm per kg/s",
    "kg_s_per_kPa": "kg/s per kPa",
    "pct_per_kPa": "% per kPa",
    "pct_per_mm": "% per mm",
    "kPa_per_mm": "kPa per mm",
    "drum_kPa": PRESSURE,
    "kg_s": "kg/s",
    "kPa": "kPa",
    "mm": "mm",
    "pct": "%",
    "pct_of_feed": "%",
    "per_s": "per s",
    "_s": "s",
    "": "ratio",
}


def unit_of(key: str) -> str:
    """Of a key under `[tuning]`, which is in the tag list's units."""
    table, _, name = key.rpartition(".")
    if table.endswith(".output") and name != "fade_s":
        return _LOOP_OF_LAW[table.partition(".")[0]].unit + " per s" * (name == "rate_per_s")
    return next(unit for ending, unit in _UNIT_OF_ENDING.items() if name.endswith(ending))


def in_own_units(key: str, units: Units) -> Unit | None:
    """The same as the site reads it, if that differs."""
    over, *under = unit_of(key).split(" per ")
    above = units.reading(over) if over == PRESSURE else units.difference(over)
    below = units.difference(under[0]) if under else Unit("")
    shown = Unit(" per ".join(filter(None, (above.name, below.name))), above.scale / below.scale, above.offset)
    return None if shown[1:] == (1.0, 0.0) else shown


def value_words(key: str, value: float, units: Units) -> str:
    """As in "15 kg/s (54 t/h)"."""
    shown = in_own_units(key, units)
    return f"{value:g} {unit_of(key)}" + (f" ({shown.of(value):.4g} {shown.name})" if shown else "")
