"""Which tag is proposed for which of ours, and when none is."""

import tomllib

import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import TAGS
from tests.support.commands import ROOT
from tests.support.in_process import run_plantctl

LISTS = ROOT / "benchmarks/tag_lists/development"
LABELS = tomllib.loads((LISTS / "labels.toml").read_text())


def drafted(path, *flags):
    result = run_plantctl("tags", "import", path, *flags)
    assert result.returncode == 0, result.stderr
    return tomllib.loads(result.stdout)


def names(document):
    return {name: entry["node"].removeprefix("s=") for name, entry in document["tags"].items() if "node" in entry}


@pytest.fixture
def listed(tmp_path):
    def write(rows):
        lines = ["Name|Description|Unit|Type|Access|Min|Max", *rows.split(";")]
        (path := tmp_path / "list.csv").write_text("\n".join(line.strip() for line in lines))
        return path

    return write


@pytest.mark.parametrize("name", LABELS)
def test_the_labelled_lists_that_the_matcher_was_developed_on(name):
    assert names(drafted(LISTS / name)) == LABELS[name]


def test_transmitters_beside_the_selected_level_are_proposed_as_its_channels(listed):
    rows = [f"LT101{side}.PV|Boiler drum level {side}|mm|Float|R|-300|300" for side in "BAC"]
    found = names(drafted(listed(";".join([*rows, "LY101.PV|Boiler drum level median|mm|Float|R|-300|300"]))))
    assert found == {"DrumLevel": "LY101.PV"} | {f"DrumLevel.{side}": f"LT101{side}.PV" for side in "ABC"}


def test_our_own_names_and_meanings_all_match(listed):
    tags = [tag for tag in TAGS.values() if not tag.optional]
    path = listed(
        ";".join(f"Mill/{tag.name}|{tag.meaning}|{tag.unit}|{tag.type}" for tag in TAGS.values() if not tag.channel_of)
    )
    assert names(drafted(path)) == {tag.name: f"Mill/{tag.name}" for tag in tags}


def test_a_remote_mode_draft_loads_once_the_levels_millimetres_and_two_constants_are_given():
    document = drafted(LISTS / "remote-mode-tags.csv")
    tags = document["tags"]
    ways = [document[key] for key in ("handshake", "feedwater_output", "letdown_role")]
    assert ways == ["remote-mode", "valve", "minimum"]
    assert not [name for name in tags if name.endswith("Ready") or name.startswith("Heartbeat")]
    assert tags["LetDown.Remote"]["true_when"] == [128]
    assert tags["LetDown.RemoteRequest"]["true_when"] == [144]
    assert "DeltaV" in tags["LetDown.Remote"]["note"]
    assert "raw = [0, 100]" in tags["DrumLevel"]["note"]
    assert "cannot be converted" not in tags["Feedwater.Command"]["note"]
    del document["format_version"]
    with pytest.raises(ValueError, match="DrumLevel"):
        SiteMap(**document)
    for name in ("DrumLevel", "DrumLevelSetpoint", *TAGS["DrumLevel"].channels):
        tags[name] |= {"unit": "mm", "raw": [0, 100], "scaled": [-400, 400]}
    tags |= {"DrumPressureSetpoint": {"constant": 1800}, "SteamFlowSetpoint": {"constant": 12}}
    bindings = SiteMap(**document).bindings
    assert bindings["DrumLevel"].transmitter_span == (-400, 400)
    assert bindings["FeedwaterFlow"].transmitter_span == pytest.approx((0, 160 / 3.6))


def test_a_flow_controller_is_driven_by_its_setpoint_and_a_plain_let_down_is_ours_alone(listed):
    blocks = {"FIC2": "Feedwater flow", "LIC1": "Drum level", "HIC3": "Let-down valve", "FIC4": "Spray water flow"}
    parameters = ("PV", "RCAS_IN", "RCAS_OUT", "ROUT_IN", "ROUT_OUT", "MODE_BLK.ACTUAL", "MODE_BLK.TARGET")
    document = drafted(listed(";".join(f"{b}/{p}|{text}" for b, text in blocks.items() for p in parameters)))
    assert {name: node for name, node in names(document).items() if name.startswith("Feedwater.")} == {
        "Feedwater.Command": "FIC2/RCAS_IN",
        "Feedwater.Applied": "FIC2/RCAS_OUT",
        "Feedwater.Remote": "FIC2/MODE_BLK.ACTUAL",
        "Feedwater.RemoteRequest": "FIC2/MODE_BLK.TARGET",
    }
    assert names(document)["LetDown.Command"] == "HIC3/ROUT_IN"
    assert [document["tags"][f"Feedwater.{role}"]["true_when"] for role in ("Remote", "RemoteRequest")] == [[64], [80]]
    assert not {"feedwater_output", "letdown_role"} & set(document)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("LT1A|Drum level A;LY1|Drum level, selected", {"DrumLevel": "LY1"}),
        ("LT1.PV|Drum level;LIC1.PV|Drum level;LIC1.SP", {"DrumLevel": "LIC1.PV", "DrumLevelSetpoint": "LIC1.SP"}),
        ("A1|Drum level|m|||0|12;A2|Drum level|m|||-0.4|0.4", {"DrumLevel": "A2"}),
        ("A1|Drum level|s;A2|Drum level||Bool;A3|Steam flow|t;A4|Drum pressure|mbar|||-5|5", {}),
        ("A1|Let-down remote output|%||RO;A2|Let-down remote output|%||RW", {"LetDown.Command": "A2"}),
        ("Shredder.SteamFlow;F2|Steam flow (shredder);Boiler1.Stoker.FeedFlow;Cellar.Vent_Out;VENT_OUT|Kiln vent", {}),
        ("Tully.DrumLevel_mm;Tully.SteamFlow", {"DrumLevel": "Tully.DrumLevel_mm", "SteamFlow": "Tully.SteamFlow"}),
        ("P1|250# header pressure;P2|50# header pressure", {}),
        ("SteamFlow|Distillery steam flow;Mill.M4.Trip;Boiler.M4.Trip;X|Drum level low trip", {}),
    ],
)
def test_words_unit_range_type_and_access_count_together(listed, rows, expected):
    assert names(drafted(listed(rows))) == expected


def test_what_is_too_doubtful_to_propose_is_named(listed):
    entry = drafted(listed("FT9|Shredder steam flow"))["tags"]["SteamFlow"]
    assert "node" not in entry
    assert "Too doubtful to propose: FT9." in entry["note"]


def test_the_nameplate_gives_the_pressure_setpoints_that_a_list_lacks(tmp_path):
    (settings := tmp_path / "settings.toml").write_text("nameplate = { drum_kPa = 4550, dp_kPa = 250 }")
    given, bare = (drafted(LISTS / "remote-mode-tags.csv", *flags)["tags"] for flags in (("--config", settings), ()))
    assert given["DrumPressureSetpoint"]["constant"] == 4550
    assert not given["DrumPressureSetpoint"]["confirmed"]
    assert given["ReceiverPressureSetpoint"]["node"] == "s=0PIC001.SP"
    assert "constant" not in bare["DrumPressureSetpoint"]


@pytest.mark.parametrize(
    "rows",
    [
        "L1|Boiler 1 drum level;F1|Boiler 1 steam flow;L2|Boiler No. 2 drum level;T1|Boiler 1 tripped",
        "B1_DRUM_LVL;B1_STM_FLOW;B2_DRUM_LVL",
        "1LT5|Drum level;1FT6|Steam flow;2LT5|Drum level",
    ],
)
def test_one_boiler_of_several_is_kept_to(listed, rows):
    path = listed(f"{rows};PT0|Steam header pressure")
    assert "This is boiler 1. The list also has 2: choose with --boiler." in run_plantctl("tags", "import", path).stderr
    second = names(drafted(path, "--boiler", "Boiler 2"))
    assert second == {"DrumLevel": rows.split(";")[2].partition("|")[0], "ReceiverPressure": "PT0"}
    refused = run_plantctl("tags", "import", path, "--boiler", "7")
    assert refused.returncode == 2
    assert "Its boilers are 1, 2" in refused.stderr
