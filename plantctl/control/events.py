"""The one table of causes: what each does to a loop, the alarm that it raises, and its words.

Inside `step` a cause is a number, which `about` ties to a tag. `worded` turns it into text.
"""

import math
from typing import Literal, NamedTuple

from plantctl.control import tags
from plantctl.control.relations import RELATIONS

# What a cause does to a loop, besides its kind's alarm.
NOTHING = 0
WITHHOLDS = 1  # it is not offered, but stays ours if it is
SHEDS = 2  # it is given back at once, and not offered
PARKS = 3  # the same, but its output is first moved to a safe place

FEED_ALARM_S = 30.0
BALANCE_ALARM_S = 600.0  # a slug of wet fuel makes the drum take in water for nearly this long
# Beyond it, the three loops soon have more low excursions than the DCS. It holds for the echo's round trip too,
# which is up to one scan less than the age.
VALVES_MAX_AGE_S = 5.0
STALE_AFTER = 1 / 3  # of the echo's timeout: a server whose values stand still for so long is left for another
NEVER = math.inf  # as a delay: it may stand for months, so it is news only as it sheds a loop


class Alarm(NamedTuple):
    bit: int  # of the AlarmWord tag
    title: str
    action: str
    priority: Literal["high", "low"] = "high"
    on_delay_s: float = 5.0  # a shed raises its alarm at once
    off_delay_s: float = 10.0


class Kind(NamedTuple):
    """A DCS's screens are built on `reason` and `alarm.bit`, so each number keeps its meaning for good."""

    name: str
    reason: tuple[int, str] | None  # for a loop's Reason tag, if we can still write then
    alarm: Alarm | None = None
    subject: str = ""  # there is one alarm for each


class _Row(NamedTuple):
    kind: Kind
    does: int
    words: str


FIT = 0  # no cause
_TABLE = [_Row(Kind("", None), NOTHING, "")]


def _cause(kind: Kind, does: int, words: str) -> int:
    _TABLE.append(_Row(kind, does, words))
    return len(_TABLE) - 1


_TELL = "Tell the control engineer."

# fmt: off
START = Kind("start", (10, "Starting"))
STOP = Kind("stop", (11, "Stopped"))
OPERATOR = Kind("operator", (12, "Given back by a person"))
PERMIT = Kind("permit", (13, "No permit"))
SHADOW = Kind("shadow", None)
LINK = Kind("link", None, Alarm(
    1, "No link to the DCS", "The DCS has all loops. Check the gateway and the network."))
LOGIN = Kind("login", None, Alarm(
    1, "The gateway refuses our login", f"The DCS has all loops. {_TELL} The account may be locked.", "high", 0.0))
ECHO = Kind("echo", (22, "No echo of the heartbeat"), Alarm(
    1, "The DCS does not echo the heartbeat", "Check the gateway's link to the DCS, and its logic."))
STALE = Kind("stale", (23, "Values are not fresh"), Alarm(
    1, "The gateway's values are not fresh", "Check the gateway's link to the DCS. Go by its screens."))
SLOW = Kind("slow", (24, "The link is too slow"), Alarm(
    1, "The link is too slow for the valves", "Check the gateway's scan rate and its load."))
RIVAL = Kind("rival", None, Alarm(
    2, "Another controller is running", "Find and stop the one that should not be."))
SIGNAL = Kind("signal", (20, "A signal is lost"), subject="{tag}", alarm=Alarm(
    3, "Signal lost", "Check its tag in the gateway, and the DCS's logic behind it."))
CALCULATED = Kind("calculated", None, Alarm(
    3, "URGENT: the level is calculated, not measured", "Go to the gauge glass now. The feed runs on the water "
    "balance, which cannot see a leak. Take the loop if the glass disagrees, and have the transmitter mended.",
    "high", 0.0))
CHANNEL = Kind("channel", None, subject="{tag}", alarm=Alarm(
    4, "A transmitter disagrees", "Compare it with the gauge glass, and have it mended."))
MAP = Kind("map", (28, "The site map is contradicted"), subject="{tag}", alarm=Alarm(
    4, "The other signals contradict this one", f"Its entry in the site map may be wrong. {_TELL}", "high", 30.0))
DOUBT = Kind("doubt", (21, "Signals disagree"), subject="SteamFlow, DrumPressure, ReceiverPressure or SteamValve",
    alarm=Alarm(4, "One of these is wrong", "Compare SteamFlow with FeedwaterFlow, both pressures with their local "
    "gauges, and the valve's stem with its command. If all four are right, tell the control engineer."))
WRITE = Kind("write", (25, "Commands are not used"), Alarm(
    5, "Commands are not reaching the DCS", "Check the tag's access rights and the DCS's logic."))
LAW = Kind("law", (26, "The controller gave up"), Alarm(
    6, "A controller gave up its loop", "Watch the level, and tell the control engineer."))
CRASH = Kind("crash", None, Alarm(
    6, "The service ended without warning", f"{_TELL} Hand the loops over again."))
STALL = Kind("stall", None, Alarm(
    6, "The service stood still",
    "Its host was paused or overloaded: tell the control engineer. Hand the loops over again."))
TRIP = Kind("trip", (15, "Boiler tripped"), Alarm(
    7, "The boiler has tripped", "Follow the trip procedure. Hand the loops over once it is steady again."))
VALVE = Kind("valve", None, subject="{loop}", alarm=Alarm(
    8, "Not following its command", "Check the valve, its air and what measures it. "
    "Take the loop back if the level suffers.", "high", FEED_ALARM_S, 60.0))
WEAR = Kind("wear", None, subject="{loop}", alarm=Alarm(
    8, "The valve is wearing", "Have its packing, positioner and air looked at. `plantctl report` shows the trend.",
    "low", 300.0, 600.0))
LIMIT = Kind("limit", None, subject="{loop}", alarm=Alarm(
    8, "Held at a limit in the DCS", "Watch the level. If the limit is not meant, have it changed.", "low", 60.0))
WATER = Kind("water", None, Alarm(
    9, "Feedwater and steam do not balance", "Look for a tube leak, an open blowdown, soot blowers or a lifted safety "
    "valve. Then check both flow meters, and the level against the gauge glass. Very wet fuel can do this too.",
    "high", BALANCE_ALARM_S, 60.0))
VENT = Kind("vent", None, Alarm(
    10, "Venting over budget", "Check the firing and the receiver's pressure. "
    "Leave LetDown in remote: without it the level suffers.", "low", 5.0, 60.0))
MODE = Kind("mode", (16, "Put the block in its own mode first"), subject="{loop}", alarm=Alarm(
    11, "The block waits in its remote mode", "Put it in its own mode. Hand it over again once it is Ready."))
UNSHED = Kind("unshed", (27, "Not shed: take the loop"), subject="{loop}", alarm=Alarm(
    12, "Nobody is controlling", "Put the block in its own mode now. Then have its shed time checked.", "high", 0.0))
LOAD = Kind("load", (14, "Low load"), Alarm(
    13, "Let go at a low load", "Hand the loops over again once the boiler is on load.", "low", NEVER))
DUTY = Kind("duty", (17, "The valve has another job"), Alarm(
    13, "The let-down valve has another job", "Leave it with the DCS, and tell the control engineer.", "high", NEVER))
DISK = Kind("disk", None, Alarm(
    14, "Recording has stopped", f"Control goes on. {_TELL}", "low", 0.0))
CERTIFICATE = Kind("certificate", None, Alarm(
    14, "Certificate near expiry", "Renew it. The link will fail on that day.", "low", 0.0))
REVOCATION = Kind("revocation", None, Alarm(
    14, "A revocation list is in doubt", f"Control goes on. {_TELL}", "low", 0.0))
STANDBY = Kind("standby", None, Alarm(
    14, "The gateway's redundancy is lost", "Control goes on through the other server. Have this one mended.", "low"))
GATEWAY = Kind("gateway", None, Alarm(
    14, "The gateway is degraded", "Control goes on. Have the gateway looked at.", "low"))
DAMAGE = Kind("damage", None, Alarm(
    14, "A stored file was not used", f"Control goes on, but what the file held is missing. {_TELL}", "low", 0.0))
ROLLBACK = Kind("rollback", None, Alarm(
    14, "The rollback is in force, but is not stored",
    "A restart would bring back the tuning that was rolled back. Have the disk mended first.", "high", 0.0))
TUNING = Kind("tuning", None, Alarm(
    14, "The stored tuning is not in force",
    "The settings file's is. Have the control engineer look at it before you hand over.", "high", 0.0))

# Recordings hold these numbers, so add a row only at the end.
LOST =           _cause(SIGNAL, SHEDS, "{tag} {fault}")  # the loop parks while the signal is ridden through
DOUBTED =        _cause(DOUBT, PARKS, "the steam flow, the pressures and the steam valve disagree")
UNMETERED =      _cause(DOUBT, PARKS, "the boiler is upset, and the steam flow is in doubt")
NO_PERMIT =      _cause(PERMIT, PARKS, "the DCS has withdrawn its permit")
LOW_LOAD =       _cause(LOAD, PARKS, "the boiler is at a low load, or off line")
TRIPPED =        _cause(TRIP, SHEDS, "the boiler has tripped")
UNREAD =         _cause(SIGNAL, WITHHOLDS, "{tag} {fault}")  # a handover to a value that is only held would bump
FLICKERS =       _cause(SIGNAL, NOTHING, "{tag} is bad most of the time")
PATH_OFF =       _cause(DOUBT, NOTHING, "the steam flow reads {measured}, where the valve should pass {expected}")
STEAM_OFF =      _cause(DOUBT, NOTHING, "the steam flow is {steam_error_pct:+.0f}% of capacity from what the opening "
                                        "should pass")
FEED_OFF =       _cause(VALVE, NOTHING, "FeedwaterFlow is {feed_error} from its setpoint: the meter, the feed valve or "
                                        "the pump")
UNBALANCED =     _cause(WATER, NOTHING, "feedwater less steam has been {gap} from the usual for ten minutes: a leak, "
                                        "or a wrong FeedwaterFlow, SteamFlow or DrumLevel")
VENTING =        _cause(VENT, NOTHING, "the let-down valve has vented about {vented_pct:.1f}% of the steam over two "
                                       "hours")
HELD_AT_LIMIT =  _cause(LIMIT, NOTHING, "the DCS goes no further than {applied}")

STARTING =       _cause(START, SHEDS, "starting")
CONNECTING =     _cause(START, SHEDS, "connecting to {endpoint}")
LISTENING =      _cause(START, SHEDS, "listening for another controller before writing anything")
AWAITING_ECHO =  _cause(START, SHEDS, "waiting for the DCS to echo the heartbeat")
NOT_UPDATED =    _cause(START, WITHHOLDS, "waiting for {tag} to be updated")
STOPPING =       _cause(STOP, PARKS, "the service is stopping")
GIVEN_BACK =     _cause(OPERATOR, PARKS, "given back by {who}")
TAKEN_BACK =     _cause(OPERATOR, SHEDS, "the operator or the DCS took the loop back")
NOT_UNDER_TEST = _cause(OPERATOR, SHEDS, "another loop is under test")
IN_SHADOW =      _cause(SHADOW, SHEDS, "shadow mode: nothing is written")

NO_LINK =        _cause(LINK, SHEDS, "no link to {endpoint}: {error}")
STALLED =        _cause(STALL, SHEDS, "the service itself stood still for {stalled_s:.1f} s")
CRASHED =        _cause(CRASH, SHEDS, "the service was killed, or its host went down, while it had control")
LAW_FAILED =     _cause(LAW, SHEDS, "a control law failed {error}")
SCAN_FAILED =    _cause(LAW, SHEDS, "the scan failed {error}")
PAUSED =         _cause(LAW, SHEDS, "the service paused for so long that the block may have shed")
RIVALLED =       _cause(RIVAL, SHEDS, "something else is writing {tag}: another controller may be running")
ECHO_LATE =      _cause(ECHO, SHEDS, "HeartbeatEcho is more than {timeout_s:g} s behind")
UNECHOED =       _cause(ECHO, NOTHING, "HeartbeatEcho is behind: the gateway may be repeating old values")
TICK_STILL =     _cause(STALE, SHEDS, "DcsTick has not changed for {timeout_s:g} s: the gateway may be repeating old "
                                      "values")
ALL_STILL =      _cause(STALE, SHEDS, "no measurement has changed for {timeout_s:g} s: the gateway may be repeating "
                                      "old values")
TOO_OLD =        _cause(SLOW, WITHHOLDS, f"the data is more than {VALVES_MAX_AGE_S:g} s old when it is acted on")

REFUSED =        _cause(WRITE, SHEDS, "the write to {tag} was refused: {error}")
NOT_SHOWN =      _cause(WRITE, SHEDS, "writes to {tag} are accepted, but it does not show them")
NOT_FOLLOWED =   _cause(WRITE, SHEDS, "{loop}.Applied does not follow {loop}.Command")
FORCING_SHED =   _cause(WRITE, SHEDS, "the DCS kept a loop that we let go, so the heartbeat is stopped to make it shed")
APPLIED_BAD =    _cause(SIGNAL, SHEDS, "{tag} says that {loop}.Applied is not good")
TARGET_DOUBTED = _cause(SIGNAL, SHEDS, "{tag} was false with the block remote: check its rule")
TARGET_REMOTE =  _cause(MODE, SHEDS, "its target mode is remote, but the block is not ours: put it in its own mode, "
                                     "then hand it over again")
NOT_SHED =       _cause(UNSHED, SHEDS, "the block stays in its remote mode on our last command, long after we stopped "
                                       "writing")
HAS_A_JOB =      _cause(DUTY, WITHHOLDS, 'the DCS holds the valve open, and we would shut it: see letdown_role = '
                                         '"minimum"')
NOT_A_MINIMUM =  _cause(DUTY, SHEDS, "LetDown.Applied follows our command down, so the DCS does not take it as a "
                                     "minimum")
TIED_HIGH =      _cause(LAW, PARKS, "the boiler needs more of {loop} than tuning.{law}.output.high allows")
TIED_LOW =       _cause(LAW, PARKS, "the boiler needs less of {loop} than tuning.{law}.output.low allows")
ON_THE_BALANCE = _cause(CALCULATED, NOTHING, "DrumLevel is lost, and Feedwater runs on a level from the flows")
RIDE_OVER =      _cause(SIGNAL, PARKS, "{tag} is lost, and the water balance can no longer stand in for it")
CAME_BACK_OFF =  _cause(LAW, PARKS, "the level has come back far from where the water balance had it")
RUNAWAY =        _cause(LAW, SHEDS, "the level is far off and getting worse, for no reason that we can find")
OUTVOTED =       _cause(CHANNEL, NOTHING, "{tag} is {apart} from the level that is used, and is left out")
SPLIT =          _cause(CHANNEL, NOTHING, "the two transmitters of {tag} disagree. Nothing says which is right, so "
                                          "their mean is used")
DENIED =         _cause(MAP, PARKS, "{tag} {denial}")
CUT =            _cause(LINK, NOTHING, "the link is cut, and the DCS still waits for us")
LOGIN_REFUSED =  _cause(LOGIN, SHEDS, "no link to {endpoint}: {error}. So as not to lock the account, the next try is "
                                      "in {minutes:g} minutes, or as soon as the password changes")
OTHER_PLANT =    _cause(START, SHEDS, "forgetting what was learned on another plant")
NO_STANDBY =     _cause(STANDBY, NOTHING, "{error}")
DEGRADED =       _cause(GATEWAY, NOTHING, "{error}")
LIST_DOUBTED =   _cause(REVOCATION, NOTHING, "{error}")
MISSED =         _cause(SIGNAL, PARKS, "{tag} {fault}")  # by a loop that could have done without it
STEM_OFF =       _cause(VALVE, NOTHING, "{tag} is {stem_error_pct:+.0f}% from its command")
WORN =           _cause(WEAR, NOTHING, "{loop} {wear}")
WORN_BY_FLOW =   _cause(WEAR, NOTHING, "{loop} {wear}. That is judged by the flow, so a wrong {meters}, or a late "
                                       "gateway, would look the same")
KILLED =         _cause(CRASH, NOTHING, "the service was killed, or its host went down. It had noted no loop as its "
                                        "own, but one may have been granted in its last moment")
# fmt: on

KINDS = {kind.name: kind for kind in list(globals().values()) if isinstance(kind, Kind)}
ALARMS = {name: kind.alarm for name, kind in KINDS.items() if kind.alarm}

# The table's columns, as compiled code can read them.
ROWS, _PER_TAG = len(_TABLE), 100
_DOES = tuple(row.does for row in _TABLE)
_FIRST_OF_KIND = tuple([other.kind for other in _TABLE].index(row.kind) for row in _TABLE)
_IS_ONE_PER_TAG = tuple("{" in row.kind.subject for row in _TABLE)
_HAS_ALARM = tuple(bool(row.kind.alarm) for row in _TABLE)
_ON_DELAY_S = tuple(row.kind.alarm.on_delay_s if row.kind.alarm else NEVER for row in _TABLE)
_DENIALS = {tag: relation.denial for relation in RELATIONS for tag in relation.tags}
_GAUGES = {
    "DrumLevel": "the gauge glass",
    **dict.fromkeys(("DrumPressure", "ReceiverPressure", "ExhaustPressure"), "its local gauge"),
    "SteamFlow": "FeedwaterFlow",
    "FeedwaterFlow": "SteamFlow",
    "Position": "the valve's stem",
}
_LAW_OF_LOOP = dict(zip(tags.LOOP_NAMES, tags.LAW_NAMES, strict=True))


def about(cause: int, tag: int) -> int:
    return cause + _PER_TAG * tag


def row_of(cause: int) -> int:
    return cause % _PER_TAG


def tag_of(cause: int) -> int:
    return cause // _PER_TAG


def does(cause: int) -> int:
    return _DOES[row_of(cause)]


def is_like(cause: int, other: int) -> bool:
    """Whether they are of one kind."""
    return _FIRST_OF_KIND[row_of(cause)] == _FIRST_OF_KIND[row_of(other)]


def is_same_alarm(cause: int, other: int) -> bool:
    return is_like(cause, other) and (tag_of(cause) == tag_of(other) or not _IS_ONE_PER_TAG[row_of(cause)])


def has_alarm(cause: int) -> bool:
    return _HAS_ALARM[row_of(cause)]


def on_delay_s(cause: int) -> float:
    return _ON_DELAY_S[row_of(cause)]


class Cause(NamedTuple):
    """A cause in words, for an operator."""

    number: int
    kind: str
    text: str
    subject: str  # the tags or the loop that it is about, if any


def kind_of(cause: int) -> Kind:
    return _TABLE[row_of(cause)].kind


def worded(cause: int, fault: str = "is lost", **details: object) -> Cause:
    """`details` are the names in braces, but for the tag and its loop."""
    row, tag = _TABLE[row_of(cause)], tags.NAMES[tag_of(cause)]
    loop = tag.partition(".")[0]
    names = {
        "denial": _DENIALS.get(tag_of(cause)),
        "tag": tag,
        "loop": loop,
        "law": _LAW_OF_LOOP.get(loop),
        "meters": "FeedwaterFlow, a weak pump"
        if loop == "Feedwater"
        else "SteamFlow, DrumPressure or ReceiverPressure",
        "fault": fault,
    }
    return Cause(cause, row.kind.name, row.words.format(**names, **details), row.kind.subject.format(**names))


def titled(kind: str, subject: str) -> str:
    title = ALARMS[kind].title if kind in ALARMS else "An alarm of another release"
    return f"{title}: {subject}" if subject else title


def title_of(cause: int) -> str:
    kind, tag = kind_of(cause), tags.NAMES[tag_of(cause)]
    return titled(kind.name, kind.subject.format(tag=tag, loop=tag.partition(".")[0]))


def advice(kind: str, subject: str) -> str:
    gauge = next((_GAUGES[part] for part in subject.split(".") if part in _GAUGES), None)
    if kind == SIGNAL.name and gauge:
        return f"Check the transmitter, and its tag in the gateway. The DCS may be as blind, so go by {gauge}."
    return ALARMS[kind].action if kind in ALARMS else ""
