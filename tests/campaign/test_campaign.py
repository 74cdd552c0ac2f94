import json
import math
import shlex

import pytest

from plantctl.settings import Settings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from sim_plant.acceptance.plan import plan_for
from sim_plant.campaign import mills
from sim_plant.campaign.cases import Case, CaseGenerator, near
from sim_plant.campaign.mistakes import Mistake
from sim_plant.campaign.page import save_scenario
from sim_plant.campaign.twins import Outcome, Twins, play_batch, play_twins
from sim_plant.datasheet.files import described, write_files
from sim_plant.events import Event
from sim_plant.mill.faults import KINDS
from sim_plant.mill.settings import OnBadInput
from sim_plant.run import DAY_S, Miswired, load_run, run_of
from sim_plant.settings import PlantSettings, load_plant
from sim_plant.study.harm import Side, harm_mm
from sim_plant.study.runs import ClosedLoop, drives
from sim_plant.study.variations import CASES
from tests.acceptance.direct import run_directly
from tests.datasheet.sheets import sheet_of
from tests.support.commands import ROOT
from tests.support.in_process import run_sim_plant
from tests.support.stepped import REMOTE_MODE_PLANT, REMOTE_MODE_SETTINGS

RUN = run_of(PlantSettings(), Settings(), 1, 0)
UNGUARDED = changed(RUN, {"has_guard": False})
SHRINK = {"at_s": 20.0, "fault": "crusher_stop", "size": 12.0, "for_s": 30.0}
KNOWN_HARMS = {
    "a low drum pressure": [{"at_s": 20.0, "fault": "bias", "target": "DrumPressure", "size": -100.0}],
    "a drifting receiver": [{"at_s": 20.0, "fault": "drift", "target": "ReceiverPressure", "size": 8.0}],
    "a level that lies and goes Bad": [
        {"at_s": 20.0, "fault": "bias", "target": "DrumLevel", "size": 50.0},
        {"at_s": 35.0, "fault": "bad_quality", "target": "DrumLevel"},
    ],
    "a level that goes Bad in a shrink": [SHRINK, {"at_s": 37.0, "fault": "bad_quality", "target": "DrumLevel"}],
    "a held level": [SHRINK, {"at_s": 37.0, "fault": "held", "target": "DrumLevel"}],
}


def case_of(*events, family="test"):
    return Case(0, family, int(events[0].get("at_s", 0)), tuple(Event(**event) for event in events))


def harm(run, case):
    twins = play_twins(run, case)
    return harm_mm(twins.ours, twins.dcs, 400)


def test_a_level_loop_of_low_gain_does_no_harm_in_a_large_leak():
    leak = case_of({"at_s": 20.0, "fault": "tube_leak", "size": 8.0})._replace(steam_share=0.5)
    timid = {"settings.tuning.feedwater.kg_s_per_mm": 0.02}
    assert harm(changed(RUN, timid), leak) < 0 < harm(changed(UNGUARDED, timid), leak)


@pytest.mark.parametrize("name", KNOWN_HARMS)
def test_each_known_harm_is_found_without_the_guard_and_gone_with_it(name):
    case = case_of(*KNOWN_HARMS[name])._replace(mill=((mills.ON_BAD_INPUT, OnBadInput.NO_ERROR),))
    unalarmed = {
        "settings.alarms.steam_error_pct": 1000.0,
        "settings.alarms.vent_budget_pct": 100.0,
    }  # or a person is called
    assert harm(changed(UNGUARDED, unalarmed), case) > 0
    for laws in ("paper", "refined"):
        for model in ("as given", "Åström–Bell"):
            assert harm(CASES[model](run_of(PlantSettings(), Settings(laws=laws), 1, 0)), case) < 0


@pytest.mark.parametrize(
    ("event", "alarm_s", "window_s"),
    [
        ({"fault": "bad_quality", "target": "DrumLevel"}, 2.8, 1203),
        ({"fault": "bad_quality", "target": "FeedwaterFlow"}, 5.5, 1206),
        ({"do": "kill_controller"}, math.nan, 1800),
    ],
)
def test_a_case_is_judged_until_twenty_minutes_after_its_alarm_or_for_half_an_hour(event, alarm_s, window_s):
    twins = play_twins(RUN, case_of({"at_s": 20.0, **event}))
    assert twins.alarm_s == pytest.approx(alarm_s, abs=0.2, nan_ok=True)
    assert twins.window_s == window_s


@pytest.mark.parametrize(
    ("ours", "dcs", "is_harmful"),
    [
        (Side(151, False, False), Side(100, False, False), True),
        (Side(149, False, False), Side(10, False, False), False),
        (Side(249, False, False), Side(200, False, False), False),
        (Side(10, True, False), Side(390, False, False), True),
        (Side(500, True, True), Side(400, True, False), False),
        (Side(10, False, True), Side(100, False, False), True),
        (Side(10, False, True), Side(100, False, True), False),
    ],
)
def test_what_counts_as_harm(ours, dcs, is_harmful):
    assert (harm_mm(ours, dcs, 400) > 0) == is_harmful


def test_a_late_shed_is_followed_for_ten_minutes():
    late = {"at_s": 1100.0, "fault": "bad_quality", "target": "ReceiverPressure"}
    twins = play_twins(
        RUN,
        case_of(
            {"at_s": 20.0, "fault": "bias", "target": "FeedwaterFlow", "size": 9.0},
            {"at_s": 20.0, "fault": "stuck", "target": "Feedwater"},
            late,
        ),
    )
    assert twins.alarm_s < 100
    assert twins.window_s == pytest.approx(1080 + 600, abs=5)


def test_our_own_trip_does_not_give_the_dcs_longer_to_trip():
    twins = play_twins(
        UNGUARDED,
        case_of(
            {"at_s": 20.0, "fault": "bad_quality", "target": "ReceiverPressure"},
            {"at_s": 900.0, "fault": "fail_shut", "target": "Feedwater"},
        ),
    )
    assert twins.ours.tripped
    assert twins.window_s == pytest.approx(1203, abs=3)


def test_no_family_is_excused_and_a_trip_is_ours_alone_only_if_the_dcs_stayed_clear():
    case, trip = case_of({"fault": "freeze", "target": "DrumLevel"}), Side(410, True, False, -410)
    others = [Side(100, False, False, -350), Side(100, False, False, 351), trip]
    played = [Twins(case, trip, dcs, 1200) for dcs in others] + [Twins(case, others[0], trip, 1200)] * 5
    totals = Outcome(RUN, played).totals()
    assert (totals["trips_only_ours"], totals["trips_only_dcs"], totals["harmful_dcs"]) == (1, 5, 5)


def test_harm_that_needs_no_fault_is_not_blamed_on_a_harmless_one():
    hunting = changed(UNGUARDED, {"settings.tuning.feedwater.output.high": 8.0})
    (twins,) = play_batch(hunting, [case_of({"at_s": 20.0, "fault": "jitter", "size": 0.2})])
    assert twins.case.family == "no fault"
    assert twins.case.events == ()
    assert twins.ours.tripped


@pytest.mark.parametrize(
    "files", [(None, None), ("high-pressure", None), (str(REMOTE_MODE_PLANT), REMOTE_MODE_SETTINGS)], ids=str
)
def test_every_fault_is_drawn_and_every_case_can_be_saved_with_its_dcs_and_its_mistake(files, tmp_path):
    generator = CaseGenerator(given := load_run(*files, seed=5))
    cases = [near(generator.case(5, number, [[family]]), 5, number) for number, family in enumerate(generator.families)]
    assert {event.fault for case in cases for event in case.events} | {"hands_off"} == {*KINDS, None}
    assert generator.case(5, 7) == CaseGenerator(given).case(5, 7) != generator.case(6, 7)
    for case in cases:
        twins = Twins(case, Side(0, False, False), Side(120, False, False), 1200, taken=given.remote)
        saved, run = plan_for("case", save_scenario(tmp_path, given, twins), given), case.of(given)
        assert saved.scenario.event == list(case.events)
        assert saved.skipped == ""
        assert saved.run.plant == run.plant
        assert saved.run.tuning == run.tuning


@pytest.mark.parametrize("site", [None, ROOT / "deploy/examples/foreign-site.toml"])
def test_a_saved_wrong_map_reads_the_gateway_as_the_campaign_did(site, tmp_path):
    (settings := tmp_path / "settings.toml").write_text(f'site_map = "{site}"' if site else "format_version = 1")
    generator = CaseGenerator(given := load_run(None, settings, seed=5))
    right = given.site.bindings
    for case in (generator.case(5, number, generator.pools("site map")) for number in range(25)):
        twins = Twins(case, Side(0, False, False), Side(120, False, False), 1200)
        wrong = plan_for("case", save_scenario(tmp_path, given, twins), given).run.site.bindings
        assert case.mistakes[0].wires
        for tag, source, scale, offset, _ in case.mistakes[0].wires:
            assert wrong[tag].address == right[source].address
            assert wrong[tag].from_wire(7) == pytest.approx(right[source].from_wire(7) * scale + offset)


def test_a_wrong_map_and_a_drawn_dcs_do_the_same_through_both_real_processes(tmp_path, monkeypatch):
    reads_high = Mistake("", wires=(Miswired("DrumLevel", "DrumLevel", 0.5, 8.0),))
    case = case_of({"fault": "tube_leak", "size": 3.0})._replace(mistakes=(reads_high,), mill=((mills.BLOWDOWN, 0.5),))
    monkeypatch.setattr("sim_plant.campaign.twins.harm_done", lambda *sides: "so that it has trends")
    twins = play_twins(RUN, case)
    path = save_scenario(tmp_path, RUN, twins._replace(window_s=50))
    (result,) = json.loads(run_sim_plant("test", path, "--json", cwd=tmp_path).stdout)["scenarios"]
    lowest_mm = float(result["checks"][0]["found"].split()[0])
    assert lowest_mm == pytest.approx(twins.trends[0].level_mm[:10].min(), rel=0.1)
    assert twins.ours != play_twins(RUN, case._replace(mistakes=())).ours


@pytest.mark.parametrize(
    ("pattern", "faults", "pools"),
    [
        ("Drum level*BURNOUT", 1, [["DrumLevel burnout"]]),
        ("tube-leak + no such", 2, "'no such' fits no family"),
        ("tube_leak + restart", 2, [["tube_leak"], ["restart"]]),
        ("tube_leak + restart", 1, "names 2 faults"),
    ],
)
def test_families_are_chosen_by_a_pattern(pattern, faults, pools):
    generator = CaseGenerator(RUN)
    if isinstance(pools, list):
        assert generator.pools(pattern, faults) == pools
        return
    with pytest.raises(InputError, match=pools):
        generator.pools(pattern, faults)


def test_only_what_the_plant_file_leaves_open_is_drawn(tmp_path):
    def stated(path):
        return set(mills.KEYS) - set(mills.open_keys(load_plant(path), str(path)))

    path = write_files(tmp_path, described(sheet_of(tmp_path, loops=["Feedwater"], blowdown="2%"))).plant
    assert stated(path) == {mills.BLOWDOWN}
    path.write_text(path.read_text().replace("feedforward_lag_s = 10.0", "feedforward_lag_s = 20"))
    assert stated(path) == {mills.BLOWDOWN, mills.LAG}
    path.write_text('[mill]\nexisting = { on_bad_input = "manual" }\ninstruments.feedwater_offset_kg_s = 0')
    assert stated(path) == {mills.ON_BAD_INPUT, *mills.OF_THE_FLOWS}
    generator = CaseGenerator(RUN, mills.open_keys(load_plant(path), str(path)))
    assert list(dict(generator.case(1, 1).mill)) == [mills.GAIN, mills.LAG, mills.CUT]


# They do vent more than the budget, or have a valve that is as far off its curve, or as sticky, as its alarm allows.
OVER_AN_ALARMS_LIMIT = {
    **{name: {"vent"} for name in ("violent swings", "Åström–Bell, violent swings", "steam setpoint -50%")},
    "valve 20% small": {"doubt"},
    "sticky valves": {"wear"},
}


# Long slugs of wet fuel can raise the water balance's alarm, and a wrong curve is rightly doubted.
@pytest.mark.parametrize("name", [name for name in CASES if "wet fuel" not in name and "percentage" not in name])
def test_no_healthy_case_of_the_sweep_sheds_a_loop_or_raises_a_guards_alarm(name):
    run = CASES[name](RUN._replace(duration_s=DAY_S // 8))
    drive = next(drives(run))
    loop = ClosedLoop(run, drive)
    loop.run(drive, run.duration_s)
    assert loop.given_back() == []
    assert loop.alarms.keys() <= OVER_AN_ALARMS_LIMIT.get(name, set())


def test_the_command_shows_and_saves_what_it_found_and_leaves_nothing_stale(tmp_path):
    (settings := tmp_path / "my settings.toml").write_text('units.level = "in"')
    flags, folder = ("campaign", "--settings", settings, "--out", tmp_path / "c.html", "--json"), tmp_path / "c-harmful"
    ended = run_sim_plant(*flags, "--cases", 12, "--near", 3, "--family", "pressure drift", "--no-guard")
    result, page = json.loads(ended.stdout), (tmp_path / "c.html").read_text()
    assert ended.returncode == 1
    assert result["cases"] == 15
    assert result["trips_only_ours"] > 0
    assert len(list(folder.glob("*.toml"))) == result["harmful"] == page.count("True level (in)")
    assert all(
        words in page for words in ("where the DCS alone stayed well clear", " in, tripped", "cannot be repeated")
    )
    skipped = plan_for("case", next(folder.iterdir()), load_run(None, settings)).skipped
    assert skipped.startswith("it was found with --no-guard")

    (mine := folder / "campaign-notes.toml").write_text("mine")
    ended = run_sim_plant(*flags, "--cases", 3, "--family", "soot")
    assert ended.returncode == 0
    assert json.loads(ended.stdout)["harmful"] == 0
    assert list(folder.iterdir()) == [mine]


async def test_a_saved_case_has_the_campaigns_own_noise(tmp_path):
    """A valve that holds keeps whatever the noise had made of the feed."""
    case = case_of({"at_s": 30.0, "fault": "nan", "target": "FeedwaterFlow"})._replace(load="swings")
    path = save_scenario(tmp_path, RUN, play_twins(RUN, case)._replace(window_s=1))
    served = (await run_directly(load_run(), path)).trace
    run = case.of(RUN)._replace(duration_s=31)
    loop = ClosedLoop(run, drive := next(drives(run)))
    loop.run(drive, 31)
    read_mm = loop.state.inputs.level_mm - loop.state.sensed.level_mm
    assert served["DrumLevel"][-1] - served["Level_mm"][-1] == pytest.approx(read_mm)


def test_a_saved_case_begins_with_the_command_that_repeats_it(tmp_path):
    twins = Twins(case_of({"fault": "held"}), Side(0, False, False), Side(120, False, False), 1200)
    path = save_scenario(tmp_path / "a b", RUN, twins, "--config high-pressure")
    command = path.read_text().splitlines()[0].removeprefix("# ")
    assert shlex.split(command) == [
        "sim-plant",
        "test",
        str(path),
        "--config",
        "high-pressure",
        "--report",
        str(path.with_suffix(".html")),
    ]


def test_a_campaign_in_which_the_loops_were_never_ours_does_not_pass(tmp_path):
    (settings := tmp_path / "wrong.toml").write_text("[tuning.steam_valve.valve]\nrated_kg_s = 60")
    ended = run_sim_plant("campaign", "--cases", 5, "--family", "spike", "--settings", settings, cwd=tmp_path)
    assert ended.returncode == 1
    assert "Do the settings fit this plant?" in ended.stderr


@pytest.mark.parametrize(
    "event",
    [
        {"do": "kill_controller"},
        {"fault": "held"},
        {"fault": "lost_writes"},
        {"fault": "bias", "target": "FeedwaterFlow", "size": -12.0},
        {"fault": "bad_quality", "target": "DrumLevel"},
    ],
    ids=str,
)
def test_the_remote_mode_example_is_alarmed_and_unharmed_by_a_fault_in_a_shrink(event):
    run = load_run(str(REMOTE_MODE_PLANT), REMOTE_MODE_SETTINGS)
    twins = play_twins(run, case_of(SHRINK | {"size": 24.0}, {"at_s": 37.0, **event}))
    assert twins.was_remote
    assert harm_mm(twins.ours, twins.dcs, 400) < 0
    assert (twins.alarm_s < 90) != ("do" in event)
