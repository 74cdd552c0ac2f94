"""The example house through real processes: commissioned, handed over, shown, and recorded."""

import csv
import json
import shutil
import tomllib

import pytest
from playwright.sync_api import expect

from plantctl.settings import load_configuration
from plantctl.userio.processes import child
from tests.console.conftest import Site
from tests.console.test_browser import CHROMIUM, browser, confirm, page  # noqa: F401
from tests.support.commands import plantctl, sim_plant
from tests.support.house import EXAMPLE, example
from tests.support.processes import simulator, wait_for

SERVING = ("--config", EXAMPLE / "plant.toml", "--site-map", EXAMPLE / "site.toml")
SETTINGS = ("--config", EXAMPLE / "settings.toml")
BOILERS = ["Boiler 1", "Boiler 2", "Boiler 3"]


def test_the_demo_takes_the_example_from_its_datasheet_to_every_loop_in_remote(tmp_path):
    result = plantctl(
        "demo", "--datasheet", "example-house", "--duration", 2, "--speed", 40, "--out", tmp_path, "--json"
    )
    assert result.returncode == 0, result.stderr
    shown = json.loads(result.stdout)
    assert [one["name"] for one in shown["boilers"]] == BOILERS
    assert f"Handed over {', '.join(example().site.qualified_loops)}." in result.stderr
    for member in ("Boiler2", "Header"):
        assert json.loads(plantctl("replay", f"{shown['recording']}/{member}", "--json").stdout)["exact"]
    assert "Boiler1, Boiler2, Boiler3, Header" in plantctl("replay", shown["recording"]).stderr


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("house")
    with simulator(folder, "--lockstep", "--speed", 3, *SERVING) as endpoint:
        site = Site(folder, endpoint, None)
        with site.running:
            site.start(*SETTINGS)
            wait_for(lambda: len(site.service.events("ready")) == 4, "every member")
            assert sim_plant("operator", "hand-over", "--endpoint", endpoint).returncode == 0
            yield site


def test_the_api_and_the_metrics_name_each_boiler(site):
    wait_for(lambda: site.get()["loops"]["LetDown"]["control"] == "plantctl")
    assert [(one["name"], list(one["loops"])) for one in site.get()["boilers"]] == [
        (one.name, list(one.loops)) for one in example().site.boilers
    ]
    assert site.get("/api/status?boiler=3")["nameplate"]["rated_steam_kg_s"] == 25
    assert site.ask("GET", "/api/status?boiler=9")[0] == 400
    assert 'plantctl_loop_remote{boiler="Boiler 2",loop="SteamValve"} 1.0' in site.get("/metrics")
    assert all(name in plantctl("status", "--http-port", site.port).stdout for name in BOILERS)


def test_a_change_of_tuning_reaches_one_boiler_and_the_shift_report_of_the_whole_house(site):
    change = ("tuning", "apply", "feedwater.slack_s=50", "--why", "a trial", "--http-port", site.port)
    assert "belongs to a boiler" in plantctl(*change).stderr
    assert plantctl(*change, "--boiler", "3").returncode == 0
    assert [one["tuning"]["source"] for one in site.get()["boilers"]] == ["file", "file", "changed"]

    def reported():
        found = json.loads(plantctl("report", site.folder, "--json").stdout)
        return found["tuning_changes"] and found

    found = wait_for(reported)
    assert list(found["boilers"]) == list(BOILERS)
    assert {"LetDown", "Boiler1.Feedwater", "Boiler3.SteamValve"} < found["loops"].keys()
    assert [one["boiler"] for one in found["tuning_changes"]] == [BOILERS[2]]


@pytest.mark.skipif(not CHROMIUM, reason="the page's tests need Chromium on the PATH")
def test_the_page_opens_on_the_house_and_no_boilers_page_hides_anothers_alarm(site, page):  # noqa: F811
    page.goto(f"{site.url}#token={site.token}")
    expect(page.locator("#boilers h2")).to_have_text(BOILERS)
    expect(page.locator("#boilers .state").nth(1)).to_contain_text("SteamValve: plantctl has control")
    expect(page.locator("#plot")).to_contain_text("Boiler 3")
    page.get_by_role("link", name="Boiler 3").click()
    expect(page.locator("#loops h2")).to_have_text(["Feedwater", "SteamValve"])
    site.fault("start", "bad_quality", "SteamFlow", "--boiler", "2")
    expect(page.locator("#open-alarms")).to_contain_text("Boiler 2: Signal lost: SteamFlow")
    page.locator("#open-alarms li", has_text="SteamFlow").get_by_role("button", name="Acknowledge").click()
    confirm(page, who="night shift")
    assert [one["boiler"] for one in site.get("/api/alarms")["alarms"] if one["acknowledged_by"]] == ["Boiler 2"]
    page.locator("#Feedwater .give-back").click()
    confirm(page, who="night shift")
    expect(page.locator("#Feedwater .control")).to_have_text("DCS has control")
    assert site.get("/api/status?boiler=1")["loops"]["Feedwater"]["control"] == "plantctl"


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with simulator(tmp_path_factory.mktemp("gateway"), *SERVING) as endpoint:
        yield ("--endpoint", endpoint)


def test_the_probe_names_the_boiler_whose_tag_is_wrong(gateway, tmp_path):
    site = shutil.copytree(EXAMPLE, tmp_path / "house") / "site.toml"
    site.write_text(f'{site.read_text()}\n[boilers.tags.Tripped]\nnode = "s=Nowhere"\n')
    found = json.loads(
        plantctl("probe", "--config", site.with_name("settings.toml"), *gateway, "--duration", 1, "--json").stdout
    )
    assert [one["tag"] for one in found["problems"] if one["blocks"]] == ["Boiler3.Tripped"]
    assert found["tags"].keys() == example().site.all_bindings.keys()


def test_tag_import_drafts_the_whole_house_from_its_server(gateway, tmp_path):
    site = shutil.copytree(EXAMPLE, tmp_path / "house") / "site.toml"
    settings = site.with_name("settings.toml")
    result = plantctl("tags", "import", gateway[1], "--config", settings, "--out", site, "--overwrite")
    assert result.returncode == 0, result.stderr
    drafted = load_configuration(settings).site
    right = {name: one.address for name, one in example().site.all_bindings.items() if not one.tag.channel_of}
    assert {name: drafted.all_bindings[name].address for name in right} == right
    assert tomllib.loads(site.read_text())["boilers"][1]["tags"]["DrumLevel"]["node"] == "s=Boiler2.DrumLevel"
    assert "Boiler2.DrumLevel" in plantctl("check", "--config", settings).stderr


def test_the_change_request_has_every_tag_once_and_a_fallback_for_each_loop(tmp_path):
    assert (
        plantctl("change-request", *SETTINGS, "--out", tmp_path, "--fallback", "Boiler2.Feedwater=manual").returncode
        == 0
    )
    with (tmp_path / "change-request.csv").open(encoding="utf-8-sig") as sheet:
        asked = [row["Tag"] for row in csv.DictReader(sheet)]
    assert asked == [name for name in example().site.all_bindings if name != "Boiler3.DrumLevel"]  # it has channels
    assert "nothing controls Boiler2.Feedwater until" in (tmp_path / "change-request.html").read_text()


def test_shadow_compares_each_boilers_commands_and_a_shed_test_takes_one_loop(gateway, tmp_path):
    flags = (*SETTINGS, *gateway, "--state-dir", tmp_path)
    with child("plantctl", "run", "--shadow", *flags, log=(log := tmp_path / "shadow.log")) as shadow:
        wait_for(lambda: log.read_text().count("shadow mode") >= 4)
        shadow.terminate()
        said = shadow.stdout.read()
    assert all(f"Shadow of {name}" in said for name in (*BOILERS, "Header"))
    assert "To fit each boiler, give sim-plant fit" in " ".join(said.split())

    assert "give --boiler" in plantctl("shed-test", "Feedwater", *flags).stderr
    with child("plantctl", "shed-test", "Feedwater", "--boiler", 2, "--yes", "--json", *flags, log=log) as test:
        wait_for(lambda: '"event": "ready"' in log.read_text())
        loops = json.loads(sim_plant("bench", "status", "--json", *gateway).stdout)["loops"]
        assert [name for name, one in loops.items() if one["ready"]] == ["Boiler2.Feedwater"]
        sim_plant("operator", "hand-over", "Feedwater", "--boiler", 2, *gateway)
        result = json.loads(test.stdout.read())
    assert (result["loop"], result["request_cleared"], result["stayed_shed"]) == ("Boiler2.Feedwater", True, True)
