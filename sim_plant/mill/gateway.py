"""The gateway between the DCS and its clients: it delays what is measured, and has faults of its own."""

import math
from typing import Any

import numpy as np

from sim_plant.compiled import inlined, rarely, record_type
from sim_plant.mill.addresses import (
    ALL,
    ANSWERS,
    COMMANDS,
    CONTROLLERS,
    DELAYED,
    ECHO,
    FROM_THE_DCS,
    LEVEL_CHANNELS,
    NO_STATUS,
    TAG_NAMES,
    TRANSMITTERS,
)
from sim_plant.mill.faults import FAULT, LONGEST_DELAY_S, FaultTable, amount, is_acting
from sim_plant.mill.handshake import LONG_AGO_S
from sim_plant.mill.settings import TICK_S

ROWS = 512  # a power of two, and more ticks than the longest delay with the longest faults on top
assert ROWS * TICK_S > 3 * LONGEST_DELAY_S + TICK_S

_GATEWAY = np.dtype(
    [
        ("tags", float, len(TAG_NAMES)),
        ("statuses", np.int8, len(TAG_NAMES)),
        ("sent", float, (ROWS, DELAYED)),
        ("sent_statuses", np.int8, (ROWS, DELAYED)),
        ("shown", float, len(TAG_NAMES)),
        ("shown_statuses", np.int8, len(TAG_NAMES)),
        ("late_ticks", int),
        ("unwritten_s", float, len(TAG_NAMES)),
        ("lows", float, len(TAG_NAMES)),
        ("spans", float, len(TAG_NAMES)),
        ("read_back", float, len(TAG_NAMES)),
        ("answers", float, (ROWS, len(ANSWERS))),
    ],
    align=True,
)

Gateway = Any
"""A record. Clients read and write `tags`. `sent` is a ring of the delayed ones as the DCS had them, by `row_of`,
and `answers` is the same for blocks in remote modes. A gateway that polls shows each Command as `read_back`.
`lows` and `spans` are the ranges of the analogue tags."""


def new_gateway() -> Gateway:
    gateway = np.zeros(1, record_type(_GATEWAY))[0]
    gateway["sent"] = math.nan  # which an optional tag that is not simulated stays
    gateway["unwritten_s"] = LONG_AGO_S
    return gateway


@inlined
def row_of(ticks: int) -> int:
    return ticks & (ROWS - 1)


@inlined
def deliver(gateway: Gateway, row: int) -> None:
    """Show this row of the ring."""
    for tag in range(ECHO):
        gateway.tags[tag] = gateway.sent[row, tag]
    for tag in range(ECHO):
        gateway.statuses[tag] = gateway.sent_statuses[row, tag]
    gateway.tags[ECHO] = gateway.sent[row_of(row + 1), ECHO]  # a beat has already waited a tick to be taken


@inlined
def delay_answers(gateway: Gateway, newest_row: int, shown_row: int) -> None:
    for number, tag in enumerate(ANSWERS):
        gateway.answers[newest_row, number] = gateway.tags[tag]
        gateway.tags[tag] = gateway.answers[shown_row, number]


@inlined
def poll(gateway: Gateway, is_due: bool, deadband_pct: float) -> None:
    """Put back what `note_shown` saw, unless an update is due and the value has moved far enough."""
    for tag in FROM_THE_DCS:
        is_news = gateway.statuses[tag] != gateway.shown_statuses[tag]
        if not is_due or (_is_within(gateway, tag, gateway.shown[tag], deadband_pct) and not is_news):
            gateway.tags[tag], gateway.statuses[tag] = gateway.shown[tag], gateway.shown_statuses[tag]
    for tag in COMMANDS:
        if is_due and not _is_within(gateway, tag, gateway.read_back[tag], deadband_pct):
            gateway.read_back[tag] = gateway.tags[tag]


@inlined
def _is_within(gateway: Gateway, tag: int, shown: float, deadband_pct: float) -> bool:
    return bool(abs(gateway.tags[tag] - shown) < 0.01 * deadband_pct * gateway.spans[tag])


@inlined
def late_ticks(gateway: Gateway, faults: FaultTable, unit_noise: float) -> int:
    """The ticks of delay that faults add. Late values never overtake."""
    jitter_s = amount(faults, FAULT.jitter, ALL)
    late_s = amount(faults, FAULT.delay, ALL) + (jitter_s and jitter_s * 0.5 * math.erfc(unit_noise / math.sqrt(2)))
    return int(min(gateway.late_ticks + 1, round(late_s / TICK_S)))


@inlined
def lose_signals(gateway: Gateway) -> None:
    for tag in range(ECHO):
        gateway.tags[tag], gateway.statuses[tag] = math.nan, NO_STATUS


@inlined
def note_shown(gateway: Gateway) -> None:
    for tag in range(len(gateway.tags)):
        gateway.shown[tag], gateway.shown_statuses[tag] = gateway.tags[tag], gateway.statuses[tag]


@inlined
def apply_deadband(gateway: Gateway, faults: FaultTable) -> None:
    for tag in TRANSMITTERS + LEVEL_CHANNELS:
        if _is_within(gateway, tag, gateway.shown[tag], amount(faults, FAULT.deadband, ALL)):
            gateway.tags[tag] = gateway.shown[tag]


@inlined
def repeat_held(gateway: Gateway, faults: FaultTable) -> None:
    """Put back what `note_shown` saw, in each tag that the gateway holds."""
    for tag in FROM_THE_DCS:
        if is_acting(faults, FAULT.held, tag):
            gateway.tags[tag], gateway.statuses[tag] = gateway.shown[tag], gateway.shown_statuses[tag]


@inlined
def forget_writes(gateway: Gateway) -> None:
    for tag in CONTROLLERS:
        gateway.tags[tag] = 0.0


@inlined
def is_unwritten(gateway: Gateway, tag: int) -> bool:
    """A block's input reads Bad until its first write."""
    return bool(gateway["unwritten_s"][tag] >= LONG_AGO_S)


@inlined
def has_statuses(gateway: Gateway) -> bool:
    statuses = NO_STATUS
    for tag in range(DELAYED):
        statuses |= gateway.statuses[tag]
    return statuses != NO_STATUS


@inlined
def has_a_false_read(faults: FaultTable) -> bool:
    found = False
    for row in range(faults.count):
        found |= faults.present[row, 0] == FAULT.false_read
    return found


@inlined
def read(gateway: Gateway, faults: FaultTable, tag: int, is_polled: bool) -> float:
    """A controller's read. NaN unless it is Good."""
    if rarely(faults.count) and is_acting(faults, FAULT.false_read, tag):
        return amount(faults, FAULT.false_read, tag)
    if tag < DELAYED and rarely(gateway.statuses[tag]):
        return math.nan
    is_command = tag == COMMANDS[0] or tag == COMMANDS[1] or tag == COMMANDS[2]
    return float(gateway.read_back[tag] if is_command and is_polled else gateway.tags[tag])


@inlined
def take_write(gateway: Gateway, faults: FaultTable, tag: int, value: float) -> bool:
    """A controller's write. Returns whether it is answered with Good."""
    if rarely(faults["count"]) and is_acting(faults, FAULT.refused_writes, tag):
        return False
    if not (rarely(faults["count"]) and is_acting(faults, FAULT.lost_writes, tag)):
        gateway["tags"][tag], gateway["unwritten_s"][tag] = value, 0.0
    return True
