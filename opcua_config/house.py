"""The members of a boiler house are its boilers and its header. Every file and every tool names them in this way."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, Field, StringConstraints

HEADER = "Header"
MOST_BOILERS = 6


def label(name: str) -> str:
    """As it stands before a tag, and as a folder's name."""
    return "".join(filter(str.isalnum, name))


def qualified(member: str, name: str) -> str:
    """A tag or a loop, as the whole house knows it. The header's and a lone boiler's need no more than their names."""
    return name if member in ("", HEADER) else f"{label(member)}.{name}"


def said_of(member: str, words: str) -> str:
    """A message that names whose it is, unless that is a lone boiler."""
    return f"{member}: {words}" if member else words


def _usable(name: str) -> str:
    if not (name.isprintable() and label(name)):
        raise ValueError("should be one line, with a letter or a digit in it")
    if label(name).casefold() == HEADER.casefold():
        raise ValueError("is the header's name")
    return name


def _distinct(boilers: Sequence[Any]) -> Sequence[Any]:
    seen: dict[str, str] = {}
    for name in (boiler.name for boiler in boilers):
        if (key := label(name).casefold()) in seen:
            raise ValueError(f"{seen[key]!r} and {name!r} must differ in a letter or a digit")
        seen[key] = name
    return boilers


BoilerName = Annotated[str, StringConstraints(strip_whitespace=True, max_length=40), AfterValidator(_usable)]
AT_MOST_A_HOUSE, NAMED_APART = Field(max_length=MOST_BOILERS), AfterValidator(_distinct)


def entries_with(entries: Any, defaults: dict[str, Any]) -> Any:
    """An array of tables, each laid over these. Anything else is left to be refused."""
    if not isinstance(entries, list | tuple):
        return entries
    return [defaults | entry if isinstance(entry, dict) else entry for entry in entries]
