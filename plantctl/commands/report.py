"""`plantctl report`: the paper's field statistics on a mill's own records."""

import itertools
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from plantctl.common.historian import options as reading
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.program import JsonFlag

_DEFAULT_PAGE = Path("plantctl-report.html")
_FILE_LISTS = ("--before", "--after")


class _TakesFileLists(TyperGroup):
    """typer's options take one value each, so `--before a b` is rewritten as `--before a --before b`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        rewritten, flag = [], ""
        for previous, argument in itertools.pairwise(["", *args]):
            if argument.startswith("-"):
                if previous in _FILE_LISTS:
                    raise InputError(f"{previous} needs at least one file")
                flag = argument.partition("=")[0]
            elif flag in _FILE_LISTS and previous != flag:
                rewritten.append(flag)
            rewritten.append(argument)
        return super().parse_args(ctx, rewritten)


command = typer.Typer(
    cls=_TakesFileLists,
    invoke_without_command=True,
    subcommand_metavar=" ",
    context_settings={"allow_interspersed_args": True},
    rich_markup_mode=None,
)


@command.callback()
@reading.with_reading_flags
def report(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Files to divide with --split-at.")
    ] = None,
    before: Annotated[list[Path] | None, typer.Option(metavar="FILE...", help="Records from before.")] = None,
    after: Annotated[list[Path] | None, typer.Option(metavar="FILE...", help="Records from after.")] = None,
    split_at: Annotated[
        str | None, typer.Option(metavar="DATE", help="When the change was made, on the files' own clock.")
    ] = None,
    threshold_mm: Annotated[
        float, typer.Option(callback=reading.positive, help="Count excursions beyond ± this level.")
    ] = 250.0,
    min_steam_kg_s: reading.MinSteamFlag = None,
    letdown_kg_s: Annotated[
        float | None,
        typer.Option(callback=reading.positive, help="The let-down valve's flow wide open, to estimate venting."),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The service's settings, for the units to show.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"The page. Default: {_DEFAULT_PAGE}; none with --json."),
    ] = None,
    json: JsonFlag = False,
    *,
    options: reading.ReadOptions,
) -> None:
    """Compare drum level before and after a change, from historian exports or recordings.

    Each file (CSV, TSV, XLSX or a recording) is one dataset. Where a file is ambiguous, the command stops and
    names the flag that settles it.

    Example: plantctl report --before june.csv july.csv --after september.csv
    """
    before, after = [*(before or ()), *(files or ())], [*(after or ()), *(files or ())]
    if not before or not after or (files and split_at is None):
        raise InputError("give --before FILE... and --after FILE..., or FILE... and --split-at DATE")
    page = _page_path(out, json, [*before, *after])

    from plantctl.commission.report.comparison import compare
    from plantctl.commission.report.dataset import Judging
    from plantctl.commission.report.loading import load_datasets
    from plantctl.commission.report.output import publish
    from plantctl.settings import load_configuration

    units = load_configuration(config).units
    judging = Judging(threshold_mm, min_steam_kg_s, letdown_kg_s)
    publish(compare(*load_datasets(before, after, split_at, options, judging), threshold_mm), units, page, json)


def _page_path(out: Path | None, json: bool, inputs: list[Path]) -> Path | None:
    if out is None:
        return None if json else _DEFAULT_PAGE
    if out.is_dir():
        return out / _DEFAULT_PAGE
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError("is one of the records; --out names the page to write", out)
    return out
