"""Parts of a load file, so that a search and its confirmation need not see the same one."""

import numpy as np

from sim_plant.mill.loads import LoadBlock

_SEARCHED_SHARE = 2 / 3


def part(load: LoadBlock, first_s: float, last_s: float) -> LoadBlock:
    inside = load.time_s[(load.time_s > first_s) & (load.time_s < last_s)]
    time_s = np.concatenate([[first_s], inside, [last_s]])
    return LoadBlock(time_s - first_s, *(np.interp(time_s, load.time_s, column) for column in load[1:]))


def split(load: LoadBlock) -> tuple[LoadBlock, LoadBlock]:
    """The first part, for the search, and the rest, for the confirmation."""
    end_s = float(load.time_s[-1])
    return part(load, 0.0, _SEARCHED_SHARE * end_s), part(load, _SEARCHED_SHARE * end_s, end_s)
