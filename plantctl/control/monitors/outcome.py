"""Is the boiler going wrong under us, whatever the reason?"""

import math
from dataclasses import dataclass

from plantctl.control.blocks import follow

_EARLIER_S, _LONGEST_S, _STANDS_S = 30.0, 20.0, 120.0
_FAR, _FAR_UNSEEN = 1.0, 0.4  # of the limit. The second holds while the level's sign is not yet seen.
_WORSE, _WORSE_UNSEEN = 0.1, 0.02  # of the limit, in half a minute. The second holds if we cannot ask for it.
_ASKS_AT, _ASKS_FOR_S, _ASKS_EVERY_S = 0.12, 90.0, 20.0
_ASKS_BY = (0.1, 0.25)  # of the rated steam, and at most of the setpoint


@dataclass
class Outcome:
    earlier: float = 0.0
    worse_s: float = 0.0
    runaway_s: float = 0.0  # for which that verdict still stands
    asked_s: float = 0.0
    is_asking: bool = False


def step_outcome(
    outcome: Outcome, away: float, is_unseen: bool, is_explained: bool, can_ask: bool, is_suspect: bool, dt_s: float
) -> None:
    """`away` is over 1 while the level has settled far below its setpoint, and under −1 above."""
    outcome.earlier = follow(outcome.earlier, away, _EARLIER_S, dt_s)
    far, worse = _FAR if not is_unseen else _FAR_UNSEEN, _WORSE if can_ask or not is_unseen else _WORSE_UNSEEN
    is_worse = abs(away) > far and abs(away) - abs(outcome.earlier) > worse and not is_explained
    outcome.worse_s = outcome.worse_s + dt_s if is_worse else 0.0
    outcome.runaway_s = _STANDS_S if outcome.worse_s > _LONGEST_S else max(outcome.runaway_s - dt_s, 0.0)
    outcome.asked_s += dt_s * outcome.is_asking
    outcome.is_asking = (
        can_ask and outcome.asked_s < _ASKS_FOR_S and (outcome.is_asking or is_suspect or abs(away) > _ASKS_AT)
    )


def asking_kg_s(outcome: Outcome, rated_kg_s: float, setpoint_kg_s: float) -> float:
    """A steady load says nothing of the level's sign. So if it strays before that is known, we swing the steam."""
    swing_kg_s = min(_ASKS_BY[0] * rated_kg_s, _ASKS_BY[1] * setpoint_kg_s) * outcome.is_asking
    return setpoint_kg_s - swing_kg_s * math.sin(2.0 * math.pi * outcome.asked_s / _ASKS_EVERY_S)
