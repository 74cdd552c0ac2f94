"""The manual says what the product does: its commands run, its settings load, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import plantctl.commands
import sim_plant.commands
from opcua_config.site import SiteMap
from opcua_config.tag_map import TagMap
from opcua_config.tags import TAGS
from plantctl.settings import Settings
from plantctl.userio.program import built_program
from tests.support.commands import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = {
    "plantctl": built_program("", plantctl.commands, ""),
    "sim-plant": built_program("", sim_plant.commands, ""),
}
LISTED_BY_KEYS = ("nameplate", "timing", "alarms", "tuning")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for language, text in found if language in languages]


def all_commands(command, name):
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from all_commands(inner, f"{name} {word}")


COMMANDS = dict(pair for name, program in PROGRAMS.items() for pair in all_commands(program, name))


def assert_parses(line):
    words = shlex.split(line, comments=True)
    name = max((name for name in COMMANDS if words[: len(name.split())] == name.split()), key=len)
    assert not getattr(COMMANDS[name], "commands", None) or "--" in line, f"no such command: {line}"
    known = {"--help"} | {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
    known |= {"--before", "--after"} if name == "plantctl report" else set()  # which it parses itself
    assert {word for word in words if word.startswith("--")} <= known, line


@pytest.mark.parametrize("page", [page for page in PAGES[1:] if blocks(page, "sh")], ids=lambda page: page.name)
def test_the_commands_of_a_page_run_in_order_in_an_empty_folder(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(blocks(page, "sh"))
    result = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@each_page
def test_commands_that_need_a_mill_or_much_time_exist_with_those_flags(page):
    for line in "".join(blocks(page, "text")).replace("\\\n", " ").splitlines():
        if line.startswith(("plantctl ", "sim-plant ")):
            assert_parses(line)


@pytest.mark.parametrize("name", [name for name in COMMANDS if " " in name])
def test_each_help_has_an_example_that_parses(name):
    assert_parses(" ".join(COMMANDS[name].help.partition("Example:")[2].replace("\b", "").split()))


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], anchor


def test_the_reference_has_every_command_tag_and_key():
    reference = (ROOT / "docs/reference.md").read_text()
    sections = {name: value for name, value in Settings() if name not in LISTED_BY_KEYS}
    keys = [
        f"{name}.{key}"
        for name, section in sections.items()
        for key in (getattr(section, "_fields", None) or getattr(type(section), "model_fields", ()))
    ]
    wanted = [name for name in COMMANDS if name.count(" ") == 1] + [name for name in TAGS if "." not in name]
    wanted += [*keys, *TagMap.model_fields, *(name for name in SiteMap.model_fields if name != "tags")]
    assert [name for name in wanted if f"`{name}`" not in reference] == []
