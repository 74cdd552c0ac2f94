"""The recommendation, in a few plain sentences."""

import math
from collections.abc import Iterator

from plantctl.display_units import Units
from plantctl.userio.nested import rounded
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Figures
from sim_plant.appraise.job import BOILER_MODEL, Appraisal, is_calm, strays_more
from sim_plant.appraise.options import DCS_RETUNED, EXISTING, KINDS
from sim_plant.study.comparison import NO_NEIGHBOURS
from sim_plant.study.scores import EXCURSION_MM, LABELS
from sim_plant.uncertainty import BY_FIT, DOUBTS, Doubt

_DOUBTS = DOUBTS | {
    BOILER_MODEL: Doubt(
        "which of the two boiler models is nearer to yours", f"{BY_FIT} It says which model fits better."
    )
}


def recommendation(appraisal: Appraisal) -> list[str]:
    """What to do, and then why."""
    name, costs = appraisal.choice.name, appraisal.costs
    why = _in_money(appraisal, costs) if costs else _against_the_others(appraisal)
    return [f"{KINDS[name].advice}.", *_what_it_gives(appraisal), *why]


def certainty(appraisal: Appraisal) -> str:
    choice = appraisal.choice
    share = f"{choice.agreeing} of the {choice.cases} versions of this boiler that were tried"
    if choice.is_settled or not choice.rival:
        return f"The same answer comes out on {share}."
    doubt, measurement = _DOUBTS.get(choice.hinges_on or "", ("", BY_FIT))
    hinge = f"It depends most on {doubt}." if doubt else "No one value decides it."
    return (
        f"The ranges do not settle this. The same answer comes out on only {share}; on the others it is most often "
        f"{_called(choice.rival)}. {hinge} {measurement} Then appraise again, with the `[uncertainty]` narrowed."
    )


def cautions(appraisal: Appraisal) -> Iterator[str]:
    for name, result in appraisal.results.items():
        if name in appraisal.choice.unfit:
            why = result.given_back[0] if result.given_back else "the boiler tripped more often than it does now"
            yield f"{_called(name)} cannot be recommended: {why}."
        elif result.limits_missed and name not in (EXISTING, appraisal.choice.name):
            yield f"{_called(name)} is outside its limit on: {_labels(result.limits_missed)}."
        if math.isnan(result.figures.get("price", 0.0)):
            yield f"{_called(name)} has no price in the costs file, so it was not considered."
    yield from appraisal.plan.notes
    yield NO_NEIGHBOURS


def approximate(value: float, digits: int = 2) -> str:
    """To so many significant digits, and never with an exponent."""
    if not math.isfinite(value):
        return "–"
    value = rounded(float(value), digits)
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:z,.{decimals}f}".replace("-", "−")


def _called(name: str) -> str:
    return f"“{KINDS[name].title}”"


def _labels(keys: list[str]) -> str:
    return "; ".join(LABELS[key][0] for key in keys)


def _sd(figures: Figures, units: Units) -> str:
    return units.level_difference.text(figures["level_sd_mm"], 1)


def _level(figures: Figures, units: Units) -> str:
    return f"{_sd(figures, units)} and {_times_a_day(figures)}"


def _times_a_day(figures: Figures) -> str:
    rate = figures["excursions_a_day"]
    return "less than once a day" if rate < 1 else "once a day" if rate < 1.5 else f"{rate:.0f} times a day"


def _what_it_gives(appraisal: Appraisal) -> Iterator[str]:
    existing, chosen = appraisal.results[EXISTING], appraisal.chosen
    old, new, units = existing.figures, chosen.figures, appraisal.units
    yield (
        f"As things are, the level's standard deviation is {_sd(old, units)}, and it strays more than "
        f"{units.level_difference.brief(EXCURSION_MM)} from its setpoint {_times_a_day(old)}."
    )
    if chosen is existing:
        return
    at = f"With the drum at {units.pressure.brief(chosen.run.drum_kPa)}, those"
    yield f"{at if chosen.run.drum_kPa != existing.run.drum_kPa else 'Those'} become {_level(new, units)}."
    vented_t, swing = (
        new["vented_t_a_day"] - old["vented_t_a_day"],
        new["receiver_sd_kPa"] / (old["receiver_sd_kPa"] or math.nan) - 1,
    )
    vents = f"It vents {approximate(vented_t)} tonnes more steam a day" if vented_t >= 0.1 else "It vents no more steam"
    yield f"{vents}, and the header's pressure swings " + (f"{swing:.0%} more." if swing >= 0.01 else "no more.")
    if chosen.limits_missed:
        yield f"The search could not keep it within its limit on: {_labels(chosen.limits_missed)}."


def _against_the_others(appraisal: Appraisal) -> Iterator[str]:
    name, results, units = appraisal.choice.name, appraisal.results, appraisal.units
    fit = {other: one.figures for other, one in results.items() if other not in appraisal.choice.unfit}
    if KINDS[name].outlay > KINDS[DCS_RETUNED].outlay:
        cheap = (other for other in results if KINDS[other].outlay == KINDS[DCS_RETUNED].outlay)
        best = min(cheap, key=lambda other: results[other].figures["level_sd_mm"])
        yield f"The best without plantctl, {_called(best)}, gives {_level(results[best].figures, units)}."
    calmest = min(fit, key=lambda other: fit[other]["level_sd_mm"])
    if calmest != name:
        why = "straying less than once a day is calm enough" if is_calm(fit[name]) else "that is too little gain"
        if strays_more(fit[calmest], fit[EXISTING]):
            why = f"it strays {_times_a_day(fit[calmest])}"
        yield f"{_called(calmest)} would give {_sd(fit[calmest], units)}, but {why}."
    elif KINDS[name].outlay <= KINDS[DCS_RETUNED].outlay:
        yield "No option with plantctl that can be recommended is calmer."
    yield "No costs file was given, so this says nothing of money."


def _in_money(appraisal: Appraisal, costs: Costs) -> Iterator[str]:
    name, figures, unit = appraisal.choice.name, appraisal.chosen.figures, f" {costs.currency}".rstrip()
    seasons = f"{costs.pay_back_within_seasons:g} season{'s' * (costs.pay_back_within_seasons != 1)}"
    if name != EXISTING:
        yield (
            f"It saves about {approximate(figures['saving_a_season'])}{unit} a season, which pays back its price of "
            f"{figures['price']:,.0f}{unit} in {figures['payback_seasons']:.1f} seasons. "
            f"No other option gains more over {seasons}."
        )
        return
    trips = figures["trips_a_day"] * costs.season_days
    expected = "less than 0.1 level trips" if trips < 0.1 else f"about {approximate(trips)} level trips"
    yield f"No change pays for itself within {seasons}: the simulation expects {expected} a season."
    priced = {
        other: one.figures
        for other, one in appraisal.results.items()
        if other not in (EXISTING, *appraisal.choice.unfit) and math.isfinite(one.figures["trips_to_break_even"])
    }
    if priced:
        calmest = min(priced, key=lambda other: priced[other]["level_sd_mm"])
        yield (
            f"Check that against the mill's log: {_called(calmest)} would pay if it prevented "
            f"{approximate(priced[calmest]['trips_to_break_even'])} trips a season."
        )
