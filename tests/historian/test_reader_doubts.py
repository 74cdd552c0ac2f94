"""What the reader leaves out, what it says, and where it stops to ask."""

import datetime as dt

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plantctl.historian import rows, values
from plantctl.historian.options import ReadOptions
from plantctl.historian.reader import from_recording, read_record
from plantctl.historian.roles import ROLES
from plantctl.userio.errors import InputError

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(text, optional=(), required=("level",), **options):
        (path := tmp_path / "export.csv").write_text(text)
        return read_record(path, required, optional, ReadOptions(**options))

    return read


def table(header, *cells):
    return "\n".join([header, *(f"{second},{row}" for second, row in enumerate(cells))])


def levels(record):
    return record.signals["level"].values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time,level_mm\n02/10/2024 10:00,1\n02/10/2024 10:01,2", "--date-order dmy .* or --date-order mdy"),
        ("Time,level_mm\n13/10/2024 10:00,1\n10/14/2024 10:01,2", "mix day first and month first"),
        (table("t,Level A,Level B", "-1,2", "3,4"), "any of Level A, Level B. Choose with --level-column"),
        (table("t,X,Y", "-1,2", "3,4"), "--level-column NAME from: X, Y"),
        (table("t,steam_kg_s", -1, 2), "--level-column"),
        (table("t,Level setpoint", -1, 2), "--level-column"),
        (table("t,Level", 45, 55), "percent or mm. Give --level-unit"),
        (table("t,Level", 45, -9999, 55), "percent or mm"),
        (table("t,Level (%)", 45, 55), "--level-span-mm"),
        (table("t,Level", "45%", "55%"), "--level-span-mm"),
        (table("t,Level (mmH2O)", -45, 55), "is in mmH2O.*--level-unit"),
        (table("t,Level (m)", -45, 55), "lies outside -5000 to 5000 mm"),
        (table("t,Level,Unit", "1,mm", "2,cm"), "more than one unit"),
        (table("t,level_mm", '"1,234"', '"2,500"'), "line 2: '1,234' may mean 1.234 or 1234. Give --decimal"),
        (table("t,level_mm", "1", "2,5"), "line 3: has more cells"),
        (table("t,level_mm", "1", '"2', "3"), "line 3: .*quotation mark"),
        (table("t,level_mm,Quality", "1,0", "2,1"), "--good-quality"),
        (table("t,level_mm", "Bad Data", "Bad Data"), "no good values, only Bad Data"),
        ("t,level_mm,x\n0,1,2\n1,1,2\nt,x,level_mm\n2,2,1", "line 4: a second header"),
        ("t,level_mm\n" + "".join(f"{n},1\n{n},500\n" for n in range(9)), "more than one signal"),
        (
            "Time,level_mm\n" + "2024-02-28 10:00,1\n" * 9 + "2024-02-31 10:00,1\n" * 6,
            "line 11: the time '2024-02-31 10:00' cannot",
        ),
        ("level_mm,steam_kg_s\n5,12\n-3,11\n8,12", "--time-column"),
        ("Second,level_mm\n" + "".join(f"{n % 4},{n}\n" for n in range(12)), "--time-column"),
        ("Time,level_mm\n", "no rows"),
        ("", "is empty"),
        ("a\0b\0\0\0c", "not a text file"),
    ],
)
def test_stops_and_says_why(read, text, message):
    with pytest.raises(InputError, match=f"export.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (table("t,Level", 45, 55), {"units": {"level": "mm"}}, [45, 55]),
        (table("t,Level", 45, 55), {"units": {"level": "percent"}, "level_span_mm": 800}, [-40, 40]),
        (table("t,Level (cm)", 45, 55), {"units": {"level": "mm"}, "level_zero_mm": 500}, [-50, 50]),
        (table("t,Level [in]", 1, -2), {}, [25.4, -50.8]),
        ("Tag: LT1\nUnits: cm\n" + table("t,Value", 1, -2), {}, [10, -20]),
        (table("t,Value,UnitsAbbreviation", "1,cm", "-2,cm"), {}, [10, -20]),
        (table("t,level_m", 0.1, -0.2), {}, [100, -200]),
        (table("t,A,B", "1,-2", "3,4"), {"columns": {"level": ["elsewhere", "b"]}}, [-2, 4]),
        ("0,1,-2\n1,3,4", {"columns": {"level": ["3"]}}, [-2, 4]),
        (table("t,Tank level,Drum level", "1,-2", "3,4"), {}, [-2, 4]),
        (table("t,level_mm", '"1,234"', '"2,500"'), {"decimal": "comma"}, [1.234, 2.5]),
        (table("t,level_mm", '"1,234"', '"2,5"'), {}, [1.234, 2.5]),
        ("t;level_mm\n0;1.234\n1;2,5", {}, [1234, 2.5]),
        (table("t,level_mm", "−1.5", "(2.5)", "3.5-", "1 234.5", "1e2"), {}, [-1.5, -2.5, -3.5, 1234.5, 100]),
        (table("t,level_mm", 1, "I/O Timeout", "inf", -9999, 1e30, 2), {}, [1, NAN, NAN, NAN, NAN, 2]),
        (table("t,level_mm", 1, 2, 3, "", 4, 5), {}, [1, 2, 3, NAN, 4, 5]),
        (table("t,level_mm,Quality", "1,0", "2,1"), {"good_quality": ["1"]}, [NAN, 2]),
        ("t,level_mm\n0,1\n1,2\n1,3\n2,4", {}, [1, 3, 4]),
        ("t,level_mm\n1700000000,1\n1700000001,2\n1e300,3", {}, [1, 2]),
        ("t,level_mm\n0,1\n2,3\n1,2\n3,4", {}, [1, 2, 3, 4]),
    ],
)
def test_values(read, text, options, expected):
    np.testing.assert_allclose(levels(read(text, **options)), expected)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Quality", "Good", "Uncertain"),
        ("Quality", "192", "0"),
        ("Quality", "216", "64"),
        ("StatusCode", "0", "0x80310000"),
        ("StatusCode", "0", "2147483648"),
        ("Level Status", "", "E"),
        ("LevelQuality", "OK", "Overflow"),
        ("Good,Substituted", "True,False", "False,False"),
        ("Questionable", "False", "True"),
        ("Quality,QualityDetail", "0,192", "1,24"),
    ],
)
def test_quality_columns(read, header, good, bad):
    record = read(table(f"t,Level,{header}", f"-1,{good}", f"2,{bad}", f"3,{bad}"))
    np.testing.assert_array_equal(levels(record), [-1, NAN, NAN])
    assert record.sources["level"].rows_dropped == {"of bad quality": 2}


def test_a_quality_column_speaks_only_of_its_own_signal(read):
    record = read(table("t,level_mm,steam_kg_s,steam quality", "1,12,Good", "2,0,Bad"), ["steam"])
    np.testing.assert_array_equal(levels(record), [1, 2])
    np.testing.assert_array_equal(record.signals["steam"].values, [12, NAN])


def test_says_what_it_understood(read):
    account = "\n".join(read(table("t,LT101", -5, "Shutdown", 5) + "\nTotal,0").account())
    assert 'level is "LT101" in mm: 2 rows used, dropped: 1 without a time, 1 without a number' in account
    assert "LT101 states no unit and is taken as mm" in account
    assert "From 0 s to 2 s" in account


@pytest.mark.parametrize(
    "headings",
    [
        "t,Level (cm),Steam (t/h)\n,-,t/h",
        "t,Level (cm),Steam (t/h)\nUnits,n/a,-",
        "t,Level (cm),Steam (t/h)\n,CM,t/hr",
        "t,Level （cm）,Steam ［t/h］",
        "t,Level,Steam\n,㎝,ｔ/ｈ",
    ],
)
def test_a_stated_unit_is_never_lost(read, headings):
    record = read(f"{headings}\n0,-12,36\n1,15,36\n", ["steam"])
    assert levels(record).tolist() == [-120, 150]
    assert record.signals["steam"].values.tolist() == [10, 10]


@pytest.mark.parametrize("unit", ["(cm)", "[cm]", "（cm）"])
def test_a_heading_and_a_row_of_units_that_disagree_need_a_flag(read, unit):
    text = f"t,Drum level {unit},Drum pressure (barg)\n,mm,bar\n0,-12,15\n1,15,15\n"
    with pytest.raises(InputError, match=r"is in cm or mm.*--level-unit"):
        read(text)
    record = read(text, ["pressure"], units={"level": "cm"})
    assert levels(record).tolist() == [-120, 150]
    assert record.signals["pressure"].values[0] == 1601.325


def test_other_signals_come_in_the_projects_units(read):
    header = "t,level_mm,Steam flow t/h,Header pressure (barg),drum_pressure_kPa,LetDown.Applied,Tripped"
    record = read(
        table(header, "1,36,14,1600,5,False", "2,36,14,1600,5,TRUE"),
        ["steam", "receiver", "pressure", "vent", "letdown_valve", "tripped"],
    )
    last = {role: signal.values[-1] for role, signal in record.signals.items()}
    expected = {
        "level": 2,
        "steam": 10,
        "receiver": 1501.325,
        "pressure": 1600,
        "letdown_valve": 5,
        "tripped": 1,
    }
    assert last == pytest.approx(expected)


def test_every_tag_of_ours_is_told_from_its_neighbours(read):
    tags = {role: found.tag for role, found in ROLES.items() if found.tag}
    others = ["DrumLevelSetpoint", "DrumPressureSetpoint", "SteamFlowSetpoint", "Feedwater.Applied", "vented_pct"]
    others += [f"{loop}.{part}" for loop in ("SteamValve", "LetDown", "Feedwater") for part in ("Command", "Ready")]
    row = ",".join({"level": "-1", "tripped": "0", "in_control": "1"}.get(role, "60") for role in [*tags, *others])
    record = read(table(",".join(["time_s", *tags.values(), *others]), row, row), list(ROLES)[1:])
    assert {role: source.column for role, source in record.sources.items()} == tags


def test_doubt_about_a_signal_stops_only_a_command_that_needs_it(read):
    text = table("t,level_mm,Feedwater (m3/h)", "1,40", "2,41")
    record = read(text, ["feedwater"])
    assert list(record.signals) == ["level"]
    assert "--unit feedwater=" in record.remarks[0]
    with pytest.raises(InputError, match="--unit feedwater="):
        read(text, required=["level", "feedwater"])


def test_a_recording_needs_no_flags_and_ignores_those_for_exports(tmp_path):
    arrays = {"time_s": 1.7e9 + np.arange(3), "DrumLevel": np.array([5, NAN, 7]), "SteamFlow": np.full(3, NAN)}
    options = ReadOptions({"level": ["LT101"]}, {"level": "cm"}, level_zero_mm=500)
    record = from_recording(tmp_path, arrays, ["level"], ["steam", "vent"], options)
    np.testing.assert_array_equal(levels(record), [5, NAN, 7])
    assert list(record.signals) == ["level"]
    assert record.sources["level"].rows_dropped == {"of bad quality": 1}
    assert record.clock.show(1.7e9) == "2023-11-14 22:13:20+00:00"


def stamped(moments, spelling="%F %T"):
    return "Time,level_mm\n" + "".join(f"{moment:{spelling}},{value}\n" for moment, value in moments)


def every(step_s, count, start):
    return [start + dt.timedelta(seconds=step_s * n) for n in range(count)]


@pytest.mark.parametrize("spelling", ["%d/%m/%y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_record_that_runs_through_midnight_shows_its_date_order(read, spelling):
    record = read(stamped([(t, 1) for t in every(3600, 100, dt.datetime(2019, 10, 7, 17))], spelling))
    assert record.clock.show(record.signals["level"].time_s[0]) == "2019-10-07 17:00:00"


@pytest.mark.parametrize("arrange", [list, reversed, sorted])
def test_the_hour_that_the_clock_repeats_counts_twice(read, arrange):
    steady = every(60, 300, dt.datetime(2024, 4, 7, 0, 0))
    shown = [t - dt.timedelta(hours=t.hour >= 3) for t in steady]
    record = read(stamped(arrange([(t, n) for n, t in enumerate(shown)])))
    time_s = record.signals["level"].time_s
    np.testing.assert_array_equal(levels(record), np.arange(300))
    assert set(np.diff(time_s)) == {60}
    assert record.clock.show(time_s[-1]) == "2024-04-07 03:59:00"
    assert record.clock.seconds(dt.datetime(2024, 4, 7, 3, 59)) == time_s[-1]


def test_exports_that_overlap_by_an_hour_are_no_change_of_clock(read):
    moments = [(t, n) for n, t in enumerate(every(60, 300, dt.datetime(2024, 4, 7)))]
    record = read(stamped(moments[:180] + moments[120:]))
    np.testing.assert_array_equal(levels(record), np.arange(300))
    assert record.sources["level"].rows_dropped == {"with a repeated time": 60}


def test_stated_offsets_are_obeyed(read):
    record = read("Time,level_mm\n2024-04-07T02:59:00+11:00,1\n2024-04-07T02:00:00+10:00,2")
    first_s, second_s = record.signals["level"].time_s
    assert first_s == dt.datetime(2024, 4, 6, 15, 59, tzinfo=dt.UTC).timestamp()
    assert second_s - first_s == 60
    assert record.clock.show(second_s) == "2024-04-07 02:00:00+10:00"


def test_rows_whose_seconds_a_spreadsheet_cut_off_are_all_kept(read):
    record = read(stamped([(t, n) for n, t in enumerate(every(10, 60, dt.datetime(2024, 4, 20)))], "%F %H:%M"))
    assert set(np.diff(record.signals["level"].time_s)) == {10}


@pytest.mark.parametrize(
    ("steps_s", "is_gap"),
    [
        ([1] * 50 + [30] + [1] * 50, True),
        ([1] * 50 + [900, 1800, 700] + [1] * 50, False),
        ([3, 40, 9] * 9 + [7200], True),
    ],
)
def test_gaps_are_told_from_compression(read, steps_s, is_gap):
    level = read("t,level_mm\n" + "".join(f"{t},1\n" for t in np.cumsum([0, *steps_s]))).signals["level"]
    assert (max(steps_s) > level.longest_hold_s) == is_gap


def test_a_file_of_many_pieces_keeps_its_lines_and_late_latin_1(tmp_path):
    filler = "x" * 1000
    text = "Title\n\nt,level_mm,Note\n" + "".join(f"{n},{n % 7},{filler}\n" for n in range(9000))
    (path := tmp_path / "big.csv").write_bytes(f"{text}9000,5,20 °C\n".encode("latin-1"))
    assert levels(read_record(path, ["level"])).size == 9001
    path.write_text(text + "9000,5,a,b\n")
    with pytest.raises(InputError, match="line 9004"):
        read_record(path, ["level"])


def test_limits(tmp_path, read, monkeypatch):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(rows.SIZE_LIMIT_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2,000,000,000 bytes"):
        read_record(path, ["level"])
    monkeypatch.setattr(values, "ROW_LIMIT", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(table("t,level_mm", 1, 2, 3))


def test_a_workbook_with_two_tables_needs_a_choice_and_shows_its_percentages(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("July")):
        for row in (["t", "Level"], [0, 0.45], [1, 0.55]):
            sheet.append(row)
        sheet["B2"].number_format = sheet["B3"].number_format = "0%"
    book.save(path := tmp_path / "export.xlsx")
    with pytest.raises(InputError, match=r"several sheets \(Sheet, July\). Choose with --sheet"):
        read_record(path, ["level"])
    record = read_record(path, ["level"], options=ReadOptions(sheet="july", level_span_mm=800))
    np.testing.assert_allclose(levels(record), [-40, 40])


CELLS = st.sampled_from(
    ["", "Time", "Level", "Tag", "Value", "Quality", "Unit", "mm", "Good", "0", "1", "-2.5", "1,5", '"', "1e999",
     "2024-10-13", "10:00:00", "13/10/2024 10:00", "2024-10-13T10:00:01Z", "45000.123456", "1700000000"]
)  # fmt: skip


@settings(max_examples=150)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=6), st.sampled_from(",;\t"))
def test_any_jumble_is_read_or_refused_with_a_message(tmp_path_factory, jumble, separator):
    (path := tmp_path_factory.getbasetemp() / "jumble.csv").write_text("\n".join(map(separator.join, jumble)))
    try:
        record = read_record(path, ["level"], options=ReadOptions(units={"level": "mm"}))
    except InputError as error:
        assert "jumble.csv" in str(error)  # noqa: PT017
    else:
        assert (np.diff(record.signals["level"].time_s) > 0).all()
        assert record.account()
