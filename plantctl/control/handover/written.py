"""The commands that we wrote lately. A gateway may say Good and deliver nothing, so what it shows is held to them."""

import math
from dataclasses import dataclass

from plantctl.control.blocks import ROUNDING_S

_SHORTEST_RING = 32


@dataclass
class Written:
    """A ring of commands and their times."""

    commands: list[float]
    times_s: list[float]
    newest: int = 0
    since_s: float = math.nan  # our first write since we last fell silent


def nothing_written(scans: float) -> Written:
    """Its length is a power of two, so that the study compiles one version for most timings."""
    length = max(2 ** math.ceil(math.log2(scans + 2)), _SHORTEST_RING)
    return Written([math.nan] * length, [math.nan] * length)


def note(written: Written, now_s: float, command: float) -> None:
    written.newest = (written.newest + 1) % len(written.commands)
    written.commands[written.newest], written.times_s[written.newest] = command, now_s
    if math.isnan(written.since_s):
        written.since_s = now_s


def last_s(written: Written) -> float:
    return written.times_s[written.newest]


def window_from_s(written: Written, window_s: float) -> float:
    """When the oldest write was made that the gateway may still be showing. NaN while we are silent."""
    from_s = last_s(written) - window_s - ROUNDING_S
    return from_s if from_s > written.since_s else written.since_s


def shortfall(written: Written, from_s: float, shown: float, within: float) -> float:
    """1 if `shown` is below all that was written since then, −1 if it is above all, and 0 if it is among them."""
    has_less = has_more = False
    for age in range(len(written.commands)):
        place = written.newest - age
        if not written.times_s[place] >= from_s:
            break
        has_less = has_less or written.commands[place] - within <= shown
        has_more = has_more or shown <= written.commands[place] + within
        if has_less and has_more:
            return 0.0
    return -1.0 if has_less else 1.0


def written_s(written: Written, from_s: float, shown: float, within: float) -> float:
    """When this value was written. NaN unless that was just once."""
    found, found_s = 0, math.nan
    for place in range(len(written.commands)):
        if written.times_s[place] >= from_s and abs(written.commands[place] - shown) <= within:
            found, found_s = found + 1, written.times_s[place]
    return found_s if found == 1 else math.nan
