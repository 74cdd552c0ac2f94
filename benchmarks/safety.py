"""The guard's figures: campaigns on both models, healthy days, and the campaign's own proof.

    python benchmarks/safety.py [harm] [two] [harsh] [healthy] [cost] [real]

`harm` takes about ten minutes on two cores, `healthy` six, and `real` twenty.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from plantctl.settings import Settings
from sim_plant.campaign.cases import CaseGenerator
from sim_plant.campaign.mills import KEYS, open_keys
from sim_plant.campaign.page import headline, save_scenario
from sim_plant.campaign.twins import conduct
from sim_plant.run import DAY_S, Run, load_run, run_of
from sim_plant.settings import PlantSettings
from sim_plant.study.harm import harm_mm, trips_alone
from sim_plant.study.runs import ClosedLoop, drives, play
from sim_plant.study.variations import CASES
from sim_plant.study.workers import open_workers

EXAMPLES = Path(__file__).parents[1] / "deploy/examples"
SEED = 501  # which the guard was not developed on
MODELS = ("as given", "Åström–Bell")
SHIPPED = Run(seed=SEED, duration_s=DAY_S)


def campaign(name, run, cases, workers, near=0, keys=KEYS, **choice):
    outcome = conduct(run, CaseGenerator(run, keys).cases(SEED, cases, **choice), near, workers)
    families = Counter(twins.case.family for twins in outcome.harmful)
    print(f"{name}: {headline(outcome)} {dict(families.most_common(12))}", flush=True)
    for part, played in (("drawn", outcome.played[:cases]), ("near the worst", outcome.played[cases:])):
        print(f"  {part}: {outcome._replace(played=played).totals()}")
    of_the_level = [one for one in outcome.played if one.case.family.startswith("DrumLevel") and one.ours.tripped]
    print(f"  our trips in faults of the level: {dict(Counter(one.case.family for one in of_the_level))}")
    trip_mm = run.settings.nameplate.level_trip_mm
    alone = Counter(one.case.family for one in outcome.played if trips_alone(one.ours, one.dcs, trip_mm))
    print(f"  ours alone: {dict(alone)}", flush=True)


def harm(workers):
    """5,000 cases on each model, and the remote-mode example's handshake, each with 200 more near its worst."""
    for model in MODELS:
        campaign(model, CASES[model](SHIPPED), 5000, workers, near=200)
    plant = str(EXAMPLES / "remote-mode-plant.toml")
    run = load_run(plant, EXAMPLES / "remote-mode.toml", seed=SEED)
    campaign("remote-mode", run, 5000, workers, near=200, keys=open_keys(run.plant, plant))


def two(workers):
    campaign("Two faults at once", SHIPPED, 1000, workers, faults=2)
    campaign("A leak and the level", SHIPPED, 500, workers, faults=2, pattern="tube_leak + DrumLevel")


def harsh(workers):
    for load in ("violent swings", "much wet fuel"):
        campaign(load, CASES[load](SHIPPED), 2000, workers)


def complaint(run):
    """Why a healthy run shed a loop or raised an alarm, if it did."""
    loop = None
    for drive in drives(run):
        loop = loop or ClosedLoop(run, drive)
        for start_s in range(0, len(drive.noise_starts), 600):
            loop.run(drive.after(start_s), min(600, len(drive.noise_starts) - start_s))
            if loop.given_back() or loop.alarms:
                return loop.given_back()[0][1] if loop.given_back() else "an alarm without a shed"
    return ""


def healthy(workers):
    wet = {f"much wet fuel, {model}": CASES[model](CASES["much wet fuel"](SHIPPED)) for model in MODELS}
    dry = {model: CASES[model](SHIPPED) for model in MODELS}
    paper = run_of(PlantSettings(), Settings(laws="paper"), SEED, DAY_S)
    dry |= {f"paper's laws, {model}": CASES[model](paper) for model in MODELS}
    groups = {name: (run, 75) for name, run in (dry | wet).items()}
    groups |= {name: (case(SHIPPED), 3) for name, case in CASES.items() if name not in groups}
    for name, (run, days) in groups.items():
        found = Counter(filter(None, workers(complaint, [run._replace(seed=SEED + day) for day in range(days)])))
        print(f"{name}, {days} days: {dict(found) or 'no shed and no alarm'}", flush=True)


def cost(workers):
    play(SHIPPED)
    with open_workers(1) as here:
        began_s = time.process_time()
        played = conduct(SHIPPED, CaseGenerator(SHIPPED).cases(SEED, 500), 0, here).played
    campaign_s, began_s = time.process_time() - began_s, time.process_time()
    study = SHIPPED._replace(duration_s=sum(twins.case.fault_s + twins.window_s for twins in played))
    play(study), play(study._replace(remote=()))
    print(f"A case costs {campaign_s / (time.process_time() - began_s):.2f} times the study's for the same plant time.")


def _of_ten_families(played):
    families = [*dict.fromkeys(twins.case.family for twins in played)][:10]
    return [next(twins for twins in played if twins.case.family == family) for family in families]


def real(workers):
    """Ten short cases that did harm and ten that did none, each of another family."""
    played = conduct(SHIPPED, CaseGenerator(SHIPPED).cases(SEED, 1500), 0, workers).played
    played.sort(key=lambda twins: twins.case.fault_s + twins.window_s)
    played = [
        one
        for one in played
        if not one.dcs.tripped and one.case.family not in ("link_drop", "restart", "controller killed")
    ]
    harmful, harmless = (_of_ten_families([one for one in played if bool(one.harm) == did]) for did in (True, False))
    with tempfile.TemporaryDirectory() as folder:
        cases = {save_scenario(Path(folder), SHIPPED, one).stem: one for one in [*harmful, *harmless]}
        command = [sys.executable, "-m", "sim_plant", "test", ".", "--json"]
        results = json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=False).stdout)
    for result in results["scenarios"]:
        twins = cases[result["name"]]
        same = result["verdict"] == ("failed" if twins.harm else "passed")
        margin_mm = harm_mm(twins.ours, twins.dcs, 400)
        print(f"{'same' if same else 'DIFFERS'}: {result['verdict']}, {margin_mm:+.0f} mm, {twins.case.describe()}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (harm, two, harsh, healthy, cost, real)}
    with open_workers() as workers:
        for name in sys.argv[1:] or parts:
            parts[name](workers)
