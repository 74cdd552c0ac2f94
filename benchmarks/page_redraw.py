"""What the trend costs a browser: the page with a full quarter of an hour drawn, beside the page without its chart.

python -m benchmarks.page_redraw
"""

import re
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from plantctl.userio.processes import child
from tests.console.test_browser import CHROMIUM

PHASE_S = 60.0  # with one reload of the trend


def processor_share(browser, url, has_chart):
    """Of one core, in the process that runs and lays out the page."""
    page = browser.new_page(viewport={"width": 1280, "height": 1000})
    if not has_chart:
        page.route("**/plotly.js", lambda route: None)
    page.goto(url, wait_until="commit")
    page.locator("#plot .trace" if has_chart else "#Feedwater").first.wait_for(state="attached", timeout=90_000)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")

    def used_s():
        return {one["name"]: one["value"] for one in session.send("Performance.getMetrics")["metrics"]}["ProcessTime"]

    page.wait_for_timeout(5000)
    before_s = used_s()
    page.wait_for_timeout(1000 * PHASE_S)
    share = (used_s() - before_s) / PHASE_S
    page.close()
    return share


def main(folder):
    log, flags = folder / "demo.log", ("--duration", 1, "--speed", 900, "--live", "--out", folder)
    with child("plantctl", "demo", *flags, log=log) as demo, sync_playwright() as playwright:
        while not (found := re.search(r"own page: (\S+)\n", log.read_text())):
            assert demo.poll() is None, log.read_text()
            time.sleep(1)
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        drawn, bare = (processor_share(browser, found[1], has_chart) for has_chart in (True, False))
    print(f"{drawn:.3f} of a core with the trend and {bare:.3f} without: {drawn / bare:.1f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
