"""Results go to standard output; progress and remarks go to standard error."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_PLAIN_PROGRESS_EVERY_S = 5.0
_PIPED_WIDTH = 160


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def say(*lines: object, end: str = "\n") -> None:
    """In place of `print`, since any message may quote a tag's name or a file's."""
    print(printable("\n".join(map(str, lines))), end=end, flush=True)


def remark(text: str, end: str = "\n") -> None:
    print(printable(text), end=end, file=sys.stderr, flush=True)


def ask(question: str) -> str:
    """The answer in lower case. It is empty at the end of the input."""
    remark(f"{question} ", end="")
    return sys.stdin.readline().strip().casefold() if sys.stdin else ""


def agrees(question: str) -> bool:
    return ask(f"{question} [y/N]") in ("y", "yes")


def print_file(text: str) -> None:
    """Print the text of a file whose format is UTF-8, whatever the locale's encoding is."""
    sys.stdout.flush()
    sys.stdout.buffer.write((printable(text) if sys.stdout.isatty() else text).encode(errors="surrogateescape"))


def print_json(document: object) -> None:
    """Print strict JSON: a figure that could not be computed becomes null."""
    print(json.dumps(_finite_only(document), indent=2, allow_nan=False))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(title=Text(printable(title)), title_justify="left", box=box.SIMPLE_HEAD)
    for name in header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH).print(table)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the amount done: a bar on a terminal, an occasional line elsewhere."""
    if not sys.stderr.isatty():
        yield _plain_progress(label, total)
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=total)
        yield lambda done: bar.update(task, completed=done)


def _plain_progress(label: str, total: float) -> Callable[[float], None]:
    last_line_s = time.monotonic()

    def report(done: float) -> None:
        nonlocal last_line_s
        if time.monotonic() - last_line_s >= _PLAIN_PROGRESS_EVERY_S:
            last_line_s = time.monotonic()
            remark(f"{label}: {done / total:.0%}" if total else label)

    return report


def _finite_only(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite_only(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite_only(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def one_line(text: str) -> str:
    """A line break, or a run of blanks that wraps, would pass for another row of a table."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())
