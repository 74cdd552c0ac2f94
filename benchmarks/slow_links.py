"""What the default tuning achieves behind slow links, on loads that its recipes never used.

python benchmarks/slow_links.py [timings] [ages] [limit]

`ages` measures the table in plantctl/commission/probe/link.py, and `limit` its limit for the steam valve.
"""

import sys
from functools import cache

from plantctl.control.tuning import Tuning
from plantctl.settings import Settings
from plantctl.userio.nested import changed
from plantctl.userio.terminal import print_table
from sim_plant.run import DAY_S, run_of
from sim_plant.settings import PlantSettings
from sim_plant.study.comparison import Outcome, given_back, over_seeds
from sim_plant.study.runs import play
from sim_plant.study.scores import COSTS, Limits, missed
from sim_plant.study.variations import CASES

DAYS = 3
MODELS = {"The paper's": CASES["as given"], "Åström–Bell": CASES["Åström–Bell"]}
# Each is a scan and a gateway's delay, in s. The study's scans are whole ticks of 0.1 s.
TIMINGS = ((1, 1.5), (1, 0.2), (0.1, 1.5), (0.2, 0.4), (0.3, 0.4), (0.5, 0.4), (0.5, 1.5), (2, 0.4), (2, 1.5))
AGES = ((0.1, 0.4), (0.5, 0.5), (0.5, 1), (1, 1), (1, 1.5), (1, 2), (1, 3), (1, 4), (1, 5), (1, 7), (1, 9))
NEAR_THE_LIMIT = [(scan_s, age_s - scan_s) for scan_s in (0.1, 1) for age_s in (4, 5, 6, 8, 10)]
PATIENT = {"dcs_watchdog_s": 15, "echo_timeout_s": 12, "ride_through_s": 6}  # so that no loop is let go for the delay


def behind(model, scan_s, delay_s):
    plant = changed(PlantSettings(), {"mill.gateway.delay_s": float(delay_s), "mill.gateway.watchdog_s": 15.0})
    return MODELS[model](run_of(plant, Settings(timing={"scan_s": scan_s, **PATIENT}), 1, DAYS * DAY_S))


def scores(run, **change):
    outcome = Outcome([play(one) for one in over_seeds(run._replace(**change), DAYS)])
    for line in given_back(outcome):
        print(f"Scan {run.settings.timing.scan_s:g} s, delay {run.plant.mill.gateway.delay_s:g} s: {line}")
    return outcome.scores


@cache
def existing(model):
    return scores(behind(model, 0.1, 0.4), remote=())


def excursions(new):
    return f"{new.excursions_low}, {new.excursions_high}"


def cells(model, new):
    return [f"{new.level_sd_mm / existing(model).level_sd_mm:.3f}", excursions(new)]


def table(model, header, rows):
    title = f"{model} boiler, {DAYS} simulated days: SD over the DCS's. Its lows, highs: {excursions(existing(model))}"
    print_table(title, header, rows)


def timings():
    for model in MODELS:
        rows = []
        for timing in TIMINGS:
            row = [f"{value:g}" for value in timing]
            for new in (scores(behind(model, *timing).tuned(Tuning())), scores(behind(model, *timing))):
                over = [
                    f"{key} {getattr(new, key):.3g}" for key in missed(Limits(), existing(model), new) if key in COSTS
                ]
                row += [*cells(model, new), ", ".join(over)]
            rows.append(row)
        each = ["Lows, highs", "Costs missed"]
        table(model, ["Scan", "Delay", "0.1 s tuning", *each, "Default", *each], rows)


def against(model, links, name, loops):
    rows = []
    for scan_s, delay_s in links:
        run = behind(model, scan_s, delay_s)
        both = [*cells(model, scores(run)), *cells(model, scores(run, remote=loops))]
        rows.append([f"{scan_s + delay_s:g}", f"{scan_s:g}", *both])
    table(model, ["Age", "Scan", "All three", "Lows, highs", name, "Lows, highs"], rows)


def ages():
    against("The paper's", AGES, "Feedwater alone", ("Feedwater",))


def limit():
    for model in MODELS:
        against(model, NEAR_THE_LIMIT, "Without SteamValve", ("LetDown", "Feedwater"))


if __name__ == "__main__":
    for name in sys.argv[1:] or ("timings", "ages", "limit"):
        {"timings": timings, "ages": ages, "limit": limit}[name]()
