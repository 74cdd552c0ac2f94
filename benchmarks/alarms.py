"""Do the alarms tell the truth? Plays every family of the campaign, and holds each alarm against the true culprit.

python -m benchmarks.alarms [CASES_A_FAMILY [SEED [PLANT SETTINGS]]]
"""

import sys
from collections import Counter
from pathlib import Path

from plantctl.control.events import kind_of, title_of
from sim_plant.campaign.cases import CaseGenerator
from sim_plant.run import load_run
from tests.support.culprits import BLAMELESS, alarms_of, wrongly_blaming


def main(each=20, seed=1, plant=None, settings=None):
    generator, counts = CaseGenerator(run := load_run(plant, settings and Path(settings))), Counter()
    for number, family in enumerate(generator.families * int(each)):
        causes = alarms_of(run, case := generator.case(int(seed), number, [[family]]))
        blaming = [cause for cause in causes if kind_of(cause).name not in BLAMELESS]
        counts.update(
            {"cases": 1, "with an alarm": bool(causes), "that name no equipment": bool(causes and not blaming)}
        )
        counts["with several alarms that do"] += len(blaming) > 1
        if wrong := wrongly_blaming(case, causes):
            counts["whose first is wrong" if wrong[0] == blaming[0] else "with a later one that is wrong"] += 1
            print(f"{number}. {case.describe()}:", " > ".join("*" * (one in wrong) + title_of(one) for one in causes))
    print("Simulated:", ", ".join(f"{count} {what}" for what, count in counts.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
