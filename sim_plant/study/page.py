"""A study's tables, and its page."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from plantctl.display_units import TAG_UNITS, Unit, Units
from plantctl.pages.page import Block, Heading, Line, Panel, Paragraph, Plot, Series, Table, Trend, Verdict
from sim_plant.run import DAY_S, Run
from sim_plant.study.comparison import EXISTING, HISTOGRAM_REACH_MM, NEW, NO_NEIGHBOURS, Outcome, Sketch, warnings
from sim_plant.study.scores import LABELS, Limits, label_of, limits_for_study, most_sd_ratios, shown, targets

NAMES = {EXISTING: "Existing", NEW: "New"}
_IN_BRIEF = (
    "level_sd_mm",
    "excursions_low",
    "excursions_high",
    "vented_pct",
    "receiver_sd_kPa",
    "feed_travel_kg_s2",
    "steam_valve_travel_pct_s",
    "mirror",
)
_OF_A_BOILER = ("level_sd_mm", "worst_level_mm", "trips")
_TREND_S = 1800


def score_table(existing: Outcome, new: Outcome, limits: Limits, units: Units = TAG_UNITS) -> Table:
    wanted, rows = targets(limits, existing.scores), []
    for key in LABELS:
        row: list[str | Verdict] = [
            label_of(key, units),
            *(_with_spread(one, key, units) for one in (existing, new)),
            "",
            "",
        ]
        if target := wanted.get(key):
            is_met = target.overshoot(getattr(new.scores, key)) <= 0
            row[3] = f"{'≤' if target.is_ceiling else '≥'} {shown(key, target.bound, units)}"
            row[4] = Verdict("met" if is_met else "MISSED", is_met)
        rows.append(row)
    seeds = len(new.by_seed)
    house = "The house, with the level SD and the wear of the boilers that we calm; " * bool(new.whole.boilers)
    spread = f"; ± is the SD among {seeds} seeds" if seeds > 1 else ""
    return Table(
        ["Score", "Existing", "New", "Target", ""],
        rows,
        f"{house}{new.whole.seconds / DAY_S:.3g} simulated days{spread}",
    )


def boilers_table(existing: Outcome, new: Outcome, limits: Limits, run: Run) -> Table:
    rows: list[list[str | Verdict]] = []
    sides = zip(existing.whole.of_boilers(), new.whole.of_boilers(), strict=True)
    for site, pair, ratio, most in zip(
        run.site.boilers, sides, new.sd_ratios(existing), most_sd_ratios(limits, run), strict=True
    ):
        both = [" → ".join(shown(key, getattr(scores, key), run.units) for scores in pair) for key in _OF_A_BOILER]
        verdict = Verdict(f"{'MISSED' if ratio > most else 'met'} (≤ {most:g})", not ratio > most)
        rows.append([site.name, ", ".join(site.loops) or "none", *both, f"{ratio:.2f}", verdict])
    header = ["Boiler", "Our loops", *(label_of(key, run.units) for key in _OF_A_BOILER), "SD ratio", ""]
    return Table(header, rows, "Each boiler, simulated: existing → new")


def _with_spread(outcome: Outcome, key: str, units: Units) -> str:
    value, spread = getattr(outcome.scores, key), outcome.spread(key)
    is_mean = LABELS[key][1] > 0  # the others are counts and extremes of the whole
    return shown(key, value, units) + (f" ± {shown(key, spread, units)}" if is_mean and math.isfinite(spread) else "")


def brief_table(outcomes: Mapping[str, Outcome], caption: str, units: Units = TAG_UNITS) -> Table:
    rows = [
        [NAMES.get(name, name), *(shown(key, getattr(outcome.scores, key), units) for key in _IN_BRIEF)]
        for name, outcome in outcomes.items()
    ]
    return Table(["Controls", *(label_of(key, units) for key in _IN_BRIEF)], rows, caption)


def tables(outcomes: Mapping[str, Outcome], run: Run) -> Iterator[Table]:
    if run.plant.boilers:
        yield boilers_table(outcomes[EXISTING], outcomes[NEW], limits_for_study(run), run)
    yield score_table(outcomes[EXISTING], outcomes[NEW], limits_for_study(run), run.units)
    if len(outcomes) > len(NAMES):
        yield brief_table(outcomes, "What each part contributes", run.units)


def blocks(outcomes: Mapping[str, Outcome], sketches: Mapping[str, list[list[Sketch]]], run: Run) -> Iterator[Block]:
    """The sketches are by seed, and then by boiler."""
    level, names = run.units.level_difference, [one.site.name for one in run.boilers]
    sds_mm = list(zip(*([one.level_sd_mm for one in outcomes[name].whole.of_boilers()] for name in NAMES), strict=True))
    changes = [
        f"from {level.number(before_mm, 1)} to {level.text(after_mm, 1)}" + (name and f" in {name}")
        for name, (before_mm, after_mm) in zip(names, sds_mm, strict=True)
    ]
    yield Paragraph(f"Simulated: the level's standard deviation goes {', '.join(changes)}.")
    yield from (Paragraph(warning, "warning") for warning in warnings(outcomes))
    if not run.plant.boilers:
        yield Paragraph(NO_NEIGHBOURS, "note")
    yield from tables(outcomes, run)
    for place, name in enumerate(names):
        own = {side: [of_seed[place] for of_seed in by_seed] for side, by_seed in sketches.items()}
        yield from _plots(name and f"{name}. ", own, max(sds_mm[place]), run.units)


def _plots(whose: str, sketches: Mapping[str, list[Sketch]], sd_mm: float, units: Units) -> Iterator[Block]:
    level, flow = units.level_difference, units.flow
    yield Heading(f"{whose}Distribution of level")
    yield _histograms(sketches, sd_mm, level)
    yield Heading(f"{whose}The mirror: feedwater against level")
    opening = {label: sketches[name][0].opening for name, label in NAMES.items()}
    clouds = [
        Series(label, level.of(trace.level_mm), flow.of(trace.feedwater_kg_s), "points")
        for label, trace in opening.items()
    ]
    yield Plot("", f"Level ({level.name})", f"Feedwater flow ({flow.name})", clouds)
    yield Heading(f"{whose}The start of the run")
    shown_in = {
        "level_mm": ("Level", level),
        "steam_kg_s": ("Steam", flow),
        "feedwater_kg_s": ("Feedwater", flow),
        "receiver_kPa": ("Receiver", units.pressure),
        "vented_kg_s": ("Vented", flow),
    }
    panels = [
        Panel(title, unit.name, [Line(name, unit.of(getattr(one, field)[:_TREND_S])) for name, one in opening.items()])
        for field, (title, unit) in shown_in.items()
    ]
    yield Trend(np.arange(min(len(opening["New"].level_mm), _TREND_S)), panels, axis="min")


def _histograms(sketches: Mapping[str, list[Sketch]], sd_mm: float, level: Unit) -> Plot:
    width_mm = next((width for width in (1, 2, 5, 10, 20) if width >= sd_mm / 8), 50)
    centres_mm = np.arange(-HISTOGRAM_REACH_MM, HISTOGRAM_REACH_MM, width_mm) + width_mm / 2
    near, bars = np.abs(centres_mm) <= max(5 * sd_mm, 5), []
    for name, label in NAMES.items():
        seconds = np.sum([sketch.seconds_at_mm for sketch in sketches[name]], axis=0).reshape(-1, width_mm).sum(axis=1)
        bars.append(Series(label, level.of(centres_mm[near]), 100 * seconds[near] / seconds.sum(), "bars"))
    return Plot("", f"Level from its setpoint ({level.name})", f"Time in each {level.brief(width_mm)} (%)", bars)
