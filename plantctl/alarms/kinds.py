"""Every alarm that there is."""

import math
from typing import Literal, NamedTuple

from plantctl.control.guard.water import BALANCE_ALARM_S, FEED_ALARM_S
from plantctl.control.screening import ALARM_DELAY_S


class Kind(NamedTuple):
    title: str
    action: str
    priority: Literal["high", "low"] = "high"
    on_delay_s: float = 5.0  # a shed raises its alarm at once
    off_delay_s: float = 10.0


class Condition(NamedTuple):
    """Something that is wrong now. There is one alarm for each kind and subject."""

    kind: str
    subject: str
    cause: str
    loops: tuple[str, ...] = ()  # that it keeps from being Ready


_AGAIN = "The DCS has the loop. Hand it over again once it is Ready."
KINDS = {
    # The kinds of Cause for which a loop is not Ready.
    "link": Kind("No link to the DCS", "The DCS has all loops. Check the gateway and the network."),
    "rival": Kind("Another controller is running", "Find and stop the one that should not be."),
    "echo": Kind("The DCS does not echo the heartbeat", "Check the gateway's link to the DCS, and its logic."),
    "stale": Kind("The gateway's values are not fresh", "Check the gateway's link to the DCS. Go by its screens."),
    "slow": Kind("The link is too slow for the valves", f"Check the gateway's scan rate and its load. {_AGAIN}"),
    "mode": Kind("The block waits in its remote mode", "Put it in its own mode. Hand it over again once it is Ready."),
    "unshed": Kind(
        "Nobody is controlling",
        "Put the block in its own mode now. Then have its shed time checked.",
        on_delay_s=0.0,
    ),
    "duty": Kind(
        "The let-down valve has another job",
        "Leave it with the DCS, and tell the control engineer.",
        on_delay_s=math.inf,
    ),
    "signal": Kind(
        "Signal lost",
        "Check the transmitter and its tag, and go by the gauge glass: the DCS may be as blind. "
        "Hand over again any loop that was shed.",
        on_delay_s=ALARM_DELAY_S,
    ),
    "doubt": Kind(
        "One of these is wrong",
        "Compare both pressures and the valve's position with their local gauges. If all are right, "
        f"the valve's curve in the settings is wrong. {_AGAIN}",
        on_delay_s=ALARM_DELAY_S,
    ),
    "load": Kind("Let go at a low load", "Hand the loops over again once the boiler is on load.", "low", math.inf),
    "write": Kind("Commands are not reaching the DCS", f"Check the tag's access rights and the DCS's logic. {_AGAIN}"),
    "law": Kind("A controller gave up its loop", f"Watch the level, and tell the control engineer. {_AGAIN}"),
    "stall": Kind(
        "The service stood still",
        "Its host was paused or overloaded: tell the control engineer. Hand the loops over again.",
    ),
    "trip": Kind("The boiler has tripped", "Follow the trip procedure. Hand the loops over once it is steady again."),
    # The rest.
    "crash": Kind("The service ended without warning", "Tell the control engineer. Hand the loops over again."),
    "valve": Kind(
        "Not following its command",
        "Check the valve, its air, its meter and, for feedwater, the pump. Take the loop back if the level suffers.",
        on_delay_s=FEED_ALARM_S,
        off_delay_s=60.0,
    ),
    "water": Kind(
        "Feedwater and steam do not balance",
        "Look for a tube leak, an open blowdown, soot blowers or a lifted safety valve. "
        "Then check both flow meters, and the level against the gauge glass.",
        on_delay_s=BALANCE_ALARM_S,
        off_delay_s=60.0,
    ),
    "limit": Kind(
        "Held at a limit in the DCS", "Watch the level. If the limit is not meant, have it changed.", "low", 60.0
    ),
    "vent": Kind(
        "Venting over budget",
        "Check the firing and the receiver's pressure. Leave LetDown in remote: without it the level suffers.",
        "low",
        off_delay_s=60.0,
    ),
    "tuning": Kind(
        "The stored tuning is not in force",
        "The settings file's is. Have the control engineer look at it before you hand over.",
        on_delay_s=0.0,
    ),
    "disk": Kind("Recording has stopped", "Control goes on. Tell the control engineer.", "low", 0.0),
    "certificate": Kind("Certificate near expiry", "Renew it. The link will fail on that day.", "low", 0.0),
}

# The bits of the AlarmWord tag. A DCS's screens are built on them, so each keeps its meaning for good.
ALARM_BITS = {
    1: ("link", "echo", "stale", "slow"),
    2: ("rival",),
    3: ("signal",),
    4: ("doubt",),
    5: ("write",),
    6: ("law", "crash", "stall"),
    7: ("trip",),
    8: ("valve", "limit"),
    9: ("water",),
    10: ("vent",),
    11: ("mode",),
    12: ("unshed",),
    13: ("load", "duty"),
    14: ("disk", "certificate", "tuning"),
}
