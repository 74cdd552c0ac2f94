"""Hands a fit to the user: tables, JSON, the plant file, and a page with the paper's comparison of the two models."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from plantctl.historian.roles import ROLES
from plantctl.pages.blocks import Table
from plantctl.pages.page import Block, Bullets, Heading, Line, Marker, Panel, Paragraph, Plot, Series, Trend
from plantctl.userio.files import write_text
from plantctl.userio.nested import dotted
from plantctl.userio.terminal import printable
from sim_plant.datasheet.marks import Marked, as_toml
from sim_plant.fit.bands import shortest_period_s
from sim_plant.fit.benefit import Benefit
from sim_plant.fit.cautions import warnings_of
from sim_plant.fit.history import RUN_IN_S, WINDOW_S
from sim_plant.fit.job import Fit
from sim_plant.fit.models import MODELS
from sim_plant.fit.search import LEVEL_OFFSET, Estimate
from sim_plant.fit.signals import SWING_S, swings
from sim_plant.settings import PlantSettings

STILL = "A level that never moves"
SIGNALS = {"steam": ("Steam flow", "kg/s"), "pressure": ("Drum pressure", "kPa"), "level": ("Level", "mm")}
TITLE = "The simulator, fitted to a record"
_LOAD_SHOWN_S = 1200


def account(fit: Fit) -> list[str]:
    seen, band = len(fit.comparison.seen), fit.comparison.band
    paces = ", ".join(f"{role} {row_s:.3g} s" for role, row_s in fit.history.rows_s.items())
    return [
        *fit.record.account(),
        f"{fit.history.usable_s / 3600:,.1f} hours are usable. Of their roughest periods of {WINDOW_S // 60} minutes, "
        f"it fits {seen} and keeps {len(fit.history.upsets) - seen} unseen.",
        f"In those, the rows come as often as this: {paces}.",
        *([f"{fit.history.spikes:,} lone spikes are left out."] if fit.history.spikes else []),
        *([f"The swings are clear down to a period of {shortest_period_s(band):.0f} s."] if band else []),
    ]


def tables(fit: Fit) -> list[Table]:
    models = [
        values_table(fit.comparison.fits[model].estimates, f"{MODELS[model]}: {'not ' * (model != fit.model)}written")
        for model in sorted(MODELS, key=fit.model.__ne__)
    ]
    explained = fit.level_loop.explained
    how_well = "not fitted" if explained is None else f"it explains {max(explained, 0):.1%} of the feed's swings"
    level_loop = values_table(fit.level_loop.estimates, f"The DCS's level loop: {how_well}")
    return [errors_table(fit), *models, level_loop, load_table(fit)]


def errors_table(fit: Fit) -> Table:
    rows = [
        [MODELS[model], f"{one.before.mse_mm2:,.1f}", f"{one.after.mse_mm2:,.1f}", f"{max(one.after.explained, 0):.1%}"]
        for model, one in fit.comparison.fits.items()
    ]
    rows.append([STILL, "", f"{fit.comparison.still_errors_mm2.mean():,.1f}", ""])
    header = ["Model", "Unfitted (mm²)", "Fitted (mm²)", "Swings explained"]
    return Table(header, rows, "Mean squared error of level, in the unseen periods")


def values_table(estimates: list[Estimate], caption: str) -> Table:
    rows = [
        [one.unknown.key, _figure(one.start), _figure(one.best) * one.is_used, _interval(one), _verdict(one)]
        for one in estimates
    ]
    return Table(["Key", "Plant file", "Fitted", "95% interval", "Determined"], rows, caption)


def load_table(fit: Fit) -> Table:
    rows = []
    for role, match in fit.replica.matches.items():
        *sds, correlation = match.figures().values()
        rows.append([f"{SIGNALS[role][0]} ({SIGNALS[role][1]})", *map(_figure, sds), f"{correlation:.3f}"])
    header = ["Signal", "SD recorded", "simulated", "SD of swings recorded", "simulated", "Correlation of swings"]
    return Table(header, rows, "The fitted plant under the load file and the existing controls")


def headline(fit: Fit) -> str:
    names = ", ".join(key.partition(".")[2] for key in fit.undetermined)
    return f"{MODELS[fit.model]} is written. This record cannot determine: {names}."


def as_document(fit: Fit, benefit: Benefit | None, files: dict[str, Path]) -> dict[str, Any]:
    models = {
        model: {
            "mse_mm2": one.after.mse_mm2,
            "unfitted_mse_mm2": one.before.mse_mm2,
            "swings_explained": one.after.explained,
            "values": {estimate.unknown.key: _value_document(estimate) for estimate in one.estimates},
        }
        for model, one in fit.comparison.fits.items()
    }
    return {
        "format_version": 1,
        "model": fit.model,
        "models": models,
        "level_loop": {
            "swings_explained": fit.level_loop.explained,
            "values": {estimate.unknown.key: _value_document(estimate) for estimate in fit.level_loop.estimates},
        },
        "still_level_mse_mm2": float(fit.comparison.still_errors_mm2.mean()),
        "undetermined": fit.undetermined,
        "missing_signals": fit.history.lacks,
        "hours": {
            "usable": fit.history.usable_s / 3600,
            "fitted": len(fit.comparison.seen) * WINDOW_S / 3600,
            "unseen": (len(fit.history.upsets) - len(fit.comparison.seen)) * WINDOW_S / 3600,
        },
        "load": {role: match.figures() for role, match in fit.replica.matches.items()},
        "load_follows": fit.has_its_load,
        "benefit": benefit and benefit.document,
        "warnings": warnings_of(fit),
        "files": {name: str(path) for name, path in files.items()},
    }


def write_plant(
    path: Path, fit: Fit, before: PlantSettings, sources: Mapping[str, str], drawn: Collection[str]
) -> None:
    """A value that the fit leaves alone keeps its comment, from `sources`, and the campaign still draws the `drawn`."""
    name = printable(fit.record.path.name).replace("\n", " ")
    heading = [
        f"Written by sim-plant fit, from {name}. Pressures are absolute.",
        *(f"The record has no usable {ROLES[role].label}." for role in fit.history.lacks),
        *(["The load file beside this does not repeat the record's swings."] * (not fit.has_its_load)),
        "A value with no comment is the starting plant file's, or else assumed.",
    ]
    old, new = dotted(before), dotted(fit.plant)
    still_open = [key for key in drawn if new[key] == old[key]]
    comments = {
        key: sources.get(key, "") if value == old.get(key) else "Follows the record" for key, value in new.items()
    }
    for one in (one for one in fit.estimates if one.unknown.key not in still_open):
        key = one.unknown.key
        if one.is_determined:
            comments[key] = f"Determined by the record: {_interval(one)}"
        else:
            comments[key] = f"{comments[key]}. Not determined by the record".lstrip(". ")
    marks = {key: Marked(value, comments[key]) for key, value in new.items() if key in sources or key not in still_open}
    write_text(path, as_toml("\n".join(heading), marks))


def _value_document(estimate: Estimate) -> dict[str, Any]:
    return {
        "plant_file": estimate.start,
        "value": estimate.best if estimate.is_used else estimate.start,
        "interval": estimate.interval if estimate.is_determined else None,
        "determined": estimate.is_determined,
    }


def _figure(value: float) -> str:
    decimals = 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2 if abs(value) >= 0.2 or not value else 3
    return f"{value:z,.{decimals}f}"


def _interval(estimate: Estimate) -> str:
    is_shown = estimate.is_used and math.isfinite(estimate.margin)
    return " to ".join(map(_figure, estimate.interval)) if is_shown else ""


def _verdict(estimate: Estimate) -> str:
    if estimate.unknown is LEVEL_OFFSET:
        return "no: read the gauge glass"
    if estimate.is_determined:
        return "yes"
    return "no, but the file's value fits worse" if estimate.is_used else "no: the file's value is kept"


def blocks(fit: Fit, benefit: Benefit | None) -> list[Block]:
    errors, *values, load = tables(fit)
    gain: list[Block] = [Heading("The benefit"), *map(Paragraph, benefit.sentences), benefit.table] if benefit else []
    by_roughness = np.argsort(fit.comparison.unseen.recorded.level_mm.std(axis=1))
    return [
        Paragraph(headline(fit), "note"),
        *(Paragraph(warning, "warning") for warning in warnings_of(fit)),
        *gain,
        Heading("The two models"),
        Paragraph(
            "Each model is given the steam flow, feedwater and pressure. It is set to the recorded level in "
            "a period's first minute, and then runs free."
        ),
        errors,
        _period(fit, int(by_roughness[-1]), "The roughest unseen period"),
        _period(fit, int(by_roughness[by_roughness.size // 2]), "A typical unseen period"),
        _errors_by_period(fit),
        Heading("The values", new_page=True),
        *values,
        Heading("The load file"),
        Paragraph(
            "Demand and moisture are inferred, not measured: they are what makes the simulated mill swing as the "
            f"record did. A swing is what is left when a moving mean of {SWING_S} s is taken away."
        ),
        load,
        _load_trend(fit),
        Heading("What was read"),
        Bullets([fit.record.path.name, *account(fit)]),
    ]


def _period(fit: Fit, index: int, title: str) -> Trend:
    time_s, level_mm, steam_kg_s, feedwater_kg_s, pressure_kPa = (
        part[index] for part in fit.comparison.unseen.recorded
    )
    models = [Line(MODELS[model], one.after.level_mm[index]) for model, one in fit.comparison.fits.items()]
    flows = [Line("Steam", steam_kg_s)]
    if "feedwater" not in fit.history.lacks:
        flows.append(Line("Feedwater", feedwater_kg_s))
    panels = [
        Panel("Level", "mm", [Line("Recorded", level_mm), *models]),
        Panel("Recorded flows", "kg/s", flows),
    ]
    if "pressure" not in fit.history.lacks:
        panels.append(Panel("Drum pressure", "kPa", [Line("Recorded", pressure_kPa)]))
    title = f"{title}, from {fit.record.clock.show(time_s[0])}"
    return Trend(np.arange(WINDOW_S), panels, [Marker(RUN_IN_S, "Runs free")], title)


def _errors_by_period(fit: Fit) -> Plot:
    recorded = fit.comparison.unseen.recorded
    hours = (recorded.time_s[:, 0] - recorded.time_s[0, 0]) / 3600
    series = [Series(STILL, hours, fit.comparison.still_errors_mm2, "dashed")] + [
        Series(MODELS[model], hours, one.after.errors_mm2, "line+points") for model, one in fit.comparison.fits.items()
    ]
    return Plot("Each unseen period", "Hours from the first", "Mean squared error (mm²)", series, log_y=True)


def _load_trend(fit: Fit) -> Trend:
    load, matches = fit.replica.load, fit.replica.matches
    middle = int(np.abs(swings(matches["steam"].recorded)).argmax())
    shown = slice(max(middle - _LOAD_SHOWN_S // 2, 0), middle + _LOAD_SHOWN_S // 2)
    panels = [
        Panel(*SIGNALS[role], [Line("Recorded", recorded[shown]), Line("Simulated", simulated[shown])])
        for role, (recorded, simulated, _) in matches.items()
    ]
    panels.append(Panel("Demand", "kg/s", [Line("Inferred", load.demand_kg_s[shown])]))
    if "pressure" in matches:
        panels.append(Panel("Moisture", "%", [Line("Inferred", load.moisture_pct[shown])]))
    return Trend(load.time_s[shown], panels, title="Around the largest swing, on the load file's clock", axis="min")
