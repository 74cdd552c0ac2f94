"""What benefit a slow link leaves. Every figure is simulated on the reference mill, by benchmarks/slow_links.py."""

import math
from itertools import pairwise
from typing import NamedTuple


class SdShares(NamedTuple):
    """The level's SD over the DCS's, with the refined laws and their default tuning."""

    all_loops: float
    level_loop_alone: float


# By age in s, with a scan that suits the link. A much quicker scan gets the quick tuning, and gains less.
_MEASURED = {
    0.5: SdShares(0.37, 0.86),
    1.5: SdShares(0.37, 0.87),
    2.0: SdShares(0.39, 0.89),
    2.5: SdShares(0.44, 0.90),
    3.0: SdShares(0.47, 0.91),
    4.0: SdShares(0.56, 0.92),
    5.0: SdShares(0.64, 0.94),
    6.0: SdShares(0.71, 0.95),
    8.0: SdShares(0.82, 0.98),
    10.0: SdShares(0.91, 1.00),
}


def simulated_sd_shares(age_s: float) -> SdShares:
    """`age_s` is the data's when acted on: the scan, the gateway's update and the round trips. NaN gives NaN."""
    if math.isnan(age_s):
        return SdShares(math.nan, math.nan)
    for (from_s, before), (to_s, after) in pairwise(_MEASURED.items()):
        if age_s <= to_s:
            along = max(age_s - from_s, 0.0) / (to_s - from_s)
            return SdShares(*(start + along * (end - start) for start, end in zip(before, after, strict=True)))
    return SdShares(1.0, 1.0)  # no benefit is claimed for what was not measured
