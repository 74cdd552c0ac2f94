"""The DCS's side of the handshake: the logic that a real DCS must be given."""

from typing import NamedTuple

from sim_plant.compiled import inlined
from sim_plant.mill.settings import TICK_S

NOT_SHED = 0
NOT_READY = 1
WITHDRAWN = 2
TRIPPED = 3
HEARTBEAT_STILL = 4
NOT_WRITTEN = 5
BAD_INPUT = 6
SHED_WORDS = (
    "",
    "Ready dropped",
    "the operator took it back",
    "the boiler tripped",
    "the heartbeat stood still",
    "its input was not written",
    "its input's status was not good",
)

LONG_AGO_S = 1e9
ROUNDING_S = 1e-6
_GRANT_SHARE = 0.5  # of the watchdog time: a heartbeat that has paused for longer is not "moving"
# The statuses of its input and its answer. The plant states them itself, so that it can disagree with the controller.
_GOOD_CASCADE, _ACKNOWLEDGE, _INITIALISE, _NOT_INVITED = 192.0, 196.0, 200.0, 204.0
PLAIN_GOOD = 128.0
_LOW_LIMITED, _HIGH_LIMITED = 1.0, 2.0


class Watchdog(NamedTuple):
    heartbeat: float
    still_s: float


class Handover(NamedTuple):
    remote: bool
    shed_cause: int  # of the latest shed


LOCAL, REMOTE = Handover(remote=False, shed_cause=NOT_SHED), Handover(remote=True, shed_cause=NOT_SHED)


class Handshakes(NamedTuple):
    watchdog: Watchdog = Watchdog(heartbeat=0.0, still_s=LONG_AGO_S)
    steam_valve: Handover = LOCAL
    letdown: Handover = LOCAL
    feedwater: Handover = LOCAL


@inlined
def step_watchdog(watchdog: Watchdog, heartbeat: float) -> Watchdog:
    return Watchdog(heartbeat, 0.0 if heartbeat != watchdog.heartbeat else watchdog.still_s + TICK_S)


@inlined
def step_handover(
    handover: Handover, requested: bool, ready: bool, tripped: bool, still_s: float, watchdog_s: float
) -> Handover:
    if not handover.remote:
        granted = requested and ready and not tripped and still_s < _GRANT_SHARE * watchdog_s
        return Handover(granted, handover.shed_cause)
    if tripped:
        return Handover(False, TRIPPED)
    # The heartbeat was seen up to a tick after it was written, so shed as the time is reached, not after.
    if still_s > watchdog_s - ROUNDING_S:
        return Handover(False, HEARTBEAT_STILL)
    if not ready:
        return Handover(False, NOT_READY)
    return handover if requested else Handover(False, WITHDRAWN)


# A stock function block's remote mode, RCAS or ROUT: a target mode, an actual one, and a shed timer.


@inlined
def step_block(
    block: Handover, is_targeted: bool, status: float, unwritten_s: float, tripped: bool, shed_s: float
) -> Handover:
    """`unwritten_s` is 0 in the tick after a write to its input."""
    if not block.remote:
        is_initialised = status in (_ACKNOWLEDGE, PLAIN_GOOD)
        return Handover(is_targeted and unwritten_s == 0.0 and is_initialised and not tripped, block.shed_cause)
    if tripped:
        return Handover(False, TRIPPED)
    if status < PLAIN_GOOD:
        return Handover(False, BAD_INPUT)
    if unwritten_s > shed_s - ROUNDING_S:
        return Handover(False, NOT_WRITTEN)
    return block if is_targeted else Handover(False, WITHDRAWN)


@inlined
def answer_status(block: Handover, is_targeted: bool, command: float, applied: float) -> float:
    if not block.remote:
        return _INITIALISE if is_targeted else _NOT_INVITED
    is_high, is_low = applied < command - ROUNDING_S, applied > command + ROUNDING_S
    return _GOOD_CASCADE + (_HIGH_LIMITED if is_high else _LOW_LIMITED if is_low else 0.0)
