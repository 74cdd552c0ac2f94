import pytest

from plantctl.control.tuning import Tuning
from plantctl.settings import load_configuration
from plantctl.userio.errors import InputError
from plantctl.userio.nested import dotted
from tests.support.commands import plantctl
from tests.support.in_process import run_plantctl


def load(tmp_path, text):
    (path := tmp_path / "boiler.toml").write_text(text)
    return load_configuration(path)


def test_a_partial_table_keeps_the_rest_of_its_defaults(tmp_path):
    output = load(tmp_path, "[tuning.feedwater.output]\nhigh = 16").settings.tuning.feedwater.output
    assert output == Tuning().feedwater.output._replace(high=16.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[timing]\nscan_ms = 100", "timing.scan_ms is not a known key. Did you mean scan_s?"),
        ("[timing]\nscan_s = 100", "timing.scan_s = 100: should be less than or equal to 5"),
        ("[timing]\nscan_s = true", "timing.scan_s"),
        ("[timing]\nscan_s = 2", "scan_s + timeout_s must be below dcs_watchdog_s"),
        ("[timing]\nride_through_s = 10", "may not exceed dcs_watchdog_s"),
        ("[tuning.feedwater]\nkg_s_per_mm = -0.1", "tuning.feedwater.kg_s_per_mm = -0.1"),
        ("[tuning.letdown.output]\nlow = 100", "tuning.letdown.output.low must be below"),
        ("[tuning.feedwater.output]\nhigh = 20", "outside the range of Feedwater.Command"),
        ('endpoint = "opc.tcp://gateway.example:4840"', "security.allow_unsecured"),
        ('endpoint = "gateway:4840"', "should be like opc.tcp://host:4840"),
        ('[security]\npolicy = "Basic256Sha256"', "needs certificate and private_key"),
        ('site_map = "missing.toml"', "missing.toml: cannot be read"),
    ],
)
def test_bad_settings_are_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, text)
    assert message in str(refusal.value)


@pytest.mark.parametrize("text", ['[security]\npassword = "hunter2"', 'endpoint = "opc.tcp://me:hunter2@localhost:1"'])
def test_a_password_in_the_file_is_refused_and_not_repeated(tmp_path, text):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, text)
    assert "hunter2" not in str(refusal.value)


def test_a_slow_gateway_is_a_matter_of_settings(tmp_path):
    timing = "scan_s = 1\ntimeout_s = 3\ndcs_watchdog_s = 10\necho_timeout_s = 8\nsession_timeout_s = 10"
    assert load(tmp_path, f"[timing]\n{timing}").settings.timing.scan_s == 1


def tuning_at(tmp_path, scan_s, more=""):
    return load(
        tmp_path, f"{more}\n[timing]\nscan_s = {scan_s}\ndcs_watchdog_s = 9\necho_timeout_s = 8"
    ).settings.tuning


def test_the_default_tuning_follows_the_scan_between_a_tenth_of_a_second_and_one(tmp_path):
    quick, halfway, slow = (dotted(tuning_at(tmp_path, scan_s)) for scan_s in (0.1, 0.55, 1))
    assert tuning_at(tmp_path, 0.02) == tuning_at(tmp_path, 0.1) == Tuning()
    assert dotted(tuning_at(tmp_path, 2)) == slow != quick
    assert halfway == pytest.approx({key: (quick[key] + slow[key]) / 2 for key in quick}, rel=0.005)


def test_a_slow_scans_tuning_is_scaled_to_the_nameplate_and_yields_to_a_stated_key(tmp_path):
    usual = tuning_at(tmp_path, 1).letdown
    letdown = tuning_at(tmp_path, 1, "nameplate.dp_kPa = 200\ntuning.letdown.look_ahead_s = 2.97").letdown
    assert letdown.opens_below_kPa == 2 * usual.opens_below_kPa
    assert letdown.look_ahead_s == 2.97


def test_the_papers_laws_keep_their_tuning_at_any_scan(tmp_path):
    assert tuning_at(tmp_path, 1, 'laws = "paper"') == tuning_at(tmp_path, 0.1, 'laws = "paper"')


def test_keys_lists_every_number_as_it_comes_out_for_the_boiler(tmp_path):
    (tmp_path / "slow.toml").write_text("[nameplate]\nrated_steam_kg_s = 35\n[timing]\nscan_s = 0.5")
    settings = load_configuration(tmp_path / "slow.toml").settings
    listed = run_plantctl("keys", "--config", tmp_path / "slow.toml", check=True).stdout
    shown = {words[0]: words[1] for words in map(str.split, listed.splitlines()) if len(words) > 4}
    numbers = {key: f"{value:g}" for key, value in dotted(settings).items() if type(value) is float}
    assert len(numbers) > 90
    assert {key: shown.get(key) for key in numbers} == numbers
    assert "timing" not in run_plantctl("keys", "LetDown", check=True).stdout


@pytest.mark.parametrize("command", ["run", "check"])
def test_nothing_starts_with_an_unconfirmed_tag(tmp_path, command):
    (tmp_path / "site.toml").write_text("[tags.DrumLevel]\nconfirmed = false")
    (tmp_path / "boiler.toml").write_text('site_map = "site.toml"')
    result = plantctl(command, "--config", tmp_path / "boiler.toml")
    assert result.returncode == 2
    assert "site.toml: nothing is written while a tag is unconfirmed: DrumLevel" in result.stderr
