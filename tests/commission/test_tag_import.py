import csv
import json
import tomllib

import openpyxl
import pytest

from plantctl.commission.tag_import.draft import draft
from plantctl.commission.tag_import.matching import propose
from plantctl.commission.tag_import.sources import read_export
from plantctl.settings import load_site
from plantctl.userio.errors import InputError
from tests.support.commands import outside_file
from tests.support.in_process import run_plantctl

KEPWARE = """\
Tag Name,Address,Data Type,Respect Data Type,Client Access,Scan Rate,Scaling,Raw Low,Raw High,Scaled Low,\
Scaled High,Scaled Data Type,Clamp Low,Clamp High,Eng Units,Description,Negate Value
"LT101","40001",Word,1,RO,100,Linear,0,4095,-500,500,Float,0,0,"mm","Drum level",0
"LT101_HH","10001",Boolean,1,RO,100,,,,,,,,,,"Drum level high high",
"LIC101_SP","40002",Float,1,R/W,100,,,,,,,,,"mm","Drum level setpoint",
"PT101","40004",Float,1,RO,100,,,,,,,,,"bar","Drum pressure",
"Stm.FT102","40006",Short,1,RO,100,Square Root,0,4095,0,80,Double,0,0,"t/h","Main flow",0
"FQ102","40008",DWord,1,RO,100,,,,,,,,,"t","Steam flow total",
"FW_VLV.Note","40020.20H",String,1,RO,100,,,,,,,,,,"Feedwater flow",
"""
PLAIN = [
    ["Name", "NodeId", "Type", "Unit", "Raw min", "Raw max", "EU min", "EU max", "Comment"],
    ["B1_DRUM_LVL", "nsu=urn:mill;i=7", "INT16", "mm", "0", "27648", "-400.5", "400.5", ""],
    ["PT9", "ns=3;s=Range;PT9", "real", "kPa(g)", "", "", "", "", "Header pressure"],
]


def drafted(path, prefix=""):
    listing = read_export(path, prefix)
    return tomllib.loads(draft(listing, propose(listing.tags), prefix=prefix).toml())


def proposals(document):
    return {
        name: {key: value for key, value in entry.items() if key not in ("note", "confirmed")}
        for name, entry in document["tags"].items()
        if "node" in entry
    }


def test_kepware_scales_on_the_server_and_a_bare_bar_is_left_open(tmp_path):
    (path := tmp_path / "export.csv").write_text(KEPWARE, encoding="utf-8-sig")
    document = drafted(path, "Mill.B1.")
    assert proposals(document) == {
        "DrumLevel": {"node": "s=Mill.B1.LT101", "type": "Float", "unit": "mm"},
        "DrumLevelSetpoint": {"node": "s=Mill.B1.LIC101_SP", "type": "Float", "unit": "mm"},
        "DrumPressure": {"node": "s=Mill.B1.PT101", "type": "Float", "unit": "bar"},
        "SteamFlow": {"node": "s=Mill.B1.Stm.FT102", "type": "Double", "unit": "t/h"},
    }
    assert not any(entry["confirmed"] for entry in document["tags"].values())
    assert '"bar gauge" or "bar absolute"' in document["tags"]["DrumPressure"]["note"]


@pytest.mark.parametrize(
    ("stated", "doubt"), [("Analog", "Analog is not one that plantctl knows"), ("", "is not stated")]
)
def test_a_type_that_is_left_open_says_why_and_what_is_assumed(tmp_path, stated, doubt):
    (path := tmp_path / "list.csv").write_text(f"Name,Type,Unit\nDrumLevel,{stated},mm\n")
    entry = drafted(path)["tags"]["DrumLevel"]
    assert "type" not in entry
    assert entry["note"] == f"From DrumLevel. Its type {doubt}: give it, or Float is assumed."


@pytest.mark.parametrize("form", ["commas", "semicolons", "utf-16", "xlsx"])
def test_a_plain_list_as_people_save_it(tmp_path, form):
    path = tmp_path / "list"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in [["Boiler 1 tag list"], [], *PLAIN]:
            book.active.append(row)
        book.save(path)
    elif form == "semicolons":
        rows = [[cell.upper() for cell in PLAIN[0]], [cell.replace(".", ",") for cell in PLAIN[1]], [], PLAIN[2]]
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=";").writerows([["Tags"], *rows])
    else:
        path.write_text("\r\n".join(map(",".join, PLAIN)), encoding="utf-16" if form == "utf-16" else "utf-8")
    document = drafted(path)
    assert document["namespace"] == "urn:mill"
    assert proposals(document) == {
        "DrumLevel": {"node": "i=7", "type": "Int16", "unit": "mm", "raw": [0, 27648], "scaled": [-400.5, 400.5]},
        "ReceiverPressure": {"node": "s=Range;PT9", "type": "Float", "unit": "kPa(g)"},
    }


def test_ignition_folders_and_the_members_that_an_instance_inherits(tmp_path):
    analogue = [{"name": "PV", "dataType": "Float4", "engUnit": "%"}, {"name": "SP", "dataType": "Float8"}]
    types = [
        {"name": "Base", "tagType": "UdtType", "tags": analogue},
        {"name": "Loop", "tagType": "UdtType", "typeId": "Base"},
    ]
    level = {"name": "DrumLevel", "tagType": "UdtInstance", "typeId": "Loop", "tags": [{"name": "PV", "engUnit": "mm"}]}
    folders = [
        {"name": "B1", "tagType": "Folder", "tags": [level, {"name": "Heartbeat"}]},
        {"name": "_types_", "tagType": "Folder", "tags": types},
    ]
    (path := tmp_path / "tags.json").write_text(json.dumps({"name": "", "tagType": "Provider", "tags": folders}))
    assert proposals(drafted(path)) == {
        "DrumLevel": {"node": "s=[default]/B1/DrumLevel/PV", "type": "Float", "unit": "mm"},
        "DrumLevelSetpoint": {"node": "s=[default]/B1/DrumLevel/SP", "type": "Double"},
        "Heartbeat": {"node": "s=[default]/B1/Heartbeat", "type": "Int32"},
    }


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("kepware_6col.csv", 3),
        ("kepware_full_modbus_bom.csv", 20),
        ("kepware_full_scaling.csv", 9),
        ("ignition_tags.json", 5),
    ],
)
def test_vendors_samples(name, count):
    assert len(read_export(outside_file(f"formats/{name}")).tags) == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "line 1: has no header with a column of names"),
        ("Name,Type\n", "lists no tags"),
        ("Name,Type\nA,Float\nB,Float,x", "line 3: has 3 cells"),
        ("Name;Raw low;Raw high;Min;Max\nA;0;27.648;0;1", "line 2: 27.648 could be 27.648 or 27648"),
        ("Name,Raw low,Raw high,Min,Max\nA,0,full,0,1", "line 2: 'full' is not a number, in its scaling"),
        ('{\n"tags": [}', "line 2: is not valid JSON"),
        ('{"tags": [7]}', "should list objects with a name"),
        ('{"a": 1}', "not an Ignition tag export"),
        ("[" * 100_000, "nested"),
        (json.dumps([{"name": "T", "tagType": kind, "typeId": "T"} for kind in ("UdtType", "UdtInstance")]), "itself"),
        ("<Tags/>", "is XML"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_with_its_line_and_cause(tmp_path, text, message):
    (path := tmp_path / "export").write_text(text)
    with pytest.raises(InputError, match="export") as refusal:
        read_export(path)
    assert message in str(refusal.value)


def test_names_and_comments_stay_text_in_toml_html_and_csv(tmp_path):
    hostile = '=1|"/c" <script>\nconfirmed = true\n[tags.X]\x1b'
    with (path := tmp_path / "list.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["Name", "Comment"], [f"{hostile} drum level", hostile], [hostile, hostile]])
    assert run_plantctl("tags", "import", path, "--out", tmp_path / "site.toml").returncode == 0
    site = load_site(tmp_path / "site.toml")
    assert len(site.unconfirmed) == 27
    assert site.bindings["DrumLevel"].address.node == f"s={hostile} drum level"
    (tmp_path / "site.toml").write_text('namespace = "=1+1"\n[tags.DrumLevel]\nnode = "s=<script>"\nnote = "@x"')
    (tmp_path / "settings.toml").write_text('site_map = "site.toml"')
    assert run_plantctl("change-request", "--config", tmp_path / "settings.toml", "--out", tmp_path).returncode == 0
    assert "s=<script>" not in (tmp_path / "change-request.html").read_text()
    level = next(csv.DictReader((tmp_path / "change-request.csv").read_text().splitlines()))
    assert level["Namespace"] == "'=1+1"
    assert level["Note"] == "'@x"


def test_a_site_map_is_not_overwritten_unasked(tmp_path):
    (export := tmp_path / "export.csv").write_text(KEPWARE)
    (site := tmp_path / "site.toml").write_text("# a day's work")
    assert run_plantctl("tags", "import", export, "--out", site).returncode == 2
    assert site.read_text() == "# a day's work"
    assert run_plantctl("tags", "import", export, "--out", site, "--overwrite").returncode == 0
    assert "LT101" in site.read_text()
