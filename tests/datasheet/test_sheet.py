import pytest
from pytest import approx

from plantctl.userio.errors import InputError
from sim_plant.datasheet.sheet import read_datasheet
from tests.datasheet.sheets import sheet_of
from tests.support.commands import ROOT
from tests.support.drawn_datasheets import drawn_datasheet


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("rated_steam", "17.5 kg/s", 17.5),
        ("rated_steam", "139 klb/h", 17.514),
        ("rated_steam", "63TPH", 17.5),
        ("rated_steam", "63 000 kg/h", 17.5),
        ("rated_steam", "138,900.0 lb/hr", 17.501),
        ("drum_pressure", "15,2 barg", 1621.3),
        ("drum_pressure", "220 psig", 1618.2),
        ("drum_pressure", "1.62 MPa (abs)", 1620),
        ("drum_pressure", "15.5 kg/cm² gauge", 1621.4),
        ("feedwater_temperature", "212 °F", 100),
        ("feedwater_temperature", "105 deg C", 105),
        ("feedwater_temperature", "105ºC", 105),
        ("feedwater_temperature", "373.15 K", 100),
        ("drum_diameter", '54"', 1371.6),
        ("drum_length", "22 ft", 6705.6),
        ("level_trip", "±10 in", 254),
        ("gateway_period", "500 ms", 0.5),
        ("riser_volume", "12 m³", 12),
    ],
)
def test_values_are_read_as_people_write_them(tmp_path, key, text, value):
    assert getattr(sheet_of(tmp_path, **{key: text}), key).value == approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rated_steam": 63}, ["line 1", "rated_steam", "has no unit", '"63 t/h"']),
        ({"rated_steam": "63 tons"}, ["rated_steam", "t/h"]),
        ({"rated_steam": "lots"}, ["rated_steam", '"120 t/h"']),
        ({"rated_steam": "63,000 kg/h"}, ["rated_steam", "could mean 63000 or 63.000"]),
        ({"rated_steam": "6.3.0 t/h"}, ["rated_steam", "not a number"]),
        ({"rated_steam": "9" * 5000}, ["rated_steam", "a number and its unit"]),
        ({"rated_steam": None}, ["rated_steam is missing"]),
        ({"drum_pressure": "16 bar"}, ["line 3", "drum_pressure", '"bar gauge" or "bar absolute"']),
        ({"drum_diameter": "1.373 mm"}, ["drum_diameter", "500 to 4000 mm"]),
        ({"feedwater_temperature": "95"}, ["feedwater_temperature", "has no unit"]),
        ({"usual_steam": "70 t/h"}, ["usual_steam (70 t/h) is above rated_steam (63 t/h)"]),
        ({"usual_steam": "12 t/h"}, ["usual_steam", "lets go"]),
        ({"header_pressure": "15 bar gauge"}, ["header_pressure (15 bar gauge)", "below drum_pressure"]),
        ({"feedwater_temperature": "210 C"}, ["feedwater_temperature", "would boil"]),
        ({"steam_temperature": "300 F"}, ["steam_temperature", "198 C"]),
        ({"level_trip": "700 mm"}, ["level_trip", "drum_diameter"]),
        ({"drum_length": "1.2 m"}, ["drum_length", "less than drum_diameter"]),
        ({"rated_steam": "900 t/h", "usual_steam": "700 t/h"}, ["make no drum for rated_steam"]),
        ({"max_feedwater": "40 t/h"}, ["max_feedwater", "usual_steam"]),
        ({"safety_valve_pressure": "16 bar absolute"}, ["safety_valve_pressure", "drum_pressure"]),
        ({"safety_valve_pressure": "190 bar absolute"}, ["safety_valve_pressure", "over 3 times drum_pressure"]),
        ({"lowest_header_pressure": "14 bar gauge"}, ["lowest_header_pressure", "below header_pressure"]),
        ({"Drum_Pressure": "16 bara"}, ["Did you mean drum_pressure?"]),
    ],
)
def test_a_mistake_is_named_by_its_key(tmp_path, changes, words):
    with pytest.raises(InputError) as refusal:
        sheet_of(tmp_path, **changes)
    assert [word for word in ["datasheet.toml", *words] if word not in str(refusal.value)] == []


def test_the_temperature_of_saturated_steam_is_no_superheater(tmp_path):
    assert sheet_of(tmp_path, steam_temperature="200 C").superheated_C is None
    assert sheet_of(tmp_path, steam_temperature="260 C").superheated_C == 260


def test_the_first_version_of_the_format_opens():
    sheet = read_datasheet(ROOT / "tests/formats/v1/datasheet.toml")
    assert sheet.name == "Boiler 2"
    assert sheet.rated_steam.value == 25
    assert sheet.dp_kPa == approx(250)
    assert sheet.drum_area_m2 == 12


def test_drawn_datasheets_are_valid_and_span_their_range(tmp_path):
    sheets = []
    for seed in range(100):
        (path := tmp_path / "drawn.toml").write_text(drawn_datasheet(seed))
        sheets.append(read_datasheet(path))
    t_h, bar = ([getattr(sheet, key).number for sheet in sheets] for key in ("rated_steam", "drum_pressure"))
    assert 20 <= min(t_h) < 25 < 200 < max(t_h) <= 250
    assert 10 <= min(bar) < 12 < 90 < max(bar) <= 100
    assert sum(sheet.superheated_C is not None for sheet in sheets) == 50
