"""A stock function block's remote mode, RCAS or ROUT: a target mode, an actual one, and a shed timer."""

from sim_plant.compiled import inlined
from sim_plant.mill.handshake import BAD_INPUT, NOT_WRITTEN, ROUNDING_S, TRIPPED, WITHDRAWN, Handover

# The statuses of its input and its answer. The plant states them itself, so that it can disagree with the controller.
_GOOD_CASCADE, _ACKNOWLEDGE, _INITIALISE, _NOT_INVITED = 192.0, 196.0, 200.0, 204.0
PLAIN_GOOD = 128.0
_LOW_LIMITED, _HIGH_LIMITED = 1.0, 2.0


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
