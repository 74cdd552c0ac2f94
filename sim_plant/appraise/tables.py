"""The appraisal's tables, in the engineer's units."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from plantctl.display_units import Unit, Units
from plantctl.pages.page import Table
from plantctl.userio.nested import rounded
from sim_plant.appraise.advice import approximate, label, mass_unit
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Result
from sim_plant.appraise.job import Appraisal
from sim_plant.appraise.kinds import LOOP_WORDS
from sim_plant.appraise.valves import STICTIONS_PCT, to_buy
from sim_plant.study.scores import EXCURSION_MM, unit_of

_NEVER_SEASONS = 100
_PLAIN = Unit("")


class Column(NamedTuple):
    label: str
    key: str
    shown: Callable[[float], str] = approximate
    has_range: bool = True


def tables(appraisal: Appraisal) -> Iterator[Table]:
    units, costs = appraisal.units, appraisal.rules.costs
    yield _level(appraisal, units)
    if appraisal.options.given.plant.boilers:
        yield _boilers(appraisal, units)
    yield _steam(appraisal, units)
    if costs:
        yield _prices(costs, units)
        yield _money(appraisal, costs)
    travels = {"feed_travel_kg_s2": 3, "steam_valve_travel_pct_s": 2, "letdown_travel_pct_s": 2}
    columns = [_score(key, places, units) for key, places in ({"steam_mean_kg_s": 1} | travels).items()]
    yield _table(appraisal, columns, "The steam that the factory gets, and the wear on the valves")
    if (bought := _valves(appraisal, units)).rows:
        yield bought


def starred(appraisal: Appraisal, name: str) -> str:
    return appraisal.title(name) + " ★" * (name == appraisal.choice.name and appraisal.choice.is_settled)


def dcs_tunings(appraisal: Appraisal) -> Iterator[Table]:
    flow, level = appraisal.units.flow, appraisal.units.level_difference
    labels = {
        "kg_s_per_mm": (f"Level gain ({flow.name} per {level.name})", flow.scale / level.scale),
        "level_integral_s": ("Level integral time (s)", 1),
        "level_lag_s": ("Level filter (s)", 1),
        "feedforward_lag_s": ("Feedforward lag (s)", 1),
        "feedforward_cut": ("Share of a swing by which the feed first moves the other way", 1),
        "steam_integral_s": ("Steam flow integral time (s)", 1),
    }
    runs = {appraisal.title(name): one.run for name, one in appraisal.results.items() if not one.run.remote}
    for boilers in zip(*(run.boilers for run in runs.values()), strict=True):
        rows = [
            [words, *(approximate(scale * getattr(one.plant.mill.existing, key), 3) for one in boilers)]
            for key, (words, scale) in labels.items()
        ]
        yield Table(["Setting", *runs], rows, " of ".join(filter(None, ["The DCS's tuning", boilers[0].site.name])))


def _places(decimals: int, unit: Unit = _PLAIN) -> Callable[[float], str]:
    def shown(value: float) -> str:
        return f"{unit.of(value):z,.{unit.decimals(decimals)}f}".replace("-", "−") if math.isfinite(value) else "–"

    return shown


def _score(key: str, decimals: int, units: Units) -> Column:
    return Column(label(key, units), key, _places(decimals, unit_of(key, units)))


def _table(appraisal: Appraisal, columns: Sequence[Column], caption: str) -> Table:
    def cell(result: Result, column: Column) -> str:
        low, high = map(column.shown, result.range_of(column.key))
        unbroken = f"({low} to {high})".replace(" ", "\N{NO-BREAK SPACE}")
        return column.shown(result.figures[column.key]) + (f" {unbroken}" if column.has_range and low != high else "")

    rows = [
        [starred(appraisal, name), *(cell(result, column) for column in columns)]
        for name, result in appraisal.results.items()
    ]
    return Table(["Option", *(column.label for column in columns)], rows, caption)


def _level(appraisal: Appraisal, units: Units) -> Table:
    columns = [
        _score("level_sd_mm", 1, units),
        Column(f"Beyond ±{units.level_difference.brief(EXCURSION_MM)}, times a day", "excursions_a_day", _places(0)),
        Column("Upsets a day", "upsets_a_day", _places(1), has_range=False),
        Column("Upsets prevented (%)", "prevented_share", _places(2, Unit("%", 100))),
        Column(f"Trips in {appraisal.existing.days:.2g} simulated days", "trips", _places(0), has_range=False),
    ]
    table = _table(
        appraisal, columns, "The level" + ", as the boilers' mean" * bool(appraisal.existing.run.plant.boilers)
    )
    pressures = [
        " / ".join(_places(0, units.pressure)(boiler.drum_kPa) for boiler in one.run.boilers)
        for one in appraisal.results.values()
    ]
    rows = [[row[0], drum, *row[1:]] for row, drum in zip(table.rows, pressures, strict=True)]
    return Table(["Option", f"Drum pressure ({units.pressure.name})", *table.header[1:]], rows, table.caption)


def _boilers(appraisal: Appraisal, units: Units) -> Table:
    level = units.level_difference
    rows = [
        [
            starred(appraisal, name),
            *(
                f"{level.number(new.level_sd_mm, 1)} ({new.level_sd_mm / old.level_sd_mm - 1:+z.0%})"
                for new, old in zip(one.boilers, appraisal.existing.boilers, strict=True)
            ),
        ]
        for name, one in appraisal.results.items()
    ]
    names = [site.name for site in appraisal.options.given.site.boilers]
    return Table(["Option", *names], rows, f"Each boiler's level SD ({level.name}), and its change")


def _steam(appraisal: Appraisal, units: Units) -> Table:
    mass = mass_unit(units)
    columns = [
        Column(f"Let down ({mass.name} a day)", "letdown_t_a_day", _places(1, mass)),
        Column(f"Through the safety valve ({mass.name} a day)", "safety_valve_t_a_day", _places(1, mass)),
        *(_score(key, 0, units) for key in ("safety_valve_s_per_day", "lowest_receiver_kPa", "receiver_sd_kPa")),
    ]
    return _table(appraisal, columns, "What it costs in steam and in pressure")


def _prices(costs: Costs, units: Units) -> Table:
    mass, currency = mass_unit(units), f" {costs.currency}".rstrip()
    prices = {
        "Trips that swings cause in a season": "not given"
        if costs.trips_a_season is None
        else f"{costs.trips_a_season:g}",
        "One trip": f"{costs.trip:,.10g}{currency}",
        f"One {mass.name} of steam": f"{costs.steam_per_tonne / mass.scale:,.6g}{currency}",
        "Share of the let-down steam that is used": f"{costs.letdown_used_pct:g}%",
        "Days in a season": f"{costs.season_days:g}",
        "Seasons within which a change must pay": f"{costs.pay_back_within_seasons:g}",
    }
    return Table(["From the costs file", ""], [*map(list, prices.items())], "The prices used")


def _money(appraisal: Appraisal, costs: Costs) -> Table:
    unit, mass = f" ({costs.currency})" if costs.currency else "", mass_unit(appraisal.units)

    def money(value: float) -> str:
        return _places(0)(rounded(value))

    def seasons(value: float) -> str:
        return "never" if value > _NEVER_SEASONS else _places(1)(value)

    of_trips = [
        Column("Trips prevented", "trips_prevented_a_season", _places(2), has_range=False),
        Column(f"Saved on trips{unit}", "trip_saving_a_season", money, has_range=False),
        Column(f"Saving{unit}", "saving_a_season", money),
        Column("Payback (seasons)", "payback_seasons", seasons),
    ] * appraisal.rules.by_money
    columns = [
        Column(f"Price{unit}", "price", _places(0)),
        *of_trips[:2],
        Column(f"More steam lost ({mass.name})", "steam_lost_t_a_season", _places(0, mass), has_range=False),
        Column(f"Its cost{unit}", "steam_cost_a_season", money, has_range=False),
        *of_trips[2:],
        Column("Trips that it must prevent to pay", "trips_to_break_even", _places(1), has_range=not of_trips),
    ]
    table = _table(appraisal, columns, "Money: the price is paid once, and all else is for one season")
    return Table(table.header, table.rows[1:], table.caption)  # doing nothing is what the others count from


def _valves(appraisal: Appraisal, units: Units) -> Table:
    flow, drop = units.flow, units.pressure_difference
    rows = [
        [
            starred(appraisal, name),
            " of ".join(filter(None, [LOOP_WORDS[valve.loop].capitalize(), valve.boiler])),
            approximate(valve.kv),
            flow.number(valve.flow_kg_s, 1),
            drop.number(valve.dp_kPa, 0),
            f"{valve.stroke_s:g}",
            f"{valve.stiction_pct:g}" if valve.stiction_pct else f"<{STICTIONS_PCT[0]:g}",
        ]
        for name, result in appraisal.results.items()
        for valve in to_buy(result.run, appraisal.options.given)
    ]
    sizes = ["Kv", f"Flow wide open ({flow.name})", f"Pressure drop at that flow ({drop.name})"]
    return Table(["Option", "Valve", *sizes, "Slowest stroke (s)", "Most stiction (%)"], rows, "The valves to buy")
