"""Each vendor's form of a tag list, and what is said of the parts that are passed over."""

import json
import os
import tomllib
from pathlib import Path

import openpyxl
import pytest

from plantctl.historian.profile import read_profile
from plantctl.userio.errors import InputError
from plantctl.userio.toml_files import write_toml
from tests.support.commands import ROOT, plantctl
from tests.support.in_process import run_plantctl

LISTS = ROOT / "benchmarks/tag_lists/development"


def imported(path, *flags):
    """The entries that have a proposal, and what the command said."""
    result = run_plantctl("tags", "import", path, *flags)
    assert result.returncode == 0, result.stderr
    entries = tomllib.loads(result.stdout)["tags"]
    return {name: entry for name, entry in entries.items() if "node" in entry}, result.stderr


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "export").write_text(text, encoding=encoding)
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row.split(","))
        book.save(path := tmp_path / "tags.xlsx")
        return path

    return save


def test_tia_portals_comments_in_whichever_language_has_one(saved):
    tags, _ = imported(
        saved(
            "Name;PLC tag;DataType;Comment [pl-PL];Comment [de-DE];Comment [en-US];Linear scaling\n"
            "A1;A1;Int;Poziom w walczaku;<No Value>;Drum level;True\n"
            "A2;A2;Real;<No Value>;Trommeldruck;<No Value>;False\n"
            "A3;A3;LReal;Steam flow;<No Value>;Przeplyw pary;False\n"
        )
    )
    assert {name: tag["type"] for name, tag in tags.items()} == {
        "DrumLevel": "Int16",
        "DrumPressure": "Float",
        "SteamFlow": "Double",
    }
    assert ["WinCC scales it" in tag["note"] for tag in tags.values()] == [True, False, False]


def test_tia_portals_table_without_a_header(saved):
    tags, _ = imported(saved('"A1","%IW64","Int","True","True","False","Drum level","","True"\n'))
    assert tags["DrumLevel"]["node"] == "s=A1"


def test_winccs_sections_are_read_by_their_keys(saved):
    tags, said = imported(saved((LISTS / "pcs7.txt").read_text(encoding="utf-8"), "utf-16"))
    assert tags["DrumPressure"]["type"] == "Float"
    assert "12 tags read" in said
    assert "DmConnection (1)" in said


def test_wincc_flexible_names_its_columns_in_comments(saved):
    legend = ["Tag name (unique, needed)", "Data type", "Array count", "Comment, if any"]
    comments = "".join(f"#Column {letter}: {text}\n" for letter, text in zip("ABCD", legend, strict=True))
    tags, _ = imported(saved(f"{comments}A1\tReal\t1\tDrum level\nA2\tReal\t60\tSteam flow\n"))
    assert {name: tag["node"] for name, tag in tags.items()} == {"DrumLevel": "s=A1"}


def test_intouchs_sections_each_have_their_own_header(saved):
    tags, said = imported(
        saved(
            ":mode=ask;;;;\n:IOInt;Comment;MinEU;MaxEU;ItemName\nA1;Drum level;-32768;32767;N7:1\n"
            ":MemoryReal;EngUnits;Comment;AlarmComment\nA2;t/h;;Steam flow\n"
            ":IndirectAnalog;Comment\nA3;Drum pressure\n:IoDisc;ItemName;Comment\nA4;B3:0/1;Boiler tripped\n"
        )
    )
    assert [(tag["node"], tag["type"]) for tag in tags.values()] == [
        ("s=A1", "Int32"),
        ("s=A2", "Float"),
        ("s=A4", "Boolean"),
    ]
    assert "span" not in tags["DrumLevel"]
    assert ":IndirectAnalog (1)" in said


def test_intouch_serves_engineering_units_and_its_counts_are_noted():
    level = imported(LISTS / "intouch-dump.csv")[0]["DrumLevel"]
    assert level["span"] == [-400, 400]
    assert "raw" not in level
    assert "0 to 4095 counts" in level["note"]


def test_ignitions_types_are_left_open_without_the_udt_and_a_default_is_owned_up_to(saved):
    members = [{"name": "DrumLevel"}, {"name": "SteamFlow", "dataType": "Float8", "engLow": 0, "engHigh": 80}]
    boiler = {"name": "Boiler", "tagType": "UdtInstance", "typeId": "Raiser", "tags": members}
    tags, said = imported(saved(json.dumps({"tags": [boiler, {"name": "Heartbeat"}]})))
    assert [tag.get("type") for tag in tags.values()] == [None, "Double", "Int32"]
    assert tags["SteamFlow"]["span"] == [0, 80]
    assert "default, Int4, is assumed" in tags["Heartbeat"]["note"]
    assert "The UDT Raiser is not in the export" in said


@pytest.mark.parametrize(
    ("address", "is_offered"),
    [("AI[3].PV", True), ("AI[3]", True), ("AI[3]{4}", False), ("40001 [10]", False), ("N7:0[4]", False)],
)
def test_kepwares_brackets_are_an_element_or_a_size_by_the_address(saved, address, is_offered):
    tags, _ = imported(saved(f"Tag Name,Address,Data Type,Scan Rate\nDrumLevel,{address},Float,100\n"))
    assert bool(tags) == is_offered


def test_sheets_are_chosen_by_flag(workbook):
    path = workbook({"AI": ["Name,Comment", "A1,Drum level"], "DI": ["Name,Comment", "D1,Boiler trip"]})
    assert "several sheets (AI, DI). Choose with --sheet" in run_plantctl("tags", "import", path).stderr
    tags, said = imported(path, "--sheet", "di")
    assert list(tags) == ["Tripped"]
    assert "Passed over the sheets AI" in said
    assert list(imported(path, "--sheet", "AI", "--sheet", "DI")[0]) == ["DrumLevel", "Tripped"]


@pytest.mark.parametrize(("title", "other"), [("PLC Tags", "Name,Value"), ("List", "Revision,Date")])
def test_the_one_sheet_of_tags_needs_no_flag(workbook, title, other):
    tags, said = imported(workbook({"Other": [other] * 9, title: ["Name,Comment", "A1,Drum level"]}))
    assert list(tags) == ["DrumLevel"]
    assert "Passed over the sheets Other" in said


def test_a_column_that_looks_like_comments_is_named(saved):
    _, said = imported(saved("Name,Opis,Update\nA1,Drum level,Cyclic on use\nA2,Steam flow,Cyclic on use\n"))
    assert "Column 'Opis' looks like comments" in said
    assert "Update" not in said


def test_an_assumed_address_is_owned_up_to(saved):
    assert "names no namespace" in imported(saved("Name\nDrumLevel\n"))[1]
    assert "namespace" not in imported(saved("Name,NodeId\nDrumLevel,nsu=urn:mill;i=7\n"))[1]


def test_a_load_file_with_several_sheets_is_not_told_of_a_flag_that_its_commands_lack(workbook):
    table = ["time_s,demand_kg_s", "0,30"]
    with pytest.raises(InputError, match=r"Save the one to read alone$"):
        read_profile(workbook({"A": table, "B": table}), ["demand_kg_s"])


@pytest.mark.parametrize(
    ("cell", "span", "note"),
    [("-300 to +300 mm", [-300, 300], ""), ("-300--50", [-300, -50], ""), ("see P&ID", None, "'see P&ID' is not")],
)
def test_a_range_in_one_cell_is_read_or_quoted(saved, cell, span, note):
    level = imported(saved(f"Tag,Unit,Range\nDrumLevel,mm,{cell}\n"))[0]["DrumLevel"]
    assert level.get("span") == span
    assert note in level["note"]


def test_a_draft_on_standard_output_is_utf_8_in_any_locale(saved):
    path = saved("Name,Comment\nKessel_Süd.A1,Drum level\n")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = plantctl("tags", "import", path, "--prefix", "Mühle.", env=ascii_only, encoding="utf-8")
    assert tomllib.loads(result.stdout)["tags"]["DrumLevel"]["node"] == "s=Mühle.Kessel_Süd.A1"


SAMPLES = Path(__file__).parent / "samples"


def test_an_ifix_database_is_read_section_by_section():
    found, said = imported(SAMPLES / "ifix.xlsx")
    assert "5 tags read" in said
    assert list(found) == ["DrumLevel", "DrumPressure", "SteamFlow", "FeedwaterFlow", "Tripped"]
    assert found["DrumLevel"]["span"] == [-300, 300]
    assert found["Tripped"]["type"] == "Boolean"


def test_a_plain_lists_sections_may_each_have_their_own_header(saved):
    analogue, digital = (
        "Name,Unit,Description\nLT1,mm,Drum level\n",
        "Type,Address,Scan,Tag,Comment\nBool,,1,XS1,Boiler tripped\n",
    )
    found, _ = imported(saved(analogue + digital))
    assert {name: entry["node"] for name, entry in found.items()} == {"DrumLevel": "s=LT1", "Tripped": "s=XS1"}


def test_an_hmis_wording_is_understood_and_another_boilers_tags_are_only_named():
    entries = tomllib.loads(run_plantctl("tags", "import", SAMPLES / "hmi-wording.csv", "--boiler", "8").stdout)["tags"]
    assert entries["DrumLevel"]["node"].endswith("K8_2LT01")
    for name, theirs in (("SteamFlow", "K7_2FT01"), ("FeedwaterFlow", "K7_4FT01")):
        assert "node" not in entries[name]
        assert theirs in entries[name]["note"]


def test_a_pcs7_list_gives_the_trip_the_let_downs_output_and_each_transmitter():
    found, _ = imported(SAMPLES / "pcs7.csv", "--boiler", "2", "--namespace", "urn:mill")
    assert found["Tripped"]["node"] == "s=B2_XA200/MON.Out#Value"
    assert found["LetDown.Applied"]["node"] == "s=ST_PIC002/PID.MV#Value"
    assert found["DrumLevel.C"]["node"] == "s=B2_LT201C/MON.PV#Value"


def test_an_overwritten_site_map_keeps_its_choices(tmp_path):
    choices = {"firing_holds": "header", "letdown_role": "minimum", "loops": ["Feedwater"], "atmosphere_kPa": 92.0}
    tags = {"DrumPressureSetpoint": {"constant": 2200.0}, "DrumLevel": {"range": [-700.0, 700.0], "node": "s=Old"}}
    write_toml(out := tmp_path / "site.toml", choices | {"tags": tags})
    assert run_plantctl("tags", "import", SAMPLES / "ifix.xlsx", "--out", out, "--overwrite").returncode == 0
    site = tomllib.loads(out.read_text())
    assert {key: site[key] for key in choices} == choices
    assert site["tags"]["DrumPressureSetpoint"]["constant"] == 2200
    assert site["tags"]["DrumLevel"]["range"] == [-700, 700]
    assert site["tags"]["DrumLevel"]["node"] == "s=LT301"
    assert not {"SteamFlowSetpoint", "LetDown.Command"} & site["tags"].keys()
