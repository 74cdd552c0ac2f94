"""The two ways in which a command fails. Both end in one message and no traceback."""

import difflib
from collections.abc import Collection, Iterable
from pathlib import Path


class CommandError(Exception):
    """A failure whose message is all that the user needs."""

    exit_code = 1


class CheckFailed(CommandError):
    """The input was understood, but the job or its check did not succeed."""


class InputError(CommandError, ValueError):
    """A file, flag or argument cannot be used as given."""

    exit_code = 2

    def __init__(self, cause: str, path: Path | str | None = None, line: int | None = None) -> None:
        place = ", ".join(str(part) for part in (path, line and f"line {line}") if part)
        super().__init__(f"{place}: {cause}" if place else cause)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them when none is near."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]}?"
    return f"Choose from: {', '.join(by_folded.values())}."


def one_of(known: Collection[str], word: str, what: str) -> str:
    """The known name that `word` spells, whatever its case and its hyphens, underscores or spaces."""
    for name in known:
        if bare(name) == bare(word):
            return name
    raise InputError(f"{word[:60]!r} is not {what}. {did_you_mean(word[:60], filter(None, known))}")


def bare(name: str) -> str:
    return "".join(char for char in name.casefold() if char not in "-_ ")
