"""Ignition's JSON tag export, as its OPC UA server shows those tags when tag providers are exposed."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from plantctl.commission.tag_import.offered import DEEPEST, MOST_TAGS, SIZE_LIMIT_BYTES, OfferedTag
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.files import read_text

NAMESPACE = "urn:inductiveautomation:ignition:opcua:tags"
_DEFAULT_PROVIDER = "[default]/"
_DEFAULT_TYPE = "Int4"  # an export leaves out whatever is at its default
_Entry = dict[str, Any]


def read_ignition(path: Path, prefix: str) -> list[OfferedTag]:
    try:
        document = json.loads(read_text(path, SIZE_LIMIT_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", path, error.lineno) from None
    except RecursionError:
        raise InputError(f"is nested more than {DEEPEST} deep", path) from None
    root = {"tags": document} if isinstance(document, list) else document
    if not isinstance(root, dict) or not ("tags" in root or "tagType" in root):
        raise InputError('is JSON, but not an Ignition tag export: it has no "tags"', path)
    export = _Export(path, prefix or _DEFAULT_PROVIDER)
    top = export.members(root) if root.get("tagType", "Provider") == "Provider" else [root]
    export.learn_types(top, ())
    return [tag for entry in top for tag in export.tags(entry, ())]


class _Export:
    def __init__(self, path: Path, prefix: str) -> None:
        self._path = path
        self._prefix = prefix
        self._types: dict[str, _Entry] = {}
        self._visited = 0

    def members(self, entry: _Entry) -> list[_Entry]:
        members = entry.get("tags", [])
        if not isinstance(members, list) or not all(
            isinstance(member, dict) and isinstance(member.get("name"), str) for member in members
        ):
            raise InputError(
                f'"tags" in {entry.get("name") or "the top level"} should list objects with a name', self._path
            )
        return members

    def learn_types(self, entries: list[_Entry], folder: tuple[str, ...]) -> None:
        self._check_size(len(folder))
        for entry in entries:
            place = (*folder, str(entry.get("name", "")))
            if entry.get("tagType") == "UdtType":
                self._types["/".join(place).removeprefix("_types_/")] = entry
            else:
                self.learn_types(self.members(entry), place)

    def tags(self, entry: _Entry, folder: tuple[str, ...]) -> Iterator[OfferedTag]:
        place = (*folder, str(entry.get("name", "")))
        self._check_size(len(place))
        if entry.get("tagType") == "UdtType" or entry.get("enabled") is False:
            return
        if "tags" in entry or entry.get("tagType") in ("Folder", "UdtInstance"):
            for member in self.members(self._with_inherited(entry, 0)):
                yield from self.tags(member, place)
            return
        # Ignition scales a tag itself, and a property that is bound to a parameter is an object.
        text = {key: value for key, value in entry.items() if isinstance(value, str)}
        yield OfferedTag(
            name="/".join(place),
            node=f"s={self._prefix}{'/'.join(place)}",
            namespace=NAMESPACE,
            type={"Int8": "Int64"}.get(kind := text.get("dataType", _DEFAULT_TYPE), kind),  # it counts bytes
            unit=text.get("engUnit", ""),
            description=text.get("documentation") or text.get("tooltip", ""),
            writable=not entry.get("readOnly"),
        )

    def _with_inherited(self, entry: _Entry, depth: int) -> _Entry:
        """An instance lists only what it overrides; the rest is in its type, and in that type's parent."""
        self._check_size(depth)
        parent = self._types.get(str(entry.get("typeId")))
        return self._merged(self._with_inherited(parent, depth + 1), entry, depth) if parent else entry

    def _merged(self, base: _Entry, override: _Entry, depth: int) -> _Entry:
        self._check_size(depth)
        members = {member["name"]: member for member in self.members(base)}
        for member in self.members(override):
            members[member["name"]] = self._merged(members.get(member["name"], {}), member, depth + 1)
        return base | override | ({"tags": list(members.values())} if members else {})

    def _check_size(self, depth: int) -> None:
        self._visited += 1
        if depth > DEEPEST:
            raise InputError(f"is nested more than {DEEPEST} deep, or has a type that contains itself", self._path)
        if self._visited > 5 * MOST_TAGS:
            raise InputError(f"has more than {MOST_TAGS:,} tags; export only the boiler's folder", self._path)
