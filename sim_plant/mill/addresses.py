"""Where compiled code finds each tag in an array, and each target of a fault."""

from typing import NamedTuple

from opcua_config.tags import LOOPS, TAGS

# The tags that the gateway delays come first.
DELAYED_TAGS = (*(name for name, tag in TAGS.items() if tag.signal or tag.channel_of), "HeartbeatEcho")
TAG_NAMES = (*DELAYED_TAGS, *(name for name in TAGS if name not in DELAYED_TAGS))
SERVERS = ("A", "B")  # of a redundant gateway
TARGETS = (*TAG_NAMES, *LOOPS, "", *SERVERS)
at = TARGETS.index

DELAYED, ALL = len(DELAYED_TAGS), at("")
SERVER_A, SERVER_B = map(at, SERVERS)
_MEASURED = ("DrumLevel", "DrumPressure", "ReceiverPressure", "SteamFlow", "FeedwaterFlow")
LEVEL, DRUM, RECEIVER, STEAM, FEED = TRANSMITTERS = tuple(map(at, _MEASURED))
LEVEL_CHANNELS = tuple(map(at, TAGS["DrumLevel"].channels))
SETPOINTS = tuple(at(f"{name}Setpoint") for name in _MEASURED[:4])
LEVEL_SETPOINT, DRUM_SETPOINT, RECEIVER_SETPOINT, STEAM_SETPOINT = SETPOINTS
CRUSHERS, TRIPPED, HEARTBEAT, ECHO = map(at, ("CrushersRunning", "Tripped", "Heartbeat", "HeartbeatEcho"))
DCS_TICK, EXHAUST = at("DcsTick"), at("ExhaustPressure")
CONTROLLERS = tuple(at(name) for name, tag in TAGS.items() if tag.writer == "plantctl")
FROM_THE_DCS = tuple(at(name) for name, tag in TAGS.items() if tag.writer == "DCS")

STATUSES = ("", "BadSensorFailure", "UncertainSensorNotAccurate", "Good", "GoodLocalOverride")
NO_STATUS, BAD, UNCERTAIN, FALSELY_GOOD, FORCED = range(len(STATUSES))  # falsely good is with a NaN


class LoopPlaces(NamedTuple):
    actuator: int
    command: int
    ready: int
    request: int
    remote: int
    applied: int
    permit: int
    command_status: int
    applied_status: int
    position: int
    reason: int


LOOP_PLACES = {
    name: LoopPlaces(at(name), *(at(getattr(loop, role)) for role in LoopPlaces._fields[1:]))
    for name, loop in LOOPS.items()
}
STEAM_VALVE, LETDOWN, FEEDWATER = (LOOP_PLACES[name] for name in ("SteamValve", "LetDown", "Feedwater"))
COMMANDS = tuple(loop.command for loop in LOOP_PLACES.values())
# A block's answers, which the gateway delays too.
ANSWERS = (
    DCS_TICK,
    *(tag for one in LOOP_PLACES.values() for tag in (one.remote, one.applied, one.applied_status, one.position)),
)
