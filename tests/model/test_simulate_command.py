import json
import os

import numpy as np
import pytest

from plantctl.userio.errors import InputError
from sim_plant import build, simulate
from sim_plant.model.case_files import run_case
from tests.support.commands import sim_plant
from tests.support.in_process import run_sim_plant

HEADER = "time_s,steam_kg_s,feedwater_kg_s,heat_MW\n"
SPIKE = HEADER + "0,12,12,28.715\n2,12,12,28.715\n10,18,12,28.715\n20.5,12,12,28.715\n"


@pytest.fixture
def case(tmp_path):
    def write(text):
        (tmp_path / "in.csv").write_text(text, encoding="utf-8")
        return tmp_path / "in.csv", tmp_path / "out.csv"

    return write


def table(path):
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True))


@pytest.mark.parametrize(
    ("inputs", "solved"),
    [  # from a solution of the paper's equations that shares no code with ours
        (
            "12,12,17,28.715007\n120,12,17,28.715007",
            [(22.96, 1589.94, 1184.2), (52.97, 1546.57, 1192.0), (98.02, 1485.40, 1203.4)],
        ),
        (
            "20,12,12,22.972006\n120,12,12,22.972006",
            [(-14.07, 1585.39, 1161.5), (-1.63, 1472.25, 1178.9), (21.77, 1314.71, 1211.6)],
        ),
    ],
    ids=["a step of feed", "a drop of heat"],
)
def test_the_solved_cases_at_20_60_and_120_s(case, inputs, solved):
    files = case(f"{HEADER}0,12,12,28.715007\n10,12,12,28.715007\n{inputs}")
    run_case(build(), *files)
    ours, (level_mm, pressure_kPa, downcomer_kg_s) = table(files[1])[[20, 60, 120]], zip(*solved, strict=True)
    assert ours["level_mm"] == pytest.approx(level_mm, abs=0.2)
    assert ours["pressure_kPa"] == pytest.approx(pressure_kPa, abs=0.01)
    assert ours["downcomer_kg_s"] == pytest.approx(downcomer_kg_s, rel=1e-3)


def test_a_warm_run_writes_the_spike_without_coolprop(case):
    inputs, out = case(SPIKE)
    run_case(build(), inputs, out)
    out.unlink()
    environment = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    result = sim_plant("simulate", "--inputs", inputs, "--out", out, "--json", env=environment)
    assert result.returncode == 0
    assert "sim_plant.model.tabulate" in result.stderr
    assert "CoolProp" not in result.stderr
    assert json.loads(result.stdout)["rows"] == 22
    assert table(out)["time_s"].tolist() == [*range(21), 20.5]
    assert table(out)["level_mm"][10] == pytest.approx(69.2, abs=0.2)


def test_a_superheated_boiler_in_either_model(case):
    inputs, out = case(HEADER + "0,50,50,86\n10,60,50,86\n")
    flags = ["--config", "high-pressure", "--model", "astrom-bell", "--every", "2", "--quality"]
    assert run_sim_plant("simulate", "--inputs", inputs, "--out", out, *flags).returncode == 0
    rows = table(out)
    assert rows.dtype.names[-3:] == ("outlet_pressure_kPa", "outlet_temperature_C", "quality_1")
    assert len(rows) == 6
    assert rows["outlet_pressure_kPa"][0] == 8200
    assert rows["outlet_temperature_C"][0] == 500


def test_a_condition_is_named_with_its_time_and_the_rows_before_it_are_kept(case):
    inputs, out = case(HEADER + "1000,12,0,28.715\n2000,12,0,28.715\n")
    result = run_sim_plant("simulate", "--inputs", inputs, "--out", out)
    assert result.returncode == 1
    assert f"stopped at {table(out)['time_s'][-1]:.0f}." in result.stderr
    assert "s: the drum is empty" in result.stderr
    assert table(out)["time_s"][-1] == pytest.approx(1229, abs=1)


def test_a_long_run_in_pieces_equals_one_whole_run(case):
    time_s = np.arange(0, 1000, 7.3)
    steam_kg_s = 12 + 3 * np.sin(time_s / 5)
    rows = "".join(f"{t},{q},12.5,28.715,0.5\n" for t, q in zip(time_s, steam_kg_s, strict=True))
    inputs, out = case(HEADER.replace("\n", ",drain_kg_s\n") + rows)
    assert run_case(build(), inputs, out, every_s=0.1).rows == 9929
    report_s = np.linspace(0, time_s[-1], 9929)
    whole = simulate(build(), time_s, steam_kg_s, 12.5, 28.715e6, drain_kg_s=0.5, report_s=report_s)
    assert table(out)["level_mm"] == pytest.approx(whole.level_m * 1e3, abs=1e-3)


@pytest.mark.parametrize(("times", "every_s"), [([5], 1), ([0, 0.001], 1), ([0, 20], 3600), ([0, 3.001], 1)])
def test_the_first_and_last_times_are_always_written(case, times, every_s):
    inputs, out = case(HEADER + "".join(f"{time_s},12,12,28.7\n" for time_s in times))
    run_case(build(), inputs, out, every_s)
    assert table(out)["time_s"][[0, -1]].tolist() == [times[0], times[-1]]


@pytest.mark.parametrize(
    "text",
    [
        SPIKE.replace(",", ";").replace(".", ","),
        SPIKE.replace(",", "\t"),
        "\ufeffSpike test\n" + SPIKE.upper(),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(case, text):
    inputs, out = case(SPIKE)
    run_case(build(), inputs, out)
    clean = out.read_text()
    run_case(build(), *case(text))
    assert out.read_text() == clean


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SPIKE.replace("\n10,", "\n1,"), "line 4: time_s runs backwards"),
        (SPIKE.replace("10,18,", "10,,"), "line 4: steam_kg_s"),
        (SPIKE.replace("heat_MW", "fuel"), "line 1: the header has no column heat_MW"),
        (SPIKE.replace("10,18,", "10,-18,"), "line 4: steam_kg_s is -18"),
        (SPIKE.replace("28.715", "28715000"), "line 2: heat_MW is 28715000"),
        (SPIKE.replace("20.5", "1e9"), "line 5: time_s is 1000000000"),
        (HEADER + "0,900,12,28\n", "line 2: there is no steady state at 900 kg/s"),
    ],
)
def test_a_bad_file_is_named_with_its_line_and_the_old_result_is_kept(case, text, words):
    inputs, out = case(text)
    out.write_text("old")
    with pytest.raises(InputError, match=f"in.csv, {words}"):
        run_case(build(), inputs, out)
    assert out.read_text() == "old"


def test_limits_on_the_result(case):
    inputs, out = case(HEADER + "0,12,12,28.7\n1e6,12,12,28.7\n")
    with pytest.raises(InputError, match="more than 50,000,000 rows"):
        run_case(build(), inputs, out, every_s=0.001)
    with pytest.raises(InputError, match="is the file of inputs"):
        run_case(build(), inputs, inputs)
