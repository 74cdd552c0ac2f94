"""How often the report's 95% interval holds the true reduction, on the simulated reference mill.

Run: python benchmarks/interval_coverage.py
"""

import numpy as np

from plantctl.commission.report.interval import blocks_of, reduction_interval_pct
from sim_plant.run import ALL_LOOPS, DAY_S, Run
from sim_plant.study.runs import play

RUNS, DAYS = 60, 5


def level_mm(seed: int, remote: tuple[str, ...]) -> np.ndarray:
    pieces = []
    play(Run(seed=seed, duration_s=DAYS * DAY_S, remote=remote), lambda trace: pieces.append(trace.level_mm))
    return np.concatenate(pieces)[::5]


def main() -> None:
    groups = [
        np.array([level_mm(first + seed, remote) for seed in range(RUNS)])
        for first, remote in ((1000, ()), (2000, ALL_LOOPS))
    ]
    true_pct = 100 * (1 - groups[1].std() / groups[0].std())
    print(f"True reduction, from {RUNS * DAYS} days a side: {true_pct:.1f}%")
    for label, parts in (("6 hours", 4 * DAYS), ("1 day", DAYS), ("5 days", 1)):
        before, after = (
            [blocks_of(part, np.full(part.size, 5.0)) for part in group.reshape(RUNS * parts, -1)] for group in groups
        )
        intervals = [reduction_interval_pct([old], [new]) for old, new in zip(before, after, strict=True)]
        held = np.mean([low <= true_pct <= high for low, high in intervals])
        width = np.median([high - low for low, high in intervals])
        print(f"{label} a side: {held:.1%} of {len(intervals)} intervals hold it; median width {width:.1f} points")


if __name__ == "__main__":
    main()
