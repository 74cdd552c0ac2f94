"""Names as people type them."""

from collections.abc import Collection

from opcua_config.tags import LOOPS
from plantctl.common.userio.errors import InputError, did_you_mean


def one_of(known: Collection[str], word: str, what: str) -> str:
    """The known name that `word` spells, whatever its case and its hyphens, underscores or spaces."""
    for name in known:
        if bare(name) == bare(word):
            return name
    raise InputError(f"{word[:60]!r} is not {what}. {did_you_mean(word[:60], filter(None, known))}")


def loops_named(name: str) -> list[str]:
    name = one_of([*LOOPS, "all"], name, "a loop")
    return list(LOOPS) if name == "all" else [name]


def bare(name: str) -> str:
    return "".join(char for char in name.casefold() if char not in "-_ ")
