import pytest

from plantctl.userio.errors import InputError
from plantctl.userio.files import read_text, replacing, spreadsheet_text, write_text


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "kept.txt"
    write_text(path, "old")

    def interrupted():
        with replacing(path) as file:
            file.write("new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_in_the_way_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot be written: Is a directory"):
        write_text(tmp_path, "text")


@pytest.mark.parametrize(("text", "cell"), [("=1+1", "'=1+1"), (" @x", "' @x"), ("LT-101", "LT-101")])
def test_formulas_stay_text(text, cell):
    assert spreadsheet_text(text) == cell


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ['name = "°C ×"\n', "Time;Δp;°C\n1;2,5;3\n", "t,mm\n0,−1.5\n", "a." * 5000], ids=len)
def test_a_short_or_dull_file_is_read_as_it_was_written(tmp_path, text, encoding):
    (path := tmp_path / "file").write_text(text, encoding=encoding)
    assert read_text(path, 100_000) == text
