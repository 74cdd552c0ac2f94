"""Settings and state are models, NamedTuples and dataclasses, one inside another. These take them apart again."""

import dataclasses
import math
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import BaseModel

Nested = TypeVar("Nested")


def plain(value: Any, nan: object = math.nan) -> Any:
    """All of those as dicts, lists and scalars, without the unset values that TOML cannot hold."""
    if isinstance(value, BaseModel):
        return plain(dict(value), nan)
    if dataclasses.is_dataclass(value):
        return plain(vars(value), nan)
    if hasattr(value, "_asdict"):
        return plain(value._asdict(), nan)
    if isinstance(value, Mapping):
        return {str(key): plain(item, nan) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item, nan) for item in value]
    if isinstance(value, float) and math.isnan(value):
        return nan
    return str(value) if isinstance(value, Path | Enum) else value


def dotted(settings: object) -> dict[str, Any]:
    """Nested settings as one plain table, by keys such as `feedwater.output.high`."""
    flat: dict[str, Any] = {}
    for name, value in plain(settings).items():
        is_table = isinstance(value, dict)
        flat |= {f"{name}.{key}": item for key, item in dotted(value).items()} if is_table else {name: value}
    return flat


def undotted(values: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `dotted`."""
    table: dict[str, Any] = {}
    for key, value in values.items():
        name, _, rest = key.partition(".")
        table = merged(table, {name: undotted({rest: value}) if rest else value})
    return table


def changed(settings: Nested, values: Mapping[str, Any]) -> Nested:
    """A copy of nested settings, with the values at these dotted names replaced."""
    result: Any = settings
    for key, value in values.items():
        name, _, rest = key.partition(".")
        update = {name: changed(getattr(result, name), {rest: value}) if rest else value}
        result = _replaced(result, update)
    return result  # type: ignore[no-any-return]


def merged(under: Any, over: Any) -> Any:
    """Two plain tables as one. Where both have a key, `over` wins."""
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    return under | {key: merged(under.get(key), value) for key, value in over.items()}


def rebuilt(example: Nested, stored: Any) -> Nested:
    """The inverse of `plain`, for all but models. What `stored` lacks is as in `example`, and None is NaN."""
    shape: Any = example
    if names := getattr(shape, "_fields", None) or getattr(shape, "__dataclass_fields__", None):
        shape = _replaced(
            shape, {name: rebuilt(getattr(shape, name), stored[name]) for name in names if name in stored}
        )
    elif isinstance(shape, tuple | list):
        known = [rebuilt(*pair) for pair in zip(shape[: len(stored)], stored, strict=True)]
        shape = type(shape)([*known, *shape[len(stored) :]])
    else:
        shape = type(shape)(math.nan if stored is None else stored)
    return shape  # type: ignore[no-any-return]


def _replaced(table: Any, update: dict[str, Any]) -> Any:
    if isinstance(table, BaseModel):
        return table.model_copy(update=update)
    return table._replace(**update) if hasattr(table, "_replace") else dataclasses.replace(table, **update)


def rounded(value: Nested, digits: int = 3) -> Nested:
    """To so many significant digits, as a person would state it. A list has each of its numbers rounded."""
    if isinstance(value, tuple | list):
        return cast(Nested, [rounded(item, digits) for item in value])
    return cast(Nested, float(f"{value:.{digits}g}")) if isinstance(value, float) else value
