"""A house's datasheet, plant file, settings and site map."""

import shutil
import tomllib

import pytest
from pytest import approx

from plantctl.settings import load_configuration, stated_settings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import dotted
from sim_plant.datasheet.sheet import read_datasheet
from sim_plant.run import load_run
from sim_plant.settings import load_plant
from tests.support.commands import sim_plant
from tests.support.house import EXAMPLE, example
from tests.support.in_process import run_plantctl, run_sim_plant


@pytest.fixture
def edited(tmp_path):
    def edit(name, old, new):
        path = shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True) / f"{name}.toml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))
        return path

    return edit


def test_a_boilers_tags_stand_behind_its_prefix_and_the_headers_exist_once():
    site = example().site
    places = {name: binding.address.node for name, binding in site.all_bindings.items()}
    assert places["Boiler2.DrumLevel"] == "s=Boiler2.DrumLevel"
    assert places["Boiler3.Feedwater.Command"] == "s=Boiler3.Feedwater.Command"
    for shared in ("ReceiverPressure", "ExhaustPressure", "Heartbeat", "LetDown.Command"):
        assert [place for place in places.values() if place.endswith(f".{shared}")] == [f"s=Header.{shared}"]
    assert not [name for name in places if name.startswith("Boiler1.SteamValve")]
    assert all(one.bindings["ReceiverPressure"] == site.bindings["ReceiverPressure"] for one in site.boilers)


def test_each_boiler_has_its_own_size_and_the_houses_lowest_pressure():
    boilers = example().boilers
    assert [3.6 * one.settings.nameplate.rated_steam_kg_s for one in boilers] == approx([40, 60, 90], rel=1e-4)
    assert [one.tuning.feedwater.output.high for one in boilers] == [13.3, 18.3, 27.9]
    assert {one.settings.nameplate.lowest_receiver_kPa for one in boilers} == {1801.33}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('name = "Boiler 2"', 'name = "boiler-1"', "must differ in a letter or a digit"),
        ('name = "Boiler 2"', 'name = "header"', r"line 2\d: boiler\[2\].name = 'header': is the header's name"),
        ('name = "Boiler 2"\n', "", r"boiler\[2\].name is missing"),
        ('"60 t/h"', '"60"', r"line 2\d: boiler\[2\].rated_steam = '60': has no unit"),
        ('"60 t/h"', '"60 t/h"\nheader_volume = "50 m3"', r"boiler\[2\].header_volume is the whole house's"),
        ("largest_swing", 'drum_length = "6 m"\nlargest_swing', r"drum_length is one boiler's"),
        ("steam_valve = false", 'steam_valve = false\nloops = ["SteamValve"]', "there is no SteamValve loop"),
        ('"21 bar gauge"', '"21 bar"', "line 4: header_pressure"),
        ('highest_exhaust_pressure = "2 bar gauge"', "", "go together"),
        ('"35 t/h"', '"350 t/h"', "more than all the boilers"),
    ],
)
def test_a_slip_in_a_datasheet_is_named_once_with_its_place(edited, old, new, said):
    with pytest.raises(InputError, match=said) as refusal:
        read_datasheet(edited("datasheet", old, new))
    assert len(str(refusal.value).splitlines()) == 1


def test_a_seventh_boiler_is_refused(tmp_path):
    above, *_, last = (EXAMPLE / "datasheet.toml").read_text().split("[[boiler]]")
    sheet = tmp_path / "seven.toml"
    sheet.write_text("[[boiler]]".join([above, *(last.replace("Boiler 3", f"B{number}") for number in range(7))]))
    with pytest.raises(InputError, match="at most 6"):
        read_datasheet(sheet)


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("site", 'name = "Boiler 3"', 'name = "Boiler 4"', "has the .* Boiler 4, but is used with .* Boiler 3"),
        (
            "site",
            'name = "Boiler 3"',
            'name = "Boiler 3"\nprefix = "Boiler2."',
            r"Boiler2\.\w+ and tags.Boiler3.* same address",
        ),
        ("site", "[tags.ReceiverPressureSetpoint]", "[tags.DrumLevel]", r"DrumLevel goes in a \[\[boilers"),
        ("site", "[boilers.tags.DrumLevel]", "[boilers.tags.Heartbeat]", "Heartbeat is the header's"),
        ("site", 'loops = ["Feedwater"]', 'loops = ["LetDown"]', "LetDown is the header's"),
        ("site", 'loops = ["Feedwater"]', 'loops = ["Feedwater"]\nhandshake = "remote-mode"', "Boiler 1: handshake"),
        ("settings", "highest_exhaust_kPa = 301.325", "", "go together"),
        (
            "settings",
            "dp_kPa = 140.0",
            "dp_kPa = 140.0\nlowest_receiver_kPa = 1500",
            "Boiler 2: nameplate.lowest_receiver_kPa",
        ),
        (
            "settings",
            "[boilers.alarms]",
            "[boilers.timing]\nheal_s = 2\n[boilers.alarms]",
            "Boiler 1: timing is the whole",
        ),
        ("settings", "opens_below_kPa = 86.0", "opens_below_kPa = 186.0", "Boiler 2: tuning.letdown.opens_below_kPa"),
        ("plant", "[load]", "[mill.trip]\nlevel_mm = 300\n[load]", "mill.trip.level_mm is one boiler's"),
        (
            "plant",
            "[boilers.mill.trip]",
            "[boilers.mill.gateway]\ndelay_s = 1\n[boilers.mill.trip]",
            r"boilers\[1\]: mill.gateway",
        ),
        ("plant", "mean_kg_s = 37.5", "mean_kg_s = 75", "Boiler 1, at its share of load.mean_kg_s"),
    ],
)
def test_files_that_do_not_make_one_house_are_refused(edited, name, old, new, said):
    folder = edited(name, old, new).parent
    with pytest.raises(InputError, match=said):
        load_run(folder / "plant.toml", folder / "settings.toml")


def test_a_house_and_a_lone_boilers_files_do_not_mix(tmp_path):
    (lone := tmp_path / "lone.toml").write_text("format_version = 1")
    for plant, settings in ((EXAMPLE / "plant.toml", lone), (None, EXAMPLE / "settings.toml")):
        with pytest.raises(InputError, match=r"the plant file has .*, but the site map has"):
            load_run(plant, settings)
    refused = sim_plant("record", "--config", EXAMPLE / "plant.toml", "--out", tmp_path / "record.csv")
    assert (refused.returncode, "is a house" in refused.stderr) == (2, True)


def test_a_copy_of_the_settings_states_the_shared_keys_once():
    typed = tomllib.loads((EXAMPLE / "settings.toml").read_text())
    assert {"format_version": 1} | stated_settings(EXAMPLE / "settings.toml", EXAMPLE) == typed


def test_every_stored_key_of_a_house_keeps_its_value():
    config = load_configuration(EXAMPLE / "settings.toml")
    loaded = {"plant": load_plant(EXAMPLE / "plant.toml"), "settings": config.settings, "site": config.site}
    for name, model in loaded.items():
        written = tomllib.loads((EXAMPLE / f"{name}.toml").read_text())
        assert written.pop("format_version") == 1
        for own, kept in zip([*written.pop("boilers"), written], [*model.boilers, model], strict=True):
            values = dotted(kept) | {"site_map": "site.toml"}
            assert {key: values[key] for key in dotted(own)} == dotted(own)


HOUSE_LIST = "Tag,Description,Unit\nPT900,Steam header pressure,bar\nPT910,Exhaust steam pressure,bar\n" + "".join(
    f"{n}LT1,Boiler {n} drum level,%\n{n}PT2,Boiler {n} drum pressure,bar\n{n}FT3,Boiler {n} steam flow,t/h\n"
    f"{n}FC4.SP,Boiler {n} feedwater flow setpoint,t/h\n"
    for n in (1, 2, 3)
)


def test_tag_import_is_told_once_what_no_list_says_and_loses_no_optional_tag(tmp_path):
    house = shutil.copytree(EXAMPLE, tmp_path / "house")
    (house / "tags.csv").write_text(HOUSE_LIST)
    flags = ("tags", "import", "tags.csv", "--config", "settings.toml", "--out", "site.toml", "--overwrite")
    spans = ("--level-span-mm", 600, "--level-span-mm", 700)
    assert "each of the 3 boilers" in run_plantctl(*flags, *spans, cwd=house).stderr
    run_plantctl(*flags, *spans, "--level-span-mm", 800, "--pressure", "gauge", cwd=house, check=True)
    tags = load_configuration(house / "settings.toml").site.all_bindings
    assert [tags[f"Boiler{n}.DrumLevel"].from_wire(100) for n in (1, 2, 3)] == [300, 350, 400]
    assert (tags["ExhaustPressure"].address.node, tags["ExhaustPressure"].from_wire(1)) == ("s=PT910", 201.325)
    assert tags["Boiler2.Feedwater.Command"].wire_unit == "t/h"
    assert not tags["Boiler3.DrumLevel.C"].confirmed


def test_a_copy_of_the_settings_in_another_folder_keeps_the_pin_of_each_server(tmp_path):
    (path := tmp_path / "settings.toml").write_text(
        '[security]\npolicy = "Basic256Sha256"\ncertificate = "c"\nprivate_key = "k"\n'
        'server_certificate = ["a.der", "b.der"]'
    )
    assert stated_settings(path, tmp_path / "tuned")["security"]["server_certificate"] == ["../a.der", "../b.der"]


def test_a_datasheets_let_down_flow_and_its_doubts_reach_the_house(tmp_path):
    (tmp_path / "sheet.toml").write_text('letdown_flow = "18 t/h"\n' + (EXAMPLE / "datasheet.toml").read_text())
    run_sim_plant("init", "sheet.toml", "--out", ".", cwd=tmp_path, check=True)
    run = load_run(tmp_path / "plant.toml", tmp_path / "settings.toml")
    assert (run.site.letdown_role, run.plant.mill.letdown_valve.duty_kg_s) == ("minimum", 5)
    assert [3.6 * one.plant.mill.setpoints.steam_kg_s for one in run.boilers] == pytest.approx([28, 42, 65], rel=1e-4)
    doubts = run.plant.uncertainty
    assert (doubts.riser_volume, doubts.receiver_volume, doubts.load_swing) == (1.5, 2, 1)
