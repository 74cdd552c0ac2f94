"""The shipped tuning on loads that its recipe never used: twenty five-day studies, and each term switched off in turn.

python benchmarks/controllers.py
"""

from plantctl.pages.page import print_on_terminal
from plantctl.settings import Settings
from plantctl.userio.nested import changed
from plantctl.userio.terminal import print_table
from sim_plant.run import DAY_S, Run, run_of
from sim_plant.study.comparison import over_seeds, play_all
from sim_plant.study.page import brief_table
from sim_plant.study.scores import LABELS, Limits, missed, shown
from sim_plant.study.variations import CASES
from sim_plant.study.workers import open_workers

STUDY = Run(seed=1, duration_s=5 * DAY_S)
STUDIES = 20
SWITCHED_OFF = {
    "steam_valve.swing_share": 0.0,
    "steam_valve.drum_pct_per_kPa": 0.0,
    "steam_valve.shrink_pct_per_mm": 0.0,
    "steam_valve.make_up_s": 1e9,
    "letdown.kPa_per_mm": 0.0,
    "letdown.look_ahead_s": 0.0,
    "feedwater.slack_kg_s": 0.0,
    "feedwater.swell_mm_per_kg_s": 0.0,
    "feedwater.lasting_share": 0.0,
    "feedwater.squeeze_kg_s_per_kPa": 0.0,
}


def many_studies(workers):
    sides = {"existing": STUDY._replace(remote=()), "new": STUDY}
    groups = {
        (side, number): over_seeds(run._replace(seed=1 + 5 * number), 5)
        for side, run in sides.items()
        for number in range(STUDIES)
    }
    outcomes = play_all(groups, workers)
    old, new = ([outcomes[side, number].scores for number in range(STUDIES)] for side in sides)
    rows = []
    for key, (label, _) in LABELS.items():
        columns = ([getattr(scores, key) for scores in side] for side in (old, new))
        rows.append([label, *(f"{shown(key, min(one))} to {shown(key, max(one))}" for one in columns)])
    print_table(f"The range over {STUDIES} studies of five simulated days", ["", *sides], rows)
    ratios = [ours.level_sd_mm / theirs.level_sd_mm for theirs, ours in zip(old, new, strict=True)]
    met = sum(not missed(Limits(), *pair) for pair in zip(old, new, strict=True))
    print(f"Ratio of the level's SD: {min(ratios):.3f} to {max(ratios):.3f}. Every target is met in {met}.\n")


def each_term(workers):
    runs = {"as shipped": STUDY} | {
        key: changed(STUDY, {f"settings.tuning.{key}": off}) for key, off in SWITCHED_OFF.items()
    }
    paper, dips, slow = (
        run_of(STUDY.plant, Settings(laws="paper"), 1, 5 * DAY_S),
        CASES["Åström–Bell"],
        CASES["delay 2 s"],
    )
    runs |= {
        "the guard": changed(STUDY, {"has_guard": False}),
        "the paper's laws": paper,
        "Åström–Bell, the DCS": dips(STUDY._replace(remote=())),
        "Åström–Bell, the paper's laws": dips(paper),
        "Åström–Bell": dips(STUDY),
        "Åström–Bell, dip.min_share": changed(dips(STUDY), {"settings.tuning.dip.min_share": 1.0}),
        "delay 2 s": slow(STUDY),
        "delay 2 s, link.full_gain_delay_s": changed(slow(STUDY), {"settings.tuning.link.full_gain_delay_s": 30.0}),
    }
    outcomes = play_all({name: over_seeds(run, 5) for name, run in runs.items()}, workers)
    print_on_terminal(brief_table(outcomes, "Five simulated days, each with one term off"))
    print("Steam, kg/s:", ", ".join(f"{one.scores.steam_mean_kg_s:.2f}" for one in outcomes.values()))


if __name__ == "__main__":
    with open_workers() as workers:
        many_studies(workers)
        each_term(workers)
