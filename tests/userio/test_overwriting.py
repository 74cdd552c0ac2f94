import shutil

import pytest

from plantctl.userio.errors import InputError
from plantctl.userio.files import guarding_inputs, read_text, write_text
from tests.support.commands import ROOT
from tests.support.in_process import run_plantctl

TEXTS = {
    "page": "<!doctype html>\n<p>A page",
    "table": "Time,Level (mm)\n0,1\n",
    "toml": "# Boiler 1, as fitted\n\n[timing]\nscan_s = 0.1\n",
    "json": '{"format_version": 1}',
    "xml": "<?xml version='1.0'?><testsuite/>",
    "pem": "-----BEGIN PRIVATE KEY-----\n",
    "notes": "Ask the fitter, then the chemist\nabout the blowdown\n",
    "workbook": "PK\x03\x04\x14\0",
}


@pytest.mark.parametrize("old", TEXTS)
def test_a_file_is_replaced_only_by_its_own_kind(tmp_path, old):
    (path := tmp_path / "out").write_text(TEXTS[old])
    for new in TEXTS.keys() - {old}:
        with pytest.raises(InputError, match="is not replaced by"):
            write_text(path, TEXTS[new])
    assert path.read_text() == TEXTS[old]
    assert list(tmp_path.iterdir()) == [path]
    write_text(path, TEXTS[old] + "\n")
    assert path.read_text() == TEXTS[old] + "\n"


def test_an_input_is_not_replaced_under_any_name(tmp_path):
    (path := tmp_path / "load.csv").write_text(TEXTS["table"])
    (link := tmp_path / "result.csv").symlink_to(path)
    with guarding_inputs():
        read_text(path, 100)
        with pytest.raises(InputError, match="is one of this command's inputs"):
            write_text(link, "Time,Other\n")
    assert path.read_text() == TEXTS["table"]


def test_replay_does_not_write_over_its_recording(tmp_path):
    sample = ROOT / "tests/formats/v1/recording.sqlite"
    refused = run_plantctl("replay", tmp_path, "--out", shutil.copy(sample, tmp_path))
    assert refused.returncode == 2
    assert "inputs" in refused.stderr
    assert (tmp_path / sample.name).read_bytes() == sample.read_bytes()
