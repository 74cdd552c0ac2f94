"""Which of a scan's numbers may be shown. A recording keeps the others too, for replay and to see which one lied."""

import math
from collections.abc import Collection, Mapping

from opcua_config.tags import LOOPS, TAGS
from plantctl.runtime.scan import Scan

_OF_EVERY_TAG = ("link", "gateway")
# Each computed column, with its law, which leaves a placeholder while it rests, and any tags that it says more of.
_COMPUTED = {f"out.{loop.law}.command": (loop.law,) for loop in LOOPS.values()} | {
    "out.steam_target_kg_s": ("steam_valve",),
    "out.letdown_below_kPa": ("letdown",),
    "out.swell_mm": ("feedwater", "DrumLevel", "SteamFlow"),
    "out.blinded_level_mm": ("feedwater", "DrumLevel"),
    "out.calculated_level_mm": ("feedwater",),
}
LAW_FAULTS = {column: f"out.{law}.fault" for column, (law, *_) in _COMPUTED.items()}
"""For each computed column, the one that is not zero while its law rests."""


def faults_of(scan: Scan) -> dict[str, str]:
    """Why each bad tag is bad, or else why all are."""
    if scan.link:
        return {"link": scan.link.text}
    return {"gateway": stale.text} if (stale := scan.decision.stale) else scan.decision.faults


def doubted_columns(faults: Collection[str]) -> set[str]:
    if any(name in faults for name in _OF_EVERY_TAG):
        return {*TAGS, *_COMPUTED}
    return {*faults, *(column for column, (_, *tags) in _COMPUTED.items() if any(tag in faults for tag in tags))}


def believed(row: Mapping[str, float], faults: Collection[str]) -> dict[str, float]:
    """A scan's columns, with NaN for each that may not be shown."""
    unknown = doubted_columns(faults).union(column for column, fault in LAW_FAULTS.items() if row[fault])
    return {name: math.nan if name in unknown else value for name, value in row.items()}
