"""What the user should know of a fit, each with its cause."""

from collections.abc import Iterator

from plantctl.historian.roles import ROLES
from sim_plant.fit.history import SPARSE_ROW_S
from sim_plant.fit.job import Fit
from sim_plant.fit.models import LEAST_EXPLAINED, MODELS

_COARSE_ROW_S, _BLIND_ROW_S = 5.5, 12.0
_WELL_EXPLAINED = 0.8
_WATER_J_M3_K = 3.8e6  # roughly, at any boiler's pressure
_LEVELS_AGREE = (0.75, 1.33)


def warnings_of(fit: Fit) -> list[str]:
    return [*fit.remarks, *_of_the_signals(fit), *_of_the_boiler(fit), *_of_the_level_loop(fit), *_of_the_load(fit)]


def _of_the_signals(fit: Fit) -> Iterator[str]:
    history = fit.history

    def lack(role: str) -> str:
        if role not in history.rows_s:
            return f"The record has no {ROLES[role].label} (if it has, give --column {role}=NAME)"
        return (
            f'The {ROLES[role].label}, "{fit.record.sources[role].column}", is left out: even in the upsets its '
            f"rows are {history.rows_s[role]:.3g} s apart, and they must be within {SPARSE_ROW_S[role]:g} s. Ask for "
            "less compression on that tag"
        )

    if "feedwater" in history.lacks:
        yield (
            f"{lack('feedwater')}. The feed is taken to follow the steam's drift. The flow meters' offset and the "
            "DCS's level loop cannot be estimated. The mean squared error is then mostly the unknown feed's doing, "
            "so judge a model by the swings that it explains."
        )
    if "pressure" in history.lacks:
        yield (
            f"{lack('pressure')}. The drum is taken to work at the plant file's {history.drum_kPa:,.0f} kPa. The "
            "fuel's moisture and the steam meter's lag cannot be estimated."
        )
    if history.lacks:
        yield (
            "Such a record cannot choose between the models, nor determine the boiler's values. Together, those that "
            "are written repeat the level's swings, but each alone is only rough."
        )
    if not history.is_the_dcss:
        yield (
            "plantctl had a loop for nearly all of this record. So the DCS's level loop is not fitted, and the load is "
            "milder than the factory's. Use a record of a shadow run, or of the time before."
        )


def _why_no_swings(fit: Fit) -> str:
    history = fit.history
    if history.row_s <= _BLIND_ROW_S:
        return "The record has no swings that stand clear of its noise. Export a rougher period."
    role = next(role for role in history.signals if history.rows_s[role] == history.row_s)
    return (
        f"The {ROLES[role].label}'s rows are {history.row_s:.3g} s apart, which hides the swings. Export it at 1 to 5 "
        "s a row."
    )


def _of_the_boiler(fit: Fit) -> Iterator[str]:
    boiler, drum_kPa, score = fit.plant.boiler, fit.plant.mill.setpoints.drum_kPa, fit.chosen.after
    if not 0.8 < drum_kPa / boiler.pressure_kPa < 1.2:
        yield (
            f"The record's drum is at {drum_kPa:,.0f} kPa, but the plant file's boiler is rated for "
            f"{boiler.pressure_kPa:,.0f}. Check that --config describes this boiler."
        )
    if not fit.comparison.band:
        yield (
            f"{_why_no_swings(fit)} The boiler, the DCS and [load] keep the plant file's values, and the load file "
            "has no swings to rely on."
        )
        return
    if len(fit.history.upsets) == 1:
        outcome = (
            "no value of the boiler counts as determined"
            if fit.chosen.is_believed
            else "the boiler keeps the plant file's values"
        )
        yield f"The record has a single upset. None is left to check a fit, so {outcome}. Export more upsets."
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
    if (row_s := fit.history.rows_s["steam"]) > _COARSE_ROW_S:
        yield f"The steam flow's rows are {row_s:.3g} s apart and miss the fastest swings, so the load may be too mild."


def _of_the_level_loop(fit: Fit) -> Iterator[str]:
    if fit.level_loop.explained is not None and not fit.level_loop.is_believed:
        yield (
            f"No tuning of the DCS's level loop explains {LEAST_EXPLAINED:.0%} of the feed's swings, so the plant "
            "file's is kept. That loop may have been in manual, or be of a kind that the simulator lacks."
        )


def _of_the_load(fit: Fit) -> Iterator[str]:
    replica = fit.replica
    steam, level = (replica.matches[role].figures() for role in ("steam", "level"))
    if not fit.comparison.band:
        return
    if not replica.follows:
        cause = "Check the steam valve, the receiver and the pressures in [mill]"
        if replica.trips:
            cause = "The simulated boiler trips under it. Check the trip level, and the DCS's tuning in [mill.existing]"
        elif not replica.load.demand_kg_s.all():
            cause = "Not even a demand of zero cuts the simulated flow so far. Check [mill.other_boilers]"
        yield (
            "The load file does not repeat the record's swings: they come out "
            f"{steam['simulated_swing_sd'] / steam['recorded_swing_sd']:.0%} as large, and correlate at "
            f"{steam['swing_correlation']:.2f}. So [load] keeps the plant file's values. {cause}."
        )
    elif replica.trips:
        yield f"Under the load file and the existing controls, the simulated boiler trips {replica.trips} times."
    if replica.lasting_kg_s:
        yield (
            f"The record's steam flow moves by {replica.lasting_kg_s:.3g} kg/s and stays there. The plant file's DCS "
            "holds a steam setpoint, so the load file has the front of such a step, and the simulated flow then "
            "returns. "
            'If your boiler follows its header instead, give firing_holds = "header" in its datasheet.'
        )
    ratio = level["simulated_swing_sd"] / level["recorded_swing_sd"]
    if replica.follows and not (fit.chosen.is_believed and _LEVELS_AGREE[0] < ratio < _LEVELS_AGREE[1]):
        yield (
            f"The record does not bear out this plant, whose level swings {ratio:.0%} as far under the load file. "
            "Do not rely on the predicted benefit."
        )
