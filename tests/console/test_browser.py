"""The page in real Chromium."""

import re
import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from plantctl.common.userio.processes import child
from tests.support.processes import PATIENCE_S, wait_for

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = "<img src=x onerror=alert(1)>"
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the page's tests need Chromium on the PATH")
expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser):
    page, troubles = browser.new_page(viewport={"width": 1500, "height": 1000}), []
    page.set_default_timeout(1000 * PATIENCE_S)
    page.on("pageerror", troubles.append)
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1") or troubles.append(request.url))
    yield page
    page.close()
    assert not troubles


def confirm(page, **fields):
    for label, text in fields.items():
        page.locator(f"#ask [name={label}]").fill(text)

    def press():  # a starved service answers "try again"
        page.keyboard.press("Enter")
        expect(page.locator("#confirm")).to_be_enabled()
        return page.locator("#ask").is_hidden()

    wait_for(press)


def test_handover_fault_first_cause_acknowledgement_tuning_and_rollback(site, page):
    page.goto(site.url)
    feedwater = page.locator("#Feedwater")
    expect(feedwater).to_contain_text("Ready. Hand it over in the DCS.")
    site.panel.hand_over()
    expect(feedwater).to_contain_text("plantctl has control")
    expect(page.locator("#plot")).to_contain_text("remote")
    expect(page.locator("#no-alarms")).to_be_visible()

    site.fault("start", "bad_quality", "DrumLevel")
    expect(feedwater).to_contain_text("Not ready: DrumLevel has status Bad")
    expect(page.locator("#SteamValve")).to_contain_text("plantctl has control")
    alarm = page.locator("#open-alarms li")
    expect(alarm).to_contain_text(re.compile("ALARM: Signal lost: DrumLevel.*Check the transmitter"))
    site.fault("end", "all")
    expect(feedwater).to_contain_text(re.compile("Ready. Hand it over.*Shed at .*: DrumLevel has status Bad", re.S))
    feedwater.get_by_text("See the trend").click()
    expect(page.locator("#trend-note")).to_contain_text("Around")
    expect(page.locator("#plot")).to_contain_text("Feedwater shed")

    alarm.get_by_text("Acknowledge").press("Enter")
    confirm(page, who=MARKUP, token=site.token)
    expect(page.locator("#past-alarms")).to_contain_text(MARKUP)
    expect(alarm).to_have_count(0)

    page.locator("#tuning-source").click()
    gain = page.get_by_label("New feedwater.kg_s_per_mm")
    gain.fill("-3")
    gain.press("Enter")
    expect(page.locator("#editor-note")).to_contain_text("should be greater than")
    gain.fill("0.33")
    gain.press("Enter")
    expect(page.locator("#ask")).to_contain_text("→ 0.33")
    confirm(page, why=MARKUP)
    expect(page.locator("#tuning-source")).to_contain_text(f"CHANGED by {MARKUP}")
    assert site.get("/api/tuning")["values"]["feedwater.kg_s_per_mm"]["in_force"] == 0.33
    expect(page.locator("#changes tr")).to_have_count(1)
    page.locator("#roll-back").focus()
    for _ in range(3):  # a key that is held down opens the question, and must not answer it too
        page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    assert (page.locator("#ask").is_visible(), page.locator("#confirm").is_enabled()) == (True, True)
    confirm(page, who="day shift")
    expect(page.locator("#tuning-source")).to_have_text("Tuning: the file's")
    assert page.locator("img").count() == 0

    gain.fill("0.4")
    other = {"values": {"feedwater.kg_s_per_mm": 0.25}, "based_on": 2, "who": "another", "why": "first"}
    assert site.post("/api/tuning", **other)[0] == 200
    expect(page.locator("#editor-note")).to_contain_text("Somebody else has changed the tuning")

    held = []
    page.route("**/api/tuning", lambda route: held.append(route))
    page.locator("#discard").click()
    expect(gain).not_to_be_editable()  # what was typed now would be lost
    wait_for(lambda: page.title() and held)[0].continue_()
    expect(gain).to_be_empty()
    expect(gain).to_be_editable()

    page.set_viewport_size({"width": 768, "height": 1024})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def test_shadow_mode_is_unmistakable_and_a_page_without_data_says_so_within_2_s(site, page):
    site.start("--shadow")
    page.clock.install()
    page.goto(site.url)
    expect(page.locator("#shadow")).to_be_visible()
    expect(page.locator("#Feedwater")).to_contain_text("Would ask")
    expect(page.locator("#stale")).to_be_hidden()
    site.service.kill()
    page.wait_for_event("requestfailed")
    page.clock.run_for(1600)  # with one poll of 0.4 s, on a clock that a busy machine cannot bend
    assert page.locator("#stale").inner_text().startswith("NO DATA since")
    site.start()
    expect(page.locator("#stale")).to_be_hidden()
    expect(page.locator("#shadow")).to_be_hidden()


def test_the_live_demo_lets_a_newcomer_break_things_and_hand_over(page, tmp_path):
    log = tmp_path / "demo.log"
    with child("plantctl", "demo", "--duration", 1, "--live", "--out", tmp_path, log=log) as demo:
        page.goto(wait_for(lambda: re.search(r"Open (\S+)\n", log.read_text()))[1])
        inner = page.frame_locator("iframe")
        page.get_by_text("Link drops").click()
        expect(inner.locator("#open-alarms li")).to_have_text([re.compile("No link to the DCS")])
        page.get_by_text("End all faults").click()
        expect(inner.locator("#LetDown")).to_contain_text("Ready. Hand it over")
        page.get_by_role("button", name="Hand over").click()
        expect(inner.locator("#LetDown")).to_contain_text("plantctl has control")
        demo.send_signal(signal.SIGINT)
        assert demo.wait(PATIENCE_S) == 0
