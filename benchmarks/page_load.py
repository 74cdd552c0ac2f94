"""What the page costs the scan: a minute with no viewer, then one with twenty, a stalled client and week-long trends.

python -m benchmarks.page_load
"""

import asyncio
import socket
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import numpy as np

from plantctl.recording.format import FILE_NAME, pack
from plantctl.recording.reader import open_recording
from tests.support.processes import controller, operator, simulator, wait_for
from tests.support.recordings import Stored, WatchedLoop

PHASE_S = 60.0
WEEK_MINUTES = 7 * 1440
VIEWERS = 20


def record_a_week(folder):
    """One real minute, and a week of its summary, which is all that a week-long trend reads."""
    with Stored(folder) as stored:
        loop = WatchedLoop(observers=[stored])
        loop.wall_offset_s = time.time() - 60 * WEEK_MINUTES
        loop.run(59)
    with open_recording(folder) as recording:
        rows = np.array(list(next(recording.minutes()).columns.values())).T[[0, -1]]
    with closing(sqlite3.connect(folder / FILE_NAME)) as db, db:
        for minute in range(1, WEEK_MINUTES - 20):
            rows[:, 0] += 60
            db.execute("INSERT INTO minutes VALUES (?, 1, ?, ?, ?)", (minute - WEEK_MINUTES, *rows[:, 0], pack(rows)))


async def keep_asking(client, url, pause_s, times_s):
    while True:
        began_s = time.monotonic()
        async with client.get(url, raise_for_status=True) as response:
            await response.read()
        times_s.append(time.monotonic() - began_s)
        await asyncio.sleep(pause_s)


async def crowd(url):
    polls_s, weeks_s = [], []
    with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as stalled:
        stalled.sendall(b"GET /static/plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n")  # and never reads it
        async with aiohttp.ClientSession() as client, asyncio.TaskGroup() as group:
            asks = [("api/status", 0.4, polls_s), ("api/trend", 60.0, [])] * VIEWERS
            asks.append((f"api/trend?span_s={60 * WEEK_MINUTES}", 2.0, weeks_s))
            tasks = [group.create_task(keep_asking(client, url + route, *rest)) for route, *rest in asks]
            await asyncio.sleep(PHASE_S)
            for task in tasks:
                task.cancel()
    print(f"{len(polls_s)} polls, p99 {1e3 * np.percentile(polls_s, 99):.0f} ms;", end=" ")
    print(f"{len(weeks_s)} week-long trends, median {np.median(weeks_s):.2f} s")


def main(folder):
    record_a_week(folder)
    with simulator(folder, "--speed", 1.03) as endpoint, controller(folder, endpoint, "--http-port", 0) as service:
        with operator(endpoint) as panel:
            panel.hand_over()
        time.sleep(5)
        began_s = time.time()
        time.sleep(PHASE_S)
        asyncio.run(crowd(wait_for(lambda: service.events("page"))[0]["url"]))
    with open_recording(folder) as recording:
        for name, from_s in (("alone", began_s), ("crowded", began_s + PHASE_S)):
            scans = recording.columns(["duration_ms", "late_ms", "skipped"], from_s, from_s + PHASE_S)
            median, p99 = np.percentile(scans["duration_ms"], [50, 99])
            print(f"{name:8} {len(scans['skipped'])} scans, {scans['skipped'].sum():.0f} overruns;", end=" ")
            print(f"median {median:.1f} ms, p99 {p99:.1f} ms; late by at most {scans['late_ms'].max():.1f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
