"""The steam path: the measured flow must be what the valve passes at the applied opening and the measured ΔP.

If it is not, then SteamFlow, one of the two pressures or the valve is wrong, and nothing says which. A real valve is
some way off its curve, so any flow between the curve's and that of a slowly learned reference will do.
"""

import math
from dataclasses import dataclass

from plantctl.control import tags
from plantctl.control.blocks import at_least, at_most, clamp, follow, is_good
from plantctl.control.nameplate import Nameplate
from plantctl.control.valve import Valves, share_at

TAGS = (tags.STEAM, tags.DRUM, tags.RECEIVER)
REFERENCE_LIMITS = (0.5, 1.6)
MEMORY_S = 7200.0

_LIMIT, _CLEARS_AT, _WHILE_STILL = 0.16, 0.06, 0.04  # of the rated steam
_LAG_S = 8.0
_DOUBT_LASTS_S, _AGREES_FOR_S = 60.0, 5.0
_FIRST_MEMORY_S = 60.0
_FIRST_SPREAD = 0.3  # how far off a valve may be of which nothing is learned yet
_TELLING = 0.2  # of the rated steam: a smaller flow says little about the valve


@dataclass
class SteamPath:
    opening_pct: float = math.nan  # where the valve was when the flow was measured
    curve_kg_s: float = math.nan
    measured_kg_s: float = math.nan
    reference: float = 1.0  # the real valve's flow over the curve's
    learned_s: float = 0.0
    doubt_s: float = 0.0  # left


def step_steam_path(
    size: Nameplate,
    valves: Valves,
    path: SteamPath,
    steam_kg_s: float,
    wide_open_kg_s: float,
    applied_pct: float,
    delay_s: float,
    unseen: float,
    is_telling: bool,
    dt_s: float,
) -> None:
    """The flow tells nothing off line, where a stop valve may be shut, or while a safety valve may be open.

    A pressure that stands still may be frozen. The path may then be off by little more than `unseen`, the share of
    ΔP that a deadband could hide, which is infinite while both pressures move.
    """
    path.doubt_s = max(path.doubt_s - dt_s, 0.0)
    if not is_good(wide_open_kg_s + steam_kg_s + applied_pct):
        path.opening_pct = path.curve_kg_s = path.measured_kg_s = math.nan
        return
    path.opening_pct = follow(path.opening_pct, applied_pct, valves.steam_lag_s + delay_s, dt_s)
    path.curve_kg_s = follow(path.curve_kg_s, share_at(valves.steam, path.opening_pct) * wide_open_kg_s, _LAG_S, dt_s)
    path.measured_kg_s = follow(path.measured_kg_s, steam_kg_s, _LAG_S, dt_s)

    forgetting_per_s, is_doubted = 1.0 / (_FIRST_MEMORY_S + path.learned_s), path.doubt_s > 0.0
    spread = _FIRST_SPREAD * _FIRST_MEMORY_S * forgetting_per_s
    least_kg_s = (min(path.reference, 1.0) - spread) * path.curve_kg_s
    most_kg_s = (max(path.reference, 1.0) + spread) * path.curve_kg_s
    limit_kg_s = size.rated_steam_kg_s * (_CLEARS_AT if is_doubted else _LIMIT)
    limit_kg_s = at_most(limit_kg_s, size.rated_steam_kg_s * _WHILE_STILL + 0.5 * unseen * path.curve_kg_s)
    is_off = max(least_kg_s - path.measured_kg_s, path.measured_kg_s - most_kg_s) > limit_kg_s
    if is_off and (is_telling or is_doubted):
        path.doubt_s = _DOUBT_LASTS_S
    elif is_telling and not is_doubted and path.curve_kg_s > _TELLING * size.rated_steam_kg_s:
        learned = path.reference + (path.measured_kg_s / path.curve_kg_s - path.reference) * forgetting_per_s * dt_s
        path.reference = clamp(learned, REFERENCE_LIMITS[0], REFERENCE_LIMITS[1])
        path.learned_s = min(path.learned_s + dt_s, MEMORY_S)


def present_ratio(size: Nameplate, path: SteamPath) -> float:
    """The measured flow over the curve's, in the last few seconds. It is 1 if that is not known."""
    floor_kg_s = _TELLING * size.rated_steam_kg_s
    return at_least(floor_kg_s, path.measured_kg_s) / at_least(floor_kg_s, path.curve_kg_s)


def agrees_again(path: SteamPath) -> bool:
    """It is still doubted, but has been right for a few seconds."""
    return 0.0 < path.doubt_s < _DOUBT_LASTS_S - _AGREES_FOR_S and is_good(path.measured_kg_s)
