"""A season of 150 days, compiled, and played twice on the same loads and faults: with plantctl, and with the DCS alone.

    python benchmarks/season.py [SEED] [PLANT_FILE SETTINGS_FILE]

It is 25 weeks of six days. Each starts up from just above the least fire, and runs down to it at the end. Every fifth
has wet fuel. Twice a day comes one of the campaign's faults, until ten minutes after its alarm. It is then
mended, and ten minutes later the operator hands the loops over again, and relights a boiler that has tripped.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from sim_plant import operator
from sim_plant.campaign.cases import CaseGenerator
from sim_plant.campaign.twins import UNALARMED_S
from sim_plant.run import DAY_S, load_run
from sim_plant.study.loop import Drive
from sim_plant.study.runs import ClosedLoop, drives
from sim_plant.study.variations import CASES
from sim_plant.study.workers import open_workers

WEEKS, DAYS, WET_EVERY = 25, 6, 5
HOUR_S, RAMP_S, STEP_S, ANSWER_S = 3600, 1800, 60, 600
FAULT_HOURS = ((2, 9), (12, 20))


class Side:
    """One boiler through a week, and its log."""

    def __init__(self, run, drive):
        self.run, self.drive, self.now_s = run, drive, 0
        self.counts, self.trips, self.doing, self.acted, self.is_alarmed = Counter(), [], "start-up", "", False
        self.light()

    def light(self):
        self.loop = ClosedLoop(self.run, self.drive.after(self.now_s))

    def remote(self):
        return {name for name, handover in self.loop.handovers.items() if handover.remote}

    def advance(self, seconds):
        loop, before = self.loop, self.remote()
        if not loop.dcs.tripped:
            loop.forget_alarms()
            loop.client.shed_for[:] = 0
            done_s = len(loop.run(self.drive.after(self.now_s), seconds).level_mm)
            self.trips += [(self.now_s, self.doing)] * loop.dcs.tripped
            self.note(before, done_s)
        self.now_s += seconds

    def note(self, before, done_s):
        loop, remote, phase = self.loop, self.remote(), self.doing.partition(":")[0]
        self.counts["remote_s"] += done_s * len(remote) / max(len(self.run.remote), 1)
        for name in before - remote:
            why = "the boiler tripped" if loop.dcs.tripped else self.acted or dict(loop.given_back()).get(name)
            self.counts[f"shed, {phase}: {why or 'NO CAUSE'}"] += 1
        is_alarmed = bool(loop.alarms)
        if is_alarmed and not self.is_alarmed:
            self.counts[f"alarm: {phase}"] += 1
        self.is_alarmed = is_alarmed

    def apply(self, event):
        self.acted = {"kill_controller": "the controller was killed", "take_back": "taken back"}.get(event.do, "")
        if event.do == "kill_controller":
            self.loop.is_running = False
        else:
            event.apply_to(self.loop)

    def mend(self):
        self.loop.faults.end()
        self.loop.design = self.loop.design._replace(mill=self.run.plant.mill)

    def offer_again(self):
        if self.loop.dcs.tripped:
            self.light()
        loop, self.acted = self.loop, ""
        if self.run.remote and not loop.is_running:
            loop.start_service()
        for name in set(self.run.remote) - self.remote():
            operator.take_back(loop, name)


class Week:
    def __init__(self, run):
        parts = list(drives(run))
        loads = (np.concatenate([*(part[at][:-1] for part in parts), parts[-1][at][-1:]]) for at in range(3))
        drive = Drive(*loads, parts[0].noise, np.concatenate([part.noise_starts for part in parts]))
        self.run, self.sides = run, (Side(run, drive), Side(run._replace(remote=()), drive))
        self.ours, self.dcs = self.sides

    def begin(self, doing):
        for side in self.sides:
            side.doing = doing

    def advance(self, seconds, step_s=STEP_S):
        for done_s in range(0, seconds, step_s):
            for side in self.sides:
                side.advance(min(step_s, seconds - done_s))

    def wait_until(self, time_s):
        self.begin("healthy")
        while self.ours.now_s < time_s:
            self.advance(min(HOUR_S, time_s - self.ours.now_s), step_s=600)
            if any(side.loop.dcs.tripped for side in self.sides) or len(self.ours.remote()) < len(self.run.remote):
                self.hand_over()

    def ramp_steam(self, first_kg_s, last_kg_s):
        for kg_s in np.linspace(first_kg_s, last_kg_s, RAMP_S // STEP_S):
            for side in self.sides:
                operator.change_setpoint(side.loop, "SteamFlow", kg_s)
            self.advance(STEP_S)

    def hand_over(self):
        for side in self.sides:
            side.offer_again()
        self.advance(STEP_S)
        for name in self.run.remote:
            operator.hand_over(self.ours.loop, name)
        self.advance(STEP_S)

    def suffer(self, case):
        self.begin(f"fault: {'; '.join(event.describe() for event in case.events)}")
        began_s = self.ours.now_s
        for event in case.events:
            self.advance(began_s + int(event.at_s) - case.fault_s - self.ours.now_s)
            for side in self.sides:
                side.apply(event)
        while not (self.ours.is_alarmed or self.ours.loop.dcs.tripped) and self.ours.now_s < began_s + UNALARMED_S:
            self.advance(STEP_S)
        self.advance(ANSWER_S if self.ours.now_s < began_s + UNALARMED_S else 0)
        for side in self.sides:
            side.mend()
        self.advance(ANSWER_S)
        self.hand_over()
        self.advance(ANSWER_S)


def played(run):
    mill, week, random = run.plant.mill, Week(run), np.random.default_rng(run.seed)
    generator = CaseGenerator(run, (), [1.0])
    generator.families = [
        name for name in generator.families if not name.startswith(("no fault", "tuning", "site map"))
    ]
    least_kg_s, usual_kg_s = 1.05 * mill.firing.min_kg_s, mill.setpoints.steam_kg_s
    operator.take_back(week.ours.loop)
    week.ours.acted = "taken back"
    week.ramp_steam(usual_kg_s, least_kg_s)  # a plant file starts at its usual load
    week.ours.counts.clear()
    week.ramp_steam(least_kg_s, usual_kg_s)
    week.hand_over()
    for number in range(DAYS * len(FAULT_HOURS)):
        day, half = divmod(number, len(FAULT_HOURS))
        week.wait_until(day * DAY_S + int(HOUR_S * random.uniform(*FAULT_HOURS[half])))
        week.suffer(generator.case(run.seed, number))
    week.wait_until(DAYS * DAY_S)
    week.begin("stop")
    week.ramp_steam(usual_kg_s, least_kg_s)
    return week.ours.counts, week.ours.trips, week.dcs.trips


def alone(trips, others):
    """A trip that the other side also has within the hour is of the same upset."""
    return [doing for at_s, doing in trips if not any(abs(at_s - other_s) < HOUR_S for other_s, _ in others)]


def main(seed=101, config=None, settings=None):
    run = load_run(config, settings and Path(settings))._replace(duration_s=DAYS * DAY_S + HOUR_S)
    runs = [CASES["much wet fuel"](run) if week % WET_EVERY == WET_EVERY - 1 else run for week in range(WEEKS)]
    with open_workers() as workers:
        weeks = list(workers(played, [one._replace(seed=WEEKS * int(seed) + week) for week, one in enumerate(runs)]))
    counts, days = sum((week[0] for week in weeks), Counter()), WEEKS * DAYS
    print(f"{days} days, {days * len(FAULT_HOURS)} faults. In remote: {counts.pop('remote_s') / days / DAY_S:.1%}")
    print(f"Trips: {sum(len(week[1]) for week in weeks)}, and {sum(len(week[2]) for week in weeks)} with the DCS alone")
    print("Only with plantctl:", [doing for _, ours, dcs in weeks for doing in alone(ours, dcs)])
    print("Only with the DCS alone:", [doing for _, ours, dcs in weeks for doing in alone(dcs, ours)])
    for what, count in sorted(counts.items()):
        print(f"{count:5} {what}")
    wet = sum(week[0]["alarm: healthy"] for week in weeks[WET_EVERY - 1 :: WET_EVERY])
    print(f"Of the alarms with no fault, {wet} were in the {WEEKS // WET_EVERY * DAYS} days of wet fuel")


if __name__ == "__main__":
    main(*sys.argv[1:])
