import os

import pytest
from hypothesis import HealthCheck, settings

from plantctl.userio.processes import start_quickly

start_quickly()
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A long file that starts last leaves the other workers idle.
LONGEST_FILES = (
    "test_docs",
    "test_house_live",
    "test_go_live",
    "test_go_live_remote_mode",
    "test_browser",
    "test_end_to_end",
    "test_demo",
    "test_runs",
)


# The only skips that CI allows: these read the design folder, which lies beside a checkout and not in it.
EXPECTED_SKIP = "is not distributed with the project"
_unexpected_skips = []


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in LONGEST_FILES)


def pytest_runtest_logreport(report):
    if report.skipped and EXPECTED_SKIP not in report.longrepr[2]:
        _unexpected_skips.append(f"{report.nodeid}: {report.longrepr[2]}")


pytest_collectreport = pytest_runtest_logreport


def pytest_sessionfinish(session):
    if _unexpected_skips and os.environ.get("PLANTCTL_NO_SKIPS"):
        print("\nSkipped, though nothing may be:", *_unexpected_skips, sep="\n")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
