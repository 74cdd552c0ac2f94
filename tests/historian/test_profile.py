import subprocess
import sys

import numpy as np
import pytest

from plantctl.historian.profile import read_profile
from plantctl.historian.rows import Row, open_sheet
from plantctl.userio.errors import InputError

CLEAN = "time_s,steam_kg_s,heat_MW\n0,12,28.715\n1200,12.5,28\n"


def saved(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "inputs.csv").write_text(text, encoding=encoding)
    return path


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (CLEAN, [2, 3]),
        ("\ufeff" + CLEAN.upper(), [2, 3]),
        (CLEAN.replace(",", ";").replace(".", ","), [2, 3]),
        ("Steam spike, March\n\n" + CLEAN.replace("\n", "\n,,\n"), [5, 7]),
        ("Heat (MW)\tnote\tTime (s)\tSteam (kg/s)\n28.715\ta\t0\t12\n28\t\t1,200\t12.5", [2, 3]),
        (CLEAN.replace("MW\n", "MW\ns,kg/s,MW\n"), [3, 4]),
        (CLEAN + "1200,12.5,28\n# end", [2, 3]),
    ],
)
def test_every_form_gives_the_clean_result(tmp_path, text, lines):
    profile = read_profile(saved(tmp_path, text), ["steam_kg_s"], ["heat_MW", "moisture_pct"])
    np.testing.assert_array_equal(profile.time_s, [0, 1200])
    columns = {name: values.tolist() for name, values in profile.columns.items()}
    assert columns == {"steam_kg_s": [12, 12.5], "heat_MW": [28.715, 28]}
    assert profile.lines.tolist() == lines


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "5,12,28", "line 4: time_s runs backwards, from 1200 to 5"),
        (CLEAN + "1200,13,28", "line 4: time_s repeats 1200"),
        (CLEAN + "1300,,28", "line 4: steam_kg_s is empty"),
        (CLEAN + "#N/A,12,28", "line 4: time_s is '#N/A'"),
        (CLEAN + "1300 s,12 t/h,28", "line 4: steam_kg_s is '12 t/h'"),
        (CLEAN + "1300,12", "line 4: heat_MW is empty"),
        (CLEAN + "1300,nan,28", "line 4: steam_kg_s is 'nan', not a number"),
        (CLEAN + "1300,12,5,28", "line 4: has 4 cells, but the header has 3"),
        ('time_s,steam_kg_s\n0,"12,500"', "line 2: .*may mean 12.5 or 12500"),
        ("Title\ntime_s,heat_MW\n0,1", "line 2: the header has no column steam_kg_s"),
        ("time_s,steam_kg_s,heat_kW\n0,1,2", "line 1: .*Did you mean heat_MW"),
        ("time_s,steam_kg_s\ns,t/h\n0,1", "line 2"),
        ("time_s,steam_kg_s,Steam_kg_s\n0,1,2", "appears twice"),
        ("time_s,steam_kg_s\n", "no rows"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"inputs.csv.*{message}"):
        read_profile(saved(tmp_path, text), ["steam_kg_s"], ["heat_MW"])


def test_imports_no_heavy_library():
    script = "import sys, plantctl.historian.profile; print({'polars', 'openpyxl', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_rows_of_a_tag_list_keep_their_lines_and_semicolons(tmp_path):
    path = saved(tmp_path, 'Name,Address,Note\n\nLT1,ns=2;s=LT1,"two\nlines"\nFT1,ns=2;s=FT1,°C\n', "latin-1")
    assert list(open_sheet(path).rows())[1:] == [
        Row(3, ["LT1", "ns=2;s=LT1", "two\nlines"]),
        Row(5, ["FT1", "ns=2;s=FT1", "°C"]),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"PK\x03\x04junk", "not a readable XLSX"), (b"\xd0\xcf\x11\xe0", "old or password")],
)
def test_files_that_are_no_tables(tmp_path, content, message):
    (path := tmp_path / "tags.xlsx").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_sheet(path)
