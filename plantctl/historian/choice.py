"""Chooses the column for each role, and brings its values to the project's unit."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from opcua_config.units import STANDARD_ATMOSPHERE_KPA, spelling
from plantctl.historian.layout import Column
from plantctl.historian.options import ReadOptions
from plantctl.historian.roles import (
    LEVEL,
    PRESSURE,
    ROLES,
    STATE,
    is_ruled_out,
    likeness,
    name_key,
    other_unit_in,
    split_unit,
)
from plantctl.level_statistics import Floats
from plantctl.userio.errors import InputError, did_you_mean
from plantctl.userio.nested import rounded

Unread = Callable[[], list[str]]  # what else the file says; it is slow to gather

_NAMES_SHOWN = 20
_FAULT_CODES = (-999.0, -999.25, -999.9, -999.99, -9999.0, 9999.0, 32767.0, -32768.0)


class Unsettled(InputError):
    """A signal needs a flag. If the command can do without it, this is only a remark."""

    def __init__(self, cause: str, path: Path) -> None:
        super().__init__(cause, path)
        self.cause = cause


def choose_column(path: Path, role: str, columns: Sequence[Column], options: ReadOptions) -> Column | None:
    """The column that a flag names, or else the one whose name fits the role best."""
    if wanted := options.columns.get(role):
        return None if wanted == ["none"] else _named(path, role, columns, wanted)
    scores = [_score(column, role) for column in columns]
    top = max(scores, default=0)
    best = [column for column, score in zip(columns, scores, strict=True) if score == top > 0]
    if not best and role == "level":
        unclaimed = [column for column in columns if not any(_score(column, other) for other in ROLES)]
        lengths = [column for column in unclaimed if spelling(column.unit) in LEVEL.scales.keys() - {"%"}]
        likely = unclaimed if len(columns) == 1 else lengths
        best = [column for column in likely if not is_ruled_out(column.name, ROLES[role])]
    if ROLES[role].quantity is STATE:
        best = [column for column in best if _is_own_tag(column, role)] or best
    if len(best) > 1:
        cause = f"the {ROLES[role].label} could be any of {listed(best)}. Choose with {column_flag(role)}"
        raise Unsettled(cause, path)
    return best[0] if best else None


def column_flag(role: str) -> str:
    return "--level-column NAME" if role == "level" else f"--column {role}=NAME"


def listed(columns: Sequence[Column]) -> str:
    names = [column.name for column in columns]
    shown = [
        f"{column.name:.60}" + (f" (column {column.value_at + 1})" if names.count(column.name) > 1 else "")
        for column in columns[:_NAMES_SHOWN]
    ]
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(names) > len(shown) else "")


def convert(
    path: Path, role: str, column: Column, values: Floats, options: ReadOptions, may_assume: bool, unread: Unread
) -> tuple[Floats, str, list[str]]:
    """Values in the project's unit with NaN for fault codes, the unit that they had, and any remarks."""
    quantity = ROLES[role].quantity
    values = _without_fault_codes(values)
    unit, remarks = _unit(path, role, column, values, options, may_assume, unread)
    factor, offset = quantity.scales[spelling(unit)]
    if quantity is LEVEL and spelling(unit) == "%":
        if options.level_span_mm is None:
            raise Unsettled(f"{column.name} is in percent. Give the transmitter's span with --level-span-mm", path)
        factor, offset = options.level_span_mm / 100, -options.level_span_mm / 2
        remarks.append(f"0 to 100% of level is taken as {offset:g} to {-offset:g} mm.")
    if quantity is PRESSURE and spelling(unit) + "g" in quantity.scales:
        if options.units.get(role) and spelling(options.units[role]) == spelling(unit) + "g":
            unit, offset = options.units[role], STANDARD_ATMOSPHERE_KPA
        elif not _is_own_tag(column, role):
            remarks.append(f"{column.name} is taken as absolute; if it is gauge, give --unit {role}={unit}g.")
    with np.errstate(over="ignore"):
        converted = values * factor + offset - (options.level_zero_mm if quantity is LEVEL else 0)
    lowest, highest = quantity.possible
    impossible = (converted < lowest) | (converted > highest)
    if 2 * np.count_nonzero(impossible) > np.count_nonzero(np.isfinite(values)):
        cause = f"most of {column.name} lies outside {lowest:g} to {highest:g} {quantity.unit}".strip()
        if quantity is LEVEL and np.subtract(*np.nanpercentile(converted, [90, 10])) < highest:
            zero_mm = rounded(float(np.nanmedian(converted)) + options.level_zero_mm, 2)
            cause += f". If it counts from a datum, give --level-zero-mm, which may be about {zero_mm:g}"
        raise Unsettled(f"{cause}. Check its unit, or choose with {column_flag(role)}", path)
    converted[impossible] = np.nan
    return converted, unit, remarks


def _without_fault_codes(values: Floats) -> Floats:
    """Loggers write -9999 and the like for "no value". Where real values come as large, they are left alone."""
    is_code = np.isin(values, _FAULT_CODES)
    if not is_code.any() or np.count_nonzero(np.abs(values[~is_code]) > 900) > 0.01 * values.size:
        return values
    return np.where(is_code, np.nan, values)


def _unit(
    path: Path, role: str, column: Column, values: Floats, options: ReadOptions, may_assume: bool, unread: Unread
) -> tuple[str, list[str]]:
    quantity, given = ROLES[role].quantity, options.units.get(role)
    flag = "--level-unit " if role == "level" else f"--unit {role}="
    if spelling(column.unit) and quantity.conversion(column.unit):
        differs = given and spelling(given) not in (spelling(column.unit), spelling(column.unit) + "g")
        return column.unit, [f"{column.name} states {column.unit}, so {flag}{given} is not applied."] * bool(differs)
    if given or quantity is STATE:
        return given or "", []
    if spelling(column.unit):
        cause = f"{column.name} is in {column.unit}, which is not a known unit of {ROLES[role].label}"
        raise Unsettled(f"{cause}. Give {flag}UNIT ({quantity.examples}), or {column_flag(role)}", path)
    if text := other_unit_in([*column.aliases, *unread()], quantity):
        cause = f"{text.strip()!r:.80} names a unit, which may be that of {column.name}"
        raise Unsettled(f"{cause}. Give {flag}UNIT ({quantity.examples})", path)
    if quantity is LEVEL and not ((values < 0) | (values > 100)).any():
        cause = f"{column.name} states no unit and stays within 0 to 100, so it could be percent or mm"
        raise Unsettled(f"{cause}. Give --level-unit mm, or --level-unit percent with --level-span-mm", path)
    if quantity is not LEVEL and _is_own_tag(column, role):
        return quantity.unit, []
    if quantity is not LEVEL and not may_assume:
        raise Unsettled(f"{column.name} states no unit. Give {flag}UNIT ({quantity.examples})", path)
    return quantity.unit, [f"{column.name} states no unit and is taken as {quantity.unit} (or give {flag}UNIT)."]


def _is_own_tag(column: Column, role: str) -> bool:
    tag = ROLES[role].tag
    return (
        tag is not None and not column.unit and column.name.casefold() in (tag.casefold(), f"boiler1.{tag}".casefold())
    )


def _score(column: Column, role: str) -> int:
    names = (column.name, *(split_unit(alias)[0] for alias in column.aliases[1:]))
    score = max(likeness(name, ROLES[role]) for name in names)
    quantity = ROLES[role].quantity
    # The unit tells `steam_kg_s` from `steam_kPa`, and `letdown_pct` from `letdown_kg_s`.
    fits_another = any(other.quantity.conversion(column.unit) for other in ROLES.values())
    if spelling(column.unit) and not quantity.conversion(column.unit) and (fits_another or score < 2):
        return 0
    if role == "vent" and not column.unit and _score(column, "letdown_valve"):
        return 0
    return score


def _named(path: Path, role: str, columns: Sequence[Column], wanted: Sequence[str]) -> Column:
    for name in wanted:
        for same in (str, str.casefold, name_key):
            found = [column for column in columns if same(name) in map(same, (column.name, *column.aliases))]
            if len(found) > 1:
                raise InputError(f"{name!r} fits {listed(found)}. Choose by column number", path)
            if found:
                return found[0]
        for column in columns:
            if column.tag is None and name == str(column.value_at + 1):
                return column
    hint = did_you_mean(wanted[0], [column.name for column in columns])
    hint = hint if hint.startswith("Did") else f"It has: {listed(columns)}."
    raise InputError(f"has no column {' or '.join(map(repr, wanted))} for the {ROLES[role].label}. {hint}", path)
