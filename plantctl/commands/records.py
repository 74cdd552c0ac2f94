"""The commands that read a recording, or a historian's export."""

import itertools
import math
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperGroup

from plantctl.historian import options as reading
from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.files import refuse_an_input
from plantctl.userio.options import FromTime, RecordingPath, ToTime
from plantctl.userio.program import JsonFlag
from plantctl.userio.terminal import print_json, progress, remark, say

_DEFAULT_PAGE = Path("plantctl-report.html")
_WHAT_TO_REPORT = "give --before FILE... and --after FILE..., or FILE... and --split-at DATE, or a STATE_FOLDER alone"
_FILE_LISTS = ("--before", "--after")


def export(
    recording: RecordingPath,
    out: Annotated[Path, Option(metavar="FILE", help="A .csv with every scan, or an .html trend page.")],
    start: FromTime = None,
    end: ToTime = None,
) -> None:
    """Write a span of a recording as CSV or as an offline trend page. The service may keep running.

    Example: plantctl export /var/lib/plantctl/boiler1 --from 2026-07-15T02:50 --out night.html
    """
    from plantctl.recording.export import chosen_span, write_csv, write_trend
    from plantctl.recording.reader import open_recording

    if out.suffix.lower() not in (".csv", ".html"):
        raise InputError("should end in .csv or .html", out)
    with open_recording(recording) as opened:
        from_s, to_s = chosen_span(opened, recording, start, end)
        if out.suffix.lower() == ".html":
            write_trend(opened, out, from_s, to_s)
        else:
            with progress("Exporting", to_s - from_s) as report:
                write_csv(opened, out, from_s, to_s, report)
    for loss in opened.losses():
        remark(loss)
    say(out)


def replay(
    recording: RecordingPath,
    tuning: Annotated[
        Path | None, Option(metavar="FILE", help="A settings file whose laws and tuning to try instead.")
    ] = None,
    start: FromTime = None,
    end: ToTime = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="An offline page of both sets of commands.")] = None,
    json: JsonFlag = False,
) -> None:
    """Run a recording through the control laws again. Exits 1 unless every output is the same, bit for bit.

    With --tuning it shows the difference instead. A span is widened to whole recorded minutes.

    Example: plantctl replay /var/lib/plantctl/boiler1 --tuning new.toml --out replay.html
    """
    from plantctl.commission.comparison import print_comparisons
    from plantctl.commission.replay import ReplayPage, replay
    from plantctl.level_statistics import Floats
    from plantctl.recording.export import chosen_span, recorded_loops, recorded_units
    from plantctl.recording.reader import Minute, open_recording, utc_text
    from plantctl.settings import Settings
    from plantctl.userio.toml_files import read_toml

    other = read_toml(tuning, Settings) if tuning else None
    with open_recording(recording) as opened:
        if out:
            refuse_an_input(out)  # now, and not after an hour's replay
        from_s, to_s = chosen_span(opened, recording, start, end)
        loops, units = recorded_loops(opened), recorded_units(opened)
        scan_s = min((run.about["scan_s"] for run in opened.runs().values()), default=1.0)
        page = ReplayPage(60 * opened.count_minutes(from_s, to_s) / scan_s)
        with progress("Replaying", to_s - from_s) as report:

            def each_minute(minute: Minute, outputs: dict[str, Floats]) -> None:
                report(minute.columns["time_s"][-1] - from_s)
                if out:
                    page.add(minute, outputs)

            result = replay(opened.minutes(from_s, to_s), other, each_minute)
    for loss in opened.losses():
        remark(loss)
    if out:
        page.write(out, loops, units, opened.losses())
    if json:
        print_json(result.document() | {"lost": [{"from_s": from_s, "to_s": to_s} for from_s, to_s in opened.lost]})
    elif other:
        print_comparisons(f"{result.scans:,} scans", str(tuning), "As recorded", result.by_loop, loops, units)
    elif not result.differing_scans:
        scans = "scans that could be read" if opened.lost else "scans"
        say(f"Exact: all {result.scans:,} {scans} from {utc_text(from_s)} gave the recorded outputs again.")
    if result.differing_scans and not other:
        first = utc_text(result.first_difference_s)
        raise CheckFailed(f"{result.differing_scans:,} of {result.scans:,} scans differ, the first at {first}")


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


report_group = typer.Typer(
    cls=_TakesFileLists,
    invoke_without_command=True,
    subcommand_metavar=" ",
    context_settings={"allow_interspersed_args": True},
    rich_markup_mode=None,
)


@report_group.callback()
@reading.with_reading_flags
def report(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="A state folder, or files to divide with --split-at."),
    ] = None,
    before: Annotated[list[Path] | None, typer.Option(metavar="FILE...", help="Records from before.")] = None,
    after: Annotated[list[Path] | None, typer.Option(metavar="FILE...", help="Records from after.")] = None,
    split_at: Annotated[
        str | None, typer.Option(metavar="DATE", help="When the change was made, on the files' own clock.")
    ] = None,
    start: FromTime = None,
    end: ToTime = None,
    last_h: Annotated[
        float | None, typer.Option(callback=reading.positive, help="Report so many hours, up to the end or --to.")
    ] = None,
    threshold_mm: Annotated[
        float | None,
        typer.Option(callback=reading.positive, help="Count excursions beyond ± this. Default: 5/8 of the trip level."),
    ] = None,
    min_steam_kg_s: reading.MinSteamFlag = None,
    letdown_kg_s: Annotated[
        float | None,
        typer.Option(callback=reading.positive, help="The let-down valve's flow wide open, to estimate venting."),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The service's settings, for its boiler and its units.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"The page. Default: {_DEFAULT_PAGE}; none with --json."),
    ] = None,
    json: JsonFlag = False,
    *,
    options: reading.ReadOptions,
) -> None:
    """Report a shift, a day or a season from a state folder, or compare drum level before and after a change.

    For a comparison, each file (CSV, TSV, XLSX or a recording) is one dataset. Where a file is ambiguous, the command
    stops and names the flag that settles it.

    Example: plantctl report /var/lib/plantctl/boiler1 --last-h 8
    Example: plantctl report --before june.csv july.csv --after september.csv
    """
    if files and len(files) == 1 and not (before or after or split_at):
        if threshold_mm or letdown_kg_s or min_steam_kg_s is not None:
            raise InputError("--threshold-mm, --letdown-kg-s and --min-steam-kg-s are only for a comparison")
        return _report_shift(files[0], start, end, last_h, config, _page_path(out, json, files), json)
    before, after = [*(before or ()), *(files or ())], [*(after or ()), *(files or ())]
    if not before or not after or (files and split_at is None):
        raise InputError(_WHAT_TO_REPORT)
    if start or end or last_h:
        raise InputError("--from, --to and --last-h are only for the report of one state folder")
    page = _page_path(out, json, [*before, *after])

    from plantctl.commission.report.comparison import compare
    from plantctl.commission.report.dataset import Judging, load_datasets, setups_of
    from plantctl.commission.report.page import publish
    from plantctl.control.nameplate import EXCURSION
    from plantctl.settings import load_configuration

    configuration = load_configuration(config)
    setups = setups_of([*before, *after], configuration if config else None)
    threshold_mm = threshold_mm or EXCURSION * min(setup.guard.size.level_trip_mm for setup in setups)
    datasets = load_datasets(before, after, split_at, options, Judging(threshold_mm, min_steam_kg_s, letdown_kg_s))
    has_duty = any(setup.roles.letdown_is_minimum for setup in setups)
    return publish(compare(*datasets, threshold_mm, has_duty), configuration.units, page, json)


def _report_shift(
    folder: Path,
    start: str | None,
    end: str | None,
    last_h: float | None,
    config: Path | None,
    page: Path | None,
    json: bool,
) -> None:
    from plantctl.commission.shift.logbook import logbook_of, members_in
    from plantctl.commission.shift.page import publish
    from plantctl.recording.export import moment_s
    from plantctl.settings import load_configuration

    if not (members := members_in(folder)):
        raise InputError(f"is not a state folder: {_WHAT_TO_REPORT}" if folder.exists() else "does not exist", folder)
    if start and last_h:
        raise InputError("give one of --from and --last-h")
    span_s = moment_s("--from", start, -math.inf), moment_s("--to", end, math.inf)
    books = [logbook_of(member, *span_s, last_h and 3600 * last_h) for member in members]
    if not any(book.summaries for book in books):
        lost = "".join(f". {loss.rstrip('.')}" for book in books for loss in book.losses)
        raise InputError(f"has nothing recorded{' in that span' if start or end else ''}{lost}", folder)
    publish(books, load_configuration(config).units if config else books[0].units, page, json)


def _page_path(out: Path | None, json: bool, inputs: list[Path]) -> Path | None:
    if out is None:
        return None if json else _DEFAULT_PAGE
    if out.is_dir():
        return out / _DEFAULT_PAGE
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError("is one of the records; --out names the page to write", out)
    return out


COMMANDS = {"export": export, "replay": replay, "report": report_group}
