import html
import json

import pytest

from tests.support.in_process import run_sim_plant


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("findings") / "findings.html"
    done = run_sim_plant("findings", "--out", path, "--json")
    assert done.returncode == 0
    return json.loads(done.stdout), html.unescape(path.read_text(encoding="utf-8"))


def test_the_papers_figures_are_met(result):
    figures, _ = result
    assert figures["spike_rise_mm"] == pytest.approx(70, abs=2)
    assert figures["feed_rate_mm_s"] == pytest.approx(2, abs=0.1)
    assert figures["spike_rate_mm_s"] / figures["feed_rate_mm_s"] > 4
    assert figures["level_correlation"] > 0.95
    assert figures["level_gain_mm_per_kg_s"] == pytest.approx(figures["level_step_gain_mm_per_kg_s"], rel=0.1)
    assert figures["downcomer_highest_kg_s"] > 1.03 * figures["downcomer_steady_kg_s"]


def test_quality_is_linear_only_when_steady(result):
    figures, _ = result
    assert figures["quality_ratio_steady_error"] < 1e-9
    assert figures["quality_ratio_lowest"] < 0.95 < 1.1 < figures["quality_ratio_highest"]


def test_more_sections_converge_at_first_order(result):
    errors_mm = [value for key, value in result[0].items() if key.startswith("sections_")]
    assert errors_mm == sorted(errors_mm, reverse=True)
    assert errors_mm[-2] / errors_mm[-1] == pytest.approx(2, rel=0.1)


def test_the_page_sets_ours_beside_the_papers_and_says_what_it_cannot_repeat(result):
    figures, page = result
    assert "The level moves 70 mm in 8 s." in page
    assert f"It moves {figures['spike_rise_mm']:.1f} mm in 8 s" in page
    assert "What cannot be repeated without the paper's data" in page
    assert "The errors need the real boiler's record." in page


def test_the_terminal_gets_the_same_table(tmp_path):
    done = run_sim_plant("findings", cwd=tmp_path)
    assert "The level moves 70 mm in 8 s." in done.stdout
    assert (tmp_path / "findings.html").exists()
