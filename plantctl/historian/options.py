"""What a user can say about a file that is ambiguous, and the flags by which every command lets them say it."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import typer

from plantctl.historian.roles import ROLES
from plantctl.userio.errors import InputError, did_you_mean
from plantctl.userio.program import finite

DateOrder = Literal["dmy", "mdy", "ymd"]
TimeUnit = Literal["ms", "s", "min", "h", "d", "excel"]


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by role; the first that a file has
    units: Mapping[str, str] = field(default_factory=dict)  # by role, for a file that states none
    level_span_mm: float | None = None
    level_zero_mm: float = 0.0
    time_column: str | None = None
    time_unit: TimeUnit | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    good_quality: Sequence[str] = ()
    max_gap_s: float | None = None
    sheet: str | None = None


def positive(value: float | None) -> float | None:
    if finite(value) is not None and value is not None and value <= 0:
        raise typer.BadParameter("must be above zero")
    return value


def _flag(name: str, summary: str, **settings: Any) -> Any:
    return typer.Option(name, help=summary, show_default=False, **settings)


MinSteamFlag = Annotated[
    float | None,
    _flag(
        "--min-steam-kg-s", "Off line after 5 minutes below this. Default: 20% of full flow.", min=0, callback=finite
    ),
]


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the reader's flags, and hands it their values as its keyword `options`."""
    flags = inspect.signature(_from_flags).parameters

    @functools.wraps(command)
    def with_flags(**values: Any) -> None:
        options = _from_flags(**{name: values.pop(name) for name in flags})
        command(**values, options=options)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]
    with_flags.__signature__ = inspect.Signature([*own, *flags.values()])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags.values())}
    return with_flags


def _from_flags(
    level_column: Annotated[
        list[str] | None,
        _flag("--level-column", "The level's column, tag or column number. Repeat it if files differ.", metavar="NAME"),
    ] = None,
    level_unit: Annotated[
        str | None, _flag("--level-unit", "mm, cm, m, in or percent, where a file states none.", metavar="UNIT")
    ] = None,
    level_span_mm: Annotated[
        float | None, _flag("--level-span-mm", "What 0 to 100% of level spans. 50% is normal level.", callback=positive)
    ] = None,
    level_zero_mm: Annotated[
        float, _flag("--level-zero-mm", "What the exports read at normal level, if not 0.", callback=finite)
    ] = 0.0,
    column: Annotated[
        list[str] | None,
        _flag("--column", f"Another signal's column, or none. Roles: {', '.join(ROLES)}.", metavar="ROLE=NAME"),
    ] = None,
    unit: Annotated[
        list[str] | None, _flag("--unit", "Another signal's unit, where a file states none.", metavar="ROLE=UNIT")
    ] = None,
    time_column: Annotated[str | None, _flag("--time-column", "The column of times.", metavar="NAME")] = None,
    time_unit: Annotated[TimeUnit | None, _flag("--time-unit", "The unit of times that are plain numbers.")] = None,
    date_order: Annotated[DateOrder | None, _flag("--date-order", "How to read a date such as 02/10/2024.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, _flag("--decimal", "The decimal mark.")] = None,
    good_quality: Annotated[
        list[str] | None, _flag("--good-quality", "A quality code or word that means good.", metavar="CODE")
    ] = None,
    max_gap_s: Annotated[
        float | None, _flag("--max-gap-s", "A longer time between rows is a gap.", callback=positive)
    ] = None,
    sheet: Annotated[str | None, _flag("--sheet", "The sheet of a workbook.", metavar="NAME")] = None,
) -> ReadOptions:
    return ReadOptions(
        columns=columns_by_role(level_column, column),
        units=units_by_role(level_unit, unit),
        level_span_mm=level_span_mm,
        level_zero_mm=level_zero_mm,
        time_column=time_column,
        time_unit=time_unit,
        date_order=date_order,
        decimal=decimal,
        good_quality=good_quality or (),
        max_gap_s=max_gap_s,
        sheet=sheet,
    )


def columns_by_role(level_columns: Sequence[str] | None, pairs: Sequence[str] | None) -> dict[str, list[str]]:
    """`ReadOptions.columns` from --level-column and --column."""
    columns = {"level": list(level_columns)} if level_columns else {}
    for role, name in _pairs("--column", pairs):
        columns.setdefault(role, []).append(name)
    return columns


def units_by_role(level_unit: str | None, pairs: Sequence[str] | None) -> dict[str, str]:
    """`ReadOptions.units` from --level-unit and --unit."""
    units = dict(_pairs("--unit", pairs)) | ({"level": level_unit} if level_unit else {})
    for role, unit in units.items():
        quantity = ROLES[role].quantity
        if quantity.conversion(unit) is None:
            raise InputError(f"{unit!r} is not a unit of {ROLES[role].label}. Choose from: {quantity.examples}.")
    return units


def _pairs(flag: str, pairs: Sequence[str] | None) -> list[tuple[str, str]]:
    parsed = []
    for pair in pairs or ():
        role, _, value = pair.partition("=")
        if not value:
            raise InputError(f"{flag} takes a role, an equals sign and a value, not {pair!r}")
        if (key := role.strip().casefold().replace("-", "_")) not in ROLES:
            raise InputError(f"{flag}: {role!r} is not a role. {did_you_mean(role, ROLES)}")
        parsed.append((key, value.strip()))
    return parsed
