"""What a few seconds of reading show about a gateway and its tags."""

import asyncio
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import pairwise

from opcua_config.security import check_revocation
from opcua_config.site import SiteMap
from plantctl.commission.visit import patience_s, read_attribute, stated_unit, type_name, visiting
from plantctl.runtime.clock import RealClock
from plantctl.runtime.gateway import Health, ReadOnlyGateway
from plantctl.runtime.nodes import OperationLimits
from plantctl.runtime.scan import Sample
from plantctl.runtime.steps import Steps
from plantctl.settings import Configuration


@dataclass
class TagSurvey:
    found: bool = False
    type: str = ""
    writable: bool | None = None
    stated_unit: str = ""
    samples: list[Sample] = field(default_factory=list)
    change_times_s: list[float] = field(default_factory=list)

    def take(self, time_s: float, sample: Sample) -> None:
        if not isinstance(sample, str) and not math.isfinite(sample):
            sample = "is not a finite number"
        if self.samples and not isinstance(sample, str) and sample != self.samples[-1]:
            self.change_times_s.append(time_s)
        self.samples.append(sample)

    @property
    def values(self) -> list[float]:
        return [sample for sample in self.samples if not isinstance(sample, str)]

    @property
    def faults(self) -> list[str]:
        return [sample for sample in self.samples if isinstance(sample, str)]

    @property
    def mean(self) -> float:
        return statistics.fmean(self.values) if self.values else math.nan

    @property
    def gaps_s(self) -> list[float]:
        return [later - earlier for earlier, later in pairwise(self.change_times_s)]

    @property
    def update_s(self) -> float:
        """The usual time between two changes of value: timestamps prove nothing. NaN if too few were seen."""
        return statistics.median(self.gaps_s) if self.gaps_s else math.nan

    @property
    def noise(self) -> float:
        """From the second differences between updates, which a trend does not enter."""
        updates = [later for earlier, later in pairwise(self.values) if later != earlier]
        bends = [(a - 2 * b + c) ** 2 for a, b, c in zip(updates, updates[1:], updates[2:], strict=False)]
        return math.sqrt(statistics.fmean(bends) / 6) if bends else math.nan


@dataclass
class Survey:
    duration_s: float
    tags: dict[str, TagSurvey]
    round_trips_s: list[float] = field(default_factory=list)
    limits: OperationLimits = OperationLimits(0, 0)  # noqa: RUF009
    namespaces: list[str] = field(default_factory=list)
    session_timeout_s: float = math.nan
    server_certificate_days: float = math.nan
    connect_steps_s: dict[str, float] = field(default_factory=dict)
    times_s: list[float] = field(default_factory=list)  # of the reads
    list_doubts: list[str] = field(default_factory=list)
    is_simulated: bool = False
    health: Health = Health()  # noqa: RUF009


class _OwnTags(dict[str, TagSurvey]):
    def __missing__(self, name: str) -> TagSurvey:
        return TagSurvey()  # another member's, of which nothing is seen


def seen_by(site: SiteMap, survey: Survey) -> Survey:
    """One member's part of it, by its own names."""
    return replace(survey, tags=_OwnTags({name: survey.tags[site.qualified(name)] for name in site.bindings}))


async def survey_gateway(config: Configuration, duration_s: float, report: Callable[[float], None]) -> Survey:
    survey = Survey(duration_s, {name: TagSurvey() for name in config.site.all_bindings})
    async with visiting(config.settings) as session:
        gateway, client = ReadOnlyGateway(session, config.site.all_bindings), session.client
        async with Steps(RealClock(), patience_s(config.settings)) as steps:
            await gateway.find_tags(steps.step)
        survey.connect_steps_s = session.steps_s | steps.took_s
        survey.limits, survey.session_timeout_s = gateway.limits, session.timeout_s
        survey.namespaces = await client.get_namespace_array()
        if session.peer:
            survey.server_certificate_days = (session.peer.fields.not_valid_after_utc - datetime.now(UTC)).days
            survey.list_doubts = check_revocation(session.peer, config.settings.security)

        node_ids = list(gateway.node_ids.values())
        attributes = [await read_attribute(client, node_ids, name) for name in ("DataType", "UserAccessLevel")]
        for (name, node_id), data_type, access in zip(gateway.node_ids.items(), *attributes, strict=True):
            if data_type is not None:
                writable = None if access is None else bool(access & 2)
                survey.tags[name] = TagSurvey(True, type_name(data_type), writable, await stated_unit(client, node_id))

        began_s = time.monotonic()
        while (asked_s := time.monotonic() - began_s) < duration_s:
            samples = await gateway.read()
            survey.round_trips_s.append(time.monotonic() - began_s - asked_s)
            survey.times_s.append(asked_s)
            for name, sample in samples.items():
                survey.tags[name].take(asked_s, sample)
            report(asked_s)
            await asyncio.sleep(config.settings.timing.scan_s / 2 - survey.round_trips_s[-1])
        survey.health, survey.is_simulated = gateway.health, session.is_simulated
    return survey
