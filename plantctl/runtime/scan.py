"""What one scan saw and did: all that the log, the recording and the operator's page ever learn."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, Protocol, cast

from plantctl.control.events import Cause
from plantctl.control.program import Setup
from plantctl.control.signals import Samples
from plantctl.control.step import State
from plantctl.control.tuning import Tuning
from plantctl.runtime.program import Handed, Outputs

Sample = float | str
"""A tag's value in the tag list's unit, or the reason that there is none."""

PEGGED = "is at the end of its span"
MILESTONES = ("remote", "shed", "tuning_changed")  # the events that trends mark


class Event(NamedTuple):
    """A line of the service's log, as it is announced and as a recording keeps it."""

    name: str
    level: Literal["info", "warning", "error"]
    fields: dict[str, object]

    def happened_s(self, announced_s: float) -> float:
        """A crash can be announced only at the next start."""
        return cast(float, self.fields.get("at_s", announced_s))


class Limited(float):
    """A good value whose status says that the DCS holds it at a limit."""


class LoopStatus(NamedTuple):
    ready: bool
    remote: bool
    cause: Cause | None  # None only once the DCS shows our Ready
    is_limited: bool = False  # the DCS holds our command at a limit of its own
    is_calculated: bool = False  # it runs on a level from the water balance

    @property
    def is_ours(self) -> bool:
        return self.ready and self.remote


class Computation(NamedTuple):
    """One call of `step`."""

    setup: Setup
    tuning: Tuning
    samples: Samples
    dt_s: float
    after: State  # the controller's own, which the next scan changes
    handed: Handed
    outputs: Outputs


class Decision(NamedTuple):
    values: dict[str, float]  # each tag as read; NaN where it was bad
    faults: dict[str, str]  # why, for those that were
    computation: Computation
    loops: dict[str, LoopStatus]
    writes: dict[str, float]
    stale: Cause | None = None  # why all of `values` may be old
    boilers: Mapping[str, "Decision"] = {}  # of a house. The rest is then its header's, but `writes` has all.


class Scan(NamedTuple):
    number: int  # counts the scans of this run
    wall_s: float
    now_s: float
    decision: Decision
    link: Cause | None
    duration_s: float
    late_s: float
    skipped: int
    is_simulated: bool = False  # the last server in use said that it is the simulator


class Observer(Protocol):
    """Called inside the scan, so it may not wait for anything."""

    def on_scan(self, scan: Scan) -> None: ...

    def on_event(self, wall_s: float, event: Event) -> None: ...
