"""How a setting states its range and meaning, once, for files, the tuner and the operator's page."""

import typing
from collections.abc import Iterator
from dataclasses import dataclass

from annotated_types import Ge, GroupedMetadata, Le


@dataclass(frozen=True)
class Within(GroupedMetadata):
    low: float
    high: float
    meaning: str = ""

    def __iter__(self) -> Iterator[object]:
        yield Ge(self.low)
        yield Le(self.high)


class Refined(Within):
    """The range of a key that only a refinement reads."""


def ranges_of(settings_type: type) -> dict[str, Within]:
    """Every ranged setting of a NamedTuple and of those inside it, by dotted name."""
    found: dict[str, Within] = {}
    for name, hint in typing.get_type_hints(settings_type, include_extras=True).items():
        if hasattr(hint, "_fields"):
            found |= {f"{name}.{inner}": within for inner, within in ranges_of(hint).items()}
        elif notes := getattr(hint, "__metadata__", None):
            found[name] = notes[0]
    return found
