"""The answer, in a few plain sentences. It is an order only when it is settled."""

import math
from collections import Counter
from collections.abc import Iterator

from opcua_config.units import conversion
from plantctl.display_units import Unit, Units
from plantctl.userio.nested import rounded
from sim_plant.appraise import kinds
from sim_plant.appraise.choice import (
    BOILER_MODEL,
    FEWEST_TRIALS,
    FEWEST_UPSETS,
    MOST_TRIPS_A_DAY,
    Open,
    is_calm,
    strays_more,
)
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Figures
from sim_plant.appraise.job import Appraisal
from sim_plant.appraise.kinds import EXISTING, THREE_ELEMENT
from sim_plant.study.comparison import NO_NEIGHBOURS
from sim_plant.study.scores import EXCURSION_MM, label_of
from sim_plant.uncertainty import BY_FIT, DOUBTS, Doubt

_DOUBTS = DOUBTS | {
    BOILER_MODEL: Doubt(
        "which of the two boiler models is nearer to yours", f"{BY_FIT} It says which model fits better."
    )
}
_HEADLINES = {
    Open.SHORT: "this run was too short to advise anything",
    Open.PLANT_FILE: "the simulated boiler trips more often than yours",
    Open.NO_TRIPS: "what pays depends on how many trips the swings cause today",
    Open.FEW_VERSIONS: "most versions of this boiler trip more often than yours",
    Open.DISAGREE: "the versions of this boiler disagree",
    Open.CLOSE: "two options are too close to tell apart",
}
_KLB_PER_T = conversion("t/h", "kg/s").scale / conversion("klb/h", "kg/s").scale


def headline(appraisal: Appraisal) -> str:
    choice = appraisal.choice
    if choice.is_settled:
        return f"{kinds.advice(choice.name, appraisal.chosen.run)}."
    return f"Not settled: {_HEADLINES[choice.open_because[0]]}."


def reasons(appraisal: Appraisal) -> list[str]:
    costs = appraisal.rules.costs
    if not costs:
        return [*_what_it_gives(appraisal), *_against_the_others(appraisal)]
    return [*_what_it_gives(appraisal), *(_in_money if appraisal.rules.by_money else _break_even)(appraisal, costs)]


def certainty(appraisal: Appraisal) -> list[str]:
    """How the versions answer, and then what would settle each doubt."""
    votes, count, rules = appraisal.choice.votes, len(appraisal.plan.doubts), appraisal.rules
    tally = ", ".join(f"{_called(appraisal, name)} on {versions}" for name, versions in votes.most_common())
    doubts = appraisal.choice.open_because
    said = [f"Of {count} versions of this boiler, the best is {tally}."] if count else []
    if rules.by_money and doubts and Open.SHORT not in doubts:
        said += _surest(appraisal)
    if appraisal.ruled_out:
        log = (
            "your log allows" if rules.by_money else f"the {MOST_TRIPS_A_DAY:g} a day that any mill is assumed to bear"
        )
        said.append(f"{appraisal.ruled_out} other versions were dropped: as things are, they trip more than {log}.")
    if Open.SHORT in doubts:  # the others may be no more than its scatter
        doubts = [why for why in doubts if why in (Open.SHORT, Open.NO_TRIPS)]
    return said + list(dict.fromkeys(_to_settle(appraisal, why) for why in doubts))


def cautions(appraisal: Appraisal) -> Iterator[str]:
    rules = appraisal.rules
    for name, result in appraisal.results.items():
        harm = result.given_back[0] if result.given_back else rules.harm(result.figures, appraisal.existing.figures)
        if why := harm or rules.barred.get(name):
            yield f"{_called(appraisal, name)} cannot be recommended: {why}."
        elif result.limits_missed and name not in (EXISTING, appraisal.choice.name):
            missed = _labels(result.limits_missed, appraisal.units)
            yield f"{_called(appraisal, name)} is outside its limit on: {missed}."
        if rules.costs and math.isnan(rules.costs.price_of(name)):
            yield f"{_called(appraisal, name)} has no price in the costs file, as {name}, so it was not considered."
    yield from appraisal.plan.notes
    if not appraisal.options.given.plant.boilers:
        yield NO_NEIGHBOURS


def approximate(value: float, digits: int = 2) -> str:
    """To so many significant digits, and never with an exponent."""
    if not math.isfinite(value):
        return "–"
    value = rounded(float(value), digits)
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:z,.{decimals}f}".replace("-", "−")


def mass_unit(units: Units) -> Unit:
    """For tonnes of steam."""
    return Unit("klb", _KLB_PER_T) if "lb" in units.flow.name else Unit("t")


def label(key: str, units: Units) -> str:
    """A score's, in a manager's words."""
    return label_of(key, units).replace("receiver", "header").replace("Receiver", "Header pressure")


def _surest(appraisal: Appraisal) -> Iterator[str]:
    """The best option may be in doubt where it is clear that some option pays."""
    fit, paying = _eligible(appraisal), Counter[str]()
    for cases in zip(*(one.by_case for one in appraisal.results.values()), strict=True):
        on_it = appraisal.rules.eligible(dict(zip(appraisal.results, cases, strict=True)))
        paying.update(name for name, figures in on_it.items() if name in fit and figures["net_gain"] > 0)
    if paying:
        name = max(paying, key=lambda name: (paying[name], fit[name]["net_gain"]))
        yield f"The surest to pay in time is {_called(appraisal, name)}, which does so on {paying[name]}."


def _to_settle(appraisal: Appraisal, why: Open) -> str:
    existing, choice = appraisal.existing, appraisal.choice
    match why:
        case Open.SHORT:
            return (
                f"An answer needs {FEWEST_UPSETS} upsets to count and {FEWEST_TRIALS} trials to tune each option, and "
                f"this run had {existing.figures['upsets_a_day'] * existing.days:.0f} and {appraisal.trials}. "
                "Give it more with --days and --trials, or a longer load file."
            )
        case Open.NO_TRIPS:
            return "Count them in the mill's log, and put that number in the costs file as trips_a_season."
        case Open.PLANT_FILE | Open.FEW_VERSIONS:
            return f"Check the plant file's trip level, its swings and its DCS's tuning. {BY_FIT}"
        case Open.CLOSE:
            rival = _called(appraisal, choice.rival or EXISTING)
            return f"With a little other luck in the tuning, {rival} would be the best on the plant file too."
    if choice.hinges_on not in _DOUBTS:
        return "No one value decides between them. A longer run, with --days, narrows their scatter."
    doubt, measurement = _DOUBTS[str(choice.hinges_on)]
    return f"It depends most on {doubt}. {measurement} Then appraise again."


def _called(appraisal: Appraisal, name: str) -> str:
    return f"“{appraisal.title(name)}”"


def _labels(keys: list[str], units: Units) -> str:
    return "; ".join(label(key, units) for key in keys)


def _sd(figures: Figures, units: Units) -> str:
    return units.level_difference.text(figures["level_sd_mm"], 1)


def _level(figures: Figures, units: Units) -> str:
    return f"{_sd(figures, units)} and {_times_a_day(figures)}"


def _times_a_day(figures: Figures) -> str:
    rate = figures["excursions_a_day"]
    return "less than once a day" if rate < 1 else "once a day" if rate < 1.5 else f"{rate:.0f} times a day"


def _what_it_gives(appraisal: Appraisal) -> Iterator[str]:
    name, units = appraisal.choice.name, appraisal.units
    old, new, mass = appraisal.existing.figures, appraisal.chosen.figures, mass_unit(units)
    yield (
        f"As things are, the level's standard deviation is {_sd(old, units)}, and it strays more than "
        f"{units.level_difference.brief(EXCURSION_MM)} from its setpoint {_times_a_day(old)}."
    )
    if name != THREE_ELEMENT:
        yield f"A well-tuned three-element loop gives {_level(appraisal.results[THREE_ELEMENT].figures, units)}."
    if name == EXISTING:
        return
    yield f"{_called(appraisal, name)}, the best on the plant file as it stands, gives {_level(new, units)}."
    vented_t = new["vented_t_a_day"] - old["vented_t_a_day"]
    swing = new["receiver_sd_kPa"] / (old["receiver_sd_kPa"] or math.nan) - 1
    vents = f"{approximate(mass.of(vented_t))} {mass.name} more steam a day" if vented_t >= 0.1 else "no more steam"
    yield f"It vents {vents}, and the header's pressure swings " + (
        f"{swing:.0%} more." if swing >= 0.01 else "no more."
    )
    if new["worst_sd_ratio"] > 1 and appraisal.chosen.run.plant.boilers:
        yield f"The level of the boiler that fares worst swings {new['worst_sd_ratio'] - 1:.0%} more."
    if appraisal.chosen.limits_missed:
        yield f"The search could not keep it within its limit on: {_labels(appraisal.chosen.limits_missed, units)}."


def _eligible(appraisal: Appraisal) -> dict[str, Figures]:
    return appraisal.rules.eligible({name: one.figures for name, one in appraisal.results.items()})


def _against_the_others(appraisal: Appraisal) -> Iterator[str]:
    name, fit = appraisal.choice.name, _eligible(appraisal)
    if (calmest := min(fit, key=lambda other: fit[other]["level_sd_mm"])) != name:
        why = "straying less than once a day is calm enough" if is_calm(fit[name]) else "that is too little gain"
        if strays_more(fit[calmest], fit[EXISTING]):
            why = f"it strays {_times_a_day(fit[calmest])}"
        yield f"{_called(appraisal, calmest)} would give {_sd(fit[calmest], appraisal.units)}, but {why}."
    yield (
        "This goes by the simulated level alone. If swings trip your boiler, give a costs file with trips_a_season: "
        "a calmer option may then pay."
    )


def _seasons(costs: Costs) -> str:
    return f"{costs.pay_back_within_seasons:g} season{'s' * (costs.pay_back_within_seasons != 1)}"


def _in_money(appraisal: Appraisal, costs: Costs) -> Iterator[str]:
    figures, unit, trips = appraisal.chosen.figures, f" {costs.currency}".rstrip(), costs.trips_a_season or 0.0
    yield f"Your {trips:g} trips a season cost {trips * costs.trip:,.0f}{unit}."
    if appraisal.choice.name == EXISTING:
        yield f"On the plant file as it stands, no change pays for itself within {_seasons(costs)}."
        yield from _break_even(appraisal, costs)
        return
    yield (
        f"{_called(appraisal, appraisal.choice.name)} prevents about {figures['prevented_share']:.0%} of them. With "
        f"the steam counted, it saves about {approximate(figures['saving_a_season'])}{unit} a season, which pays back "
        f"its price of {figures['price']:,.0f}{unit} in {figures['payback_seasons']:.1f} seasons."
    )


def _break_even(appraisal: Appraisal, costs: Costs) -> Iterator[str]:
    needed = {
        name: figures["trips_to_break_even"] / figures["prevented_share"]
        for name, figures in _eligible(appraisal).items()
        if figures["prevented_share"] > 0 and math.isfinite(figures["trips_to_break_even"])
    }
    first = min(needed, key=needed.__getitem__, default="")
    for name in (name for name in dict.fromkeys([appraisal.choice.name, first]) if name in needed):
        figures = appraisal.results[name].figures
        yield (
            f"To pay within {_seasons(costs)}, {_called(appraisal, name)} must prevent "
            f"{approximate(figures['trips_to_break_even'])} trips a season. It prevents about "
            f"{figures['prevented_share']:.0%} of them, so swings would have to cause {approximate(needed[name])}."
        )
