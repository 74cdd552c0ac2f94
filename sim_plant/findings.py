"""Repeats the paper's findings, one experiment each, and sets our figures beside its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plantctl.pages.page import (
    Block,
    Bullets,
    Heading,
    Limit,
    Line,
    Panel,
    Paragraph,
    Plot,
    Series,
    Table,
    Trend,
    write_page,
)
from sim_plant.compiled import uninterrupted
from sim_plant.model.boiler import build, read, steady_heat_W, steady_state
from sim_plant.model.layout import Floats
from sim_plant.model.settings import BoilerSettings
from sim_plant.model.simulation import Run, simulate

STEAM_KG_S = 12.0
SAMPLE_S = 0.1
START_S = 10.0  # of every disturbance
RISE_S = 8.0
_FULL_FEED_KG_S = 17.0
_SOURCE = (
    "Carrasco, Goodwin and Peirce, “Novel Modelling and Control Strategies for a Steam Boiler under Fast "
    "Load Dynamics”, report these findings for Boiler 1 at Proserpine Mill. Every figure of ours is "
    "simulated, from their datasheet values and assumed friction. Unless a finding says otherwise, the "
    "boiler starts steady at 12 kg/s and 1,600 kPa, and its fire and feedwater are held."
)
_FIELD_RESULTS = (
    "The paper's field results (32.5% less standard deviation of level, and 80% and 50% fewer low and high "
    "excursions) come from six datasets of the real boiler."
)


# The loads that stand in for the paper's record, which is not public. The fire and the feed are held.


def seconds(duration_s: float) -> Floats:
    return np.linspace(0, duration_s, round(duration_s / SAMPLE_S) + 1)


def spike(time_s: Floats, share: float = 0.5) -> Floats:
    """Up by this share of the flow in 8 s, and back in 8 s."""
    return STEAM_KG_S * np.interp(time_s - START_S, [0, RISE_S, 2 * RISE_S], [1, 1 + share, 1])


def step(time_s: Floats, size: float) -> Floats:
    return size * np.interp(time_s - START_S, [0, SAMPLE_S], [0, 1])


def swings(time_s: Floats) -> Floats:
    """Irregular swings about the mean, with periods of 16 to 90 s."""
    periods_s = np.array([16, 23, 37, 59, 90])
    angles = 2 * np.pi * np.maximum(time_s - START_S, 0)[:, None] / periods_s
    waves: Floats = np.sin(angles) @ np.array([0.8, -1.0, 1.0, -0.8, 0.5])
    return STEAM_KG_S + waves


def respond(time_s: Floats, steam_kg_s: ArrayLike, feedwater_kg_s: ArrayLike | None = None, **options: Any) -> Run:
    """Boiler 1, with any `options` changed, fired and by default fed for the first steam flow."""
    boiler = build(BoilerSettings(**options))
    first_kg_s = float(np.ravel(steam_kg_s)[0])
    heat_W = steady_heat_W(boiler, first_kg_s, boiler.nominal_pressure_Pa)
    feedwater_kg_s = first_kg_s if feedwater_kg_s is None else feedwater_kg_s
    run = simulate(boiler, time_s, steam_kg_s, feedwater_kg_s, heat_W, quality=True)
    assert run.condition is None, run.condition
    return run


@dataclass(frozen=True)
class Finding:
    title: str
    paper: str  # what it reports
    ours: str
    method: str
    figures: dict[str, float]
    exhibits: list[Block]
    not_repeated: str = ""  # what would need its data


def run_all() -> list[Finding]:
    experiments = (swell, proportion, quality_profile, circulation, feed_authority, two_models, convergence)
    return [experiment() for experiment in experiments]


def _steam_panel(steam_kg_s: Floats) -> Panel:
    return Panel("Steam flow", "kg/s", [Line("Steam flow", steam_kg_s)])


def _rise_mm(time_s: Floats, level_m: Floats) -> float:
    return float(np.interp(START_S + RISE_S, time_s, level_m) * 1e3)


def swell() -> Finding:
    time_s = seconds(60)
    run = respond(time_s, spike(time_s))
    rise_mm, peak_mm = _rise_mm(time_s, run.level_m), run.level_m.max() * 1e3
    level = Panel("Level", "mm", [Line("Level", run.level_m * 1e3)], [Limit(70, "The paper's 70 mm")])
    pressure = Panel("Pressure", "kPa", [Line("Pressure", run.pressure_Pa / 1e3)])
    return Finding(
        "A 50% spike in 8 s",
        paper="The level moves 70 mm in 8 s.",
        ours=f"It moves {rise_mm:.1f} mm in 8 s, and peaks at {peak_mm:.1f} mm.",
        method="Steam flow rises from 12 to 18 kg/s in 8 s and falls back in 8 s.",
        figures={"spike_rise_mm": rise_mm, "spike_peak_mm": peak_mm},
        exhibits=[Trend(time_s, [_steam_panel(spike(time_s)), level, pressure])],
        not_repeated="The paper's 70 mm is the real boiler's, under a load that it gives only as a plot.",
    )


def proportion() -> Finding:
    time_s = seconds(1800)
    steam_kg_s = swings(time_s)
    level_mm = respond(time_s, steam_kg_s).level_m * 1e3
    earlier = {lag_s: swings(time_s - lag_s) for lag_s in seconds(5)}
    lag_s = max(earlier, key=lambda lag_s: np.corrcoef(earlier[lag_s], level_mm)[0, 1])
    gain, offset_mm = np.polyfit(earlier[lag_s], level_mm, 1)
    correlation = np.corrcoef(earlier[lag_s], level_mm)[0, 1]

    step_kg_s = 0.1
    step_gain = respond(seconds(60), STEAM_KG_S + step(seconds(60), step_kg_s)).level_m.max() * 1e3 / step_kg_s
    shown, ends_kg_s = time_s <= 300, np.array([steam_kg_s.min(), steam_kg_s.max()])
    fitted_mm = gain * earlier[lag_s] + offset_mm
    lines = [Line("Level", level_mm[shown]), Line("Fitted", fitted_mm[shown], style="dashed")]
    scatter = [
        Series("Each second", earlier[lag_s][::10], level_mm[::10], "points"),
        Series("Fitted", ends_kg_s, gain * ends_kg_s + offset_mm),
    ]
    return Finding(
        "Level is proportional to steam flow",
        paper="The two move together. It gives no gain.",
        ours=f"{gain:.1f} mm per kg/s, {lag_s:.1f} s later, with a correlation of {correlation:.2f}. "
        f"A small step peaks at {step_gain:.1f} mm per kg/s.",
        method="A straight line fitted to 30 minutes of swings, at the delay that fits best.",
        figures={
            "level_gain_mm_per_kg_s": gain,
            "level_delay_s": lag_s,
            "level_correlation": correlation,
            "level_step_gain_mm_per_kg_s": step_gain,
        },
        exhibits=[
            Trend(time_s[shown], [_steam_panel(steam_kg_s[shown]), Panel("Level", "mm", lines)]),
            Plot("Level against steam flow", f"Steam flow {lag_s:.1f} s earlier, kg/s", "Level, mm", scatter),
        ],
        not_repeated="The paper's evidence is a 30-minute record of the real boiler.",
    )


def quality_profile() -> Finding:
    time_s = seconds(70)
    steam_kg_s = spike(time_s, -0.5) + spike(time_s - 2 * RISE_S) - STEAM_KG_S
    quality = respond(time_s, steam_kg_s).quality
    sections = np.arange(1, quality.shape[1] + 1)
    ratio = quality / (sections * quality[:, :1])
    off_s = time_s[(abs(ratio - 1) > 0.05).any(axis=1)]
    lasting_s, steady_error = off_s[-1] - off_s[0], abs(ratio[0] - 1).max()
    lines = [Line(f"Section {k}", ratio[:, k - 1]) for k in sections]
    rows = [[str(k), *(f"{x:.3f}" for x in (r[0], r.min(), r.max()))] for k, r in enumerate(ratio.T, start=1)]
    return Finding(
        "Steam quality is not linear with height in a transient",
        paper="Linear when steady. Almost 50% off at the top in a transient, which lasts over 20 s.",
        ours=f"{ratio[0, -1]:.3f} of linear when steady. From {ratio.min():.2f} to {ratio.max():.2f} in a "
        f"transient, with {lasting_s:.0f} s between the first and last times that it is 5% off.",
        method="Steam flow dips by half, then spikes by half. Section k's ratio is its quality over k times "
        "the bottom section's.",
        figures={
            "quality_ratio_lowest": ratio.min(),
            "quality_ratio_highest": ratio.max(),
            "quality_transient_s": lasting_s,
            "quality_ratio_steady_error": steady_error,
        },
        exhibits=[
            Trend(time_s, [_steam_panel(steam_kg_s), Panel("Quality over linear", "ratio", lines)]),
            Table(["Section", "Steady", "Lowest", "Highest"], rows),
        ],
        not_repeated="The paper's 50% came from its own load record, and this load does not reach it.",
    )


def circulation() -> Finding:
    time_s = seconds(60)
    ours, static = (respond(time_s, spike(time_s), model=model) for model in ("paper", "astrom-bell"))
    flow_kg_s = ours.downcomer_kg_s
    loads_kg_s = np.arange(1, 18, 0.5)
    steady_kg_s = [respond(seconds(0), load).downcomer_kg_s[0] for load in loads_kg_s]
    lines = [Line("The paper's model", flow_kg_s), Line("Åström–Bell", static.downcomer_kg_s)]
    pressure_rate = Line("Rate of pressure", np.gradient(ours.pressure_Pa, SAMPLE_S) / 1e3)
    return Finding(
        "The downcomer flow has dynamics of its own",
        paper="A momentum balance ties it to the rate of pressure. It gives no values.",
        ours=f"{flow_kg_s[0]:,.0f} kg/s when steady; "
        f"{flow_kg_s.min():,.0f} to {flow_kg_s.max():,.0f} kg/s in the spike.",
        method="The spike, beside Åström–Bell's flow, which has no inertia. Both rest on assumed friction.",
        figures={
            "downcomer_steady_kg_s": flow_kg_s[0],
            "downcomer_lowest_kg_s": flow_kg_s.min(),
            "downcomer_highest_kg_s": flow_kg_s.max(),
        },
        exhibits=[
            Trend(time_s, [Panel("Downcomer flow", "kg/s", lines), Panel("dP/dt", "kPa/s", [pressure_rate])]),
            Plot(
                "Steady circulation",
                "Steam, kg/s",
                "Downcomer flow, kg/s",
                [Series("Flow", loads_kg_s, steady_kg_s)],
            ),
        ],
    )


def feed_authority() -> Finding:
    boiler, time_s = build(), seconds(30)
    water_kg_m3 = uninterrupted(read, boiler, steady_state(boiler, STEAM_KG_S)).water_density_kg_m3
    by_volume_mm_s = _FULL_FEED_KG_S / water_kg_m3 / boiler.drum_area_m2 * 1e3
    fed = respond(time_s, STEAM_KG_S, STEAM_KG_S + step(time_s, _FULL_FEED_KG_S))
    spiked = respond(time_s, spike(time_s))
    spike_mm_s, fed_mm_s = (_rise_mm(time_s, run.level_m) / RISE_S for run in (spiked, fed))
    lines = [
        Line("Steam spike", spiked.level_m * 1e3),
        Line("17 kg/s more feedwater", fed.level_m * 1e3),
        Line("That water's volume alone", by_volume_mm_s * np.maximum(time_s - START_S, 0), style="dashed"),
    ]
    return Finding(
        "Feedwater cannot correct fast swings",
        paper="About 2 mm/s from all 17 kg/s of feedwater, against 8.75 mm/s: short by at least 4 to 1.",
        ours=f"{by_volume_mm_s:.2f} mm/s by volume against {spike_mm_s:.2f} mm/s: "
        f"{spike_mm_s / by_volume_mm_s:.1f} to 1. "
        f"With the swell that it causes, the model gives {fed_mm_s:.1f} mm/s for the first 8 s.",
        method="The paper's rate is the water's volume over the drum's area. Its model adds a second effect: "
        "cold feedwater mixes at once, lowers the pressure and so swells the risers, as steam flow does.",
        figures={
            "feed_rate_mm_s": by_volume_mm_s,
            "feed_step_rate_mm_s": fed_mm_s,
            "spike_rate_mm_s": spike_mm_s,
        },
        exhibits=[Trend(time_s, [Panel("Level", "mm", lines)])],
    )


def two_models() -> Finding:
    time_s = seconds(300)
    steam_kg_s = np.where(time_s < 60, spike(time_s), swings(time_s - 60))
    runs = {"The paper's model": respond(time_s, steam_kg_s)}
    runs["Åström–Bell"] = respond(time_s, steam_kg_s, model="astrom-bell")
    ours_mm, theirs_mm = (run.level_m * 1e3 for run in runs.values())
    apart_mm, peak_mm = np.sqrt(np.mean((ours_mm - theirs_mm) ** 2)), theirs_mm[time_s < 60].max()
    level = Panel("Level", "mm", [Line(name, run.level_m * 1e3) for name, run in runs.items()])
    pressure = Panel("Pressure", "kPa", [Line(name, run.pressure_Pa / 1e3) for name, run in runs.items()])
    return Finding(
        "The two models side by side",
        paper="A mean squared error of 876 against Åström–Bell's 2,661, on the real boiler's level.",
        ours=f"Not repeated. The models differ from each other by {apart_mm:.1f} mm rms, where the level's "
        f"standard deviation is {ours_mm.std():.1f} mm.",
        method="The spike, then swings. Åström–Bell's free values were chosen to match the paper's model in "
        "the spike. Its pressure moves less because it counts the heat in the downcomers' water.",
        figures={"models_apart_rms_mm": apart_mm, "astrom_bell_spike_peak_mm": peak_mm},
        exhibits=[Trend(time_s, [_steam_panel(steam_kg_s), level, pressure])],
        not_repeated="The errors need the real boiler's record. Nothing here shows which is nearer to it.",
    )


def convergence() -> Finding:
    time_s, counts = seconds(60), [1, 2, 4, 7, 14, 28, 56, 112]
    levels_mm = {n: respond(time_s, spike(time_s), sections=n).level_m * 1e3 for n in [*counts, 1000]}
    off_mm = {n: abs(levels_mm[n] - levels_mm[1000]).max() for n in counts}
    lines = [Line(f"n = {n}", levels_mm[n]) for n in (1, 2, 7, 28, 1000)]
    errors = Series("Difference", counts, list(off_mm.values()), "line+points")
    return Finding(
        "Convergence as the number of sections grows",
        paper="One section is too few for fast transients. It uses 7.",
        ours=f"Against 1,000 sections, 1 is up to {off_mm[1]:.1f} mm off, 7 are {off_mm[7]:.1f} mm off "
        f"and 56 are {off_mm[56]:.1f} mm off.",
        method="The spike again, with the risers cut into more and more sections.",
        figures={f"sections_{n}_error_mm": off_mm[n] for n in counts},
        exhibits=[
            Trend(time_s, [Panel("Level", "mm", lines)]),
            Plot("Largest difference from 1,000 sections", "Sections", "mm", [errors], log_x=True, log_y=True),
        ],
    )


def summary(findings: Sequence[Finding]) -> tuple[list[str], list[list[str]]]:
    """A table's header and rows."""
    return ["Finding", "The paper", "Simulated here"], [[f.title, f.paper, f.ours] for f in findings]


def write_findings(path: Path, findings: Sequence[Finding]) -> None:
    write_page(path, "The paper's findings, simulated", _blocks(findings))


def _blocks(findings: Sequence[Finding]) -> Iterator[Block]:
    yield Paragraph(_SOURCE)
    yield Table(*summary(findings))
    yield Heading("What cannot be repeated without the paper's data")
    yield Bullets([*(f"{f.title}. {f.not_repeated}" for f in findings if f.not_repeated), _FIELD_RESULTS])
    for finding in findings:
        yield Heading(finding.title)
        yield Table(["The paper", "Simulated here"], [[finding.paper, finding.ours]])
        yield Paragraph(finding.method)
        yield from finding.exhibits
