"""Builds a command-line program from a package of commands, and turns failures into exit codes."""

import importlib
import io
import math
import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from types import ModuleType
from typing import Annotated

import typer

from plantctl.userio.errors import CommandError, InputError
from plantctl.userio.files import guarding_inputs
from plantctl.userio.service_only import require_full_install
from plantctl.userio.terminal import remark, say

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document on standard output.")]


def finite(value: float | None) -> float | None:
    """An option's callback: NaN passes every `min` and `max` check."""
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("must be a finite number")
    return value


def command_group(summary: str, example: str) -> typer.Typer:
    return typer.Typer(
        help=f"{summary}\n\nExample: {example}",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def built_program(summary: str, commands: ModuleType, example: str) -> Callable[..., object]:
    """From the `COMMANDS` of each module in `commands`: functions and groups, by name."""
    program = command_group(summary, example)
    program.callback()(_global_options)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        for name, command in getattr(module, "COMMANDS", {}).items():
            if isinstance(command, typer.Typer):
                program.add_typer(command, name=name)
            else:
                program.command(name)(command)
    return typer.main.get_command(program)


def run_program(name: str, summary: str, commands: ModuleType, example: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # Δ and → must not end a command in an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with guarding_inputs(), _explaining_a_small_install():
            built_program(summary, commands, example)(prog_name=name)
    except CommandError as error:
        _fail(name, error)
    except OSError as error:
        _fail(name, InputError(error.strerror or str(error), error.filename))


@contextmanager
def _explaining_a_small_install() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError:
        require_full_install()
        raise


def _fail(name: str, error: CommandError) -> None:
    remark(f"{name}: {error}")
    sys.exit(error.exit_code)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(version("plantctl"))
        raise typer.Exit


def _global_options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None: ...
