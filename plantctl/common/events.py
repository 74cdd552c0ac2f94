"""A line of the service's log, as it is announced and as a recording keeps it."""

from typing import Literal, NamedTuple


class Event(NamedTuple):
    name: str
    level: Literal["info", "warning", "error"]
    fields: dict[str, object]


MILESTONES = ("remote", "shed", "tuning_changed")  # the events that trends mark
