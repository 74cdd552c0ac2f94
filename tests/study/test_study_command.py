import json

import pytest

from sim_plant.study.scores import Scores
from tests.support.in_process import run_sim_plant


def test_json_and_a_page_with_the_parts_and_the_warning(tmp_path):
    flags = ["--days", 0.1, "--seeds", 2, "--parts", "--warning-s", 4, "--json", "--out", tmp_path / "study.html"]
    document = json.loads(run_sim_plant("study", *flags, check=True).stdout)
    assert list(document["existing"]) == list(document["new"]) == list(Scores._fields)
    assert document["seeds"] == [1, 2]
    assert document["simulated_s"] == 8640
    assert document["spread"]["new"]["level_sd_mm"] > 0
    parts = document["variants"]
    assert parts["Feedwater alone"]["vented_pct"] == 0 < parts["LetDown alone"]["vented_pct"]
    assert parts["Without blinding"]["feed_travel_kg_s2"] > document["new"]["feed_travel_kg_s2"]
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Simulated", "Distribution of level", "The mirror", "With a wrong warning"))


def test_a_load_file_a_plant_file_and_a_tuning_are_all_used(tmp_path):
    load = "time_s,demand_kg_s,moisture_pct\n0,32,50\n100,32,50\n108,20,50\n116,32,50\n432,32,50\n"
    (tmp_path / "load.csv").write_text(load)
    (tmp_path / "plant.toml").write_text("[mill.setpoints]\nsteam_kg_s = 11")
    (tmp_path / "tuning.toml").write_text("[tuning.letdown]\npct_per_kPa = 0")
    flags = ["--load", "load.csv", "--config", "plant.toml", "--tuning", "tuning.toml"]
    table = run_sim_plant("study", *flags, cwd=tmp_path, check=True).stdout
    rows = {line[:28].strip(): line[28:].split() for line in table.splitlines()}
    assert "0.005 simulated days" in table
    assert round(float(rows["Steam (kg/s)"][0])) == 11
    assert rows["Vented (%)"][1] == "0.00"


def test_a_sweep_fails_for_a_tuning_that_is_worse_than_the_dcs(tmp_path):
    (tuning := tmp_path / "tuning.toml").write_text("[tuning.feedwater]\nsqueeze_kg_s_per_kPa = 0.5")
    result = run_sim_plant("study", "--sweep", "--days", 0.03, "--tuning", tuning, "--json")
    assert result.returncode == 1
    assert json.loads(result.stdout)["worse"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--days", "nan"], "Invalid value for '--days'"),
        (["--load", "x.csv", "--warning-s", 4], "no crusher signal"),
        (["--config", "high-presure"], "Did you mean high-pressure?"),
    ],
)
def test_bad_flags_are_explained(flags, message):
    result = run_sim_plant("study", *flags)
    assert result.returncode == 2
    assert message in result.stderr
