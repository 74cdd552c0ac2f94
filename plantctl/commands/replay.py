from pathlib import Path
from typing import Annotated

from typer import Option

from plantctl.common.userio.errors import CheckFailed
from plantctl.common.userio.options import FromTime, RecordingPath, ToTime
from plantctl.common.userio.program import JsonFlag


def command(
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
    from plantctl.commission.replay import replay
    from plantctl.commission.replay_page import ReplayPage
    from plantctl.common.historian.recording_reader import Floats, Minute, open_recording, utc_text
    from plantctl.common.userio.overwriting import refuse_an_input
    from plantctl.common.userio.terminal import print_json, progress, remark
    from plantctl.common.userio.toml_files import read_toml
    from plantctl.recording.export import chosen_span, recorded_loops, recorded_units
    from plantctl.settings import Settings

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
        print(f"Exact: all {result.scans:,} {scans} from {utc_text(from_s)} gave the recorded outputs again.")
    if result.differing_scans and not other:
        first = utc_text(result.first_difference_s)
        raise CheckFailed(f"{result.differing_scans:,} of {result.scans:,} scans differ, the first at {first}")
