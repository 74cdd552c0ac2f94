"""The appraisal as a page, as tables for the terminal, and as JSON."""

import math
import shlex
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from plantctl.display_units import Units
from plantctl.pages.page import Block, Bullets, Heading, Paragraph, Plot, Preformatted, Series, Table
from plantctl.userio.nested import rounded
from sim_plant.appraise.advice import approximate, cautions, certainty, recommendation
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import PEAK_S, TRIMMED_SHARE, Result
from sim_plant.appraise.job import NEAR_BEST, Appraisal
from sim_plant.appraise.options import DCS_LIMITS, EXISTING, KINDS, LOOSE_LIMITS, searched_values
from sim_plant.appraise.plan import MODEL, seconds_in
from sim_plant.appraise.saving import Files
from sim_plant.run import DAY_S
from sim_plant.study.scores import EXCURSION_MM, Limits, label_of, unit_of

TITLE = "Is plantctl worth it on this boiler?"
_FEWEST_TRIPS = 0.1  # that are shown as a figure
_DAYS_WITHOUT_COSTS = 100.0
_UNSEEN_TRIPS = 3.0  # the most that may be expected, with 95% confidence, of a run in which none was seen


class Column(NamedTuple):
    label: str
    key: str
    shown: Callable[[float], str] = approximate


def _places(decimals: int) -> Callable[[float], str]:
    return lambda value: f"{value:z,.{decimals}f}".replace("-", "−") if math.isfinite(value) else "–"


def _score(key: str, decimals: int, units: Units) -> Column:
    unit = unit_of(key, units)
    label = label_of(key, units).replace("Receiver", "Header pressure")
    return Column(label, key, lambda value: _places(unit.decimals(decimals))(unit.of(value)))


def _period_days(costs: Costs | None) -> float:
    return costs.season_days if costs else _DAYS_WITHOUT_COSTS


def level_table(appraisal: Appraisal) -> Table:
    days, units = _period_days(appraisal.costs), appraisal.units

    def trips(a_day: float) -> str:
        return approximate(a_day * days) if a_day * days >= _FEWEST_TRIPS else f"<{_FEWEST_TRIPS:g}"

    columns = [
        _score("level_sd_mm", 1, units),
        Column(f"Beyond ±{units.level_difference.brief(EXCURSION_MM)}, times a day", "excursions_a_day", _places(0)),
        Column(f"Estimated trips in {days:g} days", "trips_a_day", trips),
        Column("Steam vented (t a day)", "vented_t_a_day", _places(0)),
    ]
    return _table(appraisal, columns, "The level, and the steam that it costs")


def wear_table(appraisal: Appraisal) -> Table:
    decimals = {
        "steam_mean_kg_s": 1,
        "receiver_sd_kPa": 0,
        "feed_travel_kg_s2": 3,
        "steam_valve_travel_pct_s": 2,
        "letdown_travel_pct_s": 2,
    }
    columns = [_score(key, places, appraisal.units) for key, places in decimals.items()]
    return _table(appraisal, columns, "The steam that the factory gets, its swings, and the wear on the valves")


def money_table(appraisal: Appraisal, costs: Costs) -> Table:
    unit = f" ({costs.currency})" if costs.currency else ""

    def seasons(value: float) -> str:
        return "never" if value > 100 else _places(1)(value)

    columns = [
        Column(f"Price{unit}", "price", _places(0)),
        Column(f"Saving a season{unit}", "saving_a_season", lambda value: _places(0)(rounded(value, 2))),
        Column("Payback (seasons)", "payback_seasons", seasons),
        Column("Trips a season that it must prevent to pay", "trips_to_break_even"),
    ]
    table = _table(appraisal, columns, "Money: the trips prevented, less the steam lost")
    return Table(table.header, table.rows[1:], table.caption)  # doing nothing is what the others count from


def tables(appraisal: Appraisal) -> Iterator[Table]:
    yield level_table(appraisal)
    if appraisal.costs:
        yield money_table(appraisal, appraisal.costs)
    yield wear_table(appraisal)


def _table(appraisal: Appraisal, columns: list[Column], caption: str) -> Table:
    def cell(result: Result, column: Column) -> str:
        low, high = map(column.shown, result.range_of(column.key))
        unbroken = f"({low} to {high})".replace(" ", "\N{NO-BREAK SPACE}")
        return column.shown(result.figures[column.key]) + (f" {unbroken}" if low != high else "")

    rows = [
        [_title(appraisal, name), *(cell(result, column) for column in columns)]
        for name, result in appraisal.results.items()
    ]
    return Table(["Option", *(column.label for column in columns)], rows, caption)


def _title(appraisal: Appraisal, name: str) -> str:
    return KINDS[name].title + " ★" * (name == appraisal.choice.name)


def blocks(appraisal: Appraisal, files: Mapping[str, Files], about: str) -> Iterator[Block]:
    advice, *reasons = recommendation(appraisal)
    yield Paragraph(advice, "pass" if appraisal.choice.is_settled else "warning")
    yield Paragraph(" ".join(reasons))
    yield Paragraph(certainty(appraisal), "plain" if appraisal.choice.is_settled else "warning")
    yield Paragraph(f"Every figure is simulated, and plantctl has never run on a real boiler. {about}", "note")
    yield _level_against_cost(appraisal)

    yield Heading("The options")
    kept = round(appraisal.choice.cases * (1 - 2 * TRIMMED_SHARE))
    yield Paragraph(
        f"Each figure is for the plant file as it stands. The range in brackets holds {kept} of "
        f"{appraisal.choice.cases} other versions of this boiler. ★ marks the recommendation. Options that do not "
        "name the DCS are plantctl's. SD is the standard deviation, or the size of the usual swing. Travel is how "
        "much a valve or the feed moves in a second, and so how fast it wears.",
        "note",
    )
    yield from tables(appraisal)
    left_out = [f"“{KINDS[name].title}” was not tried: {why}." for name, why in appraisal.left_out.items()]
    yield Bullets([*cautions(appraisal), *left_out])
    yield _ranges(appraisal)
    yield from _next_steps(appraisal, files)
    yield Heading("How far to trust this")
    yield Bullets(list(_method(appraisal)))


def _level_against_cost(appraisal: Appraisal) -> Plot:
    costs, level, label = appraisal.costs, appraisal.units.level_difference, "Steam vented (t a day)"
    if costs:
        seasons = costs.pay_back_within_seasons
        label = f"Price, and steam lost in {seasons:g} seasons" + (f" ({costs.currency})" if costs.currency else "")

    def cost(figures: Mapping[str, float]) -> float:
        return figures["price"] + seasons * figures["steam_cost_a_season"] if costs else figures["vented_t_a_day"]

    series = [
        Series(_title(appraisal, name), [cost(one.figures)], [level.of(one.figures["level_sd_mm"])], "points")
        for name, one in appraisal.results.items()
        if math.isfinite(cost(one.figures))
    ]
    return Plot(
        "Level against cost: lower is calmer, and further left is cheaper", label, f"Level SD ({level.name})", series
    )


def _ranges(appraisal: Appraisal) -> Plot:
    series, level = [], appraisal.units.level_difference
    for name, result in appraisal.results.items():
        low, high = result.range_of("level_sd_mm")
        sds = [level.of(sd_mm) for sd_mm in (low, result.figures["level_sd_mm"], high)]
        series.append(Series("", [KINDS[name].title] * len(sds), sds, "line+points"))
    return Plot("The level's range over the versions of this boiler", "", f"Level SD ({level.name})", series)


def _next_steps(appraisal: Appraisal, files: Mapping[str, Files]) -> Iterator[Block]:
    existing, chosen = appraisal.results[EXISTING], appraisal.chosen
    yield Heading("For the control engineer")
    if chosen.run.drum_kPa != existing.run.drum_kPa:
        both, unit = (existing, chosen), appraisal.units.pressure
        old, new = (unit.text(one.run.drum_kPa, 0) for one in both)
        old_peak, new_peak = (unit.text(one.range_of("highest_drum_kPa")[1], 0) for one in both)
        yield Paragraph(
            f"Raising the drum's setpoint from {old} to {new} is a change of operating point, which whoever answers "
            f"for the boiler must approve. The pressure then peaks at about {new_peak}, against {old_peak} as things "
            f"are. The safety valve opens at {unit.text(chosen.run.plant.mill.safety_valve.opens_kPa, 0)}.",
            "warning",
        )
    if "settings" in (own := files[appraisal.choice.name]):
        flags = shlex.join(["--config", str(own["plant"]), "--settings", str(own["settings"])])
        yield Paragraph("The recommended settings have met no faults yet. Put them through these two next:")
        yield Preformatted(f"sim-plant test {flags}\nsim-plant campaign {flags}")
    dcs = {name: searched_values(one.run) for name, one in appraisal.results.items() if not one.run.remote}
    rows = [[key, *(f"{values[key]:g}" for values in dcs.values())] for key in dcs[EXISTING]]
    yield Table(["Key of [mill.existing]", *(KINDS[name].title for name in dcs)], rows, "The DCS's own tuning")


def _method(appraisal: Appraisal) -> Iterator[str]:
    plan, limits, days = appraisal.plan, Limits(), appraisal.chosen.days
    yield (
        f"Every option was tuned by the same search, of up to {appraisal.trials} trials, and then run for {days:.3g} "
        f"days. The search keeps the steam vented under {limits.vented_pct:g}%, the steam delivered above "
        f"{limits.steam_ratio:.0%} of what it is ({DCS_LIMITS.steam_ratio:.0%} for the DCS), the header's swings "
        f"under {limits.receiver_sd_ratio:g} times, and "
        f"each valve's travel under {limits.steam_valve_travel_pct_s:g} %/s. The feed may travel "
        f"{LOOSE_LIMITS.feed_travel_ratio:g} times as far as it does, or {limits.feed_travel_ratio:g} times with all "
        "three loops."
    )
    doubts = plan.doubts
    most = {key: max(case.factors[key] for case in doubts) for key in doubts[0].factors}
    values = ", ".join(f"{key} ×{factor:.2g}" for key, factor in most.items())
    yield (
        f"The {len(doubts)} versions each run for {seconds_in(doubts[:1]) / 3600:.2g} hours, with the same tunings. "
        f"They differ in seed and in boiler model ({' or '.join(sorted({case.values[MODEL] for case in doubts}))})"
        + (f", and by up to these factors either way: {values}." if values else ".")
        + " Whatever else the plant file gets wrong is in no range."
    )
    period = _period_days(appraisal.costs)
    trip = appraisal.units.level_difference.brief(appraisal.chosen.run.plant.mill.trip.level_mm)
    all_days = days + seconds_in(doubts) / DAY_S
    yield (
        f"Trips are too rare to count. They are extrapolated from the level's highest peaks, one in each "
        f"{PEAK_S // 60} minutes, to the trip at {trip} from normal. Far "
        "beyond the peaks, that can be wrong by a factor of ten or more. Counting alone says much less: no trip in "
        f"all {all_days:.2g} days would still allow {approximate(_UNSEEN_TRIPS * period / all_days)} in {period:g}. "
        "Trips from failed equipment or a lost fire are not simulated, so trust the mill's log before this."
    )
    if appraisal.costs:
        yield (
            f"The recommendation is the option that gains most over {appraisal.costs.pay_back_within_seasons:g} "
            "seasons, without interest. Valve wear, carry-over and the operators' time are given no price."
        )
    else:
        yield (
            "The recommendation is the simplest option that will do: either its level strays less than once a day, "
            f"or it is within {NEAR_BEST - 1:.0%} of the calmest option. One that strays clearly more often than the "
            "existing controls will not do."
        )


def as_document(appraisal: Appraisal, files: Mapping[str, Files]) -> dict[str, Any]:
    choice = appraisal.choice
    return {
        "recommended": choice.name,
        "recommendation": " ".join([*recommendation(appraisal), certainty(appraisal)]),
        "settled": choice.is_settled,
        "cases": choice.cases,
        "cases_agreeing": choice.agreeing,
        "rival": choice.rival,
        "hinges_on": choice.hinges_on,
        "options": [_option(name, result, files[name]) for name, result in appraisal.results.items()],
        "left_out": appraisal.left_out,
        "warnings": list(cautions(appraisal)),
        "simulated_s": round(appraisal.chosen.days * DAY_S),
    }


def _option(name: str, result: Result, files: Files) -> dict[str, Any]:
    return {
        "name": name,
        **result.figures,
        "range": {key: result.range_of(key) for key in result.figures},
        "loops": result.run.remote,
        "drum_kPa": result.run.drum_kPa,
        "tuning": searched_values(result.run),
        "limits_missed": result.limits_missed,
        "given_back": result.given_back,
        "files": {kind: str(path) for kind, path in files.items()},
    }
