import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import TAGS
from opcua_config.units import conversion
from plantctl.control.nameplate import Nameplate
from plantctl.settings import load_site
from plantctl.userio.errors import InputError
from tests.support.stepped import FOREIGN_SITE


def test_with_no_map_the_tags_are_as_listed():
    bindings = SiteMap().bindings
    assert str(bindings["LetDown.Command"].address) == "nsu=urn:plantctl:boiler1;s=Boiler1.LetDown.Command"
    assert bindings["Heartbeat"].wire_type == "UInt16"
    assert bindings["Feedwater.Applied"].wire_unit == "kg/s"
    assert len(bindings) == 27 == sum(not tag.optional for tag in TAGS.values())


@pytest.mark.parametrize(
    ("name", "raw", "ours"),
    [
        ("DrumLevel", 55.0, 50.0),
        ("DrumPressure", 15.0, 1600.8),
        ("ReceiverPressure", 39321, 1600.8),
        ("SteamFlow", 45.0, 12.5),
        ("FeedwaterFlow", 45000.0, 12.5),
        ("SteamValve.Command", 6912, 25.0),
        ("LetDown.Command", 100.0, 0.0),
        ("Tripped", 1, 0.0),
        ("Tripped", 0, 1.0),
    ],
)
def test_values_cross_the_wire_both_ways(name, raw, ours):
    binding = load_site(FOREIGN_SITE).bindings[name]
    assert binding.from_wire(raw) == pytest.approx(ours)
    assert binding.to_wire(ours) == pytest.approx(raw)
    assert type(binding.to_wire(ours)) is type(raw)


@pytest.mark.parametrize(
    ("unit", "ours", "value", "expected"),
    [
        ("barg", "kPa absolute", 15, 1601.325),
        ("kPa(a)", "kPa absolute", 1600, 1600),
        ("MPa abs", "kPa absolute", 1.6, 1600),
        ("psig", "kPa absolute", 100, 790.8),
        ("kg/cm² g", "kPa absolute", 10, 1081.99),
        ("T/Hr", "kg/s", 36, 10),
        ("in", "mm", 2, 50.8),
    ],
)
def test_units_as_people_spell_them(unit, ours, value, expected):
    scale, offset = conversion(unit, ours)
    assert value * scale + offset == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[tags.DrumPressure]\nunit = "bar"', 'must say "bar gauge" or "bar absolute"'),
        ('[tags.DrumPressure]\nunit = "Pa"', "must say"),
        ('[tags.DrumPressure]\nnode = "s=PT1"', "tags.DrumPressure: a pressure needs a unit"),
        ('[tags.SteamFlow]\nunit = "ton/h"', 'tags.SteamFlow: unit "ton/h" cannot be converted to kg/s'),
        ('[tags.DrumLevel]\nunit = "%"', "cannot be converted to mm"),
        ('[tags.DrumLvl]\nunit = "mm"', "DrumLvl is not a tag. Did you mean DrumLevel?"),
        ('[tags.DrumLevel]\nunits = "mm"', "line 2: tags.DrumLevel.units is not a known key. Did you mean unit?"),
        ('[tags.DrumLevel]\nnode = "ns=2;s=LT1"', "no ns= index"),
        ("[tags.DrumLevel]\nraw = [0, 100]", "raw and scaled go together"),
        ("[tags.DrumLevel]\nconstant = 0", "only a setpoint may be a constant"),
        ("[tags.SteamFlowSetpoint]\nconstant = 43", "43 kg/s is outside 0 to 30"),
        ('[tags.Feedwater.Command]\ntype = "Int16"', "too coarse"),
        ('[tags.LetDown.Command]\ntype = "Int16"\nraw = [0, 65535]\nscaled = [0, 100]', "does not fit in type Int16"),
        ('[tags.Heartbeat]\ntype = "Byte"', "too small"),
        ('[tags.HeartbeatEcho]\nnode = "s=Boiler1.Heartbeat"', "have the same address"),
        ('loops = ["Steam"]', "Steam is not a loop"),
        ('handshake = "rcas"', "remote-mode"),
        ('handshake = "remote-mode"\n[tags.LetDown.Ready]', 'tags.LetDown.Ready belongs to handshake = "heartbeat"'),
        ("[tags.DcsTick]", 'tags.DcsTick belongs to handshake = "remote-mode"'),
        ("[tags.Tripped]\ntrue_when = [64]", "give its type"),
        ('[tags.Tripped]\ntype = "SByte"\ntrue_when = [128]', "does not fit in type SByte"),
        ('[tags.Tripped]\ntype = "Int16"\nbit = 16', "type Int16 has no bit 16"),
        ('[tags.Tripped]\ntype = "Float"\nbit = 0', "type Float has no bit 0"),
        ('[tags.Tripped]\ntype = "Int16"\nbit = 1\ntrue_when = [2]', "only one of true_when and bit"),
        ('[tags.LetDown.Ready]\ntype = "Int16"\nbit = 1', "cannot write one bit"),
        ("[tags.DrumLevel]\ntrue_when = [1]", "only a Boolean has true_when or bit"),
        ('[tags.HeartbeatEcho]\ntype = "Int16"\nbit = 1', "Heartbeat must toggle"),
        ('[tags.Feedwater.Command]\nunit = "%"', 'set feedwater_output = "valve"'),
        ("[tags.SteamFlow]\nspan = [100, 150]", "lies outside its range"),
        ('[tags.DrumLevel]\nnode = "i=4294967296"', "at most 4294967295"),
        (
            '[tags]\nTripped = { node = "i=1", type = "Byte", bit = 1 }\n'
            'LetDown.Remote = { node = "i=1", type = "Byte", bit = 1 }',
            "have the same address",
        ),
    ],
)
def test_a_bad_map_is_refused_by_name(tmp_path, text, message):
    (path := tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match=r"site\.toml") as refusal:
        load_site(path)
    assert message in str(refusal.value)


def binding_of(name, **entry):
    return SiteMap(tags={name: entry}).bindings[name]


@pytest.mark.parametrize(
    ("entry", "meanings"),
    [
        ({"type": "Int16", "true_when": [64, 128]}, {16: 0, 64: 1, 128: 1, 0: 0, 1: 0}),
        ({"type": "Float", "true_when": 2, "inverted": True}, {2.0: 0, 3.0: 1}),
        ({"type": "Int16", "bit": 15}, {-32768: 1, 32767: 0}),
        ({"type": "UInt16", "bit": 3}, {8: 1, 0xFFF7: 0}),
        ({"type": "Int16"}, {0: 0, 1: 1, -1: 1, 16: 16}),
        ({"type": "Byte", "inverted": True}, {0: 1, 255: 0, 2: 2}),
    ],
)
def test_a_word_is_true_or_false_only_by_a_rule(entry, meanings):
    binding = binding_of("LetDown.Remote", **entry)
    assert {raw: binding.from_wire(raw) for raw in meanings} == meanings


def test_remote_modes_need_four_tags_a_loop_and_no_heartbeat():
    names = SiteMap(handshake="Remote mode", loops=["LetDown"]).bindings
    assert [name for name in names if not TAGS[name].signal] == [
        "Tripped",
        *(f"LetDown.{role}" for role in ("Command", "RemoteRequest", "Remote", "Applied")),
    ]


def test_a_feed_valve_is_in_percent_whatever_the_boilers_size(tmp_path):
    (path := tmp_path / "site.toml").write_text('feedwater_output = "valve"')
    site = load_site(path, Nameplate(max_feed_kg_s=40.0))
    command = site.bindings["Feedwater.Command"]
    assert command.low == 0
    assert command.high == 100
    assert command.tag.unit == "%"
    assert site.loop("Feedwater").unit == "%"


def test_a_transmitter_is_pegged_at_the_end_of_its_stated_span():
    assert binding_of("SteamFlow", unit="t/h", span=[0, 72]).believable == pytest.approx((-0.2, 19.96))


def test_a_channel_in_percent_has_the_span_of_the_selected_level():
    level = {"unit": "mm", "raw": [0, 100], "scaled": [-500, 500]}
    site = SiteMap(tags={"DrumLevel": level, "DrumLevel.A": {"unit": "%"}, "DrumLevel.B": {"unit": "mm"}})
    assert site.bindings["DrumLevel.A"].from_wire(60) == 100
    assert site.bindings["DrumLevel.B"].from_wire(60) == 60
    with pytest.raises(ValueError, match=r"tags\.DrumLevel\.A"):
        SiteMap(tags={"DrumLevel": level | {"raw": [0, 27648]}, "DrumLevel.A": {"unit": "%"}})
