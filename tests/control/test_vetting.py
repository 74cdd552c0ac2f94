"""A tuning that cannot hold the boiler is refused, and one that slips through is given back."""

import json

import pytest

from plantctl.control.tuning import Tuning
from plantctl.runtime.live_tuning import LiveTuning
from plantctl.settings import Configuration, Settings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, dotted
from sim_plant.run import Run
from sim_plant.study.runs import play
from tests.alarms.test_board import raised
from tests.control.test_guard import ALL, steady, with_fault
from tests.support.commands import plantctl, sim_plant
from tests.support.loop import SiteMap
from tests.test_settings import load

SLIPS = {
    "feedwater.output.high": (1.7, 8),
    "feedwater.output.low": (16,),
    "feedwater.output.rate_per_s": (0.01,),
    "steam_valve.output.low": (76,),
    "steam_valve.output.high": (30,),
    "steam_valve.output.rate_per_s": (0.125,),
    "steam_valve.valve.rated_kg_s": (1.75, 175),
    "letdown.output.low": (30,),
    "letdown.output.rate_per_s": (0.025,),
    "letdown.opens_below_kPa": (147,),
}
EACH_SLIP = pytest.mark.parametrize(("key", "value"), [(key, value) for key in SLIPS for value in SLIPS[key]])


@EACH_SLIP
def test_a_slip_is_refused_with_its_key(tmp_path, key, value):
    with pytest.raises(InputError, match=f"boiler.toml: .*tuning.{key.partition('.rated')[0]}"):
        load(tmp_path, f"[tuning]\n{key} = {value}")


@EACH_SLIP
def test_even_unvetted_it_trips_nothing(key, value):
    scores = play(Run(duration_s=7200).tuned(changed(Tuning(), {key: float(value)}))).scores()
    assert scores.trips == 0
    assert abs(scores.worst_level_mm) < 200
    assert scores.safety_valve_s_per_day == 0


def test_only_the_loops_of_the_site_are_vetted_and_a_feed_valve_only_where_there_is_one(tmp_path):
    tuning = 'site_map = "site.toml"\n[tuning]\nletdown.output.low = 30\nfeed_valve.rated_kg_s = 170'
    (site := tmp_path / "site.toml").write_text('loops = ["Feedwater"]')
    assert load(tmp_path, tuning).site.loops == ("Feedwater",)
    site.write_text('loops = ["Feedwater"]\nfeedwater_output = "valve"')
    with pytest.raises(InputError, match=r"feed_valve\.rated_kg_s = 170 is not the size"):
        load(tmp_path, tuning)


@pytest.mark.parametrize(
    ("program", "arguments"),
    [
        (plantctl, ("check", "--config")),
        (plantctl, ("run", "--config")),
        (sim_plant, ("study", "--tuning")),
        (sim_plant, ("record", "--out", "record.csv", "--tuning")),
        (sim_plant, ("campaign", "--settings")),
        (sim_plant, ("test", "load-drop", "--settings")),
    ],
    ids=lambda one: one[0] if isinstance(one, tuple) else "",
)
def test_every_command_refuses_it_in_the_same_words(tmp_path, program, arguments):
    (tmp_path / "slip.toml").write_text("[tuning.feedwater.output]\nhigh = 1.7")
    ended = program(*arguments, "slip.toml", cwd=tmp_path)
    words = "slip.toml: tuning.feedwater.output.high = 1.7 is too little feed for a boiler whose nameplate has 17 kg/s"
    assert ended.returncode == 2
    assert words in " ".join(ended.stderr.split())


def test_check_says_that_a_search_missed_its_limits(tmp_path):
    (path := tmp_path / "tuned.toml").write_text("# IT MISSES ITS LIMITS ON: vented_pct, mirror.\nformat_version = 1")
    said = plantctl("check", "--config", path, check=True).stdout
    assert "Fit to run" not in said
    assert "misses its limits on vented_pct, mirror:" in said
    assert json.loads(plantctl("check", "--config", path, "--json").stdout)["limits_missed"] == ["vented_pct", "mirror"]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("feedwater.output.high", 11),
        ("feedwater.output.low", 12.5),
        ("steam_valve.output.high", 45),
        ("steam_valve.output.low", 50),
        ("steam_valve.valve.rated_kg_s", 40),
        ("steam_valve.valve.rangeability", 30),
    ],
)
def test_a_change_on_line_must_also_suit_the_present_load(key, value):
    tuning = LiveTuning(Configuration(Settings(), SiteMap()), None, print)
    accepted = tuning.checked({key: value})
    assert dotted(accepted)[key] == value
    tuning.load_now = steady().controller.load_now
    with pytest.raises(InputError, match=f"tuning.{key.partition('.ra')[0]}.* the present load of 12 kg/s"):
        tuning.checked({key: value})
    tuning.in_force = accepted
    assert tuning.checked({"feedwater.slack_s": 50}).feedwater.slack_s == 50


@pytest.mark.parametrize(
    ("key", "value", "loop_name"),
    [
        ("feedwater.output.high", 8.0, "Feedwater"),
        ("feedwater.output.low", 16.0, "Feedwater"),
    ],
)
def test_a_limit_that_keeps_a_command_out_of_the_envelope_gives_the_loop_back(key, value, loop_name):
    loop = steady()
    loop.controller.retune(changed(Tuning(), {key: value}))
    assert loop.run(30).remote() == loop.ready() == ALL - {loop_name}
    assert f"tuning.{key} allows" in loop.cause(loop_name)
    assert raised(loop) == [("law", "")]
    loop.controller.retune(Tuning())
    assert loop.run(65).ready() == ALL


@pytest.mark.parametrize("values", [{"feedwater.output.high": 11.0}, {"steam_valve.output.low": 76.0}], ids=str)
def test_so_does_one_that_holds_it_pinned_while_the_level_runs_away(values):
    tally = play(Run(duration_s=7200).tuned(changed(Tuning(), values)))
    ((_, words),) = tally.given_back
    assert f"tuning.{next(iter(values))} allows" in words
    assert abs(tally.scores().worst_level_mm) < 120


def test_no_alarm_key_switches_off_a_protection():
    loop = steady()
    loop.controller.setup = changed(loop.controller.setup, {"water.feed_error_kg_s": 1000.0, "water.gap_kg_s": 1000.0})
    assert (with_fault(loop, "weak_pump", "", 45).run(55).decision.computation.outputs.feed_gain) == 0.22
    assert raised(loop) == []


@pytest.mark.parametrize(
    ("nameplate", "limits_kPa"),
    [("", (1728, 0)), ("safety_valve_kPa = 1750", (1750, 0)), ("lowest_receiver_kPa = 1200", (1728, 1200))],
)
def test_a_file_without_a_size_gets_one_from_its_tuning_but_not_from_one_value_alone(tmp_path, nameplate, limits_kPa):
    text = f"[nameplate]\n{nameplate}\n[tuning]\nfeedwater.output.high = 8.5\n"
    assert load(tmp_path, text).settings.nameplate.max_feed_kg_s == 17
    size = load(tmp_path, f"{text}steam_valve.valve.rated_kg_s = 9").settings.nameplate
    assert size.rated_steam_kg_s == 8.75
    assert size.max_feed_kg_s == 8.5
    assert (size.safety_valve_kPa, size.lowest_receiver_kPa) == limits_kPa


@pytest.mark.parametrize(
    ("tuning", "site_map"),
    [
        ("steam_valve.valve.rated_kg_s = 20", ""),
        ("steam_valve.valve.rated_drum_kPa = 1700", ""),
        ("", 'feedwater_output = "valve"'),
        ("", "[tags.Feedwater.Command]\nrange = [0, 25]"),
    ],
)
def test_a_slipped_feed_limit_beside_a_value_that_does_not_bear_it_out_is_still_refused(tmp_path, tuning, site_map):
    (tmp_path / "site.toml").write_text(f"format_version = 1\n{site_map}")
    with pytest.raises(InputError, match=r"feedwater\.output\.high = 8 is too little"):
        load(tmp_path, f'site_map = "site.toml"\n[tuning]\nfeedwater.output.high = 8\n{tuning}')


def test_a_site_map_may_bear_out_a_larger_boiler_or_another_pressure(tmp_path):
    ranges = "[tags.Feedwater.Command]\nrange = [0, 200]\n[tags.DrumPressure]\nrange = [50, 9000]"
    (tmp_path / "site.toml").write_text(ranges)
    text = 'site_map = "site.toml"\n[tuning]\n'
    assert load(tmp_path, f"{text}feedwater.output.high = 30").settings.nameplate.max_feed_kg_s == 30
    assert load(tmp_path, f"{text}steam_valve.valve.rated_drum_kPa = 4500").settings.nameplate.drum_kPa == 4500
