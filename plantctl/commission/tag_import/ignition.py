"""Ignition's JSON tag export, as its OPC UA server shows those tags when tag providers are exposed."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from plantctl.commission.tag_import.offered import DEEPEST, MOST_TAGS, SIZE_LIMIT_BYTES, Listing, OfferedTag
from plantctl.userio.errors import InputError
from plantctl.userio.files import read_text

NAMESPACE = "urn:inductiveautomation:ignition:opcua:tags"
_DEFAULT_PROVIDER = "[default]/"
_DEFAULT_TYPE = "Int4"  # an export leaves out whatever is at its default
_Entry = dict[str, Any]


def read_ignition(path: Path, prefix: str) -> Listing:
    try:
        document = json.loads(read_text(path, SIZE_LIMIT_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", path, error.lineno) from None
    except ValueError:
        raise InputError("is not valid JSON: a number is too long", path) from None
    except RecursionError:
        raise InputError(f"is nested more than {DEEPEST} deep", path) from None
    root = {"tags": document} if isinstance(document, list) else document
    if not isinstance(root, dict) or not ("tags" in root or "tagType" in root):
        raise InputError('is JSON, but not an Ignition tag export: it has no "tags"', path)
    if not isinstance(root.get("name", ""), str):
        raise InputError('the "name" of its top level should be text', path)
    export = _Export(path, prefix or _DEFAULT_PROVIDER)
    top = export.members(root) if root.get("tagType", "Provider") == "Provider" else [root]
    export.learn_types(top, ())
    tags = [tag for entry in top for tag in export.tags(entry, ())]
    remarks = [
        f"The UDT {name} is not in the export, so its members' types are left open, and those that an instance does not"
        " list are missing. Export from the provider's root to include the definitions."
        for name in export.missing_types
    ]
    if export.disabled:
        remarks.append(f"Passed over {export.disabled} disabled tags or folders.")
    return Listing(tags, remarks)


class _Export:
    def __init__(self, path: Path, prefix: str) -> None:
        self._path = path
        self._prefix = prefix
        self._types: dict[str, _Entry] = {}
        self._visited = 0
        self.missing_types: dict[str, None] = {}
        self.disabled = 0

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

    def tags(self, entry: _Entry, folder: tuple[str, ...], missing_type: str = "") -> Iterator[OfferedTag]:
        place = (*folder, str(entry.get("name", "")))
        self._check_size(len(place))
        self.disabled += entry.get("enabled") is False
        if entry.get("tagType") == "UdtType" or entry.get("enabled") is False:
            return
        if "tags" in entry or entry.get("tagType") in ("Folder", "UdtInstance"):
            whole, missing = self._with_inherited(entry, 0)
            if missing:
                self.missing_types[missing] = None
            for member in self.members(whole):
                yield from self.tags(member, place, missing or missing_type)
        else:
            yield self._tag(entry, "/".join(filter(None, place)), missing_type)

    def _tag(self, entry: _Entry, name: str, missing_type: str) -> OfferedTag:
        # Ignition scales a tag itself, and a property that is bound to a parameter is an object.
        text = {key: value for key, value in entry.items() if isinstance(value, str)}
        kind, note = text.get("dataType", ""), ""
        if missing_type and not kind:
            note = f"Its UDT {missing_type} is not in the export."
        elif "dataType" not in entry:
            kind, note = (
                _DEFAULT_TYPE,
                f"The export states no type, so Ignition's default, {_DEFAULT_TYPE}, is assumed.",
            )
        return OfferedTag(
            name=name,
            node=f"s={self._prefix}{name}",
            namespace=NAMESPACE,
            type={"Int8": "Int64"}.get(kind, kind),  # it counts bytes
            unit=text.get("engUnit", ""),
            description=text.get("documentation") or text.get("tooltip", ""),
            writable=not entry.get("readOnly"),
            span=_span(entry.get("engLow", None if missing_type else 0), entry.get("engHigh")),
            note=note,
        )

    def _with_inherited(self, entry: _Entry, depth: int) -> tuple[_Entry, str]:
        """An instance lists only what it overrides: the rest is in its type and that type's parents.

        Also gives the name of the first of those that the export lacks.
        """
        self._check_size(depth)
        name = re.sub(r"^(\[[^\]]*\])?(_types_/)?", "", str(entry.get("typeId") or ""))
        if name not in self._types:
            return entry, name
        parent, missing = self._with_inherited(self._types[name], depth + 1)
        return self._merged(parent, entry, depth), missing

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


def _span(low: Any, high: Any) -> tuple[float, float] | None:
    are_numbers = all(type(end) in (int, float) and abs(end) < 1e12 for end in (low, high))
    return (float(low), float(high)) if are_numbers and low < high else None
