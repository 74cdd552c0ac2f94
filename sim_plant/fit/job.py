"""A whole fit, from a record to a plant, a load and what the user should know about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from plantctl.control.nameplate import Scale
from plantctl.historian.record import Record
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, dotted, plain, rounded
from plantctl.userio.toml_files import validate
from sim_plant.fit import load
from sim_plant.fit.history import History, Stretch, usable_history
from sim_plant.fit.level_loop import LoopFit, fit_level_loop
from sim_plant.fit.models import Comparison, ModelFit, compare_models
from sim_plant.fit.refined import narrowed
from sim_plant.fit.search import Estimate, with_estimates
from sim_plant.fit.signals import between_rows, own_rows
from sim_plant.mill.start import steady_start
from sim_plant.model.boiler import build
from sim_plant.model.settings import ModelName
from sim_plant.settings import PlantSettings, scaled_keys

_USUAL_TRIALS = 300  # only for the progress bar
_SHARE_OF_MODELS = 0.9
_REFERENCE = PlantSettings()
_FLOWS_SUIT = (0.75, 1.15)  # shares of its own setpoints, within which the reference mill needs no resizing
_PRESSURES_SUIT = (0.98, 1.03)
_DIGITS = 4
_CLEARLY_WORSE = 2.0  # in the share of the swings that a model misses
_DP_AGREES = 0.25


@dataclass(frozen=True)
class Fit:
    record: Record
    history: History
    start: PlantSettings  # the plant file, at the record's setpoints
    comparison: Comparison
    model: ModelName  # the one that is written
    plant: PlantSettings
    level_loop: LoopFit
    replica: load.Replica
    remarks: list[str]

    @property
    def chosen(self) -> ModelFit:
        return self.comparison.fits[self.model]

    @property
    def estimates(self) -> list[Estimate]:
        return self.chosen.estimates + self.level_loop.estimates

    @property
    def undetermined(self) -> list[str]:
        return [estimate.unknown.key for estimate in self.estimates if not estimate.is_determined]

    @property
    def has_its_load(self) -> bool:
        """Whether the load file repeats the record's swings."""
        return bool(self.comparison.band) and self.replica.follows


def fit_record(
    record: Record,
    start: PlantSettings,
    model: ModelName | None = None,
    min_steam_kg_s: float | None = None,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> Fit:
    """`start` has the datasheet's values. Unless `model` says otherwise, the better model is the one written.

    A record that lacks a signal cannot tell which is better, so the plant file's is kept.
    """
    history = usable_history(record, min_steam_kg_s, stated_drum_kPa(start))
    start, remarks = at_operating_point(start, history.usual, record.path)
    start = _at_recorded_dp(start, record, history, remarks)
    trials = 0

    def count_trial() -> None:
        nonlocal trials
        trials += 1
        on_progress(_SHARE_OF_MODELS * (1 - 0.1 ** (trials / _USUAL_TRIALS)))

    comparison = compare_models(start, history, count_trial)
    fits = comparison.fits
    if model is None:
        found = [name for name in fits if fits[name].is_believed and not history.lacks]
        model = min(found, key=lambda name: fits[name].after.mse_mm2, default=start.boiler.model)
    level_loop = fit_level_loop(start, history, comparison, fits[model])
    try:
        plant = checked(with_estimates(fits[model].plant, level_loop.estimates))
    except InputError as error:
        raise InputError(f"the fitted plant cannot start: {error}. Check the plant file", record.path) from None
    replica = load.replicate(plant, history, lambda done: on_progress(1 - (1 - _SHARE_OF_MODELS) * (1 - done)))
    fit = Fit(record, history, start, comparison, model, plant, level_loop, replica, remarks)
    known: dict[str, Any] = {"uncertainty": narrowed(plant.uncertainty, fits[model].estimates)}
    if fit.has_its_load:
        plant, known["uncertainty.load_swing"] = load.swinging_like(plant, replica.load), 1.0
    if _rules_out_the_other_model(fit):
        known["uncertainty.other_model"] = False
    return replace(fit, plant=checked(changed(plant, known)))


def _rules_out_the_other_model(fit: Fit) -> bool:
    (other,) = (one for name, one in fit.comparison.fits.items() if name != fit.model)
    is_checked = fit.chosen.is_believed and len(fit.history.upsets) > 1 and not fit.history.lacks
    return is_checked and 1 - other.after.explained > _CLEARLY_WORSE * (1 - fit.chosen.after.explained)


def _at_recorded_dp(plant: PlantSettings, record: Record, history: History, remarks: list[str]) -> PlantSettings:
    """What a steam valve can do depends on the drop from the drum to the header more than on anything else."""
    if "receiver" not in record.signals or "pressure" in history.lacks:
        return plant
    _, drum_kPa, stated_kPa, _ = plant.mill.setpoints
    header = own_rows(record.signals["receiver"])
    dp_kPa = drum_kPa - float(np.mean([between_rows(header, span.time_s).mean() for span in history.usual_spans]))
    found = (
        f"The record's header is {dp_kPa:,.0f} kPa below its drum, and the plant file's {drum_kPa - stated_kPa:,.0f}."
    )
    try:
        plant = checked(changed(plant, {"mill.setpoints.receiver_kPa": drum_kPa - dp_kPa}))
    except InputError as error:
        remarks.append(f"{found} The plant file's is kept, since with the record's, {error}.")
        return plant
    if abs(dp_kPa / (drum_kPa - stated_kPa) - 1) > _DP_AGREES:
        remarks.append(f"{found} The record's is used, so check that both its pressures are absolute, or both gauge.")
    return plant


def stated_drum_kPa(plant: PlantSettings) -> float:
    """A datasheet may give the boiler's rating and leave the mill as it is."""
    drum_kPa = plant.mill.setpoints.drum_kPa
    return plant.boiler.pressure_kPa if drum_kPa == _REFERENCE.mill.setpoints.drum_kPa else drum_kPa


def at_operating_point(plant: PlantSettings, recorded: Stretch, path: Path) -> tuple[PlantSettings, list[str]]:
    """The plant with the record's means as its setpoints, and what else had to change for that."""
    steam_kg_s, drum_kPa = float(recorded.steam_kg_s.mean()), float(recorded.pressure_kPa.mean())
    level_mm = float(recorded.level_mm.mean())
    point = f"its boiler makes {steam_kg_s:.4g} kg/s at {drum_kPa:,.0f} kPa absolute with a level of {level_mm:z.0f} mm"
    advice = "Check the units and --level-zero-mm, and describe this boiler with --config"
    stated, usual = plant.mill.setpoints, PlantSettings(boiler=plant.boiler).mill.setpoints
    flows = _resizing(steam_kg_s, stated.steam_kg_s, usual.steam_kg_s, _FLOWS_SUIT)
    pressures = _resizing(drum_kPa, stated.drum_kPa, usual.drum_kPa, _PRESSURES_SUIT)
    if steam_kg_s <= 0 or not 0.5 < recorded.feedwater_kg_s.mean() / steam_kg_s < 2:
        raise InputError(f"{point}, and is fed {recorded.feedwater_kg_s.mean():.4g} kg/s. Check the units", path)
    values, remarks = {}, []
    if (flows, pressures) != (1, 1):
        values = _resized(plant, flows, pressures)
        remarks.append(
            f"The plant file gives no mill for this boiler, so the reference mill's flows are scaled by {flows:.3g} "
            f"and its pressures by {pressures:.3g}. That mill is assumed: put your own values in [mill]."
        )
    values |= {"mill.setpoints.steam_kg_s": steam_kg_s, "mill.setpoints.drum_kPa": drum_kPa}
    try:
        plant = checked(changed(plant, values | {"mill.setpoints.level_mm": float(round(level_mm))}))
    except InputError as error:
        raise InputError(f"{point}, which the plant file cannot do: {error}. {advice}", path) from None
    return plant, remarks


def checked(plant: PlantSettings) -> PlantSettings:
    """As it will be read back from its file, and sure to start."""
    plant = validate(_rounded(plain(plant)), PlantSettings)
    steady_start(plant.mill, build(plant.boiler))
    return plant


def _resizing(recorded: float, stated: float, usual: float, suits: tuple[float, float]) -> float:
    """A file that states its own setpoint is taken to describe its own mill."""
    return 1.0 if stated != usual or suits[0] <= recorded / usual <= suits[1] else recorded / usual


def _resized(plant: PlantSettings, flows: float, pressures: float) -> dict[str, Any]:
    """New values for the keys that the plant file left to the assumed mill."""
    scale = Scale(flow=flows, pressure=pressures, area=plant.boiler.drum_area_m2 / _REFERENCE.boiler.drum_area_m2)
    stated, assumed = dotted(plant), dotted(PlantSettings(boiler=plant.boiler))
    values = scaled_keys(plant, scale)
    return {key: values[key] for key in values if not key.startswith("boiler.") and stated[key] == assumed[key]}


def _rounded(value: Any) -> Any:
    """What was worked out loses its false digits. What a user typed has too few to be touched."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    is_worked_out = isinstance(value, float) and rounded(value, 10) != value
    return rounded(value, _DIGITS) if is_worked_out else value
