import io
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

from plantctl.pages import page
from plantctl.pages.figures import POINTS_PER_LINE, thinned

MARKUP = '</script><a href="#x">A & B</a>'


def test_thinning_keeps_peaks_gaps_and_ends():
    values = np.sin(np.arange(1_000_003) / 999)
    values[[123_456, 654_321, 777_777]] = 50, -50, np.nan
    kept = thinned(values)
    assert kept.size <= POINTS_PER_LINE + 2
    assert {0, 123_456, 654_321, 777_777, values.size - 1} <= set(kept.tolist())


def test_a_page_without_plots_has_no_script():
    blocks = [
        page.Table(["Tag", "Result"], [[MARKUP, page.Verdict("Failed", False)]]),
        page.Signatures(["Engineer"]),
    ]
    html = page.render_page("Change request", blocks)
    assert "<script" not in html
    assert '<td class="fail">Failed</td>' in html


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_a_browser_draws_it_offline_and_shows_users_text_as_text(tmp_path):
    panel = page.Panel(MARKUP, "mm", [page.Line(MARKUP, [1, np.nan, 2, 3])], [page.Limit(2, MARKUP)])
    blocks = [
        page.Heading(MARKUP),
        page.Bullets([MARKUP]),
        page.Trend(np.arange(4), [panel, panel], [page.Marker(1, MARKUP)], MARKUP, axis="date"),
        page.Plot(MARKUP, MARKUP, "y", [page.Series(MARKUP, [MARKUP, "b"], [1, 10], "bars")], log_y=True),
    ]
    page.write_page(path := tmp_path / "page.html", MARKUP, blocks)
    requests, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(offline=True, timezone_id="Australia/Brisbane")
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("pageerror", lambda error: errors.append(error))
        tab.goto(path.as_uri())
        expect(tab.locator(".scatterlayer .trace, .barlayer .trace")).to_have_count(3, timeout=60_000)
        assert tab.locator(".legendtext, .legend2text, .annotation-text").all_text_contents() == [MARKUP] * 4
        assert "00:00:01" in tab.locator(".plot").first.text_content()  # UTC, wherever the reader is
        assert tab.locator("main a").count() == 0
    assert requests == [path.as_uri()]
    assert errors == []


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_each_printed_sheet_has_the_title_the_footer_and_its_number(tmp_path):
    title = 'São "A" </style> \\ & 1'
    page.write_page(path := tmp_path / "page.html", title, [page.Heading("Next", new_page=True)], "Fingerprint 12-ab")
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.goto(path.as_uri())
        second = PdfReader(io.BytesIO(tab.pdf())).pages[1].extract_text()
    for words in (title, "Fingerprint 12-ab", "Page 2 of 2"):
        assert words in second
