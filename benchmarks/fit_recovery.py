"""Whether `sim-plant fit` finds the values of a simulated plant from its noisy record, and whether that helps.

Run: python -m benchmarks.fit_recovery [cases] [random] [calm] [serve] [tuning]
"""

import datetime
import functools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from plantctl.historian.reader import read_record
from plantctl.userio.nested import changed
from plantctl.userio.toml_files import write_toml
from sim_plant.fit import history, sample
from sim_plant.fit.cautions import warnings_of
from sim_plant.fit.job import Fit, fit_record
from sim_plant.fit.load import Match, write_load
from sim_plant.hil.rig import Rig
from sim_plant.mill.loads import endless_load
from sim_plant.run import Run
from sim_plant.settings import PlantSettings, load_plant
from sim_plant.study.workers import open_workers
from tests.fit.plants import as_record, by_deadband, by_swinging_door, calm_load, compressed

HOURS, RANDOM_PLANTS, FIRST_SEED = 12, 24, 900  # the method was developed on lower seeds
CALM_HOURS, UPSETS = 24, 9
CALM_FORMS = {
    "calm": lambda signals: as_record(signals, slice(None, None, 2), 10.0),
    "calm, by deadband": lambda signals: compressed(signals, by_deadband),
    "calm, by swinging door": lambda signals: compressed(signals, by_swinging_door),
}
SCORES = (
    "level_sd_mm",
    "excursions_low",
    "vented_pct",
    "receiver_sd_kPa",
    "feed_travel_kg_s2",
    "steam_valve_travel_pct_s",
    "mirror",
)
FRICTIONS = ("boiler.downcomer_friction", "boiler.riser_water_friction", "boiler.riser_steam_friction")


def plant_with(k=1.6, friction=20.0, metal_kg=15e3, level_lag_s=2.0, steam_lag_s=1.0, level_mm=20.0, feed_kg_s=0.4):
    instruments = {
        "level_lag_s": level_lag_s,
        "steam_lag_s": steam_lag_s,
        "level_offset_mm": level_mm,
        "feedwater_offset_kg_s": feed_kg_s,
    }
    values = {"boiler.k": k, "boiler.other_metal_kg": metal_kg} | dict.fromkeys(FRICTIONS, friction)
    return changed(PlantSettings(), values | {f"mill.instruments.{key}": value for key, value in instruments.items()})


def fit_of(true: PlantSettings, every_s=2, hours=HOURS, seed=1, spoil=None, start=None) -> Fit:
    run = Run(true, seed=seed, duration_s=hours * 3600, remote=())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "record.csv")
        signals = sample.as_measured(run, sample.whole_trace(run)[0])
        sample.write_record(path, signals, datetime.datetime(2000, 1, 1), every_s)
        if spoil:
            spoil(pl.read_csv(path, skip_rows=1)).write_csv(path)
        return fit_record(read_record(path, history.ROLES), start or PlantSettings())


def coarse(table: pl.DataFrame) -> pl.DataFrame:
    """Whole kPa and mm, and flows to 0.1 kg/s."""
    return table.with_columns(pl.col("^.*(mm|abs).$").round(0), pl.col("^.*kg/s.$").round(1))


def thinned(table: pl.DataFrame) -> pl.DataFrame:
    """A row only when the steam flow has moved by 0.3 kg/s or the level by 10 mm."""
    kept, last = [], (np.inf, np.inf)
    for now in table.select("Steam flow (kg/s)", "Drum level (mm)").rows():
        kept.append(abs(now[0] - last[0]) > 0.3 or abs(now[1] - last[1]) > 10)
        last = now if kept[-1] else last
    return table.filter(kept)


def blown_down(table: pl.DataFrame) -> pl.DataFrame:
    """For two minutes of every hour, 3 kg/s of the feed never reach the drum."""
    is_open = pl.col("Time").str.slice(14, 2).is_in(["23", "24"])
    return table.with_columns(pl.col("Feedwater flow (kg/s)") + 3 * is_open)


def show(name: str, true: PlantSettings, **how) -> Fit:
    began_s = time.process_time()
    fit = fit_of(true, **how)
    errors = ", ".join(f"{model} {one.after.mse_mm2:.1f}" for model, one in fit.comparison.fits.items())
    print(f"\n{name}: {fit.model} written in {time.process_time() - began_s:.0f} s of processor; MSE {errors} mm²")
    for one in fit.estimates:
        found = "{:.4g} ({:.4g} to {:.4g})".format(one.best, *one.interval) if one.is_determined else "not determined"
        print(f"  {one.unknown.key}: true {one.unknown.value_in(true):g}, {found}")
    for role, match in fit.replica.matches.items():
        show_match(role, match)
    for warning in warnings_of(fit):
        print(f"  {warning}")
    return fit


def show_match(role: str, match: Match) -> None:
    figures = match.figures()
    ratio = figures["simulated_sd"] / figures["recorded_sd"]
    print(f"  {role}: {ratio:.3f} of the recorded SD; swings correlate {figures['swing_correlation']:.3f}", flush=True)


def cases() -> None:
    true = plant_with()
    for every_s in (1, 2, 5, 10):
        show(f"Rows {every_s} s apart", true, every_s=every_s)
    show("Two hours", true, hours=2)
    noisy = {"level_noise_mm": 9.0, "flow_noise_kg_s": 0.15, "pressure_noise_kPa": 0.9}
    show("Three times the noise", changed(true, {f"mill.instruments.{key}": noisy[key] for key in noisy}))
    show("Rounded values", true, spoil=coarse)
    show("Compressed", true, every_s=1, spoil=thinned)
    show("Blowdowns", true, spoil=blown_down)
    quiet = {"load.fast_drift_kg_s": 0.0, "load.pulse_kg_s": (0.0, 0.0)}
    show("No swings", changed(true, quiet))
    other = {"boiler.model": "astrom-bell", "boiler.astrom_bell.residence_s": 4.5}
    show("An Åström–Bell plant", changed(true, other))
    told = changed(PlantSettings(), {"boiler.downcomer_water": True})
    show("The same, with downcomer_water = true", changed(true, other), start=told)
    large = load_plant("high-pressure")
    show("The high-pressure boiler", changed(large, {"boiler.k": 1.6}), start=large)
    show("The same, told no mill", changed(large, {"boiler.k": 1.6}), start=PlantSettings(boiler=large.boiler))


def drawn_plant(seed: int) -> PlantSettings:
    """With a DCS of its own, half of them ordinary three-element loops."""
    draw = np.random.default_rng(seed).uniform
    k, friction, gain, integral_s, lag_s = np.exp(draw(np.log([0.5, 3, 0.025, 150, 5]), np.log([2, 30, 0.1, 900, 90])))
    dcs = {
        "kg_s_per_mm": gain,
        "level_integral_s": integral_s,
        "level_lag_s": draw(0, 6),
        "feedforward_lag_s": lag_s,
        "feedforward_cut": draw(0.1, 0.4) * (seed % 2),
    }
    true = plant_with(*map(float, (k, friction, *draw([0, 0, 0, -50, -0.6], [30e3, 4, 2, 50, 0.6]))))
    return changed(true, {f"mill.existing.{key}": float(value) for key, value in dcs.items()})


def recovered(form: str, seed: int) -> dict:
    """By key: whether it is determined, whether its interval holds the truth, and its error after and before."""
    true = drawn_plant(seed)
    if form == "rough":
        fit = fit_of(true, every_s=(1, 2, 5)[seed % 3], seed=seed)
    else:
        run = Run(true, seed=seed, duration_s=CALM_HOURS * 3600, remote=(), load=calm_load(CALM_HOURS, UPSETS, seed))
        fit = fit_record(CALM_FORMS[form](sample.as_measured(run, sample.whole_trace(run)[0])), PlantSettings())
    paper, found = fit.comparison.fits["paper"], {"load": (fit.has_its_load, fit.has_its_load, 0.0, 0.0)}
    for one in paper.estimates + fit.level_loop.estimates:
        value, (low, high) = one.unknown.value_in(true), one.interval
        errors = [
            abs(tried / value - 1 if one.unknown.is_ratio else tried - value)
            for tried in (one.best if one.is_used else one.start, one.start)
        ]
        found[one.unknown.key] = one.is_determined, low <= value <= high, *errors
    return found


def coverage(form: str) -> None:
    with open_workers() as workers:
        fits = list(workers(functools.partial(recovered, form), range(FIRST_SEED, FIRST_SEED + RANDOM_PLANTS)))
    print(f"\n{RANDOM_PLANTS} random plants, {form}. Errors of ratios are shares; the others have the key's unit.")
    for key in fits[0]:
        determined, held, after, before = np.array([found[key] for found in fits]).T
        sizes = f"median error {np.median(after):.3g} as written, {np.median(before):.3g} unfitted"
        holds = f"holds in {determined @ held:.0f} of those and {held.sum():.0f} in all"
        print(f"  {key}: determined in {determined.sum():.0f}, {holds}; {sizes}", flush=True)


def random() -> None:
    coverage("rough")


def calm() -> None:
    """A day of slow drifts with nine swings in it, raw and as two kinds of historian compress it."""
    for form in CALM_FORMS:
        coverage(form)


def serve() -> None:
    """The written load, read and played a tick at a time by the plant that `serve` runs."""
    fit = fit_of(plant_with(), hours=3)
    with tempfile.TemporaryDirectory() as folder:
        write_load(path := Path(folder, "load.csv"), fit.replica.load)
        plant = Rig(fit.plant, endless_load(path, fit.plant.load, 1), 1)
    rows = []
    for _ in fit.replica.load.time_s:
        rows.append([plant.tags[name] for name in ("SteamFlow", "DrumPressure", "DrumLevel")])
        for _ in range(10):
            plant.tick()
    print("\nThree hours under serve's plant")
    for (role, match), served in zip(fit.replica.matches.items(), np.transpose(rows), strict=True):
        show_match(role, match._replace(simulated=served))


def tuning() -> None:
    """By the commands that a user types. Every tuning is scored on the true plant, on loads that no search saw."""
    with tempfile.TemporaryDirectory() as folder:

        def run(line: str) -> str:
            command = [sys.executable, "-m", "sim_plant", *line.split()]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if done.returncode not in (0, 1):  # tune ends with 1 if it misses a limit, which the scores then show
                sys.exit(done.stderr)
            return done.stdout

        run("tune --jobs 1 --out datasheet.toml")
        far = plant_with(k=0.5, metal_kg=60e3, level_lag_s=5.0, steam_lag_s=2.0)
        for name, true in (("The usual plant", plant_with()), ("A heavier plant with slow transmitters", far)):
            write_toml(Path(folder, "true.toml"), true)
            run("record --config true.toml --days 2 --out record.csv --overwrite")
            run("fit record.csv --overwrite")
            run("tune --config fitted/plant.toml --jobs 1 --out fitted.toml --overwrite")
            run("tune --config true.toml --jobs 1 --out true-plant.toml --overwrite")
            print(f"\n{name}, over 20 days")
            for tuned in ("", "datasheet.toml", "fitted.toml", "true-plant.toml"):
                flags = f"--tuning {tuned}" if tuned else ""
                scores = json.loads(run(f"study --config true.toml {flags} --days 20 --seed 500 --jobs 1 --json"))
                rows = {tuned: "new"} if tuned else {"existing": "existing", "as shipped": "new"}
                for label, side in rows.items():
                    print(f"  {label}:", ", ".join(f"{key} {scores[side][key]:.4g}" for key in SCORES), flush=True)


if __name__ == "__main__":
    for part in (cases, random, calm, serve, tuning):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
