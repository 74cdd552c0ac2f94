"""The commands that describe a boiler, and run its model."""

import datetime
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from plantctl.historian.options import MinSteamFlag, ReadOptions, with_reading_flags
from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.files import refuse_to_overwrite
from plantctl.userio.options import BoilerFlag, Overwrite
from plantctl.userio.program import JsonFlag, finite
from plantctl.userio.terminal import one_line, print_json, print_table, progress, remark, say
from sim_plant.commands.flags import LoadFile, PlantFile, Seed

_NO_CONFIG = "No --config was given, so the boiler is taken to have Boiler 1's drum and risers."


def init(
    datasheet: Annotated[
        Path, Argument(metavar="DATASHEET", help="A TOML file, or example-house: see docs/your-boiler.md.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="For plant.toml, settings.toml and site.toml.")] = Path("boiler"),
    overwrite: Overwrite = False,
    as_json: JsonFlag = False,
) -> None:
    """Turn a one-page datasheet, in your own units, into a plant file, settings and a site map.

    What the datasheet does not give is estimated, and marked with its rule. A short simulation then shows which three
    estimates matter most, and you are told how to get them.

    Example: sim-plant init datasheet.toml --out boiler3
    """
    if out.exists() and not out.is_dir():
        raise InputError("is a file; --out names a folder", out)

    from plantctl.pages.page import print_on_terminal
    from sim_plant.datasheet import files, summary
    from sim_plant.datasheet.house import described_house
    from sim_plant.datasheet.sheet import HouseSheet, read_datasheet

    sheet = read_datasheet(datasheet)
    refuse_to_overwrite(overwrite, *files.paths_in(out))
    if isinstance(sheet, HouseSheet):
        table, document = summary.look_at_a_house(files.write_files(out, described_house(sheet, datasheet)))
        advice = "To refine a boiler's estimates from its record, run sim-plant fit with --boiler."
    else:
        look = summary.first_look(files.write_files(out, files.described(sheet, datasheet)))
        table, document, advice = summary.table(look), summary.as_document(look), summary.advice(look)
    if as_json:
        print_json(document)
    else:
        print_on_terminal(table)
        say(advice)
    remark(f"Wrote {', '.join(map(str, files.paths_in(out)))}.")


def adopt_valves(
    config: Annotated[Path, Option(metavar="FILE", help="The plant file, which is changed.")],
    settings: Annotated[Path, Option(metavar="FILE", help="The service's settings, with the measured curves.")],
) -> None:
    """Give the plant file the valve curves that bump tests have put in the settings, so that simulations play them.

    Example: sim-plant adopt-valves --config plant.toml --settings tuned.toml
    """
    from sim_plant.datasheet import valves
    from sim_plant.run import load_run

    if not config.is_file():
        raise InputError("is not a file", config)
    if rows := valves.adopt_valves(load_run(config, settings), config, one_line(settings.name)):
        print_table(f"Changed in {config}", ("Boiler", "Key", "Was", "Is"), rows)
    else:
        say(f"{config} has those valves already.")


@with_reading_flags
def fit(
    record: Annotated[Path, Argument(metavar="RECORD", help="A historian's export, or a shadow run's state folder.")],
    config: Annotated[
        str | None, Option(metavar="FILE", help="The plant file to start from. Default: Boiler 1.")
    ] = None,
    settings: Annotated[
        Path | None,
        Option(metavar="FILE", help="The service's, to predict the benefit with. Default: those that init wrote."),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="For plant.toml, load.csv and fit.html.")] = Path("fitted"),
    model: Annotated[
        Literal["paper", "astrom-bell"] | None, Option(help="Write this model. Default: the one that errs less.")
    ] = None,
    boiler: BoilerFlag = "",
    min_steam_kg_s: MinSteamFlag = None,
    overwrite: Overwrite = False,
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Fit the simulator to a record of level and steam flow, best with feedwater flow and drum pressure.

    It fits two boiler models and the DCS's level loop to the record's upsets, checks them on upsets that they did not
    see, and predicts what plantctl would gain on those swings. It writes a plant file, a load file and a page.
    The settings that `sim-plant init` wrote beside the plant file are refined with it.

    Example: sim-plant fit july.csv --config boiler3/plant.toml --out fitted
    """
    files = {"plant": out / "plant.toml", "load": out / "load.csv", "page": out / "fit.html"}
    if out.exists() and not out.is_dir():
        raise InputError("is a file; --out names a folder", out)
    if any(path.exists() and record.exists() and path.samefile(record) for path in files.values()):
        raise InputError("is the record, and would be replaced; give another --out", record)

    from plantctl.historian.reader import read_record
    from plantctl.pages.page import print_on_terminal, write_page
    from plantctl.settings import load_configuration
    from sim_plant.campaign.mills import open_keys
    from sim_plant.datasheet.files import settings_beside
    from sim_plant.datasheet.marks import sources_in
    from sim_plant.fit import history, house, job, load, page, refined
    from sim_plant.fit.benefit import predicted
    from sim_plant.fit.cautions import warnings_of
    from sim_plant.settings import load_plant

    whole = load_plant(config)
    start, place = house.as_if_alone(whole, boiler, config)
    record = house.own_record(record, whole, place)
    if settings:
        load_configuration(settings)  # to refuse it now, and not after the fit
    if estimated := settings_beside(config):
        files["settings"] = out / estimated.name
    refuse_to_overwrite(overwrite, *(path for name, path in files.items() if name != "page"))
    with progress(f"Reading {record.name}", 1.0) as advance:
        signals = read_record(record, history.ROLES, history.OPTIONAL_ROLES, options, advance, history.MAY_LACK)
    with progress("Fitting", 1.0) as advance:
        fit = job.fit_record(signals, start, model, min_steam_kg_s, advance)
    fit.remarks[:0] = [_NO_CONFIG] * (config is None)
    if place is None:
        page.write_plant(files["plant"], fit, start, sources_in(config), open_keys(start, config))
        load.write_load(files["load"], fit.replica.load)
    else:
        house.write_plant(files["plant"], Path(str(config)), place, fit)
        del files["load"]
    if estimated:
        fit.remarks.extend(refined.write_settings(files["settings"], estimated, start, fit.plant, place))
    benefit = None
    try:
        if "load" in files and fit.has_its_load and fit.history.is_the_dcss:
            benefit = predicted(files["plant"], settings or files.get("settings"), files["load"])
    except InputError as error:
        fit.remarks.append(f"No benefit is predicted: {error}.")
    write_page(files["page"], page.TITLE, page.blocks(fit, benefit))

    understood = "\n  ".join([record.name, *page.account(fit)])
    warned = "".join(f"\nWarning: {warning}" for warning in warnings_of(fit))
    if as_json:
        remark(understood + warned)
        print_json(page.as_document(fit, benefit, files))
    else:
        say(understood, end="\n\n")
        for table in page.tables(fit):
            print_on_terminal(table)
        if benefit:
            print_on_terminal(benefit.table)
        say("\n".join([page.headline(fit) + warned, *(benefit.sentences if benefit else ())]))
    remark(f"Wrote {', '.join(map(str, files.values()))}")


def record(
    out: Annotated[Path, Option(metavar="CSV", help="Where to write the record.")],
    config: PlantFile = None,
    tuning: Annotated[
        Path | None,
        Option(metavar="FILE", help="Hand the loops to the service, with these settings. Default: the DCS keeps them."),
    ] = None,
    load: LoadFile = None,
    days: Annotated[float, Option(min=0.001, max=42, callback=finite, help="How long.")] = 1.0,
    every: Annotated[int, Option(metavar="S", min=1, max=3600, help="Seconds between rows.")] = 2,
    start: Annotated[
        datetime.datetime, Option(metavar="DATE", formats=["%Y-%m-%d"], help="The first row's date.")
    ] = datetime.datetime(2000, 1, 1),
    seed: Seed = 1,
    overwrite: Overwrite = False,
) -> None:
    """Write a simulated plant's record, with its transmitters' lags and noise, as a historian would export it.

    It is sample data for `sim-plant fit` and `plantctl report`. Its first line says that it is simulated.

    Example: sim-plant record --days 1 --out simulated.csv
    """
    refuse_to_overwrite(overwrite, out)

    from sim_plant.fit.sample import as_measured, whole_trace, write_record
    from sim_plant.mill.loads import read_load
    from sim_plant.run import DAY_S, Run, load_run
    from sim_plant.settings import load_plant, lone

    run = load_run(config, tuning) if tuning else Run(load_plant(config), remote=())
    lone(run.plant, config)
    run = run._replace(seed=seed, duration_s=round(days * DAY_S), load=read_load(load) if load else None)
    with progress("Simulating", run.duration_s) as advance:
        trace, tally = whole_trace(run, advance)
    rows = write_record(out, as_measured(run, trace), start, every)
    remark(f"Wrote {rows:,} simulated rows to {out}.")
    if tally.trips:
        remark(f"The boiler tripped {tally.trips} times, and each time started again at once.")
    for loop, what in tally.given_back:
        remark(f"{loop} {what}.")


def simulate(
    inputs: Annotated[Path, typer.Option(metavar="CSV", help="The inputs, linear between rows.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write the results.")],
    config: Annotated[
        str | None, typer.Option(metavar="FILE", help="A plant file, or boiler1 or high-pressure.")
    ] = None,
    model: Annotated[
        Literal["paper", "astrom-bell"] | None, typer.Option(help="Use this model, whatever the file says.")
    ] = None,
    every: Annotated[
        float, typer.Option(metavar="S", min=0.001, max=3600, callback=finite, help="Seconds between rows.")
    ] = 1.0,
    quality: Annotated[bool, typer.Option("--quality", help="Add each riser section's steam quality.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run the boiler alone through a file of inputs.

    The inputs are time_s, steam_kg_s, feedwater_kg_s, heat_MW and, if wanted, drain_kg_s. The boiler starts
    steady at the first row's steam flow. If it leaves the model's range, the rows until then are written,
    the condition is named with its time, and the exit code is 1.

    Example: sim-plant simulate --inputs spike.csv --out result.csv
    """
    from plantctl.userio.toml_files import validate
    from sim_plant.model.boiler import build
    from sim_plant.model.case_files import run_case
    from sim_plant.settings import load_plant, lone

    settings = lone(load_plant(config), config).boiler
    if model:
        settings = validate({**dict(settings), "model": model}, type(settings), Path(config or "boiler1"))
    outcome = run_case(build(settings), inputs, out, every, quality)
    if as_json:
        print_json(asdict(outcome))
    levels = f"{outcome.lowest_level_mm:+z.1f} to {outcome.highest_level_mm:+z.1f} mm"
    remark(f"Wrote {outcome.rows:,} simulated rows to {out}. The level ran from {levels}.")
    if outcome.condition:
        raise CheckFailed(f"stopped at {outcome.end_s:.2f} s: {outcome.condition}")


def findings(
    out: Annotated[Path, typer.Option(metavar="HTML", help="Where to write the page.")] = Path("findings.html"),
    as_json: JsonFlag = False,
) -> None:
    """Repeat the paper's findings on the simulated Boiler 1, and write a page of plots and figures.

    Example: sim-plant findings --out findings.html
    """
    from sim_plant.findings import run_all, summary, write_findings

    findings = run_all()
    write_findings(out, findings)
    if as_json:
        print_json({key: value for finding in findings for key, value in finding.figures.items()})
    else:
        print_table("The paper's findings", *summary(findings))
    remark(f"Wrote {out}.")


COMMANDS = {
    "init": init,
    "adopt-valves": adopt_valves,
    "fit": fit,
    "record": record,
    "simulate": simulate,
    "findings": findings,
}
