import json

import numpy as np
import pytest
from typer.testing import CliRunner

from plantctl.commands.records import report_group
from plantctl.userio.errors import InputError
from tests.support.in_process import run_plantctl


def export(path, start, *sds_mm, heading="level_mm"):
    """Ten hours of minutes at each SD."""
    level_mm = np.concatenate([sd * np.tile([1, -1], 300) for sd in sds_mm])
    times = np.datetime64(start, "s") + 60 * np.arange(level_mm.size)
    rows = [f"{time},{level},{12 - level / 50}" for time, level in zip(times, level_mm, strict=True)]
    path.write_text("\n".join([f"Time,{heading},feedwater_kg_s", *rows]))
    return path


def report(*arguments):
    return CliRunner().invoke(report_group, list(map(str, arguments)), catch_exceptions=False)


def test_several_files_a_side_as_json(tmp_path):
    a, b, c = (export(tmp_path / f"{sd}.csv", f"2024-06-{sd // 10:02}", sd, heading="LT1") for sd in (50, 70, 30))
    result = run_plantctl("report", "--before", a, b, "--after", c, "--level-column", "lt1", "--json", cwd=tmp_path)
    document = json.loads(result.stdout)
    assert (document["before"]["level_sd_mm"], document["after"]["level_sd_mm"]) == (60, 30)
    assert document["reduction"]["level_sd_pct"] == 50
    assert document["before"]["vented_pct"] is None
    assert document["after"]["datasets"][0]["columns"]["level"]["rows_used"] == 600
    assert "taken as mm" in result.stderr
    assert not list(tmp_path.glob("*.html"))


def test_one_file_split_at_a_date_gives_a_table_and_a_page(tmp_path):
    path = export(tmp_path / "<i>june.csv", "2024-06-01", 60, 45)
    result = run_plantctl("report", path, "--split-at", "1 Jun 2024 10:00", cwd=tmp_path)
    sentence = "went from 60.0 mm to 45.0 mm: a reduction of 25.0%"
    assert result.returncode == 0
    assert sentence in result.stdout
    page = (tmp_path / "plantctl-report.html").read_text()
    assert sentence in page
    assert "Feedwater against level" in page
    assert "<i>june" not in page


def test_an_ambiguous_file_exits_with_2_and_names_the_flag(tmp_path):
    (path := tmp_path / "pi.csv").write_text("13/06/2013 00:04;43,25\n13/06/2013 00:09;43,76\n")
    result = run_plantctl("report", "--before", path, "--after", path, "--json")
    assert result.returncode == 2
    assert result.stdout == ""
    assert "--level-unit" in result.stderr


def test_a_worse_result_is_called_so(tmp_path):
    path = export(tmp_path / "june.csv", "2024-06-01", 40, 50)
    assert "an increase of 25.0%" in report(path, "--split-at", "2024-06-01T10:00", "--out", tmp_path).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--before F", "give --before FILE... and --after FILE..."),
        ("--before --after F", "--before needs at least one file"),
        ("F", "--split-at"),
        ("F --split-at 2025-01-01", "nothing lies after 2025-01-01: june.csv runs from 2024-06-01"),
        ("F --split-at 01/06/2024", "not a clear date"),
        ("F --split-at 2024-06-01T05:00Z", "states no offset"),
        ("--before F --after missing.csv", "missing.csv: cannot be read"),
        ("--before F --after F --out F", "is one of the records"),
        ("--before F --after F --level-column levl_mm", "Did you mean level"),
        ("--before F --after F --column stem=x", "Did you mean steam"),
        ("--before F --after F --unit steam=bar", "not a unit of steam flow"),
    ],
)
def test_bad_usage(tmp_path, arguments, message):
    path = export(tmp_path / "june.csv", "2024-06-01", 60)
    with pytest.raises(InputError, match=message):
        report(*(path if word == "F" else word for word in arguments.split()))
