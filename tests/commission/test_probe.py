import random

import pytest
import pytest_asyncio

from opcua_config.site import SiteMap
from plantctl.commission.probe.result import judged
from plantctl.commission.probe.survey import Survey, TagSurvey, survey_gateway
from plantctl.commission.request_page import wanted_tags
from plantctl.settings import Configuration, Settings
from tests.support.commands import free_port, plantctl
from tests.support.loop import REMOTE_MODE, SLOW_TIMING, WITH_STATUSES, new_rig
from tests.support.stepped import Hosted

CONFIG = Configuration(Settings(), SiteMap())
SLOW = Configuration(Settings(timing=SLOW_TIMING), SiteMap())
BLOCKS = Configuration(Settings(), REMOTE_MODE)


def surveyed(seed=1, start_s=0, update_ticks=1, config=CONFIG, duration_s=8, mill=None, **shown):
    """The simulated mill, with some tags changed on their way."""
    rig = new_rig(seed, site=config.site, mill=mill or {})
    for _ in range(start_s * 10):
        rig.tick()
    tags = {name: TagSurvey(True, tag.wire_type, tag.tag.writer != "DCS") for name, tag in config.site.bindings.items()}
    for tick in range(10 * duration_s):
        rig.tick()
        if tick % update_ticks == 0:
            values = dict(rig.tags)
        for name, tag in tags.items():
            tag.take(tick / 10, shown.get(name, float)(values[name]))
    times_s = [tick / 10 for tick in range(10 * duration_s)]
    return Survey(duration_s, tags, [0.002], namespaces=[CONFIG.site.namespace], times_s=times_s)


def problems(survey, shadow=False, config=CONFIG):
    return [(one["tag"], one["blocks"], one["problem"]) for one in judged(config, survey, shadow)["problems"]]


@pytest.mark.parametrize("seed", range(12))
def test_a_healthy_mill_in_mid_swing_raises_nothing(seed):
    assert problems(surveyed(seed, start_s=40 * seed)) == []


def test_a_reversed_level_and_an_inverted_valve_are_contradicted_once_the_load_has_swung():
    survey = surveyed(duration_s=400, DrumLevel=lambda mm: -mm, **{"SteamValve.Applied": lambda pct: 100 - pct})
    document = judged(CONFIG, survey, False)
    assert {name: tag["verdict"] for name, tag in document["tags"].items() if tag.get("verdict") == "contradicted"} == {
        "DrumLevel": "contradicted",
        "SteamValve.Applied": "contradicted",
    }
    assert {one["tag"] for one in document["problems"] if one["blocks"]} >= {"DrumLevel", "SteamValve.Applied"}
    assert judged(CONFIG, surveyed(), False)["tags"]["DrumLevel"]["verdict"] == "not yet seen"


def test_swapped_pressures_and_an_inverted_letdown_valve_are_called_that():
    swapped = {"DrumPressure": lambda kPa: kPa - 100, "ReceiverPressure": lambda kPa: kPa + 100}
    said = " ".join(words for *_, words in problems(surveyed(**swapped, **{"LetDown.Applied": lambda pct: 100 - pct})))
    assert "swapped" in said
    assert "inverted" in said
    assert "gauge" not in said
    assert "job" not in said


def test_the_levels_channels_are_compared():
    config = Configuration(Settings(), SiteMap(tags={f"DrumLevel.{letter}": {} for letter in "ABC"}))
    assert problems(surveyed(config=config), config=config) == []
    found = problems(surveyed(config=config, **{"DrumLevel.C": lambda mm: mm + 80}), config=config)
    assert {(name, blocks) for name, blocks, _ in found} == {("DrumLevel.C", True)}


def test_noise_and_update_rate_are_measured():
    level = judged(CONFIG, surveyed(update_ticks=2), False)["tags"]["DrumLevel"]
    assert level["update_s"] == pytest.approx(0.2)
    assert level["noise"] == pytest.approx(3, rel=0.3)


@pytest.mark.parametrize(
    ("tag", "shown", "blocks", "words"),
    [
        ("DrumPressure", lambda kPa: kPa - 101.3, True, "looks like gauge"),
        ("ReceiverPressure", lambda kPa: kPa - 101.3, True, "looks like gauge"),
        ("DrumPressureSetpoint", lambda kPa: kPa - 101.3, True, "looks like gauge"),
        ("DrumPressure", lambda kPa: kPa / 100, True, "looks like bar"),
        ("SteamFlow", lambda kg_s: kg_s * 3.6, True, "looks like t/h"),
        ("FeedwaterFlow", lambda kg_s: kg_s * 3600, True, "looks like kg/h"),
        ("DrumLevel", lambda mm: 50 + mm / 10, False, "looks like percent"),
        ("DrumLevel", lambda mm: "has status BadSensorFailure", True, "BadSensorFailure (100% of reads)"),
        ("SteamFlow", lambda kg_s: 12.0, True, "changed less than twice"),
    ],
)
def test_each_kind_of_wrong_value_is_named(tag, shown, blocks, words):
    found = problems(surveyed(**{tag: shown}))
    assert any((name, blocking) == (tag, blocks) and words in problem for name, blocking, problem in found), found


def test_a_one_second_gateway_blocks_nothing_and_its_benefit_is_stated():
    document = judged(SLOW, surveyed(update_ticks=10), False)
    assert document["problems"] == []
    assert document["link"]["fresh_enough_for_steam_valve"]
    assert 0.37 < document["simulated_sd_share"]["all_loops"] < 0.47


@pytest.mark.parametrize(
    ("config", "update_ticks", "blocks", "words"),
    [
        (CONFIG, 12, False, "the default tuning follows timing.scan_s"),
        (CONFIG, 30, True, "more than timing.echo_timeout_s"),
        (SLOW, 50, True, "the valves need 5 s or less"),
    ],
)
def test_a_gateway_that_is_slower_than_the_timing_or_the_valves_is_named(config, update_ticks, blocks, words):
    found = problems(surveyed(update_ticks=update_ticks, duration_s=16), config=config)
    assert [blocking for _, blocking, problem in found if words in problem] == [blocks], found


@pytest.mark.parametrize(("took_s", "verdicts"), [(1.0, []), (3.0, [False]), (5.0, [True])])
def test_each_step_of_connecting_is_judged_by_the_services_own_limit(took_s, verdicts):
    survey = surveyed()
    survey.connect_steps_s = {"channel": 2.0, "login": took_s}
    assert [blocks for _, blocks, problem in problems(survey) if "at the login step" in problem] == verdicts
    assert judged(CONFIG, survey, False)["link"]["connect_s"] == 2 + took_s


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, None),
        ({"LetDown.Remote": lambda _: 16.0}, ("LetDown.Remote", True, "reads 16, which is neither 0 nor 1")),
        ({"LetDown.RemoteRequest": lambda _: 1.0}, ("LetDown.RemoteRequest", False, "is a remote mode already")),
        ({"mill": {"letdown_valve": {"duty_kg_s": 4}}}, ("LetDown.Applied", True, "plantctl would shut it")),
        ({"Feedwater.Command": lambda _: random.random()}, ("Feedwater.Command", False, "a controller is running")),
    ],
)
def test_what_would_stop_a_handover_to_a_block_is_named(changes, expected):
    found = problems(surveyed(config=BLOCKS, **changes), config=BLOCKS)
    assert [(*one[:2], expected[2] in one[2]) for one in found] == ([(*expected[:2], True)] if expected else [])


def test_a_tick_that_stands_still_blocks():
    config = Configuration(Settings(), WITH_STATUSES)
    assert problems(surveyed(config=config), config=config) == []
    assert problems(surveyed(config=config, DcsTick=lambda _: 3.0), config=config)[0][:2] == ("DcsTick", True)


@pytest_asyncio.fixture
async def plant():
    async with Hosted() as hosted:
        yield hosted


async def test_all_of_a_wrong_maps_problems_are_listed_at_once_and_nothing_is_written(plant):
    site = SiteMap(
        loops=["Feedwater", "LetDown"],
        tags={
            "DrumLevel": {"type": "Double"},
            "SteamFlow": {"unit": "t/h"},
            "Feedwater.Ready": {"node": "s=Boiler1.SteamValve.Remote"},
            "LetDown.Command": {"node": "s=Missing"},
            "LetDown.Ready": {"namespace": "urn:missing"},
        },
    )
    config = Configuration(Settings(endpoint=plant.endpoint), site)
    survey = await survey_gateway(config, 0.3, lambda _: None)
    said = [f"{one['tag']} {one['problem']}" for one in judged(config, survey, shadow=False)["problems"]]
    for expected in (
        "DrumLevel is Float on the server, but Double in the site map",
        "SteamFlow is in kg/s on the server, but t/h in the site map",
        "Feedwater.Ready is read-only",
        "LetDown.Command not found",
        "LetDown.Ready is in namespace urn:missing",
    ):
        assert any(line.startswith(expected) for line in said), said
    blocking = {one["tag"] for one in judged(config, survey, shadow=True)["problems"] if one["blocks"]}
    assert not any("." in name for name in blocking)
    assert {"session", "first read"} <= set(survey.connect_steps_s)
    works = {one.binding.tag.name: one.work for one in wanted_tags(site, survey) if one.work != "none"}
    assert works == {"Feedwater.Ready": "allow writes", "LetDown.Command": "create", "LetDown.Ready": "create"}
    assert plant.server.write_requests == 0


def test_no_server_is_a_failed_check():
    result = plantctl("probe", "--endpoint", f"opc.tcp://127.0.0.1:{free_port()}", "--json")
    assert result.returncode == 1
    assert '"ok": false' in result.stdout
    assert "no server is listening" in result.stderr


def test_an_applied_that_is_the_measurement_is_noticed():
    survey = surveyed()
    survey.tags["Feedwater.Applied"] = survey.tags["FeedwaterFlow"]
    assert problems(survey) == [("Feedwater.Applied", True, "is the measured flow, and not the setpoint in use")]


def test_our_own_input_may_be_bad_until_it_is_written():
    bad = {"Feedwater.Command": lambda _: "has status BadWaitingForInitialData"}
    assert problems(surveyed(config=BLOCKS, **bad), config=BLOCKS) == []
