"""A whole fit, from a record to a plant, a load and what the user should know about them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plantctl.control.nameplate import Scale
from plantctl.historian.record import Record
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, dotted, plain, rounded
from plantctl.userio.toml_files import validate
from sim_plant.fit import load
from sim_plant.fit.history import History, Stretch, usable_history
from sim_plant.fit.models import LEAST_EXPLAINED, MODELS, Comparison, ModelFit, compare_models
from sim_plant.fit.refined import narrowed
from sim_plant.mill.start import steady_start
from sim_plant.model.boiler import build
from sim_plant.model.settings import ModelName
from sim_plant.settings import PlantSettings, scaled_keys

_USUAL_TRIALS = 300  # only for the progress bar
_SHARE_OF_MODELS = 0.9
_COARSE_ROW_S = 5.5
_WELL_EXPLAINED = 0.8
_WATER_J_M3_K = 3.8e6  # roughly, at any boiler's pressure
_REFERENCE = PlantSettings()
_FLOWS_SUIT = (0.75, 1.15)  # shares of its own setpoints, within which the reference mill needs no resizing
_PRESSURES_SUIT = (0.98, 1.03)
_DIGITS = 4


@dataclass(frozen=True)
class Fit:
    record: Record
    history: History
    start: PlantSettings  # the plant file, at the record's setpoints
    comparison: Comparison
    model: ModelName  # the one that is written
    plant: PlantSettings
    replica: load.Replica
    remarks: list[str]

    @property
    def chosen(self) -> ModelFit:
        return self.comparison.fits[self.model]

    @property
    def undetermined(self) -> list[str]:
        return [estimate.unknown.key for estimate in self.chosen.estimates if not estimate.is_determined]

    @property
    def warnings(self) -> list[str]:
        return [*self.remarks, *_lack_warnings(self), *_record_warnings(self), *_load_warnings(self)]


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
    start, remarks = at_operating_point(start, history.means, record.path)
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
    try:
        plant = checked(fits[model].plant)
    except InputError as error:
        raise InputError(f"the fitted plant cannot start: {error}. Check the plant file", record.path) from None
    replica = load.replicate(plant, history, lambda done: on_progress(1 - (1 - _SHARE_OF_MODELS) * (1 - done)))
    uncertainty = narrowed(plant.uncertainty, fits[model].estimates)
    plant = checked(changed(load.swinging_like(plant, replica.load), {"uncertainty": uncertainty}))
    return Fit(record, history, start, comparison, model, plant, replica, remarks)


def _lack_warnings(fit: Fit) -> Iterator[str]:
    if "feedwater" in fit.history.lacks:
        yield (
            "The record has no feedwater flow (if it has, give --column feedwater=NAME), so the feed is taken to "
            "follow the steam's drift. The flow meters' offset cannot be estimated. The mean squared error is "
            "then mostly the unknown feed's doing, so judge a model by the swings that it explains."
        )
    if "pressure" in fit.history.lacks:
        yield (
            "The record has no drum pressure (if it has, give --column pressure=NAME), so the drum is taken to work at "
            f"the plant file's {fit.history.drum_kPa:,.0f} kPa. The fuel's moisture and the steam meter's "
            "lag cannot be estimated."
        )
    if fit.history.lacks:
        yield (
            "Such a record cannot choose between the models, nor determine the boiler's values. Together, those that "
            "are written repeat the level's swings, but each alone is only rough."
        )


def _record_warnings(fit: Fit) -> Iterator[str]:
    boiler, drum_kPa, score = fit.plant.boiler, fit.plant.mill.setpoints.drum_kPa, fit.chosen.after
    if not 0.8 < drum_kPa / boiler.pressure_kPa < 1.2:
        yield (
            f"The record's drum is at {drum_kPa:,.0f} kPa, but the plant file's boiler is rated for "
            f"{boiler.pressure_kPa:,.0f}. Check that --config describes this boiler."
        )
    if fit.comparison.shortest_period_s is None:
        yield (
            "The record shows no swings that stand clear of its noise and the rows' spacing, so the "
            "boiler keeps the plant file's values. Export a rougher period, at 1 to 5 s a row."
        )
    elif not fit.chosen.is_believed:
        yield (
            f"{MODELS[fit.model]} explains under {LEAST_EXPLAINED:.0%} of the level's swings, so the boiler keeps the "
            "plant file's values. Either the record is too calm, or a column, unit, clock or dimension is wrong."
        )
    elif score.explained < _WELL_EXPLAINED:
        yield f"{MODELS[fit.model]} explains only {score.explained:.0%} of the level's swings. Trust its values less."
    unlisted_J_K = (boiler.other_metal_kg - fit.start.boiler.other_metal_kg) * boiler.metal_heat_capacity_J_kg_K
    if not boiler.counts_downcomer_water and unlisted_J_K > 0.6 * boiler.downcomer_volume_m3 * _WATER_J_M3_K:
        yield "The boiler stores heat as if its downcomers' water counted. Fit again with downcomer_water = true."
    if score.left_range:
        yield f"The model left its valid range in {score.left_range} of {len(fit.comparison.unseen)} unseen periods."
    if fit.history.row_s > _COARSE_ROW_S:
        yield f"Some rows are {fit.history.row_s:.3g} s apart and miss the fastest swings, so the load may be too mild."


def _load_warnings(fit: Fit) -> Iterator[str]:
    steam, level = (fit.replica.matches[role].figures() for role in ("steam", "level"))
    if not fit.chosen.is_believed:
        return
    if not steam["swing_correlation"] > 0.9:
        yield "The simulated mill cannot follow the recorded steam flow. Check the steam valve and receiver in [mill]."
    elif not 0.75 < level["simulated_sd"] / level["recorded_sd"] < 1.33:
        yield (
            f"Under the load file, the simulated level has an SD of {level['simulated_sd']:.1f} mm, against the "
            f"record's {level['recorded_sd']:.1f}. Put your DCS's own level tuning in [mill.existing] before you "
            "trust a comparison with the existing controls."
        )
    if fit.replica.trips:
        yield f"Under the load file and the existing controls, the simulated boiler trips {fit.replica.trips} times."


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
