import csv
from datetime import datetime

import pytest

from opcua_config.site import SiteMap
from plantctl.commission.dcs_logic import chosen_fallbacks
from plantctl.commission.request_page import page_blocks, tags_csv, wanted_tags
from plantctl.evidence import identity
from plantctl.pages.blocks import Bullets, Heading, Table
from plantctl.settings import Configuration, Settings, load_configuration
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from tests.support.loop import on_site
from tests.support.stepped import REMOTE_MODE_SETTINGS

BLOCKS = load_configuration(REMOTE_MODE_SETTINGS)


def page_of(config, *choices):
    site = config.site
    return list(page_blocks(config, wanted_tags(site, None), False, chosen_fallbacks(site, choices)))


def table(blocks, first_heading):
    (found,) = [block for block in blocks if isinstance(block, Table) and block.header[0] == first_heading]
    return found


def test_stock_blocks_need_no_tag_and_no_logic_but_the_high_selector():
    blocks = page_of(BLOCKS)
    assert [block.text for block in blocks if isinstance(block, Heading)] == [
        "Settings of the blocks",
        "When the level is lost",
        "Tests that prove it",
    ]
    (rules,) = [block.items for block in blocks if isinstance(block, Bullets)]
    assert "shed time to 10 s" in rules[1]
    assert "high selector" in rules[-1]
    assert "eartbeat" not in str(blocks)


def test_only_what_has_no_address_is_asked_for():
    site = SiteMap(loops=["LetDown"], tags={"Heartbeat": {"node": "s=WD"}, "LetDown.Remote": {"path": "A/B"}})
    created = page_of(Configuration(Settings(), site))[2]
    assert [row[0] for row in created.rows] == [
        "HeartbeatEcho",
        *(f"LetDown.{role}" for role in ("Command", "Ready", "RemoteRequest", "Applied")),
    ]


def test_a_range_is_the_transmitters_own_or_is_left_to_it():
    rows = csv.DictReader(tags_csv(wanted_tags(BLOCKS.site, None)).splitlines())
    ranges = {row["Tag"]: (row["Low"], row["High"], row["Unit"]) for row in rows}
    assert ranges["DrumPressure"] == ("0", "60", "barg")
    assert ranges["SteamFlow"] == ("0", "150", "t/h")
    assert ranges["DrumLevel"] == ranges["DrumLevelSetpoint"] == ("0", "100", "")
    assert ranges["ReceiverPressureSetpoint"] == ("", "", "barg")
    assert ranges["Feedwater.Command"] == ("0", "100", "%")


def test_each_test_has_a_box_for_each_loop():
    tests = table(page_of(BLOCKS), "Do")
    assert tests.header[2:] == ("LetDown", "Feedwater", "SteamValve")
    assert {tuple(row[2:]) for row in tests.rows[:-1]} == {("☐", "☐", "☐")}
    assert tests.rows[-1][2:] == ["☐", "", ""]  # the high selector's


def test_each_loop_is_paired_with_its_block_and_with_where_its_ready_is_seen():
    rows = table(page_of(BLOCKS), "Loop").rows
    assert [row[1] for row in rows] == ["0PIC002, in ROUT", "3LIC101, in ROUT", "3HIC107, in ROUT"]
    assert "plantctl's own page" in rows[0][-1]
    assert "show LetDown.Ready" in table(page_of(Configuration(Settings(), SiteMap())), "Loop").rows[0][-1]


@pytest.mark.parametrize("handshake", ["heartbeat", "remote-mode"])
def test_what_is_tested_is_asked_for_and_is_what_the_simulator_does(handshake):
    site = SiteMap(handshake=handshake, tags={"Feedwater.Reason": {}})
    blocks = page_of(Configuration(Settings(endpoint=("a", "b")), site))
    (rules,) = [" ".join(block.items) for block in blocks if isinstance(block, Bullets)]
    for asked, tested in (("boiler trips", "force a trip"), ("Reason that is under 10", "kill"), ("servers", "server")):
        assert asked in rules
        assert any(tested in row[0] for row in table(blocks, "Do").rows)
    loop = on_site(site).hand_over().run(1)
    assert loop.rig.tags["Feedwater.Reason"] == 1
    loop.controller = None
    assert loop.run(3.5).rig.tags["Feedwater.Reason"] == 0


def test_it_names_the_boiler_the_date_and_the_settings():
    about = dict(identity(BLOCKS, REMOTE_MODE_SETTINGS).rows)
    assert about["Boiler"].startswith("remote-mode: ")
    assert about["Date"].startswith(f"{datetime.now().astimezone():%Y-}")
    assert about["Settings"].startswith("remote-mode.toml with remote-mode-site.toml, fingerprint")
    retuned = changed(BLOCKS, {"settings.timing.heal_s": 9.0})
    assert dict(identity(retuned, REMOTE_MODE_SETTINGS).rows)["Settings"] != about["Settings"]


def test_the_engineer_chooses_each_fallback():
    def firsts(config, *choices):
        return [row[3].split()[0] for row in table(page_of(config, *choices), "Loop").rows]

    assert firsts(Configuration(Settings(), SiteMap())) == ["Close", "The", "The"]
    assert firsts(BLOCKS, "steamvalve = Manual") == ["The", "The", "Manual,"]
    assert "nothing controls SteamValve" in str(page_of(BLOCKS, "SteamValve=manual"))


@pytest.mark.parametrize(
    ("choice", "message"),
    [("LetDown=shut", "takes auto or manual"), ("Feedwater", "takes auto or manual"), ("Feed=auto", "Feedwater")],
)
def test_a_fallback_that_is_unsafe_or_unknown_is_refused(choice, message):
    with pytest.raises(InputError, match=message):
        chosen_fallbacks(BLOCKS.site, [choice])


@pytest.mark.parametrize(("ride_s", "words"), [(600, "for up to 10 minutes"), (0, "gives Feedwater back")])
def test_the_ride_on_the_water_balance_is_stated(ride_s, words):
    assert words in str(page_of(Configuration(Settings(timing={"level_ride_s": ride_s}), SiteMap())))


def test_the_screens_tags_come_with_their_tables():
    blocks = page_of(Configuration(Settings(), SiteMap(tags={"AlarmWord": {}, "LetDown.Reason": {}})))
    assert ["20", "A signal is lost"] in table(blocks, "A loop's Reason").rows
    assert ["3", "Signal lost; URGENT: the level is calculated, not measured"] in table(blocks, "Bit of AlarmWord").rows
