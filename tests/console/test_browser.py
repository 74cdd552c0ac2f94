"""The page in real Chromium."""

import json
import re
import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from plantctl.console.client import print_status
from plantctl.recording.reader import open_recording
from plantctl.userio.processes import child
from tests.support.processes import PATIENCE_S, wait_for

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = "<img src=x onerror=alert(1)>"
BROKEN_WORDS = """() => {
    const broken = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = new Range();
    while (texts.nextNode()) for (const word of texts.currentNode.data.matchAll(/[\\w.]+/g)) {
        range.setStart(texts.currentNode, word.index);
        range.setEnd(texts.currentNode, word.index + word[0].length);
        if (range.getClientRects().length > 1) broken.push(word[0]);
    }
    return broken;
}"""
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
    expect(feedwater).to_contain_text("The level is CALCULATED from the flows")
    expect(page.locator("#calculated-level")).to_contain_text("mm")
    urgent = page.locator("#open-alarms li").filter(has_text="URGENT")
    expect(urgent).to_contain_text("Go to the gauge glass now")
    site.fault("start", "bad_quality", "FeedwaterFlow")
    expect(feedwater).to_contain_text("Not ready: DrumLevel has status Bad")
    expect(page.locator("#calculated-level")).to_be_empty()
    expect(page.locator("#SteamValve")).to_contain_text("plantctl has control")
    alarm = page.locator("#open-alarms li").filter(has_text="Signal lost: DrumLevel")
    expect(alarm).to_contain_text(re.compile("ALARM: Signal lost: DrumLevel.*Check the transmitter"))
    site.fault("end", "all")
    expect(feedwater).to_contain_text(
        re.compile("Ready. Hand it over.*Shed at .*: DrumLevel is lost, and the water balance", re.S)
    )
    feedwater.get_by_text("See the trend").click()
    expect(page.locator("#trend-note")).to_contain_text("Around")
    expect(page.locator("#plot")).to_contain_text("Feedwater shed")

    labels = [label.bounding_box() for label in page.locator("#plot .annotation").all()]
    assert max(box["y"] + box["height"] for box in labels) <= page.locator("#plot .nsewdrag").first.bounding_box()["y"]

    alarm.get_by_text("Acknowledge").press("Enter")
    expect(page.locator("#ask")).to_contain_text(f"It is in {site.folder / 'page.token'}")
    page.locator("#ask [name=who]").fill(MARKUP)
    page.locator("#ask [name=token]").fill("not-the-token")
    page.keyboard.press("Enter")
    expect(page.locator("#ask-error")).to_have_text("A change needs the token, and that one is wrong.")
    confirm(page, token=site.token)
    expect(page.locator("#past-alarms")).to_contain_text(MARKUP)
    expect(alarm).to_have_count(0)
    site.post("/api/alarms/acknowledge", ids=[one["id"] for one in site.get()["alarms"]], who="day shift")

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
    gain.fill("0.4")
    page.locator("#roll-back").focus()
    page.keyboard.down("Enter")
    expect(page.locator("#ask")).to_contain_text("0.33 →")
    page.locator("#ask [name=why]").fill("no better")
    page.keyboard.down("Enter")  # a key that is held down opens the question, and must not answer it too
    page.keyboard.up("Enter")
    assert page.locator("#ask").is_visible()
    assert page.locator("#confirm").is_enabled()
    confirm(page, who="day shift")
    expect(page.locator("#tuning-source")).to_have_text("Tuning: the file's")
    expect(page.locator("#changes tr").first).to_contain_text("no better")
    expect(gain).to_have_value("0.4")
    assert page.locator("img").count() == 0

    other = {"values": {"feedwater.kg_s_per_mm": 0.25}, "based_on": 2, "who": "another", "why": "first"}
    assert site.post("/api/tuning", **other)[0] == 200
    expect(page.locator("#editor-note")).to_contain_text("The tuning has been changed by another")
    page.locator("#discard").click()
    expect(gain).to_be_empty()

    page.set_viewport_size({"width": 800, "height": 1024})
    page.locator("#history summary").click()
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate(BROKEN_WORDS) == []


def test_held_values_are_not_shown_and_their_alarm_reaches_a_scrolled_page(site, page):
    page.route("**/plotly.js", lambda route: route.abort())
    page.goto(f"{site.url}#token={site.token}")
    page.evaluate("sessionStorage.who = 'the last shift'")
    expect(page.locator("#trend-note")).to_contain_text("The script that draws it did not load")
    site.panel.hand_over()
    page.locator("#tuning-source").click()
    site.fault("start", "held", "all")
    expect(page.locator("#alarm-call")).to_contain_text("does not echo")
    expect(page.locator("#alarm-call")).to_be_in_viewport()
    expect(page.locator("#open-alarms")).not_to_be_in_viewport()
    expect(page.locator("#not-live")).to_contain_text("NO VALUE IS LIVE")
    assert set(page.locator(".faceplate dd").all_inner_texts()) == {"lost", "none"}
    assert set(re.findall(r"^plantctl_tag\{.*\} (.*)", site.get("/metrics"), re.MULTILINE)) == {"NaN"}
    site.fault("end", "all")

    page.get_by_role("button", name="Acknowledge").dblclick()
    expect(page.locator("#ask [name=who]")).to_have_value("the last shift")
    page.locator("#confirm").dispatch_event("click", {"detail": 2})  # had the second tap landed there
    page.route("**/acknowledge", lambda route: route.abort())
    page.locator("#confirm").click()
    expect(page.locator("#ask-error")).to_contain_text("The service cannot be reached.")
    assert [alarm["acknowledged_s"] for alarm in site.get()["alarms"]] == [None]


def test_a_crash_and_an_edit_of_the_file_reach_an_open_page_as_they_were(site, page, tmp_path):
    page.route("**/plotly.js", lambda route: route.abort())
    page.goto(f"{site.url}#token={site.token}")
    page.locator("#tuning-source").click()
    site.panel.hand_over()
    before = site.get("/api/tuning")["values"]["feedwater.kg_s_per_mm"]["in_force"]
    page.get_by_label("New feedwater.kg_s_per_mm").fill("0.2")
    page.keyboard.press("Enter")
    expect(page.locator("#ask")).to_contain_text(f"{before} → 0.2")
    site.service.kill()
    site.service.wait()
    with open_recording(site.folder) as recording:
        # The recording is written once a second, so the alarm file may hold the later sign of life.
        crashed_s = max(recording.span_s()[1], json.loads((site.folder / "alarms.json").read_text())["alive_s"])
    (config := tmp_path / "edited.toml").write_text("[tuning.feedwater]\nkg_s_per_mm = 0.1")
    site.start("--config", config)

    expect(page.locator("#changes tr").first).to_contain_text(re.compile(f"the settings file.*{before} → 0.1"))
    for field in ("who", "why"):
        page.locator(f"#ask [name={field}]").fill("too late")
    page.keyboard.press("Enter")
    expect(page.locator("#ask-error")).to_contain_text("look at it again first")
    page.locator("#cancel").click()
    page.locator("#roll-back").click()
    expect(page.locator("#ask-details")).to_have_text(f"feedwater.kg_s_per_mm: 0.1 → {before} kg/s per mm")
    confirm(page, why="the edit was a slip")
    assert site.get("/api/tuning")["values"]["feedwater.kg_s_per_mm"]["in_force"] == before
    shed = site.get("/api/alarms")["sheds"][0]
    assert shed["kind"] == "crash"
    assert shed["time_s"] == pytest.approx(crashed_s, abs=0.01)


def test_the_page_and_the_status_command_show_the_engineers_units(site, page, tmp_path, capsys):
    units = '[units]\nflow = "t/h"\npressure = "bar gauge"\nlevel = "%"\nlevel_span_mm = [-200, 300]'
    (config := tmp_path / "units.toml").write_text(units)
    site.start("--config", config)
    status = wait_for(lambda: (status := site.get())["values"]["DrumPressure"] and status)
    assert status["values"]["DrumPressure"] == pytest.approx(1600, abs=300)

    status["time_s"] += 5  # so that it extends the trend
    status["values"] |= {"DrumPressure": 1601.325, "DrumLevel": -50, "SteamFlow": 12.5}
    status["computed"]["dp_kPa"] = status["loops"]["LetDown"]["measurement"] = 120
    status["loops"]["Feedwater"]["applied"] = 10
    print_status(status)
    assert re.search(r"1\.200 bar .* 40\.00 % .* 36\.0 t/h", " ".join(capsys.readouterr().out.split()))
    page.route("**/api/status", lambda route: route.fulfill(json=status))
    page.route("**/api/trend?*", lambda route: route.fulfill(json=site.get(f"/api/trend?to_s={status['time_s'] - 5}")))
    page.goto(site.url)
    shown = {"DrumPressure": "15.00 bar g", "dp_kPa": "1.20 bar", "DrumLevel": "30.0 %", "SteamFlow": "45.0 t/h"}
    for name, text in shown.items():
        expect(page.locator(f"[data-shows={name}]")).to_have_text(text)
    expect(page.locator("#LetDown .measurement")).to_have_text("1.20 bar")
    expect(page.locator("#Feedwater .applied")).to_have_text("36.0 t/h")
    expect(page.locator("#plot")).to_contain_text("Flow (t/h)")
    newest = page.evaluate("Object.fromEntries(plot.data.map((trace) => [trace.meta, trace.y.at(-1)]))")
    assert [newest[name] for name in ("DrumLevel", "SteamFlow", "dp_kPa")] == pytest.approx([30, 45, 1.2])


def test_a_tuning_value_shows_its_unit_and_a_change_that_was_sent_cannot_seem_cancelled(site, page, tmp_path):
    (config := tmp_path / "units.toml").write_text('units.flow = "t/h"')
    site.start("--config", config)
    page.route("**/plotly.js", lambda route: route.abort())
    page.set_viewport_size({"width": 900, "height": 700})
    page.goto(f"{site.url}#token={site.token}")
    page.locator("#tuning-source").click()
    expect(page.locator("#values input").first).to_be_visible()
    assert all(page.locator("#values input + span").all_inner_texts())

    page.locator("#values input").first.focus()
    for _ in range(15):
        page.keyboard.press("Tab")
        box, bar = page.locator(":focus").bounding_box(), page.locator(".sticky").bounding_box()
        assert box["y"] + box["height"] <= bar["y"]

    (low := page.get_by_label("New feedwater.output.low")).fill("1.5")
    expect(page.locator("#values tr").filter(has=low)).to_contain_text("kg/s = 5.4 t/h")
    low.press("Enter")
    expect(page.locator("#ask-details")).to_have_text("feedwater.output.low: 0 → 1.5 kg/s (5.4 t/h)")
    page.locator("#ask [name=why]").fill("a trial")
    page.locator("#ask [name=who]").fill("  ")
    page.keyboard.press("Enter")
    expect(page.locator("#ask-error")).to_have_text("Give your name, for the record.")

    held = []
    page.route("**/api/tuning", lambda route: held.append(route) if route.request.post_data else route.continue_())
    page.locator("#ask [name=who]").fill("night shift")
    page.keyboard.press("Enter")
    expect(page.locator("#cancel")).to_be_disabled()
    for _ in range(3):
        page.keyboard.press("Escape")
    assert page.locator("#ask").is_visible()
    held[0].continue_()
    expect(page.locator("#tuning-source")).to_contain_text("CHANGED by night shift")
    expect(low).to_be_empty()
    expect(page.locator("#editor-note")).to_be_empty()
    assert "may not be blank" in site.post("/api/alarms/acknowledge", ids=[1], who=" ")[1]["error"]


def test_a_lying_pressure_is_one_alarm_that_says_what_was_done_and_the_repair_shows(site, page):
    site.post("/api/alarms/acknowledge", ids=[one["id"] for one in site.get()["alarms"]] or [1], who="day shift")
    page.route("**/plotly.js", lambda route: route.abort())
    page.goto(f"{site.url}#token={site.token}")
    site.panel.hand_over()
    site.fault("start", "bias", "DrumPressure", "--size", -120)
    alarm = page.locator("#open-alarms li").filter(has_text="One of these is wrong")
    expect(alarm).to_contain_text(re.compile(r"SteamValve was let go, parked at \d+\.\d %.*still has Feedwater"))
    expect(page.locator("[data-shows=DrumPressure]")).to_have_text(re.compile(r"\d+ kPa, doubted"))
    expect(page.locator("#LetDown .measurement")).to_contain_text("doubted")
    assert site.get()["values"]["DrumPressure"] is None

    alarm.get_by_text("Acknowledge").press("Enter")
    confirm(page, who="night shift")
    expect(page.locator("#alarms:focus, #alarms :focus")).to_have_count(1)

    site.fault("end", "all")
    expect(page.locator("#SteamValve")).to_contain_text(re.compile(r"The signals agree again. Ready returns in \d+ s"))
    expect(alarm).to_contain_text("The signals agree again.")


def test_a_busy_browser_does_not_blame_the_service(site, page):
    status = site.get()
    status["scan"]["age_s"] = 0
    page.route("**/plotly.js", lambda route: route.abort())
    page.route("**/api/status", lambda route: None)  # never answered, after the first
    page.route("**/api/status", lambda route: route.fulfill(json=status), times=1)
    page.clock.install(time=0)
    page.clock.pause_at(1000)
    page.goto(site.url)
    expect(page.locator("#Feedwater")).to_be_visible()
    page.clock.fast_forward(5000)  # as after a long redraw, each timer fires once
    assert page.locator("#stale").is_hidden()
    page.clock.run_for(1200)
    assert page.locator("#stale").is_visible()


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
