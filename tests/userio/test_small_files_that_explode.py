import zipfile

import openpyxl
import pytest

from plantctl.historian import workbook
from plantctl.historian.reader import read_record
from plantctl.settings import Settings
from plantctl.userio.errors import InputError
from plantctl.userio.toml_files import read_toml

WIDE_ROW = f"</t></is></c>{'<c/>' * 17_000}<c t='inlineStr'><is><t>"


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "a.\\"" ', "'a'"])
def test_a_long_dotted_key_is_refused_at_a_stated_limit(tmp_path, line, part):
    (path := tmp_path / "deep.toml").write_text("\n" + line.format(".".join([part] * 17)))
    with pytest.raises(InputError, match=r"line 2: .* the limit of 16 parts"):
        read_toml(path, Settings)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        ("x" * 5_000_000, "4,000,000 bytes"),
        ("</t><t>" * 700_000, "4,000,000 bytes"),
        ("x" * 40_000, "32,767"),
        (WIDE_ROW, "16,384"),
        ("x" * 2000, "1,000 characters"),
    ],
    ids=["one text", "many pieces", "more than Excel's", "a wide row", "too much in all"],
)
def test_a_huge_cell_is_refused_at_a_stated_limit(tmp_path, monkeypatch, content, limit):
    monkeypatch.setattr(workbook, "_SHEET_LIMIT_CHARS", 1000)
    book = openpyxl.Workbook()
    for row in (["Time", "Drum level (mm)"], [0, "CELL"], [1, 2]):
        book.active.append(row)
    book.save(tmp_path / "plain.xlsx")
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "huge.xlsx", "w") as huge:
        for name in plain.namelist():
            huge.writestr(name, plain.read(name).replace(b"CELL", content.encode()))
    with pytest.raises(InputError, match=f"the limit of {limit}"):
        read_record(tmp_path / "huge.xlsx", ["level"])
