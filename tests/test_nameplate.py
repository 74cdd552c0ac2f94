"""The nameplate and the choice of laws, from which the other defaults follow."""

import json

import pytest
from pytest import approx

from opcua_config.site import SiteMap
from plantctl.control.nameplate import BOILER_1, PRESSURE_LIMITS, Nameplate
from plantctl.control.ranges import ranges_of
from plantctl.control.tuning import REFINEMENT_KEYS, Tuning
from plantctl.runtime.live_tuning import LiveTuning
from plantctl.settings import AlarmSettings, Settings, load_site
from plantctl.userio.errors import InputError
from plantctl.userio.nested import dotted, plain
from sim_plant.hil.server import served_site
from sim_plant.settings import PlantSettings, load_plant, nameplate_of
from tests.control.rack import UNSCREENED, Rack, tuned
from tests.support.commands import plantctl
from tests.test_settings import load

BIG = "[nameplate]\nrated_steam_kg_s = 70\ndrum_kPa = 8000\nlevel_trip_mm = 200\n"


def test_boiler_1s_nameplate_changes_nothing():
    settings = Settings(nameplate=plain(BOILER_1))
    assert settings.tuning == Tuning()
    assert settings.alarms == AlarmSettings()
    assert load_site(None, BOILER_1).bindings == SiteMap().bindings
    assert nameplate_of(PlantSettings()) == BOILER_1


def test_tuning_ranges_and_alarm_limits_follow_the_nameplate(tmp_path):
    settings, site = load(tmp_path, BIG)
    assert settings.nameplate == Nameplate(70.0, 68.0, 8000.0, 500.0, 18.92, 200.0, 8640.0, 0.0)
    feed, tags = settings.tuning.feedwater, site.bindings
    assert (feed.output.high, feed.kg_s_per_mm, feed.slack_kg_s, feed.max_swell_mm) == approx((68, 0.584, 9, 40))
    assert settings.tuning.steam_valve.valve == (70, 250, 8000, 1)
    assert (settings.tuning.letdown.opens_below_kPa, settings.tuning.letdown.pct_per_kPa) == (86.5, 0.8)
    assert (settings.alarms.gap_kg_s, settings.alarms.letdown_rated_kg_s, settings.alarms.vent_budget_pct) == (4, 40, 3)
    limits = {name: (tag.low, tag.high, tag.max_jump) for name, tag in tags.items()}
    assert limits["DrumPressure"] == (50, 15000, 1000)
    assert limits["DrumLevel"] == (-375, 375, 100)
    assert limits["SteamFlow"] == (-4, 240, 60)
    assert limits["Feedwater.Command"] == (0, 68, None)
    assert "CrushersRunning" not in tags


def test_a_stated_key_wins_and_is_not_scaled(tmp_path):
    site_map = "[tags.DrumPressure]\nrange = [100, 9000]\n[tags.DrumPressureSetpoint]\nconstant = 8000"
    (tmp_path / "site.toml").write_text(site_map)
    stated = "max_feed_kg_s = 17\n[tuning.feedwater]\nkg_s_per_mm = 0.292\n[alarms]\ngap_kg_s = 1"
    settings, site = load(tmp_path, f'site_map = "site.toml"\n{BIG}{stated}')
    assert (settings.tuning.feedwater.output.high, settings.tuning.feedwater.kg_s_per_mm) == (17, 0.292)
    assert (settings.tuning.feedwater.slack_kg_s, settings.alarms.gap_kg_s) == (9, 1)
    assert (site.bindings["DrumPressure"].high, site.bindings["DrumPressure"].max_jump) == (9000, 1000)
    assert site.constants == {"DrumPressureSetpoint": 8000}
    assert Settings(**plain(settings)) == settings


@pytest.mark.parametrize("key", [key for key in Nameplate._fields if key not in PRESSURE_LIMITS])
@pytest.mark.parametrize("end", ["low", "high"])
def test_any_nameplate_in_range_gives_settings_that_load(tmp_path, key, end):
    value = getattr(ranges_of(Nameplate)[key], end)
    assert getattr(load(tmp_path, f"[nameplate]\n{key} = {value}").settings.nameplate, key) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('laws = "plain"', "line 1: laws = 'plain': should be 'paper' or 'refined'"),
        ("[nameplate]\ndrum_kPa = 16", "line 2: nameplate.drum_kPa = 16: should be greater than or equal to 150"),
        ("[nameplate]\nrated_steam = 30", "Did you mean rated_steam_kg_s?"),
        ("[nameplate]\nsafety_valve_kPa = 1590", "safety_valve_kPa, 1590, must be above nameplate.drum_kPa, 1600"),
        ("[nameplate]\nsafety_valve_kPa = 19000", "at most 3 times that"),
        ("[nameplate]\nlowest_receiver_kPa = 1500", "lowest_receiver_kPa, 1500, must be below the receiver's usual"),
        ("nameplate = 3", "nameplate"),
    ],
)
def test_a_bad_nameplate_or_choice_of_laws_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, text)
    assert message in str(refusal.value)


def test_the_simulator_serves_ranges_that_hold_its_plant():
    assert served_site(None, load_plant("high-pressure")).bindings["Feedwater.Command"].high == 71


@pytest.mark.parametrize("key", sorted(REFINEMENT_KEYS))
def test_the_papers_laws_read_no_key_of_a_refinement(key):
    def commands(tuning):
        rack = Rack(tuning, UNSCREENED._replace(laws=0))
        rack.run(3, crushers_running=3).run(20, level_mm=-50, receiver_kPa=1592, steam_kg_s=9, crushers_running=2)
        return rack.applied

    assert commands(tuned(**{key: 1.5 * dotted(Tuning())[key]})) == commands(Tuning())


def test_under_the_papers_laws_a_refinements_key_is_pointed_out_and_cannot_be_changed(tmp_path):
    config = load(tmp_path, 'laws = "paper"\n[tuning.feedwater]\nslack_s = 30')
    checked = plantctl("check", "--config", tmp_path / "boiler.toml", "--json", check=True)
    assert json.loads(checked.stdout)["settings"]["tuning"]["feedwater"]["kg_s_per_mm"] == 0.08
    assert checked.stderr.count("belongs to a refinement") == 1
    live = LiveTuning(config, None, pytest.fail)
    assert live.checked({"feedwater.integral_s": 900}).feedwater.kg_s_per_mm == 0.08
    with pytest.raises(InputError, match="slack_s belongs to a refinement"):
        live.checked({"feedwater.slack_s": 20})
