"""Values that say where they come from, and TOML files that show that beside each of them."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit
from tomlkit.items import AoT, Item

from opcua_config.house import qualified
from plantctl.userio.files import read_text
from plantctl.userio.nested import rounded
from plantctl.userio.terminal import printable
from plantctl.userio.toml_files import SIZE_LIMIT_BYTES, Model, validate

_DIGITS = 3
_STATED_DIGITS = 6


class Marked(NamedTuple):
    value: Any
    source: str


Marks = dict[str, Marked]
"""By dotted key."""


def stated(value: Any, *keys: str) -> Marked:
    return Marked(rounded(value, _STATED_DIGITS), f"From {' and '.join(keys)}")


def estimated(value: Any, rule: str) -> Marked:
    return Marked(rounded(value, _DIGITS), f"Estimated: {rule}")


def as_toml(heading: str, marks: Marks, boilers: Sequence[Marks] = ()) -> str:
    comments = [f"# {line}" for line in printable(heading).splitlines()]
    entries = (line for own in boilers for line in ("\n\n[[boilers]]", *_lines(own, "boilers.")))
    return "\n".join([*comments, "format_version = 1", *_lines(marks, ""), *entries, ""])


def _lines(marks: Marks, within: str) -> Iterator[str]:
    tables: dict[str, list[str]] = {"": []}
    for key, (value, source) in marks.items():
        table, _, name = key.rpartition(".")
        line = f"{name} = {tomlkit.item(value).as_string()}"
        tables.setdefault(table, [f"\n[{within}{table}]"]).append(f"{line}  # {source}" if source else line)
    return (line for lines in tables.values() for line in lines)


def table_of(marks: Marks, boilers: Sequence[Marks] = ()) -> dict[str, Any]:
    """As it will be read back from its file."""
    table = tomllib.loads(as_toml("", marks, boilers))
    del table["format_version"]
    return table


def model_of(marks: Marks, model: type[Model]) -> Model:
    return validate(table_of(marks), model)


def sources_in(path: str | None) -> dict[str, str]:
    """By dotted key, the comment that stands beside each value of a user's TOML file."""
    if path is None or not Path(path).is_file():
        return {}
    return dict(_comments(tomlkit.parse(read_text(Path(path), SIZE_LIMIT_BYTES)), ""))


def _comments(table: Any, prefix: str) -> Iterator[tuple[str, str]]:
    for name, item in table.items():
        if isinstance(item, Mapping):
            yield from _comments(item, f"{prefix}{name}.")
        elif isinstance(item, AoT):  # each boiler's are under its name
            yield from (pair for entry in item for pair in _comments(entry, qualified(str(entry.get("name")), "")))
        elif isinstance(item, Item):
            yield prefix + name, item.trivia.comment.lstrip("# ")
