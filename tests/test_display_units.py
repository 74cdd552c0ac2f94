"""One setting gives the engineer's units wherever a person reads a figure, and changes no data."""

import json
import math
import re

import numpy as np
import pytest
from pytest import approx

from opcua_config.site import SiteMap
from plantctl.alarms.conditions import Watch
from plantctl.commission.probe.result import judged, show
from plantctl.console.trend import trend_document
from plantctl.console.tuning_units import unit_of, value_words
from plantctl.control.tuning import Tuning
from plantctl.display_units import TAG_UNITS, UnitSettings
from plantctl.recording.reader import open_recording
from plantctl.recording.recorder import Recorder
from plantctl.settings import AlarmSettings, Configuration, Settings
from plantctl.userio.nested import dotted
from tests.commission.test_probe import surveyed
from tests.support.in_process import run_plantctl
from tests.support.loop import new_controller, new_rig
from tests.support.recordings import START_S, WatchedLoop

METRIC = '[units]\nflow = "t/h"\npressure = "bar gauge"\nlevel = "%"\nlevel_span_mm = [-200, 300]\n'
CONFIG = Configuration(
    Settings(units={"flow": "t/h", "pressure": "bar gauge", "level": "%", "level_span_mm": [-200, 300]}),
    SiteMap(atmosphere_kPa=90),
)


def drawn(page):
    """The mean of each line of an offline page, by its name and its axis's title."""
    text = page.read_text()
    figures = [json.JSONDecoder().raw_decode(text, found.start())[0] for found in re.finditer(r'\{"data": ?\[', text)]
    return {
        (trace["name"], figure["layout"][trace.get("yaxis", "y").replace("y", "yaxis")]["title"]["text"]): np.nanmean(
            np.array(trace["y"], dtype=float)
        )
        for figure in figures
        for trace in figure["data"]
    }


@pytest.mark.parametrize(
    ("stated", "ours", "value", "reading", "difference"),
    [
        ({}, "kPa absolute", 1600, "1600.0 kPa", "1600.0 kPa"),
        ({"flow": "TPH"}, "kg/s", 12.5, "45.0 t/h", "45.0 t/h"),
        ({"flow": "klb/hr"}, "kg/s", 12.6, "100.0 klb/h", "100.0 klb/h"),
        ({"pressure": "barg"}, "kPa absolute", 1101.325, "10.000 bar g", "11.013 bar"),
        ({"pressure": "psi gauge"}, "kPa absolute", 790.801, "100.00 psig", "114.70 psi"),
        ({"pressure": "psi gauge"}, "kPa", 689.476, "100.00 psi", "100.00 psi"),
        ({"pressure": "kg/cm² (a)"}, "kPa absolute", 980.665, "10.000 kg/cm² a", "10.000 kg/cm²"),
        ({"level": "Inches"}, "mm", -50.8, "-2.000 in", "-2.000 in"),
        ({"level": "percent", "level_span_mm": [-200, 300]}, "mm", 50, "50.00 %", "10.00 % of span"),
        ({"level": "%", "level_span_mm": [-200, 300]}, "%", 50, "50.0 %", "50.0 %"),
    ],
)
def test_a_reading_takes_the_offset_and_a_difference_never_does(stated, ours, value, reading, difference):
    units = UnitSettings(**stated).resolved()
    assert units.reading(ours).text(value, 1) == reading
    assert units.difference(ours).text(value, 1) == difference


def test_without_the_setting_nothing_is_converted():
    assert Configuration(Settings(), SiteMap()).units == TAG_UNITS


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('pressure = "bar"', 'must say "bar gauge" or "bar absolute"'),
        ('flow = "ton/h"', "should be one of kg/s"),
        ('level = "mmH2O"', "should be one of mm, cm, m, in, ft, %"),
        ('level = "%"', "go together"),
        ("level_span_mm = [-300, 300]", "go together"),
        ('level = "%"\nlevel_span_mm = [300, -300]', "should rise by"),
        ('level = "%"\nlevel_span_mm = [-0.3, 0.3]', "should rise by"),
    ],
)
def test_a_unit_that_could_mean_two_things_is_refused(tmp_path, line, message):
    (path := tmp_path / "settings.toml").write_text(f"[units]\n{line}")
    result = run_plantctl("check", "--config", path)
    assert result.returncode == 2
    assert "settings.toml" in result.stderr
    assert message in result.stderr


def test_the_report_shows_them_and_its_json_is_the_same(tmp_path):
    (settings := tmp_path / "settings.toml").write_text(METRIC)
    rows = [
        f"{60 * row},{sd_mm * sign},{steam_kg_s},{1501.325 + 20 * sign}"
        for row in range(1200)
        for sign, (sd_mm, steam_kg_s) in [((-1) ** row, (60, 10) if row < 600 else (30, 12.5))]
    ]
    (path := tmp_path / "june.csv").write_text("\n".join(["time_s,level_mm,steam_kg_s,receiver_kPa", *rows]))
    arguments = ("report", path, "--split-at", 36_000, "--threshold-mm", 100, "--out", tmp_path / "page.html")
    plain_json = run_plantctl(*arguments, "--json").stdout
    assert run_plantctl(*arguments, "--json", "--config", settings).stdout == plain_json
    said = " ".join(run_plantctl(*arguments, "--config", settings).stdout.split())
    for expected in (
        "went from 12.00 % of span to 6.00 % of span: a reduction of 50.0%",
        "Excursions below 20 %",
        "Excursions above 60 %",
        "Mean level (%) 40.00 40.00",
        "Mean receiver pressure (bar g) 14.00 14.00",
        "Receiver pressure SD (bar) 0.200 0.200",
        "the mean steam flow was 36.0 t/h before and 45.0 after",
    ):
        assert expected in said
    assert [mean for (_, axis), mean in drawn(tmp_path / "page.html").items() if axis == "Level (%)"] == [approx(40)]


def test_a_recording_keeps_its_units_and_its_pages_show_the_engineers(tmp_path):
    loop = WatchedLoop(new_rig(), new_controller())
    loop.observers.append(recorder := Recorder(tmp_path, CONFIG, "control", loop.controller.state, loop.posted.append))
    loop.hand_over().run(3)
    recorder.finish()
    with open_recording(tmp_path) as recording:
        mean = {name: values[2:].mean() for name, values in next(recording.minutes()).columns.items()}
    assert mean["DrumPressure"] == approx(1600, abs=30)
    level_pct = approx(40 + mean["DrumLevel"] / 5, abs=0.1)
    feed_t_h = approx(3.6 * mean["out.feedwater.command"], rel=0.02)

    page = tmp_path / "page.html"
    assert run_plantctl("export", tmp_path, "--out", page).returncode == 0
    lines = drawn(page)
    assert lines["drum", "Pressures (bar g)"] == approx((mean["DrumPressure"] - 90) / 100, abs=0.01)
    assert lines["level", "Drum level (%)"] == level_pct
    assert lines["computed", "Feedwater (t/h)"] == feed_t_h

    assert run_plantctl("replay", tmp_path, "--out", page).returncode == 0
    lines = drawn(page)
    assert lines["level", "Drum level, as recorded<br>(%)"] == level_pct
    assert [lines[name, "Feedwater (t/h)"] for name in ("recorded", "replayed")] == [feed_t_h] * 2

    trend = trend_document(tmp_path, False, START_S, loop.last.wall_s, 0, CONFIG.units)
    lines = {trace["name"]: np.nanmean(np.array(trace["y"], dtype=float)) for trace in trend["data"] if any(trace["y"])}
    assert lines["drum less receiver"] == approx((mean["DrumPressure"] - mean["ReceiverPressure"]) / 100, abs=0.01)
    assert lines["level"] == level_pct
    assert lines["normal level + swell"] == approx(40, abs=2)


def test_an_alarm_gives_its_figures_in_them():
    loop = WatchedLoop(new_rig(), new_controller(units=CONFIG.settings.units))
    loop.hand_over().rig.faults.start("weak_pump", "", 45.0, math.inf)
    causes = [one.cause for one in Watch(AlarmSettings(), dict, CONFIG.units).conditions(loop.run(20).last)]
    assert float(re.search(r"FeedwaterFlow is (\S+) t/h from its setpoint", " ".join(causes))[1]) == approx(-10, abs=3)


def test_a_range_is_worded_as_a_reading_and_a_jump_as_a_difference():
    site = SiteMap(atmosphere_kPa=90, tags={"DrumPressure": {"range": [190, 2090], "max_jump": 300}})
    for drum_kPa, words in ((2500.0, "is outside 1 to 20 bar g"), (1000.0, "jumped by more than 3 bar")):
        loop = WatchedLoop(new_rig(), new_controller(site, units=CONFIG.settings.units)).run(1)
        loop.shown["DrumPressure"] = drum_kPa
        assert loop.run(0.1).decision.faults["DrumPressure"] == words


def test_the_probe_shows_them_with_its_noise_as_a_difference(capsys):
    document = judged(CONFIG, surveyed(), shadow=False)
    show(document, CONFIG.units)
    drum = document["tags"]["DrumPressure"]
    row = re.search(r"DrumPressure .* ([\d.]+) +[\d.]+ +bar g +[\d.]+ +([\d.]+)", capsys.readouterr().out)
    assert drum["unit"] == "kPa absolute"
    assert tuple(map(float, row.groups())) == approx(((drum["min"] - 90) / 100, drum["noise"] / 100), rel=0.005)


def test_every_tuning_key_has_its_unit_and_the_sites_own():
    units = UnitSettings(flow="t/h", pressure="bar gauge").resolved()
    ratios = {key.rpartition(".")[2] for key in dotted(Tuning()) if unit_of(key) == "ratio"}
    assert ratios == {"swing_share", "lasting_share", "min_share", "max_loop_gain", "rangeability"}
    keys = ("feedwater.output.low", "feedwater.output.rate_per_s", "letdown.output.low", "letdown.pct_per_kPa")
    assert [value_words(key, 15, units) for key in (*keys, "letdown.floor_kPa", "dip.quick_s")] == [
        *("15 kg/s (54 t/h)", "15 kg/s per s (54 t/h per s)", "15 %", "15 % per kPa (1500 % per bar)"),
        *("15 kPa (0.15 bar)", "15 s"),
    ]
    assert value_words("steam_valve.valve.rated_drum_kPa", 1601.325, units).endswith("(15 bar g)")
