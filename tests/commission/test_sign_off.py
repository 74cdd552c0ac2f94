"""The folder to sign, and the commands that fill it."""

import json
import re
import shlex
import shutil
import stat
import tomllib
from datetime import datetime, timedelta

import pytest
from pytest import approx

from plantctl.commission.sign_off import items_in
from plantctl.commission.supervised import proposal
from plantctl.commission.supervised.page import site_page
from plantctl.control.valve import ValveCurve, share_at, wide_open_kg_s
from plantctl.evidence import Stamp, fingerprint, stamp_of, write_evidence
from plantctl.settings import load_configuration
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from sim_plant.run import ANOTHER_PLANT, load_run
from sim_plant.settings import load_plant, valve_of
from tests.support.commands import ROOT
from tests.support.house import EXAMPLE
from tests.support.in_process import run_plantctl, run_sim_plant
from tests.test_docs import assert_parses

SITE_TESTS = [
    f"{test} {loop}" for test in ("shed-test", "bump-test") for loop in ("LetDown", "Feedwater", "SteamValve")
]


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "site.toml").write_text('[tags.DrumLevel]\nnode = "s=LT1"\nnote = "<b>"\n')
    (tmp_path / "settings.toml").write_text('name = "No. 1"\nsite_map = "site.toml"\n')
    return tmp_path / "settings.toml"


def edit(path, more):
    path.write_text(path.read_text() + more)


def make(settings, subject, name=None, **fields):
    stamp = Stamp(subject=subject, fingerprint=fingerprint(load_configuration(settings)), summary="So.", **fields)
    write_evidence(settings.parent / f"{name or subject}.html", subject, [], stamp)


def complete(settings):
    make(settings, "campaign", risks=['A "trip", in <2> cases.'])
    make(settings, "acceptance")
    run_plantctl(
        "change-request",
        "--config",
        settings,
        "--out",
        settings.parent / "dcs",
        "--fallback",
        "Feedwater=manual",
        check=True,
    )
    for subject in SITE_TESTS:
        site_page(settings.parent, *subject.split(), load_configuration(settings), settings).write(
            "Passed.", True, [], False
        )
    run_plantctl("sign-off", "--config", settings, check=True)


def amiss(settings):
    items = items_in(settings.parent, load_configuration(settings))
    return {item.subject: item.status for item in items if item.status != "current"}


def test_an_empty_folder_lacks_every_page_and_check_gives_the_command_for_each(settings):
    checked = run_plantctl("check", "--config", settings, "--folder", settings.parent)
    assert checked.returncode == 1
    commands = re.findall(r"^(?:plantctl|sim-plant) .*", checked.stdout, re.MULTILINE)
    assert [shlex.split(one)[1] for one in commands] == [
        "change-request",
        *["shed-test"] * 3,
        *["bump-test"] * 3,
        "campaign",
        "test",
        "sign-off",
    ]
    for command in commands:
        assert_parses(command)
    plain = run_plantctl("check", "--config", settings, "--json", check=True)
    assert {page["status"] for page in json.loads(plain.stdout)["pages"]} == {"missing"}
    assert run_plantctl("sign-off", "--config", settings).returncode == 1
    assert "the tests are not complete. Missing: campaign" in (settings.parent / "sign-off.html").read_text()


def test_a_complete_folder_has_one_fingerprint_and_sums_up_the_risks(settings):
    complete(settings)
    checked = run_plantctl("check", "--config", settings, "--folder", settings.parent, "--json", check=True)
    pages = [path.read_text() for path in settings.parent.rglob("*.html")]
    assert [f"Fingerprint {json.loads(checked.stdout)['fingerprint']}" in page for page in pages] == [True] * 10
    top = (settings.parent / "sign-off.html").read_text()
    for words in (
        "A &#34;trip&#34;, in &lt;2&gt; cases.",
        "nothing controls Feedwater",
        "reads one level",
        "The way back",
        "kg_s_per_mm = 0.292",
        "s=LT1",
    ):
        assert words in top
    assert "<b>" not in top


@pytest.mark.parametrize(
    ("file", "more", "stale"),
    [
        ("settings.toml", "[tuning.feedwater]\nkg_s_per_mm = 0.2", ["campaign", "acceptance", "sign-off"]),
        ("settings.toml", "[alarms]\ngap_kg_s = 2", ["campaign", "acceptance", "sign-off"]),
        (
            "settings.toml",
            "[timing]\ndcs_watchdog_s = 5",
            ["campaign", "acceptance", "change-request", *SITE_TESTS, "sign-off"],
        ),
        ("site.toml", 'unit = "cm"', ["campaign", "acceptance", "change-request", *SITE_TESTS, "sign-off"]),
        ("settings.toml", 'endpoint = "opc.tcp://127.0.0.1:4841"', [*SITE_TESTS, "sign-off"]),
        ("settings.toml", "# a remark\n[units]\nflow = 't/h'\n[tuning.feedwater]\nkg_s_per_mm = 0.292", []),
        ("site.toml", "confirmed = false", []),
    ],
)
def test_a_change_makes_stale_just_the_pages_that_depend_on_it(settings, file, more, stale):
    complete(settings)
    edit(settings.with_name(file), more)
    assert amiss(settings) == dict.fromkeys(stale, "stale")


def test_a_later_failure_outranks_a_pass_and_a_part_of_a_test_does_not(settings):
    complete(settings)
    later = datetime.now().astimezone() + timedelta(hours=1)
    make(settings, "acceptance", "one-case", made=later, passed=False, partial="Only one.")
    assert amiss(settings) == {}
    make(settings, "shed-test LetDown", "again", made=later, passed=False)
    assert amiss(settings) == {"shed-test LetDown": "failed", "sign-off": "stale"}


def test_a_rehearsal_does_not_replace_the_real_test(settings):
    complete(settings)
    site_page(settings.parent, "shed-test", "LetDown", load_configuration(settings), settings).write(
        "Passed.", True, [], True
    )
    assert amiss(settings) == {}


def test_a_rehearsal_a_damaged_page_and_a_short_campaign_do_not_count(settings):
    edit(settings, "[nameplate]\nlevel_trip_mm = 400\nrated_steam_kg_s = 21")
    complete(settings)
    for name in ("campaign.html", "shed-test-LetDown.html"):
        settings.with_name(name).unlink()
    site_page(settings.parent, "shed-test", "LetDown", load_configuration(settings), settings).write(
        "Passed.", True, [], True
    )
    page = settings.with_name("acceptance.html")
    page.write_text(page.read_text().replace("summary", "sumary"))
    run_sim_plant("campaign", "--config", "high-pressure", "--settings", settings, "--cases", 1, cwd=settings.parent)
    assert stamp_of(settings.with_name("campaign.html")).partial == f"{ANOTHER_PLANT} It had fewer than 1,000 cases."
    assert amiss(settings) == {
        "campaign": "partial",
        "acceptance": "missing",
        "shed-test LetDown": "partial",
        "sign-off": "stale",
    }


def test_the_simulator_and_the_service_take_one_fingerprint_of_a_house():
    config = load_configuration(EXAMPLE / "settings.toml")
    assert fingerprint(load_run(EXAMPLE / "plant.toml", EXAMPLE / "settings.toml").config) == fingerprint(config)
    first, second, third = config.settings.boilers
    retuned = changed(
        config, {"settings.boilers": (first, second, changed(third, {"tuning.letdown.pct_per_kPa": 1.0}))}
    )
    assert fingerprint(retuned) != fingerprint(config)


def test_a_stored_stamp_opens():
    stamp = stamp_of(ROOT / "tests/formats/v1/shed-test.html")
    assert (stamp.subject, stamp.passed, bool(stamp.partial)) == ("shed-test LetDown", True, True)


MEASURED = {"steam_valve.valve_lag_s": 2.1, "steam_valve.valve.rated_kg_s": 28.0, "steam_valve.valve.rangeability": 3.0}


@pytest.fixture
def house(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "house")


def apply(values, settings, place=0):
    config = load_configuration(settings)
    proposal.apply(values, config, config.members[place], settings, is_simulated=False)


def test_a_bump_tests_curve_goes_into_its_own_boilers_settings_and_nothing_else_changes(house):
    (settings := house / "settings.toml").chmod(0o640)
    before, text = load_configuration(settings).settings.boilers, settings.read_text()
    apply(MEASURED, settings, 2)
    after = load_configuration(settings).settings.boilers
    assert (after[:2], after[2].tuning) == (before[:2], changed(before[2].tuning, MEASURED))
    assert len(set(text.splitlines()) - set(settings.read_text().splitlines())) <= 2
    assert stat.S_IMODE(settings.stat().st_mode) == 0o640


def test_a_curve_with_which_the_service_would_not_start_is_not_applied(settings):
    text = settings.read_text()
    with pytest.raises(InputError, match="valve"):
        apply({"steam_valve.valve.rated_kg_s": 1.0}, settings)
    assert settings.read_text() == text


def flows_kg_s(curve):
    return [share_at(curve, pct) * wide_open_kg_s(curve, 200, 3000) for pct in (50, 100)]


def test_the_plant_file_adopts_the_curve_of_a_house_boiler(house):
    apply(MEASURED, house / "settings.toml", 2)
    before = tomllib.loads((house / "plant.toml").read_text())["boilers"]
    run_sim_plant("adopt-valves", "--config", "plant.toml", "--settings", "settings.toml", cwd=house, check=True)
    run = load_run(house / "plant.toml", house / "settings.toml").boilers[2]
    assert flows_kg_s(valve_of(run.plant)) == approx(flows_kg_s(run.tuning.steam_valve.valve), rel=0.005)
    assert tomllib.loads((house / "plant.toml").read_text())["boilers"][:2] == before[:2]


def test_the_plant_file_adopts_a_curve_that_spans_a_superheater(tmp_path):
    examples = shutil.copytree(ROOT / "deploy/examples", tmp_path / "examples")
    curve = ValveCurve(24.0, 175.0, 4600.0, 0.8)
    apply({f"steam_valve.valve.{key}": value for key, value in curve._asdict().items()}, examples / "remote-mode.toml")
    flags = ("--config", "remote-mode-plant.toml", "--settings", "remote-mode.toml")
    run_sim_plant("adopt-valves", *flags, cwd=examples, check=True)
    plant = load_plant(examples / "remote-mode-plant.toml")
    assert flows_kg_s(valve_of(plant)) == approx(flows_kg_s(curve), rel=0.005)
    assert plant.mill.feedwater.rangeability == 6.4
