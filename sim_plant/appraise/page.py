"""The appraisal as a page, and as JSON."""

import math
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from opcua_config.house import said_of
from plantctl.pages.page import Block, Bullets, Heading, Paragraph, Plot, Preformatted, Series
from sim_plant.appraise.advice import cautions, certainty, headline, mass_unit, reasons
from sim_plant.appraise.changes import raised_pressures
from sim_plant.appraise.choice import NEAR_BEST, SETTLED_SHARE
from sim_plant.appraise.figures import PEAK_S, TRIMMED_SHARE, Result
from sim_plant.appraise.job import Appraisal
from sim_plant.appraise.kinds import SITES_LOOPS
from sim_plant.appraise.options import limits_for, searched_values
from sim_plant.appraise.plan import MODEL, seconds_in
from sim_plant.appraise.saving import Files
from sim_plant.appraise.tables import dcs_tunings, starred, tables
from sim_plant.appraise.valves import TOLERATED, to_buy
from sim_plant.run import DAY_S, Run
from sim_plant.uncertainty import DOUBTS


def title(given: Run) -> str:
    return f"Is plantctl worth it on {given.settings.name or ('this house' if given.plant.boilers else 'this boiler')}?"


def blocks(appraisal: Appraisal, files: Mapping[str, Files], about: str) -> Iterator[Block]:
    is_settled, versions = appraisal.choice.is_settled, len(appraisal.plan.doubts)
    yield Paragraph(headline(appraisal), "pass" if is_settled else "warning")
    yield Paragraph(" ".join(reasons(appraisal)))
    yield Paragraph(" ".join(certainty(appraisal)), "plain" if is_settled else "warning")
    yield Paragraph(f"Every figure is simulated, and plantctl has never run on a real boiler. {about}", "note")
    yield _level_against_cost(appraisal)

    yield Heading("The options")
    yield Paragraph(
        "Each figure is for the plant file as it stands. The range in brackets holds "
        f"{versions - 2 * int(TRIMMED_SHARE * versions)} of {versions} other versions of this boiler. "
        f"{'★ marks the advice. ' * is_settled}SD is the standard deviation, or the size of the usual swing. Travel is "
        f"how much a valve or the feed moves in a second, and so how fast it wears. {_upsets(appraisal)}",
        "note",
    )
    yield from tables(appraisal)
    left_out = {name: why for name, why in appraisal.options.left_out.items() if name != SITES_LOOPS}
    not_tried = [f"“{appraisal.title(name)}” was not tried: {why}." for name, why in left_out.items()]
    yield Bullets([*cautions(appraisal), *not_tried])
    yield _ranges(appraisal)
    yield from _next_steps(appraisal, files)
    yield Heading("How to check this, and how far to trust it")
    yield Bullets(list(_method(appraisal)))


def _upsets(appraisal: Appraisal) -> str:
    share, given = appraisal.existing.figures["upset_share_of_trip"], appraisal.options.given
    level = (
        ""
        if given.plant.boilers
        else f", or {given.units.level_difference.text(share * given.plant.mill.trip.level_mm, 0)}"
    )
    return f"An upset is {PEAK_S // 60} minutes in which the level reaches {share:.0%} of its trip{level}."


def _level_against_cost(appraisal: Appraisal) -> Plot:
    costs, level, mass = appraisal.rules.costs, appraisal.units.level_difference, mass_unit(appraisal.units)
    label = f"Steam vented ({mass.name} a day)"
    if costs:
        seasons = costs.pay_back_within_seasons
        label = f"Price, and steam lost in {seasons:g} seasons" + (f" ({costs.currency})" if costs.currency else "")

    def point(name: str, figures: Mapping[str, float]) -> Series:
        cost = (
            figures["price"] + seasons * figures["steam_cost_a_season"] if costs else mass.of(figures["vented_t_a_day"])
        )
        legend = starred(appraisal, name) if math.isfinite(cost) else ""
        return Series(legend, [cost], [level.of(figures["level_sd_mm"])], "points")

    series = [point(name, one.figures) for name, one in appraisal.results.items()]
    return Plot(
        "Level against cost: lower is calmer, and further left is cheaper", label, f"Level SD ({level.name})", series
    )


def _ranges(appraisal: Appraisal) -> Plot:
    series, level = [], appraisal.units.level_difference
    for name, result in appraisal.results.items():
        low, high = result.range_of("level_sd_mm")
        sds = [level.of(sd_mm) for sd_mm in (low, result.figures["level_sd_mm"], high)]
        series.append(Series("", [appraisal.title(name)] * len(sds), sds, "line+points"))
    return Plot("The level's range over the versions of this boiler", "", f"Level SD ({level.name})", series)


def _next_steps(appraisal: Appraisal, files: Mapping[str, Files]) -> Iterator[Block]:
    given, chosen, unit = appraisal.options.given, appraisal.chosen, appraisal.units.pressure
    yield Heading("For the control engineer")
    for place, drum_kPa in raised_pressures(chosen.run, given):
        boiler = given.boilers[place]
        words = (
            f"Raising the drum's setpoint from {unit.text(boiler.drum_kPa, 0)} to {unit.text(drum_kPa, 0)} is a change "
            "of operating point, which whoever answers for the boiler must approve. The safety valve opens at "
            f"{unit.text(boiler.plant.mill.safety_valve.opens_kPa, 0)}."
        )
        if not given.plant.boilers:
            old, new = (unit.text(one.range_of("highest_drum_kPa")[1], 0) for one in (appraisal.existing, chosen))
            words += f" The pressure then peaks at about {new}, against {old} as things are."
        yield Paragraph(said_of(boiler.site.name, words), "warning")
    if "settings" in (own := files[appraisal.choice.name]):
        flags = shlex.join(["--config", str(own["plant"]), "--settings", str(own["settings"])])
        yield Paragraph(
            f"The settings of “{appraisal.title(appraisal.choice.name)}” have met no faults yet. These do that:"
        )
        yield Preformatted(f"sim-plant test {flags}\nsim-plant campaign {flags}")
    yield from dcs_tunings(appraisal)


def _method(appraisal: Appraisal) -> Iterator[str]:
    given, versions = appraisal.options.given, appraisal.plan.doubts
    if appraisal.rules.costs:
        yield (
            "Trips prevented are the season's trips × the share of upsets prevented. Steam lost is the unused share of "
            "what is let down, and all that passes the safety valve, beyond what is lost today, × the season's days. "
            "The saving is the cost of those trips less that of the steam. The payback is the price ÷ the saving. "
            "Interest, valve wear, carry-over and the operators' time are given no price."
        )
    yield (
        "An option is assumed to prevent the same share of your trips as of the simulated upsets, which are smaller. "
        "No option prevents a trip that failed equipment or a lost fire causes, so leave those out of your count."
    )
    if appraisal.rules.by_money:
        yield "The best option is the one that gains most within the payback time."
    else:
        yield (
            "The best option is the simplest that will do: its level strays less than once a day, or it is within "
            f"{NEAR_BEST - 1:.0%} of the calmest. One that strays clearly more often than today will not do."
        )
    yield (
        f"An answer is settled if it is also the best on {SETTLED_SHARE:.0%} of the versions, and would stay the best "
        "with a slightly worse tuning against slightly better ones."
    )
    limits = limits_for(given)
    yield (
        f"Every option was tuned by the same search, of up to {appraisal.trials} trials, and then run for "
        f"{appraisal.chosen.days:.3g} days. The search keeps the steam vented under {limits.vented_pct:g}%, "
        f"the header's swings under {limits.receiver_sd_ratio:g} times today's, and each valve's travel under "
        f"{limits.steam_valve_travel_pct_s:g} %/s."
    )
    if any(next(to_buy(one.run, given), None) for one in appraisal.results.values()):
        yield (
            "An option that buys a valve is judged with the slowest and stickiest that will do, which adds up to "
            f"{TOLERATED:.0%} to the level's SD. Its Kv is for a globe valve, and the maker should confirm it."
        )
    if versions:
        most = {
            DOUBTS[key].what: max(max(case.factors[key], 1 / case.factors[key]) for case in versions)
            for key in versions[0].factors
        }
        values = "".join(f"; {what}, up to ×{factor:.2g}" for what, factor in most.items())
        models = " or ".join(sorted({case.values[MODEL] for case in versions}))
        yield (
            f"The versions each run for {seconds_in(versions[:1]) / 3600:.2g} hours, with the same tunings. "
            f"They differ in their loads; the boiler model ({models}){values}. "
            "Whatever else the plant file gets wrong is in no range."
        )


def as_document(appraisal: Appraisal, files: Mapping[str, Files]) -> dict[str, Any]:
    choice = appraisal.choice
    return {
        "recommended": choice.name,
        "recommendation": " ".join([headline(appraisal), *reasons(appraisal), *certainty(appraisal)]),
        "settled": choice.is_settled,
        "open_because": choice.open_because,
        "cases": len(appraisal.plan.doubts),
        "cases_agreeing": choice.votes[choice.name],
        "cases_ruled_out": appraisal.ruled_out,
        "rival": choice.rival,
        "hinges_on": choice.hinges_on,
        "options": [_option(appraisal, name, result, files[name]) for name, result in appraisal.results.items()],
        "left_out": appraisal.options.left_out,
        "warnings": list(cautions(appraisal)),
        "simulated_s": round(appraisal.chosen.days * DAY_S),
    }


def _option(appraisal: Appraisal, name: str, result: Result, files: Files) -> dict[str, Any]:
    boilers = zip(result.run.boilers, result.boilers, strict=True) if result.run.plant.boilers else ()
    return {
        "name": name,
        "title": appraisal.title(name),
        **result.figures,
        "range": {key: result.range_of(key) for key in result.figures},
        "loops": result.run.remote,
        "drum_kPa": result.run.boilers[0].drum_kPa,
        "boilers": [{"name": one.site.name, "drum_kPa": one.drum_kPa, **scores._asdict()} for one, scores in boilers],
        "valves": [valve._asdict() for valve in to_buy(result.run, appraisal.options.given)],
        "tuning": searched_values(name, result.run),
        "limits_missed": result.limits_missed,
        "given_back": result.given_back,
        "files": {kind: str(path) for kind, path in files.items()},
    }
