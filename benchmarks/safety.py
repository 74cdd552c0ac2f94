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

from plantctl.settings import Configuration, Settings, load_configuration
from sim_plant.campaign.job import Plan, conduct
from sim_plant.campaign.mills import open_keys
from sim_plant.campaign.page import headline
from sim_plant.campaign.saving import save_scenario
from sim_plant.campaign.verdicts import harm_mm, trips_alone
from sim_plant.settings import PlantSettings
from sim_plant.study.cases import CASES
from sim_plant.study.runs import DAY_S, ClosedLoop, drives, play
from sim_plant.study.setup import given, run_of, site_for
from sim_plant.study.workers import workers

EXAMPLES = Path(__file__).parents[1] / "deploy/examples"
SEED = 501  # which the guard was not developed on
MODELS = ("as given", "Åström–Bell")
SHIPPED, CONFIG = run_of(PlantSettings(), Settings(), SEED, DAY_S), load_configuration(None)


def campaign(name, plan, spread):
    outcome = conduct(plan, spread)
    families = Counter(twins.case.family for twins in outcome.harmful)
    print(f"{name}: {headline(outcome)} {dict(families.most_common(12))}", flush=True)
    for part, played in (("drawn", outcome.played[: plan.cases]), ("near the worst", outcome.played[plan.cases :])):
        print(f"  {part}: {outcome._replace(played=played).totals()}")
    of_the_level = [one for one in outcome.played if one.case.family.startswith("DrumLevel") and one.ours.tripped]
    print(f"  our trips in faults of the level: {dict(Counter(one.case.family for one in of_the_level))}")
    trip_mm = plan.config.settings.nameplate.level_trip_mm
    alone = Counter(one.case.family for one in outcome.played if trips_alone(one.ours, one.dcs, trip_mm))
    print(f"  ours alone: {dict(alone)}", flush=True)


def harm(spread):
    """5,000 cases on each model, and the remote-mode example's handshake, each with 200 more near its worst."""
    for model in MODELS:
        campaign(model, Plan(CASES[model](SHIPPED), CONFIG, 5000, near=200), spread)
    plant = str(EXAMPLES / "remote-mode-plant.toml")
    settings, run = given(plant, EXAMPLES / "remote-mode.toml", None, SEED)
    config = Configuration(settings, site_for(run.plant, settings))
    campaign("remote-mode", Plan(run, config, 5000, near=200, open_keys=open_keys(run.plant, plant)), spread)


def two(spread):
    campaign("Two faults at once", Plan(SHIPPED, CONFIG, 1000, faults=2), spread)
    campaign("A leak and the level", Plan(SHIPPED, CONFIG, 500, faults=2, family="tube_leak + DrumLevel"), spread)


def harsh(spread):
    for load in ("violent swings", "much wet fuel"):
        campaign(load, Plan(CASES[load](SHIPPED), CONFIG, 2000), spread)


def complaint(run):
    """Why a healthy run shed a loop or raised an alarm, if it did."""
    loop = None
    for drive in drives(run):
        loop = loop or ClosedLoop(run, run.built_plant(), drive)
        for start_s in range(0, len(drive.noise_starts), 600):
            loop.run(drive.after(start_s), min(600, len(drive.noise_starts) - start_s))
            if loop.given_back() or loop.alarms:
                return loop.given_back()[0][1] if loop.given_back() else "an alarm without a shed"
    return ""


def healthy(spread):
    wet = {f"much wet fuel, {model}": CASES[model](CASES["much wet fuel"](SHIPPED)) for model in MODELS}
    dry = {model: CASES[model](SHIPPED) for model in MODELS}
    paper = run_of(PlantSettings(), Settings(laws="paper"), SEED, DAY_S)
    dry |= {f"paper's laws, {model}": CASES[model](paper) for model in MODELS}
    groups = {name: (run, 75) for name, run in (dry | wet).items()}
    groups |= {name: (case(SHIPPED), 3) for name, case in CASES.items() if name not in groups}
    for name, (run, days) in groups.items():
        found = Counter(filter(None, spread(complaint, [run._replace(seed=SEED + day) for day in range(days)])))
        print(f"{name}, {days} days: {dict(found) or 'no shed and no alarm'}", flush=True)


def cost(spread):
    play(SHIPPED)
    with workers(1) as here:
        began_s = time.process_time()
        played = conduct(Plan(SHIPPED, CONFIG, 500), here).played
    campaign_s, began_s = time.process_time() - began_s, time.process_time()
    study = SHIPPED._replace(duration_s=sum(twins.case.fault_s + twins.window_s for twins in played))
    play(study), play(study._replace(remote=()))
    print(f"A case costs {campaign_s / (time.process_time() - began_s):.2f} times the study's for the same plant time.")


def _of_ten_families(played):
    families = [*dict.fromkeys(twins.case.family for twins in played)][:10]
    return [next(twins for twins in played if twins.case.family == family) for family in families]


def real(spread):
    """Ten short cases that did harm and ten that did none, each of another family."""
    played = conduct(plan := Plan(SHIPPED, CONFIG, 1500), spread).played
    played.sort(key=lambda twins: twins.case.fault_s + twins.window_s)
    played = [
        one
        for one in played
        if not one.dcs.tripped and one.case.family not in ("link_drop", "restart", "controller killed")
    ]
    harmful, harmless = (_of_ten_families([one for one in played if bool(one.harm) == did]) for did in (True, False))
    with tempfile.TemporaryDirectory() as folder:
        cases = {save_scenario(Path(folder), plan, one).stem: one for one in [*harmful, *harmless]}
        command = [sys.executable, "-m", "sim_plant", "test", ".", "--json"]
        results = json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=False).stdout)
    for result in results["scenarios"]:
        twins = cases[result["name"]]
        same = result["verdict"] == ("failed" if twins.harm else "passed")
        margin_mm = harm_mm(twins.ours, twins.dcs, 400)
        print(f"{'same' if same else 'DIFFERS'}: {result['verdict']}, {margin_mm:+.0f} mm, {twins.case.describe()}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (harm, two, harsh, healthy, cost, real)}
    with workers() as spread:
        for name in sys.argv[1:] or parts:
            parts[name](spread)
