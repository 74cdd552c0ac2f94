"""Each tag that the decision reads or writes, as a place in a list. A loop's tag is at its role plus its loop."""

LEVEL, DRUM, RECEIVER, STEAM, FEED = range(5)
LEVEL_SETPOINT, DRUM_SETPOINT, RECEIVER_SETPOINT, STEAM_SETPOINT, CRUSHERS = range(5, 10)
TRIPPED, HEARTBEAT, ECHO, DCS_TICK = range(10, 14)
COMMAND, READY, REQUEST, REMOTE, APPLIED, PERMIT, COMMAND_STATUS, APPLIED_STATUS = range(14, 38, 3)
LEVEL_CHANNEL = 38  # the first
EXHAUST, POSITION = 41, 42
STEAM_VALVE, LETDOWN, FEEDWATER = range(3)
IN_HANDOVER_ORDER = (LETDOWN, FEEDWATER, STEAM_VALVE)

TRANSMITTERS, SIGNALS, LOOPS, CHANNELS, ALL = 5, 10, 3, 3, 45  # how many there are

LOOP_NAMES = ("SteamValve", "LetDown", "Feedwater")
LAW_NAMES = ("steam_valve", "letdown", "feedwater")  # as in the tuning
_MEASURED = ("DrumLevel", "DrumPressure", "ReceiverPressure", "SteamFlow", "FeedwaterFlow")
_ROLES = ("Command", "Ready", "RemoteRequest", "Remote", "Applied", "Permit", "CommandStatus", "AppliedStatus")
NAMES = (
    *_MEASURED,
    *(f"{name}Setpoint" for name in _MEASURED[:FEED]),
    *("CrushersRunning", "Tripped", "Heartbeat", "HeartbeatEcho", "DcsTick"),
    *(f"{loop}.{role}" for role in _ROLES for loop in LOOP_NAMES),
    *(f"DrumLevel.{channel}" for channel in "ABC"),
    "ExhaustPressure",
    *(f"{loop}.Position" for loop in LOOP_NAMES),
)
