import pytest

from plantctl.common.userio.errors import InputError
from plantctl.control.tuning import Tuning
from plantctl.settings import load_configuration
from tests.support.commands import plantctl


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


@pytest.mark.parametrize("command", ["run", "check"])
def test_nothing_starts_with_an_unconfirmed_tag(tmp_path, command):
    (tmp_path / "site.toml").write_text("[tags.DrumLevel]\nconfirmed = false")
    (tmp_path / "boiler.toml").write_text('site_map = "site.toml"')
    result = plantctl(command, "--config", tmp_path / "boiler.toml")
    assert result.returncode == 2
    assert "site.toml: nothing is written while a tag is unconfirmed: DrumLevel" in result.stderr
