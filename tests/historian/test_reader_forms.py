"""One record, saved in many ways, always reads the same."""

import datetime as dt

import numpy as np
import openpyxl
import pytest

from opcua_config.units import conversion
from plantctl.historian.options import ReadOptions
from plantctl.historian.reader import read_record
from plantctl.historian.roles import PRESSURE
from tests.support.commands import outside_file

START = dt.datetime(2024, 10, 13, 23, 58, tzinfo=dt.UTC)
TIMES = [START + dt.timedelta(seconds=30 * n) for n in range(8)]
LEVEL = [-12.5, 3.25, 140.0, -260.75, 0.5, 1200.5, 7.0, -1.125]
STEAM = [12.0, 12.5, 11.0, 13.25, 12.0, 9.5, 12.0, 12.75]
HEADER = "Timestamp,Drum level (mm),Steam flow (kg/s)\n"


def body(row="{t:%F %T},{level},{steam}"):
    rows = zip(TIMES, LEVEL, STEAM, strict=True)
    return "".join(row.format(t=t, level=level, steam=steam) + "\n" for t, level, steam in rows)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def check(path, dated=True):
    record = read_record(path, ["level"], ["steam"])
    level, steam = record.signals["level"], record.signals["steam"]
    expected_s = np.array([t.timestamp() for t in TIMES])
    np.testing.assert_allclose(level.time_s - level.time_s[0], expected_s - expected_s[0], atol=1e-3)
    assert record.clock.is_dated == dated
    assert not dated or level.time_s[0] == pytest.approx(expected_s[0], abs=1e-3)
    np.testing.assert_allclose(level.values, LEVEL)
    np.testing.assert_allclose(steam.at(level.time_s), STEAM)
    return record


LAYOUTS = {
    "clean": HEADER + body(),
    "semicolons and decimal commas": european(HEADER + body()),
    "tabs": (HEADER + body()).replace(",", "\t"),
    "bars": (HEADER + body()).replace(",", "|"),
    "spaces": "time level_mm steam_kg_s\n" + body("{t:%FT%T}   {level:9} {steam}"),
    "Excel's separator hint": "sep=;\n" + european(HEADER + body()),
    "quoted": HEADER + body('"{t:%F %T}","{level}","{steam}"'),
    "quoted after a space": HEADER + body('"{t:%F %T}", "{level:,}", "{steam}"'),
    "grouped thousands": HEADER + body('{t:%F %T},"{level:,}",{steam}'),
    "title rows": "Boiler 1, trend\nFrom,2024-10-13 23:58\nInterval,30\n\n" + HEADER + body(),
    "comments": "# exported, by hand\n" + HEADER + body() + "# end\n",
    "empty rows": HEADER + ",,\n" + body().replace("\n", "\n\n"),
    "trailing separators": (HEADER + body()).replace("\n", ",\n"),
    "a footer": HEADER + body() + "Average,134.6,11.9\n",
    "a repeated header": HEADER + body() + HEADER + body(),
    "a row of units": "Time,Level,Steam\n,mm,kg/s\n" + body(),
    "units in brackets": "Time,Level,Steam\n[UTC],[mm],[kg/s]\n" + body(),
    "descriptions": "Time,X1,X2\nDescription,Drum level,Steam flow\nUnits,mm,kg/s\n" + body(),
    "names above the time's heading": ",Drum level,Steam flow\nTime,mm,kg/s\n" + body(),
    "units in the cells": "Time,Level,Steam\n" + body("{t:%F %T},{level} mm,{steam} kg/s"),
    "our tags": "time,Boiler1.DrumLevel,DrumLevelSetpoint,SteamFlow\n" + body("{t:%F %T},{level},0,{steam}"),
    "names in words": "Time,Level Mm,Steam Kg S\n" + body(),
    "tags above pairs": "Level,,Steam,\nTime,Value,Time,Value\n" + body("{t:%F %T},{level},{t:%F %T},{steam}"),
    "a block about the tags": "Tag,Level,Steam\nUnits,mm,kg/s\nDeadband,1,2\nStart,2024-10-13,2024-10-13\n" + body(),
    "upper case": (HEADER + body()).upper(),
    "row numbers": ",Time,level_mm,steam_kg_s\n" + body("7,{t:%F %T},{level},{steam}"),
    "time last": "level_mm,steam_kg_s,time\n" + body("{level},{steam},{t:%F %T}"),
    "date and time apart": "Date,Time,level_mm,steam_kg_s\n" + body("{t:%d/%m/%Y},{t:%T},{level},{steam}"),
    "newest first": HEADER + "".join(reversed(body().splitlines(keepends=True))),
    "every row twice": HEADER + body("{t:%F %T},{level},{steam}\n" * 2),
    "a stray quote": "Time,level_mm,Note,steam_kg_s\n" + body('{t:%F %T},{level},a 5" pipe,{steam}'),
    "a note of two lines": "Time,level_mm,Note,steam_kg_s\n" + body('{t:%F %T},{level},"a\nb",{steam}'),
    "long": "Tag,Time,Value,Unit\n" + body("Level,{t:%F %T},{level},mm\nSteam,{t:%F %T},{steam},kg/s"),
    "long, tag after tag": "Time,Name,Value\n"
    + body("{t:%F %T},steam_kg_s,{steam}")
    + body("{t:%F %T},level_mm,{level}"),
    "long, in mixed case": "Tag,Time,Value\n"
    + body("level_mm,{t:%F %T},{level}\nsteam,{t:%F %T},{steam}").replace("level", "LEVEL", 1),
    "NULs from a power cut": HEADER + body().replace("\n", "\n\0\0\0\n", 1) + "\0" * 999,
    "long, no header": body("DrumLevel,{t:%F %T},{level},Good\nSteamFlow,{t:%F %T},{steam},Good"),
    "a time column per tag": "Level Time,Level Value,Steam Time,Steam Value\n"
    + body("{t:%F %T},{level},{t:%F %T},{steam}"),
    "tags head their times": "Level,Value,Steam,Value\n" + body("{t:%F %T},{level},{t:%F %T},{steam}"),
    "value and unit in pairs": "DateTime,Value (B.LEVEL_PV),Unit (B.LEVEL_PV),Value (B.STEAM),Unit (B.STEAM)\n"
    + body("{t:%F %T},{level},mm,{steam},kg/s"),
    "filled only on change": HEADER + body("{t:%F %T},,{steam}\n{t:%F %T},{level},"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    (path := tmp_path / "export.csv").write_text(LAYOUTS[name])
    check(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(tmp_path, encoding, newline):
    text = HEADER.replace("Drum level", "Nível do tubulão") + body()
    (path := tmp_path / "export.txt").write_text(text, encoding=encoding, newline=newline)
    assert check(path).sources["level"].column == "Nível do tubulão"


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M:%S.0000000+00:00",
        "%Y/%m/%d %H:%M:%S UTC",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y %I:%M:%S\u202f%p",
        "%d.%m.%Y %H:%M:%S,000",
        "%d.%m.%Y %H.%M.%S",
        "%d-%b-%y %H:%M:%S",
        "%d%b%Y %H:%M:%S",
        "%B %d, %Y %I:%M:%S%p",
        "%a %b %d %H:%M:%S %Y",
        "%d out %Y %H:%M:%S",
        "%H:%M:%S %d/%m/%Y",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%SZ",
    ],
)
def test_written_times(tmp_path, spelling):
    (path := tmp_path / "export.csv").write_text(HEADER + body(f'"{{t:{spelling}}}",{{level}},{{steam}}'))
    check(path)


@pytest.mark.parametrize(
    ("heading", "number", "dated"),
    [
        ("Time", lambda t: t.timestamp(), True),
        ("Time", lambda t: int(t.timestamp() * 1000), True),
        ("Time", lambda t: int(t.timestamp()) * 10**9, True),
        ("Time", lambda t: t.timestamp() / 86400 + 25569, True),
        ("time_s", lambda t: (t - START).total_seconds(), False),
        ("Time", lambda t: (t - START).total_seconds() + 45000.1, False),
        ("Time (min)", lambda t: (t - START).total_seconds() / 60, False),
        ("Time", lambda t: f"{(t - START).total_seconds() / 60} min", False),
        ("Time", lambda t: f"{t:%T}", False),
    ],
)
def test_times_without_written_dates(tmp_path, heading, number, dated):
    rows = [f"{number(t)},{level},{steam}" for t, level, steam in zip(TIMES, LEVEL, STEAM, strict=True)]
    (path := tmp_path / "export.csv").write_text("\n".join([f"{heading},level_mm,steam_kg_s", *rows]))
    check(path, dated)


@pytest.mark.parametrize("apart", [False, True])
def test_workbook_with_a_cover_sheet(tmp_path, apart):
    book = openpyxl.Workbook()
    book.active.append(["Exported for the audit"])
    sheet = book.create_sheet("Data")
    sheet.append(["Boiler 1"])
    sheet.append([*(["Date", "Time"] if apart else ["Time"]), "level_mm", "steam_kg_s"])
    for t, level, steam in zip(TIMES, LEVEL, STEAM, strict=True):
        sheet.append([*([t.date(), t.time()] if apart else [t.replace(tzinfo=None)]), level, steam])
    book.save(path := tmp_path / "export.xlsx")
    assert "sheet Data" in check(path).form


@pytest.mark.parametrize(
    ("name", "column", "first_mm", "used", "start"),
    [
        ("citect_trend_wide.csv", "Cluster1.GRODEM_SMIEVT_NIVA_VTA_PV", -616.694, 6, "2025-12-31 23:00:00"),
        ("pi_export_bad_data.csv", "2", 43.25, 45, "2013-06-06 00:04:00"),
        ("wonderware_long_latin1.csv", "P100_Flow", 180.442, 5, "2024-09-23 14:20:00"),
        ("wonderware_wide.csv", "P100_PV", 102.725, 59, "2024-10-02 11:15:40"),
        ("trend_time_value_pairs_utf16.csv", "CV4", 4666, 6, "2017-10-25 07:20:52"),
    ],
)
def test_real_exports(name, column, first_mm, used, start):
    order = "dmy" if name == "wonderware_wide.csv" else None
    options = ReadOptions({"level": [column]}, {"level": "mm"}, date_order=order)
    record = read_record(outside_file(f"formats/{name}"), ["level"], options=options)
    assert record.signals["level"].values[0] == pytest.approx(first_mm, abs=1e-3)
    assert record.sources["level"].rows_used == used
    assert record.clock.show(record.signals["level"].time_s[0]) == start


@pytest.mark.parametrize(
    ("unit", "kPa"), [("mbar(g)", 101.425), ("kg/cm^2-abs", 98.0665), ("P.S.I.G.", 108.2198), ("bar gage", 201.325)]
)
def test_a_site_and_a_record_read_a_unit_alike(unit, kPa):
    assert sum(PRESSURE.conversion(unit)) == sum(conversion(unit, "kPa absolute")) == pytest.approx(kPa)
