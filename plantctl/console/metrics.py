"""The status in Prometheus's text format."""

import math
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from opcua_config.tags import LOOPS, TAGS
from plantctl.console import Json
from plantctl.console.health import BUCKETS_S
from plantctl.control.events import ALARMS

CONTENT_TYPE = CONTENT_TYPE_PLAIN_0_0_4


def exposition(status: Json) -> bytes:
    return generate_latest(_Status(status))


class _Status(Collector):
    def __init__(self, status: Json) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status, scan, loops = self._status, self._status["scan"], self._status["loops"]
        yield _gauge("info", "The release and the mode", {(status["version"], status["mode"]): 1}, "version", "mode")
        yield _gauge("scan_running", "The scan is running", {(): scan["running"]})
        yield _gauge("link_up", "There is a link to the gateway", {(): not status["link_problem"]})
        is_fresh = scan["running"] and not (status["link_problem"] or status["freshness_problem"])
        yield _gauge("values_fresh", "Nothing suggests that the gateway's values are old", {(): is_fresh})
        yield CounterMetricFamily("plantctl_scans", "Scans completed", scan["count"])
        yield CounterMetricFamily("plantctl_overruns", "Scans skipped", scan["overruns"])
        yield _histogram("scan_duration_seconds", "Read, laws and Write", scan["duration"])
        yield _histogram("scan_lateness_seconds", "From a scan's deadline to its start", scan["lateness"])
        yield _gauge(
            "loop_ready", "The loop is Ready", {(name,): loop["ready"] for name, loop in loops.items()}, "loop"
        )
        ours = {(name,): loop["control"] == "plantctl" for name, loop in loops.items()}
        yield _gauge("loop_remote", "plantctl has the loop", ours, "loop")
        units = {
            tag: loop["unit"] for name, loop in loops.items() for tag in (LOOPS[name].command, LOOPS[name].applied)
        }
        values = {(name, units.get(name, TAGS[name].unit)): value for name, value in status["values"].items()}
        yield _gauge("tag", "A tag as last read; NaN if bad or doubted", values, "tag", "unit")
        active = [alarm["kind"] for alarm in status["alarms"] if alarm["cleared_s"] is None]
        yield _gauge("alarms_active", "Alarms that stand", {(kind,): active.count(kind) for kind in ALARMS}, "kind")
        unseen = sum(alarm["acknowledged_s"] is None for alarm in status["alarms"])
        yield _gauge("alarms_unacknowledged", "Alarms that nobody has acknowledged", {(): unseen})
        yield _gauge("tuning_changed", "The tuning is not the file's", {(): status["tuning"]["source"] != "file"})


def _gauge(name: str, meaning: str, samples: Mapping[Any, float | None], *labels: str) -> Metric:
    family = GaugeMetricFamily(f"plantctl_{name}", meaning, labels=labels)
    for key, value in samples.items():
        family.add_metric(key, math.nan if value is None else float(value))
    return family


def _histogram(name: str, meaning: str, timings: Json) -> Metric:
    buckets = list(zip([*map(str, BUCKETS_S), "+Inf"], accumulate(timings["counts"]), strict=True))
    return HistogramMetricFamily(f"plantctl_{name}", meaning, buckets, timings["sum_s"])
