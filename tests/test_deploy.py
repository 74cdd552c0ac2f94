import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from plantctl.settings import load_configuration
from plantctl.userio.service_only import LEFT_OUT, service_requirements
from tests.support.commands import ROOT
from tests.support.in_process import run_plantctl

DEPLOY = ROOT / "deploy"
# Prints each command whose imports, those inside its functions too, cannot do without the packages named.
NEEDING_MORE = """
import ast, pathlib, sys
sys.modules.update(dict.fromkeys(sys.argv[1:]))
import plantctl.console.server
for path in sorted(pathlib.Path("plantctl/commands").glob("*.py")):
    for part in ast.parse(path.read_text()).body:
        imports = [node for node in ast.walk(part) if isinstance(node, ast.Import | ast.ImportFrom)]
        try:
            exec("\\n".join(map(ast.unparse, imports)), {})
        except ModuleNotFoundError:
            print(getattr(part, "name", path.stem))
"""


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
@pytest.mark.parametrize("unit", ["plantctl@.service", "sim-plant.service"])
def test_systemd_accepts_the_unit(tmp_path, unit):
    installed = (DEPLOY / unit).read_text().replace("/opt/plantctl/current", sys.prefix)
    (path := tmp_path / unit.replace("@", "@boiler1")).write_text(installed)
    result = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert result.returncode == 0
    assert path.name not in result.stderr  # an unknown key is only a warning


@pytest.mark.parametrize(("name", "loops"), [("boiler1.toml", 3), ("slow-gateway.toml", 3), ("remote-mode.toml", 3)])
def test_the_examples_load(name, loops):
    assert len(load_configuration(DEPLOY / "examples" / name).site.loops) == loops


def test_a_service_only_install_has_what_the_service_and_its_other_commands_import():
    result = subprocess.run([sys.executable, "-c", NEEDING_MORE, *LEFT_OUT], cwd=ROOT, capture_output=True, text=True)
    assert result.stdout.split() == ["bump_test", "report"]
    assert result.stderr == ""


def test_it_installs_every_requirement_but_those_left_out():
    def names(requirements):
        return {re.split("[<>=]", line)[0].lower() for line in requirements}

    everything = names(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert names(service_requirements()) ^ names(LEFT_OUT) == everything


@pytest.mark.parametrize("command", [("demo",), ("bump-test", "SteamValve", "--yes")])
def test_a_command_that_needs_more_says_what_to_install_before_it_does_anything(command, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in ("scipy", "plantctl.commission.supervised.bump"):
        monkeypatch.setitem(sys.modules, name, None)
    result = run_plantctl(*command)
    assert result.returncode == 2
    assert list(tmp_path.iterdir()) == []
    assert "lacks scipy. Run install.sh without --service-only" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["here", "--service"], "did not expect --service"),
        (["here", "there"], "did not expect there"),
        (["--rollback", "--service-only", "here"], "did not expect --service-only"),
        (["--rollback", "here"], "has no previous release"),
        (["--service-only", "here"], "should hold one plantctl wheel"),
    ],
)
def test_the_installer_refuses_what_it_cannot_do_and_leaves_nothing(tmp_path, arguments, message):
    result = subprocess.run([DEPLOY / "install.sh", *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 2
    assert list(tmp_path.iterdir()) == []
    assert message in result.stderr
