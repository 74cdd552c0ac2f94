"""Values that say where they come from, and TOML files that show that beside each of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import tomlkit

from plantctl.common.userio.terminal import printable

ESTIMATED = "Estimated: "
_DIGITS = 3
_STATED_DIGITS = 6


class Marked(NamedTuple):
    value: Any
    source: str


Marks = dict[str, Marked]
"""By dotted key."""


def stated(value: Any, *keys: str) -> Marked:
    return Marked(_rounded(value, _STATED_DIGITS), f"From {' and '.join(keys)}")


def estimated(value: Any, rule: str) -> Marked:
    return Marked(_rounded(value, _DIGITS), ESTIMATED + rule)


def as_toml(heading: str, marks: Mapping[str, Marked]) -> str:
    tables: dict[str, list[str]] = {"": ["format_version = 1"]}
    for key, (value, source) in marks.items():
        table, _, name = key.rpartition(".")
        line = f"{name} = {tomlkit.item(value).as_string()}"
        tables.setdefault(table, [f"\n[{table}]"]).append(f"{line}  # {source}" if source else line)
    comments = [f"# {line}" for line in printable(heading).splitlines()]
    return "\n".join([*comments, *(line for lines in tables.values() for line in lines), ""])


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, tuple | list):
        return [_rounded(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value
