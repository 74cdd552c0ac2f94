"""Every flag that a message names exists on each command that can show that message.

A command's messages are the strings in all the definitions that its own code refers to, directly or not.
"""

import ast
import re
from functools import cache

import pytest

from tests.support.commands import ROOT
from tests.test_docs import COMMANDS

PACKAGES = ("opcua_config", "plantctl", "sim_plant")
FLAG = re.compile(r"(?<![\w-])--[a-z][A-Za-z-]*[a-z]")
ANOTHER_COMMAND = re.compile(rf"({'|'.join(sorted(COMMANDS, key=len, reverse=True))})((?: [^\s`]+)+)")
# Messages that name the other command in their own words.
SPEAKS_OF = {"To apply just this": "plantctl tuning apply", "serve it with": "sim-plant serve"}


def module_path(name):
    path = ROOT / name.replace(".", "/")
    return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.exists()), None)


@cache
def names_in(module):
    """What each name of a module stands for: a statement there, or a (module, name) elsewhere."""
    tree = ast.parse(module_path(module).read_text())
    names = imported_by(tree.body)
    for node in tree.body:
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        names |= {getattr(target, "id", getattr(target, "name", None)): node for target in targets}
    return names


def imported_by(nodes):
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES))
    return {alias.asname or alias.name: (node.module, alias.name) for node in imports for alias in node.names}


@cache
def contents(module, name):
    """A definition's strings that name flags, and the definitions that it refers to."""
    definition = names_in(module).get(name)
    if not isinstance(definition, ast.AST):
        return [], [definition] if definition else []
    texts, used, not_messages = [], [], set()
    nodes = list(ast.walk(definition))
    own = {node.arg for node in nodes if isinstance(node, ast.arg)}
    own |= {node.id for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store) and hasattr(node, "id")}
    inner = imported_by(nodes)
    for node in nodes:
        if isinstance(node, ast.Expr | ast.Tuple | ast.List):  # docstrings, and a child process's arguments
            not_messages.update(ast.iter_child_nodes(node))
        if isinstance(node, ast.Constant) and node not in not_messages and "--" in str(node.value):
            texts.append(str(node.value))
        elif isinstance(node, ast.Name) and node.id not in own:
            used.append(inner.get(node.id, (module, node.id)))
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            source = (names_in(module) | inner).get(node.value.id)
            if isinstance(source, tuple) and module_path(".".join(source)):
                used.append((".".join(source), node.attr))
    return texts, used


def messages(module, name):
    seen, waiting = set(), [(module, name)]
    while waiting:
        if (place := waiting.pop()) not in seen:
            seen.add(place)
            texts, used = contents(*place)
            waiting += used
            yield from ((place[0], text) for text in texts)


def flags_of(name):
    """Any command may point to install.sh's."""
    return {"--help", "--service-only"} | {
        flag for option in COMMANDS[name].params for flag in (*option.opts, *option.secondary_opts)
    }


@pytest.mark.parametrize("name", [name for name in COMMANDS if " " in name and COMMANDS[name].callback])
def test_a_message_names_only_flags_that_its_command_has(name):
    function = COMMANDS[name].callback
    strays = []
    for module, text in messages(function.__module__, function.__name__):
        meant = next((other for words, other in SPEAKS_OF.items() if words in text), name)
        for other, arguments in ANOTHER_COMMAND.findall(text):
            strays += [(module, flag) for flag in set(FLAG.findall(arguments)) - flags_of(other) - flags_of(name)]
        strays += [(module, flag) for flag in set(FLAG.findall(ANOTHER_COMMAND.sub("", text))) - flags_of(meant)]
    assert strays == []


def test_the_search_reaches_messages_deep_in_the_reader():
    assert any("--date-order" in text for _, text in messages("sim_plant.commands.boiler", "fit"))
