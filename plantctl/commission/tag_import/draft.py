"""Writes the proposals as a site map in which every tag is unconfirmed, and what is unknown is left open."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import tomlkit

from opcua_config.tags import NAMESPACE, TAGS, Tag
from opcua_config.units import conversion
from plantctl.commission.tag_import.matching import Match
from plantctl.commission.tag_import.offered import OfferedTag
from plantctl.common.userio.terminal import printable

_MOST_LISTED = 500
_MOST_ALTERNATIVES = 3
_HEADING = """\
# A draft site map. Every match is a guess from names and descriptions.
# Check each entry and its note, run `plantctl probe`, then set `confirmed = true`.
# plantctl writes nothing while any tag is unconfirmed.
"""


class Draft(NamedTuple):
    namespace: str
    entries: dict[str, dict[str, Any]]
    unused: list[OfferedTag]

    def toml(self, prefix: str) -> str:
        document = {"format_version": 1, "namespace": self.namespace, **({"prefix": prefix} if prefix else {})}
        listed = [
            _one_line(f"#   {tag.node}  {tag.wire_type or tag.type}  {tag.unit}  {tag.description}")
            for tag in self.unused[:_MOST_LISTED]
        ]
        if listed:
            listed.insert(0, f"\n# Offered but not used ({len(listed)} of {len(self.unused)}):")
        return _HEADING + tomlkit.dumps(document | {"tags": self.entries}) + "".join(f"{line}\n" for line in listed)


def draft(offered: Sequence[OfferedTag], matches: dict[str, Match], namespace: str | None) -> Draft:
    used = [match.best for match in matches.values()]
    stated = Counter(tag.namespace for tag in used or offered if tag.namespace).most_common(1)
    usual = stated[0][0] if stated else NAMESPACE
    entries = {
        name: _entry(tag, matches[name], usual) if name in matches else _absent(tag)
        for name, tag in TAGS.items()
        if not tag.optional
    }
    return Draft(namespace or usual, entries, [tag for tag in offered if tag not in used])


def _one_line(text: str) -> str:
    return " ".join(printable(text).split(" ")).replace("\n", " ").rstrip()


def _absent(tag: Tag) -> dict[str, Any]:
    instead = ", or a constant" if tag.name.endswith("Setpoint") else ""
    return {"confirmed": False, "note": f"No match. Give its node{instead}, or have it created."}


def _entry(tag: Tag, match: Match, usual_namespace: str) -> dict[str, Any]:
    theirs, is_analogue = match.best, tag.type == "Float"
    entry = {
        "node": theirs.node,
        "namespace": theirs.namespace if theirs.namespace != usual_namespace else None,
        "type": theirs.wire_type,
        "unit": theirs.unit if is_analogue else None,
        "raw": theirs.raw if is_analogue else None,
        "scaled": theirs.scaled if is_analogue else None,
    }
    source = f"From {theirs.name}" + (f" ({theirs.description})." if theirs.description else ".")
    note = _one_line(" ".join([source, *_open_points(tag, match)]))
    return {key: value for key, value in entry.items() if value} | {"confirmed": False, "note": note}


def _open_points(tag: Tag, match: Match) -> Iterator[str]:
    theirs = match.best
    if match.as_good:
        yield f"Just as likely: {', '.join(other.name for other in match.as_good[:_MOST_ALTERNATIVES])}."
    if not theirs.wire_type:
        doubt = f"{theirs.type} is not one that plantctl knows" if theirs.type else "is not stated"
        yield f"Its type {doubt}: give it, or {tag.type} is assumed."
    if tag.writer == "plantctl" and theirs.writable is False:
        yield "It is read-only, but plantctl must write it."
    if tag.type == "Boolean" and "healthy" in f"{theirs.name} {theirs.description}".casefold():
        yield "It may need inverted = true."
    if tag.unit and not theirs.unit:
        yield "Its unit is not stated: give it."
    elif tag.unit:
        try:
            conversion(theirs.unit, tag.unit)
        except ValueError as error:
            yield f"The {error}."
