"""How far the reduction in level SD could be owed to the luck of the days recorded: a circular block bootstrap.

Level stays restless for as long as the fuel stays wet, so single samples cannot be drawn again independently.
Whole blocks of a record are, each a tenth of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plantctl.level_statistics import Floats, mean

CONFIDENCE = 0.95
_BLOCKS = 10
_STARTS = 200  # places in a record where a block may start
_DRAWS = 4000
_FEWEST_SAMPLES = 200


class Blocks(NamedTuple):
    """For each place where a block may start, the level's mean and mean square over that block."""

    mean: Floats
    mean_square: Floats

    @property
    def are_too_short(self) -> bool:
        """The level wanders so slowly that a block shows little of its spread, and the interval is too narrow."""
        return bool(np.mean(self.mean**2) > 0.25 * np.mean(self.mean_square))


def blocks_of(level_mm: Floats, weights_s: Floats) -> Blocks | None:
    """Time that is left out is closed up, so that all blocks are equally long."""
    known = np.isfinite(level_mm)
    if np.count_nonzero(known) < _FEWEST_SAMPLES:
        return None
    weights_s = weights_s[known]
    centred = level_mm[known] - mean(level_mm[known], weights_s)
    elapsed_s = np.append(0, np.cumsum(weights_s))
    edges_s = np.linspace(0, elapsed_s[-1], _STARTS + 1)

    def block_means(values: Floats) -> Floats:
        pieces = np.diff(np.interp(edges_s, elapsed_s, np.append(0, np.cumsum(values * weights_s)))) / edges_s[1]
        return np.asarray(np.mean([np.roll(pieces, -shift) for shift in range(_STARTS // _BLOCKS)], axis=0))

    return Blocks(block_means(centred), block_means(centred**2))


def reduction_interval_pct(before: Sequence[Blocks], after: Sequence[Blocks]) -> tuple[float, float] | None:
    from scipy import special

    random = np.random.default_rng(0)
    draws = [np.mean([_drawn_sds(blocks, random) for blocks in group], axis=0) for group in (before, after)]
    moving = np.minimum(*draws) > 1e-6
    if moving.mean() < 0.99:
        return None
    log_ratios = np.log(draws[1][moving] / draws[0][moving])
    seen = [np.mean([np.sqrt(blocks.mean_square.mean()) for blocks in group]) for group in (before, after)]
    # So few blocks understate the spread, just as a small sample does: hence Bessel's factor and Student's t.
    freedom = (_BLOCKS - 1) * min(len(before), len(after))
    spread = np.std(log_ratios) * np.sqrt(_BLOCKS / (_BLOCKS - 1)) * special.stdtrit(freedom, (1 + CONFIDENCE) / 2)
    low, high = 100 * (1 - seen[1] / seen[0] * np.exp([spread, -spread]))
    return float(low), float(high)


def _drawn_sds(blocks: Blocks, random: np.random.Generator) -> Floats:
    starts = random.integers(_STARTS, size=(_DRAWS, _BLOCKS))
    variances = blocks.mean_square[starts].mean(axis=1) - blocks.mean[starts].mean(axis=1) ** 2
    return np.asarray(np.sqrt(variances.clip(min=0)))
