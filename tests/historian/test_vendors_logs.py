"""Logs that are not one plain table, and files that have come to harm."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from plantctl.historian import rows
from plantctl.historian.options import ReadOptions
from plantctl.historian.reader import read_record
from plantctl.historian.roles import ROLES
from plantctl.userio.errors import InputError

DATALOG = """\
;Tagname,TTagIndex,TagType,TagDataTyp
BLR\\SteamFlow,    0,2, 1,
BLR\\DrumLevel,    1,2, 1,
;Date,Time,Millitm,TagIndex,Value,Status,Marker,Internal
05/21/2023,08:00:00,  5,    1,     -10.00000000, ,B,   0,
05/21/2023,08:00:00,250,    0,     300.00000000, ,B,   1,
05/21/2023,08:00:05,105,    1,      20.00000000, , ,   2, ; a comment
05/21/2023,08:00:10,  5,    1,       0.00000000,E, ,   3,
"""
NEXT_DAY = """\
;Tagname,TTagIndex,TagType,TagDataTyp
BLR\\DrumLevel,    0,2, 1,
;Date,Time,Millitm,TagIndex,Value,Status,Marker,Internal
05/22/2023,08:00:00,  5,    0,      30.00000000, ,E,   0,
"""
LABVIEW = "LabVIEW Measurement|\nTime_Pref|Absolute\nDate|2023/05/21\nTime|07:59:00\n***End_of_Header***|\n|\n"
SEGMENT = """\
Channels|2||
Date|2023/05/21|2023/05/21|
Time|{time}|{time}|
Y_Unit_Label|cm|t/h|
X_Dimension|Time|Time|
X0|{x0}|{x0}|
Delta_X|0.5|0.5|
***End_of_Header***|||
X_Value|Drum level|Steam flow|Comment
{x[0]}|-1.500|36.000|first, of many
{x[1]}|2.000|36.000
"""


@pytest.fixture
def read(tmp_path):
    def read(text, optional=(), **options):
        (path := tmp_path / "log").write_text(text, encoding="utf-8")
        return read_record(path, ["level"], optional, ReadOptions(**options))

    return read


def test_factorytalks_tags_are_found_through_each_days_index(read):
    level = read(DATALOG + NEXT_DAY, units={"level": "mm"}).signals["level"]
    np.testing.assert_equal(level.values, [-10, 20, np.nan, 30])
    assert level.time_s - level.time_s[0] == approx([0, 5.1, 10, 86400], abs=1e-4)


def test_a_datalog_without_its_index_is_read_by_number(read):
    values = DATALOG[DATALOG.index(";Date") :]
    with pytest.raises(InputError, match="--level-column NAME from: 1, 0"):
        read(values)
    assert read(values, columns={"level": ["1"]}).signals["level"].values[0] == -10


@pytest.mark.parametrize(("separator", "mark"), ["\t.", "\t,", ",."])
@pytest.mark.parametrize(
    ("first", "x0", "second"),
    [(("0", "0.5"), "0", ("0", "0.5")), (("0", "0.5"), "2", ("2", "2.5")), (("", ""), "0", ("", ""))],
    ids=["absolute", "relative", "no times"],
)
def test_labviews_segments_are_joined_on_one_clock(read, separator, mark, first, x0, second):
    segments = SEGMENT.format(time="08:00:00.5", x0=0, x=first) + SEGMENT.format(time="08:00:02.5", x0=x0, x=second)
    record = read((LABVIEW + segments).replace(".", mark).replace("|", separator), ["steam"])
    assert [source.column for source in record.sources.values()] == ["Drum level", "Steam flow"]
    assert record.signals["level"].time_s == approx([0, 0.5, 2, 2.5])
    assert record.signals["level"].values == approx([-15, 20, -15, 20])
    assert record.signals["steam"].values == approx([10] * 4)
    assert ("Delta_X" in record.form) == (not first[0])


def test_labview_with_a_time_column_for_each_channel(read):
    table = "Channels|2\nY_Unit_Label|t/h||mm|\nX_Value|Steam flow|X_Value|Drum level|Comment\n0|36|0|-5\n1|36|4|5\n"
    assert read((LABVIEW + table).replace("|", "\t")).signals["level"].time_s == approx([0, 4])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5|0.5", "0.5|2", "line 16: has no time, and Delta_X is '0.5, 2'"),
        ("Dimension|Time", "Dimension|Frequency", "'Frequency', not time"),
        ("Label|cm", "Label|Volts", "is in Volts"),
    ],
)
def test_a_labview_file_that_cannot_be_believed(read, old, new, message):
    text = LABVIEW + SEGMENT.format(time="08:00:00", x0=0, x=("", "")).replace(old, new)
    with pytest.raises(InputError, match=message):
        read(text.replace("|", "\t"))


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("empty", [";;", "", '"";"";""'])
def test_a_long_run_of_empty_rows_hides_nothing_and_keeps_the_lines_numbers(read, monkeypatch, place, empty):
    monkeypatch.setattr(rows, "_HEAD_CHARS", 500)
    monkeypatch.setattr(rows.text_blocks, "__defaults__", (500,))
    lines = ["VarName;TimeString;VarValue", *(f"Level_mm;21/05/2023 08:00:0{n};{n}" for n in range(3))]
    lines[place:place] = [empty] * 2000
    record = read("\n".join([*lines, "Level_mm;21/05/2023 8h;9"]))
    assert record.signals["level"].values == approx([0, 1, 2])
    assert "Line 2005 is left out: the time '21/05/2023 8h' cannot be read." in record.remarks


@pytest.mark.parametrize(
    ("month", "number"), [("ao\ufffdt", 8), ("aoÃ»t", 8), ("f?vr.", 2), ("D\ufffdC", 12), ("Mï¿½r", 3)]
)
def test_a_month_whose_accent_was_lost(read, month, number):
    record = read(f"Time;level_mm\n01-{month}-21 00:00;1\n01-{month}-21 00:01;2")
    assert record.clock.show(record.signals["level"].time_s[0]) == f"2021-{number:02}-01 00:00:00"


def test_a_time_that_cannot_be_read_is_quoted(read):
    days = [f"{day}-{month}-21 00:00;1" for month in ("juil", "????") for day in range(10, 20)]
    with pytest.raises(InputError, match=r"line 12: the time '10-\?\?\?\?-21 00:00' cannot be read, nor can 9 more"):
        read("\n".join(["Time;level_mm", *days]))


@pytest.mark.parametrize(
    ("heading", "roles"),
    [
        *((name, []) for name in ("VelVent_A", "Vent (m/s)", "Furnace pressure (kPa)", "Bagasse feed (t/h)")),
        *((name, ["steam"]) for name in ("B1_Steam_FT102 (t/h)", "Tully.Steam (t/h)", "Main steam (t/h)")),
    ],
)
def test_a_fragment_of_a_name_gives_no_role(read, heading, roles):
    record = read(f"time_s,level_mm,{heading}\n0,1,60\n1,2,61", [role for role in ROLES if role != "level"])
    assert list(record.signals) == ["level", *roles]


def test_another_things_level_is_not_the_drums(read):
    with pytest.raises(InputError, match="no column is clearly the level"):
        read("time_s,Noise level,Load\n0,-1,60\n1,2,61")


@pytest.mark.parametrize(
    "text",
    [
        "Tag,time_s,Value,Unit\nLevel (cm),0,1,mm\nLevel (cm),1,2,mm",
        "time_s,Level (cm),Unit\n0,1,mm\n1,2,mm",
    ],
)
def test_a_column_of_units_that_contradicts_the_name_is_asked_about(read, text):
    with pytest.raises(InputError, match=r"is in cm or mm.*--level-unit"):
        read(text)
    assert read(text, units={"level": "cm"}).signals["level"].values == approx([10, 20])


SAMPLES = Path(__file__).parent / "samples"
SWINGS = "".join(f"2031-03-17 06:00:{second:02},{second % 7 - 3}\n" for second in range(40))


@pytest.mark.parametrize("preamble", ["", "Batch Text\tMill\tA\tB\tC\tD\tE\tF\tG\tH\n" * 30], ids=["short", "long"])
def test_a_yokogawa_recorders_names_and_units_come_from_its_tag_and_unit_rows(read, preamble):
    text = (SAMPLES / "recorder.GTD").read_text(encoding="utf-8").replace("Time Zone", preamble + "Time Zone")
    record = read(text, columns={"level": ["4"]})
    assert record.sources["level"].column == "Drum level"
    assert record.signals["level"].values.std() == approx(38.8, abs=0.05)
    with pytest.raises(InputError, match=r"Drum level \(column 4\), Drum level \(column 5\)"):
        read(text)


def test_influxdbs_annotated_form(read):
    record = read((SAMPLES / "influx.csv").read_text(), ["steam"])
    assert record.sources["level"].rows_used == record.sources["steam"].rows_used == 300
    assert record.signals["level"].values.std() == approx(28.5, abs=0.05)


@pytest.mark.parametrize(
    "table",
    [
        ",result,table,_time,_value,_field,_measurement,unit\n,,0,{time},{cm},value,drum_level,cm\n",
        ",result,table,_time,_measurement,steam_flow,drum_level_cm\n,,0,{time},boiler,12,{cm}\n",
    ],
    ids=["a unit tag", "pivoted"],
)
def test_influxdbs_other_shapes_keep_their_unit(read, table):
    text = "\n".join(table.format(time=f"2031-03-17T06:00:0{at}Z", cm=at - 1) for at in range(3))
    assert read(text).signals["level"].values.tolist() == [-10, 0, 10]


def test_a_level_from_a_far_datum_asks_for_its_zero(read):
    text = (SAMPLES / "level-from-datum.csv").read_text()
    with pytest.raises(InputError, match="--level-zero-mm, which may be about 9400"):
        read(text)
    assert read(text, level_zero_mm=9400).signals["level"].values.std() == approx(24.7, abs=0.05)


@pytest.mark.parametrize(
    "text",
    [
        "All levels are in cm\nTime,Drum level\n" + SWINGS,
        "# scale: inches\nTime,Drum level\n" + SWINGS,
        "Range,-0.3 to 0.3 m\nTime,Drum level\n" + SWINGS,
        "Time,Drum level\n" + SWINGS + "Level in centimetres\n",
        "Time,Drum level\n" + SWINGS * 20 + "Engineering unit: cm\n",
        "Time,Drum level,Einheit\n" + SWINGS.replace("\n", ",cm\n"),
        "Time,Drum level cm raw\n" + SWINGS,
    ],
    ids=["title", "comment", "range", "footer", "far footer", "column", "heading"],
)
def test_mm_is_not_assumed_while_something_unread_names_another_unit(read, text):
    with pytest.raises(InputError, match=r"may be that of Drum level.*Give --level-unit"):
        read(text)
    assert read(text, units={"level": "cm"}).signals["level"].values.max() == 30


def test_words_and_other_columns_units_do_not_stand_in_the_way_of_mm(read):
    text = "Logged in Mill 2 at 6 a.m.\nTime,Drum level,Valve (%)\n" + SWINGS.replace("\n", ",45 %\n")
    assert read(text).signals["level"].values.max() == 3
